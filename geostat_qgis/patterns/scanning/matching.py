"""The search of a training image for each cell's event: steps 6 to 9 of Kim and Choe (2015)."""

from __future__ import annotations

import math

import numpy as np

from ...running.progress import Progress
from ...values.arithmetic import root_mean_square
from ..image import TrainingImage
from ..options import Options
from ..settings import CLASS_THRESHOLD, CONTINUOUS_THRESHOLD, EUCLIDEAN, USUAL_SCAN, USUAL_SHARE
from .bit_scan import BitScan
from .scan_order import LONGEST_SLICE, WORD_BITS, Events, ScanOrder
from .value_scan import BoundedScan, PlainScan
from .zones import Zones

# Most cells find a match early, so the scan goes in slices, each so many times as long as the one
# before.
GROWTH = 8
# The image's values are scaled from 0 to 1. Data beyond them count as at most one range away.
LOWEST_SCALED = -1
HIGHEST_SCALED = 2
# The bounded scan divides by the usual difference, which is therefore at least this.
LEAST_DIFFERENCE = 1e-3


class Matcher:
    """Finds for events the cells of a training image whose surroundings are most like them."""

    def __init__(self, image: TrainingImage, options: Options) -> None:
        self.image = image
        self.zones = Zones(image, options.auxiliary_tolerance)
        self.order = ScanOrder(image, self.zones)

        share = options.scan_fraction
        if share is None:
            share = min(USUAL_SHARE, USUAL_SCAN / self.order.size)
        self.scan_length = WORD_BITS * math.ceil(share * self.order.size / WORD_BITS)

        # The scans take no root, so their limit is the threshold to the power of their terms.
        self._scan: PlainScan | BitScan
        if image.class_count:
            self.threshold = CLASS_THRESHOLD if options.threshold is None else options.threshold
            self._limit = self.threshold
            self._scan = self._class_scan(image.class_count, options)
        else:
            steps = self._steps_between_cells()
            usual_threshold = min(CONTINUOUS_THRESHOLD, float(steps.mean()))
            self.threshold = usual_threshold if options.threshold is None else options.threshold
            power = 2 if options.distance == EUCLIDEAN else 1
            self._limit = self.threshold**power
            self._scan = self._value_scan(power, steps, options)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Return what events hold of values (bands, ...).

        That is classes as they are, and continuous values from 0 to 1 over each band's range.
        """
        if self.image.class_count:
            return values.astype(np.float32)
        other_axes = [1] * (values.ndim - 1)
        lowest, highest = self.image.spans.reshape(2, -1, *other_axes)
        ranges = np.where(highest > lowest, highest - lowest, 1)
        return np.clip((values - lowest) / ranges, LOWEST_SCALED, HIGHEST_SCALED).astype(np.float32)

    def match(self, events: Events, progress: Progress) -> np.ndarray:
        """Return the number of the image's cell for each event.

        It is the first that is nearer than the threshold, or else the nearest.
        """
        chosen, distances = self._search(events, progress)
        cells = self.order.cells[(events.starts + chosen) % self.order.size]
        unmatched = np.flatnonzero(np.isinf(distances))
        if not len(unmatched):
            return cells

        # Where thinning has left no candidate, the pattern matters more than the steering.
        remaining = events.part(unmatched)
        unthinned = remaining.unthinned()
        if (unthinned.thinning != remaining.thinning).any():
            cells[unmatched] = self.match(unthinned, progress)
        else:
            cells[unmatched] = self.order.any_allowed(remaining)
        return cells

    def _search(self, events: Events, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return how many places after its start each event's match lies, and its distance."""
        count = len(events.starts)
        chosen = np.zeros(count, np.intp)
        best = np.full(count, np.inf)
        seeking = np.arange(count)
        first = 0
        width = self._scan.first_width
        while len(seeking) and first < self.scan_length:
            width = min(width, LONGEST_SLICE, self.scan_length - first)
            batch_size = max(1, self._scan.batch_size // (width * len(events.values)))
            for start in range(0, len(seeking), batch_size):
                progress(first / self.scan_length)
                batch = seeking[start : start + batch_size]
                to_beat = best[batch]
                candidates, distances = self._scan_slice(events.part(batch), first, width, to_beat)
                is_better = distances < to_beat
                chosen[batch[is_better]] = first + candidates[is_better]
                best[batch[is_better]] = distances[is_better]

            # A scan gives the distance 0 for a match that is accepted.
            seeking = seeking[best[seeking] > 0]
            first += width
            width *= GROWTH
        return chosen, best

    def _scan_slice(
        self, events: Events, first: int, width: int, best: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Scan so many candidates, from `first` places after each event's start."""
        places = (events.places + events.starts + first) % self.order.size
        if len(events.band_starts):
            places += events.band_starts
        barred = self.order.barred(events, first, width)
        return self._scan.scan(events, places, barred, self._limit, best)

    def _class_scan(self, class_count: int, options: Options) -> PlainScan | BitScan:
        if options.distance_power:
            return PlainScan(self._ordered_values(), power=0)
        return BitScan(self.order.differs, class_count)

    def _value_scan(self, power: int, steps: np.ndarray, options: Options) -> PlainScan:
        if options.distance_power:
            return PlainScan(self._ordered_values(), power)
        typical_step = root_mean_square(steps)
        usual_difference = max(self.threshold, typical_step, LEAST_DIFFERENCE)
        return BoundedScan(self._ordered_values(), power, usual_difference)

    def _ordered_values(self) -> np.ndarray:
        """Return the image's scaled values in scan order, one band after the other."""
        return self.scaled(self.image.at(self.order.cells)).ravel()

    def _steps_between_cells(self) -> np.ndarray:
        """Return the differences between cells side by side, as shares of the range.

        A 0 is added, so that there is at least one.
        """
        scaled = self.scaled(np.array(self.image.bands))
        steps = np.concatenate([np.diff(scaled, axis=axis).ravel() for axis in (2, 3)])
        return np.append(np.abs(steps[~np.isnan(steps)]), 0)
