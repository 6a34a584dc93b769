"""Fields that are parts of a known total, as sand, silt and clay are of 100%.

Each part is mapped by a model of its own, and so their estimates miss the total a little. They are
then moved by the least that makes them add up, counted in their standard deviations (Stone and
others 1942). So the part that is least certain at a place takes most of the difference there.
Unlike ratios of logarithms, this takes zeros and detection limits as they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError, require_number
from ..like_messages import with_examples
from ..text import rounded
from .bounds import UNBOUNDED, Bounds
from .findings import MOST_NAMED, Locate

# A laboratory's parts miss the total by their rounding and its errors. If the typical sample misses
# it by more than the first of these shares, a part is lacking or the unit is another. A single
# sample that misses it by more than the second has a wrong number.
USUAL_MISS = 0.05
LARGEST_MISS = 0.1
# A sum within this share of the total differs from it only by the precision of stored numbers.
EXACT = 1e-6
# Estimates that miss the total by less than this share of it do so by rounding, and are not moved.
ROUNDING = 1e-13


class ClosedSamples(NamedTuple):
    """Samples whose parts add up. The other arrays mark what was done to each."""

    parts: np.ndarray
    """The values (parts, samples), with NaN where they are unknown."""
    sums: np.ndarray
    """The sum of the parts that each sample was given."""
    is_scaled: np.ndarray
    is_completed: np.ndarray
    """Marks those that lacked one part, which is now the rest of the total."""
    is_rejected: np.ndarray
    """Marks those that are too far from the total, and are now empty."""


@dataclass(frozen=True)
class Composition:
    """A total, and the bounds that each of its parts keeps."""

    total: float
    bounds: Bounds

    @classmethod
    def of(cls, total: float, count: int, bounds: Bounds = UNBOUNDED) -> Composition:
        """Return the total of so many parts, which keep the bounds and lie between 0 and it."""
        require_number("total", total, above=0)
        minimum = max(bounds.minimum, 0)
        maximum = min(bounds.maximum, total)
        if not count * minimum < total < count * maximum:
            raise InputError(
                f"{count} parts between {minimum:g} and {maximum:g} leave no room to add up to "
                f"{total:g}. Widen MINIMUM and MAXIMUM, or leave them unset."
            )
        return cls(total, Bounds(minimum, maximum))

    def close_samples(self, parts: np.ndarray) -> ClosedSamples:
        """Make measured parts (parts, samples) add up. Samples that lack several stay as given."""
        is_missing = np.isnan(parts)
        missing_counts = is_missing.sum(axis=0)
        is_whole = missing_counts == 0
        sums = np.nansum(parts, axis=0)
        self._require_usual_sum(sums[is_whole & (sums != 0)])

        # Parts that fall short of the total are no fault while another is missing.
        excess = sums / self.total - 1
        miss = np.where(is_whole, np.abs(excess), excess)
        is_negative = (parts < -LARGEST_MISS * self.total).any(axis=0)
        is_rejected = (miss > LARGEST_MISS) | is_negative
        is_completed = (missing_counts == 1) & ~is_rejected

        closed = np.where(is_missing & is_completed, self.total - sums, parts).clip(0)
        closed[:, is_rejected] = np.nan
        has_all = ~np.isnan(closed).any(axis=0)
        closed[:, has_all] *= self.total / closed[:, has_all].sum(axis=0)
        is_scaled = is_whole & ~is_rejected & (miss > EXACT)
        return ClosedSamples(closed.clip(0, self.total), sums, is_scaled, is_completed, is_rejected)

    def close(self, estimates: np.ndarray, stddevs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return estimates (parts, ...) that add up, and their standard deviations.

        Each part's own model stays the judge of its error, which grows by the way that the estimate
        is moved. To narrow it would take the parts' errors for independent, and they never are.
        Where one part has no estimate, none has.
        """
        minimum, maximum = self.bounds
        weights = (stddevs / self.total) ** 2
        closed = estimates.clip(minimum, maximum)
        # A round either settles a place, or takes another of its parts to a bound.
        for _ in estimates:
            shortfall = self.total - closed.sum(axis=0)
            shortfall = np.where(np.abs(shortfall) < ROUNDING * self.total, 0, shortfall)
            can_move = np.where(shortfall > 0, closed < maximum, closed > minimum)
            shares = weights * can_move
            # A part that is known exactly moves only if no other can.
            shares = np.where(shares.any(axis=0), shares, can_move)
            shares /= np.where(shares.any(axis=0), shares.sum(axis=0), 1)
            closed = (closed + shares * shortfall).clip(minimum, maximum)
        return closed, np.hypot(stddevs, closed - estimates)

    def _require_usual_sum(self, sums: np.ndarray) -> None:
        if not len(sums):
            raise InputError(
                "No row has a value in all of them, so nothing shows that they add up to "
                f"{self.total:g}. Check the fields, or leave TOTAL unset."
            )
        usual = float(np.median(sums))
        if abs(usual - self.total) > USUAL_MISS * self.total:
            raise InputError(
                f"They typically add up to {rounded(usual)}, and not to {self.total:g}. Choose all "
                "parts of the whole and nothing else, and give TOTAL in their unit."
            )


def doubts_about_sums(samples: ClosedSamples, total: float, locate: Locate) -> Iterator[str]:
    """Name the samples whose parts cannot be those of the total."""
    rejected = np.flatnonzero(samples.is_rejected)
    if not len(rejected):
        return
    worst = rejected[np.argsort(-np.abs(samples.sums[rejected] - total))[:MOST_NAMED]]
    examples = [f"{locate(row).name} adds up to {rounded(samples.sums[row])}" for row in worst]
    yield with_examples(
        f"{len(rejected):,} row(s) are skipped, because their parts miss the total of {total:g} by "
        f"over {LARGEST_MISS:.0%}, or one is negative. Look for a wrong number in each.",
        examples,
    )
