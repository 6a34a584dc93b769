"""Maps that are computed only where they need it, and interpolated elsewhere.

A map is first computed on a coarse lattice of its cells. The lattice's step is then halved again
and again. A new node is interpolated by cubics, unless the map is rough there. It is rough near its
samples, and wherever its fourth differences show a kink, a jump or the edge of a gap.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.ndimage import maximum_filter

from ..running.progress import Progress, part
from .geometry import search_tree, spread_indices
from .grid import Window

# A grid of fewer cells is computed in full, which takes no time to speak of.
FEWEST_CELLS = 40_000
# The coarsest step is this share of the usual way from a cell to a sample, and at most so many
# cells. That way is measured from so many cells, to at most so many samples.
STEP_SHARE = 0.5
COARSEST_STEP = 16
PROBED_CELLS = 500
PROBED_SAMPLES = 2_000_000
# These shares of the grid's sides scatter those cells evenly, and out of step with any survey.
PROBE_STRIDES = (0.7548777, 0.5698403)
# A fourth difference is rough beyond this share of the first differences around it, since a
# hillshade shows slopes. It always is beyond the larger of the next two shares of the map's typical
# error, and never within the smaller. Cubics err by a fortieth of it, and at a kink by a quarter.
SLOPE_SHARE = 0.5
ERROR_SHARES = (0.004, 0.1)
# A node depends on those of the coarser lattice within so many of its steps.
REACH = 3

Arrays = dict[str, np.ndarray]
Compute = Callable[[np.ndarray, np.ndarray, Progress], Arrays]
"""Gives arrays (..., cells) by name, for cells' rows and columns. Those may pass the grid."""


@dataclass(frozen=True)
class Refinement:
    """The way to fill the windows of one grid."""

    rough_cells: np.ndarray
    """The rows and columns (n, 2) of the samples, and of other places that a lattice could miss."""
    coarsest_step: int

    @classmethod
    def of(cls, rough_cells: np.ndarray, shape: tuple[int, int]) -> Refinement | None:
        """Return the refinement of a grid, or None if nearly all its cells would be computed."""
        rough_cells = rough_cells[np.isfinite(rough_cells).all(axis=1)]
        if shape[0] * shape[1] < FEWEST_CELLS or not len(rough_cells):
            return None
        tree = search_tree(rough_cells[spread_indices(len(rough_cells), PROBED_SAMPLES)])
        ways, _ = tree.query(np.outer(np.arange(PROBED_CELLS), PROBE_STRIDES) % 1 * shape)
        step = np.clip(STEP_SHARE * np.median(ways), 1, COARSEST_STEP)
        coarsest_step = 2 ** int(np.log2(step))
        return cls(rough_cells, coarsest_step) if coarsest_step > 1 else None

    def fill(
        self,
        window: Window,
        wanted: np.ndarray,
        compute: Compute,
        errors: Mapping[str, float | np.ndarray],
        progress: Progress,
    ) -> Arrays:
        """Return the arrays (..., cells) at the `wanted` cells of a window, row by row.

        `errors` has the typical error of each array, or one for each along the axis before its
        cells. No array depends on which others there are.
        """
        lattices = [_Lattice(np.array([window.row, window.column]), 1, wanted)]
        while lattices[-1].step < self.coarsest_step:
            lattices.append(lattices[-1].coarser())

        coarse = lattices.pop()
        arrays = compute(*coarse.cells(coarse.wanted), part(progress, 0, 1 / coarse.step))
        shapes = {name: array.shape[:-1] for name, array in arrays.items()}
        maps = {name: _Map.of(array, coarse.wanted) for name, array in arrays.items()}
        for fine in reversed(lattices):
            is_near = coarse.nearest_to(self.rough_cells)
            inside = coarse.holding(fine)
            lacking = {}
            for name, coarse_map in maps.items():
                maps[name], is_rough = coarse_map.doubled(is_near, errors[name], inside)
                lacking[name] = is_rough & fine.wanted & ~maps[name].is_computed

            is_needed = np.logical_or.reduce(list(lacking.values()))
            arrays = compute(*fine.cells(is_needed), part(progress, 0.5 / fine.step, 1 / fine.step))
            for name, is_lacking in lacking.items():
                maps[name].put(is_lacking, arrays[name][..., is_lacking[is_needed]])
            coarse = fine
        count = np.count_nonzero(wanted)
        return {name: maps[name].bands[:, wanted].reshape(*shapes[name], count) for name in maps}


@dataclass(frozen=True)
class _Lattice:
    """Cells whose row and column are multiples of a step, and which of them matter."""

    first: np.ndarray
    """The row and the column of the first node, in steps."""
    step: int
    wanted: np.ndarray

    def coarser(self) -> _Lattice:
        """Return the lattice of twice the step, on which this one's wanted nodes depend."""
        first = self.first // 2 - REACH
        last = (self.first + self.wanted.shape) // 2 + REACH
        coarse = _Lattice(first, 2 * self.step, np.zeros(last - first + 1, bool))
        is_wanted = np.zeros(2 * (last - first) + 1, bool)
        is_wanted[coarse.holding(self)] = self.wanted
        coarse.wanted[...] = maximum_filter(is_wanted, 4 * REACH + 1)[::2, ::2]
        return coarse

    def holding(self, fine: _Lattice) -> tuple[slice, slice]:
        """Return where a finer lattice lies in this one, once its step is halved."""
        row, column = fine.first - 2 * self.first
        rows, columns = fine.wanted.shape
        return slice(row, row + rows), slice(column, column + columns)

    def cells(self, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and the columns in the grid of the marked nodes."""
        rows, columns = np.nonzero(marks)
        return (rows + self.first[0]) * self.step, (columns + self.first[1]) * self.step

    def nearest_to(self, cells: np.ndarray) -> np.ndarray:
        """Mark the node that is nearest to each of these places in the grid."""
        nodes = np.rint(cells / self.step) - self.first
        nodes = nodes[((nodes >= 0) & (nodes < self.wanted.shape)).all(axis=1)].astype(np.intp)
        marks = np.zeros(self.wanted.shape, bool)
        marks[nodes[:, 0], nodes[:, 1]] = True
        return marks


@dataclass(frozen=True)
class _Map:
    """An array (bands, rows, columns) on a lattice."""

    bands: np.ndarray
    is_computed: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, marks: np.ndarray) -> _Map:
        bands = np.full((math.prod(values.shape[:-1]), *marks.shape), np.nan)
        empty = cls(bands, np.zeros(marks.shape, bool))
        empty.put(marks, values)
        return empty

    def put(self, marks: np.ndarray, values: np.ndarray) -> None:
        """Take computed values (..., marked nodes)."""
        self.bands[:, marks] = values.reshape(len(self.bands), -1)
        self.is_computed[marks] = True

    def doubled(
        self, is_near: np.ndarray, error: float | np.ndarray, inside: tuple[slice, slice]
    ) -> tuple[_Map, np.ndarray]:
        """Return the part `inside` the lattice of half the step, and where that is doubtful.

        So is a value beyond all that are computed, and thus no bound is ever passed.
        """
        rows, columns = inside
        with np.errstate(invalid="ignore"):
            bands = _between(_between(self.bands.swapaxes(1, 2)).swapaxes(1, 2))[:, rows, columns]
            is_rough = _doubled_marks(is_near | self._is_rough(error))
        is_rough = maximum_filter(is_rough, 3)[inside]

        computed = self.bands[:, self.is_computed]
        lowest = np.fmin.reduce(computed, axis=1, initial=np.nan)[:, None, None]
        highest = np.fmax.reduce(computed, axis=1, initial=np.nan)[:, None, None]
        is_rough |= ((bands < lowest) | (bands > highest)).any(axis=0)
        return _Map(bands, _doubled_marks(self.is_computed)[inside]), is_rough

    def _is_rough(self, error: float | np.ndarray) -> np.ndarray:
        """Mark the nodes around which any band is rough, or has both numbers and gaps."""
        around = (1, 5, 5)
        is_empty = np.isnan(self.bands)
        is_mixed = maximum_filter(is_empty, around) & maximum_filter(~is_empty, around)

        middle = slice(2, -2)
        down = np.abs(np.diff(self.bands[:, :, middle], 4, axis=1))
        across = np.abs(np.diff(self.bands[:, middle], 4, axis=2))
        slope_down = self.bands[:, 3:-1, middle] - self.bands[:, 1:-3, middle]
        slope_across = self.bands[:, middle, 3:-1] - self.bands[:, middle, 1:-3]
        slope = (np.abs(slope_down) + np.abs(slope_across)) / 2
        errors = np.resize(error, (len(self.bands), 1, 1))
        tolerance = np.clip(SLOPE_SHARE * slope, *np.multiply.outer(ERROR_SHARES, errors))
        is_mixed[:, middle, middle] |= (
            ~(np.maximum(down, across) <= tolerance) & ~is_empty[:, middle, middle]
        )
        return np.asarray(is_mixed.any(axis=0))


def _between(bands: np.ndarray) -> np.ndarray:
    """Return the bands with a row between each two, by cubics. A constant stays exactly that."""
    band_count, row_count, column_count = bands.shape
    doubled = np.full((band_count, 2 * row_count - 1, column_count), np.nan)
    doubled[:, ::2] = bands
    inner = bands[:, 1:-2] + bands[:, 2:-1]
    outer = bands[:, :-3] + bands[:, 3:]
    doubled[:, 3:-3:2] = inner / 2 + (inner - outer) / 16
    return doubled


def _doubled_marks(marks: np.ndarray) -> np.ndarray:
    """Return the marks on the lattice of half the step, whose new nodes have none."""
    doubled = np.zeros(2 * np.array(marks.shape) - 1, bool)
    doubled[::2, ::2] = marks
    return doubled
