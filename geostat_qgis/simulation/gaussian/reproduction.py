"""How well continuous realizations reproduce the data, from what is kept while they pass."""

from __future__ import annotations

import numpy as np

from ...running.progress import Progress, step
from ...space.geometry import diameter, spread_indices
from ...values.samples import Samples
from ...values.transforms import Transform
from ...variogram.empirical import Lags, Semivariances, variogram_by_direction

KEPT_MAPS = 2
# So many realizations are compared with the data, each at so many cells.
COMPARED = 10
COMPARED_CELLS = 1500
# Their variograms have so many lags, and span the map's diameter over this divisor.
LAG_COUNT = 15
REACH_DIVISOR = 3


class RealizationSample:
    """What a report needs of the realizations.

    It holds the first maps and the moments of all at every `stride`-th row and column, and the
    values of the first few at some probed cells.
    """

    def __init__(self, wanted: np.ndarray, stride: int) -> None:
        cells = np.flatnonzero(wanted)
        probed_cells = cells[spread_indices(len(cells), COMPARED_CELLS)]
        self.count = 0
        self.probes = np.unravel_index(probed_cells, wanted.shape)
        self.maps: list[np.ndarray] = []
        self.probed: list[np.ndarray] = []
        self.extremes = np.full(2, np.nan)
        """The least and the greatest value in any cell of any realization."""
        self._stride = stride

        # Summing the differences from the first realization keeps their precision.
        thinned_shape = wanted[::stride, ::stride].shape
        self._differences = np.zeros(thinned_shape)
        self._squares = np.zeros(thinned_shape)

    def add(self, cells: np.ndarray) -> None:
        """Take note of the next realization (rows, columns)."""
        thinned = cells[:: self._stride, :: self._stride]
        self.count += 1
        self.extremes[0] = np.fmin(self.extremes[0], np.fmin.reduce(cells, axis=None))
        self.extremes[1] = np.fmax(self.extremes[1], np.fmax.reduce(cells, axis=None))
        if len(self.maps) < KEPT_MAPS:
            self.maps.append(thinned.copy())
        if len(self.probed) < COMPARED:
            self.probed.append(cells[self.probes])

        with np.errstate(over="ignore", invalid="ignore"):
            difference = thinned - self.maps[0]
            self._differences += difference
            self._squares += difference**2

    @property
    def mean(self) -> np.ndarray:
        """Return the thinned map of the realizations' mean."""
        return self.maps[0] + self._differences / self.count

    @property
    def stddev(self) -> np.ndarray:
        """Return the thinned map of the sample standard deviation. It needs two realizations."""
        shift = self._differences / self.count
        variance = np.maximum(self._squares / self.count - shift**2, 0)
        return np.sqrt(variance * self.count / (self.count - 1))

    def variograms(
        self,
        points: np.ndarray,
        samples: Samples | None,
        transform: Transform,
        most_pairs: int,
        progress: Progress,
    ) -> tuple[list[Semivariances], Semivariances | None]:
        """Return the variograms of the probed realizations, and that of any samples.

        The probed cells lie at these `points`. All values are transformed first.
        """
        lags = Lags(reach=diameter(points) / REACH_DIVISOR, count=LAG_COUNT)
        surveys = [(points, values) for values in self.probed]
        if samples:
            surveys.append((samples.points, samples.values))

        variograms = []
        for number, (places, values) in enumerate(surveys):
            empirical = variogram_by_direction(
                places,
                transform.forward(values),
                lags,
                most_pairs=most_pairs,
                progress=step(progress, number, len(surveys)),
            )
            variograms.append(empirical.omnidirectional)

        of_samples = variograms.pop() if samples else None
        return variograms, of_samples
