"""The probability of each class, or bin of values, that a cell has before any other is drawn.

It starts from the proportions of the image, or of the cell's auxiliary zone in it. Soft data
multiply those. Near a datum it is that datum's class, since a map of the nearest data has the right
proportions even if they are clustered. Last, each class gets the one factor with which the means
over the map are the proportions that were asked for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, slices
from ..simulation.markov.soft import SoftData
from ..space.geometry import search_tree, spread_indices
from .image import TrainingImage
from .volume import Volume

# In the image's lengths. A disc of this radius holds as much as an exponential correlation does in
# all.
DATA_REACH = 2.0
# Near a datum, or in a zone, so much is left to the other classes, or no factor could bring them
# in.
LEAST_SHARE = 0.01
# This is added to the proportions, so that a class that the image lacks has a ratio too.
TRACE = 1e-9
# Means over the map are taken on so many of its cells.
SAMPLED_CELLS = 20_000
# The classes' factors are corrected so many times, each time by the ratio of the wanted proportion
# to the mean. A smaller mean than the least counts as that.
BALANCING_ROUNDS = 50
LEAST_MEAN = 1e-6
# The nearest data are sought for so many cells between two reports of progress.
CELLS_AT_A_TIME = 2**16


class Expected(NamedTuple):
    """What is expected of m cells, as arrays (m, bins).

    Without soft data or zones, `local` and `swings` have no columns.
    """

    probabilities: np.ndarray
    log_ratios: np.ndarray
    """The log of the probabilities that soft data and zones give, over the image's proportions."""
    local: np.ndarray
    """The probabilities without regard to the nearest datum."""
    swings: np.ndarray
    """The local probabilities less their means; but 0 near a datum, which may overrule them."""

    def part(self, index: np.ndarray) -> Expected:
        """Return what is expected of the cells at these indices among the m."""
        return Expected(*(array.take(index, axis=0) for array in self))


class Expectation:
    """Gives what is expected of any cells of a lattice, the same for all its realizations."""

    def __init__(
        self,
        zone_proportions: np.ndarray,
        zones: np.ndarray,
        nearest: np.ndarray,
        soft: SoftData | None,
        free: np.ndarray,
        proportions: np.ndarray | None,
    ) -> None:
        """Balance the classes so that the `free` cells have the `proportions`, if any are given.

        The zones' proportions are (zones, bins), and the first zone is the whole image. The `zones`
        and the bins of the `nearest` data are arrays over the lattice.
        """
        image_proportions = zone_proportions[0]
        self._proportions = image_proportions + TRACE
        self._zones = zones
        self._nearest = nearest
        self._soft = soft
        self._zone_log_ratios = np.log(
            LEAST_SHARE + (1 - LEAST_SHARE) * (zone_proportions + TRACE) / self._proportions
        )
        self._factors = np.ones(len(image_proportions))
        self._local_mean = np.zeros(1)
        self.mean = image_proportions
        """The expected proportions of the free cells."""

        cells = free[spread_indices(len(free), SAMPLED_CELLS)]
        if not len(cells):
            return
        if proportions is not None:
            self._balance(cells, proportions)
        expected = self.at(cells)
        self.mean = expected.probabilities.mean(axis=0)
        self._local_mean = expected.local.mean(axis=0)

    def at(self, cells: np.ndarray) -> Expected:
        """Return what is expected of the lattice's cells with these numbers."""
        log_ratios = self._zone_log_ratios[self._zones[cells]]
        if self._soft:
            log_ratios += self._soft.log_ratios[cells]
        probabilities = _normalized(self._proportions * np.exp(log_ratios))

        has_zones = len(self._zone_log_ratios) > 1
        if self._soft or has_zones:
            local = _normalized(probabilities * self._factors)
        else:
            local = np.empty((len(cells), 0))
        swings = local - self._local_mean

        near_data = np.flatnonzero(self._nearest[cells] >= 0)
        data_bins = self._nearest[cells[near_data]]
        probabilities[near_data] *= LEAST_SHARE
        probabilities[near_data, data_bins] += 1 - LEAST_SHARE
        swings[near_data] = 0
        return Expected(_normalized(probabilities * self._factors), log_ratios, local, swings)

    def _balance(self, cells: np.ndarray, proportions: np.ndarray) -> None:
        """Set the classes' factors so that the mean over these cells has the proportions."""
        for _ in range(BALANCING_ROUNDS):
            means = self.at(cells).probabilities.mean(axis=0)
            self._factors *= proportions / np.maximum(means, LEAST_MEAN)
            self._factors /= self._factors.max()


def _normalized(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


def nearest_bins(
    volume: Volume, image: TrainingImage, metric: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return over the lattice the bin of each free cell's nearest datum within reach, or -1."""
    lattice = volume.lattice
    nearest = np.full(lattice.size, -1, np.int8)
    if not len(lattice.known):
        return nearest

    rim = _rim_of_known(volume)
    rim_values = volume.known_values(len(image.bands))[:, rim]
    # For no datum within reach, the tree answers with the index after the last.
    bins = np.append(image.bins_of(rim_values), -1)
    to_lengths = np.linalg.cholesky(metric)
    tree = search_tree(volume.places_of(rim).T @ to_lengths)

    for batch in slices(len(lattice.free), CELLS_AT_A_TIME, progress):
        cells = lattice.free[batch]
        places = volume.places_of(cells).T @ to_lengths
        _, indices = tree.query(places, distance_upper_bound=DATA_REACH)
        nearest[cells] = bins[indices]
    return nearest


def _rim_of_known(volume: Volume) -> np.ndarray:
    """Return the known cells that touch an unknown one. Of a known raster, only those matter."""
    from scipy.ndimage import minimum_filter  # Slow to import, and many runs have no data.

    lattice = volume.lattice
    is_known = np.zeros(lattice.size, bool)
    is_known[lattice.known] = True
    is_enclosed = minimum_filter(is_known.reshape(volume.shape), size=3).ravel()
    return lattice.known[~is_enclosed[lattice.known]]
