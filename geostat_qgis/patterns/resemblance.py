"""How much the first realizations look like their training image."""

from __future__ import annotations

import math
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..running.parallel import in_background, parallel_map
from ..running.progress import Progress, step
from .channels import narrow_classes, whole_shares
from .image import TrainingImage, sample_cells
from .texture import Distances, Texture, chance_divergence, corners, through_shares

# Of a larger map, a middle part with about so many cells is measured.
MOST_CELLS = 1_000_000
# So many realizations are measured.
COMPARED = 4
# Paths through a class are followed for at most so many cells.
LONGEST_PATH = 256


class Resemblance(NamedTuple):
    """The realizations beside their image. The figures are means over those that were measured."""

    first_realization: np.ndarray
    """The whole first realization; of several bands, the first."""
    image_texture: Texture
    drawn_textures: list[Texture]
    distances: Distances
    chance_divergence: float
    """The divergence of coarse patterns that a part of the image has from the rest."""
    image_through_shares: np.ndarray
    """(along the rows and the columns, classes): the shares in paths from edge to edge."""
    drawn_through_shares: np.ndarray
    """The same in the realizations."""
    image_whole_shares: np.ndarray
    """(by sides and by corners, classes): the shares in whole channels, or NaN if not narrow."""
    drawn_whole_shares: np.ndarray
    """The same in the realizations."""
    proportions: np.ndarray
    """The proportions of the image's classes or bins among the simulated cells."""
    image_correlations: np.ndarray
    """(bands, bands): the correlations between the image's bands."""
    drawn_correlations: np.ndarray
    """The same in the simulated cells."""


class ResemblanceMeter:
    """Keeps what it needs of the first realizations while they pass, and then measures them."""

    def __init__(self, image: TrainingImage, simulated: np.ndarray) -> None:
        """Begin with no realization. `simulated` marks the cells that are drawn, in each layer."""
        self._image = image
        self._image_part = _middle_part(image.cells)
        self._sampled_cells = sample_cells(simulated, MOST_CELLS // COMPARED)
        self._first_realization = np.empty(0)
        self._drawn_parts = list[np.ndarray]()
        self._drawn_values = list[np.ndarray]()

    def add(self, realization: np.ndarray) -> None:
        """Take note of a realization (layers or bands, rows, columns), unless there are enough."""
        if len(self._drawn_parts) >= COMPARED:
            return
        band_count = len(self._image.bands)
        bands = realization.reshape(band_count, -1, *realization.shape[1:])
        if not self._drawn_parts:
            self._first_realization = bands[0]
        self._drawn_parts.append(_middle_part(bands[0]))
        self._drawn_values.append(bands.reshape(band_count, -1)[:, self._sampled_cells])

    def measure(self, progress: Progress) -> Resemblance:
        """Compare the realizations that were added, at least one, with the image."""
        texture_of = partial(Texture.of, image=self._image)
        parts = [self._image_part, *self._drawn_parts]
        image_texture, *drawn_textures = parallel_map(texture_of, parts, step(progress, 0, 3))

        distances_of = partial(Texture.distances, image=image_texture)
        distances = list(parallel_map(distances_of, drawn_textures, step(progress, 1, 3)))
        mean_distances = Distances(*np.mean(distances, axis=0))

        measure_rest = partial(self._measure_rest, image_texture, drawn_textures, mean_distances)
        return in_background(measure_rest, step(progress, 2, 3))

    def _measure_rest(
        self, image_texture: Texture, drawn_textures: list[Texture], distances: Distances
    ) -> Resemblance:
        image = self._image
        chance = chance_divergence(image_texture.cells, drawn_textures[0].cells.shape, image)
        class_count = image.class_count or 0
        through_shares_of = partial(_through_shares, class_count=class_count)
        image_through_shares, drawn_through_shares = self._in_corners(through_shares_of)
        is_narrow = narrow_classes(self._image_part, class_count)
        whole_shares_of = partial(whole_shares, is_measured=is_narrow)
        image_whole_shares, drawn_whole_shares = self._in_corners(whole_shares_of)
        image_values = image.at(sample_cells(image.filled, MOST_CELLS))
        drawn_values = np.concatenate(self._drawn_values, axis=1)
        return Resemblance(
            first_realization=self._first_realization,
            image_texture=image_texture,
            drawn_textures=drawn_textures,
            distances=distances,
            chance_divergence=chance,
            image_through_shares=image_through_shares,
            drawn_through_shares=drawn_through_shares,
            image_whole_shares=image_whole_shares,
            drawn_whole_shares=drawn_whole_shares,
            proportions=image.proportions_of(image.bins_of(drawn_values)),
            image_correlations=_correlations(image_values),
            drawn_correlations=_correlations(drawn_values),
        )

    def _in_corners(
        self, shares_of: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares in the image's least connected corner, and the realizations' mean."""
        if not self._image.class_count:
            return np.empty((2, 0)), np.empty((2, 0))

        common_shape = np.minimum(self._image_part.shape, self._drawn_parts[0].shape)
        boxes = corners(np.minimum(common_shape, LONGEST_PATH))
        in_image = np.array([shares_of(self._image_part[box]) for box in boxes])
        drawn = np.array([shares_of(cells[box]) for cells in self._drawn_parts for box in boxes])
        # A class that a corner lacks has no path to break.
        return in_image.min(axis=0), np.nan_to_num(drawn, nan=1).mean(axis=0)


def _through_shares(classes: np.ndarray, class_count: int) -> np.ndarray:
    """Return the `through_shares` as (along the rows and the columns, classes)."""
    return np.array([through_shares(classes, class_count, axis) for axis in (2, 1)])


def _middle_part(cells: np.ndarray) -> np.ndarray:
    """Return a copy of the middle of all layers, with at most `MOST_CELLS` cells."""
    layers, rows, columns = cells.shape
    side = math.isqrt(MOST_CELLS // layers)
    top = max(rows - side, 0) // 2
    left = max(columns - side, 0) // 2
    return cells[:, top : top + side, left : left + side].copy()


def _correlations(values: np.ndarray) -> np.ndarray:
    """Return the correlation matrix of the rows, with NaN for a row that does not vary."""
    means = values.sum(axis=1, keepdims=True) / max(values.shape[1], 1)
    centred = values - means
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    centred /= np.where(norms > 0, norms, np.nan)
    return centred @ centred.T
