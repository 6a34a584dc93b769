"""The errors of readings: scatter, and a drift that lasts over a well's neighbouring times.

The drift stands for all that the flow model lacks. Without it, a hundred readings of one curve would count as a
hundred independent facts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

# The drift forgets itself over about a tenfold of the time.
MEMORY = 2.3
# As shares of the readings' span: the least scatter, and that of readings which form no curves.
LEAST_SCATTER, UNKNOWN_SCATTER = 1e-4, 1e-2


class Curve(NamedTuple):
    """The readings of one test at one place, in the order of time."""

    rows: np.ndarray
    log_times: np.ndarray
    scales: np.ndarray
    """A factor on the drift of each."""

    @property
    def covariance(self) -> np.ndarray:
        """Of a drift of 1."""
        return np.outer(self.scales, self.scales) * np.exp(-np.abs(self.log_times[:, None] - self.log_times) / MEMORY)


def curves_of(series: np.ndarray, times: np.ndarray, scales: np.ndarray) -> list[Curve]:
    order = np.lexsort([times, series])
    logs = np.log(np.maximum(times, np.min(times, where=times > 0, initial=times.max() or 1) / 2))
    return [
        Curve(rows, logs[rows], scales[rows]) for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
    ]


@dataclass(frozen=True)
class Noise:
    scatter: float
    drift: float = 0.0
    curves: Sequence[Curve] = ()

    @cached_property
    def _whiteners(self) -> list[np.ndarray]:
        return [np.linalg.inv(np.linalg.cholesky(self._block(curve))) for curve in self.curves]

    def _block(self, curve: Curve) -> np.ndarray:
        return self.drift**2 * curve.covariance + self.scatter**2 * np.eye(len(curve.rows))

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Mixed along the first axis so that their errors are independent, with variance 1."""
        if not self.drift:
            return values / self.scatter
        found = np.empty(values.shape)
        for curve, whitener in zip(self.curves, self._whiteners):
            found[curve.rows] = whitener @ values[curve.rows]
        return found

    def covariance(self, count: int) -> np.ndarray:
        found = self.scatter**2 * np.eye(count)
        for curve in self.curves:
            found[np.ix_(curve.rows, curve.rows)] = self._block(curve)
        return found


def scatter_of(observed: np.ndarray, simulated: np.ndarray, curves: Sequence[Curve]) -> float:
    """From how far each residual lies off the line between its neighbours, and at least the readings' rounding."""
    residuals, kinks, span = observed - simulated, [np.empty(0)], float(np.ptp(observed)) or 1.0
    for rows, times, _ in curves:
        before, after = np.diff(times)[:-1] + 1e-9, np.diff(times)[1:] + 1e-9
        share, values = after / (before + after), residuals[rows]
        line = share * values[:-2] + (1 - share) * values[2:]
        kinks.append(np.abs(values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    pooled = np.concatenate(kinks)
    if len(pooled) < 5:
        return UNKNOWN_SCATTER * span
    rounding = np.diff(np.unique(observed)).min(initial=span) / np.sqrt(12)
    return float(max(np.median(pooled) / ndtri(0.75), rounding, LEAST_SCATTER * span))
