"""An aquifer on a grid, and its wells. Any consistent units serve.

A place is a fractional (row, column), counted from the grid's corner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

MOST_CELLS = 1_000_000
# With less water than this share of the typical thickness, a cell is dry.
FILM = 1e-3


class Exchange(NamedTuple):
    """Water that enters each cell in proportion to how far its head is below a level outside the aquifer."""

    conductance: np.ndarray
    """The conductance for a unit of the cell's area, or 0 where there is no exchange."""
    level: np.ndarray


@dataclass(frozen=True)
class Aquifer:
    """All properties of an aquifer but its conductivity. The arrays have the grid's shape."""

    sides: np.ndarray
    """A cell's lengths from row to row, and from column to column."""
    active: np.ndarray
    thickness: np.ndarray
    """The saturated thickness. Under a water table it is only the typical one."""
    specific_storage: np.ndarray
    """Times the thickness it is the storativity, or under a water table the specific yield."""
    fixed: np.ndarray
    """The head that a cell is held at, or NaN."""
    initial: np.ndarray | None
    """The heads at time 0, or None to start from the steady state."""
    unbounded: bool = False
    recharge: np.ndarray | None = None
    bottom: np.ndarray | None = None
    """The elevation of the base. With one, the aquifer has a water table."""
    rivers: Exchange | None = None
    cover: Exchange | None = None

    @property
    def levels(self) -> np.ndarray:
        """For fixed heads, rivers and the cover: the level that each cell is tied to, or NaN."""
        exchanges = [
            np.where(each.conductance > 0, each.level, np.nan)
            for each in (self.rivers, self.cover)
            if each
        ]
        return np.where(self.active, [self.fixed, *exchanges], np.nan)

    @property
    def all_levels(self) -> np.ndarray:
        """The starting heads and the levels that the active cells are tied to, as one flat array."""
        return np.append(self.start[self.active], self.levels[~np.isnan(self.levels)])

    @property
    def longer_side(self) -> float:
        """The length of the grid's longer side."""
        return float(np.max(self.sides * self.active.shape))

    @property
    def is_held(self) -> bool:
        return not np.isnan(self.levels).all()

    @property
    def rests(self) -> bool:
        """Whether it starts from its steady state."""
        return self.initial is None and self.is_held

    def is_disturbed(self, wells: Wells) -> bool:
        """Tell whether the heads change even without the timed ones of these wells."""
        return not self.rests and bool(self.is_stirred or wells.background.rates.any())

    def has_steady_flow(self, wells: Wells) -> bool:
        """Tell whether it starts from a steady state in which water flows, by itself or to the background wells."""
        return self.rests and bool(self.is_stirred or wells.background.rates.any())

    @property
    def is_stirred(self) -> bool:
        """Whether water flows in it even without pumping."""
        is_recharged = self.recharge is not None and self.recharge[self.active].any()
        return bool(is_recharged or np.ptp(self.all_levels))

    @property
    def start(self) -> np.ndarray:
        """The initial heads, or else the median of the levels that hold the aquifer. Fixed cells keep theirs."""
        level = np.median(self.levels[~np.isnan(self.levels)]) if self.is_held else 0.0
        return np.where(
            np.isnan(self.fixed), level if self.initial is None else self.initial, self.fixed
        )

    def with_cover(self, resistance: np.ndarray, level: np.ndarray | None = None) -> Aquifer:
        """Return the aquifer under a leaky cover. Without a level, the water above stays at the starting heads."""
        return replace(self, cover=Exchange(1 / resistance, self.start if level is None else level))

    def with_bottom(self, bottom: np.ndarray) -> Aquifer:
        """Return the aquifer with a water table. Its storativity becomes the specific yield."""
        depths = (
            self.levels - bottom
            if self.rests
            else np.where(self.active, self.start - bottom, np.nan)
        )
        depths = depths[depths > 0]
        typical = np.median(depths) if len(depths) else 1e-3 * self.longer_side
        storage = self.specific_storage * self.thickness / typical
        return replace(
            self, bottom=bottom, thickness=np.full(bottom.shape, typical), specific_storage=storage
        )

    def without_islands(self) -> Aquifer:
        """Return the aquifer without the parts that are tied to no level, which have no steady state."""
        from scipy.ndimage import label

        parts = label(self.active)[0]
        return replace(
            self, active=self.active & np.isin(parts, parts[~np.isnan(self.levels).all(axis=0)])
        )

    def are_dry(self, heads: np.ndarray) -> np.ndarray:
        """Mark the free cells in which these heads are at the bottom."""
        floor = -np.inf if self.bottom is None else self.bottom + FILM * self.thickness
        return np.asarray((heads < floor) & np.isnan(self.fixed))

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Whether each place is in an active cell. The grid's last edges belong to it."""
        inside = np.asarray(((places >= 0) & (places <= self.active.shape)).all(axis=1))
        inside[inside] = self.active[self.cells_of(places[inside])]
        return inside

    def cells_of(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.minimum(places, np.array(self.active.shape) - 1).astype(np.intp).T)


@dataclass(frozen=True)
class Wells:
    """The pumping schedule, with a row for each period at one rate."""

    places: np.ndarray
    rates: np.ndarray
    """The volume for a unit of time. A positive rate extracts."""
    starts: np.ndarray
    """Minus infinity for a background well, which has always pumped and belongs to every test."""
    ends: np.ndarray
    """When each period ends, or infinity if it never does."""
    radii: np.ndarray
    """The radius of each well, or NaN where it is unknown."""
    tests: np.ndarray
    """The number of each one's pumping test. Every test starts anew from the initial heads."""

    @classmethod
    def none(cls) -> Wells:
        return cls(
            np.empty((0, 2)),
            np.empty(0),
            np.empty(0),
            np.empty(0),
            np.empty(0),
            np.empty(0, np.intp),
        )

    @classmethod
    def lasting(cls) -> Wells:
        """Return one period at the rate 1, from time 0 for ever."""
        return cls(
            np.zeros((1, 2)),
            np.ones(1),
            np.zeros(1),
            np.full(1, np.inf),
            np.ones(1),
            np.zeros(1, np.intp),
        )

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: np.ndarray) -> Wells:
        return Wells(*(each[index] for each in vars(self).values()))

    @property
    def background(self) -> Wells:
        return self[np.isinf(self.starts)]

    @property
    def timed(self) -> Wells:
        return self[np.isfinite(self.starts)]

    def volumes(self, times: np.ndarray) -> np.ndarray:
        """Return what each period has extracted from 0 to each time, as (times, periods)."""
        starts = np.maximum(self.starts, 0)
        return self.rates * (np.clip(times[:, None], starts, self.ends) - starts)


@dataclass(frozen=True)
class Readings:
    """Where and when the head is read."""

    places: np.ndarray
    times: np.ndarray
    tests: np.ndarray
    """The number of each reading's pumping test, or -1 for a steady reading, whose time is 0."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def steady(self) -> np.ndarray:
        return np.asarray(self.tests < 0)

    def are_heads(self, *, drawdown: bool) -> np.ndarray:
        """Mark the readings that are heads. Steady ones beside timed ones are, even if the others are drawdowns."""
        return np.asarray((self.steady & ~self.steady.all()) | (not drawdown))

    @property
    def series(self) -> np.ndarray:
        """Numbers from 0 that are equal for the readings of one test at one place."""
        return distinct_rows(np.column_stack([self.tests, self.places]))[1]

    @property
    def curves(self) -> list[np.ndarray]:
        """The rows of the timed readings of each series, in the order of time."""
        series = self.series
        timed = np.flatnonzero(~self.steady)
        order = timed[np.lexsort([self.times[timed], series[timed]])]
        return np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(order) else []


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the table's distinct rows, and the number of each row among them."""
    if not len(table):
        return table, np.empty(0, np.intp)
    order = np.lexsort(table.T[::-1])
    numbers = np.empty(len(table), np.intp)
    is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    numbers[order] = np.cumsum(is_new) - 1
    return table[order[is_new]], numbers
