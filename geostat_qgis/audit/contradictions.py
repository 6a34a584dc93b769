"""The samples that a finished map contradicts, in the very cells in which they lie."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..values.findings import MOST_LISTED, Finding, Locate, Suspect

# A map rules out what it gives less than this probability, and is certain of a class that it gives
# more than the rest.
RULED_OUT = 0.05
# Scatter between near samples, and cells that straddle a boundary, contradict some samples on any
# map. More than this share of them, and more than so many, is a fault of the map.
MOST_CONTRADICTED = 0.05
FEW_CONTRADICTED = 2
REMEDY = "Trust the samples in those cells, and check them, or choose smaller cells."
# A volume contradicts more, at the bounds of its beds.
MOST_IN_A_VOLUME = 0.15
REMEDY_IN_A_VOLUME = (
    "So thin beds are lost. Choose thinner layers, or smaller cells if holes are close together."
)


def check_threshold(
    values: np.ndarray,
    probability: np.ndarray,
    threshold: float,
    error: float | None,
    locate: Locate,
    *,
    in_volume: bool = False,
) -> Iterator[Finding]:
    """List the samples whose cells' `probability` rules out their side of the threshold.

    One in a cell called clean is a doubt by itself if it exceeds by more than the typical `error`.
    There is no such error for a map of averages, of which no sample can raise a doubt.
    """
    is_above = values > threshold
    of_own_side = np.where(is_above, probability, 1 - probability)
    is_contradicted = np.nan_to_num(of_own_side, nan=1) < RULED_OUT

    def suspect(sample: int) -> Suspect:
        mapped = f"a probability of {probability[sample]:.1%} above {threshold:g}"
        return Suspect(locate(sample), f"{values[sample]:.7g}", mapped)

    # Those above the threshold come first, since they are the ones that cost.
    order = np.lexsort([-np.abs(values - threshold), ~is_above])
    listing = _Listing(
        order[is_contradicted[order]],
        probability,
        f"lie in a cell that the map is {1 - RULED_OUT:.0%} sure is on the other side of "
        f"{threshold:g}",
        suspect,
    )
    if error is None:
        yield from listing.findings(False, "The map is of averages, which single samples pass.")
    elif (is_contradicted & (values > threshold + error)).any():
        yield from listing.findings(True, REMEDY)
    else:
        yield from listing.judged(in_volume)


def check_classes(
    classes: np.ndarray,
    likeliest: np.ndarray,
    certainty: np.ndarray,
    names: Sequence[str],
    locate: Locate,
    *,
    in_volume: bool = False,
) -> Iterator[Finding]:
    """List the samples whose cells are certain of another class. Classes are given by number.

    The `certainty` is the probability of each cell's `likeliest` class, or NaN if it has none.
    """
    is_contradicted = (np.nan_to_num(certainty) > 1 - RULED_OUT) & (likeliest != classes)

    def suspect(sample: int) -> Suspect:
        mapped = f"'{names[int(likeliest[sample])]}', with a probability of {certainty[sample]:.0%}"
        return Suspect(locate(sample), f"'{names[int(classes[sample])]}'", mapped)

    order = np.argsort(-certainty, kind="stable")
    predicate = f"lie in a cell that the map is {1 - RULED_OUT:.0%} sure is of another class"
    listing = _Listing(order[is_contradicted[order]], certainty, predicate, suspect)
    yield from listing.judged(in_volume)


def check_realized(
    values: np.ndarray, lowest: np.ndarray, highest: np.ndarray, locate: Locate
) -> Iterator[Finding]:
    """List the samples that all realizations miss by more than the samples' standard deviation.

    In their cells, the realizations lie between the `lowest` and the `highest` values.
    """
    if not len(values) or not np.ptp(values):
        return
    misses = np.nan_to_num(np.maximum(lowest - values, values - highest))
    spread = values.std()

    def suspect(sample: int) -> Suspect:
        nearest = np.clip(values[sample], lowest[sample], highest[sample])
        return Suspect(locate(sample), f"{values[sample]:.7g}", f"{nearest:.4g}, at the nearest")

    order = np.argsort(-misses, kind="stable")
    predicate = f"lie in a cell where every realization misses them by more than {spread:.3g}"
    yield from _Listing(order[misses[order] > spread], lowest, predicate, suspect).judged(False)


class _Listing(NamedTuple):
    """The contradicted samples by their numbers, the worst first, and how to word them."""

    contradicted: np.ndarray
    mapped: np.ndarray
    """For every sample a number from its cell, or NaN if that is empty and checks nothing."""
    predicate: str
    suspect: Callable[[int], Suspect]

    @property
    def checked_count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.mapped)))

    def judged(self, in_volume: bool) -> Iterator[Finding]:
        """Yield the finding, which is a doubt if the samples are many."""
        most_share = MOST_IN_A_VOLUME if in_volume else MOST_CONTRADICTED
        if len(self.contradicted) > max(FEW_CONTRADICTED, most_share * self.checked_count):
            return self.findings(True, REMEDY_IN_A_VOLUME if in_volume else REMEDY)
        return self.findings(False, "So few can come from scatter, or from the cells' size.")

    def findings(self, is_doubt: bool, remark: str) -> Iterator[Finding]:
        count = len(self.contradicted)
        if count:
            statement = f"{count:,} of {self.checked_count:,} samples {self.predicate}. {remark}"
            suspects = [self.suspect(sample) for sample in self.contradicted[:MOST_LISTED]]
            yield Finding(statement, is_doubt, suspects, is_notable=True)
        elif self.checked_count:
            yield Finding(f"None of {self.checked_count:,} samples {self.predicate}.")
