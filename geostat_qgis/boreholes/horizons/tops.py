"""The tops of units along holes, from a list of picks, from logs, or from measured depths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

# These stand in the place of a unit's number: for a row that gives a hole's end, and for no unit.
END = -2
NO_UNIT = -1
# A first top is at the ground if it is nearer to that than this share of the usual thickness, or
# than so many times the usual height by which others stand above the ground.
GROUND_SHARE = 0.02
GROUND_MISFITS = 6
# The rows of one unit are huddled if their steps are within this share of those between units.
HUDDLED_SHARE = 0.3


@dataclass(frozen=True)
class Tops:
    """Places at which holes enter a unit or end, in the order of the input."""

    well_names: Sequence[str]
    unit_names: Sequence[str]
    wells: np.ndarray
    units: np.ndarray
    """The number of the unit that begins at each, or END."""
    points: np.ndarray
    """(n, 3), in the plane. The elevation is NaN for a unit that is there, but was not picked."""
    rows: np.ndarray
    """Each one's row of the input."""
    is_start: np.ndarray
    """Marks those at which a log begins. The unit's true top is there or higher."""
    is_ground: np.ndarray
    """Marks those of the starts that are at the ground."""

    @classmethod
    def of_picks(
        cls,
        names: tuple[Sequence[str], Sequence[str]],
        wells: np.ndarray,
        units: np.ndarray,
        points: np.ndarray,
        rows: np.ndarray,
    ) -> Tops:
        """Return tops of which all are true ones. The names are the wells' and the units'."""
        none = np.zeros(len(wells), bool)
        return cls(*names, wells, units, points, rows, none, none)

    def __getitem__(self, index: np.ndarray) -> Tops:
        arrays = (self.wells, self.units, self.points, self.rows, self.is_start, self.is_ground)
        return Tops(self.well_names, self.unit_names, *(array[index] for array in arrays))

    @property
    def elevations(self) -> np.ndarray:
        """The elevation of each."""
        return self.points[:, 2]

    @property
    def is_pick(self) -> np.ndarray:
        """Marks the tops of units that have an elevation."""
        return np.asarray((self.units >= 0) & ~np.isnan(self.elevations))

    def by_well(self) -> Iterator[np.ndarray]:
        """Yield the indices of each well's picks, from the highest. Level ones go by their unit."""
        picks = np.flatnonzero(self.is_pick)
        picks = picks[np.lexsort([self.units[picks], -self.elevations[picks], self.wells[picks]])]
        if len(picks):
            yield from np.split(picks, np.flatnonzero(np.diff(self.wells[picks])) + 1)

    def in_order(self, order: Sequence[int]) -> Tops:
        """Return the tops of these units and the ends, with the units numbered in this order."""
        numbers = np.full(len(self.unit_names), NO_UNIT)
        numbers[list(order)] = np.arange(len(order))
        units = np.where(self.units == END, END, numbers[np.maximum(self.units, 0)])
        names = [self.unit_names[unit] for unit in order]
        return replace(self, unit_names=names, units=units)[units != NO_UNIT]

    def with_ends(self, wells: np.ndarray, points: np.ndarray, rows: np.ndarray) -> Tops:
        """Return the tops with the ends (m, 3) of these wells added."""
        none = np.zeros(len(wells), bool)
        return replace(
            self,
            wells=np.append(self.wells, wells),
            units=np.append(self.units, np.full(len(wells), END)),
            points=np.vstack([self.points, points]),
            rows=np.append(self.rows, rows),
            is_start=np.append(self.is_start, none),
            is_ground=np.append(self.is_ground, none),
        )

    def starting_at(self, is_ground: np.ndarray) -> Tops:
        """Return the tops with these too as starts at the ground."""
        is_ground = is_ground & self.is_pick
        return replace(
            self, is_start=self.is_start | is_ground, is_ground=self.is_ground | is_ground
        )

    def under(self, ground: np.ndarray) -> Tops:
        """Return the tops with each well's first as a start, if it reaches the ground given there.

        A terrain model never quite fits the collars. The tops that stand above it show how well.
        """
        wells = list(self.by_well())
        if not wells:
            return self
        firsts = np.array([picks[0] for picks in wells])
        heights = np.nan_to_num(self.elevations[firsts] - ground[firsts], nan=-np.inf)
        thicknesses = np.concatenate([-np.diff(self.elevations[picks]) for picks in wells])
        tolerance = GROUND_SHARE * np.median(thicknesses) if len(thicknesses) else 0.0
        above = heights[heights > 0]
        # One or two may be wells with a wrong datum.
        if len(above) > 2:
            tolerance = max(tolerance, GROUND_MISFITS * np.median(above))

        is_ground = np.zeros(len(self.wells), bool)
        is_ground[firsts] = heights >= -tolerance
        return self.starting_at(is_ground)


@dataclass(frozen=True)
class Paths:
    """Rows of samples along holes."""

    wells: np.ndarray
    depths: np.ndarray
    """Measured along the holes."""
    points: np.ndarray
    """(n, 3), in the plane."""

    def by_well(self, used: np.ndarray | bool = True) -> Iterator[np.ndarray]:
        """Yield the rows of each well that are used and placed, from the shallowest."""
        is_placed = ~np.isnan(self.points.sum(axis=1) + self.depths)
        rows = np.flatnonzero(is_placed & (self.wells >= 0) & used)
        rows = rows[np.lexsort([self.depths[rows], self.wells[rows]])]
        if len(rows):
            yield from np.split(rows, np.flatnonzero(np.diff(self.wells[rows])) + 1)

    def at(self, rows: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Return the points (m, 3) at measured depths in the well of these rows.

        Beyond its samples, the well goes on as it does between the last two.
        """
        along = self.depths[rows]
        path = self.points[rows]
        points = np.column_stack([np.interp(depths, along, axis) for axis in path.T])
        beyond = depths - depths.clip(along[0], along[-1])
        for is_side, (near, far) in ((beyond < 0, (1, 0)), (beyond > 0, (-2, -1))):
            length = along[far] - along[near] if len(rows) > 1 else 0
            heading = (path[far] - path[near]) / length if length else np.array([0, 0, -1])
            points[is_side] += np.outer(beyond[is_side], heading)
        return points

    def tops_at(self, names: tuple[Sequence[str], Sequence[str]], depths: np.ndarray) -> Tops:
        """Return the tops at measured depths (units, rows), and each log's end.

        A well's depths may stand in any of its rows.
        """
        pieces = []
        for rows in self.by_well():
            of_well = np.fmin.reduce(depths[:, rows], axis=1)
            units = np.flatnonzero(~np.isnan(of_well))
            # A well without any top may never have been picked, and so its end says nothing.
            if len(units):
                points = self.at(rows, np.append(of_well[units], self.depths[rows[-1]]))
                pieces.append((np.append(units, END), points, np.full(len(points), rows[0])))
        return self._joined(names, pieces)

    def tops_in_logs(
        self,
        names: tuple[Sequence[str], Sequence[str]],
        units: np.ndarray,
        intervals: tuple[np.ndarray, np.ndarray],
    ) -> Tops:
        """Return the places at which the samples' units change, with each log's start and end.

        The `intervals` are the depths at which each sample's starts and ends, or NaN. Without them
        a sample reaches half-way to the next.
        """
        pieces = []
        is_at_collar = []
        for rows in self.by_well(units >= 0):
            edges = _edges(self.depths[rows], intervals[0][rows], intervals[1][rows[-1]])
            firsts = np.flatnonzero(np.diff(units[rows], prepend=NO_UNIT))
            points = self.at(rows, edges[np.append(firsts, -1)])
            pieces.append((np.append(units[rows[firsts]], END), points, rows[[*firsts, -1]]))
            is_at_collar.append(abs(edges[0]) <= edges[1] - edges[0])

        tops = self._joined(names, pieces)
        is_start = np.diff(tops.wells, prepend=-1) != 0
        is_ground = is_start.copy()
        is_ground[is_start] = is_at_collar
        return replace(tops, is_start=is_start, is_ground=is_ground)

    def _joined(
        self, names: tuple[Sequence[str], Sequence[str]], pieces: Sequence[tuple[np.ndarray, ...]]
    ) -> Tops:
        """Return the tops of each well's units, points and rows."""
        nothing = (np.empty(0, int), np.empty((0, 3)), np.empty(0, int))
        units, points, rows = map(np.concatenate, zip(nothing, *pieces))
        return Tops.of_picks(names, self.wells[rows], units, points, rows)


def are_samples(wells: np.ndarray, units: np.ndarray, heights: np.ndarray) -> bool:
    """Return whether rows lie all along the units, and not at their tops.

    They do if a unit has several in a well, which are not huddled as repeated picks are.
    """
    rows = np.flatnonzero((wells >= 0) & (units >= 0) & ~np.isnan(heights))
    rows = rows[np.lexsort([heights[rows], wells[rows]])]
    steps = np.diff(heights[rows])
    in_one_well = np.diff(wells[rows]) == 0
    is_inside = np.diff(units[rows]) == 0
    within = steps[in_one_well & is_inside]
    across = steps[in_one_well & ~is_inside]
    if 2 * len(within) < len(rows) or not len(within):
        return False
    return bool(np.median(within) > HUDDLED_SHARE * (np.median(across) if len(across) else 0))


def _edges(depths: np.ndarray, starts: np.ndarray, end: float) -> np.ndarray:
    """Return the depth above each of a log's samples, and that below the last."""
    steps = np.diff(depths) if len(depths) > 1 else np.zeros(1)
    above = np.append(-np.inf, depths[:-1])
    halfway = np.append(depths[0] - steps[0] / 2, (depths[:-1] + depths[1:]) / 2)
    uppers = np.where((above <= starts) & (starts <= depths), starts, halfway)
    return np.append(uppers, end if end >= depths[-1] else depths[-1] + steps[-1] / 2)
