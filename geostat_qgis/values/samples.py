"""The validator at the door: users' arrays become samples that every method can rely on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError, require_count
from ..running.progress import Progress, part, silent, slices
from ..space.chaining import chain_numbers, close_pairs
from ..space.geometry import search_tree, spread_indices
from ..space.globe import on_globe
from .limits import Limits

MOST_POINTS = 5_000_000
# Variances are squares, and double precision holds about 1e-308 to 1e308.
LARGEST_MAGNITUDE = 1e120
# Points nearer to each other than this share of the usual spacing are at one place.
SAME_PLACE = 1e-4
# Within this share, a point with the very same value is a copy with rounded coordinates. Left in,
# copies would feign a field without a nugget, and a perfect cross-validation.
COPY_DISTANCE = 1e-2
# The usual spacing is measured at so many points, to the neighbour of this rank, where the first is
# the point itself. The eighth other one gives it even where every point was entered several times.
SPACING_POINTS = 1000
SPACING_RANK = 9
# Neighbours are sought for so many points between two reports of progress.
POINTS_AT_A_TIME = 200_000
# An exact measurement is weighted as if its error's variance were this share of the largest.
LEAST_NOISE = 1e-18
# Sorting a tree's points is worth its time unless there are so many of them for each place.
POINTS_PER_PLACE = 8


@dataclass(frozen=True)
class Places:
    """Coordinates (n, 2), or in a volume (n, 3), and what else is known there before a value."""

    points: np.ndarray
    drift: np.ndarray
    """The values (n, q) of the external drift variables."""
    variables: np.ndarray
    """Which variable is measured at each: 0 for the primary, or the only one."""
    noise: np.ndarray | None = None
    """The variance of each measurement's own error, where that is known."""
    detours: np.ndarray | None = None
    """Further coordinates (n, k), which set places apart that a barrier separates."""
    is_global: bool = False
    """Whether the points lie on an azimuthal equidistant map, and distances are the globe's."""
    limits: Limits | None = None
    """The limits of the values here that are censored, if any are."""

    @classmethod
    def of(
        cls,
        points: Any,
        drift: Any = None,
        errors: Any = None,
        *,
        dimensions: int = 2,
        limits: Limits | None = None,
    ) -> Places:
        """Check a user's arrays, and return them as the places of one variable.

        The `drift` is (n,) or (n, q). The `errors` (n,) are the measurements' standard deviations.
        """
        points = as_numbers("coordinates", points)
        if points.ndim != 2 or points.shape[1] != dimensions:
            raise InputError(
                f"The coordinates have shape {points.shape}. Give one row of easting, northing a "
                "point."
            )
        count = len(points)
        return cls(
            points,
            drift=_drift_columns(drift, count),
            variables=np.zeros(count, np.intp),
            noise=_error_variances(errors, count),
            limits=limits,
        )

    @classmethod
    def of_variables(cls, points: Sequence[np.ndarray], noise: Sequence[np.ndarray] = ()) -> Places:
        """Return the places of several variables, from the points and any noise of each in turn."""
        counts = [len(variable_points) for variable_points in points]
        variables = np.repeat(np.arange(len(points)), counts)
        all_noise = np.concatenate(noise) if any(map(np.any, noise)) else None
        return cls(np.vstack(points), np.empty((len(variables), 0)), variables, all_noise)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Places:
        # Taking rows is several times as fast as indexing them.
        can_take = isinstance(index, np.ndarray) and index.dtype.kind == "i"

        def rows_of(array: np.ndarray) -> np.ndarray:
            return array.take(index, axis=0) if can_take else array[index]

        return Places(
            rows_of(self.points),
            rows_of(self.drift),
            rows_of(self.variables),
            None if self.noise is None else rows_of(self.noise),
            None if self.detours is None else rows_of(self.detours),
            self.is_global,
            None if self.limits is None else self.limits[index],
        )

    @property
    def coordinates(self) -> np.ndarray:
        """The coordinates between which covariances are measured."""
        if self.is_global:
            return on_globe(self.points)
        if self.detours is None:
            return self.points
        return np.concatenate([self.points, self.detours], axis=-1)

    @property
    def known(self) -> np.ndarray:
        """Where the coordinates, every drift value, and any noise and detours are numbers."""
        columns = [*self.points.T, *self.drift.T]
        if self.noise is not None:
            columns.append(self.noise)
        if self.detours is not None:
            columns.append(self.detours[:, 0])
        return np.logical_and.reduce([np.isfinite(column) for column in columns])

    def snapped(self, tree: cKDTree, distance: float) -> tuple[Places, bool]:
        """Move the places that are nearer than `distance` to a point of the tree onto it.

        Return all places, and whether any was that near.
        """
        points = self.points.copy()
        candidates = np.flatnonzero(self.known)
        if POINTS_PER_PLACE * len(candidates) > tree.n:
            # Few of a grid's columns pass a point, and sorting tells which far sooner than the tree
            # does.
            tree_eastings = np.sort(tree.data[:, 0])
            eastings = points[candidates, 0]
            starts = tree_eastings.searchsorted(eastings - distance)
            ends = tree_eastings.searchsorted(eastings + distance, "right")
            candidates = candidates[starts < ends]

        gaps, nearest = tree.query(points[candidates], distance_upper_bound=distance)
        is_near = np.isfinite(gaps)
        points[candidates[is_near]] = tree.data[nearest[is_near]]
        return replace(self, points=points), bool(is_near.any())


@dataclass(frozen=True)
class Samples:
    """Finite values at distinct places, ordered by easting and then northing.

    The fixed order makes results independent of the order of the input's rows.
    """

    places: Places
    values: np.ndarray
    rows: np.ndarray
    """For each sample, a row of the input that it came from."""
    sample_of_row: np.ndarray
    """For each row of the input, the sample that it went into, or -1."""
    resolution: float
    """The distance below which two points count as one place."""

    @classmethod
    def of(
        cls, places: Places, values: Any, progress: Progress = silent, *, exactly: bool = False
    ) -> Samples:
        """Skip rows with a NaN, and average the values and drifts at one place.

        Points have one place if they are very near, or with `exactly` only if they are equal.
        """
        values = as_numbers("values", values)
        if values.shape != (len(places),):
            raise InputError(
                f"The values have shape {values.shape}. Give one for each of the {len(places)} "
                "points."
            )
        require_point_count(len(places))
        rows = np.flatnonzero(places.known & ~np.isnan(values))
        require_magnitude(values[rows])
        rows = rows[np.lexsort(places.points[rows].T[::-1])]
        progress(0.3)

        points = places.points[rows]
        if exactly:
            place = np.cumsum(_moves(points))
            resolution = 0.0
        else:
            place, resolution = _number_places(points, values[rows], progress)
        _, first, place = np.unique(place, return_index=True, return_inverse=True)
        first_rows = rows[first]

        merged = places[first_rows]
        weights = np.ones(len(rows))
        if places.noise is not None:
            # The better measurement counts for more, and an exact one alone.
            noise = places.noise[rows]
            weights = 1 / np.maximum(noise / (noise.max() or 1), LEAST_NOISE)
            merged_noise = np.bincount(place, weights**2 * noise) / np.bincount(place, weights) ** 2
            merged = replace(merged, noise=merged_noise)

        values = values[rows]
        if places.limits is not None:
            values, limits = places.limits[rows].merged(values, place, weights)
            merged = replace(merged, limits=limits if limits.count else None)

        means = _means_by_place(values, first, place, weights)
        if len(first) < len(rows) and places.drift.size:
            drift = [_means_by_place(term, first, place, weights) for term in places.drift[rows].T]
            merged = replace(merged, drift=np.column_stack(drift))
        if merged.limits is not None:
            means = merged.limits.typical(means)

        sample_of_row = np.full(len(places), -1)
        sample_of_row[rows] = place
        return cls(merged, means, first_rows, sample_of_row, resolution)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def points(self) -> np.ndarray:
        """The samples' coordinates: (n, 2), or in a volume (n, 3)."""
        return self.places.points

    @property
    def limits(self) -> Limits | None:
        """The limits of the censored samples, if there are any. Their `values` are typical."""
        return self.places.limits

    @property
    def histogram(self) -> np.ndarray:
        """The values, with the censored ones spread over the tails beyond their limits."""
        return self.values if self.limits is None else self.limits.completed(self.values)

    def with_values(self, values: np.ndarray) -> Samples:
        """Return the samples with other values, such as indicators, of which none is censored."""
        return replace(self, places=replace(self.places, limits=None), values=values)

    @property
    def repeats(self) -> int:
        """How many rows were averaged into another."""
        return int(np.count_nonzero(self.sample_of_row >= 0)) - len(self)


def require_point_count(count: int) -> None:
    """Refuse more points than the size limit."""
    require_count(count, MOST_POINTS, "points", "Thin them or map parts.")


def as_numbers(name: str, array: Any) -> np.ndarray:
    """Return a user's array as floats, with NaN where it is masked. A refusal has the `name`."""
    try:
        return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {name} are not all numbers ({error}). Give NaN for a missing one."
        ) from error


def flatten_targets(targets: Any) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return targets (..., 2) as rows (m, 2), and the shape that their results take."""
    coordinates = as_numbers("coordinates", targets)
    if coordinates.shape[-1:] != (2,):
        raise InputError(
            f"The coordinates have shape {coordinates.shape}. Give easting, northing on the last "
            "axis, as np.stack([x, y], axis=-1) does."
        )
    return coordinates.reshape(-1, 2), coordinates.shape[:-1]


def flatten_at_targets(name: str, array: Any, shape: tuple[int, ...]) -> Any:
    """Return what is given at targets of this shape with one row for each. None stays None."""
    if array is None or len(shape) == 1:
        return array
    array = np.asanyarray(array)
    if array.shape[: len(shape)] != shape:
        raise InputError(
            f"The {name} has shape {array.shape}, but the targets have {shape}. Give one for each."
        )
    return array.reshape(math.prod(shape), *array.shape[len(shape) :])


def require_magnitude(values: np.ndarray) -> None:
    """Refuse values so large, or all so small, that their squares would leave double precision."""
    largest = np.abs(values).max(initial=0)
    if largest > LARGEST_MAGNITUDE or 0 < largest < 1 / LARGEST_MAGNITUDE:
        raise InputError(
            f"The values reach {largest:g} in size, outside the limits of "
            f"{1 / LARGEST_MAGNITUDE:g} to {LARGEST_MAGNITUDE:g}. If that is a code for no data, "
            "set it to NULL; otherwise change the unit."
        )


def _means_by_place(
    values: np.ndarray, first: np.ndarray, place: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the weighted mean at each place, of which these are the `first` rows."""
    # Averaging differences from the first value keeps equal values exactly equal.
    first_values = values[first]
    sums = np.bincount(place, weights * (values - first_values[place]))
    return np.asarray(first_values + sums / np.bincount(place, weights))


def _drift_columns(drift: Any, count: int) -> np.ndarray:
    if drift is None:
        return np.empty((count, 0))
    drift = as_numbers("drift values", drift)
    if drift.ndim not in (1, 2) or len(drift) != count:
        raise InputError(
            f"The drift has shape {drift.shape}. Give one row for each of the {count} points."
        )
    return drift[:, None] if drift.ndim == 1 else drift


def _error_variances(errors: Any, count: int) -> np.ndarray | None:
    if errors is None:
        return None
    deviations = as_numbers("errors", errors)
    if deviations.shape != (count,) or (deviations < 0).any():
        raise InputError(
            f"Give a standard deviation of 0 or more as the error of each of the {count} points."
        )
    return deviations**2


def _moves(points: np.ndarray) -> np.ndarray:
    """Mark those of sorted points that differ from the one before."""
    moved = np.ones(len(points), bool)
    moved[1:] = np.logical_or.reduce([coordinate[1:] != coordinate[:-1] for coordinate in points.T])
    return moved


def _number_places(
    points: np.ndarray, values: np.ndarray, progress: Progress
) -> tuple[np.ndarray, float]:
    """Return ascending numbers for sorted points, equal at one place, and the resolution used."""
    moved = _moves(points)
    distinct = points[moved]
    count = len(distinct)
    if count < 2:
        raise InputError(
            f"Only {count} distinct point(s) have a value. Give at least 2, and better 30."
        )

    tree = search_tree(distinct)
    probes = distinct[spread_indices(count, SPACING_POINTS)]
    probe_spacings, _ = tree.query(probes, [min(SPACING_RANK, count)])
    spacing = float(np.median(probe_spacings))
    resolution = SAME_PLACE * spacing
    gaps, nearest = _nearest_others(tree, COPY_DISTANCE * spacing, part(progress, 0.5, 1))

    # The NaN at the end is the value of a neighbour that was not found.
    lowest_values = np.append(np.minimum.reduceat(values, np.flatnonzero(moved)), np.nan)
    copies = np.flatnonzero(lowest_values[nearest] == lowest_values[:-1])
    copy_links = np.column_stack([copies, nearest[copies]])
    close = np.flatnonzero(gaps < resolution)
    close_links = close[close_pairs(distinct[close], resolution)]

    starts, ends = np.vstack([copy_links, close_links]).T
    place = chain_numbers(starts, ends, count)
    _, first_of_place = np.unique(place, return_index=True)
    distinct_of_point = np.cumsum(moved) - 1
    return first_of_place[place][distinct_of_point], resolution


def _nearest_others(
    tree: cKDTree, reach: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each of a tree's points the distance and the index of the nearest other one.

    With none in reach, the distance is infinite, and the index is the number of points.
    """
    gaps = np.empty((tree.n, 1))
    nearest = np.empty((tree.n, 1), np.intp)
    for rows in slices(tree.n, POINTS_AT_A_TIME, progress):
        gaps[rows], nearest[rows] = tree.query(tree.data[rows], [2], distance_upper_bound=reach)
    return gaps.ravel(), nearest.ravel()
