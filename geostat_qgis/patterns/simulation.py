"""Direct sampling on the engine that all sequential methods share.

These are steps 1 to 5 of Kim and Choe (2015). As published, the path is random and the neighbours
are the nearest in cells. The usual method takes a `path` from coarse to fine, neighbours in the
image's `anisotropy`, and `steering`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..running.progress import Progress, part, silent, step
from ..simulation.engine import Engine, PathStretch
from ..simulation.lattice import Lattice
from ..simulation.markov.soft import SoftData
from .anisotropy import lengths_of, measure_metric
from .cleaning import Cleaner
from .expectation import Expectation, nearest_bins
from .image import TrainingImage
from .options import Options
from .path import coarse_to_fine, plan_spacings, suits_sweep
from .scanning.events import EventMaker, nearest_marked, nearest_neighbors
from .scanning.matching import Matcher
from .scanning.scan_order import thinning_for
from .settings import COARSE_TO_FINE
from .steering import CLASS_GAIN, CONTINUOUS_GAIN, Steering
from .volume import Volume

CLEANING_PASSES = 2
# The share of a realization's progress that comes before the cleaning.
DRAWING_SHARE = 0.9
# For continuous values these shares of the nearest neighbours count once more, or thin features
# and variance fade.
REPEATED_SHARES = (0.4, 0.13)
# A datum is one of many neighbours, and could be outvoted. The nearest few count so many times
# more.
WEIGHED_DATA = 3
DATA_REPEATS = 2
# The memory that is reckoned for one realization, in bytes: for each cell, for each band of a cell,
# and for the scans.
CELL_BYTES = 40
VALUE_BYTES = 8
SCAN_BYTES = 10**8


class DirectSampling:
    """Draws realizations of a volume, by copying each cell from a like place in the image."""

    # Realizations share no work, so each is a task of its own.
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
        """Prepare what all realizations share.

        The auxiliary variable is on the map's cells, and the lattice's values are as the image's.
        """
        lattice = volume.lattice
        self.volume = volume
        self.image = image
        self.options = options
        self.soft = soft
        self.neighbors = options.neighbors_for(image, volume.layers)
        bytes_per_cell = CELL_BYTES + VALUE_BYTES * len(image.bands)
        self.bytes_per_group = bytes_per_cell * lattice.size + SCAN_BYTES
        self._is_refined = options.method == COARSE_TO_FINE

        self.matcher = Matcher(image, options)
        metric = measure_metric(image)
        progress(0.4)

        self._cleaner = Cleaner(image) if options.clean else None
        self.lengths = lengths_of(metric)
        self._spacings = plan_spacings(image, self.lengths)
        self._swept = suits_sweep(image, self.lengths)
        self._event_maker = EventMaker(volume, self.matcher, metric, options, auxiliary)
        self._is_known = np.zeros(lattice.size + 1, bool)
        self._is_known[lattice.known] = True

        nearest = nearest_bins(volume, image, metric, part(progress, 0.6, 1))
        self.expectation = Expectation(
            zone_proportions=self.matcher.zones.proportions(),
            zones=self._event_maker.zones,
            nearest=nearest,
            soft=soft,
            free=lattice.free,
            proportions=options.shares,
        )

    @property
    def facts(self) -> dict[str, str]:
        """Return the settings that are in effect, by their labels in the log and the report."""
        options = self.options
        matcher = self.matcher
        facts = {"Values": self._describe_values(), "Method": options.method}
        if self._is_refined:
            facts["Lengths in cells"] = self._describe_lengths()

        distance = "share of mismatches" if self.image.class_count else options.distance
        facts["Matching"] = (
            f"{self.neighbors} neighbours, {distance} with δ = {options.distance_power:g}, "
            f"threshold {matcher.threshold:.3g}"
        )
        scanned = min(matcher.scan_length, matcher.order.size)
        facts["Scan"] = f"at most {scanned:,} of {matcher.order.size:,} cells"
        if self.soft:
            facts["Soft data"] = f"diluted by {self.soft.doubt:.0%}"
        facts["Clean-up"] = "on" if options.clean else "off"
        return facts

    def _describe_values(self) -> str:
        if self.image.class_count:
            return f"{self.image.class_count} classes"
        if self.image.further_bands:
            return f"{len(self.image.bands)} continuous bands"
        return "continuous"

    def _describe_lengths(self) -> str:
        directions = ("along rows", "along columns", "in depth")
        axes = zip(self.lengths[::-1], directions, self.image.reach[::-1])
        return ", ".join(f"{length:.3g} {direction}" for length, direction, reach in axes if reach)

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a realization (layers or bands, rows, columns) for each generator.

        It has NaN where no cell is wanted or known.
        """
        return [
            self._simulate(generator, step(progress, number, len(generators)))
            for number, generator in enumerate(generators)
        ]

    def _simulate(self, generator: np.random.Generator, progress: Progress) -> np.ndarray:
        volume = self.volume
        values = volume.known_values(len(self.image.bands))
        steering = self._start_steering()
        if self._is_refined:
            path = coarse_to_fine(volume, self._spacings, generator, swept=self._swept)
        else:
            path = generator.permutation(volume.lattice.free)
        drawing = part(progress, 0, DRAWING_SHARE)
        self._fill(volume.lattice, path, values, steering, generator, drawing)

        if self._cleaner:
            cleaning = part(progress, DRAWING_SHARE, 1)
            for number in range(CLEANING_PASSES):
                cleaning_pass = step(cleaning, number, CLEANING_PASSES)
                self._clean(self._cleaner, values, steering, generator, cleaning_pass)
        return np.concatenate([volume.cut(band) for band in values])

    def _start_steering(self) -> Steering | None:
        """Return the steering for a new realization, or None if the method has none.

        Known cells say more of a gap between them than any expectation does, and so soften the
        steering. Not so if proportions are asked for, nor for several bands, whose correlations
        would drift.
        """
        if not (self._is_refined or self.soft or self.options.proportions):
            return None
        is_strict = self.options.proportions or self.image.further_bands
        settled = 0 if is_strict else self.volume.settled
        size = settled + len(self.volume.lattice.free)
        gain = CLASS_GAIN if self.image.class_count else CONTINUOUS_GAIN
        return Steering(self.expectation.mean, gain, settled, size)

    def _clean(
        self,
        cleaner: Cleaner,
        values: np.ndarray,
        steering: Steering | None,
        generator: np.random.Generator,
        progress: Progress,
    ) -> None:
        """Draw the free cells that are odd again, with all the others as their data."""
        volume = self.volume
        lattice = volume.lattice
        is_odd = np.zeros(lattice.size, bool)
        volume.cut(is_odd)[:] = cleaner.odd_cells(volume.cut(values[0]))
        kept = lattice.free[~is_odd[lattice.free]]
        path = generator.permutation(lattice.free[is_odd[lattice.free]])

        if steering:
            steering.count(self.image.bins_of(values[:, path]), self.expectation.at(path), sign=-1)
        reopened = replace(lattice, free=np.sort(path), known=np.append(lattice.known, kept))
        self._fill(reopened, path, values, steering, generator, progress)

    def _fill(
        self,
        lattice: Lattice,
        path: np.ndarray,
        values: np.ndarray,
        steering: Steering | None,
        generator: np.random.Generator,
        progress: Progress,
    ) -> None:
        """Give the cells on the path their values (bands, cells).

        The cells of a level are not each other's neighbours, and so are matched all at once.
        """
        engine = Engine(lattice, self._event_maker.neighborhood)
        finished = 0
        for stretch, levels in engine.walk(path):
            if self._is_refined:
                stretch = self._weighed(stretch)
            stretch_expected = self.expectation.at(stretch.cells)
            stretch_events = self._event_maker.prepare(stretch, generator)

            for level in levels:
                cells = stretch.cells[level]
                expected = stretch_expected.part(level)
                neighbor_values = self._event_maker.values(stretch, level, values)
                events = stretch_events.part(level)._replace(values=neighbor_values)
                if steering:
                    thinning = thinning_for(steering.log_factors(expected).T)
                    events = events._replace(thinning=thinning)

                share_before = finished / len(path)
                finished += len(level)
                level_progress = part(progress, share_before, finished / len(path))
                sources = self.matcher.match(events, level_progress)
                values[:, cells] = self.volume.completed(cells, self.image.at(sources))
                if steering:
                    steering.count(self.image.bins_of(values[:, cells]), expected)

    def _weighed(self, stretch: PathStretch) -> PathStretch:
        """Return the stretch with the neighbours that count more repeated.

        Unlike true weights, repeats keep the fast scans.
        """
        copies = [stretch]
        if not self.image.class_count:
            count = len(stretch.offsets)
            for share in REPEATED_SHARES:
                copies.append(nearest_neighbors(stretch, round(share * count)))

        lattice = self.volume.lattice
        if 0 < len(lattice.known) < len(lattice.free):
            nearest_data = nearest_marked(stretch, WEIGHED_DATA, self._is_known)
            copies += [nearest_data] * DATA_REPEATS

        offsets = np.concatenate([copy.offsets for copy in copies])
        neighbors = np.concatenate([copy.neighbors for copy in copies])
        return PathStretch(stretch.cells, offsets, neighbors)
