"""Sequential indicator simulation (Journel and Alabert 1989)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kriging.indicators import Indicators, indicator_options
from ..kriging.search.options import Search
from ..running.progress import Progress, part, silent, step
from ..values.trend import Trend
from ..variogram.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .bedding import Bedding
from .class_samples import ClassSamples
from .engine import draw_classes
from .lattice import Lattice
from .sequential import SequentialKriging
from .settings import INDICATOR_NEIGHBORS


def fit_indicator_variograms(
    samples: ClassSamples, options: FitOptions, progress: Progress
) -> list[Variogram]:
    """Those that indicator kriging has, unless the samples show beds."""
    if samples.class_count == 1:
        return [Variogram()]
    indicators = Indicators.of_classes(
        samples.points, samples.numbers, samples.class_count, step(progress, 0, 10)
    )
    places = indicators.samples.places
    options = indicator_options(options)
    bedding = Bedding.of_classes(samples, options, part(progress, 0.1, 0.1))
    found = []
    for number, values in enumerate(indicators.values):
        fitting = step(part(progress, 0.1, 1), number, samples.class_count)
        if bedding:
            found.append(bedding.fit(places.points, values, options, fitting))
        else:
            found.append(
                choose_variogram(places, values, Trend.over(places, 0), options, progress=fitting)
            )
    return found


class IndicatorSimulation:
    """Each class's indicator is kriged about its proportion. The results are clipped to 0 to 1, and scaled to sum 1."""

    # The weights are nearly all of the work, so a group shares a path. Unlike in GCMC, that costs no accuracy.
    group_size = 16

    def __init__(
        self,
        lattice: Lattice,
        variograms: Sequence[Variogram],
        proportions: np.ndarray,
        search: Search | None = None,
    ) -> None:
        """The lattice's values are the classes, from 0."""
        self.lattice = lattice
        self._proportions = proportions
        commonest = int(proportions.argmax())
        self.kriging = SequentialKriging(
            lattice, variograms, search or Search(), INDICATOR_NEIGHBORS, commonest
        )
        self.bytes_per_group = (24 + self.group_size) * lattice.size + 2**22 * len(proportions)

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """A map of classes for each generator, all on the first one's path."""
        classes = self._known_classes(len(generators))
        for stretch, levels, weights, _ in self.kriging.walk(
            generators[0].permutation(self.lattice.free), progress
        ):
            chances = np.column_stack([each.random(len(stretch.cells)) for each in generators])
            for level in levels:
                probabilities = self._probabilities(
                    weights[:, level], classes.take(stretch.neighbors.T[level], axis=0)
                )
                classes[stretch.cells[level]] = draw_classes(probabilities, chances[level])
        return [self.lattice.cut(each) for each in classes.T]

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """As `Gcmc.leave_out`."""
        stretch, weights = self.kriging.among_samples(cells, progress)
        probabilities = self._probabilities(weights, self._known_classes(1)[stretch.neighbors.T])[
            ..., 0
        ]
        return probabilities / probabilities.sum(axis=0)

    def _known_classes(self, count: int) -> np.ndarray:
        classes = np.zeros((self.lattice.size + 1, count), np.int8)
        classes[self.lattice.known] = self.lattice.values[:, None]
        return classes

    def _probabilities(self, weights: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
        """(classes, m, realizations), from weights (classes, m, k) and the neighbours' classes (m, k, realizations)."""
        kriged = np.array(
            [(each[:, None] @ (neighbors == number))[:, 0] for number, each in enumerate(weights)]
        )
        kriged += (self._proportions[:, None] * (1 - weights.sum(axis=2)))[..., None]
        np.minimum(np.maximum(kriged, 0, out=kriged), 1, out=kriged)
        kriged[:, ~kriged.any(axis=0)] = self._proportions[:, None]
        return kriged
