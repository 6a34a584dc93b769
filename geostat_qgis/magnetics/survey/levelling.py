"""Levelling: of the main lines by their neighbours and their ties, and then of the tie lines to them.

A tie line is flown on another day and at another height. Left as it is, it shows as a row of beads in every
derivative. Left out, it would take with it all that is known between the lines.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, part
from ...space.geometry import search_tree
from .levels import SIGNIFICANCE, line_levels, robust_stddev
from .lines import headings, main_heading

# Of the readings. With more across the main direction, neither set of lines is the other's reference.
MOST_TIED = 0.35
# Readings of each line that go into one crossing.
NEAR = 12
LEAST_CROSSINGS = 3


class Levelling(NamedTuple):
    corrections: np.ndarray
    """What is to be added to each reading."""
    shifts: np.ndarray
    """What is added to each main line, and 0 for the ties."""
    doubted: np.ndarray
    """The main lines that stand out, and are left as they are because they may lie over a body."""
    tie_count: int
    mistie: float
    """The root mean square of what was corrected at the crossings."""


class _Tie(NamedTuple):
    readings: np.ndarray
    along: np.ndarray
    crossings: np.ndarray
    """The indices, among its own readings, of those at the crossings."""
    crossed: np.ndarray
    """The main line at each crossing."""
    misties: np.ndarray
    variances: np.ndarray


def level(
    points: np.ndarray,
    values: np.ndarray,
    lines: np.ndarray,
    gap: float,
    progress: Progress,
    *,
    main: bool,
    ties: bool,
) -> Levelling:
    """Level the `main` lines, and then the `ties`, along which the misties beyond the noise are interpolated."""
    spreads = headings(points, lines)[1]
    heading = main_heading(spreads, lines)
    shifts = np.zeros(len(spreads))
    doubted = np.empty(0, int)
    is_tie = ((spreads * np.conj(heading)).real < 0)[lines]
    if is_tie.mean() > MOST_TIED or not heading:
        return Levelling(np.zeros(len(values)), shifts, doubted, 0, 0.0)
    if main:
        own = ~is_tie if is_tie.any() else slice(None)
        places = (points[own] - points[0]).view(complex)[:, 0] / np.sqrt(heading / abs(heading))
        levels, doubted = line_levels(
            places, values[own], lines[own], 4 * gap, part(progress, 0, 0.5)
        )
        shifts[: len(levels)] = -levels
    found = list(
        _ties(points, values + shifts[lines], lines, is_tie, spreads, gap, part(progress, 0.5, 1))
    )
    # The ties have the last word, and so restore a body that was taken for an error of level.
    more = _shifts_by_ties(found, shifts != 0) if main else np.zeros(len(shifts))
    more = np.where(np.abs(shifts + more) < np.abs(shifts) / 2, -shifts, more)
    corrections = (shifts + more)[lines]
    corrected = []
    for tie in found if ties else ():
        from scipy.interpolate import PchipInterpolator

        misties = _beyond_noise(tie.misties - more[tie.crossed], tie.variances)
        places = tie.along[tie.crossings]
        if misties.any():
            corrections[tie.readings] = -PchipInterpolator(places, misties)(
                np.clip(tie.along, *places[[0, -1]])
            )
            corrected.append(misties)
    mistie = float(np.sqrt(np.mean(np.concatenate(corrected) ** 2))) if corrected else 0.0
    return Levelling(
        corrections, shifts + more, doubted[more[doubted] == 0], len(corrected), mistie
    )


def _ties(
    points: np.ndarray,
    values: np.ndarray,
    lines: np.ndarray,
    is_tie: np.ndarray,
    spreads: np.ndarray,
    gap: float,
    progress: Progress,
) -> Iterator[_Tie]:
    main = np.flatnonzero(~is_tie)
    tied = np.flatnonzero(is_tie)
    ties = np.flatnonzero(np.bincount(lines[tied]) >= NEAR)
    if not len(ties):
        return
    tree = search_tree(points[main])
    for number, line in enumerate(ties):
        progress(number / len(ties))
        own = tied[lines[tied] == line]
        direction = np.sqrt(spreads[line] / abs(spreads[line]))
        along = (points[own] - points[own[0]]) @ np.array([direction.real, direction.imag])
        own = own[np.argsort(along)]
        along = np.sort(along)
        crossings = _crossings(along, tree.query(points[own], distance_upper_bound=gap / 2)[0], gap)
        if len(crossings) >= LEAST_CROSSINGS:
            on_tie = own[
                np.clip(crossings - NEAR // 2, 0, len(own) - NEAR)[:, None] + np.arange(NEAR)
            ]
            near = np.hstack([on_tie, main[tree.query(points[own[crossings]], NEAR)[1]]])
            offsets = (points[near] - points[own[crossings], None]) @ np.array([1, 1j]) / direction
            yield _Tie(
                own, along, crossings, lines[near[:, NEAR]], *_misties(offsets, values[near])
            )


def _shifts_by_ties(ties: list[_Tie], are_shifted: np.ndarray) -> np.ndarray:
    """Return what the ties agree that each line lacks, by a median polish. Each tie may have a level and a drift."""
    count = len(are_shifted)
    (table, variances) = np.full((2, len(ties), count), np.nan)
    shifts = np.zeros(count)
    for _ in range(4):
        for row, own, tie in zip(table, variances, ties):
            left = tie.misties - shifts[tie.crossed]
            places = tie.along[tie.crossings]
            half = len(tie.crossed) // 2
            drift = places * np.median(
                (left[half:] - left[:-half]) / (places[half:] - places[:-half])
            )
            row[tie.crossed] = tie.misties - drift - np.median(left - drift)
            own[tie.crossed] = tie.variances
        counts = np.isfinite(table).sum(axis=0)
        held = counts >= np.clip(len(ties), 2, LEAST_CROSSINGS)
        if held.sum() < 2 * LEAST_CROSSINGS:
            return np.zeros(count)
        shifts[held] = np.nanmedian(table[:, held], axis=0)
    scatter = np.nanstd(table[:, held], axis=0, ddof=1)
    noise = 1.5 * np.maximum(scatter, np.quantile(scatter, 0.75)) ** 2 / counts[held]
    found = shifts[held]
    # Over a narrow body along a line every crossing errs alike, and its poor fit is the only sign of that.
    noise += 4 * np.nanmedian(variances[:, held], axis=0) * ~are_shifted[held]
    variance = max(robust_stddev(found) ** 2 - 2 * np.median(noise), 0)
    shifts[held] *= np.where(
        found**2 > SIGNIFICANCE**2 * noise, 1, variance / (variance + noise + 1e-300)
    )
    return shifts


def _crossings(along: np.ndarray, distances: np.ndarray, gap: float) -> np.ndarray:
    """Return the nearest reading of each run that passes near another line."""
    close = np.flatnonzero(np.isfinite(distances))
    runs = np.split(close, np.flatnonzero(np.diff(along[close]) > gap) + 1) if len(close) else []
    return np.array([run[np.argmin(distances[run])] for run in runs], np.intp)


def _misties(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mistie at each crossing, as a step in a local cubic surface, and its variance.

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
    """Return the misties, with their mean and their departures from it each shrunk by the share that is noise."""
    noise = variances.mean()
    level = misties.mean()
    departures = misties - level
    # Twice the noise, and twice its standard deviation, so that chance alone seldom brings a correction.
    kept_level = 1 - 4 * noise / len(misties) / level**2 if level else 0
    kept_departures = 1 - 2 * noise / np.mean(departures**2) if departures.any() else 0
    return max(kept_level, 0) * level + max(kept_departures, 0) * departures
