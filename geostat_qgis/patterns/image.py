"""A training image, and the bins into which its values fall.

Its cells are an array (layers, rows, columns), with NaN for no data. Classes are numbered from 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ..errors import InputError
from ..space.geometry import map_axes, spread_indices
from ..space.globe import FULL_TURN

MOST_IMAGE_CELLS = 16_000_000
# With fewer, no neighbour could lie in another layer.
LEAST_LAYERS = 4
# What is measured on a sample of the cells takes so many.
SAMPLED_CELLS = 40_000
# An image needs so many cells with data for each cell of an event.
CELLS_PER_EVENT_CELL = 4
# If an image has room for fewer neighbours than this, the only advice is to take a larger one.
FEWEST_ADVISED_NEIGHBORS = 4
# A turned side may pass a whole number of cells by so much through rounding, and get no cell more.
SIDE_ROUNDING = 1e-6

# The borders of a single band's bins. They are closer in the tails, which hold most of the
# variance.
QUANTILES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
# The borders for several bands: along their main axis, and by the distance from it.
ALONG_QUANTILES = (0.15, 0.85)
ACROSS_QUANTILES = (0.4, 0.7, 0.9)


@dataclass(frozen=True)
class TrainingImage:
    """The example whose patterns are copied: classes, or one or more bands of continuous values."""

    cells: np.ndarray
    class_count: int | None
    """None for continuous values."""
    auxiliary: np.ndarray | None = None
    """A second variable on the same cells."""
    further_bands: tuple[np.ndarray, ...] = ()
    """Continuous values that are drawn together with the cells, and have the same gaps."""

    @classmethod
    def of_bands(cls, bands: np.ndarray, auxiliary: np.ndarray | None = None) -> TrainingImage:
        """Return the image of continuous values (bands, rows, columns).

        A cell serves only if it has every band.
        """
        gaps = np.isnan(bands)
        incomplete = gaps.any(axis=0)
        if incomplete.all() and not gaps.all():
            raise InputError(
                "No cell has data in all of its bands. Remove the empty bands, or switch "
                "ALL_BANDS off."
            )
        first, *further = np.where(incomplete, np.nan, bands)[:, None]
        return cls(first, None, auxiliary, tuple(further))

    @property
    def bands(self) -> tuple[np.ndarray, ...]:
        """Return the cells, and after them any further bands."""
        return (self.cells, *self.further_bands)

    @cached_property
    def filled(self) -> np.ndarray:
        """Return the mask of the cells that have data."""
        return ~np.isnan(self.cells)

    @cached_property
    def spans(self) -> np.ndarray:
        """Return each band's lowest and highest value, as (2, bands)."""
        return np.array([[np.nanmin(band), np.nanmax(band)] for band in self.bands]).T

    @cached_property
    def thirds(self) -> np.ndarray:
        """Return the two values that part the first band's cells into thirds."""
        return np.quantile(self.cells[self.filled], [1 / 3, 2 / 3])

    @property
    def reach(self) -> np.ndarray:
        """Return how many cells away a neighbour may be along each axis.

        Any event then fits into half of the image each way.
        """
        return np.array(self.cells.shape) // 4

    def at(self, cells: np.ndarray) -> np.ndarray:
        """Return the values (bands, m) of the cells with these numbers."""
        return np.array([band.flat[cells] for band in self.bands])

    @property
    def bin_count(self) -> int:
        """Return the number of classes, or of the bins that stand for them in continuous values."""
        if self.class_count:
            return self.class_count
        return self._value_bins.count

    @cached_property
    def bins(self) -> np.ndarray:
        """Return the class or bin of each of the image's own cells, with -1 for no data."""
        return self.bins_of(np.array(self.bands))

    @cached_property
    def proportions(self) -> np.ndarray:
        """Return each class's or bin's share of the image's cells with data."""
        return self.proportions_of(self.bins)

    def bins_of(self, values: np.ndarray) -> np.ndarray:
        """Return the classes or bins of values (bands, ...), with -1 for no data."""
        bins = values[0] if self.class_count else self._value_bins.of(values)
        return np.where(np.isnan(values[0]), -1, bins).astype(np.int8)

    def proportions_of(self, bins: np.ndarray) -> np.ndarray:
        """Return how frequent each class or bin is among these, with the -1 of no data left out."""
        counts = np.bincount(bins.ravel() + 1, minlength=self.bin_count + 1)[1:]
        return counts / max(int(counts.sum()), 1)

    def cropped(self) -> TrainingImage:
        """Return the image without its empty margins."""
        if not self.filled.any():
            raise InputError("It has no cell with data. Check its no-data value.")
        box = []
        for other_axes in ((1, 2), (0, 2), (0, 1)):
            used = np.flatnonzero(self.filled.any(axis=other_axes))
            box.append(slice(used[0], used[-1] + 1))
        return self._mapped(lambda cells: cells[tuple(box)])

    def aligned(self, image_edges: np.ndarray, grid_edges: np.ndarray) -> TrainingImage:
        """Return the image flipped and transposed, so that it runs as another grid does.

        The edges are those of a cell, as vectors on the map: along a row, and down a column.
        """
        image_axes = map_axes(image_edges)
        grid_axes = map_axes(grid_edges)
        directions = []
        for grid_edge, axis in zip(grid_edges, grid_axes):
            image_edge = image_edges[image_axes.index(axis)]
            directions.append(int(np.sign(image_edge[axis] * grid_edge[axis])))
        along, down = directions

        def align(cells: np.ndarray) -> np.ndarray:
            if image_axes != grid_axes:
                cells = cells.swapaxes(1, 2)
            return cells[:, ::down, ::along]

        return self._mapped(align)

    def rotated(self, degrees: float, edges: np.ndarray) -> TrainingImage:
        """Return the image turned clockwise on a map with these cell edges.

        Each new cell takes the value of the nearest old one, and the corners have no data.
        """
        if degrees % FULL_TURN == 0:
            return self
        sine = math.sin(math.radians(degrees))
        cosine = math.cos(math.radians(degrees))
        # This takes (column, row) from before to after. The sides are in that order too.
        turn = edges @ [[cosine, -sine], [sine, cosine]] @ np.linalg.inv(edges)
        _, old_rows, old_columns = self.cells.shape
        old_sides = np.array([old_columns, old_rows])
        new_sides = np.ceil(old_sides @ np.abs(turn) - SIDE_ROUNDING).astype(int)
        columns, rows = new_sides.tolist()
        require_image_size(len(self.cells) * len(self.bands), rows, columns, "once it is turned")

        # Turn the new cells' centres back around the middle, to find the old cells beneath them.
        centres = np.indices((rows, columns))[::-1].reshape(2, -1).T + 0.5 - new_sides / 2
        column, row = np.floor(centres @ np.linalg.inv(turn) + old_sides / 2).astype(int).T
        inside = (column >= 0) & (column < old_columns) & (row >= 0) & (row < old_rows)
        row[~inside] = 0
        column[~inside] = 0

        def resample(cells: np.ndarray) -> np.ndarray:
            turned = np.where(inside, cells[:, row, column], np.nan)
            return turned.reshape(-1, rows, columns)

        return self._mapped(resample)

    def require_room(self, neighbors: int) -> None:
        """Refuse an image that is too small, or has too few data, for so many neighbours."""
        filled = np.count_nonzero(self.filled)
        within_reach = math.prod(2 * self.reach + 1)
        # One cell of an event is its centre.
        room = min(within_reach, filled // CELLS_PER_EVENT_CELL) - 1
        if room >= neighbors:
            return

        layers, rows, columns = self.cells.shape
        size = f"{columns} × {rows}"
        if layers > 1:
            size += f" × {layers}"
        remedy = "Choose a larger image"
        if room >= FEWEST_ADVISED_NEIGHBORS:
            remedy += f", or at most {room} neighbours"
        raise InputError(
            f"With {size} cells, {filled:,} of them with data, it is too small for {neighbors} "
            f"neighbours. {remedy}."
        )

    @cached_property
    def _value_bins(self) -> ValueBins:
        return ValueBins(self.at(sample_cells(self.filled, SAMPLED_CELLS)))

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> TrainingImage:
        """Return the image with the same change made to each of its arrays."""
        auxiliary = None if self.auxiliary is None else change(self.auxiliary)
        further_bands = tuple(change(band) for band in self.further_bands)
        return TrainingImage(change(self.cells), self.class_count, auxiliary, further_bands)


class ValueBins:
    """The bins of continuous values, which steering counts as it does classes.

    A single band is cut at quantiles. Several are cut along their main principal component, and
    again by how far a cell lies from that axis. Matching favours cells near the axis, and would
    otherwise raise the bands' correlations.
    """

    def __init__(self, values: np.ndarray) -> None:
        """Set the bins' borders from a sample (bands, m) of the image's cells."""
        self._mean = values.mean(axis=1)
        stddevs = values.std(axis=1)
        self._scales = np.where(stddevs > 0, stddevs, 1)
        standardized = (values.T - self._mean) / self._scales
        _, self._axes = np.linalg.eigh(standardized.T @ standardized)

        levels = (QUANTILES,) if len(values) == 1 else (ALONG_QUANTILES, ACROSS_QUANTILES)
        self._borders = [
            _borders(measure, shares) for measure, shares in zip(self._measures(values), levels)
        ]
        self.count = math.prod(len(borders) + 1 for borders in self._borders)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the bins of values (bands, ...), numbered from 0."""
        bins = np.zeros(values.shape[1:], np.intp)
        for borders, measure in zip(self._borders, self._measures(values)):
            bins = bins * (len(borders) + 1) + np.searchsorted(borders, measure)
        return bins

    def _measures(self, values: np.ndarray) -> list[np.ndarray]:
        """Return what is cut: the band, or the place along the axis and the squared distance."""
        if len(values) == 1:
            return [values[0]]
        components = ((np.moveaxis(values, 0, -1) - self._mean) / self._scales) @ self._axes
        along = components[..., -1]
        across = np.square(components[..., :-1]).sum(axis=-1)
        return [along, across]


def _borders(values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Return the highest value of each bin but the last."""
    ranks = np.multiply(shares, len(values)).astype(int)
    borders = np.unique(np.sort(values)[ranks])
    return borders[borders < values.max()]


def sample_cells(marked: np.ndarray, most: int) -> np.ndarray:
    """Return the numbers of at most so many of the marked cells, always the same."""
    cells = np.flatnonzero(marked)
    return cells[spread_indices(len(cells), most)]


def require_image_size(layers: int, rows: int, columns: int, when: str = "in all") -> None:
    """Refuse an image past the size limit. `when` tells the user at what step it has this size."""
    cells = layers * rows * columns
    if cells > MOST_IMAGE_CELLS:
        raise InputError(
            f"It has {cells:,} cells {when}, past the size limit of {MOST_IMAGE_CELLS:,} for a "
            "training image. Clip it to a typical part."
        )
