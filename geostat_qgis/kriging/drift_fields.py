"""A drift that is known twice: from a raster, and from a field that states it at the points.

The two must be one quantity in one unit, since its effect is learnt from the field and then applied
to the raster. They are compared at the places where both are known.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..text import rounded
from ..values.arithmetic import ratio
from ..values.findings import Locate
from ..values.settings import FOOT

# At fewer places than this, a likeness or a difference may be chance.
FEWEST_COMPARED = 4
# The typical difference is the one that this share of the places keep within. A median could be
# that of a coast, where any unit gives 0.
TYPICAL_SHARE = 0.75
# A field agrees with a raster if they typically differ by less than this share of the drift's
# standard deviation. That leaves room for a coarse elevation model in the mountains. Few
# places tell that deviation badly, and so get more room: twice as much at the fewest.
AGREEING_MISFIT = 0.5
# A field is converted if that leaves less than this share of the typical difference.
CONVERTED_SHARE = 0.25
# A steady difference matters from this share of the standard deviation on. It is steady if both it
# and that deviation are so many times the scatter about it.
NOTABLE_OFFSET = 0.05
STEADY_OFFSET = 3
# A place stands out if it differs by so many standard deviations, and so many typical differences.
WILD_SPREADS = 2
WILD_DIFFERENCES = 10
CONVERSIONS = {
    FOOT: "as from feet to metres",
    1 / FOOT: "as from metres to feet",
    1000.0: "as from kilometres to metres",
    0.001: "as from metres to kilometres",
    100.0: "as from metres to centimetres",
    0.01: "as from centimetres to metres",
}
"""The factors that may turn a field's unit into a raster's."""


@dataclass(frozen=True)
class Comparison:
    """A field's values beside a raster's, once for each place that has both."""

    rows: np.ndarray
    stated: np.ndarray
    sampled: np.ndarray
    elsewhere: np.ndarray
    """The field's values at the places where the raster has none."""

    @classmethod
    def of(cls, points: np.ndarray, stated: np.ndarray, sampled: np.ndarray) -> Comparison:
        """Compare the rows' values from the field with those from the raster."""
        rows = np.flatnonzero(~np.isnan(stated + points[:, 0]))
        # A station counts once, however many dates it has.
        _, first = np.unique(np.column_stack([points, stated])[rows], axis=0, return_index=True)
        rows = rows[first]
        is_covered = ~np.isnan(sampled[rows])
        both = rows[is_covered]
        return cls(both, stated[both], sampled[both], stated[rows[~is_covered]])

    @property
    def is_telling(self) -> bool:
        """Whether there are enough places to judge by."""
        return len(self.rows) >= FEWEST_COMPARED

    @property
    def factor(self) -> float:
        """What turns the field into the raster's unit: 1, unless another clearly does."""
        if not self.is_telling:
            return 1.0
        best = min(CONVERSIONS, key=self.difference)
        is_closer = self.difference(best) < CONVERTED_SHARE * self.difference(1.0)
        return best if is_closer and self.agrees(best) else 1.0

    @property
    def misfit(self) -> float:
        """The typical difference in standard deviations, or infinity unless the two agree."""
        factor = self.factor
        if not (self.is_telling and self.agrees(factor)):
            return math.inf
        return self.difference(factor) / (self.spread(factor) or 1.0)

    def difference(self, factor: float) -> float:
        """Return the typical difference, once the field is multiplied by the factor."""
        stated = factor * self.stated
        return _typical(np.where(np.isclose(stated, self.sampled), 0.0, stated - self.sampled))

    def spread(self, factor: float) -> float:
        """Return the drift's standard deviation over all places, in the raster's unit."""
        return float(np.append(self.sampled, factor * self.elsewhere).std())

    def agrees(self, factor: float) -> bool:
        """Return whether the field, times the factor, is the raster's quantity."""
        room = 1 + FEWEST_COMPARED / len(self.rows)
        return self.difference(factor) <= room * AGREEING_MISFIT * self.spread(factor)


def doubts_about_field(comparison: Comparison, raster: str, locate: Locate) -> Iterator[str]:
    """Say how a field differs from the raster of this name, after any conversion."""
    if not len(comparison.rows):
        return
    factor = comparison.factor
    differences = factor * comparison.stated - comparison.sampled
    typical = comparison.difference(factor)
    spread = comparison.spread(factor)
    offset = float(np.median(differences))
    scatter = _typical(differences - offset)
    is_steady = STEADY_OFFSET * scatter < min(abs(offset), comparison.sampled.std())
    is_wild = abs(differences) > max(WILD_SPREADS * spread, WILD_DIFFERENCES * typical)

    worst = int(np.argmax(abs(differences)))
    source = locate(comparison.rows[worst])
    example = (
        f"In {source.name} it has {rounded(factor * comparison.stated[worst])}, and the raster "
        f"{rounded(comparison.sampled[worst])}."
    )
    if comparison.is_telling and is_steady and abs(offset) > NOTABLE_OFFSET * spread > 0:
        yield (
            f"It lies about {rounded(abs(offset), 3)} {'above' if offset > 0 else 'below'} "
            f"the drift '{raster}' throughout, which shifts the whole map. Give both the same "
            "datum."
        )
    elif not comparison.agrees(factor):
        yield (
            f"It differs from the drift '{raster}' by about {rounded(typical, 3)}. {example} The "
            "map holds only if both are one quantity in one unit: check DRIFT_FIELDS and the "
            "raster."
        )
    elif is_wild.any():
        yield (
            f"It differs from the drift '{raster}' far more at {is_wild.sum():,} place(s) than "
            f"at the others. {example} If the field is wrong there, correct or empty it."
        )


def pair_fields(comparisons: Sequence[Sequence[Comparison]]) -> list[int] | None:
    """Return each field's raster, from the comparisons (fields, rasters), or None if that is open.

    As many fields as rasters keep their order, unless more of them agree in another.
    """
    misfits = np.array([[comparison.misfit for comparison in row] for row in comparisons])
    agrees = np.isfinite(misfits)
    # One more pair that agrees outweighs all differences among those that do.
    _, best = linear_sum_assignment(np.where(agrees, misfits, 2 * len(misfits)))
    agreeing_count = agrees[range(len(best)), best].sum()
    field_count, raster_count = misfits.shape
    if field_count < raster_count:
        return best.tolist() if agreeing_count == field_count else None
    return best.tolist() if agreeing_count > agrees.trace() else list(range(field_count))


def shared_at_places(points: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Return a field in which an empty row has the mean of the other rows at its place."""
    is_stated = ~np.isnan(stated)
    if is_stated.all():
        return stated
    _, place = np.unique(_keys(points), return_inverse=True)
    counts = np.bincount(place, is_stated)
    means = ratio(np.bincount(place, np.nan_to_num(stated)), counts)
    return np.where(is_stated, stated, means[place])


def rows_among(places: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """Return the row of the places that each point is, or None if any point is not among them."""
    keys = _keys(places)
    order = np.argsort(keys, kind="stable")
    positions = np.searchsorted(keys[order], _keys(points))
    rows = order[np.minimum(positions, len(order) - 1)]
    return rows if np.array_equal(places[rows], points) else None


def _keys(points: np.ndarray) -> np.ndarray:
    """Return one number for each point, by which they can be sorted."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def _typical(differences: np.ndarray) -> float:
    return float(np.quantile(abs(differences), TYPICAL_SHARE))
