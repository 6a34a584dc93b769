"""The probability of each class, or bin of values, that a cell has before any other is drawn.

It starts from the proportions of the image, or of the cell's auxiliary zone in it. Soft data multiply those. Near a
datum it is that datum's class, since a map of the nearest data has the right proportions even if they are clustered.
Last, each class gets the one factor with which the means over the map are the proportions that were asked for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, slices
from ..simulation.markov.soft import SoftData
from ..space.geometry import search_tree, spread_indices
from .image import TrainingImage
from .volume import Volume

# In the image's lengths. A disc of this radius holds as much as an exponential correlation does in all.
DATA_REACH = 2.0
# Near a datum, or in a zone, so much is left to the other classes, or no factor could bring them in.
LEAST_SHARE = 0.01
SAMPLED_CELLS = 20_000
BALANCING_ROUNDS = 50


class Expected(NamedTuple):
    """What is expected of m cells, as arrays (m, bins). Without soft data or zones, the last two are empty."""

    probabilities: np.ndarray
    log_ratios: np.ndarray
    """The logarithms of the probabilities that soft data and zones give, over the image's proportions."""
    local: np.ndarray
    """The probabilities without regard to the nearest datum."""
    swings: np.ndarray
    """The local probabilities less their means over the map; but 0 near a datum, where they need not come true."""

    def part(self, index: np.ndarray) -> Expected:
        return Expected(*(each.take(index, axis=0) for each in self))


class Expectation:
    def __init__(
        self,
        zone_proportions: np.ndarray,
        zones: np.ndarray,
        nearest: np.ndarray,
        soft: SoftData | None,
        free: np.ndarray,
        proportions: np.ndarray | None,
    ) -> None:
        """The zones' proportions are (zones, bins). `zones` and the bins of the `nearest` data are over the lattice."""
        self._proportions = zone_proportions[0] + 1e-9
        self._zones = zones
        self._nearest = nearest
        self._soft = soft
        self._zone_log_ratios = np.log(
            LEAST_SHARE + (1 - LEAST_SHARE) * (zone_proportions + 1e-9) / self._proportions
        )
        self._factors = np.ones(zone_proportions.shape[1])
        self._local_mean = np.zeros(1)
        self.mean = zone_proportions[0]
        """The expected proportions of the free cells."""
        if not len(cells := free[spread_indices(len(free), SAMPLED_CELLS)]):
            return
        if proportions is not None:
            for _ in range(BALANCING_ROUNDS):
                self._factors *= proportions / np.maximum(
                    self.at(cells).probabilities.mean(axis=0), 1e-6
                )
                self._factors /= self._factors.max()
        expected = self.at(cells)
        self.mean = expected.probabilities.mean(axis=0)
        self._local_mean = expected.local.mean(axis=0)

    def at(self, cells: np.ndarray) -> Expected:
        zones = self._zones[cells]
        log_ratios = self._zone_log_ratios[zones] + (
            self._soft.log_ratios[cells] if self._soft else 0
        )
        found = _normalized(self._proportions * np.exp(log_ratios))
        local = (
            _normalized(found * self._factors)
            if self._soft or len(self._zone_log_ratios) > 1
            else found[:, :0]
        )
        near = np.flatnonzero(self._nearest[cells] >= 0)
        found[near] *= LEAST_SHARE
        found[near, self._nearest[cells[near]]] += 1 - LEAST_SHARE
        swings = local - self._local_mean
        swings[near] = 0
        return Expected(_normalized(found * self._factors), log_ratios, local, swings)


def _normalized(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


def nearest_bins(
    volume: Volume, image: TrainingImage, metric: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return for each free cell of the lattice the bin of the nearest datum within reach, or else -1."""
    lattice = volume.lattice
    nearest = np.full(volume.lattice.size, -1, np.int8)
    if not len(lattice.known):
        return nearest
    from scipy.ndimage import minimum_filter  # Slow to import, and many runs have no data.

    known = np.zeros(lattice.size, bool)
    known[lattice.known] = True
    # Of a known raster, only the rims of its gaps matter.
    rim = ~minimum_filter(known.reshape(volume.shape), 3).ravel()[lattice.known]
    values = volume.known_values(len(image.bands))[:, lattice.known[rim]]
    axes = np.linalg.cholesky(metric)
    bins = np.append(image.bins_of(values), -1)
    tree = search_tree(volume.places_of(lattice.known[rim]).T @ axes)
    for some in slices(len(lattice.free), 2**16, progress):
        places = volume.places_of(lattice.free[some]).T @ axes
        nearest[lattice.free[some]] = bins[tree.query(places, distance_upper_bound=DATA_REACH)[1]]
    return nearest
