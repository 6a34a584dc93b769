"""An aquifer on a grid, its wells and its readings. Any consistent units serve.

A place is a fractional (row, column), counted from the grid's corner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .factors import FACTORS, Multipliers
from .stores import Stores

MOST_CELLS = 1_000_000
# With less water than this share of the typical thickness, a cell is dry.
FILM = 1e-3
# If no level stands above the bottom, the typical thickness is this share of the grid's side.
FALLBACK_THICKNESS = 1e-3


class WaterExchange(NamedTuple):
    """Water that enters each cell in proportion to how far its head is below a level outside."""

    conductance: np.ndarray
    """The conductance for a unit of the cell's area, or 0 where there is no exchange."""
    level: np.ndarray


class Drainage(NamedTuple):
    """What a water table that drains with a delay has beside its specific yield."""

    delay: np.ndarray
    """The time in which the pores give off 63% of what a sudden fall drains: Boulton's 1 / α."""
    elastic: np.ndarray
    """The storativity that answers at once."""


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
    rivers: WaterExchange | None = None
    cover: WaterExchange | None = None
    drainage: Drainage | None = None

    @property
    def stores(self) -> Stores:
        """The cells' stores, for a unit of area."""
        storativity = self.specific_storage * self.thickness
        if self.drainage is None:
            return Stores.prompt(storativity)
        return Stores.delayed(self.drainage.elastic, storativity, self.drainage.delay)

    @property
    def factor_count(self) -> int:
        """How many of the `Multipliers`, from the first, are among its parameters."""
        return len(Multipliers._fields) if self.drainage else FACTORS

    def least_storage(self, factors: Multipliers, duration: float) -> float:
        """Return the least specific storage that acts over this time. It spreads a fall widest."""
        storage = self.stores.adjusted(factors).capacity(1 / duration) / self.thickness
        return float(storage[self.active].min())

    @property
    def levels(self) -> np.ndarray:
        """The level that each cell is tied to, or NaN, as (ties, rows, columns).

        The ties are the fixed heads, and then the rivers and the cover if there are any.
        """
        ties = [self.fixed]
        for exchange in (self.rivers, self.cover):
            if exchange:
                ties.append(np.where(exchange.conductance > 0, exchange.level, np.nan))
        return np.where(self.active, ties, np.nan)

    @property
    def _tied_levels(self) -> np.ndarray:
        levels = self.levels
        return levels[~np.isnan(levels)]

    @property
    def all_levels(self) -> np.ndarray:
        """The starting heads of the active cells and the levels they are tied to, in one row."""
        return np.append(self.start[self.active], self._tied_levels)

    @property
    def longer_side(self) -> float:
        """The length of the grid's longer side."""
        return float(np.max(self.sides * self.active.shape))

    @property
    def is_held(self) -> bool:
        """Whether any cell is tied to a level. Without that there is no steady state."""
        return not np.isnan(self.levels).all()

    @property
    def rests(self) -> bool:
        """Whether it starts from its steady state."""
        return self.initial is None and self.is_held

    def is_disturbed(self, wells: Wells) -> bool:
        """Tell whether the heads change even without the timed ones of these wells."""
        return not self.rests and self._has_background_flow(wells)

    def has_steady_flow(self, wells: Wells) -> bool:
        """Tell whether it starts from a steady state in which water flows."""
        return self.rests and self._has_background_flow(wells)

    def _has_background_flow(self, wells: Wells) -> bool:
        """Tell whether water flows by itself, or to the background wells."""
        return bool(self.is_stirred or wells.background.rates.any())

    @property
    def is_stirred(self) -> bool:
        """Whether water flows in it even without pumping."""
        is_recharged = self.recharge is not None and self.recharge[self.active].any()
        return bool(is_recharged or np.ptp(self.all_levels) != 0)

    @property
    def start(self) -> np.ndarray:
        """The initial heads, or else the median of the levels that hold the aquifer.

        Fixed cells keep their heads.
        """
        is_free = np.isnan(self.fixed)
        if self.initial is not None:
            return np.where(is_free, self.initial, self.fixed)
        level = np.median(self._tied_levels) if self.is_held else 0.0
        return np.where(is_free, level, self.fixed)

    def with_cover(self, resistance: np.ndarray, level: np.ndarray | None = None) -> Aquifer:
        """Return the aquifer under a leaky cover.

        Without a level, the water above stays at the starting heads.
        """
        if level is None:
            level = self.start
        return replace(self, cover=WaterExchange(1 / resistance, level))

    def with_bottom(self, bottom: np.ndarray) -> Aquifer:
        """Return the aquifer with a water table. Its storativity becomes the specific yield."""
        if self.rests:
            depths = self.levels - bottom
        else:
            depths = np.where(self.active, self.start - bottom, np.nan)
        depths = depths[depths > 0]
        typical = np.median(depths) if len(depths) else FALLBACK_THICKNESS * self.longer_side

        return replace(
            self,
            bottom=bottom,
            thickness=np.full(bottom.shape, typical),
            specific_storage=self.specific_storage * self.thickness / typical,
        )

    def without_islands(self) -> Aquifer:
        """Return the aquifer without the parts that no level holds, which have no steady state."""
        from scipy.ndimage import label

        parts, _ = label(self.active)
        is_tied = ~np.isnan(self.levels).all(axis=0)
        return replace(self, active=self.active & np.isin(parts, parts[is_tied]))

    def are_dry(self, heads: np.ndarray) -> np.ndarray:
        """Mark the free cells in which these heads are at the bottom."""
        floor = -np.inf if self.bottom is None else self.bottom + FILM * self.thickness
        return np.asarray((heads < floor) & np.isnan(self.fixed))

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Mark the places that are in an active cell. The grid's last edges belong to it."""
        inside = np.asarray(((places >= 0) & (places <= self.active.shape)).all(axis=1))
        inside[inside] = self.active[self.cells_of(places[inside])]
        return inside

    def cells_of(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the rows and the columns of the cells that hold these places."""
        last_cell = np.array(self.active.shape) - 1
        return tuple(np.minimum(places, last_cell).astype(np.intp).T)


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
        """Return a schedule without any period."""
        return cls(
            places=np.empty((0, 2)),
            rates=np.empty(0),
            starts=np.empty(0),
            ends=np.empty(0),
            radii=np.empty(0),
            tests=np.empty(0, np.intp),
        )

    @classmethod
    def lasting(cls) -> Wells:
        """Return one period at the rate 1, from time 0 for ever."""
        return cls(
            places=np.zeros((1, 2)),
            rates=np.ones(1),
            starts=np.zeros(1),
            ends=np.full(1, np.inf),
            radii=np.ones(1),
            tests=np.zeros(1, np.intp),
        )

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: np.ndarray) -> Wells:
        return Wells(*(column[index] for column in vars(self).values()))

    @property
    def background(self) -> Wells:
        """The wells that have always pumped, and so shape the steady state."""
        return self[np.isinf(self.starts)]

    @property
    def timed(self) -> Wells:
        """The periods that have a start, which are those of the pumping tests."""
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
        """Whether each reading is of the steady state, and so belongs to no test."""
        return np.asarray(self.tests < 0)

    def are_heads(self, *, drawdown: bool) -> np.ndarray:
        """Mark the readings that are heads.

        Steady ones beside timed ones are, even if the others are drawdowns.
        """
        if not drawdown:
            return np.ones(len(self.tests), bool)
        if self.steady.all():
            return np.zeros(len(self.tests), bool)
        return self.steady

    @property
    def series(self) -> np.ndarray:
        """Numbers from 0 that are equal for the readings of one test at one place."""
        _, numbers = distinct_rows(np.column_stack([self.tests, self.places]))
        return numbers

    @property
    def curves(self) -> list[np.ndarray]:
        """The rows of the timed readings of each series, in the order of time."""
        timed = np.flatnonzero(~self.steady)
        if not len(timed):
            return []

        series = self.series
        order = timed[np.lexsort([self.times[timed], series[timed]])]
        curve_starts = np.flatnonzero(np.diff(series[order])) + 1
        return np.split(order, curve_starts)


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the table's distinct rows, and the number of each row among them."""
    if not len(table):
        return table, np.empty(0, np.intp)

    order = np.lexsort(table.T[::-1])
    differs_from_last = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    is_new = np.append(True, differs_from_last)
    numbers = np.empty(len(table), np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    return table[order[is_new]], numbers
