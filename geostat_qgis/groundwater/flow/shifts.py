"""Transient flow without time steps.

A mode of the aquifer that decays at the rate λ answers a pumping schedule with a smooth function of λ. That function
is fitted by a few terms w / (λ + shift). Each term stands for one steady-like solution, with the storage times the
shift added to the diagonal, so the modes themselves are never computed. The same few solutions, with other weights,
give the heads at any time and under any schedule.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy.linalg import qr, solve_triangular

from .aquifer import Wells

# Times since a change of rate that are below this share of the longest are too short to resolve.
SHORTEST = 1e-9
MOST_SHIFTS = 80
RATES_PER_DECADE = 16


class Shifts:
    def __init__(self, shortest: float, longest: float, tolerance: float) -> None:
        """Take the fewest shifts that fit the answers to a lasting rate over these times, to a share of the latest."""
        shortest = max(shortest, SHORTEST * longest)
        decades = math.log10(longest / shortest)
        self.decay = np.geomspace(
            1e-5 / longest, 1e6 / shortest, round(RATES_PER_DECADE * (decades + 11))
        )
        """The rates λ at which answers are to be given."""
        self._scales = self.decay + 1 / longest
        probes = step_response(self.decay, np.geomspace(shortest, longest, 2 + round(5 * decades)))
        for count in range(4, MOST_SHIFTS):
            # More shifts do best if they also reach higher.
            self.shifts = np.geomspace(
                2 / longest, (4 - 2.5 * math.log10(tolerance)) / shortest, count
            )
            terms = self.shifts / (self.decay[:, None] + self.shifts) * self._scales[:, None]
            self._sizes = np.linalg.norm(terms, axis=0)
            self._basis, self._triangle = qr(terms / self._sizes, mode="economic")
            fitted = self.weights(probes) @ (1 / (self.decay + self.shifts[:, None]))
            if np.abs((fitted - probes) * self._scales).max() <= tolerance:
                break

    def weights(self, answers: np.ndarray) -> np.ndarray:
        """Return the weights (n, shifts) that best fit the modes' answers (n, rates of decay)."""
        fitted = solve_triangular(
            self._triangle, self._basis.T @ (answers * self._scales).T, check_finite=False
        )
        return fitted.T * self.shifts / self._sizes


def elapsed(times: np.ndarray, since: np.ndarray | float) -> np.ndarray:
    """Return the time that has passed `since`, which is 0 before it, and where the difference is only rounding."""
    passed = times - since
    return np.where(passed > SHORTEST * times, passed, 0.0)


def log_times(times: np.ndarray) -> np.ndarray:
    """Return the logarithms of the times. A time of 0 counts as half of the earliest other."""
    return np.log(np.maximum(times, np.min(times, where=times > 0, initial=times.max() or 1) / 2))


def elapsed_span(times: np.ndarray, changes: np.ndarray) -> tuple[float, float]:
    """Return the least and the most time from a change of rate, or from 0, to one of the times."""
    changes = np.unique(np.append(changes, 0))
    latest = changes[np.maximum(np.searchsorted(changes, times * (1 - SHORTEST)) - 1, 0)]
    longest = float(times.max()) or 1.0
    return float(np.min(times - latest, where=times > 0, initial=longest)), longest


def step_response(decay: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the modes' answer to a lasting unit rate, (1 - exp(-λt)) / λ, as (times, rates of decay)."""
    return -np.expm1(-np.outer(times, decay)) / decay


def accumulated_response(decay: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the integral of `step_response` over time."""
    product = np.outer(times, decay)
    return (
        np.where(product < 1e-4, product**2 * (1 / 2 - product / 6), product + np.expm1(-product))
        / decay**2
    )


def schedule_response(
    decay: np.ndarray,
    periods: Wells,
    times: np.ndarray,
    response: Callable[[np.ndarray, np.ndarray], np.ndarray] = step_response,
) -> np.ndarray:
    """Superpose the answers to the periods. Each is a lasting rate from its start, and the opposite from its end."""
    found = np.zeros((len(times), len(decay)))
    for rate, start, end in zip(periods.rates, periods.starts, periods.ends):
        for sign, since in ((1, start), (-1, end)):
            passed = elapsed(times, since)
            found[passed > 0] += sign * rate * response(decay, passed[passed > 0])
    return found
