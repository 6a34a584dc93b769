"""An aquifer on a grid, and its wells. Any consistent units serve.

A place is a fractional (row, column), counted from the grid's corner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Aquifer:
    """All but its conductivity. The arrays have the grid's shape."""

    sides: np.ndarray
    """A cell's lengths from row to row, and from column to column."""
    active: np.ndarray
    thickness: np.ndarray
    specific_storage: np.ndarray
    fixed: np.ndarray
    """The head that a cell is held at, or NaN."""
    initial: np.ndarray | None
    """None: at rest, as it would be after long without pumping."""
    unbounded: bool = False

    @property
    def is_held(self) -> bool:
        return bool(np.any(self.active & ~np.isnan(self.fixed)))

    @property
    def is_disturbed(self) -> bool:
        """Whether the heads change even without pumping."""
        return self.initial is not None and bool(np.ptp(self.start[self.active]))

    @property
    def start(self) -> np.ndarray:
        """The heads that changes are counted from: the initial ones, or else an even level."""
        level = np.nanmean(self.fixed[self.active]) if self.is_held else 0.0
        return np.where(np.isnan(self.fixed), level if self.initial is None else self.initial, self.fixed)

    def without_islands(self) -> Aquifer:
        """Without the parts that touch no fixed head, which have no steady state."""
        from scipy.ndimage import label

        parts = label(self.active)[0]
        return replace(self, active=self.active & np.isin(parts, parts[self.active & ~np.isnan(self.fixed)]))

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Whether each place is in an active cell. The grid's last edges belong to it."""
        inside = ((places >= 0) & (places <= self.active.shape)).all(axis=1)
        inside[inside] = self.active[self.cells_of(places[inside])]
        return inside

    def cells_of(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.minimum(places, np.array(self.active.shape) - 1).astype(np.intp).T)


@dataclass(frozen=True)
class Wells:
    """A row for each period of pumping."""

    places: np.ndarray
    rates: np.ndarray
    """Positive extracts."""
    starts: np.ndarray
    ends: np.ndarray
    """Infinite for none."""
    radii: np.ndarray
    """NaN where unknown."""
    tests: np.ndarray
    """The number of each one's pumping test. Every test starts anew from the initial heads."""

    @classmethod
    def none(cls) -> Wells:
        return cls(np.empty((0, 2)), np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.intp))

    @classmethod
    def lasting(cls) -> Wells:
        """One period at the rate 1, from 0 for ever."""
        return cls(np.zeros((1, 2)), np.ones(1), np.zeros(1), np.full(1, np.inf), np.ones(1), np.zeros(1, np.intp))

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: np.ndarray) -> Wells:
        return Wells(*(each[index] for each in vars(self).values()))

    def volumes(self, times: np.ndarray) -> np.ndarray:
        """What each period has extracted by each time, as (times, periods)."""
        return self.rates * (np.clip(times[:, None], self.starts, self.ends) - self.starts)


@dataclass(frozen=True)
class Readings:
    """Where and when the head is read."""

    places: np.ndarray
    times: np.ndarray
    tests: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    @property
    def series(self) -> np.ndarray:
        """Numbers from 0 that are equal for the readings of one test at one place."""
        return distinct_rows(np.column_stack([self.tests, self.places]))[1]


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those rows, and the number of each row among them."""
    if not len(table):
        return table, np.empty(0, np.intp)
    rows, numbers = np.unique(table, axis=0, return_inverse=True)
    return rows, numbers.ravel()
