"""Clusters of cells that are alike in their scores, and that lie together.

K-means on the smoothed scores gives a start. But smoothing invents middle values along a sharp
edge, which become a ribbon of a third zone. So the clusters are then refined on the scores as they
are, while each cell is drawn to the zones around it (neighbourhood EM; Ambroise and Govaert 1998).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...running.linear_algebra import matrix_product
from ...running.progress import Progress
from ...space.geometry import squared_distances

# K-means sees so many of the cells, and keeps the best of so many starts.
CLUSTERED_CELLS = 3000
STARTS = 10
MOST_ROUNDS = 40
REFINEMENTS = 5
# A zone that fills a cell's surroundings is favoured there by this much in log-likelihood.
PULL = 3.0
# The scatter within zones is at least this share of the whole, also in maps without any noise.
LEAST_SCATTER = 1e-3
# A Gaussian has faded at so many standard deviations, and is smooth on a grid from so many cells.
GAUSSIAN_REACH = 4
NARROWEST_GAUSSIAN = 0.8
# Of a Gaussian's weight, less than this counts as nothing.
TRACE = 1e-3


@dataclass(frozen=True)
class Smoother:
    """Gaussian means of the cells in an area, in a time that does not grow with their width."""

    inside: np.ndarray
    widths: np.ndarray
    """The standard deviation, in rows and in columns."""

    @classmethod
    def over(cls, inside: np.ndarray, cell_sides: np.ndarray, length: float) -> Smoother:
        """Return it for a standard deviation of this length, on cells of a width and a height."""
        widths = np.minimum(length / cell_sides[::-1], inside.shape)
        return cls(inside, np.maximum(widths, NARROWEST_GAUSSIAN))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sums around each cell, for values (layers, cells inside)."""
        rows, columns = self.inside.shape
        padded = np.ceil(self.inside.shape + GAUSSIAN_REACH * self.widths).astype(int)
        shape = [fft.next_fast_len(side, real=True) for side in padded.tolist()]
        ones = np.ones((shape[0], shape[1] // 2 + 1), np.float32)
        gains = ndimage.fourier_gaussian(ones, self.widths, n=shape[1])

        cells = np.zeros(self.inside.shape, np.float32)
        sums = np.empty(values.shape, np.float32)
        for layer, layer_sums in zip(values, sums):
            cells[self.inside] = layer
            blurred = fft.irfft2(fft.rfft2(cells, shape) * gains, shape)
            layer_sums[:] = blurred[:rows, :columns][self.inside]
        return sums

    def means(self, values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
        """Return the weighted means of the known values, which fade to 0 far from any."""
        return np.asarray(self.sums(values) / np.maximum(self.sums(is_known[None]), TRACE))


@dataclass(frozen=True)
class Features:
    """The weighted scores of all maps, each as (layers, cells inside)."""

    scores: np.ndarray
    smoothed: np.ndarray
    is_known: np.ndarray
    smoother: Smoother

    def clusters(self, count: int, progress: Progress) -> np.ndarray:
        """Return each cell's cluster, from 0. Fewer than `count` may be left."""
        # A fixed seed, since the same maps must give the same zones.
        generator = np.random.default_rng(0)
        chosen = generator.permutation(self.scores.shape[1])[:CLUSTERED_CELLS]
        centres = _k_means(self.smoothed[:, chosen].T.astype(float), count, generator)
        nearest = self._distances(self.smoothed, centres.astype(np.float32)).argmin(axis=0)

        shares = (nearest == np.arange(len(centres))[:, None]).astype(np.float32)
        for number in range(REFINEMENTS):
            progress(number / REFINEMENTS)
            shares = self._refined(shares)
        return np.asarray(self.smoother.sums(shares).argmax(axis=0))

    def _refined(self, shares: np.ndarray) -> np.ndarray:
        """Return the cells' shares in each cluster, (clusters, cells), after one round of EM."""
        sizes = matrix_product(shares, self.is_known.T)
        centres = matrix_product(shares, self.scores.T) / np.maximum(sizes, TRACE)
        distances = self._distances(self.scores, centres)
        scatter = max(float(np.mean(np.sum(shares * distances, axis=0))), LEAST_SCATTER)

        around = self.smoother.sums(shares)
        support = PULL * around / around.sum(axis=0) - distances / scatter
        odds = np.exp(support - support.max(axis=0))
        return np.asarray(odds / odds.sum(axis=0))

    def _distances(self, scores: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Return the squared distances (centres, cells), in the maps that are known in a cell."""
        known_scores = scores * self.is_known
        of_cells = np.sum(known_scores**2, axis=0)
        of_centres = matrix_product(centres**2, self.is_known)
        return np.asarray(of_cells + of_centres - 2 * matrix_product(centres, known_scores))


def _k_means(points: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return the centres with the least sum of squares that any start leads to."""
    trials = [_settled(points, _spread_centres(points, count, generator)) for _ in range(STARTS)]
    return min(trials, key=lambda centres: squared_distances(points, centres).min(axis=1).sum())


def _spread_centres(points: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Draw centres, each likelier the farther it is from the others (Arthur and Vassilvitskii)."""
    chosen = [generator.integers(len(points))]
    for _ in range(count - 1):
        gaps = np.cumsum(squared_distances(points, points[chosen]).min(axis=1))
        chosen.append(np.searchsorted(gaps, generator.random() * gaps[-1]))
    return np.asarray(points[chosen])


def _settled(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Move each centre to the mean of its nearest points, until none moves. Idle ones go."""
    for _ in range(MOST_ROUNDS):
        nearest = squared_distances(points, centres).argmin(axis=1)
        sizes = np.bincount(nearest)
        sums = np.column_stack([np.bincount(nearest, axis) for axis in points.T])
        moved = sums[sizes > 0] / sizes[sizes > 0, None]
        if np.array_equal(moved, centres):
            break
        centres = moved
    return centres
