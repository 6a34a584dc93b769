"""What covariates say of the classes, as soft data from the forest of the automatic map.

A forest knows its own samples by heart. The cell of each therefore gets the probabilities from the
trees that have not seen it, and it is there that the soft data are judged.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..automatic.covariates import Covariates
from ..automatic.forest import ClassForest
from ..kriging.indicators import Indicators
from ..running.progress import Progress, part, silent
from .class_samples import ClassSamples
from .lattice import Lattice
from .markov.soft import SoftData

# The forest has learnt from the same samples as it is judged by, so it starts fully trusted.
USUAL_TRUST = (1.0, 0.0)


class CovariateForest:
    """A forest of probabilities, grown on samples of classes and their covariates."""

    def __init__(
        self,
        samples: ClassSamples,
        covariates: Mapping[str, np.ndarray],
        classes: Mapping[str, np.ndarray],
        progress: Progress = silent,
    ) -> None:
        """Grow it on covariates of numbers and of classes, with a value for each input row."""
        indicators = Indicators.of_classes(samples.points, samples.numbers, samples.class_count)
        merged = indicators.samples
        self.covariates = Covariates(
            merged,
            {name: column[samples.rows] for name, column in covariates.items()},
            {name: column[samples.rows] for name, column in classes.items()},
        )
        self.indicators = indicators

        places = self.covariates.places_at(
            merged.points, self.covariates.sampled, part(progress, 0, 0.1)
        )
        self._forest = ClassForest(
            places, indicators.values, self.covariates.owners, part(progress, 0.1, 0.8)
        )
        self._left_out = self._forest.left_out(part(progress, 0.8, 1)).T[merged.sample_of_row]
        self._is_unsampled = samples.counts == 0

    def probabilities(
        self, points: np.ndarray, values: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (m, classes) at points, whose covariates have these values."""
        places = self.covariates.places_at(points, values, part(progress, 0, 0.1))
        return self._forest.probability(places, part(progress, 0.1, 1)).T

    def soft_data(
        self,
        cells: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of its `probabilities` (rows, columns, classes) on the lattice.

        The array is overwritten. Of a class that has no sample, the forest says nothing.
        """
        cells[np.divmod(lattice.known, lattice.shape[1])] = self._left_out[lattice.winners]
        cells[..., self._is_unsampled] = proportions[self._is_unsampled]
        soft = SoftData.of_probabilities(cells, lattice, proportions, progress)
        return replace(soft, usual_trust=USUAL_TRUST)
