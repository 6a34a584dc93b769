"""The order of the units: that which the holes show, and the picks that contradict it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...like_messages import with_examples
from ...text import listed
from .tops import END, Tops

# So many contradictions are spelt out.
MOST_NAMED = 5
# A table looks like one of depths if its numbers grow from row to row in this share of the wells,
# and in at least so many.
GROWING_SHARE = 0.9
FEWEST_GROWING = 3
AS_DEPTHS_REMEDY = "If they are depths, set DEPTH_CONVENTION to depths."


def order_in_holes(tops: Tops) -> list[int]:
    """Return the units that have a pick, from the top.

    The next is always the one that the fewest holes have below another. Of equals it is the one
    that lies highest.
    """
    votes = _votes(tops)
    against = np.maximum(votes - votes.T, 0)
    picks = tops[tops.is_pick]
    left = np.unique(picks.units).tolist()
    heights = {unit: np.median(picks.elevations[picks.units == unit]) for unit in left}
    order = []
    while left:
        first = min(left, key=lambda unit: (against[left, unit].sum(), -heights[unit]))
        order.append(first)
        left.remove(first)
    return order


def chosen(tops: Tops, order: Sequence[int]) -> Tops:
    """Return the tops of these units alone, in this order.

    A hole that lacks one of them and has a unit below it did not stop above it, so its end goes.
    """
    in_holes = order_in_holes(tops)
    ranks = np.zeros(len(tops.unit_names), int)
    ranks[in_holes] = np.arange(len(in_holes))
    has_unit = np.zeros((len(tops.unit_names), len(tops.well_names)), bool)
    has_unit[tops.units[tops.is_pick], tops.wells[tops.is_pick]] = True
    is_chosen = np.isin(np.arange(len(ranks)), order)[:, None]
    first_lacking = np.where(is_chosen & ~has_unit, ranks[:, None], np.inf).min(axis=0)
    last_other = np.where(~is_chosen & has_unit, ranks[:, None], -1).max(axis=0)
    has_passed = last_other > first_lacking
    return tops[(tops.units != END) | ~has_passed[tops.wells]].in_order(order)


def is_overturned(tops: Tops) -> bool:
    """Return whether most holes have the units in reverse of their numbers."""
    votes = _votes(tops)
    return bool(np.tril(votes).sum() > np.triu(votes).sum())


def end_above_their_tops(tops: Tops) -> bool:
    """Return whether most of the holes that have an end have it above all their picks."""
    highest = np.full(len(tops.well_names), np.nan)
    np.fmax.at(highest, tops.wells[tops.is_pick], tops.elevations[tops.is_pick])
    is_end = tops.units == END
    heights = tops.elevations[is_end] - highest[tops.wells[is_end]]
    return bool((heights > 0).sum() > (heights < 0).sum())


def doubts_about_depths(tops: Tops) -> Iterator[str]:
    """Say if no pick is negative, and nearly every well lists its own from the smallest.

    Tables run down the holes, and so elevations fall from row to row.
    """
    wells = [np.sort(picks) for picks in tops.by_well() if len(picks) > 1]
    growing = sum((np.diff(tops.elevations[picks]) >= 0).all() for picks in wells)
    is_usual = growing >= max(FEWEST_GROWING, GROWING_SHARE * len(wells))
    if is_usual and (tops.elevations[tops.is_pick] >= 0).all():
        yield (
            "The picks are taken as elevations, but look like depths: none is negative, and they "
            "grow from row to row in a well. The stack would then be upside down, with "
            f"'{tops.unit_names[0]}' on top. {AS_DEPTHS_REMEDY} If not, set it to elevations."
        )


def doubts_about_order(tops: Tops) -> Iterator[str]:
    """Name the successive units of which no hole shows which is above."""
    votes = _votes(tops)
    names = tops.unit_names
    for upper in np.flatnonzero(np.diag(votes + votes.T, 1) == 0):
        yield (
            f"No hole has both '{names[upper]}' and '{names[upper + 1]}', so their order is a "
            "guess from their elevations. Give ORDER, or one name if they are one unit."
        )


@dataclass(frozen=True)
class Contradictions:
    """The picks that do not fit the order of the units' numbers."""

    tops: Tops
    is_misplaced: np.ndarray
    """Marks the fewest picks without which every hole is in order."""
    descriptions: list[str]
    """What is wrong in each hole that has any."""

    @classmethod
    def find(cls, tops: Tops) -> Contradictions:
        """Find them, and refuse holes in most of which the units come back."""
        is_misplaced = np.zeros(len(tops.wells), bool)
        descriptions = []
        repeating = []
        wells = list(tops.by_well())
        for picks in wells:
            is_copy = np.append(False, np.diff(tops.units[picks]) == 0)
            is_copy[1:] &= np.diff(tops.elevations[picks]) == 0
            picks = picks[~is_copy]
            units = tops.units[picks]
            if (np.diff(units) > 0).all():
                continue
            is_misplaced[np.delete(picks, _longest_rise(units))] = True
            descriptions.append(_describe(tops, picks))
            if len(set(units)) < len(units):
                name = tops.unit_names[int(np.bincount(units).argmax())]
                well = tops.well_names[tops.wells[picks[0]]]
                repeating.append(f"well '{well}' enters '{name}' {np.bincount(units).max()} times")

        if len(repeating) > max(len(wells) / 2, 1):
            raise InputError(
                f"In {len(repeating):,} of the {len(wells):,} holes a unit comes more than once: "
                f"{repeating[0]}. Keep one pick of each, such as one interpreter's. For rock "
                "types that alternate, use 'Rock types in 3-D' (gcmc3d)."
            )
        return cls(tops, is_misplaced, descriptions)

    def resolved(self) -> Tops:
        """Return the tops with the misplaced ones as not picked."""
        tops = self.tops[np.arange(len(self.is_misplaced))]
        tops.points[self.is_misplaced, 2] = np.nan
        return tops


def doubts_about_contradictions(found: Contradictions) -> Iterator[str]:
    """Name the holes that contradict the order, if there are any."""
    if found.descriptions:
        yield with_examples(
            f"{len(found.descriptions):,} hole(s) contradict the order "
            f"{listed(found.tops.unit_names)}, and {found.is_misplaced.sum():,} of their picks are "
            "left out. Check them, or ORDER. Beds that are overturned, or repeated by a thrust, "
            "cannot be mapped.",
            found.descriptions[:MOST_NAMED],
        )


def _votes(tops: Tops) -> np.ndarray:
    """Return in how many holes each unit (rows) first lies above each other one (columns)."""
    highest = np.full((len(tops.unit_names), len(tops.well_names)), np.nan)
    picks = tops[tops.is_pick]
    np.fmax.at(highest, (picks.units, picks.wells), picks.elevations)
    return np.array([(of_unit > highest).sum(axis=1) for of_unit in highest])


def _longest_rise(units: np.ndarray) -> list[int]:
    """Return the positions of the longest run of rising numbers, with gaps. Early ones win ties."""
    runs: dict[int, list[int]] = {}
    for position, unit in enumerate(units.tolist()):
        before = max((run for last, run in runs.items() if last < unit), key=len, default=[])
        if len(before) >= len(runs.get(unit, ())):
            runs[unit] = [*before, position]
    return max(runs.values(), key=len)


def _describe(tops: Tops, picks: np.ndarray) -> str:
    """Return the first contradiction among one hole's picks, which run from the highest."""
    position = int(np.argmax(np.diff(tops.units[picks]) <= 0))
    upper, lower = (tops.unit_names[unit] for unit in tops.units[picks[position : position + 2]])
    fault = f"'{upper}' twice" if upper == lower else f"'{upper}' above '{lower}'"
    return f"well '{tops.well_names[tops.wells[picks[0]]]}' has {fault}"
