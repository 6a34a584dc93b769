"""Direct sampling on the engine that all sequential methods share: steps 1 to 5 of Kim and Choe (2015).

As published, the path is random and the neighbours are the nearest in cells. The usual method takes a `path` from
coarse to fine, neighbours in the image's `anisotropy`, and `steering`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..running.progress import Progress, part, silent, step
from ..simulation.engine import Engine, Stretch
from ..simulation.lattice import Lattice
from ..simulation.markov.soft import SoftData
from .anisotropy import lengths_of, measure_metric
from .cleaning import Cleaner
from .expectation import Expectation, nearest_bins
from .image import TrainingImage
from .options import Options
from .path import coarse_to_fine, plan_spacings, suits_sweep
from .scanning.events import EventMaker, nearest_of
from .scanning.matching import Matcher
from .scanning.scan_order import thinning_for
from .settings import COARSE_TO_FINE
from .steering import CLASS_GAIN, CONTINUOUS_GAIN, Steering
from .volume import Volume

CLEANING_PASSES = 2
# For continuous values these shares of the nearest neighbours count once more, or thin features and variance fade.
REPEATED = (0.4, 0.13)
# A datum is one of many neighbours, and could be outvoted. The nearest few count so many times more.
WEIGHED_DATA = 3
DATA_REPEATS = 2


class DirectSampling:
    group_size = 1

    def __init__(
        self,
        volume: Volume,
        image: TrainingImage,
        options: Options,
        auxiliary: np.ndarray | None = None,
        *,
        soft: SoftData | None = None,
        progress: Progress = silent,
    ) -> None:
        """The auxiliary variable is on the map's cells, and the lattice's values are as the image's."""
        self.volume = volume
        self.image = image
        self.options = options
        self.soft = soft
        lattice = volume.lattice
        self.neighbors = options.neighbors_for(image, volume.layers)
        self._is_refined = options.method == COARSE_TO_FINE
        self.matcher = Matcher(image, options)
        metric = measure_metric(image)
        self.bytes_per_group = (40 + 8 * len(image.bands)) * lattice.size + 10**8
        progress(0.4)
        self._cleaner = Cleaner(image) if options.clean else None
        self.lengths = lengths_of(metric)
        self._spacings, self._swept = (
            plan_spacings(image, self.lengths),
            suits_sweep(image, self.lengths),
        )
        self._events = EventMaker(volume, self.matcher, metric, options, auxiliary)
        self._is_known = np.zeros(lattice.size + 1, bool)
        self._is_known[lattice.known] = True
        nearest = nearest_bins(volume, image, metric, part(progress, 0.6, 1))
        self.expectation = Expectation(
            self.matcher.zones.proportions(),
            self._events.zones,
            nearest,
            self.soft,
            lattice.free,
            options.shares,
        )

    @property
    def facts(self) -> dict[str, str]:
        options = self.options
        matcher = self.matcher
        image = self.image
        distance = "share of mismatches" if image.class_count else options.distance
        continuous = f"{len(image.bands)} continuous bands" if image.further_bands else "continuous"
        axes = zip(
            self.lengths[::-1], ("along rows", "along columns", "in depth"), image.reach[::-1]
        )
        lengths = [f"{length:.3g} {name}" for length, name, reach in axes if reach]
        return {
            "Values": f"{image.class_count} classes" if image.class_count else continuous,
            "Method": options.method,
            **({"Lengths in cells": ", ".join(lengths)} if self._is_refined else {}),
            "Matching": f"{self.neighbors} neighbours, {distance} with δ = {options.distance_power:g}, "
            f"threshold {matcher.threshold:.3g}",
            "Scan": f"at most {min(matcher.scan_length, matcher.order.size):,} of {matcher.order.size:,} cells",
            **({"Soft data": f"diluted by {self.soft.doubt:.0%}"} if self.soft else {}),
            "Clean-up": "on" if options.clean else "off",
        }

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return for each generator (layers or bands, rows, columns), with NaN where no cell is wanted or known."""
        return [
            self._simulate(each, step(progress, number, len(generators)))
            for number, each in enumerate(generators)
        ]

    def _simulate(self, generator: np.random.Generator, progress: Progress) -> np.ndarray:
        volume = self.volume
        lattice = self.volume.lattice
        values = volume.known_values(len(self.image.bands))
        steering = self._start_steering()
        if self._is_refined:
            path = coarse_to_fine(volume, self._spacings, generator, swept=self._swept)
        else:
            path = generator.permutation(lattice.free)
        self._fill(lattice, path, values, steering, generator, part(progress, 0, 0.9))
        for number in range(CLEANING_PASSES):
            if self._cleaner:
                odd = np.zeros(lattice.size, bool)
                volume.cut(odd)[:] = self._cleaner.odd_cells(volume.cut(values[0]))
                kept = lattice.free[~odd[lattice.free]]
                path = generator.permutation(lattice.free[odd[lattice.free]])
                again = replace(lattice, free=np.sort(path), known=np.append(lattice.known, kept))
                if steering:
                    steering.count(
                        self.image.bins_of(values[:, path]), self.expectation.at(path), -1
                    )
                share = step(part(progress, 0.9, 1), number, CLEANING_PASSES)
                self._fill(again, path, values, steering, generator, share)
        return np.concatenate([volume.cut(each) for each in values])

    def _start_steering(self) -> Steering | None:
        """Known cells say more of a gap between them than any expectation does, and so soften the steering.

        Not so if proportions are asked for, nor for several bands, whose correlations would drift.
        """
        if not (self._is_refined or self.soft or self.options.proportions):
            return None
        settled = 0 if self.options.proportions or self.image.further_bands else self.volume.settled
        gain = CLASS_GAIN if self.image.class_count else CONTINUOUS_GAIN
        return Steering(
            self.expectation.mean, gain, settled, settled + len(self.volume.lattice.free)
        )

    def _fill(
        self,
        lattice: Lattice,
        path: np.ndarray,
        values: np.ndarray,
        steering: Steering | None,
        generator: np.random.Generator,
        progress: Progress,
    ) -> None:
        """Give the cells on the path their values (bands, cells)."""
        finished = 0
        for stretch, levels in Engine(lattice, self._events.neighborhood).walk(path):
            if self._is_refined:
                stretch = self._weighed(stretch)
            expected = self.expectation.at(stretch.cells)
            events = self._events.prepare(stretch, generator)
            for level in levels:
                some = events.part(level)._replace(
                    values=self._events.values(stretch, level, values)
                )
                own = expected.part(level)
                if steering:
                    some = some._replace(thinning=thinning_for(steering.log_factors(own).T))
                share = part(progress, finished / len(path), (finished + len(level)) / len(path))
                cells = stretch.cells[level]
                finished = finished + len(level)
                values[:, cells] = self.volume.completed(
                    cells, self.image.at(self.matcher.match(some, share))
                )
                if steering:
                    steering.count(self.image.bins_of(values[:, cells]), own)

    def _weighed(self, stretch: Stretch) -> Stretch:
        """Return it with the neighbours that count more repeated, which keeps the fast scans for equal weights."""
        count = len(stretch.offsets)
        parts = [stretch]
        if not self.image.class_count:
            parts += [nearest_of(stretch, round(share * count)) for share in REPEATED]
        if 0 < len(self.volume.lattice.known) < len(self.volume.lattice.free):
            parts += [nearest_of(stretch, WEIGHED_DATA, self._is_known)] * DATA_REPEATS
        _, offsets, neighbors = zip(*parts)
        return Stretch(stretch.cells, np.concatenate(offsets), np.concatenate(neighbors))
