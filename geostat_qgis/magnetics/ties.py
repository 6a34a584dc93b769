"""Tie lines, brought to the level of the lines that they cross.

A tie line is flown on another day and at another height. Left as it is, it shows as a row of beads in every
derivative. Left out, it would take with it all that is known between the lines.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import search_tree
from ..progress import Progress
from .lines import headings, main_heading

# Of the readings. With more across the main direction, neither set of lines is the other's reference.
MOST_TIED = 0.35
# Readings of each line that go into one crossing.
NEAR = 12
LEAST_CROSSINGS = 3


class Levelling(NamedTuple):
    corrections: np.ndarray
    """To add to each reading."""
    tie_count: int
    mistie: float
    """The root mean square of what was corrected at the crossings."""


def level_ties(points: np.ndarray, values: np.ndarray, lines: np.ndarray, gap: float, progress: Progress) -> Levelling:
    """The differences at the crossings are interpolated along each tie line, as far as noise does not explain them."""
    from scipy.interpolate import PchipInterpolator

    corrections, spreads = np.zeros(len(values)), headings(points, lines)[1]
    is_tie = (spreads * np.conj(main_heading(spreads, lines))).real < 0
    if not 0 < is_tie[lines].mean() <= MOST_TIED:
        return Levelling(corrections, 0, 0.0)
    main, tied = np.flatnonzero(~is_tie[lines]), np.flatnonzero(is_tie[lines])
    tree, corrected = search_tree(points[main]), []
    ties = np.flatnonzero(is_tie & (np.bincount(lines) >= NEAR))
    for number, line in enumerate(ties):
        progress(number / len(ties))
        own = tied[lines[tied] == line]
        direction = np.sqrt(spreads[line] / abs(spreads[line]))
        along = (points[own] - points[own[0]]) @ np.array([direction.real, direction.imag])
        own, along = own[np.argsort(along)], np.sort(along)
        crossings = _crossings(along, tree.query(points[own], distance_upper_bound=gap / 2)[0], gap)
        if len(crossings) < LEAST_CROSSINGS:
            continue
        on_tie = own[np.clip(crossings - NEAR // 2, 0, len(own) - NEAR)[:, None] + np.arange(NEAR)]
        near = np.hstack([on_tie, main[tree.query(points[own[crossings]], NEAR)[1]]])
        offsets = points[near] - points[own[crossings], None]
        misties = _beyond_noise(*_misties(offsets @ np.array([1, 1j]) / direction, values[near]))
        if misties.any():
            curve = PchipInterpolator(along[crossings], misties)
            corrections[own] = -curve(np.clip(along, *along[crossings[[0, -1]]]))
            corrected.append(misties)
    mistie = float(np.sqrt(np.mean(np.concatenate(corrected) ** 2))) if corrected else 0.0
    return Levelling(corrections, len(corrected), mistie)


def _crossings(along: np.ndarray, distances: np.ndarray, gap: float) -> np.ndarray:
    """Of each run of readings near another line, the nearest."""
    close = np.flatnonzero(np.isfinite(distances))
    runs = np.split(close, np.flatnonzero(np.diff(along[close]) > gap) + 1) if len(close) else []
    return np.array([run[np.argmin(distances[run])] for run in runs], np.intp)


def _misties(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step between the two lines at each crossing, in a local cubic surface, and its variance.

    The offsets are complex, with the tie line's readings first and along the real axis.
    """
    offsets = offsets / np.abs(offsets).max(axis=1, keepdims=True)
    on_tie = np.broadcast_to(np.arange(2 * NEAR) < NEAR, offsets.shape)
    powers = [axis**power for axis in (offsets.real, offsets.imag) for power in (1, 2, 3)]
    terms = np.stack([on_tie, np.ones(offsets.shape), *powers], axis=-1)
    inverse = np.linalg.pinv(terms, 1e-8)
    fitted = np.einsum("ctr,cr->ct", inverse, values)
    squares = np.sum((values - np.einsum("crt,ct->cr", terms, fitted)) ** 2, axis=1)
    return fitted[:, 0], squares / (2 * NEAR - terms.shape[2]) * np.sum(inverse[:, 0] ** 2, axis=1)


def _beyond_noise(misties: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A line's common level, and the departures from it, each shrunk by the share that noise accounts for."""
    noise, level = variances.mean(), misties.mean()
    departures = misties - level
    # Twice the noise, and twice its standard deviation, so that chance alone seldom brings a correction.
    kept_level = 1 - 4 * noise / len(misties) / level**2 if level else 0
    kept_departures = 1 - 2 * noise / np.mean(departures**2) if departures.any() else 0
    return max(kept_level, 0) * level + max(kept_departures, 0) * departures
