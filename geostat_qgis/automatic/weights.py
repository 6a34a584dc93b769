"""The members' weights in the stack, near the samples and far from them.

Along lines and in clusters a sample's neighbours tell nearly all, so that leaving out single
samples says little of what serves the wide gaps between them. There the weights come from samples
that were estimated across such gaps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

from ..kriging.validation import Draws
from ..space.geometry import diameter
from ..space.outline import Outline

# The weights lean towards equal ones as if by so many samples.
PRIOR_SAMPLES = 15
# A member with less weight than this is left out.
LEAST_WEIGHT = 0.02
# The best member's squared error counts as at least this share of the worst one's, which keeps the
# equations solvable.
LEAST_ERROR_SHARE = 1e-10
# A gap is wide from so many times the usual distance between neighbours. None is widened past the
# samples' diameter divided by the second number.
WIDE_GAP = 4
GAPS_ACROSS = 3
# So many gaps are drawn, from those of so many random places that lie in the sampled area.
DRAWS = 400
TRIED_PLACES = 10 * DRAWS


@dataclass(frozen=True)
class MemberWeights:
    """A weight for each member near the samples, and another far from them."""

    near: np.ndarray
    far: np.ndarray
    span: tuple[float, float]
    """The distances from the nearest sample between which the first give way to the second."""

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return the weights (members, places) at these distances from the nearest sample."""
        far_share = np.interp(np.log(distances.clip(*self.span)), np.log(self.span), [0, 1])
        return np.asarray(self.near[:, None] + far_share * (self.far - self.near)[:, None])


def wide_gaps(tree: cKDTree, spacing: float) -> Draws:
    """Return draws for the sampled area.

    Their gaps are as wide as the area's own, and wider where the samples lie evenly.
    """
    cells = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (TRIED_PLACES, 2))
    cells = cells[Outline.around(tree.data, is_convex=True).holds(cells)]
    draws = Draws.for_cells(cells[:DRAWS], tree)
    least_gap = min(WIDE_GAP * spacing, diameter(tree.data) / GAPS_ACROSS)
    return replace(draws, gaps=draws.gaps.clip(least_gap))


def least_squares(errors: np.ndarray, independent_count: float) -> np.ndarray:
    """Return the weights that give the rows of errors the least square (Breiman 1996).

    They are 0 or more, and sum to 1. The errors are (members, samples), and the samples are worth
    `independent_count` independent ones.
    """
    count = len(errors)
    products = errors @ errors.T
    squares = products.diagonal()
    unit = max(squares.min(), LEAST_ERROR_SHARE * squares.max()) or 1.0
    prior = PRIOR_SAMPLES / independent_count * np.eye(count)
    root = np.linalg.cholesky(products / unit + prior).T

    # The weights that minimise a square under a fixed sum are in proportion to those that do so
    # under a penalty on it.
    equations = np.vstack([root, np.ones(count)])
    wanted = np.append(np.zeros(count), 1)
    weights, _ = nnls(equations, wanted)
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())
