"""Where the fit of a delayed drainage starts, and whether one is worth fitting.

The four numbers of an S-shaped curve have false minima, and many starts on the grid would take
long. They are therefore sought with the well function of an unbounded aquifer. All that this lacks,
such as boundaries and the starting heads, is taken over from the fit without a delay. Where that
fit is far off, the readings serve better as they are, so both are tried.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress
from ..values.arithmetic import root_mean_square
from .flow.factors import DELAY, ELASTIC, STORAGE
from .flow.stores import Stores
from .match import Match
from .settings import USUAL_YIELD
from .uniform import NUDGE, VAGUE_STDDEV

# Neither storativity has a unit, so each has a usual size, which settles what the readings leave
# open. This is the standard deviation of their logarithms about it.
USUAL_ELASTIC = 1e-3
STORATIVITY_STDDEV = 2.0
# Against those sizes, the readings count as good to so many times their misfit, since errors that
# drift are worth few readings. But they count as no better than this share of the first error.
DRIFT_ALLOWANCE = 3
LEAST_ERROR = 0.1
# The search starts from so many delays, which span the readings' times multiplied by the second.
STARTS = 4
FIRST_DELAY = 10
# Each search ends once its cost falls by less than this share, or after so many trials.
TOLERANCE = 1e-4
MOST_TRIALS = 40
# No logarithm is sought beyond so many of its prior standard deviations.
FARTHEST = 5


class Boulton(NamedTuple):
    """The numbers of a uniform aquifer whose water table drains with a delay."""

    transmissivity: float
    specific_yield: float
    elastic: float
    """The elastic storativity."""
    delay: float

    def stores_at(self, count: int) -> Stores:
        """Return its stores for a unit of area, at so many places."""
        ones = np.ones(count)
        return Stores.delayed(self.elastic * ones, self.specific_yield * ones, self.delay * ones)


class DelayGuess(NamedTuple):
    """The best numbers that were found."""

    numbers: Boulton
    share: float
    """About what share of the misfit without a delay they leave."""
    error: float
    """How good the readings were taken to be, against the usual sizes."""


def guess_delay(
    prompt: Match, held: dict[int, float], first_error: float, progress: Progress, *, leaks: bool
) -> DelayGuess:
    """Return the numbers that best explain what a `prompt` uniform aquifer leaves unexplained.

    Those that are `held` are given by the number of their factor. If the aquifer `leaks`, it keeps
    the prompt one's cover. At first, the readings count as good to the `first_error`.
    """
    model = prompt.model
    uniform = prompt.uniform
    leakance = 1 / prompt.resistance if prompt.aquifer.cover else 0.0
    stores = Stores.prompt(np.array([prompt.storativity]))
    effects = [uniform.residuals + model.unbounded_effect(prompt.transmissivity, stores, leakance)]
    if model.still_readings is not None:
        effects.append(uniform.residuals + uniform.simulated - model.still_readings)

    guesses = [
        _search(prompt, _Misses(prompt, effect, leakance * leaks), held, first_error, progress)
        for effect in effects
    ]
    return min(guesses, key=lambda guess: guess.share)


def _search(
    prompt: Match, misses: _Misses, held: dict[int, float], first_error: float, progress: Progress
) -> DelayGuess:
    from scipy.optimize import least_squares

    shortest, longest = prompt.model.shifted.span
    usual = {STORAGE: USUAL_YIELD, ELASTIC: USUAL_ELASTIC, DELAY: math.sqrt(shortest * longest)}
    centres = np.log([prompt.transmissivity, *(usual | held).values()])
    stddevs = np.array([VAGUE_STDDEV, STORATIVITY_STDDEV, STORATIVITY_STDDEV, VAGUE_STDDEV])
    stddevs *= [True, *(factor not in held for factor in usual)]

    def numbers_of(scores: np.ndarray) -> Boulton:
        return Boulton(*np.exp(centres + stddevs * scores.clip(-FARTHEST, FARTHEST)).tolist())

    def residuals(scores: np.ndarray, error: float) -> np.ndarray:
        progress(0)
        return np.append(misses.of(numbers_of(scores)) / error, scores)

    def jacobian(scores: np.ndarray, error: float) -> np.ndarray:
        nudged = [residuals(scores + nudge, error) for nudge in NUDGE * np.eye(len(scores))]
        return np.asarray((nudged - residuals(scores, error)).T / NUDGE)

    def misfit(scores: np.ndarray) -> float:
        return root_mean_square(misses.of(numbers_of(scores)))

    search = partial(
        least_squares,
        residuals,
        jac=jacobian,
        x_scale=1 / np.maximum(stddevs, 1),
        ftol=TOLERANCE,
        max_nfev=MOST_TRIALS,
    )
    starts = np.zeros((STARTS, len(centres)))
    first_delays = FIRST_DELAY * np.geomspace(shortest, longest, STARTS)
    starts[:, -1] = (np.log(first_delays) - centres[-1]) / VAGUE_STDDEV
    best = min((search(start, args=[first_error]) for start in starts), key=lambda fit: fit.cost)

    error = max(LEAST_ERROR * first_error, DRIFT_ALLOWANCE * misfit(best.x))
    scores = search(best.x, args=[error]).x
    return DelayGuess(numbers_of(scores), misfit(scores) / prompt.uniform.misfit, error)


class _Misses:
    """What some numbers miss the pumping's effect on the readings by, each divided by its scale."""

    def __init__(self, prompt: Match, effect: np.ndarray, leakance: float) -> None:
        self._model = prompt.model
        uniform = prompt.uniform
        self._scales = uniform.scales
        self._effect = effect
        self._leakance = leakance

        is_fitted = uniform.stddevs[1 + self._model.factor_count :] > 0
        self._losses, _ = np.linalg.qr(self._model.losses[:, is_fitted] / self._scales[:, None])

    def of(self, numbers: Boulton) -> np.ndarray:
        """Return the misses that are left once the wells' losses have taken what they can."""
        pumped = self._model.unbounded_effect(
            numbers.transmissivity, numbers.stores_at(1), self._leakance
        )
        misses = (self._effect - pumped) / self._scales
        return np.asarray(misses - self._losses @ (self._losses.T @ misses))
