"""Class proportions that change with depth: the vertical proportion curve of the holes.

Each hole has one vote at each level. The votes are smoothed over the levels, and drawn towards a smoother curve where
holes are few. How much of both, and whether levels are elevations or depths below the ground, is settled by how well
holes are then predicted from the others.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kriging.fitting import fit_surface
from ...kriging.univariate import Kriging
from ...running.progress import Progress, silent
from ...space.holes import Holes

MOST_LEVELS = 1000
# In levels, and in holes.
SMOOTHINGS = (0.3, 1, 2, 4, 8, 16, 32)
PULLS = (0.3, 1.5, 6)
# What a curve must gain in log-likelihood over constant proportions, and depths over elevations.
LEAST_GAIN = 2.0


@dataclass(frozen=True)
class ProportionCurve:
    shares: np.ndarray
    """(levels, classes), from the bottom. One level is for constant proportions."""
    left_out: np.ndarray
    """(folds, levels, classes): the same without each group of holes."""
    bottom: float = 0.0
    height: float = 1.0
    ground: Kriging | None = None
    """The tops of the holes, if the levels follow them."""

    def levels(self, points: np.ndarray, elevations: np.ndarray) -> np.ndarray:
        """Return the curve's level at places (m, 2) and elevations (..., m)."""
        ground = (
            self.ground.predict(points, stddev=False).estimate
            if self.ground
            else np.zeros(len(points))
        )
        return self._levels(elevations - ground)

    def _levels(self, elevations: np.ndarray) -> np.ndarray:
        return np.clip(
            np.rint((elevations - self.bottom) / self.height), 0, len(self.shares) - 1
        ).astype(np.int32)

    def of_samples(self, holes: Holes) -> np.ndarray:
        """Return the levels of the holes' own samples."""
        return self._levels(-holes.depths if self.ground else holes.points[:, 2])

    def __str__(self) -> str:
        if len(self.shares) == 1:
            return "the same at all depths"
        return (
            f"changing with the {'depth below the tops of the holes' if self.ground else 'level'}"
        )


def fit_proportions(
    holes: Holes,
    classes: np.ndarray,
    shares: np.ndarray,
    weight: float,
    progress: Progress = silent,
) -> ProportionCurve:
    """Return the curve that best predicts left-out holes. A sample counts as `weight` independent ones."""
    folds = holes.folds.max() + 1
    best = ProportionCurve(shares[None], np.broadcast_to(shares, (folds, 1, len(shares))))
    score = weight * np.log(shares[classes]).sum()
    for by_depth in (False, True)[: 1 + (np.ptp(holes.tops[:, 2]) > holes.step)]:
        curve, likelihood = _best_curve(
            holes.hung() if by_depth else holes, classes, shares, progress
        )
        if weight * likelihood > score + LEAST_GAIN:
            best = replace(
                curve, ground=fit_surface(holes.places, holes.tops[:, 2]) if by_depth else None
            )
            score = weight * likelihood
    return best


def _best_curve(
    holes: Holes, classes: np.ndarray, shares: np.ndarray, progress: Progress
) -> tuple[ProportionCurve, float]:
    """Return the best curve by elevation, with its log-likelihood for the holes that are left out."""
    from scipy.ndimage import gaussian_filter1d  # Slow to import, and maps do not need it.

    elevations = holes.points[:, 2]
    height = max(holes.step, np.ptp(elevations) / MOST_LEVELS)
    # Holes mostly start at one level, and so their samples fall in the middle of levels that are counted from the top.
    count = int(np.rint(np.ptp(elevations) / height)) + 1
    bottom = elevations.max() - (count - 1) * height
    levels = np.rint((elevations - bottom) / height).astype(int).clip(0, count - 1)
    slots, sizes = np.unique(
        holes.numbers * count + levels, return_inverse=True, return_counts=True
    )[1:]
    votes, observed = np.zeros((2, holes.folds.max() + 1, count, len(shares)))
    np.add.at(votes, (holes.folds, levels, classes), 1 / sizes[slots])
    np.add.at(observed, (holes.folds, levels, classes), 1)
    votes = np.concatenate([votes.sum(axis=0) - votes, votes.sum(axis=0)[None]])
    found = []
    for smoothing, pull in itertools.product(SMOOTHINGS, PULLS):
        progress(0)
        curves = shares
        for width in (4 * smoothing + 2, smoothing):
            smooth = gaussian_filter1d(votes, width, axis=1, mode="constant") + pull * curves
            curves = smooth / smooth.sum(axis=2, keepdims=True)
        found.append(
            (
                ProportionCurve(curves[-1], curves[:-1], bottom, height),
                float((observed * np.log(curves[:-1])).sum()),
            )
        )
    return max(found, key=lambda each: each[1])


# A class is favoured by this power of its expected share over its drawn one, but by no more than so many times.
GAIN = 4.0
MOST_FAVOUR = 8.0
# The count starts with so many cells of each class, which leaves the first draws free.
HEAD_START = 10.0


class LocalProportions(NamedTuple):
    shares: np.ndarray
    """(levels, classes): the proportions far from all samples."""
    expected: np.ndarray
    """(levels, classes): the proportions expected of the free cells, given the samples."""
    levels: np.ndarray
    """The level of each of the lattice's cells, and of one spare."""

    def of_classes(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the share that each of these classes has at its cell."""
        return self.shares.take(self.levels.take(cells) * self.shares.shape[1] + classes)

    def tally(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return how many of the cells have each class, as (levels, classes)."""
        slots = self.levels.take(cells) * self.shares.shape[1] + classes.take(cells)
        return np.bincount(slots, minlength=self.shares.size).reshape(self.shares.shape)

    def steered(self, drawn: np.ndarray) -> np.ndarray:
        """Return the shares for the next cells, after those that were counted."""
        due = self.expected * drawn.sum(axis=1, keepdims=True)
        favour = ((due + HEAD_START) / (drawn + HEAD_START)) ** GAIN
        return np.asarray(self.shares * favour.clip(1 / MOST_FAVOUR, MOST_FAVOUR))
