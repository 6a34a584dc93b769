"""Transient flow without time steps.

A mode of the aquifer that decays at the rate λ answers a pumping schedule with a smooth function of
λ. That function is fitted by a few terms w / (λ + shift). Each term stands for one steady-like
solution, with the storage times the shift added to the diagonal, so the modes themselves are never
computed. The same few solutions, with other weights, give the heads at any time and under any
schedule.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Callable

import numpy as np
from scipy.linalg import qr, solve_triangular

from .aquifer import Wells

# Times since a change of rate that are below this share of the longest are too short to resolve.
SHORTEST = 1e-9
FEWEST_SHIFTS = 4
MOST_SHIFTS = 80
# The fit covers the rates of decay from the first over the longest time, at which a mode has hardly
# begun to decay, to the second over the shortest, at which it has long settled.
SLOWEST_DECAY = 1e-5
FASTEST_DECAY = 1e6
EXTRA_DECADES = round(math.log10(FASTEST_DECAY / SLOWEST_DECAY))
RATES_PER_DECADE = 16
# The fit is checked at so many times in each decade, besides the shortest and the longest.
PROBES_PER_DECADE = 5
# Below this product of a rate and a time, a series replaces a difference that would lose digits.
SERIES_LIMIT = 1e-4
# The tolerance of the shifts for a single time.
SINGLE_TOLERANCE = 1e-3


class Shifts:
    """The shifts for a span of times, and the least-squares fit of their weights."""

    def __init__(self, shortest: float, longest: float, tolerance: float) -> None:
        """Take the fewest shifts that fit the answers to a lasting rate over these times.

        The tolerance is a share of the latest answer.
        """
        shortest = max(shortest, SHORTEST * longest)
        decades = math.log10(longest / shortest)
        rate_count = round(RATES_PER_DECADE * (decades + EXTRA_DECADES))
        self.decay = np.geomspace(SLOWEST_DECAY / longest, FASTEST_DECAY / shortest, rate_count)
        """The rates λ at which answers are to be given."""
        self._scales = self.decay + 1 / longest
        """About one over each mode's latest answer."""

        probe_times = np.geomspace(shortest, longest, 2 + round(PROBES_PER_DECADE * decades))
        probes = step_response(self.decay, probe_times)
        lowest_shift = 2 / longest
        # A finer tolerance takes more shifts, which do best if they also reach higher.
        highest_shift = (4 - 2.5 * math.log10(tolerance)) / shortest
        for count in range(FEWEST_SHIFTS, MOST_SHIFTS):
            self._take_shifts(np.geomspace(lowest_shift, highest_shift, count))
            fitted = self.weights(probes) @ (1 / (self.decay + self.shifts[:, None]))
            if np.abs((fitted - probes) * self._scales).max() <= tolerance:
                break

    def _take_shifts(self, shifts: np.ndarray) -> None:
        """Factorise the least-squares problem for these shifts, with columns of equal length."""
        self.shifts = shifts
        terms = shifts / (self.decay[:, None] + shifts) * self._scales[:, None]
        self._norms = np.linalg.norm(terms, axis=0)
        self._basis, self._triangle = qr(terms / self._norms, mode="economic")

    def weights(self, answers: np.ndarray) -> np.ndarray:
        """Return the weights (n, shifts) that best fit the modes' answers (n, rates of decay)."""
        projected = self._basis.T @ (answers * self._scales).T
        coefficients = solve_triangular(self._triangle, projected, check_finite=False)
        return coefficients.T * self.shifts / self._norms


@cache
def unit_shifts() -> tuple[np.ndarray, np.ndarray]:
    """Return the shifts and the weights for a lasting unit rate, at the time 1.

    At any other time, the same weights serve with the shifts divided by it.
    """
    fit = Shifts(1, 1, SINGLE_TOLERANCE)
    [weights] = fit.weights(step_response(fit.decay, np.ones(1)))
    return fit.shifts, weights


def elapsed(times: np.ndarray, since: np.ndarray | float) -> np.ndarray:
    """Return the time that has passed `since`: 0 before it, and where that is only rounding."""
    passed = times - since
    return np.where(passed > SHORTEST * times, passed, 0.0)


def log_times(times: np.ndarray) -> np.ndarray:
    """Return the logarithms of the times. A time of 0 counts as half of the earliest other."""
    earliest = np.min(times, where=times > 0, initial=latest_time(times))
    return np.log(np.maximum(times, earliest / 2))


def latest_time(times: np.ndarray) -> float:
    """Return the latest of the times, or 1 if all are 0, so that it can serve as a scale."""
    latest = float(times.max())
    return 1.0 if latest == 0 else latest


def elapsed_span(times: np.ndarray, changes: np.ndarray) -> tuple[float, float]:
    """Return the least and the most time from a change of rate, or from 0, to one of the times."""
    changes = np.unique(np.append(changes, 0))
    changes_before = np.searchsorted(changes, times * (1 - SHORTEST))
    last_changes = changes[np.maximum(changes_before - 1, 0)]
    longest = latest_time(times)
    shortest = float(np.min(times - last_changes, where=times > 0, initial=longest))
    return shortest, longest


def step_response(decay: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the modes' answer to a lasting unit rate, (1 - exp(-λt)) / λ, as (times, decays)."""
    return -np.expm1(-np.outer(times, decay)) / decay


def accumulated_response(decay: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the integral of `step_response` over time, (λt - 1 + exp(-λt)) / λ²."""
    product = np.outer(times, decay)
    series = product**2 * (1 / 2 - product / 6)
    exact = product + np.expm1(-product)
    return np.where(product < SERIES_LIMIT, series, exact) / decay**2


def schedule_response(
    decay: np.ndarray,
    periods: Wells,
    times: np.ndarray,
    response: Callable[[np.ndarray, np.ndarray], np.ndarray] = step_response,
) -> np.ndarray:
    """Return the sum of the modes' answers to the periods, as (times, rates of decay).

    Each period is a lasting rate from its start, and the opposite rate from its end.
    """
    answers = np.zeros((len(times), len(decay)))
    for rate, start, end in zip(periods.rates, periods.starts, periods.ends):
        for sign, since in ((1, start), (-1, end)):
            passed = elapsed(times, since)
            is_later = passed > 0
            answers[is_later] += sign * rate * response(decay, passed[is_later])
    return answers
