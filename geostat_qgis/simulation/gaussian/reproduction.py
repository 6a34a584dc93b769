"""How well continuous realizations reproduce the data, from what is kept of them while they pass."""

from __future__ import annotations

import numpy as np

from ...running.progress import Progress, step
from ...space.geometry import diameter, spread_indices
from ...values.samples import Samples
from ...values.transforms import Transform
from ...variogram.empirical import Lags, Semivariances, empirical_variogram

KEPT_MAPS = 2
# So many realizations are compared with the data, each at so many cells.
COMPARED = 10
COMPARED_CELLS = 1500


class RealizationSample:
    """The first maps and the moments of all at every `stride`-th cell, and the first few at some probed cells."""

    def __init__(self, wanted: np.ndarray, stride: int) -> None:
        cells = np.flatnonzero(wanted)
        self.count = 0
        self._stride = stride
        self.probes = np.unravel_index(
            cells[spread_indices(len(cells), COMPARED_CELLS)], wanted.shape
        )
        self.maps: list[np.ndarray] = []
        self.probed: list[np.ndarray] = []
        # Summing the differences from the first realization keeps their precision.
        self._sums = np.zeros((2, *wanted[::stride, ::stride].shape))

    def add(self, cells: np.ndarray) -> None:
        thinned = cells[:: self._stride, :: self._stride]
        self.count = self.count + 1
        if len(self.maps) < KEPT_MAPS:
            self.maps.append(thinned.copy())
        if len(self.probed) < COMPARED:
            self.probed.append(cells[self.probes])
        with np.errstate(over="ignore", invalid="ignore"):
            self._sums += [thinned - self.maps[0], (thinned - self.maps[0]) ** 2]

    @property
    def mean(self) -> np.ndarray:
        return self.maps[0] + self._sums[0] / self.count

    @property
    def stddev(self) -> np.ndarray:
        shift, squares = self._sums / self.count
        return np.sqrt(np.maximum(squares - shift**2, 0) * self.count / (self.count - 1))

    def variograms(
        self,
        points: np.ndarray,
        samples: Samples | None,
        transform: Transform,
        most_pairs: int,
        progress: Progress,
    ) -> tuple[list[Semivariances], Semivariances | None]:
        """Return the variograms of the probed realizations, whose cells lie at these points, and of the samples."""
        lags = Lags(reach=diameter(points) / 3, count=15)
        sets = [(points, values) for values in self.probed] + (
            [(samples.points, samples.values)] if samples else []
        )
        found = [
            empirical_variogram(
                places,
                transform.forward(values),
                lags,
                most_pairs=most_pairs,
                progress=step(progress, n, len(sets)),
            ).omnidirectional
            for n, (places, values) in enumerate(sets)
        ]
        return found[: len(self.probed)], found[-1] if samples else None
