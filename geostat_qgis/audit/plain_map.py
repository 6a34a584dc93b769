"""A plain method, against which the audit holds every map.

It is ordinary kriging from two dozen neighbours with a round exponential variogram, which neither
swings nor extrapolates. It shares no fit, search or solver with the models that it is compared
with, and so none of their faults. Its cost does not grow with the number of samples.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..space.geometry import diameter, search_tree, squared_distances

# It needs so many samples, uses at most so many, and so many of them for one estimate.
FEWEST_SAMPLES = 5
MOST_SAMPLES = 50_000
NEIGHBORS = 24
# The nearest samples may all lie in one line or cluster. So the samples are dealt at random into
# tiers, from a sparse one of so many to a dense one, and each gives its share of the neighbours.
SPARSEST_TIER = 30
MOST_FOR_TWO_TIERS = 600
# Of each tier, so many of the nearest are tried for whether they lie beyond a gap.
CANDIDATES = 64
# The variogram is the best of these at so many left-out samples: its scale as a share of the
# survey's diameter, and its nugget as a share of what it gains over the samples' usual spacing.
SCALES = (0.04, 0.3)
NUGGETS = (0.02, 0.4, 1.5, 6.0)
FITTED_SAMPLES = 200
# A sample that lies at the very edge of a gap is left out, whatever the rounding.
GAP_SLACK = 1 + 1e-9


class _Neighborhoods(NamedTuple):
    """For m places, the samples (m, k) around each. Where there are too few, some are absent."""

    samples: np.ndarray
    is_present: np.ndarray
    to_place: np.ndarray
    """The distances (m, k) from the place."""
    between: np.ndarray
    """The distances (m, k, k) among the samples."""

    def weights(self, scale: float, nugget: float) -> np.ndarray:
        """Return the weights (m, k) of ordinary kriging, or NaN where no sample is present."""
        present = self.is_present
        covariances = np.exp(self.between / -scale) * (present[:, :, None] & present[:, None, :])
        covariances += np.eye(present.shape[1]) * np.where(present, nugget, 1)[:, None]
        sides = np.stack([np.exp(self.to_place / -scale) * present, present], axis=-1)
        simple, of_mean = np.moveaxis(np.linalg.solve(covariances, sides), -1, 0)
        total = np.where(present.any(axis=1), of_mean.sum(axis=1), np.nan)
        return simple + of_mean * ((1 - simple.sum(axis=1)) / total)[:, None]


@dataclass(frozen=True)
class _Tiers:
    """Points in a random order, of which each tier is one run."""

    points: np.ndarray
    starts: list[int]
    trees: list[cKDTree]

    @classmethod
    def of(cls, points: np.ndarray) -> _Tiers:
        count = len(points)
        tier_count = 1 + (count >= 2 * SPARSEST_TIER) + (count > MOST_FOR_TWO_TIERS)
        ends = np.geomspace(count, SPARSEST_TIER, tier_count)[::-1].round().astype(int).tolist()
        starts = [0, *ends[:-1]]
        trees = [search_tree(points[start:end]) for start, end in zip(starts, ends)]
        return cls(points, starts, trees)

    def around(self, places: np.ndarray, gaps: np.ndarray | None) -> _Neighborhoods:
        """Return the neighbours of the places: if they have gaps, from beyond those."""
        share = NEIGHBORS // len(self.trees)
        least = -1.0 if gaps is None else gaps[:, None] * GAP_SLACK
        samples = []
        distances = []
        for start, tree in zip(self.starts, self.trees):
            ranks = np.arange(min(share if gaps is None else CANDIDATES, tree.n)) + 1
            tried_distances, tried = tree.query(places, ranks)
            first_beyond = np.argsort(tried_distances <= least, axis=1, kind="stable")[:, :share]
            samples.append(start + np.take_along_axis(tried, first_beyond, axis=1))
            distances.append(np.take_along_axis(tried_distances, first_beyond, axis=1))

        neighbors = np.hstack(samples)
        to_place = np.hstack(distances)
        offsets = self.points[neighbors] - places[:, None]
        between = np.sqrt(squared_distances(offsets, offsets))
        return _Neighborhoods(neighbors, to_place > least, to_place, between)


@dataclass(frozen=True)
class PlainMap:
    """The plain method for some samples."""

    tiers: _Tiers
    values: np.ndarray
    """The samples' values (..., n), such as the indicator of each class."""
    scale: float
    nugget: float

    @classmethod
    def fit(cls, points: np.ndarray, values: np.ndarray) -> PlainMap | None:
        """Choose the variogram for values (..., n) at distinct points, if they vary at all."""
        if len(points) < FEWEST_SAMPLES or (values == values[..., :1]).all():
            return None
        count = min(len(points), MOST_SAMPLES)
        order = np.random.default_rng(0).choice(len(points), count, replace=False)
        tiers = _Tiers.of(points[order])
        values = values[..., order].astype(float)

        left_out = tiers.points[:FITTED_SAMPLES]
        around = tiers.around(left_out, np.zeros(len(left_out)))
        distances = np.sort(np.where(around.is_present, around.to_place, np.inf), axis=1)
        spacing = float(np.median(distances[:, 0]))

        def squared_error(model: tuple[float, float]) -> float:
            estimates = (around.weights(*model) * values[..., around.samples]).sum(axis=-1)
            return float(np.nansum((estimates - values[..., :FITTED_SAMPLES]) ** 2))

        scales = [share * diameter(tiers.points) for share in SCALES]
        models = [
            (scale, share * -np.expm1(-spacing / scale))
            for scale, share in itertools.product(scales, NUGGETS)
        ]
        return cls(tiers, values, *min(models, key=squared_error))

    def estimate(self, places: np.ndarray, gaps: np.ndarray | None = None) -> np.ndarray:
        """Return the estimates (..., m): with `gaps`, from the samples that lie beyond those.

        A gap of 0 leaves out the sample at that very place.
        """
        around = self.tiers.around(places, gaps)
        weights = around.weights(self.scale, self.nugget)
        return (weights * self.values[..., around.samples]).sum(axis=-1)
