"""Arrows that point down a map's slopes, as groundwater flows down the heads.

They stand on a lattice of cells. Each has a box of cells around it, which it does not leave. Its
slope is that of the plane that best fits the middle of the box. It is dropped if the box has a gap,
or if the map does not fall along both its halves, as on a summit, in a pit or across a step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates

from .globe import FULL_TURN

# The filled cells get about so many arrows, and the map's longer side at most so many. A narrow
# strip gets more, to have room for two abreast, but not more than the last number.
USUAL_COUNT = 160
MOST_ALONG_A_SIDE = 24
MOST_COUNT = 400
# An arrow and its box reach this share of the lattice's spacing from their middle.
REACH = 0.38
# The slope is fitted within this share of that reach.
INNER_SHARE = 0.3
# Along each half of an arrow, the map must fall by this share of what its gradient says.
LEAST_FALL = 0.4
# Ground is flat if its slope, kept up across the map, would fall by less than this share of the
# map's range, or if the fall along an arrow is within this share of the values, as rounding is.
FLAT_SHARE = 0.002
ROUNDING = 1e-10
# Arrows have their full length from this quantile of the gradients on. Gentler ones shrink with the
# root of theirs, down to this share.
STEEP_QUANTILE = 0.9
SHORTEST_SHARE = 0.55


@dataclass(frozen=True)
class Arrows:
    """The arrows of one map."""

    ends: np.ndarray
    """The tail and the head of each, (arrows, 2, 2), in rows and columns from the grid's corner."""
    gradient: np.ndarray
    """The fall for a unit of length."""
    azimuth: np.ndarray
    """The direction of the fall, in degrees clockwise from north."""


@dataclass(frozen=True)
class ArrowLattice:
    """The cells at which a grid may have arrows."""

    nodes: np.ndarray
    """Their rows and columns, (nodes, 2)."""
    reach: np.ndarray
    """The rows and the columns by which a box reaches beyond its node."""
    spacing: float
    side: float
    """The longer side of the filled part. It and the spacing are lengths on the ground."""

    @classmethod
    def over(cls, is_filled: np.ndarray, cell_sides: np.ndarray) -> ArrowLattice:
        """Return a lattice that is square on the ground, for cells of this height and width."""
        if not is_filled.any():
            return cls(np.empty((0, 2), int), np.ones(2, int), 0.0, 0.0)
        lines = [np.flatnonzero(is_filled.any(axis=axis)) for axis in (1, 0)]
        side = float(max((np.ptp(line) + 1) * step for line, step in zip(lines, cell_sides)))
        area = np.count_nonzero(is_filled) * float(cell_sides.prod())
        readable = max(math.sqrt(area / USUAL_COUNT), side / MOST_ALONG_A_SIDE)
        mean_width = area / side
        spacing = np.clip(mean_width / 2, math.sqrt(area / MOST_COUNT), readable)

        strides = np.maximum(np.round(spacing / cell_sides), 1).astype(int)
        reach = np.ceil(REACH * strides).astype(int)
        ticks = [
            _centred(line[0] + margin, line[-1] - margin, stride)
            for line, margin, stride in zip(lines, reach, strides)
        ]
        nodes = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 2)
        nodes = nodes[is_filled[tuple(nodes.T)]]
        return cls(nodes, reach, float((strides * cell_sides).min()), side)

    @property
    def centres(self) -> np.ndarray:
        """The nodes' places, in rows and columns from the grid's corner."""
        return self.nodes + 0.5

    @property
    def corners(self) -> np.ndarray:
        """The centres of the cells in the corners of each box, (nodes, 4, 2), in turn."""
        signs = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
        return np.asarray(self.centres[:, None] + signs * self.reach)

    def without(self, is_dropped: np.ndarray) -> ArrowLattice:
        """Return the lattice without the marked nodes."""
        return replace(self, nodes=self.nodes[~is_dropped])

    def arrows(self, cells: np.ndarray, steps: np.ndarray) -> Arrows:
        """Return the arrows of a map (rows, columns).

        The `steps` (nodes, 2, 2) lead to the next row and to the next column, as east and north on
        the ground.
        """
        falls = -np.linalg.solve(steps, self._slopes(cells)[..., None])[..., 0]
        gradient = np.hypot(*falls.T)
        relief = np.fmax.reduce(cells, axis=None) - np.fmin.reduce(cells, axis=None)
        is_sloping = gradient * self.side > FLAT_SHARE * relief
        falls = falls[is_sloping]
        gradient = gradient[is_sloping]

        on_ground = falls * (self._half_lengths(gradient) / gradient)[:, None]
        to_ground = steps[is_sloping].transpose(0, 2, 1)
        in_cells = np.linalg.solve(to_ground, on_ground[..., None])[..., 0]
        # Cells of longitude narrow towards the poles, where an arrow would outgrow its box.
        excess = np.maximum((abs(in_cells) / self.reach).max(axis=1), 1)
        in_cells /= excess[:, None]
        nodes = self.nodes[is_sloping]
        paths = np.stack([nodes - in_cells, nodes, nodes + in_cells], axis=1)

        expected = (falls * on_ground).sum(axis=1) / excess
        is_kept = _are_falling(cells, paths, LEAST_FALL * expected)
        # Rounding keeps due north from becoming 360.
        azimuth = np.degrees(np.arctan2(*falls.T)).round(6) % FULL_TURN
        return Arrows(paths[is_kept, ::2] + 0.5, gradient[is_kept], azimuth[is_kept])

    def _slopes(self, cells: np.ndarray) -> np.ndarray:
        """Return each node's rise to the next row and column, or NaN if its box has a gap."""
        offsets = np.indices(2 * self.reach + 1).reshape(2, -1).T - self.reach
        rows, columns = np.moveaxis(self.nodes[:, None] + offsets, -1, 0)
        boxes = cells[rows, columns]
        heights = boxes - boxes.mean(axis=1, keepdims=True)

        # In a symmetric box, least squares find the two slopes apart from each other.
        is_inner = (abs(offsets) <= np.ceil(INNER_SHARE * self.reach)).all(axis=1)
        inner = offsets[is_inner]
        return np.asarray(heights[:, is_inner] @ (inner / (inner**2).sum(axis=0)))

    def _half_lengths(self, gradient: np.ndarray) -> np.ndarray:
        if not len(gradient):
            return gradient
        shares = np.sqrt(gradient / np.quantile(gradient, STEEP_QUANTILE))
        return np.asarray(REACH * self.spacing * np.clip(shares, SHORTEST_SHARE, 1))


def _are_falling(cells: np.ndarray, paths: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Mark the paths (n, points, 2) along which the map falls by so much from point to point."""
    heights = map_coordinates(cells, np.moveaxis(paths, -1, 0), order=1, mode="nearest")
    fall = -np.diff(heights, axis=1).max(axis=1)
    return np.asarray((fall > least) & (fall > ROUNDING * abs(heights[:, 0])))


def _centred(first: int, last: int, stride: int) -> np.ndarray:
    """Return every so many whole numbers between two, with equal room at both ends."""
    if last < first:
        return np.empty(0, int)
    return np.arange(first + (last - first) % stride // 2, last + 1, stride)
