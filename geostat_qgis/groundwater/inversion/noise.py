"""The errors of readings: scatter, and a drift that lasts over a well's neighbouring times.

The drift stands for all that the flow model lacks. Without it, a hundred readings of one curve
would count as a hundred independent facts.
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
# As shares of the readings' span: the least scatter, that of curves too short to show theirs, and
# that of steady readings alone.
LEAST_SCATTER = 1e-4
UNKNOWN_SCATTER = 1e-2
LEAST_STEADY_SCATTER = 5e-4
# The scatter is a median over at least so many readings that lie between two others.
FEWEST_KINKS = 5
# This is added to the gaps in ln time, so that readings at one time do not divide by 0.
LEAST_GAP = 1e-9


class TimeCurve(NamedTuple):
    """The readings of one test at one place, in the order of time."""

    rows: np.ndarray
    log_times: np.ndarray
    scales: np.ndarray
    """A factor on the drift of each."""

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the curve's readings under a drift of 1."""
        correlation = np.exp(-np.abs(self.log_times[:, None] - self.log_times) / MEMORY)
        return np.outer(self.scales, self.scales) * correlation


def curves_of(readings: Readings, scales: np.ndarray) -> list[TimeCurve]:
    """Return a curve for the timed readings of each test at each place."""
    logs = log_times(readings.times)
    return [TimeCurve(rows, logs[rows], scales[rows]) for rows in readings.curves]


@dataclass(frozen=True)
class Noise:
    """The Gaussian errors of all readings, by their standard deviations."""

    scatter: float
    drift: float = 0.0
    curves: Sequence[TimeCurve] = ()
    offset: float = 0.0
    """The model's error at a steady reading. Each has its own, unlike the drift."""
    steady: np.ndarray | float = 0.0
    """A factor on the offset of each reading, which is 0 for the timed ones."""
    errors: np.ndarray | None = None
    """Each reading's own standard deviation, in place of the scatter."""

    @property
    def total(self) -> float:
        """The typical size of an error: of the timed readings, if there are any."""
        return math.hypot(self.scatter, self.drift if self.curves else self.offset)

    @cached_property
    def _independent_stddevs(self) -> np.ndarray:
        scatter = self.scatter if self.errors is None else self.errors
        return np.hypot(scatter, self.offset * self.steady)

    @cached_property
    def _whiteners(self) -> list[np.ndarray]:
        """The inverse of each curve's Cholesky factor."""
        return [
            np.linalg.inv(np.linalg.cholesky(self._covariance_of(curve))) for curve in self.curves
        ]

    def _covariance_of(self, curve: TimeCurve) -> np.ndarray:
        if self.errors is None:
            scatter = np.full(len(curve.rows), self.scatter)
        else:
            scatter = self.errors[curve.rows]
        return np.asarray(self.drift**2 * curve.covariance + np.diag(scatter**2))

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Return the values mixed along the first axis, to independent errors of variance 1."""
        whitened = (values.T / self._independent_stddevs).T
        if self.drift:
            for curve, whitener in zip(self.curves, self._whiteners):
                whitened[curve.rows] = whitener @ values[curve.rows]
        return np.asarray(whitened)

    def covariance(self, count: int) -> np.ndarray:
        """Return the covariance of the errors of all `count` readings, as a full matrix."""
        covariance = np.diag(np.broadcast_to(self._independent_stddevs**2, count))
        for curve in self.curves:
            covariance[np.ix_(curve.rows, curve.rows)] = self._covariance_of(curve)
        return covariance


def span_of(readings: np.ndarray) -> float:
    """Return the highest reading less the lowest, or 1 if all are equal, to serve as a scale."""
    span = float(np.ptp(readings))
    return 1.0 if span == 0 else span


def scatter_of(observed: np.ndarray, simulated: np.ndarray, curves: Sequence[TimeCurve]) -> float:
    """Estimate the scatter from how far each residual lies off its neighbours' line.

    It is at least the rounding. Steady readings alone show no scatter. Theirs is the least, and
    their offset takes up the rest.
    """
    if not curves:
        return LEAST_STEADY_SCATTER * span_of(observed)

    residuals = observed - simulated
    kinks = np.concatenate([_kinks(residuals[curve.rows], curve.log_times) for curve in curves])
    timed = observed[np.concatenate([curve.rows for curve in curves])]
    span = span_of(timed)
    if len(kinks) < FEWEST_KINKS:
        return UNKNOWN_SCATTER * span

    # Half of all Gaussian errors are within the third quartile, and an even one over a unit has
    # the variance 1/12.
    scatter = np.median(kinks) / ndtri(0.75)
    last_digit = np.diff(np.unique(timed)).min(initial=span)
    rounding = last_digit / np.sqrt(12)
    return float(max(scatter, rounding, LEAST_SCATTER * span))


def _kinks(residuals: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Return how far each inner residual is off its neighbours' line, scaled to one's scatter."""
    gaps = np.diff(logs) + LEAST_GAP
    share_of_earlier = gaps[1:] / (gaps[:-1] + gaps[1:])
    share_of_later = 1 - share_of_earlier
    line = share_of_earlier * residuals[:-2] + share_of_later * residuals[2:]
    return np.abs(residuals[1:-1] - line) / np.sqrt(1 + share_of_earlier**2 + share_of_later**2)
