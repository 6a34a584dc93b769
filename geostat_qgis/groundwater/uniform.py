"""One conductivity for the whole aquifer, with its storage and the wells' losses, by least squares."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .forward import FlowModel
from .noise import Noise
from .problem import Ensemble, Member, root_mean_square

# How far ln K, ln of the storage and a well's skin are expected to lie from their first guesses. This only
# settles what the readings leave open.
DOUBT, SKIN_STDDEV = 10.0, 10.0
# For that, the readings are taken to be good to this share of their span.
ACCURACY = 0.01
TRIALS_PER_DECADE = 1.5
NUDGE = 1e-4


@dataclass(frozen=True)
class UniformFit:
    numbers: np.ndarray
    """ln K, and then the model's parameters after its cells."""
    stddevs: np.ndarray
    """How far each was expected to stray: 0 for those that were held."""
    simulated: np.ndarray
    slopes: np.ndarray
    """(readings, numbers)"""
    scales: np.ndarray
    """What each reading's misfit was divided by."""
    history: np.ndarray

    def covariance(self, noise: Noise) -> np.ndarray:
        """Of the numbers, for least squares that took no notice of the drift."""
        scaled, variance = self.slopes * self.stddevs / self.scales[:, None], noise.scatter**2 + noise.drift**2
        inverse = np.linalg.inv(scaled.T @ scaled / variance + np.eye(len(self.stddevs)))
        weighted = scaled.T / self.scales
        spread = weighted @ noise.covariance(len(scaled)) @ weighted.T / variance**2 + np.eye(len(self.stddevs))
        return np.outer(self.stddevs, self.stddevs) * (inverse @ spread @ inverse)

    def ensemble(self, cell_count: int, noise: Noise, count: int, seed: int) -> Ensemble:
        """Draws about the fit. Each is shown with the fit's own heads."""
        covariance = self.covariance(noise)
        variances, axes = np.linalg.eigh(covariance)
        draws = (np.random.default_rng([seed, number]).standard_normal(len(axes)) for number in range(count))
        numbers = (self.numbers + axes @ (np.sqrt(np.maximum(variances, 0)) * each) for each in draws)
        members = [Member(_expanded(each, cell_count), self.simulated, self.history) for each in numbers]
        stddev = np.sqrt(covariance.diagonal())
        return Ensemble(members, _expanded(self.numbers, cell_count), _expanded(stddev, cell_count))


def fit_uniform(
    model: FlowModel, observed: np.ndarray, guess: np.ndarray, progress: Progress, *, storage: bool, losses: bool
) -> UniformFit:
    """`storage` and `losses` say whether those are fitted too."""
    from scipy.optimize import least_squares

    stddevs = np.array(
        [DOUBT, DOUBT * storage, *[losses * SKIN_STDDEV * unit_loss(model, guess[0])] * len(model.lossy)]
    )
    scales = model.error_scales(guess[0])
    units = ACCURACY * (float(np.ptp(observed)) or 1) * scales
    history: list[float] = []
    last: dict[bytes, np.ndarray] = {}

    def simulated(steps: np.ndarray) -> np.ndarray:
        progress(1 - 0.7 ** len(history))
        if steps.tobytes() not in last:
            last[steps.tobytes()] = _simulate(model, guess + stddevs * steps)
        return last[steps.tobytes()]

    def slopes(steps: np.ndarray) -> np.ndarray:
        here, nudges = simulated(steps), NUDGE / DOUBT * np.eye(len(steps))[: 1 + storage]
        history.append(root_mean_square(observed - here))
        columns = [(simulated(steps + each) - here) / NUDGE for each in nudges]
        return np.column_stack([*columns, *[0 * here] * (not storage), model.sign * model.losses])

    steps = least_squares(
        lambda steps: np.append((simulated(steps) - observed) / units, steps),
        np.zeros(len(guess)),
        lambda steps: np.vstack([slopes(steps) * stddevs / units[:, None], np.eye(len(steps))]),
        x_scale=1 / DOUBT,
        ftol=1e-5,
        max_nfev=60,
    ).x
    return UniformFit(guess + stddevs * steps, stddevs, simulated(steps), slopes(steps), scales, np.array(history))


def unit_loss(model: FlowModel, ln_k: float) -> float:
    """The loss of a well whose skin is 1."""
    return 1 / (2 * math.pi * math.exp(ln_k) * float(np.median(model.mesh.thickness)))


def _expanded(numbers: np.ndarray, cell_count: int) -> np.ndarray:
    return np.append(np.full(cell_count, numbers[0]), numbers[1:])


def _simulate(model: FlowModel, numbers: np.ndarray) -> np.ndarray:
    """Infinite where the model fails."""
    try:
        if np.abs(numbers[:2]).max() < 200:
            return model.simulate(_expanded(numbers, model.cell_count))
    except np.linalg.LinAlgError:
        return np.full(len(model.losses), np.inf)
    return np.full(len(model.losses), np.inf)


def first_guess(
    model: FlowModel, observed: np.ndarray, times: np.ndarray, storage: bool, progress: Progress
) -> np.ndarray:
    """Whatever the units: the best of all diffusivities that could show on this grid in these times.

    At one diffusivity the drawdown is inversely proportional to K, so with a free storage K follows at once.
    """
    aquifer, outside = model.mesh.aquifer, ~model.losses.any(axis=1)
    used = outside if np.count_nonzero(outside) > 2 else np.ones(len(observed), bool)
    low = math.log(aquifer.sides.min() ** 2 / times.max() / 10)
    high = math.log(100 * np.max(aquifer.sides * aquifer.active.shape) ** 2 / times[times > 0].min())
    trials = np.linspace(low, high, math.ceil(TRIALS_PER_DECADE * (high - low) / math.log(10)))
    found, both = [], np.append([1, 1], np.zeros(len(model.lossy)))
    for number, ln_diffusivity in enumerate(trials):
        progress(number / len(trials))
        numbers = 0 * both
        numbers[0] = ln_diffusivity + np.log(aquifer.specific_storage[aquifer.active]).mean()
        heads = _simulate(model, numbers)[used]
        if storage and np.isfinite(heads).all():
            still = model.still_readings
            pumped = (
                heads - still[used]
                if still is not None
                else 2 * (heads - _simulate(model, numbers + math.log(2) * both)[used])
            )
            share = pumped @ (observed[used] - heads + pumped) / (pumped @ pumped) if pumped.any() else 1
            share = float(np.clip(share, 1e-9, 1e9))
            numbers, heads = numbers - math.log(share) * both, heads + (share - 1) * pumped
        found.append((root_mean_square(observed[used] - heads), numbers))
    misfit, numbers = min(found, key=lambda each: np.nan_to_num(each[0], nan=math.inf))
    if not math.isfinite(misfit):
        raise InputError(
            "The flow cannot be simulated for any conductivity. Check the storage, the rates and the times."
        )
    return numbers
