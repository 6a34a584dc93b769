"""One conductivity for the whole aquifer, with its other numbers and the wells' losses, by least squares."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..running.progress import Progress
from .forward import FACTORS, FlowModel
from .inversion.noise import Noise
from .inversion.problem import Ensemble, Member, root_mean_square

# How far ln K, the logarithms of the factors and a well's skin are expected to lie from their first guesses. This only
# settles what the readings leave open.
DOUBT = 10.0
NUDGE = 1e-4


@dataclass(frozen=True)
class UniformFit:
    numbers: np.ndarray
    """ln K, and then the model's parameters after its cells."""
    stddevs: np.ndarray
    """The prior standard deviation of each number, which is 0 for those that were held."""
    simulated: np.ndarray
    slopes: np.ndarray
    """The readings' derivatives, as (readings, numbers)."""
    scales: np.ndarray
    """What each reading's misfit was divided by."""
    history: np.ndarray

    def misfit(self, observed: np.ndarray) -> float:
        return root_mean_square((observed - self.simulated) / self.scales)

    def covariance(self, noise: Noise) -> np.ndarray:
        """Return the covariance of the numbers, for least squares that took no notice of the drift."""
        scaled = self.slopes * self.stddevs / self.scales[:, None]
        variance = noise.total**2
        inverse = np.linalg.inv(scaled.T @ scaled / variance + np.eye(len(self.stddevs)))
        weighted = scaled.T / self.scales
        spread = weighted @ noise.covariance(len(scaled)) @ weighted.T / variance**2 + np.eye(
            len(self.stddevs)
        )
        return np.outer(self.stddevs, self.stddevs) * (inverse @ spread @ inverse)

    def ensemble(self, cell_count: int, noise: Noise, count: int, seed: int) -> Ensemble:
        """Return random draws about the fit. Each is shown with the fit's own heads."""
        covariance = self.covariance(noise)
        variances, axes = np.linalg.eigh(covariance)
        draws = (
            np.random.default_rng([seed, number]).standard_normal(len(axes))
            for number in range(count)
        )
        numbers = (
            self.numbers + axes @ (np.sqrt(np.maximum(variances, 0)) * each) for each in draws
        )
        members = [
            Member(expanded(each, cell_count), self.simulated, self.history) for each in numbers
        ]
        stddev = np.sqrt(covariance.diagonal())
        return Ensemble(members, expanded(self.numbers, cell_count), expanded(stddev, cell_count))


def fit_uniform(
    model: FlowModel,
    observed: np.ndarray,
    guess: np.ndarray,
    doubts: np.ndarray,
    weights: np.ndarray,
    accuracy: float,
    progress: Progress,
) -> UniformFit:
    """Fit the numbers, each with a prior standard deviation in `doubts`. A misfit is divided by its reading's weight.

    Against the doubts, the readings are taken to be good to the `accuracy`, a share of their span.
    """
    from scipy.optimize import least_squares

    scales = weights * model.error_scales(guess[0])
    units = (
        accuracy
        * (float(np.ptp(observed[weights == 1] if (weights == 1).any() else observed)) or 1)
        * scales
    )
    history: list[float] = []
    last: dict[bytes, np.ndarray] = {}

    def simulated(steps: np.ndarray) -> np.ndarray:
        progress(1 - 0.7 ** len(history))
        if steps.tobytes() not in last:
            last[steps.tobytes()] = simulate_uniform(model, guess + doubts * steps)
        return last[steps.tobytes()]

    def slopes(steps: np.ndarray) -> np.ndarray:
        here = simulated(steps)
        found = np.zeros((len(observed), len(steps)))
        history.append(root_mean_square(observed - here))
        for number in np.flatnonzero(doubts[: 1 + FACTORS]):
            found[:, number] = (
                simulated(steps + NUDGE / doubts[number] * np.eye(len(steps))[number]) - here
            ) / NUDGE
        found[:, 1 + FACTORS :] = model.sign[:, None] * model.losses
        return np.where(np.isfinite(found), found, 0)

    if not np.isfinite(simulated(0 * guess)).all():
        raise InputError(
            "The flow cannot be simulated. Check the units of the rates, the recharge and the bottom."
        )
    steps = least_squares(
        lambda steps: np.append((simulated(steps) - observed) / units, steps),
        np.zeros(len(guess)),
        lambda steps: np.vstack([slopes(steps) * doubts / units[:, None], np.eye(len(steps))]),
        x_scale=1 / DOUBT,
        ftol=1e-5,
        max_nfev=60,
    ).x
    return UniformFit(
        guess + doubts * steps, doubts, simulated(steps), slopes(steps), scales, np.array(history)
    )


def unit_loss(model: FlowModel, ln_k: float) -> float:
    """Return the head that a well with a skin factor of 1 loses for a unit of rate."""
    return 1 / (2 * math.pi * math.exp(ln_k) * float(np.median(model.mesh.thickness)))


def expanded(numbers: np.ndarray, cell_count: int) -> np.ndarray:
    """Return the model's parameters for a uniform aquifer's numbers."""
    return np.append(np.full(cell_count, numbers[0]), numbers[1:])


def simulate_uniform(model: FlowModel, numbers: np.ndarray) -> np.ndarray:
    """Return the readings of a uniform aquifer, which are infinite where the model fails."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if np.abs(numbers[: 1 + FACTORS]).max() < 200:
            return model.simulate(expanded(numbers, model.cell_count))
    return np.full(len(model.losses), np.inf)
