"""Samples down boreholes: which belong to one hole, and which of other holes lie level with a place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from .geometry import lengths, place_numbers, search_tree, spread_indices

# Up to this many holes are left out one by one, and more in as many groups.
MOST_FOLDS = 12
# Beds are taken to follow the ground if neighbouring holes differ by less than this share of what they do on a level.
GROUND_GAIN = 0.8


@dataclass(frozen=True)
class Holes:
    """Samples down boreholes, ordered by hole, and in each hole from the bottom up."""

    points: np.ndarray
    """(n, 3): easting, northing and elevation."""
    numbers: np.ndarray
    """Each sample's hole, from 0."""
    rows: np.ndarray
    """Each sample's row of the input."""

    @classmethod
    def of(cls, points: np.ndarray, numbers: np.ndarray | None = None) -> Holes:
        """Rows with a NaN are skipped. Samples that name no hole, by -1 or None, join those above and below them."""
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        rows = rows[np.lexsort(points[rows].T[::-1])]
        given = np.full(len(rows), -1) if numbers is None else numbers[rows]
        if (unnamed := given < 0).any():
            given[unnamed] = given.max() + 1 + _linked(points[rows[unnamed]])
        # Numbering the holes by their places keeps results independent of their names.
        _, first, given = np.unique(given, return_index=True, return_inverse=True)
        given = np.argsort(np.argsort(first))[given]
        order = np.lexsort([points[rows, 2], given])
        return cls(points[rows[order]], given[order], rows[order])

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def count(self) -> int:
        return int(self.numbers[-1]) + 1

    @cached_property
    def ends(self) -> np.ndarray:
        """The indices (2, holes) of the lowest and the highest sample of each hole."""
        starts = np.flatnonzero(np.diff(self.numbers, prepend=-1))
        return np.array([starts, np.append(starts[1:], len(self)) - 1])

    @cached_property
    def places(self) -> np.ndarray:
        """Where each hole lies in plan, on average."""
        return np.column_stack(
            [
                np.bincount(self.numbers, each) / np.bincount(self.numbers)
                for each in self.points.T[:2]
            ]
        )

    @property
    def tops(self) -> np.ndarray:
        """The highest sample of each hole, as (holes, 3)."""
        return self.points[self.ends[1]]

    @property
    def depths(self) -> np.ndarray:
        """The vertical distance of each sample below the highest sample of its hole."""
        return self.tops[self.numbers, 2] - self.points[:, 2]

    @cached_property
    def step(self) -> float:
        """The usual vertical distance between samples in a hole, or a fiftieth of the height if no hole has two."""
        rises = np.diff(self.points[:, 2])[np.diff(self.numbers) == 0]
        return (
            float(np.median(rises[rises > 0]))
            if rises.any()
            else float(np.ptp(self.points[:, 2])) / 50
        )

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a hole to the second nearest, which twins do not upset."""
        return float(
            np.median(search_tree(self.places).query(self.places, [min(3, self.count)])[0])
        )

    @cached_property
    def folds(self) -> np.ndarray:
        """Each sample's fold in cross-validation, from 0. A fold holds whole holes."""
        return (np.random.default_rng(0).permutation(self.count) % MOST_FOLDS)[self.numbers]

    def require_volume(self) -> None:
        if not np.ptp(self.points[:, 2]):
            raise InputError(
                f"All points have the elevation {self.points[0, 2]:g}, so they fill no volume. Choose the field with "
                "the elevations as Z_FIELD, or use a tool for maps."
            )
        if self.count < 2 or not np.ptp(self.places, axis=0).any():
            raise InputError(
                "All points lie in one hole, so nothing is known of the ground around it. "
                "Check the coordinates and WELL_FIELD, or add holes."
            )

    def around(self, targets: np.ndarray, most: int) -> np.ndarray:
        """Return the samples (m, 2 * holes) just below and above targets (m, 3), in the `most` nearest holes."""
        count = min(most, self.count)
        low = self.points[:, 2].min()
        span = 2 * np.ptp(self.points[:, 2]) or 1
        holes = (
            search_tree(self.places).query(targets[:, :2], count)[1].reshape(len(targets), count)
        )
        keys = self.numbers + (self.points[:, 2] - low) / span
        above = np.searchsorted(keys, holes + np.clip((targets[:, 2:] - low) / span, 0, 0.5))
        return np.hstack([np.clip(each, *self.ends[:, holes]) for each in (above - 1, above)])

    def composited(self, values: np.ndarray, length: float, top: float) -> tuple[Holes, np.ndarray]:
        """Return the mean place and value of each hole's samples in each stretch of this height, from a top down."""
        stretches = np.floor((top - self.points[:, 2]) / length)
        starts = np.flatnonzero(
            np.append(True, (np.diff(self.numbers) != 0) | (np.diff(stretches) != 0))
        )
        table = np.column_stack([self.points, values])
        sizes = np.diff(starts, append=len(self))
        # Averaging differences from the first keeps the place of a vertical hole exactly.
        means = (
            table[starts]
            + np.add.reduceat(table - np.repeat(table[starts], sizes, axis=0), starts)
            / sizes[:, None]
        )
        return Holes(means[:, :3], self.numbers[starts], self.rows[starts]), means[:, 3]

    def hung(self) -> Holes:
        """Return the holes shifted upwards or downwards so that all their tops are at 0."""
        return Holes(np.column_stack([self.points[:, :2], -self.depths]), self.numbers, self.rows)

    def follow_ground(self, values: np.ndarray) -> bool:
        """Whether the samples' values agree much better between holes by depth than by elevation."""
        if np.ptp(self.tops[:, 2]) < 2 * self.step:
            return False
        (level, pairs), (hung, _) = (each._discord(values) for each in (self, self.hung()))
        return pairs >= 30 and hung < GROUND_GAIN * level

    def _discord(self, values: np.ndarray) -> tuple[float, int]:
        """The mean squared difference between level samples of neighbouring holes, and the number of such pairs."""
        own = spread_indices(len(self), 20_000)
        others = self.around(self.points[own], 5)
        is_level = np.abs(self.points[others, 2] - self.points[own, 2:]) <= 0.51 * self.step
        first, second = np.nonzero(is_level & (self.numbers[others] != self.numbers[own, None]))
        squares = (values[own[first]] - values[others[first, second]]) ** 2
        return float(squares.sum() / max(len(first), 1)), len(first)


def _linked(points: np.ndarray) -> np.ndarray:
    """Number the holes that these points form: at one place in plan, or in line with their two nearest neighbours."""
    _, first, place = np.unique(
        place_numbers(points[:, :2]), return_index=True, return_inverse=True
    )
    nearest = np.minimum(search_tree(points).query(points, [2, 3])[1], len(points) - 1)
    offsets = points[nearest] - points[:, None]
    sizes = lengths(offsets)
    in_line = np.abs((offsets[:, 0] * offsets[:, 1]).sum(axis=1)) > 0.99 * sizes.prod(axis=1)
    linked = np.flatnonzero(in_line & (np.abs(offsets[:, 0, 2]) > 0.2 * sizes[:, 0]))
    ends = (
        np.append(np.repeat(linked, 2), np.arange(len(points))),
        np.append(nearest[linked], first[place]),
    )
    return connected_components(
        coo_matrix((np.ones(len(ends[0])), ends), (len(points),) * 2), directed=False
    )[1]


def run_down_holes(points: np.ndarray) -> bool:
    """Whether most rows (n, 3), as they come, lead steeply on in one direction, as a borehole's samples do."""
    steps = np.diff(points[np.isfinite(points).all(axis=1)], axis=0)
    plan = lengths(steps[:, :2])
    rises = steps[:, 2]
    steep = (
        (plan < np.abs(rises)) & (plan <= 0.02 * plan.sum()) & (plan <= 0.1 * plan.max(initial=0))
    )
    return (
        len(steps) >= 10 and max(np.mean(steep & (rises > 0)), np.mean(steep & (rises < 0))) > 0.45
    )


def doubts_about_holes(holes: Holes, *, needs_surface: bool) -> Iterator[str]:
    if holes.count < 6:
        yield f"There are only {holes.count} holes, so how far the beds reach is a guess, and so is the uncertainty."
    if needs_surface:
        yield (
            "The holes agree better by depth than by elevation, so the beds follow the ground, but the layers are "
            "level. Give a terrain model as SURFACE."
        )


def are_stacked(points: np.ndarray, classes: np.ndarray) -> bool:
    """Whether most of the rows (n, 2) that have a class, from 0, share their place with another class."""
    rows = np.flatnonzero((classes >= 0) & ~np.isnan(points[:, 0]))[:100_000]
    places = place_numbers(points[rows])
    kinds = np.bincount(
        np.unique(places * (classes.max() + 1) + classes[rows]) // (classes.max() + 1)
    )
    return bool(np.count_nonzero(kinds > 1) >= 3 and np.mean(kinds[places] > 1) > 0.5)
