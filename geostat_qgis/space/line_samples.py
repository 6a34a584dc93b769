"""Samples from lines that have a value, such as contours.

A contour's vertices are as dense as its drawing, and say nothing of how well the surface is known.
Taken all, they fill each cell's neighbourhood with one value, which gives terraces, and each is
predicted by the next without error. So a line gets samples at a spacing that follows its distance
from the nearest line of another value, wherever its vertices are, and however it is cut up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, silent
from .geometry import search_tree

# Samples lie apart by this share of the distance to a line of another value. Nearer ones give
# terraces on rough ground, and farther ones miss the bends of valleys.
SPACING_SHARE = 0.5
# That distance counts as at least and at most these multiples of its median. Lines may cross or
# meet at a cliff, and a lone one on a plain still has a shape.
GAP_LIMITS = (0.5, 8)
# The samples are chosen among evenly spaced candidates: so many for each line, within these limits.
CANDIDATES_PER_LINE = 500
CANDIDATE_LIMITS = (20_000, 400_000)
# Lines that all have one value get about so many samples.
SAMPLES_OF_ONE_LEVEL = 200
# A line is level if its height changes by less than this share of the range of all heights.
LEVEL_SHARE = 0.001
CANDIDATES_BETWEEN_REPORTS = 5000


class LineSamples(NamedTuple):
    """Points on lines, in the lines' order."""

    lines: np.ndarray
    """The number of each point's line."""
    points: np.ndarray
    """They have as many coordinates as the vertices."""
    keeps_vertices: bool = False
    """Whether the height changes along any line, which therefore has kept its vertices."""

    def describe(self, line_count: int, vertex_count: int) -> str:
        """Say what was made of the lines, and what that means for the validation."""
        kept = " A line whose height changes keeps its vertices." if self.keeps_vertices else ""
        return (
            f"its {line_count:,} line(s) with {vertex_count:,} vertices give "
            f"{len(self.points):,} samples, spaced by the distance between the lines.{kept} "
            "A left-out sample has neighbours on its own line, so cross-validation flatters the "
            "map. Go by the map's own typical error, where the tool gives one."
        )


def sample_lines(
    lines: Sequence[np.ndarray],
    plans: Sequence[np.ndarray],
    levels: np.ndarray,
    progress: Progress = silent,
) -> LineSamples:
    """Return samples on lines that have one value each.

    The `plans` are their vertices' x and y in one unit of length. The `levels` number their values
    in ascending order, from 0.
    """
    return _samples_at(lines, _positions(plans, levels, progress))


def sample_profiles(
    lines: Sequence[np.ndarray], plans: Sequence[np.ndarray], progress: Progress = silent
) -> LineSamples:
    """Return samples on lines whose third coordinate is the value.

    Where that changes along a line, as on a breakline or a boat's track, each vertex is a
    measurement and stays. Only its long segments get more samples.
    """
    heights = [line[:, 2] for line in lines]
    tolerance = LEVEL_SHARE * np.ptp(np.concatenate(heights)) or 1.0
    steps = np.round(np.array([height.mean() for height in heights]) / tolerance)
    _, levels = np.unique(steps, return_inverse=True)

    positions = _positions(plans, levels, progress)
    uneven = [number for number, height in enumerate(heights) if np.ptp(height) > tolerance]
    for number in uneven:
        segments = positions[number].astype(int)
        on_long_segments = positions[number][np.bincount(segments)[segments] > 1]
        positions[number] = np.union1d(on_long_segments, np.arange(len(lines[number])))
    return _samples_at(lines, positions)._replace(keeps_vertices=bool(uneven))


def _samples_at(lines: Sequence[np.ndarray], positions: Sequence[np.ndarray]) -> LineSamples:
    """Return the points at each line's positions. 2.5 is between its third and fourth vertex."""
    points = []
    for line, stops in zip(lines, positions):
        numbers = np.arange(len(line))
        points.append(np.column_stack([np.interp(stops, numbers, column) for column in line.T]))
    owners = np.repeat(np.arange(len(lines)), list(map(len, positions)))
    return LineSamples(owners, np.vstack(points))


def _positions(
    lines: Sequence[np.ndarray], levels: np.ndarray, progress: Progress
) -> list[np.ndarray]:
    """Return the positions of each planar line's samples."""
    distances = [_distances_along(line) for line in lines]
    total_length = sum(along[-1] for along in distances)
    step = total_length / np.clip(CANDIDATES_PER_LINE * len(lines), *CANDIDATE_LIMITS) or 1.0

    positions = []
    for along in distances:
        progress(0)
        stops = np.linspace(0, along[-1], 1 + int(np.ceil(along[-1] / step)))
        positions.append(np.interp(stops, along, np.arange(len(along))))
    owners, points, _ = _samples_at(lines, positions)

    gaps = _gaps(points, levels[owners], progress)
    if np.isfinite(gaps).any():
        usual_gap = max(np.median(gaps), step)
        spacings = SPACING_SHARE * gaps.clip(*np.multiply(GAP_LIMITS, usual_gap))
    else:
        spacings = np.full(len(points), total_length / SAMPLES_OF_ONE_LEVEL)
    kept = _thinned(points, levels[owners], spacings, progress)
    starts = owners[kept].searchsorted(np.arange(1, len(lines)))
    return np.split(np.concatenate(positions)[kept], starts)


def _distances_along(line: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))


def _gaps(points: np.ndarray, levels: np.ndarray, progress: Progress) -> np.ndarray:
    """Return each point's distance from one of another level, or infinity if there is none.

    A contour lies between those of the next levels. So the odd levels are searched for the even
    ones, and the reverse, which takes two trees and not one for each level.
    """
    gaps = np.full(len(points), np.inf)
    is_odd = levels % 2 == 1
    if is_odd.any() and not is_odd.all():
        for side in (is_odd, ~is_odd):
            progress(0)
            gaps[side], _ = search_tree(points[~side]).query(points[side])
    return gaps


def _thinned(
    points: np.ndarray, levels: np.ndarray, spacings: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return the indices of points that have no earlier one of their level within its spacing.

    They are visited from west to east, so that the order of the lines does not matter.
    """
    apart = np.column_stack([points, levels * (2 * spacings.max() + 1)])
    tree = search_tree(apart)
    is_covered = np.zeros(len(points), bool)
    kept = []
    for count, index in enumerate(np.lexsort(points.T[::-1]).tolist()):
        if not count % CANDIDATES_BETWEEN_REPORTS:
            progress(count / len(points))
        if not is_covered[index]:
            kept.append(index)
            is_covered[tree.query_ball_point(apart[index], spacings[index])] = True
    return np.sort(kept)
