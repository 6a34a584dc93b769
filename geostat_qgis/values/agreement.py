"""How well the probabilities of classes agree with the true classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arithmetic import ratio

RELIABILITY_BINS = 10


@dataclass(frozen=True)
class Agreement:
    """Sums over places whose class is known. Those of several sets of places add up."""

    confusion: np.ndarray
    """How many places of each true class (rows) have each most probable one (columns)."""
    tenths: np.ndarray
    """The `sums_by_tenth` of all probabilities."""
    certainty: float
    """The sum of the probabilities of the most probable classes."""

    @classmethod
    def of(cls, observed: np.ndarray, probability: np.ndarray) -> Agreement:
        """Compare indicators with their probabilities, both (classes, places)."""
        modes = probability.argmax(axis=0)
        class_count = len(observed)
        confusion = np.array([np.bincount(modes, row, class_count) for row in observed], float)
        certainty = float(probability.max(axis=0).sum())
        return cls(confusion, sums_by_tenth(observed, probability), certainty)

    def __add__(self, other: Agreement) -> Agreement:
        return Agreement(
            self.confusion + other.confusion,
            self.tenths + other.tenths,
            self.certainty + other.certainty,
        )

    @property
    def count(self) -> int:
        """The number of places."""
        return round(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        """The share of the places whose most probable class is the true one."""
        return float(self.confusion.trace() / self.count)

    @property
    def stated_accuracy(self) -> float:
        """The accuracy that the probabilities promise."""
        return self.certainty / self.count

    @property
    def producers_accuracies(self) -> np.ndarray:
        """The share of each class's places that are mapped as it, or NaN if it has none."""
        return self._hits_among(self.confusion.sum(axis=1))

    @property
    def users_accuracies(self) -> np.ndarray:
        """The share of the places mapped as each class that are of it, or NaN if none is."""
        return self._hits_among(self.confusion.sum(axis=0))

    def _hits_among(self, totals: np.ndarray) -> np.ndarray:
        return ratio(self.confusion.diagonal(), totals)


def sums_by_tenth(observed: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Return as (3, tenths) the probabilities' number, their sum, and how many came true."""
    stated = probability.ravel()
    tenths = np.minimum((RELIABILITY_BINS * stated).astype(int), RELIABILITY_BINS - 1)
    summed = (None, stated, observed.ravel())
    return np.array([np.bincount(tenths, weights, RELIABILITY_BINS) for weights in summed], float)
