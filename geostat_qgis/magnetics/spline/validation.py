"""The smoothing that predicts left-out readings well.

Near readings share their errors, so a single left-out one would be predicted too well. Blocks are left out
instead, which exposes scatter; and whole lines, which exposes errors that run along a line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...running.progress import Progress, part, step
from .equations import Readings
from .penalty import SHORTEST_WAVELENGTH, SLACKS, Penalty
from .trials import CORE, Trials, choose_windows

# In knots. Where the best wavelength is over half of this, knots four times as far apart are tried.
LONGEST_WAVELENGTH = 32
# No longer wavelength is tried once the error has risen so far above its least.
RISE = 1.08
# Errors within this factor of the least count as equal.
TOLERANCE = 1.001
# Second derivatives are best at a wavelength that is this much longer than the best for the field.
DERIVATIVE_FACTOR = 1.12
# A gain counts if it is this many times its standard error.
SIGNIFICANCE = 2
# More tension, or following the strike, must lower the error by this factor. Neither is tried while left-out readings
# are missed by less than so many times their noise.
GAIN = 0.99
NEAR_NOISE = 2
# The worst swings are rare, and the trials may meet none. So once tension helps, more may cost this much.
CAUTION = 1.08
# Across a left-out line the strike is harder to see than in the map, so following it may cost this much.
STRIKE_COST = 1.05


@dataclass(frozen=True)
class Curve:
    wavelengths: np.ndarray
    """The smoothing wavelengths that were tried, ascending."""
    shares: np.ndarray
    """What each fold of each window adds to the mean square error, as (wavelengths, trials)."""

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.shares.sum(axis=1))

    @property
    def longest_good(self) -> float:
        """The longest wavelength that is as good as the best: between two that were tried, unless it is the first."""
        least = self.errors.min()
        last = int(np.flatnonzero(self.errors <= TOLERANCE * least)[-1])
        if not (last and least):
            return float(self.wavelengths[last])
        # Near its least the error rises as a parabola, so the root of its excess rises evenly.
        rises = np.sqrt(self.errors[last : last + 2] / least - 1)
        return math.exp(
            np.interp(math.sqrt(TOLERANCE - 1), rises, np.log(self.wavelengths[last : last + 2]))
        )

    @property
    def shortest_good(self) -> float:
        """The shortest wavelength that the best does not beat consistently."""
        losses = self.shares - self.shares[np.argmin(self.errors)]
        doubt = SIGNIFICANCE * losses.std(axis=1) * math.sqrt(losses.shape[1])
        return float(self.wavelengths[losses.sum(axis=1) <= doubt][0])

    def error_at(self, wavelength: float) -> float:
        return float(np.interp(wavelength, self.wavelengths, self.errors))


@dataclass(frozen=True)
class Validation:
    wavelength: float
    """The smoothing wavelength, as given or else chosen."""
    blocks: Curve
    lines: Curve | None
    penalty: Penalty
    steered_rmse: float | None = None
    """The error of a fit that follows the strike, if that is chosen."""

    @property
    def rmse(self) -> float:
        return self.steered_rmse or (self.lines or self.blocks).error_at(self.wavelength)


def validate(
    readings: Readings,
    lines: np.ndarray | None,
    penalty: Penalty,
    least_spacing: float,
    wavelength: float | None,
    noise: float,
    progress: Progress,
) -> Validation:
    """Choose the wavelength; then more tension if the surface swings between lines; then whether to follow strikes."""
    choose = partial(_choose_wavelength, readings, lines, least_spacing, wavelength)
    found, trials = choose(penalty, part(progress, 0, 0.5))
    if not found.rmse > NEAR_NOISE * noise:
        return found
    steered = _steered(found, trials, wavelength, progress)
    attempt = partial(_error, trials, progress=part(progress, 0.5, 0.5))
    least = min(
        steered.rmse, found.rmse if wavelength else (found.lines or found.blocks).errors.min()
    )
    tried = {found.wavelength, wavelength or float(found.blocks.wavelengths[0])}
    errors = {
        slack: min(attempt(replace(penalty, slack=slack), each) for each in tried)
        for slack in SLACKS[1:]
    }
    if min(errors.values()) > GAIN * least:
        return steered
    slack = min(each for each in errors if errors[each] <= CAUTION * min(errors.values()))
    return _steered(
        *choose(replace(penalty, slack=slack), part(progress, 0.5, 0.9)),
        wavelength,
        part(progress, 0.8, 1),
    )


def _steered(
    found: Validation, trials: Sequence[Trials], given: float | None, progress: Progress
) -> Validation:
    """Return the choice with the strike followed, if that pays. Beads ask for more smoothing than it then needs."""
    attempt = partial(_error, trials, found.penalty, progress=part(progress, 0.5, 0.5))
    shorter = given or max(found.wavelength / 2, float(found.blocks.wavelengths[0]))
    plain = attempt(found.wavelength)
    errors = {each: attempt(each, steered=True) for each in {shorter, found.wavelength}}
    best = (
        shorter
        if errors[shorter] < GAIN * min(errors[found.wavelength], plain)
        else found.wavelength
    )
    is_steered = errors[best] < (STRIKE_COST if found.lines else GAIN) * plain
    return replace(found, wavelength=best, steered_rmse=errors[best]) if is_steered else found


def _error(
    trials: Sequence[Trials],
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
    *,
    steered: bool = False,
) -> float:
    return math.sqrt(_shares(trials, penalty, wavelength, progress, steered=steered).sum())


def _shares(
    trials: Sequence[Trials],
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
    *,
    steered: bool = False,
) -> np.ndarray:
    shares = []
    for index, each in enumerate(trials):
        progress(index / len(trials))
        shares += each.squared_errors(penalty, wavelength, steered=steered)
    return np.array(shares or [0.0]) / (sum(each.weight for each in trials) or 1)


def _choose_wavelength(
    readings: Readings,
    lines: np.ndarray | None,
    least_spacing: float,
    wavelength: float | None,
    penalty: Penalty,
    progress: Progress,
) -> tuple[Validation, list[Trials]]:
    """Choose the most smoothing that costs the blocks nothing, or more if the lines gain by it.

    Lines are not asked for their very best, since leaving one out doubles the gap, which favours too much.
    No wave shorter than the line spacing is chosen: seen along the lines but not across, it would draw stripes.
    """
    coverage = penalty.coverage
    side = float(np.ptp(readings.points, axis=0).max())
    spacing = max(coverage.finest_knots, min(max(least_spacing, (wavelength or 0) / 8), side))
    while True:
        shortest = max(
            SHORTEST_WAVELENGTH * spacing,
            min(coverage.line_spacing, math.inf if wavelength is None else wavelength),
        )
        ladder = shortest * math.sqrt(2) ** np.arange(
            2 * math.log2(LONGEST_WAVELENGTH * spacing / shortest) + 0.1
        )
        windows = choose_windows(readings, spacing)
        trials = [Trials.of_blocks(each, readings, penalty) for each in windows]
        blocks = _curve(trials, penalty, ladder, wavelength or 0, part(progress, 0, 0.5))
        chosen = blocks.longest_good * (DERIVATIVE_FACTOR if blocks.longest_good > shortest else 1)
        by_lines = None
        if lines is not None:
            trials = [Trials.of_lines(each, readings, lines, penalty) for each in windows]
            # Less smoothing than the blocks ask for is out of the question.
            start = max(
                0, int(np.searchsorted(ladder, min(chosen, wavelength or chosen), "right")) - 1
            )
            by_lines = _curve(
                trials,
                penalty,
                ladder[start:],
                max(chosen, wavelength or 0),
                part(progress, 0.5, 0.9),
            )
            chosen = max(chosen, by_lines.shortest_good)
        if (
            wavelength is not None
            or chosen <= LONGEST_WAVELENGTH / 2 * spacing
            or CORE * spacing > 2 * side
        ):
            return Validation(
                float(chosen) if wavelength is None else wavelength, blocks, by_lines, penalty
            ), trials
        spacing = 4 * spacing
        progress = part(progress, 0.9, 1)


def _curve(
    trials: Sequence[Trials],
    penalty: Penalty,
    ladder: np.ndarray,
    through: float,
    progress: Progress,
) -> Curve:
    """Try the ladder's wavelengths up to `through`, and on until the error rises; then half-steps about the best."""
    found: dict[float, np.ndarray] = {}

    def try_out(wavelength: float) -> float:
        found[wavelength] = _shares(
            trials, penalty, wavelength, step(progress, len(found), len(ladder) + 2)
        )
        return math.sqrt(found[wavelength].sum())

    errors: list[float] = []
    for wavelength in ladder:
        errors.append(try_out(wavelength))
        if errors[-1] > RISE * min(errors) and wavelength >= through and len(errors) > 3:
            break
    best = int(np.argmin(errors))
    for other in (best - 1, best + 1) if 0 < best < len(errors) - 1 else ():
        try_out(math.sqrt(ladder[best] * ladder[other]))
    return Curve(np.array(sorted(found)), np.array([found[each] for each in sorted(found)]))
