"""The search of a training image for each cell's event: steps 6 to 9 of Kim and Choe (2015)."""

from __future__ import annotations

import math

import numpy as np

from ...running.progress import Progress
from ..image import TrainingImage
from ..options import Options
from ..settings import CLASS_THRESHOLD, CONTINUOUS_THRESHOLD, DISTANCES, USUAL_SCAN, USUAL_SHARE
from .bit_scan import BitScan
from .scan_order import LONGEST_SLICE, Events, ScanOrder
from .value_scan import BoundedScan, PlainScan
from .zones import Zones

# Most cells find a match early, so the scan goes in slices, each so many times as long as the one before.
GROWTH = 8


class Matcher:
    def __init__(self, image: TrainingImage, options: Options) -> None:
        self.image = image
        self.zones = Zones(image, options.auxiliary_tolerance)
        self.order = ScanOrder(image, self.zones)
        steps = np.zeros(1) if image.class_count else self._steps()
        usual = (
            CLASS_THRESHOLD if image.class_count else min(CONTINUOUS_THRESHOLD, float(steps.mean()))
        )
        self.threshold = usual if options.threshold is None else options.threshold
        share = options.scan_fraction or min(USUAL_SHARE, USUAL_SCAN / self.order.size)
        self.scan_length = 64 * math.ceil(share * self.order.size / 64)
        power = 0 if image.class_count else 2 if options.distance == DISTANCES[0] else 1
        self._limit = self.threshold ** (power or 1)
        self._first_width = 64
        self._scan: PlainScan | BitScan
        if options.distance_power:
            self._scan = PlainScan(self._ordered_values(), power)
        elif image.class_count:
            self._scan = BitScan(self.order.differs, image.class_count)
            self._first_width = 512
        else:
            usual = max(self.threshold, math.sqrt(np.mean(steps**2)), 1e-3)
            self._scan = BoundedScan(self._ordered_values(), power, usual)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Return what events hold of values (bands, ...): classes, or values from 0 to 1 over each band's range."""
        if self.image.class_count:
            return values.astype(np.float32)
        low, high = self.image.spans.reshape(2, -1, *[1] * (values.ndim - 1))
        return np.clip((values - low) / np.where(high > low, high - low, 1), -1, 2).astype(
            np.float32
        )

    def match(self, events: Events, progress: Progress) -> np.ndarray:
        """The image's cell for each event: the first that is nearer than the threshold, or else the nearest."""
        size = self.order.size
        count = len(events.starts)
        chosen = np.zeros(count, np.intp)
        best = np.full(count, np.inf)
        seeking = np.arange(count)
        first = 0
        width = self._first_width
        while len(seeking) and first < self.scan_length:
            width = min(width, LONGEST_SLICE, self.scan_length - first)
            batch_size = max(1, self._scan.batch_size // (width * len(events.values)))
            for start in range(0, len(seeking), batch_size):
                progress(first / self.scan_length)
                batch = seeking[start : start + batch_size]
                some = events.part(batch)
                places = (some.places + some.starts + first) % size
                barred = self.order.barred(some, first, width)
                if len(some.bases):
                    places += some.bases
                found, distances = self._scan.scan(some, places, barred, self._limit, best[batch])
                better = distances < best[batch]
                chosen[batch[better]] = first + found[better]
                best[batch[better]] = distances[better]
            # A scan gives the distance 0 for a match that is accepted.
            seeking = seeking[best[seeking] > 0]
            first = first + width
            width = GROWTH * width
        cells = self.order.cells[(events.starts + chosen) % size]
        unmatched = np.flatnonzero(np.isinf(best))
        if len(unmatched):
            # Where thinning has left no candidate, the pattern matters more than the steering.
            left = events.part(unmatched)
            is_thinned = (left.unthinned().thinning != left.thinning).any()
            cells[unmatched] = (
                self.match(left.unthinned(), progress)
                if is_thinned
                else self.order.any_allowed(left)
            )
        return cells

    def _ordered_values(self) -> np.ndarray:
        """Return the image's scaled values in scan order, one band after the other."""
        return self.scaled(self.image.at(self.order.cells)).ravel()

    def _steps(self) -> np.ndarray:
        """The differences between cells side by side, as shares of the range; and a 0, so that there is one."""
        scaled = self.scaled(np.array(self.image.bands))
        steps = np.concatenate([np.diff(scaled, axis=axis).ravel() for axis in (2, 3)])
        return np.append(np.abs(steps[~np.isnan(steps)]), 0)
