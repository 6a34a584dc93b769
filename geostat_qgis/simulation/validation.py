"""Figures of whole realizations and their scores against a true map, gathered window by window."""

from __future__ import annotations

from dataclasses import replace
from typing import Union

import numpy as np

from ..kriging.indicators import IndicatorValidation
from ..running.progress import Progress, part, step
from ..space.geometry import spread_indices
from ..space.grid import Window
from ..values.agreement import Agreement
from ..values.distribution import ClassDistribution
from .class_samples import ClassSamples
from .indicator import IndicatorSimulation
from .markov.gcmc import Gcmc
from .markov.learning import learn_chain
from .markov.probability_map import ProbabilityMap
from .summary import EnsembleDistribution

# The quantiles between which a true value should lie.
INTERVAL = (0.05, 0.95)
# A sample in single precision is still the true value, though it differs by up to this share.
ROUNDING = 1e-6
# A chain is learnt anew for each of so many folds. Of more samples than this, each has too little
# say in it to be worth the time.
CHAIN_FOLDS = 5
MOST_REFITTED_SAMPLES = 1000
ChainModel = Union[Gcmc, ProbabilityMap]
ClassSimulation = Union[Gcmc, IndicatorSimulation]


class MapFigures:
    """For several maps: the cells in each class, and the length of the boundaries between them."""

    def __init__(self, maps: int, class_count: int, columns: int, edges: np.ndarray) -> None:
        self.cells = np.zeros((maps, class_count), np.int64)
        self.boundaries = np.zeros(maps)
        self._width, self._height = np.hypot(*edges.T)
        self._columns = columns
        # For each map: the row of cells above its next window, and the column to the left of that.
        self._above: dict[int, np.ndarray] = {}
        self._left: dict[int, np.ndarray] = {}

    @property
    def proportions(self) -> np.ndarray:
        """Return each class's share (maps, classes) of the cells that have any class."""
        return self.cells / np.maximum(self.cells.sum(axis=1, keepdims=True), 1)

    def add(self, number: int, window: Window, classes: np.ndarray) -> None:
        """Count a window of the map with this number.

        Each map's windows must come row by row, as a grid gives them. Of a volume, the boundaries
        within each layer count.
        """
        classes = classes.reshape(-1, window.rows, window.columns)
        class_numbers = range(self.cells.shape[1])
        self.cells[number] += [np.count_nonzero(classes == counted) for counted in class_numbers]

        if number not in self._above:
            self._above[number] = np.full((len(classes), self._columns), -1, np.int8)
        _, columns = window.slices
        above = self._above[number][:, columns]
        left = self._left[number] if window.column else classes[..., 0]

        between_rows = _count_contacts(classes[:, 1:], classes[:, :-1])
        between_rows += _count_contacts(classes[:, 0], above)
        between_columns = _count_contacts(classes[..., 1:], classes[..., :-1])
        between_columns += _count_contacts(classes[..., 0], left)
        self.boundaries[number] += self._width * between_rows
        self.boundaries[number] += self._height * between_columns

        above[:] = classes[:, -1]
        self._left[number] = classes[..., -1].copy()


class CategoricalErrors:
    """Scores of classes where both the stack and the truth have one.

    Classes that only the truth has are numbered last.
    """

    def __init__(self, class_count: int) -> None:
        nowhere = np.empty((class_count, 0))
        self.agreement = Agreement.of(nowhere, nowhere)
        self._numbers = np.arange(class_count)[:, None]
        self._squares = 0.0

    def add(self, summary: ClassDistribution, truth: np.ndarray) -> None:
        """Score a window's summary against its true classes, which are -1 where unknown."""
        both = (truth >= 0) & (summary.mode >= 0)
        is_true = truth[both] == self._numbers
        probability = np.zeros(is_true.shape)
        probability[: len(summary.probability)] = summary.probability[:, both]
        self.agreement += Agreement.of(is_true, probability)
        self._squares += float(((probability - is_true) ** 2).sum())

    @property
    def count(self) -> int:
        """Return the number of cells that were scored."""
        return self.agreement.count

    @property
    def accuracy(self) -> float:
        """Return the share of the cells whose most probable class is the true one."""
        return self.agreement.accuracy

    @property
    def brier(self) -> float:
        """Return the squared errors of a cell's probabilities, summed over the classes.

        0 is perfect, and 2 the worst.
        """
        return self._squares / self.count


class ContinuousErrors:
    """Scores of continuous values where both the stack and the truth have one."""

    def __init__(self) -> None:
        self.count = 0
        self._inside = 0
        self._squares = 0.0

    def add(self, summary: EnsembleDistribution, truth: np.ndarray) -> None:
        """Score a window's summary against its true values, which are NaN where unknown."""
        errors = summary.mean - truth
        low, high = summary.quantiles(INTERVAL)
        slack = ROUNDING * np.abs(truth)
        is_inside = (low <= truth + slack) & (truth - slack <= high)

        self.count += int(np.count_nonzero(~np.isnan(errors)))
        self._inside += int(np.count_nonzero(is_inside))
        self._squares += float(np.nansum(errors**2))

    @property
    def rmse(self) -> float:
        """Return the root mean square error of the realizations' mean."""
        return float(np.sqrt(self._squares / self.count))

    @property
    def coverage(self) -> float:
        """Return the share of the true values that lie between the quantiles of `INTERVAL`."""
        return self._inside / self.count


def cross_validate_classes(
    simulation: ClassSimulation | ChainModel, class_count: int, most: int, progress: Progress
) -> IndicatorValidation:
    """Return the probabilities with which samples would be drawn from the others.

    No more than `most` samples are left out, one at a time.
    """
    lattice = simulation.lattice
    chosen = spread_indices(len(lattice.known), most)
    observed = lattice.values[chosen] == np.arange(class_count)[:, None]
    probabilities = simulation.leave_out(lattice.known[chosen], progress)
    return IndicatorValidation(observed.astype(float), probabilities)


def cross_validate_chain(
    gcmc: ChainModel, samples: ClassSamples, method: str, most: int, progress: Progress
) -> IndicatorValidation:
    """Return what `cross_validate_classes` does, from chains that are learnt without the samples.

    A chain has a rate for each two classes, and so can learn few samples by heart. It is learnt by
    the `method` without each fold in turn. The fold's other samples still serve as neighbours.
    """
    lattice = gcmc.lattice
    if len(samples) > min(most, MOST_REFITTED_SAMPLES) or lattice.winners is None:
        return cross_validate_classes(gcmc, samples.class_count, most, progress)

    folds = np.random.default_rng(0).permutation(len(samples)) % CHAIN_FOLDS
    fold_of_cell = folds[lattice.winners]
    probabilities = np.empty((samples.class_count, len(lattice.known)))
    for fold in np.unique(fold_of_cell):
        share = step(progress, fold, CHAIN_FOLDS)
        others = _learnable(samples, folds != fold)
        chain = learn_chain(others, method, progress=part(share, 0, 0.6)).chain
        unaware = gcmc.under(chain, part(share, 0.6, 0.8))
        in_fold = fold_of_cell == fold
        probabilities[:, in_fold] = unaware.leave_out(lattice.known[in_fold], part(share, 0.8, 1))

    observed = lattice.values == np.arange(samples.class_count)[:, None]
    return IndicatorValidation(observed.astype(float), probabilities, is_refitted=True)


def _learnable(samples: ClassSamples, kept: np.ndarray) -> ClassSamples:
    """Return the kept samples, with what more a chain needs: every class, and two places."""
    kept = kept | ~np.isin(samples.numbers, samples.numbers[kept])
    if not np.ptp(samples.points[kept], axis=0).any():
        return samples
    return replace(
        samples, points=samples.points[kept], numbers=samples.numbers[kept], rows=samples.rows[kept]
    )


def _count_contacts(first: np.ndarray, second: np.ndarray) -> int:
    """Return in how many places both arrays have a class, and not the same."""
    return int(np.count_nonzero((first != second) & (first >= 0) & (second >= 0)))
