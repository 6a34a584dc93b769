"""What each hole says of each horizon, by what it has logged and by what it lacks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, require_count
from ...space.geometry import search_tree
from ...space.grid import round_down
from ...text import listed
from .tops import END, Tops

# An inverse-distance average takes so many wells.
NEAR_WELLS = 6
FEWEST_WELLS = 3
MOST_WELLS = 10_000
# The last unit is drawn at least about this share of the whole stack's height thick.
BASE_SHARE = 0.1


@dataclass(frozen=True)
class Columns:
    """The horizons of all wells, as arrays (horizons, wells). Each is the top of its unit.

    A unit that is missing between two that are logged has pinched out, and its top lies on that of
    the next. One that is missing above or below all that are logged is not known.
    """

    well_names: list[str]
    names: list[str]
    elevations: np.ndarray
    """NaN where they are not known."""
    points: np.ndarray
    """(horizons, wells, 2): where the well passes each horizon, or else the next that it does."""
    rows: np.ndarray
    """The input's row of each pick, and -1 for all others."""
    is_cut: np.ndarray
    """Marks the elevations that are only where a log starts. The true top is there or higher."""
    is_guessed: np.ndarray
    """Marks those that were not picked, and divide their interval as in the wells around."""
    starts_at_ground: np.ndarray
    """(wells,)"""
    ends: np.ndarray
    """(wells,): the elevation below which all horizons lie that a well has not reached, or NaN."""

    @classmethod
    def of(cls, tops: Tops) -> Columns:
        """Arrange tops that are in order."""
        used, wells = np.unique(tops.wells, return_inverse=True)
        shape = (len(tops.unit_names), len(used))
        picks = np.flatnonzero(tops.is_pick)
        at_picks = (tops.units[picks], wells[picks])
        elevations = np.full(shape, np.nan)
        elevations[at_picks] = tops.elevations[picks]
        rows = np.full(shape, -1)
        rows[at_picks] = tops.rows[picks]
        _require_wells(rows >= 0, tops)

        is_unpicked = np.zeros(shape, bool)
        is_unpicked[tops.units[tops.units >= 0], wells[tops.units >= 0]] = True
        is_unpicked &= rows < 0
        is_cut = np.zeros(shape, bool)
        is_cut[at_picks] = tops.is_start[picks]
        is_cut = np.logical_or.accumulate(is_cut[::-1])[::-1]

        points = _positions(tops, wells, shape)
        is_below_a_pick = np.logical_or.accumulate(rows >= 0)
        is_absent = (rows < 0) & (is_cut | (is_below_a_pick & ~is_unpicked))
        _close_up(elevations, is_absent)
        was_unknown = np.isnan(elevations)
        _guess(elevations, points, is_unpicked)
        _close_up(elevations, is_absent)

        ends = np.full(len(used), np.nan)
        np.fmin.at(ends, wells[tops.units == END], tops.elevations[tops.units == END])
        # A well that has entered a unit without a pick does not end in the one above.
        is_reached = np.logical_or.accumulate(~np.isnan(elevations[::-1]))[::-1]
        ends[(is_unpicked & ~is_reached).any(axis=0)] = np.nan
        return cls(
            well_names=[tops.well_names[well] for well in used],
            names=list(tops.unit_names),
            elevations=elevations,
            points=points,
            rows=rows,
            is_cut=is_cut,
            is_guessed=was_unknown & ~np.isnan(elevations),
            starts_at_ground=np.bincount(wells, tops.is_ground & tops.is_pick) > 0,
            ends=np.minimum(ends, np.fmin.reduce(elevations, initial=np.inf)),
        )

    @property
    def is_known(self) -> np.ndarray:
        """Marks the elevations that are those of true tops."""
        return np.asarray(~np.isnan(self.elevations) & ~self.is_cut)

    @property
    def is_picked(self) -> np.ndarray:
        """Marks the true tops that the input gives."""
        return np.asarray((self.rows >= 0) & ~self.is_cut)

    @property
    def is_pinched(self) -> np.ndarray:
        """Marks the units (horizons - 1, wells) that have no thickness below a true top."""
        return np.asarray((np.diff(self.elevations, axis=0) == 0) & ~self.is_cut[:-1])

    @property
    def first_unreached(self) -> np.ndarray:
        """The number of the horizon above which each well stops, which may be past the last."""
        is_reached = np.logical_or.accumulate(~np.isnan(self.elevations[::-1]))
        return np.asarray(is_reached.sum(axis=0))

    def base_below(self, lowest: float) -> float:
        """Return a level base for the last unit, whose top is nowhere below the `lowest`."""
        relief = np.nanmax(self.elevations) - min(lowest, np.nanmin(self.elevations))
        step = round_down(BASE_SHARE * (relief or 1))
        return math.floor(lowest / step - 1) * step


def nearby_average(points: np.ndarray, values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the average of the nearest values (..., points), by the inverse squared distance."""
    ranks = range(1, min(NEAR_WELLS, len(points)) + 1)
    distances, near = search_tree(points).query(np.nan_to_num(places), list(ranks))
    nearest = distances[:, :1]
    weights = np.divide(nearest, distances, np.ones_like(distances), where=distances > 0) ** 2
    total = sum(values[..., column] * weight for column, weight in zip(near.T, weights.T))
    return np.asarray(total / weights.sum(axis=1))


def _require_wells(is_picked: np.ndarray, tops: Tops) -> None:
    count = int(is_picked.any(axis=0).sum())
    require_count(count, MOST_WELLS, "wells with a pick", "Map parts of the area.")
    if count < FEWEST_WELLS:
        raise InputError(
            f"Only {count} well(s) have a pick. Give at least {FEWEST_WELLS}, and better 30, or "
            "check WELL_FIELD."
        )
    if not (tops.is_pick & ~tops.is_start).any():
        raise InputError(
            "No hole passes from one unit into another, so there is no horizon. Check "
            "HORIZON_FIELD."
        )
    if lacking := [tops.unit_names[unit] for unit in np.flatnonzero(~is_picked.any(axis=1))]:
        raise InputError(
            f"No well has a pick of {listed(lacking)} that fits the order "
            f"{listed(tops.unit_names)}. Correct ORDER, or leave that unit out of it."
        )


def _positions(tops: Tops, wells: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return each pick's place. Other horizons take that of the next pick below, or else above."""
    count, well_count = shape
    points = np.full((count + 1, well_count, 2), np.nan)
    is_pick = tops.is_pick
    points[tops.units[is_pick], wells[is_pick]] = tops.points[is_pick, :2]
    for horizon in reversed(range(count)):
        points[horizon] = np.where(np.isnan(points[horizon]), points[horizon + 1], points[horizon])

    # A well without any pick lies where one of its rows does.
    above = np.empty((well_count, 2))
    above[wells] = tops.points[:, :2]
    for horizon in range(count):
        above = points[horizon] = np.where(np.isnan(points[horizon]), above, points[horizon])
    return points[:count]


def _close_up(elevations: np.ndarray, is_absent: np.ndarray) -> None:
    """Put the top of each absent unit on that of the next, in place."""
    for horizon in reversed(range(len(elevations) - 1)):
        absent = is_absent[horizon]
        elevations[horizon, absent] = elevations[horizon + 1, absent]


def _guess(elevations: np.ndarray, points: np.ndarray, is_unpicked: np.ndarray) -> None:
    """Fill in place the tops that lack a pick, between known ones above and below."""
    picked = elevations.copy()
    for horizon, well in zip(*np.nonzero(is_unpicked)):
        known = np.flatnonzero(~np.isnan(elevations[:, well]))
        if not len(known) or not known[0] < horizon < known[-1]:
            continue
        above = known[known < horizon][-1]
        below = known[known > horizon][0]
        spans = picked[above] - picked[below]
        donors = np.flatnonzero((spans > 0) & ~np.isnan(picked[horizon]))
        share = 0.5
        if len(donors):
            shares = (picked[above, donors] - picked[horizon, donors]) / spans[donors]
            [share] = nearby_average(points[horizon, donors], shares, points[horizon, [well]])
        upper, lower = elevations[[above, below], well]
        elevations[horizon, well] = upper + share * (lower - upper)
