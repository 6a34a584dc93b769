"""Class proportions that change with depth: their curve in the holes, and their use on a lattice.

For the vertical proportion curve, each hole has one vote at each level. The votes are smoothed over
the levels, and drawn towards a smoother curve where holes are few. How much of both, and whether
levels are elevations or depths below the ground, is settled by how well holes are then predicted
from the others.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kriging.fitting import fit_surface
from ...kriging.univariate import Kriging
from ...running.progress import Progress, silent
from ...space.geometry import settled
from ...space.holes import Holes

MOST_LEVELS = 1000
# The widths of the smoothing that are tried, in levels; and the pulls towards the smoother curve,
# in holes.
SMOOTHINGS = (0.3, 1, 2, 4, 8, 16, 32)
PULLS = (0.3, 1.5, 6)
# The smoother curve's width is so many times the smoothing, and so many levels more.
BROAD_FACTOR = 4
BROAD_EXTRA = 2
# What a curve must gain in log-likelihood over constant proportions, and depths over elevations.
LEAST_GAIN = 2.0

# In a realization, a class is favoured by this power of its expected share over its drawn one, but
# by no more than so many times.
FAVOUR_POWER = 4.0
MOST_FAVOUR = 8.0
# The count starts with so many cells of each class, which leaves the first draws free.
HEAD_START = 10.0


@dataclass(frozen=True)
class ProportionCurve:
    """The classes' proportions at evenly spaced levels, of this `height` from the `bottom`."""

    shares: np.ndarray
    """(levels, classes), from the bottom. One level is for constant proportions."""
    left_out: np.ndarray
    """(folds, levels, classes): the same without each group of holes."""
    bottom: float = 0.0
    height: float = 1.0
    ground: Kriging | None = None
    """The tops of the holes, if the levels follow them."""

    def __str__(self) -> str:
        if len(self.shares) == 1:
            return "the same at all depths"
        if self.ground:
            return "changing with the depth below the tops of the holes"
        return "changing with the level"

    def levels(self, points: np.ndarray, elevations: np.ndarray) -> np.ndarray:
        """Return the curve's level at places (m, 2) and elevations (..., m)."""
        if self.ground:
            datum = self.ground.predict(points, stddev=False).estimate
        else:
            datum = np.zeros(len(points))
        return self._nearest_levels(elevations - datum)

    def of_samples(self, holes: Holes) -> np.ndarray:
        """Return the levels of the holes' own samples."""
        return self._nearest_levels(-holes.depths if self.ground else holes.points[:, 2])

    def _nearest_levels(self, elevations: np.ndarray) -> np.ndarray:
        levels = np.rint(settled((elevations - self.bottom) / self.height))
        return np.clip(levels, 0, len(self.shares) - 1, out=levels).astype(np.int32)


class LocalProportions(NamedTuple):
    """The proportions at each level of a lattice, and the steering of a realization towards them.

    Six neighbours that all agree favour the classes with the thickest beds, and each generation of
    cells adds to the drift of the one before: a class of 34% can end at 15%. So the classes that
    each level has drawn so far are counted, and those that fall short of what the holes lead one to
    expect there are favoured (the servo system of Deutsch 2006).
    """

    shares: np.ndarray
    """(levels, classes): the proportions far from all samples."""
    expected: np.ndarray
    """(levels, classes): the proportions expected of the free cells, given the samples."""
    levels: np.ndarray
    """The level of each of the lattice's cells, and of one spare."""

    def of_classes(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the share that each of these classes has at its cell."""
        class_count = self.shares.shape[1]
        return self.shares.take(self.levels.take(cells) * class_count + classes)

    def tally(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return how many of the cells have each class, as (levels, classes)."""
        class_count = self.shares.shape[1]
        slots = self.levels.take(cells) * class_count + classes.take(cells)
        return np.bincount(slots, minlength=self.shares.size).reshape(self.shares.shape)

    def steered(self, drawn: np.ndarray) -> np.ndarray:
        """Return the shares for the next cells, after those that were counted."""
        due = self.expected * drawn.sum(axis=1, keepdims=True)
        favour = ((due + HEAD_START) / (drawn + HEAD_START)) ** FAVOUR_POWER
        return np.asarray(self.shares * favour.clip(1 / MOST_FAVOUR, MOST_FAVOUR))


def fit_proportions(
    holes: Holes,
    classes: np.ndarray,
    shares: np.ndarray,
    weight: float,
    progress: Progress = silent,
    *,
    may_hang: bool = True,
) -> ProportionCurve:
    """Return the curve that best predicts left-out holes.

    A sample counts as `weight` independent ones. If the curve `may_hang`, depths are tried too.
    """
    fold_count = holes.folds.max() + 1
    best = ProportionCurve(shares[None], np.broadcast_to(shares, (fold_count, 1, len(shares))))
    best_score = weight * np.log(shares[classes]).sum()

    by_elevation, likelihood = _best_curve(holes, classes, shares, progress)
    if weight * likelihood > best_score + LEAST_GAIN:
        best = by_elevation
        best_score = weight * likelihood

    # Depths differ from elevations only if the holes start at different levels.
    tops = holes.tops[:, 2]
    if may_hang and settled(np.ptp(tops) / holes.step) > 1:
        by_depth, likelihood = _best_curve(holes.hung(), classes, shares, progress)
        if weight * likelihood > best_score + LEAST_GAIN:
            best = replace(by_depth, ground=fit_surface(holes.places, tops))
    return best


def _best_curve(
    holes: Holes, classes: np.ndarray, shares: np.ndarray, progress: Progress
) -> tuple[ProportionCurve, float]:
    """Return the best curve by elevation, with its log-likelihood for the left-out holes."""
    elevations = holes.points[:, 2]
    height = max(holes.step, np.ptp(elevations) / MOST_LEVELS)
    level_count = int(np.rint(settled(np.ptp(elevations) / height))) + 1
    # Holes mostly start at one level, and so their samples fall in the middle of levels that are
    # counted from the top.
    bottom = elevations.max() - (level_count - 1) * height
    levels = np.rint(settled((elevations - bottom) / height)).astype(int).clip(0, level_count - 1)

    # The samples that a hole has at one level share its vote.
    _, ballots, sizes = np.unique(
        holes.numbers * level_count + levels, return_inverse=True, return_counts=True
    )
    shape = (holes.folds.max() + 1, level_count, len(shares))
    votes = np.zeros(shape)
    observed = np.zeros(shape)
    np.add.at(votes, (holes.folds, levels, classes), 1 / sizes[ballots])
    np.add.at(observed, (holes.folds, levels, classes), 1)
    all_votes = votes.sum(axis=0)
    other_votes = all_votes - votes

    curves = []
    likelihoods = []
    for smoothing, pull in itertools.product(SMOOTHINGS, PULLS):
        progress(0)
        [whole] = _smoothed(all_votes[None], shares, smoothing, pull)
        left_out = _smoothed(other_votes, shares, smoothing, pull)
        curves.append(ProportionCurve(whole, left_out, bottom, height))
        likelihoods.append(float((observed * np.log(left_out)).sum()))
    best = int(np.argmax(likelihoods))
    return curves[best], likelihoods[best]


def _smoothed(votes: np.ndarray, shares: np.ndarray, smoothing: float, pull: float) -> np.ndarray:
    """Return the proportions for votes (curves, levels, classes).

    A broad curve is pulled towards the overall shares, and the result towards the broad curve.
    """
    from scipy.ndimage import gaussian_filter1d  # Slow to import, and maps do not need it.

    curves = shares
    for width in (BROAD_FACTOR * smoothing + BROAD_EXTRA, smoothing):
        pulled = gaussian_filter1d(votes, width, axis=1, mode="constant") + pull * curves
        curves = pulled / pulled.sum(axis=2, keepdims=True)
    return curves
