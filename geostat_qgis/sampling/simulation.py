"""Direct sampling on the engine that all sequential methods share: steps 1 to 5 of Kim and Choe (2015)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..progress import Progress, part, silent, step
from ..simulation.engine import Engine, Neighborhood, Stretch
from ..simulation.lattice import Lattice
from .cleaning import Cleaner
from .image import TrainingImage
from .matching import Matcher, Options
from .scan_order import Events
from .settings import CLASS_NEIGHBORS, CONTINUOUS_NEIGHBORS, DEEP_CLASS_NEIGHBORS
from .volume import Volume

CLEANING_PASSES = 2


class DirectSampling:
    group_size = 1

    def __init__(
        self, volume: Volume, image: TrainingImage, options: Options, auxiliary: np.ndarray | None = None
    ) -> None:
        """The auxiliary variable is on the map's cells, and the lattice's values are as the image's."""
        categorical = DEEP_CLASS_NEIGHBORS if volume.layers > 1 else CLASS_NEIGHBORS
        self.neighbors = options.neighbors or (categorical if image.class_count else CONTINUOUS_NEIGHBORS)
        image.require_room(self.neighbors)
        self.volume, self.image, self.options = volume, image, options
        self.matcher, self.bytes_per_group = Matcher(image, options), 48 * volume.lattice.size + 10**8
        self._cleaner = Cleaner(image) if options.clean else None
        lags, offsets = volume.neighborhood(image.reach)
        self._neighborhood = Neighborhood([offsets], self.neighbors)
        # The last of each serves a neighbour that is missing.
        self._lags = np.column_stack([lags, [0, 0, 0]]).astype(np.int16)
        self._places = self.matcher.order.places_of(self._lags.astype(np.intp))
        self._weights = np.append(np.linalg.norm(lags, axis=0) ** -options.distance_power, 0).astype(np.float32)
        self._zones = np.zeros(volume.lattice.size, np.int8)
        if auxiliary is not None:
            volume.cut(self._zones)[:] = self.matcher.zones.of(auxiliary)

    @property
    def facts(self) -> dict[str, str]:
        options, matcher = self.options, self.matcher
        distance = "share of mismatches" if self.image.class_count else options.distance
        return {
            "Values": f"{self.image.class_count} classes" if self.image.class_count else "continuous",
            "Matching": f"{self.neighbors} neighbours, {distance} with δ = {options.distance_power:g}, "
            f"threshold {matcher.threshold:.3g}",
            "Scan": f"at most {min(matcher.scan_length, matcher.order.size):,} of {matcher.order.size:,} cells",
            "Clean-up": "on" if options.clean else "off",
        }

    def simulate(self, generators: Sequence[np.random.Generator], progress: Progress = silent) -> list[np.ndarray]:
        """For each generator (layers, rows, columns), with NaN where no cell is wanted or known."""
        return [self._simulate(each, step(progress, number, len(generators))) for number, each in enumerate(generators)]

    def _simulate(self, generator: np.random.Generator, progress: Progress) -> np.ndarray:
        lattice = self.volume.lattice
        values = np.full(lattice.size + 1, np.nan)
        values[lattice.known] = lattice.values
        self._fill(lattice, values, generator, part(progress, 0, 0.9))
        for number in range(CLEANING_PASSES):
            if self._cleaner:
                odd = np.zeros(lattice.size, bool)
                self.volume.cut(odd)[:] = self._cleaner.odd_cells(self.volume.cut(values))
                kept = np.append(lattice.known, lattice.free[~odd[lattice.free]])
                again = replace(lattice, free=lattice.free[odd[lattice.free]], known=kept)
                self._fill(again, values, generator, step(part(progress, 0.9, 1), number, CLEANING_PASSES))
        return self.volume.cut(values)

    def _fill(self, lattice: Lattice, values: np.ndarray, generator: np.random.Generator, progress: Progress) -> None:
        """Give the free cells their values."""
        finished, total = 0, len(lattice.free)
        for stretch, levels in Engine(lattice, self._neighborhood).walk(generator.permutation(lattice.free)):
            events = self._events(stretch, generator)
            for level in levels:
                around = np.nan_to_num(self.matcher.scaled(values[stretch.neighbors[:, level]]))
                share = part(progress, finished / total, (finished + len(level)) / total)
                sources = self.matcher.match(events.part(level)._replace(values=around), share)
                values[stretch.cells[level]], finished = self.image.cells.flat[sources], finished + len(level)

    def _events(self, stretch: Stretch, generator: np.random.Generator) -> Events:
        """As yet without their values."""
        order, weights = self.matcher.order, self._weights[stretch.offsets]
        weights /= np.maximum(weights.sum(axis=0), 1e-38)
        starts = (generator.uniform(size=len(stretch.cells)) * order.size).astype(np.intp)
        edges = order.edges_of(self._lags.take(stretch.offsets, axis=1))
        return Events(weights[:0], self._places[stretch.offsets], weights, starts, edges, self._zones[stretch.cells])
