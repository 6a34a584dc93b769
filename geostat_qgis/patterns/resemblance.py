"""How much the first realizations look like their training image."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..running.parallel import in_background, parallel_map
from ..running.progress import Progress, step
from .image import TrainingImage, some_of
from .texture import Texture, chance_divergence, corners, through_shares

# Of a larger map, a middle part with about so many cells is measured.
MOST_CELLS = 1_000_000
# So many realizations are measured.
COMPARED = 4
# Paths through a class are followed for at most so many cells.
LONGEST_PATH = 256


class Resemblance(NamedTuple):
    """The figures are means over the realizations that were measured."""

    first: np.ndarray
    """The whole first realization; of several bands, the first."""
    trained: Texture
    drawn: list[Texture]
    fine: float
    coarse: float
    copied: float
    chance: float
    """The divergence of coarse patterns that a part of the image has from the rest."""
    through: np.ndarray
    """(2, along the rows and the columns, classes): the shares in paths from edge to edge, in the image and drawn."""
    proportions: np.ndarray
    """The proportions of the image's classes or bins among the simulated cells."""
    correlations: np.ndarray
    """(2, bands, bands): in the image, and in the simulated cells."""


class Comparison:
    """Keeps what it needs of the first realizations while they pass."""

    def __init__(self, image: TrainingImage, simulated: np.ndarray) -> None:
        """`simulated` marks the map's cells (layers, rows, columns) that are drawn."""
        self._image = image
        self._first = np.empty(0)
        self._parts = [middle_part(image.cells)]
        self._cells = some_of(simulated, MOST_CELLS // COMPARED)
        self._values = list[np.ndarray]()

    def add(self, realization: np.ndarray) -> None:
        """Take note of a realization (layers or bands, rows, columns)."""
        bands = realization.reshape(len(self._image.bands), -1, *realization.shape[1:])
        if len(self._parts) == 1:
            self._first = bands[0]
        if len(self._parts) <= COMPARED:
            self._parts.append(middle_part(bands[0]))
            self._values.append(bands.reshape(len(bands), -1)[:, self._cells])

    def measure(self, progress: Progress) -> Resemblance:
        image = self._image
        values = np.concatenate(self._values, axis=1)
        trained, *drawn = parallel_map(
            partial(Texture.of, image=image), self._parts, step(progress, 0, 3)
        )
        found = list(
            parallel_map(lambda each: each.distances(trained), drawn, step(progress, 1, 3))
        )
        others = in_background(
            lambda: (
                chance_divergence(trained.cells, drawn[0].cells.shape, image),
                self._through_shares(),
                image.proportions_of(image.bins_of(values)),
                np.array(
                    [
                        _correlations(each)
                        for each in (image.at(some_of(image.filled, MOST_CELLS)), values)
                    ]
                ),
            ),
            step(progress, 2, 3),
        )
        fine, coarse, copied = np.mean(found, axis=0)
        return Resemblance(self._first, trained, drawn, fine, coarse, copied, *others)

    def _through_shares(self) -> np.ndarray:
        """Return `Resemblance.through`: for the image in its least connected corner, and for realizations the mean."""
        count = self._image.class_count
        if not count:
            return np.empty((2, 2, 0))
        boxes = corners(
            np.minimum(np.minimum(self._parts[0].shape, self._parts[1].shape), LONGEST_PATH)
        )
        shares = np.array(
            [
                [[through_shares(part[box], count, axis) for axis in (2, 1)] for box in boxes]
                for part in self._parts
            ]
        )
        # A class that a box lacks has no path to break.
        return np.array([shares[0].min(axis=0), np.nan_to_num(shares[1:], nan=1).mean(axis=(0, 1))])


def middle_part(cells: np.ndarray) -> np.ndarray:
    side = math.isqrt(MOST_CELLS // len(cells))
    top, left = (max(each - side, 0) // 2 for each in cells.shape[1:])
    return cells[:, top : top + side, left : left + side].copy()


def _correlations(values: np.ndarray) -> np.ndarray:
    """Return the correlation matrix of the rows, with NaN for a row that does not vary."""
    centred = values - values.sum(axis=1, keepdims=True) / max(values.shape[1], 1)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    centred /= np.where(norms > 0, norms, np.nan)
    return centred @ centred.T
