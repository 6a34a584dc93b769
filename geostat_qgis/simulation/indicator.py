"""Sequential indicator simulation (Journel and Alabert 1989)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..kriging.indicators import Indicators, indicator_options
from ..kriging.search.options import Search
from ..running.progress import Progress, part, silent, step
from ..space.geometry import spread_indices
from ..values.trend import Trend
from ..variogram.fits.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .bedding import Bedding
from .class_samples import ClassSamples
from .engine import PathStretch, draw_classes
from .lattice import Lattice
from .markov.pooling import misfit
from .markov.soft import Evidence, SoftData
from .sequential import WALK_BYTES_PER_CELL, SequentialKriging
from .settings import INDICATOR_NEIGHBORS

# The memory that is allowed for each class's weights in a stretch.
BYTES_PER_CLASS = 2**22
# These trusts in soft data are tried, on at most so many samples. Kriging can rule a class out, so
# its probabilities are judged with this share of the proportions mixed in.
TRUSTS = np.linspace(0, 1, 21)
CALIBRATING_SAMPLES = 2000
JUDGED_DILUTION = 0.05


def fit_indicator_variograms(
    samples: ClassSamples, options: FitOptions, progress: Progress
) -> list[Variogram]:
    """Return each class's variogram: that of indicator kriging, unless the samples show beds."""
    class_count = samples.class_count
    if class_count == 1:
        return [Variogram()]

    indicators = Indicators.of_classes(
        samples.points, samples.numbers, class_count, step(progress, 0, 10)
    )
    places = indicators.samples.places
    options = indicator_options(options)
    bedding = Bedding.of_classes(samples, options, part(progress, 0.1, 0.1))

    variograms = []
    for number, indicator in enumerate(indicators.values):
        fit_progress = step(part(progress, 0.1, 1), number, class_count)
        if bedding:
            variogram = bedding.fit(places.points, indicator, options, fit_progress)
        else:
            trend = Trend.over(places, 0)
            variogram = choose_variogram(places, indicator, trend, options, progress=fit_progress)
        variograms.append(variogram)
    return variograms


class IndicatorSimulation:
    """Each class's indicator is kriged about its proportion.

    The results are clipped to 0 to 1, and scaled to sum to 1. Soft data give each cell a mean of
    its own (Goovaerts 1997): the proportions, moved towards the soft probabilities by the trust. A
    sample's soft probabilities are its own indicators. So a cell's probabilities are on average the
    soft ones for the share that is trusted, and those kriged from the samples for the rest.
    """

    # The weights are nearly all of the work, so a group shares a path. Unlike in GCMC, that costs
    # no accuracy.
    group_size = 16

    def __init__(
        self,
        lattice: Lattice,
        variograms: Sequence[Variogram],
        proportions: np.ndarray,
        search: Search | None = None,
        *,
        soft: SoftData | None = None,
        progress: Progress = silent,
    ) -> None:
        """Prepare the simulation. The lattice's values are the classes, from 0."""
        if search is None:
            search = Search()
        commonest = int(proportions.argmax())
        self.lattice = lattice
        self._proportions = proportions
        self.kriging = SequentialKriging(
            lattice, variograms, search, INDICATOR_NEIGHBORS, commonest
        )
        bytes_per_cell = WALK_BYTES_PER_CELL + self.group_size
        self.bytes_per_group = bytes_per_cell * lattice.size + BYTES_PER_CLASS * len(proportions)
        self.soft = self._calibrated(soft, progress) if soft else None

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a map of classes for each generator, all drawn on the first one's path."""
        classes = np.repeat(self.lattice.known_classes()[:, None], len(generators), axis=1)
        path = generators[0].permutation(self.lattice.free)
        for stretch, levels, weights, _ in self.kriging.walk(path, progress):
            chances = np.column_stack(
                [generator.random(len(stretch.cells)) for generator in generators]
            )
            of_means = self._of_means(stretch, weights, self.soft)
            for level in levels:
                neighbor_classes = classes.take(stretch.neighbors.T[level], axis=0)
                probabilities = self._probabilities(
                    weights[:, level], neighbor_classes, of_means[:, level]
                )
                classes[stretch.cells[level]] = draw_classes(probabilities, chances[level])
        return [self.lattice.cut(realization) for realization in classes.T]

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the probabilities (classes, m) of these known cells, from the other samples."""
        stretch, weights = self.kriging.among_samples(cells, progress)
        return self._among_samples(stretch, weights, self.soft)

    def _among_samples(
        self, stretch: PathStretch, weights: np.ndarray, soft: SoftData | None
    ) -> np.ndarray:
        """Return the probabilities (classes, m) of samples whose neighbours are all samples."""
        neighbor_classes = self.lattice.known_classes()[stretch.neighbors.T, None]
        of_means = self._of_means(stretch, weights, soft)
        probabilities = self._probabilities(weights, neighbor_classes, of_means)[..., 0]
        return probabilities / probabilities.sum(axis=0)

    def _calibrated(self, soft: SoftData, progress: Progress) -> SoftData:
        """Return the soft data with the trust under which the samples are best predicted."""
        chosen = spread_indices(len(self.lattice.known), CALIBRATING_SAMPLES)
        stretch, weights = self.kriging.among_samples(self.lattice.known[chosen], progress)
        misfits = []
        for trust in TRUSTS:
            progress(1)
            probabilities = self._among_samples(stretch, weights, replace(soft, trust=trust)).T
            diluted = (1 - JUDGED_DILUTION) * probabilities + JUDGED_DILUTION * self._proportions
            misfits.append(misfit(diluted, self.lattice.values[chosen]))
        evidence = Evidence(misfits[0], misfits[0] - min(misfits), "their neighbours")
        return replace(soft, evidence=evidence, trust=float(TRUSTS[np.argmin(misfits)]))

    def _of_means(
        self, stretch: PathStretch, weights: np.ndarray, soft: SoftData | None
    ) -> np.ndarray:
        """Return the part (classes, m) of the kriged indicators that the means give."""
        mean_weights = 1 - weights.sum(axis=2)
        if soft:
            at_cells = np.expm1(soft.log_ratios[stretch.cells]).T
            at_neighbors = np.expm1(soft.log_ratios[stretch.neighbors])
            is_sample, sampled = self.lattice.samples_in(stretch.neighbors)
            at_neighbors[is_sample] = np.diag(1 / self._proportions)[sampled] - 1
            carried = np.einsum("cmk,kmc->cm", weights, at_neighbors)
            mean_weights += soft.trust * (at_cells - carried)
        return np.asarray(self._proportions[:, None] * mean_weights)

    def _probabilities(
        self, weights: np.ndarray, neighbor_classes: np.ndarray, of_means: np.ndarray
    ) -> np.ndarray:
        """Return the kriged indicators (classes, m, realizations), which need not sum to 1.

        The weights are (classes, m, k), and the neighbours' classes (m, k, realizations).
        """
        kriged = np.array(
            [
                (class_weights[:, None] @ (neighbor_classes == number))[:, 0]
                for number, class_weights in enumerate(weights)
            ]
        )
        kriged += of_means[..., None]

        np.maximum(kriged, 0, out=kriged)
        np.minimum(kriged, 1, out=kriged)
        has_no_class = ~kriged.any(axis=0)
        kriged[:, has_no_class] = self._proportions[:, None]
        return kriged
