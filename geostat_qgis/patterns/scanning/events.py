"""From a cell's neighbours on the map to the event that is sought in the image."""

from __future__ import annotations

import math

import numpy as np

from ...simulation.engine import Neighborhood, PathStretch
from ..anisotropy import nearness_in, squared_distances
from ..options import Options
from ..settings import COARSE_TO_FINE
from ..volume import Volume
from .matching import Matcher
from .scan_order import Events

# The weights of an event without any neighbour are divided by this, and stay 0.
LEAST_WEIGHT = 1e-38


class EventMaker:
    """Makes the events of a volume's cells.

    An event has a row for each band of each neighbour. If some cells are known in part, rows for
    the cell's own bands follow.
    """

    def __init__(
        self,
        volume: Volume,
        matcher: Matcher,
        metric: np.ndarray,
        options: Options,
        auxiliary: np.ndarray | None,
    ) -> None:
        """List the lags at which neighbours are sought, with their places and weights.

        The metric is the image's. As published, nearness is counted in cells instead.
        """
        self._matcher = matcher
        self._partly_known = volume.partly_known
        nearness = nearness_in(metric) if options.method == COARSE_TO_FINE else np.eye(3)
        lags, offsets = volume.neighborhood(matcher.image.reach, nearness)
        neighbors = options.neighbors_for(matcher.image, volume.layers)
        self.neighborhood = Neighborhood([offsets], neighbors)

        distances = np.sqrt(squared_distances(lags, nearness))
        weights = (distances / distances[:1]) ** -options.distance_power
        # The last of each serves a neighbour that is missing, whose offset is -1.
        self._lags = np.column_stack([lags, [0, 0, 0]]).astype(np.int16)
        self._places = matcher.order.places_of(self._lags.astype(np.intp))
        self._weights = np.append(weights, 0).astype(np.float32)

        self.zones = np.zeros(volume.lattice.size, np.int8)
        """The zone of each of the lattice's cells."""
        if auxiliary is not None:
            volume.cut(self.zones)[:] = matcher.zones.of(auxiliary)

    def prepare(self, stretch: PathStretch, generator: np.random.Generator) -> Events:
        """Return the events of a stretch, as yet without values and thinning."""
        order = self._matcher.order
        band_count = len(self._matcher.image.bands)
        cell_count = len(stretch.cells)
        places = np.tile(self._places[stretch.offsets], (band_count, 1))
        weights = np.tile(self._weights[stretch.offsets], (band_count, 1))
        row_bands = np.repeat(np.arange(band_count), len(stretch.offsets))

        if self._partly_known is not None:
            centre_bands = np.repeat(np.arange(band_count), _centre_repeats(stretch))
            has_band = ~np.isnan(self._partly_known[:, stretch.cells])
            places = np.pad(places, ((0, len(centre_bands)), (0, 0)))
            weights = np.concatenate([weights, has_band[centre_bands]])
            row_bands = np.append(row_bands, centre_bands)
        weights /= np.maximum(weights.sum(axis=0), LEAST_WEIGHT)

        no_rows = np.empty((0, cell_count), np.intp)
        band_starts = no_rows
        if band_count > 1:
            band_starts = np.broadcast_to(row_bands[:, None] * len(order.cells), places.shape)
        return Events(
            values=no_rows,
            places=places,
            weights=weights,
            starts=(generator.uniform(size=cell_count) * order.size).astype(np.intp),
            edges=order.edges_of(self._lags.take(stretch.offsets, axis=1)),
            zones=self.zones[stretch.cells],
            thinning=no_rows,
            band_starts=band_starts,
        )

    def values(self, stretch: PathStretch, level: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return what the events of a level hold, from the values (bands, cells) so far."""
        neighbors = stretch.neighbors.take(level, axis=1)
        scaled = self._matcher.scaled(values.take(neighbors, axis=1)).reshape(-1, len(level))
        if self._partly_known is not None:
            centres = self._matcher.scaled(self._partly_known[:, stretch.cells[level]])
            centres = np.repeat(centres, _centre_repeats(stretch), axis=0)
            scaled = np.concatenate([scaled, centres])
        # What is missing has no weight, but a NaN would still spoil the sums.
        scaled[np.isnan(scaled)] = 0
        return scaled


def _centre_repeats(stretch: PathStretch) -> int:
    """Return how often a cell's own band is repeated, to count half as much as its neighbours'."""
    return math.ceil(len(stretch.offsets) / 2)


def nearest_neighbors(stretch: PathStretch, count: int) -> PathStretch:
    """Return the stretch with only the nearest so many neighbours of each cell."""
    return PathStretch(stretch.cells, stretch.offsets[:count], stretch.neighbors[:count])


def nearest_marked(stretch: PathStretch, count: int, marked: np.ndarray) -> PathStretch:
    """Return the stretch with only the nearest so many neighbours that are marked on the lattice.

    Where a cell has fewer, the rest are missing.
    """
    is_marked = marked[stretch.neighbors]
    rows = np.argsort(~is_marked, axis=0, kind="stable")[:count]
    offsets = np.take_along_axis(np.where(is_marked, stretch.offsets, -1), rows, axis=0)
    neighbors = np.take_along_axis(np.where(is_marked, stretch.neighbors, -1), rows, axis=0)
    return PathStretch(stretch.cells, offsets, neighbors)
