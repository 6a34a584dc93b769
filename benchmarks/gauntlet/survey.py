"""One layout of samples on one field, with the truth in the mapped cells."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from .fields import FIELDS, Field
from .layouts import CENTRES, DEPTH, LAYERS, LAYOUTS

# The threshold is exceeded in this share of the mapped cells.
EXCEEDING_SHARE = 0.3
# Four classes part at these quantiles of the field. The last is rare.
CLASS_BREAKS = (0.35, 0.65, 0.9)
# A mistyped value is too high by so many of the samples' standard deviations.
TYPING_ERROR = 12


def random_stream(seed: int, name: str) -> Generator:
    """Return random numbers that depend on nothing but the seed and the name."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


@dataclass(frozen=True)
class Survey:
    """What the user has, and what is true."""

    field: Field
    points: np.ndarray
    values: np.ndarray
    """The samples as they are recorded. One below the detection limit has half of that."""
    is_undetected: np.ndarray
    is_mapped: np.ndarray
    """A mark for each cell in plan."""
    is_judged: np.ndarray
    """A mark for each cell of each layer. The `places` are their centres."""
    places: np.ndarray
    truth: np.ndarray
    """What would be measured at the places."""

    @classmethod
    def draw(cls, layout: str, kind: str, random: Generator, *, in_cells: bool) -> Survey:
        """Return a survey of the named layout and kind of field.

        A simulation moves each sample to its cell, which on so coarse a grid would be most of its
        error. So samples `in_cells` are taken at the centres, and their cells are not judged.
        """
        field = FIELDS[kind](random)
        points, is_mapped = LAYOUTS[layout](random, field.surface)
        is_judged = is_mapped.copy()
        if in_cells:
            sampled_cells = np.unique(cdist(points, CENTRES).argmin(axis=1))
            points = CENTRES[sampled_cells]
            is_judged[sampled_cells] = False
            is_mapped[sampled_cells] = True

        places = CENTRES[is_judged]
        if points.shape[1] > places.shape[1]:
            elevations = -(np.arange(LAYERS) + 0.5) * DEPTH / LAYERS
            places = np.vstack([np.insert(places, 2, level, axis=1) for level in elevations])
            is_judged = np.tile(is_judged, LAYERS)

        values = field.measure(points, random)
        mistyped = random.choice(len(values), field.mistyped_count, replace=False)
        values[mistyped] += TYPING_ERROR * values.std()
        limit = np.quantile(values, field.undetected_share)
        is_undetected = values < limit
        values[is_undetected] = limit / 2
        truth = field.measure(places, random)
        return cls(field, points, values, is_undetected, is_mapped, is_judged, places, truth)

    @property
    def threshold(self) -> float:
        """The limit of which the user asks where it is exceeded."""
        return float(np.quantile(self.truth, 1 - EXCEEDING_SHARE))

    def classified(self) -> Survey:
        """Return the survey with classes from 1, in place of the values."""
        breaks = np.quantile(self.truth, CLASS_BREAKS)
        values = 1 + np.digitize(self.values, breaks)
        return replace(self, values=values, truth=1 + np.digitize(self.truth, breaks))
