"""Samples down boreholes: which belong to one hole, and which of other holes lie level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from .chaining import chain_numbers
from .geometry import diameter, distinct_places, lengths, place_numbers, search_tree, spread_indices

# Up to this many holes are left out one by one, and more in as many groups.
MOST_FOLDS = 12
# With fewer holes than this, how far the beds reach is a guess.
FEW_HOLES = 6
# If no hole has two samples, the height of all samples counts as so many steps.
ASSUMED_STEPS = 50
# Holes up to this share of a grid's size beyond it still steer a simulation on it.
MARGIN = 0.5

# Beds are taken to follow the ground if neighbouring holes differ by less than this share of what
# they do on a level. That takes so many pairs of samples to tell.
GROUND_GAIN = 0.8
FEWEST_LEVEL_PAIRS = 30
# At most so many samples are compared, each with those in so many holes, its own among them.
MOST_COMPARED = 20_000
COMPARED_HOLES = 5
# Samples are level within this share of a step: a half, and a little for rounding.
LEVEL_TOLERANCE = 0.51

# A sample is in one hole with its two nearest neighbours if the cosine between the ways to them is
# larger in size than this, and if the way to the nearest rises or falls by this share of itself.
IN_LINE_COSINE = 0.99
LEAST_RISE = 0.2
# Elevations may be in any unit. So they are stretched until the height of all samples is one of
# these shares of their width: the one that puts the most in line, of so many samples.
TRIED_HEIGHTS = 4.0 ** -np.arange(6)
MOST_TRIED_SAMPLES = 10_000

# In plan, a step down a hole is at most these shares of all steps together, and of the longest.
SHARE_OF_ALL_STEPS = 0.02
SHARE_OF_LONGEST_STEP = 0.1
# Rows run down holes if there are so many steps, and this share of them lead steeply one way.
# Holes bend slowly: this share of those that follow another keep its bearing, to this cosine.
FEWEST_STEPS = 10
STEEP_SHARE = 0.45
STRAIGHT_SHARE = 0.6
BEARING_COSINE = 0.7

# Classes are stacked if so many places have several, and those hold this share of the rows.
FEWEST_MIXED_PLACES = 3
MIXED_SHARE = 0.5
# Only so many rows are looked at for that.
MOST_INSPECTED_ROWS = 100_000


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
        """Order points (n, 3) by the `numbers` of their holes. Rows with a NaN are skipped.

        Samples that name no hole, by -1 or None, join those above and below them.
        """
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        rows = rows[np.lexsort(points[rows].T[::-1])]
        holes = np.full(len(rows), -1) if numbers is None else numbers[rows]
        unnamed = holes < 0
        if unnamed.any():
            holes[unnamed] = holes.max() + 1 + _number_by_position(points[rows[unnamed]])

        # Numbering the holes by their places keeps results independent of their names.
        _, first_rows, holes = np.unique(holes, return_index=True, return_inverse=True)
        ranks = np.argsort(np.argsort(first_rows))
        holes = ranks[holes]

        order = np.lexsort([points[rows, 2], holes])
        return cls(points[rows[order]], holes[order], rows[order])

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def count(self) -> int:
        """The number of holes, where `len` gives that of the samples."""
        return int(self.numbers[-1]) + 1

    @property
    def elevations(self) -> np.ndarray:
        """The third coordinate of each sample, which grows upwards."""
        return self.points[:, 2]

    @cached_property
    def ends(self) -> np.ndarray:
        """The indices (2, holes) of the lowest and the highest sample of each hole."""
        lowest = np.flatnonzero(np.diff(self.numbers, prepend=-1))
        highest = np.append(lowest[1:], len(self)) - 1
        return np.array([lowest, highest])

    @cached_property
    def places(self) -> np.ndarray:
        """Where each hole lies in plan, on average."""
        sizes = np.bincount(self.numbers)
        eastings = np.bincount(self.numbers, self.points[:, 0]) / sizes
        northings = np.bincount(self.numbers, self.points[:, 1]) / sizes
        return np.column_stack([eastings, northings])

    @property
    def tops(self) -> np.ndarray:
        """The highest sample of each hole, as (holes, 3)."""
        _, highest = self.ends
        return self.points[highest]

    @property
    def depths(self) -> np.ndarray:
        """The vertical distance of each sample below the highest sample of its hole."""
        return self.tops[self.numbers, 2] - self.elevations

    @cached_property
    def step(self) -> float:
        """The usual vertical distance between samples in a hole.

        It is a fiftieth of the height if no hole has two.
        """
        in_one_hole = np.diff(self.numbers) == 0
        rises = np.diff(self.elevations)[in_one_hole]
        if not rises.any():
            return float(np.ptp(self.elevations)) / ASSUMED_STEPS
        return float(np.median(rises[rises > 0]))

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a hole to the second nearest, which twins do not upset."""
        # The nearest of all is the hole itself.
        rank = min(3, self.count)
        distances, _ = search_tree(self.places).query(self.places, [rank])
        return float(np.median(distances))

    @cached_property
    def folds(self) -> np.ndarray:
        """Each sample's fold in cross-validation, from 0. A fold holds whole holes."""
        fold_of_hole = np.random.default_rng(0).permutation(self.count) % MOST_FOLDS
        return fold_of_hole[self.numbers]

    def require_volume(self) -> None:
        """Refuse samples that lie all on one level, or all in one hole."""
        if not np.ptp(self.elevations):
            raise InputError(
                f"All points have the elevation {self.elevations[0]:g}, so they fill no volume. "
                "Choose the field with the elevations as Z_FIELD, or use a tool for maps."
            )
        if self.count < 2 or not np.ptp(self.places, axis=0).any():
            raise InputError(
                "All points lie in one hole, so nothing is known of the ground around it. "
                "Check the coordinates and WELL_FIELD, or add holes."
            )

    def around(self, targets: np.ndarray, most: int) -> np.ndarray:
        """Return the samples just below and just above targets (m, 3), in the `most` nearest holes.

        They are indices (m, 2 * holes). Beyond the end of a hole, its last sample stands for both.
        """
        holes = self.nearest(targets, min(most, self.count))
        return np.hstack(self.straddling(holes, targets[:, 2:]))

    def nearest(self, targets: np.ndarray, count: int) -> np.ndarray:
        """Return the holes (m, count) that are nearest in plan to targets (m, 3)."""
        _, holes = search_tree(self.places).query(targets[:, :2], count)
        return np.reshape(holes, (len(targets), count))

    def straddling(self, holes: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples of these holes just below these elevations, and those just above."""
        # A key is the hole's number plus a height from 0 to 0.5, so one search serves all holes.
        low = self.elevations.min()
        span = 2 * np.ptp(self.elevations) or 1
        keys = self.numbers + (self.elevations - low) / span
        above = np.searchsorted(keys, holes + np.clip((levels - low) / span, 0, 0.5))

        lowest, highest = self.ends[:, holes]
        return np.clip(above - 1, lowest, highest), np.clip(above, lowest, highest)

    def composited(self, values: np.ndarray, length: float, top: float) -> tuple[Holes, np.ndarray]:
        """Return the mean place and value of each hole's samples in each stretch.

        The stretches have this `length` in height, and are counted from the `top` down.
        """
        stretches = np.floor((top - self.elevations) / length)
        begins_anew = (np.diff(self.numbers) != 0) | (np.diff(stretches) != 0)
        starts = np.flatnonzero(np.append(True, begins_anew))
        sizes = np.diff(starts, append=len(self))

        # Averaging differences from the first keeps the place of a vertical hole exactly.
        table = np.column_stack([self.points, values])
        firsts = table[starts]
        sums = np.add.reduceat(table - np.repeat(firsts, sizes, axis=0), starts)
        means = firsts + sums / sizes[:, None]
        return Holes(means[:, :3], self.numbers[starts], self.rows[starts]), means[:, 3]

    @property
    def in_plan(self) -> np.ndarray:
        """The samples' distinct places in plan, of which a vertical hole has one."""
        return distinct_places(self.points[:, :2])

    def hung(self) -> Holes:
        """Return the holes shifted upwards or downwards so that all their tops are at 0."""
        points = np.column_stack([self.points[:, :2], -self.depths])
        return Holes(points, self.numbers, self.rows)

    def below(self, surface: np.ndarray) -> Holes:
        """Return the holes with heights, counted from a surface's elevation at each sample."""
        points = self.points - np.outer(surface, [0, 0, 1])
        order = np.lexsort([points[:, 2], self.numbers])
        return Holes(points[order], self.numbers[order], self.rows[order])

    def follow_ground(self, values: np.ndarray) -> bool:
        """Return whether the values agree much better between holes by depth than by elevation."""
        relief = np.ptp(self.tops[:, 2])
        if relief < 2 * self.step:
            return False
        by_elevation, pair_count = self._discord(values)
        by_depth, _ = self.hung()._discord(values)
        return pair_count >= FEWEST_LEVEL_PAIRS and by_depth < GROUND_GAIN * by_elevation

    def _discord(self, values: np.ndarray) -> tuple[float, int]:
        """Return the mean squared difference between level samples of neighbouring holes.

        The number of such pairs comes second.
        """
        compared = spread_indices(len(self), MOST_COMPARED)
        neighbors = self.around(self.points[compared], COMPARED_HOLES)
        rises = self.elevations[neighbors] - self.elevations[compared, None]
        is_level = np.abs(rises) <= LEVEL_TOLERANCE * self.step
        in_other_hole = self.numbers[neighbors] != self.numbers[compared, None]

        rows, columns = np.nonzero(is_level & in_other_hole)
        squares = (values[compared[rows]] - values[neighbors[rows, columns]]) ** 2
        return float(squares.sum() / max(len(squares), 1)), len(squares)


def _number_by_position(points: np.ndarray) -> np.ndarray:
    """Number the holes that points (n, 3) form.

    Points are in one hole if they have one place in plan, or are in line with their two nearest
    neighbours.
    """
    count = len(points)
    _, first_at_place, place = np.unique(
        place_numbers(points[:, :2]), return_index=True, return_inverse=True
    )

    linked, nearest = _in_line(points * [1, 1, _telling_stretch(points)])
    link_starts = np.append(np.repeat(linked, 2), np.arange(count))
    link_ends = np.append(nearest[linked], first_at_place[place])
    return chain_numbers(link_starts, link_ends, count)


def _telling_stretch(points: np.ndarray) -> float:
    """Return the factor on the elevations under which the most points (n, 3) are in line."""
    width = diameter(points[:, :2])
    height = np.ptp(points[:, 2])
    if not width or not height:
        return 1.0
    stretches = TRIED_HEIGHTS * width / height
    # The points are ordered by easting, so the first ones hold whole holes.
    tried = points[:MOST_TRIED_SAMPLES]
    counts = [len(_in_line(tried * [1, 1, stretch])[0]) for stretch in stretches]
    return float(stretches[np.argmax(counts)])


def _in_line(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points that are steeply in line with their nearest two, and those (n, 2)."""
    # The tree names a neighbour that does not exist by the number of points.
    nearest = np.minimum(search_tree(points).query(points, [2, 3])[1], len(points) - 1)
    offsets = points[nearest] - points[:, None]
    distances = lengths(offsets)
    products = (offsets[:, 0] * offsets[:, 1]).sum(axis=1)
    is_in_line = np.abs(products) > IN_LINE_COSINE * distances.prod(axis=1)
    is_steep = np.abs(offsets[:, 0, 2]) > LEAST_RISE * distances[:, 0]
    return np.flatnonzero(is_in_line & is_steep), nearest


def run_down_holes(points: np.ndarray) -> bool:
    """Return whether most rows (n, 3), as they come, lead steeply on in one direction.

    A borehole's samples do.
    """
    steps = np.diff(points[np.isfinite(points).all(axis=1)], axis=0)
    if len(steps) < FEWEST_STEPS:
        return False

    in_plan = lengths(steps[:, :2])
    rises = steps[:, 2]
    is_steep = in_plan < np.abs(rises)
    is_steep &= in_plan <= SHARE_OF_ALL_STEPS * in_plan.sum()
    is_steep &= in_plan <= SHARE_OF_LONGEST_STEP * in_plan.max()
    is_steep &= np.sign(rises) == np.sign(np.sign(rises[is_steep]).sum())
    if np.mean(is_steep) <= STEEP_SHARE:
        return False

    # Scattered sites seem steep too if their coordinates are degrees, or if one lies far away.
    products = (steps[:-1, :2] * steps[1:, :2]).sum(axis=1)
    keeps_bearing = products >= BEARING_COSINE * in_plan[:-1] * in_plan[1:]
    follows = is_steep[:-1] & is_steep[1:]
    return bool(keeps_bearing[follows].sum() >= STRAIGHT_SHARE * follows.sum())


def doubts_about_holes(holes: Holes, *, needs_surface: bool) -> Iterator[str]:
    """Name too few holes, and level layers where the beds follow the ground (`needs_surface`)."""
    if holes.count < FEW_HOLES:
        yield (
            f"There are only {holes.count} holes, so how far the beds reach is a guess, and so is "
            "the uncertainty."
        )
    if needs_surface:
        yield (
            "The holes agree better by depth than by elevation, so the beds follow the ground, but "
            "the layers are level. Give a terrain model as SURFACE, or set DRAPE to always."
        )


def are_stacked(points: np.ndarray, classes: np.ndarray) -> bool:
    """Return whether most rows (n, 2) with a class, from 0, share their place with another."""
    rows = np.flatnonzero((classes >= 0) & ~np.isnan(points[:, 0]))[:MOST_INSPECTED_ROWS]
    places = place_numbers(points[rows])
    class_count = classes.max() + 1
    distinct_pairs = np.unique(places * class_count + classes[rows])
    is_mixed = np.bincount(distinct_pairs // class_count) > 1
    if np.count_nonzero(is_mixed) < FEWEST_MIXED_PLACES:
        return False
    return bool(np.mean(is_mixed[places]) > MIXED_SHARE)
