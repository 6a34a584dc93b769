"""The members' weights in the stack, near the samples and far from them.

Along lines and in clusters a sample's neighbours tell nearly all, so that leaving out single samples says little of
what serves the wide gaps between them. There the weights come from samples that were estimated across such gaps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

from ..kriging.validation import Draws
from ..space.geometry import diameter
from ..space.outline import Outline

# The weights lean towards equal ones as if by so many samples. A member with less than the least is left out.
PRIOR_SAMPLES = 15
LEAST_WEIGHT = 0.02
# A gap is wide from so many times the usual distance between neighbours. So many are drawn.
WIDE_GAP = 4
DRAWS = 400


@dataclass(frozen=True)
class Weights:
    near: np.ndarray
    far: np.ndarray
    span: tuple[float, float]
    """The distances from the nearest sample between which the first give way to the second."""

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return them as (members, places)."""
        share = np.interp(np.log(distances.clip(*self.span)), np.log(self.span), [0, 1])
        return np.asarray(self.near[:, None] + share * (self.far - self.near)[:, None])


def wide_gaps(tree: cKDTree, spacing: float) -> Draws:
    """Return draws for the sampled area, with gaps as wide as its own, and wider where the samples lie evenly."""
    cells = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (10 * DRAWS, 2))
    draws = Draws.for_cells(cells[Outline.around(tree.data).holds(cells)][:DRAWS], tree)
    return replace(draws, gaps=draws.gaps.clip(min(WIDE_GAP * spacing, diameter(tree.data) / 3)))


def least_squares(errors: np.ndarray, independent_count: float) -> np.ndarray:
    """Return weights of 0 or more that sum to 1, and give the rows of errors the least square (Breiman 1996)."""
    products = errors @ errors.T
    count = len(errors)
    least = max(products.diagonal().min(), 1e-10 * products.diagonal().max()) or 1.0
    root = np.linalg.cholesky(
        products / least + PRIOR_SAMPLES / independent_count * np.eye(count)
    ).T
    # The weights that minimise a square under a fixed sum are in proportion to those that do so under a penalty on it.
    weights = nnls(np.vstack([root, np.ones(count)]), np.append(np.zeros(count), 1))[0]
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())
