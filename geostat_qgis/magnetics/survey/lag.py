"""The lag between lines that are travelled in opposite directions.

A sensor behind the antenna, or a late clock, puts each reading ahead of where it was taken. So
anomalies zigzag from line to line. The lag is the move back that takes the zigzag out of the
differences across the lines.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...running.progress import Progress
from .cross_differences import Profiles, StationDifferences
from .lines import track_numbers

ORDER = 4
# The lines are compared at about so many places at most.
MOST_PLACES = 20_000
# The rows say which way a line runs if they correlate so well with the places along it. They are
# believed if each way has this share of the lines.
LEAST_CORRELATION = 0.8
LEAST_SHARE = 0.2
# In line spacings, along and across: the patches of the survey that count as independent. They must
# agree on a lag by so many standard errors.
PATCH = (2, 4)
SIGNIFICANCE = 4
# In line spacings: the lags that are tried each way, and the least that is worth a move.
TRIED_LAGS = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.2, 1.5)
LEAST_LAG = 0.005
# A lag rivals the best if it gains this share as much. The middle of two rivals may be off by this
# share of their distance.
RIVAL_GAIN = 0.3
RIVALS_ERROR = 0.03


class Ways(NamedTuple):
    """Which way each line is travelled: 1, -1, or 0 if that is unknown."""

    signs: np.ndarray
    are_logged: bool
    """Whether the rows' order shows them. Otherwise they are taken to alternate."""

    @classmethod
    def of(cls, places: np.ndarray, rows: np.ndarray, lines: np.ndarray, line_count: int) -> Ways:
        """Find the ways. The places are complex, in line spacings, and real along the lines."""
        counts = np.bincount(lines, minlength=line_count)
        signs = logged_ways(places.real, rows, lines, line_count)
        if min(counts[signs > 0].sum(), counts[signs < 0].sum()) > LEAST_SHARE * len(lines):
            return cls(signs, True)

        is_read = counts > 0
        across = np.bincount(lines, places.imag, line_count)[is_read] / counts[is_read]
        signs[is_read] = 1 - 2 * (track_numbers(across, 1) % 2)
        return cls(signs, False)


def logged_ways(
    along: np.ndarray, rows: np.ndarray, lines: np.ndarray, line_count: int
) -> np.ndarray:
    """Return 1 for a line whose rows rise with the places `along` it, -1 if they fall, else 0."""
    counts = np.maximum(np.bincount(lines, minlength=line_count), 1)

    def means(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(lines, values, line_count) / counts)

    along = along - means(along)[lines]
    order = rows - means(rows)[lines]
    covariances = means(along * order)
    is_clear = covariances**2 > LEAST_CORRELATION**2 * means(along**2) * means(order**2)
    return np.asarray(np.sign(covariances) * is_clear)


def find_lag(profiles: Profiles, signs: np.ndarray, step: float, progress: Progress) -> float:
    """Return how far the readings lie ahead of their true places, or 0 if no lag stands out.

    The lag, the profiles' places across and the `step` between their stations are in line spacings.
    """
    from scipy.optimize import brentq

    zigzag = _Zigzag(profiles, signs, step)
    votes = zigzag.votes(0)
    if not abs(votes.sum()) > SIGNIFICANCE * np.linalg.norm(votes):
        return 0

    def pull(lag: float) -> float:
        progress(0)
        return float(zigzag.votes(lag).sum())

    tried = np.concatenate([-np.flip(TRIED_LAGS), [0], TRIED_LAGS])
    pulls = np.array([pull(lag) for lag in tried])
    dips = np.flatnonzero((pulls[:-1] > 0) & (pulls[1:] < 0))
    lags = np.array([brentq(pull, tried[dip], tried[dip + 1], xtol=1e-4) for dip in dips])
    if not len(lags):
        return 0

    # A narrow dyke that crosses at a slant is aligned in pairs of lines by two false lags, which
    # lie to either side of the true one.
    misfits = np.array([zigzag.misfit(lag) for lag in lags])
    gains = zigzag.misfit(0) - misfits
    rivals = lags[gains > RIVAL_GAIN * gains.max()]
    if not 0 < len(rivals) <= 2:
        return 0
    lag = float(rivals.mean())
    return lag if abs(lag) > LEAST_LAG + RIVALS_ERROR * np.ptp(rivals) else 0


class _Zigzag:
    """The differences across the lines at a choice of stations, for any lag."""

    def __init__(self, profiles: Profiles, signs: np.ndarray, step: float) -> None:
        stride = 1 + profiles.values.size // MOST_PLACES
        self._values = profiles.values
        self._signs = signs
        self._step = step
        self._stations = np.arange(0, len(profiles.values), stride)[:, None]
        chosen = Profiles(profiles.across[::stride], profiles.values[::stride])
        self._differences = StationDifferences.of(chosen, ORDER)

        middles = self._differences.middles
        along = middles // len(signs) * stride * step // PATCH[0]
        across = chosen.across.ravel()[middles] // PATCH[1]
        self._patches = np.unique(along + 1j * across, return_inverse=True)[1]

    def votes(self, lag: float) -> np.ndarray:
        """Return how much each patch asks for more than this lag."""
        patches, misfits, responses = self._compare(lag)
        # A patch that no lag explains, as over a narrow anomaly, counts for less.
        squares = np.bincount(patches, misfits**2)
        usual = np.median(squares) if len(squares) else 0
        products = np.bincount(patches, misfits * responses)
        return np.asarray(-products / (squares + usual + 1e-300))

    def misfit(self, lag: float) -> float:
        """Return the mean logarithm of the patches' mean squares, with this lag taken out."""
        patches, misfits, _ = self._compare(lag)
        counts = np.bincount(patches)
        squares = np.bincount(patches, misfits**2)[counts > 0] / counts[counts > 0]
        return float(np.mean(np.log(squares + np.median(squares) + 1e-300)))

    def _compare(self, lag: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each known difference's patch, its value, and how that grows with the lag."""
        stations = self._stations + self._signs * lag / self._step
        slopes = (self._rises(stations + 1) - self._rises(stations - 1)) * self._signs
        misfits = self._differences.matrix @ self._rises(stations).ravel()
        responses = self._differences.matrix @ slopes.ravel()
        is_known = np.isfinite(misfits + responses)
        return self._patches[is_known], misfits[is_known], responses[is_known]

    def _rises(self, stations: np.ndarray) -> np.ndarray:
        """Return the change over about a line spacing, which is free of the lines' levels."""
        reach = max(1, round(0.5 / self._step))
        return np.asarray(self._read(stations + reach) - self._read(stations - reach))

    def _read(self, stations: np.ndarray) -> np.ndarray:
        """Interpolate each line's values at its own column of stations."""
        before = np.floor(stations)
        is_inside = (before >= 0) & (before < len(self._values) - 1)
        index = np.where(is_inside, before, 0).astype(np.intp)
        first = np.take_along_axis(self._values, index, axis=0)
        second = np.take_along_axis(self._values, index + 1, axis=0)
        return np.where(is_inside, first + (stations - before) * (second - first), np.nan)
