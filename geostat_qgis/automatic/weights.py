"""The members' weights in the stack, near the samples and far from them.

Along lines and in clusters a sample's neighbours tell nearly all, so that leaving out single
samples says little of what serves the wide gaps between them. There the weights come from samples
that were estimated across such gaps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

from ..kriging.validation import Draws
from ..space.geometry import diameter

# The weights lean, as if by so many samples, towards shares that fall with this power of each
# member's squared error. Equal shares would hand a clearly worse member a part of every map.
PRIOR_SAMPLES = 15
PRIOR_POWER = 8
# A squared error counts there as at most so many times the least, so that many samples can still
# show the use of a weak member.
LARGEST_ERROR_RATIO = 2
# A member with less weight than this is left out.
LEAST_WEIGHT = 0.02
# The best member's squared error counts as at least this share of the worst one's, which keeps the
# equations solvable.
LEAST_ERROR_SHARE = 1e-10
# A gap is wide from so many times the usual distance between neighbours. None is widened past the
# samples' diameter divided by the second number.
WIDE_GAP = 4
GAPS_ACROSS = 3
# So many gaps are drawn. The widest is at least so many times the usual distance.
DRAWS = 400
LEAST_WIDEST_GAP = 2 * WIDE_GAP


@dataclass(frozen=True)
class MemberWeights:
    """A weight for each member near the samples, and another far from them."""

    near: np.ndarray
    far: np.ndarray
    span: tuple[float, float]
    """The distances from the nearest sample between which the first give way to the second."""

    @classmethod
    def of(
        cls, near: np.ndarray, far: np.ndarray, spacing: float, wide_gaps: np.ndarray
    ) -> MemberWeights:
        """Return weights that were found at the samples' usual `spacing`, and across wide gaps."""
        return cls(near, far, (spacing, max(float(np.median(wide_gaps)), WIDE_GAP * spacing)))

    def describe(self, names: Sequence[str]) -> str:
        """Return the weights of the members with these names, in words."""

        def listed(weights: np.ndarray) -> str:
            return ", ".join(f"{name} {weight:.0%}" for name, weight in zip(names, weights))

        near = listed(self.near)
        far = listed(self.far)
        return near if near == far else f"{near} near the points; {far} in wide gaps"

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return the weights (members, places) at these distances from the nearest sample."""
        far_share = np.interp(np.log(distances.clip(*self.span)), np.log(self.span), [0, 1])
        return np.asarray(self.near[:, None] + far_share * (self.far - self.near)[:, None])


def gaps_of_all_widths(tree: cKDTree, spacing: float) -> Draws:
    """Return draws for random places in the samples' rectangle, whatever is to be mapped.

    Their gaps are the places' own, or wider. Each doubling from the usual `spacing` to the widest
    gap gets its share, so that a few wide gaps in a dense survey are not drowned by the rest.
    """
    cells = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (DRAWS, 2))
    draws = Draws.for_cells(cells, tree)
    widest = max(LEAST_WIDEST_GAP * spacing, draws.gaps.max())
    widest = min(widest, diameter(tree.data) / GAPS_ACROSS)
    # The ends are left out. On a lattice they are distances between samples, and rounding would
    # decide which of those lie in the gap.
    widths = np.geomspace(min(spacing, widest), widest, DRAWS + 2)[1:-1]
    return replace(draws, gaps=np.maximum(draws.gaps, widths))


def least_squares(errors: np.ndarray, independent_count: float) -> np.ndarray:
    """Return the weights that give the rows of errors the least square (Breiman 1996).

    They are 0 or more, and sum to 1. The errors are (members, samples), and the samples are worth
    `independent_count` independent ones.
    """
    count = len(errors)
    products = errors @ errors.T
    squares = products.diagonal()
    unit = max(squares.min(), LEAST_ERROR_SHARE * squares.max()) or 1.0
    handicaps = np.clip(squares / unit, 1, LARGEST_ERROR_RATIO) ** PRIOR_POWER
    prior = PRIOR_SAMPLES / independent_count * np.diag(handicaps)
    root = np.linalg.cholesky(products / unit + prior).T

    # The weights that minimise a square under a fixed sum are in proportion to those that do so
    # under a penalty on it.
    equations = np.vstack([root, np.ones(count)])
    wanted = np.append(np.zeros(count), 1)
    weights, _ = nnls(equations, wanted)
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())
