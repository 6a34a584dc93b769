"""Rows that give different values for one place, and the columns that tell them apart.

A long table has a row for each analyte, date or depth. The column that says which takes the same
few labels at every place, unlike an id or another measurement.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

# The places of so many rows are looked for among all rows, and at most so many of those are kept.
TRIED_ROWS = 200
MOST_KEPT_ROWS = 5000
# Fewer places with several values than this, or a smaller share of those tried, are no pattern.
FEWEST_PLACES = 3
LEAST_SHARE = 0.05
# A column tells rows apart if it varies at more than this share of the places.
VARYING_SHARE = 0.5
# Each of its labels must come up at so many places on average.
LEAST_RECURRENCE = 2.5
# A column's fit must reach this, and this share of the best one's.
LEAST_FIT = 0.15
RIVAL_SHARE = 0.7


class SharedPlaces(NamedTuple):
    """Some of the places that have several values, each with its rows."""

    rows: np.ndarray
    places: np.ndarray
    """The number of each of those rows' place, from 0."""

    @classmethod
    def find(cls, keys: Sequence[np.ndarray], values: np.ndarray) -> SharedPlaces | None:
        """Return the places of rows that agree in all the `keys`, such as x and y, if they matter.

        Rows with a NaN among their keys or as their value are ignored.
        """
        # With irrational weights, only equal keys have equal sums.
        sums = np.where(np.isnan(values), np.nan, 0)
        for number, key in enumerate(keys):
            sums += key * np.pi ** (-number / 7)
        generator = np.random.default_rng(0)
        tried = np.unique(sums[_some(generator, len(sums), TRIED_ROWS)])
        tried = tried[~np.isnan(tried)]
        if len(tried) < FEWEST_PLACES:
            return None

        places = tried.searchsorted(sums).clip(max=len(tried) - 1)
        rows = np.flatnonzero(tried[places] == sums)
        rows = rows[_some(generator, len(rows), MOST_KEPT_ROWS)]
        is_mixed = _count_labels(places[rows], values[rows]) > 1
        if is_mixed.sum() < max(FEWEST_PLACES, LEAST_SHARE * len(tried)):
            return None
        rows = rows[is_mixed[places[rows]]]
        return cls(rows, np.unique(places[rows], return_inverse=True)[1])

    def usual_count(self, labels: np.ndarray) -> float:
        """Return the median number of different labels at a place, of labels for the `rows`."""
        return float(np.median(_count_labels(self.places, labels)))

    def told_apart_by(self, columns: Mapping[str, np.ndarray], likely: Sequence[str]) -> list[str]:
        """Return the columns, of labels for the `rows`, that tell them apart. The best comes first.

        The `likely` ones, such as dates and depths, need not have the same labels at each place.
        """
        fits = {}
        for name, labels in columns.items():
            counts = _count_labels(self.places, labels)
            if np.mean(counts > 1) <= VARYING_SHARE:
                continue
            distinct = len(np.unique(labels))
            if name in likely:
                fits[name] = 1.0
            elif counts.sum() >= LEAST_RECURRENCE * distinct:
                # This is 1 if each place has every label.
                fits[name] = (counts.mean() - 1) / (distinct - 1)

        least = max(LEAST_FIT, RIVAL_SHARE * max(fits.values(), default=0))
        return sorted((name for name in fits if fits[name] >= least), key=lambda name: -fits[name])


def _some(generator: np.random.Generator, count: int, most: int) -> np.ndarray:
    """Return at most so many indices below `count`, ascending."""
    return np.sort(generator.choice(count, min(count, most), replace=False))


def _count_labels(places: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return how many different labels each place has."""
    numbers = np.unique(labels, return_inverse=True)[1]
    pairs = np.unique(places.astype(np.int64) * len(labels) + numbers)
    return np.bincount(pairs // len(labels))
