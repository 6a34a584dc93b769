"""A training image as (layers, rows, columns), with NaN for no data. Classes are numbered from 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ..errors import InputError
from ..space.geometry import map_axes, spread_indices

MOST_IMAGE_CELLS = 16_000_000
# With fewer, no neighbour could lie in another layer.
LEAST_LAYERS = 4
# What is measured on a sample of the cells takes so many.
SAMPLED_CELLS = 40_000


@dataclass(frozen=True)
class TrainingImage:
    cells: np.ndarray
    class_count: int | None
    """None for continuous values."""
    auxiliary: np.ndarray | None = None
    """A second variable on the same cells."""
    further_bands: tuple[np.ndarray, ...] = ()
    """Continuous values that are drawn together with the cells, and have no data where those have none."""

    @classmethod
    def of_bands(cls, bands: np.ndarray, auxiliary: np.ndarray | None = None) -> TrainingImage:
        """Return the image of continuous values (bands, rows, columns). A cell serves only if it has every band."""
        gaps = np.isnan(bands)
        if gaps.any(axis=0).all() and not gaps.all():
            raise InputError(
                "No cell has data in all of its bands. Remove the empty bands, or switch ALL_BANDS off."
            )
        first, *further = np.where(gaps.any(axis=0), np.nan, bands)[:, None]
        return cls(first, None, auxiliary, tuple(further))

    @property
    def bands(self) -> tuple[np.ndarray, ...]:
        return (self.cells, *self.further_bands)

    @cached_property
    def filled(self) -> np.ndarray:
        return ~np.isnan(self.cells)

    @cached_property
    def spans(self) -> np.ndarray:
        """Each band's lowest and highest value, as (2, bands)."""
        return np.array([[np.nanmin(each), np.nanmax(each)] for each in self.bands]).T

    @cached_property
    def thirds(self) -> np.ndarray:
        """The two values that part its cells into thirds."""
        return np.quantile(self.cells[self.filled], [1 / 3, 2 / 3])

    @cached_property
    def _value_bins(self) -> ValueBins:
        return ValueBins(self.at(some_of(self.filled, SAMPLED_CELLS)))

    @property
    def bin_count(self) -> int:
        return self.class_count or self._value_bins.count

    @cached_property
    def bins(self) -> np.ndarray:
        return self.bins_of(np.array(self.bands))

    @cached_property
    def proportions(self) -> np.ndarray:
        return self.proportions_of(self.bins)

    def bins_of(self, values: np.ndarray) -> np.ndarray:
        """Return for values (bands, ...) the classes, or the bins of continuous values, with -1 for no data."""
        bins = values[0] if self.class_count else self._value_bins.of(values)
        return np.where(np.isnan(values[0]), -1, bins).astype(np.int8)

    def proportions_of(self, bins: np.ndarray) -> np.ndarray:
        counts = np.bincount(bins.ravel() + 1, minlength=self.bin_count + 1)[1:]
        return counts / max(counts.sum(), 1)

    def at(self, cells: np.ndarray) -> np.ndarray:
        """Return the values (bands, m) of the cells with these numbers."""
        return np.array([each.flat[cells] for each in self.bands])

    @property
    def reach(self) -> np.ndarray:
        """How far a neighbour may be along each axis: any event then fits into half of the image each way."""
        return np.array(self.cells.shape) // 4

    def cropped(self) -> TrainingImage:
        """Return the image without its empty margins."""
        if not self.filled.any():
            raise InputError("It has no cell with data. Check its no-data value.")
        used = (np.flatnonzero(self.filled.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
        box = tuple(slice(each[0], each[-1] + 1) for each in used)
        return self._mapped(lambda cells: cells[box])

    def aligned(self, own_edges: np.ndarray, edges: np.ndarray) -> TrainingImage:
        """Return the image flipped and transposed so that it runs as a grid with these cell `edges` does."""
        own_axes = map_axes(own_edges)
        axes = map_axes(edges)
        along, down = (
            int(np.sign(own_edges[own_axes.index(axis), axis] * edge[axis]))
            for edge, axis in zip(edges, axes)
        )
        return self._mapped(
            lambda cells: (cells if own_axes == axes else cells.swapaxes(1, 2))[:, ::down, ::along]
        )

    def rotated(self, degrees: float, edges: np.ndarray) -> TrainingImage:
        """Return the image turned clockwise on a map with these cell edges, resampled by nearest neighbour."""
        if not degrees % 360:
            return self
        sine = math.sin(math.radians(degrees))
        cosine = math.cos(math.radians(degrees))
        # From (column, row) before to after.
        turn = edges @ [[cosine, -sine], [sine, cosine]] @ np.linalg.inv(edges)
        old = np.array(self.cells.shape[:0:-1])
        new = np.ceil(old @ np.abs(turn) - 1e-6).astype(int)
        require_image_size(
            len(self.cells) * len(self.bands), int(new[1]), int(new[0]), "once it is turned"
        )
        centres = np.indices(new[::-1])[::-1].reshape(2, -1).T + 0.5 - new / 2
        column, row = np.floor(centres @ np.linalg.inv(turn) + old / 2).astype(int).T
        inside = (column >= 0) & (column < old[0]) & (row >= 0) & (row < old[1])
        return self._mapped(
            lambda cells: np.where(inside, cells[:, row * inside, column * inside], np.nan).reshape(
                -1, *new[::-1]
            )
        )

    def require_room(self, neighbors: int) -> None:
        room = min(math.prod(2 * self.reach + 1), np.count_nonzero(self.filled) // 4) - 1
        if room < neighbors:
            layers, rows, columns = self.cells.shape
            raise InputError(
                f"With {columns} × {rows}{f' × {layers}' if layers > 1 else ''} cells, "
                f"{np.count_nonzero(self.filled):,} of them with data, it is too small for {neighbors} neighbours. "
                f"Choose a larger image{f', or at most {room} neighbours' if room > 3 else ''}."
            )

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> TrainingImage:
        auxiliary = None if self.auxiliary is None else change(self.auxiliary)
        return TrainingImage(
            change(self.cells), self.class_count, auxiliary, tuple(map(change, self.further_bands))
        )


def some_of(marked: np.ndarray, most: int) -> np.ndarray:
    """Return the numbers of at most so many of the marked cells, always the same."""
    cells = np.flatnonzero(marked)
    return cells[spread_indices(len(cells), most)]


def require_image_size(layers: int, rows: int, columns: int, when: str = "in all") -> None:
    if layers * rows * columns > MOST_IMAGE_CELLS:
        raise InputError(
            f"It has {layers * rows * columns:,} cells {when}, past the size limit of {MOST_IMAGE_CELLS:,} for a "
            "training image. Clip it to a typical part."
        )


# Closer in the tails, which hold most of the variance.
QUANTILES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
ALONG_QUANTILES = (0.15, 0.85)
ACROSS_QUANTILES = (0.4, 0.7, 0.9)


class ValueBins:
    def __init__(self, values: np.ndarray) -> None:
        """Set the bins' borders from a sample (bands, m) of the image's cells."""
        self._mean = values.mean(axis=1)
        self._scales = np.where(values.std(axis=1) > 0, values.std(axis=1), 1)
        standard = (values.T - self._mean) / self._scales
        self._axes = np.linalg.eigh(standard.T @ standard)[1]
        levels = (QUANTILES,) if len(values) == 1 else (ALONG_QUANTILES, ACROSS_QUANTILES)
        self._borders = [
            _borders(each, shares) for each, shares in zip(self._measures(values), levels)
        ]
        self.count = int(np.prod([len(each) + 1 for each in self._borders]))

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the bins of values (bands, ...)."""
        bins = np.zeros(values.shape[1:], np.intp)
        for borders, measure in zip(self._borders, self._measures(values)):
            bins = bins * (len(borders) + 1) + np.searchsorted(borders, measure)
        return bins

    def _measures(self, values: np.ndarray) -> list[np.ndarray]:
        if len(values) == 1:
            return [values[0]]
        components = (np.moveaxis(values, 0, -1) - self._mean) / self._scales @ self._axes
        return [components[..., -1], np.square(components[..., :-1]).sum(axis=-1)]


def _borders(values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """The highest value of each bin but the last."""
    borders = np.unique(np.sort(values)[np.multiply(shares, len(values)).astype(int)])
    return borders[borders < values.max()]
