"""The errors of readings: scatter, and a drift that lasts over a well's neighbouring times.

The drift stands for all that the flow model lacks. Without it, a hundred readings of one curve would count as a
hundred independent facts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..flow.aquifer import Readings
from ..flow.shifts import log_times

# The drift forgets itself over about a tenfold of the time.
MEMORY = 2.3
# As shares of the readings' span: the least scatter, and that of readings which form no curves.
LEAST_SCATTER = 1e-4
UNKNOWN_SCATTER = 1e-2
LEAST_STEADY_SCATTER = 5e-4


class Curve(NamedTuple):
    """The readings of one test at one place, in the order of time."""

    rows: np.ndarray
    log_times: np.ndarray
    scales: np.ndarray
    """A factor on the drift of each."""

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the curve's readings under a drift of 1."""
        return np.outer(self.scales, self.scales) * np.exp(
            -np.abs(self.log_times[:, None] - self.log_times) / MEMORY
        )


def curves_of(readings: Readings, scales: np.ndarray) -> list[Curve]:
    """Return a curve for the timed readings of each test at each place."""
    logs = log_times(readings.times)
    return [Curve(rows, logs[rows], scales[rows]) for rows in readings.curves]


@dataclass(frozen=True)
class Noise:
    scatter: float
    drift: float = 0.0
    curves: Sequence[Curve] = ()
    offset: float = 0.0
    """The standard deviation of the model's error at a steady reading. Each has its own, unlike the drift."""
    steady: np.ndarray | float = 0.0
    """A factor on the offset of each reading, which is 0 for the timed ones."""
    errors: np.ndarray | None = None
    """Each reading's own standard deviation, in place of the scatter."""

    @property
    def total(self) -> float:
        """The typical size of an error: of the timed readings, if there are any."""
        return math.hypot(self.scatter, self.drift if self.curves else self.offset)

    @cached_property
    def _independent(self) -> np.ndarray:
        return np.hypot(
            self.scatter if self.errors is None else self.errors, self.offset * self.steady
        )

    @cached_property
    def _whiteners(self) -> list[np.ndarray]:
        return [np.linalg.inv(np.linalg.cholesky(self._block(curve))) for curve in self.curves]

    def _block(self, curve: Curve) -> np.ndarray:
        own = (
            np.full(len(curve.rows), self.scatter)
            if self.errors is None
            else self.errors[curve.rows]
        )
        return np.asarray(self.drift**2 * curve.covariance + np.diag(own**2))

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Return the values mixed along the first axis so that their errors are independent, with variance 1."""
        found = (values.T / self._independent).T
        for curve, whitener in zip(self.curves, self._whiteners) if self.drift else ():
            found[curve.rows] = whitener @ values[curve.rows]
        return np.asarray(found)

    def covariance(self, count: int) -> np.ndarray:
        found = np.diag(np.broadcast_to(self._independent**2, count))
        for curve in self.curves:
            found[np.ix_(curve.rows, curve.rows)] = self._block(curve)
        return found


def scatter_of(observed: np.ndarray, simulated: np.ndarray, curves: Sequence[Curve]) -> float:
    """Estimate the scatter from how far each residual lies off its neighbours' line. It is at least the rounding.

    Steady readings alone show no scatter. Theirs is the least, and their offset takes up the rest.
    """
    if not curves:
        return LEAST_STEADY_SCATTER * (float(np.ptp(observed)) or 1.0)
    residuals = observed - simulated
    kinks = []
    observed = observed[np.concatenate([each.rows for each in curves])]
    span = float(np.ptp(observed)) or 1.0
    for rows, times, _ in curves:
        before = np.diff(times)[:-1] + 1e-9
        after = np.diff(times)[1:] + 1e-9
        share = after / (before + after)
        values = residuals[rows]
        line = share * values[:-2] + (1 - share) * values[2:]
        kinks.append(np.abs(values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    pooled = np.concatenate(kinks)
    if len(pooled) < 5:
        return UNKNOWN_SCATTER * span
    rounding = np.diff(np.unique(observed)).min(initial=span) / np.sqrt(12)
    return float(max(np.median(pooled) / ndtri(0.75), rounding, LEAST_SCATTER * span))
