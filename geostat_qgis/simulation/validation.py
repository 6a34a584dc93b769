"""Figures of whole realizations, and their scores against a true map, gathered window by window."""

from __future__ import annotations

from typing import Union

import numpy as np

from ..kriging.indicators import IndicatorValidation
from ..running.progress import Progress
from ..space.geometry import spread_indices
from ..space.grid import Window
from .indicator import IndicatorSimulation
from .markov.gcmc import Gcmc
from .summary import CategoricalSummary, ContinuousSummary

# The quantiles between which a true value should lie.
INTERVAL = (0.05, 0.95)
ClassSimulation = Union[Gcmc, IndicatorSimulation]


class MapFigures:
    """The cells in each class, and the length of the boundaries between classes, of each of several maps."""

    def __init__(self, maps: int, class_count: int, columns: int, edges: np.ndarray) -> None:
        self.cells = np.zeros((maps, class_count), np.int64)
        self.boundaries = np.zeros(maps)
        self._width, self._height = np.hypot(*edges.T)
        self._columns = columns
        self._above = dict[int, np.ndarray]()
        self._left: dict[int, np.ndarray] = {}

    @property
    def proportions(self) -> np.ndarray:
        return self.cells / np.maximum(self.cells.sum(axis=1, keepdims=True), 1)

    def add(self, number: int, window: Window, classes: np.ndarray) -> None:
        """Each map's windows must come row by row, as a grid gives them. Of a volume, each layer's boundaries count."""
        classes = classes.reshape(-1, window.rows, window.columns)
        above = self._above.setdefault(number, np.full((len(classes), self._columns), -1, np.int8))[
            :, window.slices[1]
        ]
        left = self._left[number] if window.column else classes[..., 0]
        self.cells[number] += [
            np.count_nonzero(classes == each) for each in range(self.cells.shape[1])
        ]
        self.boundaries[number] += self._width * (
            _differ(classes[:, 1:], classes[:, :-1]) + _differ(classes[:, 0], above)
        )
        self.boundaries[number] += self._height * (
            _differ(classes[..., 1:], classes[..., :-1]) + _differ(classes[..., 0], left)
        )
        above[:] = classes[:, -1]
        self._left[number] = classes[..., -1].copy()


class CategoricalErrors:
    """Scores of classes where both the stack and the truth have one. The truth's own classes are numbered last."""

    def __init__(self) -> None:
        self.count = 0
        self._hits = 0
        self._squares = 0.0

    def add(self, summary: CategoricalSummary, truth: np.ndarray) -> None:
        both = (truth >= 0) & (summary.mode >= 0)
        probability = summary.probability[:, both]
        truth = truth[both]
        stated = probability[truth == np.arange(len(probability))[:, None]].sum()
        self.count += len(truth)
        self._hits += int(np.count_nonzero(summary.mode[both] == truth))
        self._squares += float((probability**2).sum() - 2 * stated + len(truth))

    @property
    def accuracy(self) -> float:
        """The share of the cells whose most probable class is the true one."""
        return self._hits / self.count

    @property
    def brier(self) -> float:
        """The squared errors of a cell's probabilities, summed over the classes: 0 is perfect, and 2 the worst."""
        return max(self._squares / self.count, 0.0)


class ContinuousErrors:
    def __init__(self) -> None:
        self.count = 0
        self._inside = 0
        self._squares = 0.0

    def add(self, summary: ContinuousSummary, truth: np.ndarray) -> None:
        errors = summary.mean - truth
        (low, high) = summary.quantiles(INTERVAL)
        # A sample in single precision is still the true value.
        slack = 1e-6 * np.abs(truth)
        self.count += int(np.count_nonzero(~np.isnan(errors)))
        self._inside += int(np.count_nonzero((low <= truth + slack) & (truth - slack <= high)))
        self._squares += float(np.nansum(errors**2))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self._squares / self.count))

    @property
    def coverage(self) -> float:
        return self._inside / self.count


def _differ(first: np.ndarray, second: np.ndarray) -> int:
    return int(np.count_nonzero((first != second) & (first >= 0) & (second >= 0)))


def cross_validate_classes(
    simulation: ClassSimulation, class_count: int, most: int, progress: Progress
) -> IndicatorValidation:
    """Return the probabilities with which each of at most so many samples would be drawn from the others."""
    lattice = simulation.lattice
    chosen = spread_indices(len(lattice.known), most)
    observed = lattice.values[chosen] == np.arange(class_count)[:, None]
    return IndicatorValidation(
        observed.astype(float), simulation.leave_out(lattice.known[chosen], progress)
    )
