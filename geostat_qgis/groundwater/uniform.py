"""One conductivity for the whole aquifer, with its other numbers, by least squares."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..running.progress import Progress
from ..values.arithmetic import root_mean_square
from .forward import FlowModel
from .inversion.noise import Noise
from .inversion.plausible_noise import PlausibleNoise, plausible_noise
from .inversion.problem import MatchedEnsemble, MatchedMember

# How far ln K, the logarithms of the factors and a well's skin are expected to lie from their first
# guesses. This only settles what the readings leave open.
VAGUE_STDDEV = 10.0
# Beyond this, a logarithm is so wild that the flow is not even tried.
WILDEST = 200
# The change of a logarithm in the finite differences.
NUDGE = 1e-4
# The fit ends once its cost falls by less than this share, or after so many trials.
TOLERANCE = 1e-5
MOST_TRIALS = 60
# Each iteration leaves this share of the remaining progress.
PROGRESS_LEFT = 0.7


@dataclass(frozen=True)
class UniformFit:
    """The uniform aquifer that fits the readings best."""

    numbers: np.ndarray
    """ln K, and then the model's parameters after its cells."""
    stddevs: np.ndarray
    """The prior standard deviation of each number, which is 0 for those that were held."""
    simulated: np.ndarray
    residuals: np.ndarray
    """The readings less the simulated ones."""
    slopes: np.ndarray
    """The readings' derivatives, as (readings, numbers)."""
    scales: np.ndarray
    """What each reading's misfit was divided by."""
    history: np.ndarray
    """The RMSE at each iteration."""

    @property
    def ln_k(self) -> float:
        """The logarithm of the conductivity, which is the first of the numbers."""
        return self.numbers[0]

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals, each divided by its scale."""
        return root_mean_square(self.residuals / self.scales)

    def plausible_noise(self, noise: Noise) -> PlausibleNoise:
        """Return what the residuals say of errors that have about the scatter of this noise."""
        slopes = (self.slopes * self.stddevs)[:, self.stddevs > 0]
        return plausible_noise(noise, self.residuals, slopes)

    def covariance(self, noise: Noise) -> np.ndarray:
        """Return the numbers' covariance under this noise."""
        return self._sandwich(noise.total, noise.covariance(len(self.residuals)))

    def plausible_covariance(self, noise: Noise) -> np.ndarray:
        """Return the numbers' covariance under all the errors that the residuals allow."""
        return self._sandwich(noise.total, self.plausible_noise(noise).covariance)

    def _sandwich(self, typical_error: float, of_errors: np.ndarray) -> np.ndarray:
        """Return the numbers' covariance, for least squares that took no notice of the drift.

        It is H⁻¹ G H⁻¹, of the cost's curvature and the covariance of its gradient.
        """
        identity = np.eye(len(self.stddevs))
        variance = typical_error**2
        scaled = self.slopes * self.stddevs / self.scales[:, None]
        inverse = np.linalg.inv(scaled.T @ scaled / variance + identity)

        weighted = scaled.T / self.scales
        of_gradient = weighted @ of_errors @ weighted.T / variance**2 + identity
        return np.outer(self.stddevs, self.stddevs) * (inverse @ of_gradient @ inverse)

    def ensemble(self, cell_count: int, noise: Noise, count: int, seed: int) -> MatchedEnsemble:
        """Return random draws about the fit. Each is shown with the fit's own heads."""
        covariance = self.plausible_covariance(noise)
        variances, axes = np.linalg.eigh(covariance)
        along_axes = np.sqrt(np.maximum(variances, 0))

        members = []
        for number in range(count):
            draw = np.random.default_rng([seed, number]).standard_normal(len(axes))
            parameters = expanded(self.numbers + axes @ (along_axes * draw), cell_count)
            members.append(MatchedMember(parameters, self.simulated, self.history))

        stddev = np.sqrt(covariance.diagonal())
        return MatchedEnsemble(
            members, expanded(self.numbers, cell_count), expanded(stddev, cell_count)
        )


def fit_uniform(
    model: FlowModel,
    observed: np.ndarray,
    guess: np.ndarray,
    stddevs: np.ndarray,
    weights: np.ndarray,
    error: float,
    progress: Progress,
) -> UniformFit:
    """Fit the numbers, which have these prior standard deviations about the guess.

    A misfit is divided by its reading's weight. Against the prior, the readings are taken to be
    good to the `error`.
    """
    from scipy.optimize import least_squares

    scales = weights * model.error_scales(guess[0])
    errors = error * scales

    trials = _Trials(model, observed, guess, stddevs, progress)
    start = np.zeros(len(guess))
    if not np.isfinite(trials.simulated(start)).all():
        raise InputError(
            "The flow cannot be simulated. Check the units of the rates, the recharge and the "
            "bottom."
        )

    def residuals(scores: np.ndarray) -> np.ndarray:
        return np.append((trials.simulated(scores) - observed) / errors, scores)

    def jacobian(scores: np.ndarray) -> np.ndarray:
        return np.vstack([trials.slopes(scores) * stddevs / errors[:, None], np.eye(len(scores))])

    scores = least_squares(
        residuals, start, jacobian, x_scale=1 / VAGUE_STDDEV, ftol=TOLERANCE, max_nfev=MOST_TRIALS
    ).x
    return UniformFit(
        numbers=guess + stddevs * scores,
        stddevs=stddevs,
        simulated=trials.simulated(scores),
        residuals=observed - trials.simulated(scores),
        slopes=trials.slopes(scores),
        scales=scales,
        history=np.array(trials.history),
    )


class _Trials:
    """The readings of uniform aquifers, each simulated only once.

    An aquifer is given by its scores: how many standard deviations each number is from its guess.
    """

    def __init__(
        self,
        model: FlowModel,
        observed: np.ndarray,
        guess: np.ndarray,
        stddevs: np.ndarray,
        progress: Progress,
    ) -> None:
        self._model = model
        self._observed = observed
        self._guess = guess
        self._stddevs = stddevs
        self._progress = progress
        self._simulated: dict[bytes, np.ndarray] = {}
        self.history: list[float] = []
        """The RMSE wherever the slopes were taken, which is once in an iteration."""

    def simulated(self, scores: np.ndarray) -> np.ndarray:
        self._progress(1 - PROGRESS_LEFT ** len(self.history))
        key = scores.tobytes()
        if key not in self._simulated:
            numbers = self._guess + self._stddevs * scores
            self._simulated[key] = simulate_uniform(self._model, numbers)
        return self._simulated[key]

    def slopes(self, scores: np.ndarray) -> np.ndarray:
        """Return the derivatives (readings, numbers). They are 0 where the model fails."""
        simulated = self.simulated(scores)
        self.history.append(root_mean_square(self._observed - simulated))

        slopes = np.zeros((len(simulated), len(scores)))
        logarithms = 1 + self._model.factor_count
        for number in np.flatnonzero(self._stddevs[:logarithms]):
            nudged = scores.copy()
            nudged[number] += NUDGE / self._stddevs[number]
            slopes[:, number] = (self.simulated(nudged) - simulated) / NUDGE
        slopes[:, logarithms:] = self._model.sign[:, None] * self._model.losses
        return np.where(np.isfinite(slopes), slopes, 0)


def unit_loss(model: FlowModel, ln_k: float) -> float:
    """Return the head that a well with a skin factor of 1 loses for a unit of rate."""
    thickness = float(np.median(model.mesh.thickness))
    return 1 / (2 * math.pi * math.exp(ln_k) * thickness)


def expanded(numbers: np.ndarray, cell_count: int) -> np.ndarray:
    """Return the model's parameters for a uniform aquifer's numbers."""
    return np.append(np.full(cell_count, numbers[0]), numbers[1:])


def simulate_uniform(model: FlowModel, numbers: np.ndarray) -> np.ndarray:
    """Return the readings of a uniform aquifer, which are infinite where the model fails."""
    if np.abs(numbers[: 1 + model.factor_count]).max() < WILDEST:
        with contextlib.suppress(np.linalg.LinAlgError):
            return model.simulate(expanded(numbers, model.cell_count))
    return np.full(len(model.losses), np.inf)
