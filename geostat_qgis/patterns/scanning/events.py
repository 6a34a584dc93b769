"""From a cell's neighbours on the map to the event that is sought in the image."""

from __future__ import annotations

import numpy as np

from ...simulation.engine import Neighborhood, Stretch
from ..anisotropy import nearness_in, squared_distances
from ..options import Options
from ..settings import COARSE_TO_FINE
from ..volume import Volume
from .matching import Matcher
from .scan_order import Events


class EventMaker:
    """An event has a row for each band of each neighbour, and then, if some cells are known in part, for their own."""

    def __init__(
        self,
        volume: Volume,
        matcher: Matcher,
        metric: np.ndarray,
        options: Options,
        auxiliary: np.ndarray | None,
    ) -> None:
        """The metric is the image's. As published, nearness is counted in cells instead."""
        self._matcher = matcher
        self._partly_known = volume.partly_known
        nearness = nearness_in(metric) if options.method == COARSE_TO_FINE else np.eye(3)
        lags, offsets = volume.neighborhood(matcher.image.reach, nearness)
        self.neighborhood = Neighborhood(
            [offsets], options.neighbors_for(matcher.image, volume.layers)
        )
        distances = np.sqrt(squared_distances(lags, nearness))
        # The last of each serves a neighbour that is missing.
        self._lags = np.column_stack([lags, [0, 0, 0]]).astype(np.int16)
        self._places = matcher.order.places_of(self._lags.astype(np.intp))
        self._weights = np.append((distances / distances[:1]) ** -options.distance_power, 0).astype(
            np.float32
        )
        self.zones = np.zeros(volume.lattice.size, np.int8)
        if auxiliary is not None:
            volume.cut(self.zones)[:] = matcher.zones.of(auxiliary)

    def prepare(self, stretch: Stretch, generator: np.random.Generator) -> Events:
        """Return the events of a stretch, as yet without values and thinning."""
        order = self._matcher.order
        bands = len(self._matcher.image.bands)
        count = len(stretch.cells)
        places, weights = (
            np.tile(each[stretch.offsets], (bands, 1)) for each in (self._places, self._weights)
        )
        numbers = np.repeat(np.arange(bands), len(stretch.offsets))
        if self._partly_known is not None:
            # What a cell has of its own counts, band for band, half as much as all its neighbours.
            own = np.repeat(np.arange(bands), (len(stretch.offsets) + 1) // 2)
            places = np.pad(places, ((0, len(own)), (0, 0)))
            numbers = np.append(numbers, own)
            weights = np.concatenate(
                [weights, ~np.isnan(self._partly_known[:, stretch.cells])[own]]
            )
        weights /= np.maximum(weights.sum(axis=0), 1e-38)
        starts = (generator.uniform(size=count) * order.size).astype(np.intp)
        edges = order.edges_of(self._lags.take(stretch.offsets, axis=1))
        bases = (
            np.broadcast_to(numbers[:, None] * len(order.cells), places.shape)
            if bands > 1
            else places[:0]
        )
        return Events(
            weights[:0],
            places,
            weights,
            starts,
            edges,
            self.zones[stretch.cells],
            places[:0],
            bases,
        )

    def values(self, stretch: Stretch, level: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return what the events of a level hold, from the values (bands, cells) so far."""
        found = self._matcher.scaled(
            values.take(stretch.neighbors.take(level, axis=1), axis=1)
        ).reshape(-1, len(level))
        if self._partly_known is not None:
            own = self._matcher.scaled(self._partly_known[:, stretch.cells[level]])
            found = np.concatenate([found, np.repeat(own, (len(stretch.offsets) + 1) // 2, axis=0)])
        found[np.isnan(found)] = 0
        return found


def nearest_of(stretch: Stretch, count: int, marked: np.ndarray | None = None) -> Stretch:
    """Return it with only the nearest so many neighbours, or the nearest of those that are marked on the lattice."""
    cells, offsets, neighbors = stretch
    if marked is None:
        return Stretch(cells, offsets[:count], neighbors[:count])
    kept = marked[neighbors]
    rows = np.argsort(~kept, axis=0, kind="stable")[:count]
    return Stretch(
        cells,
        *(np.take_along_axis(np.where(kept, each, -1), rows, 0) for each in (offsets, neighbors)),
    )
