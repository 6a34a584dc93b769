"""The validator at the door: users' arrays become samples that every method can rely on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..errors import InputError, require_count
from ..running.progress import Progress, silent
from ..space.geometry import place_numbers, search_tree, spread_indices
from ..space.globe import on_globe

MOST_POINTS = 5_000_000
# Variances are squares, and double precision holds about 1e-308 to 1e308.
LARGEST_MAGNITUDE = 1e120
# Points nearer to each other than this share of the usual spacing are at one place.
SAME_PLACE = 1e-4
# Within this share, a point with the very same value is a copy with rounded coordinates. Left in, copies
# would feign a field without a nugget, and a perfect cross-validation.
COPY_DISTANCE = 1e-2


@dataclass(frozen=True)
class Places:
    """Coordinates (n, 2), or in a volume (n, 3), with the values (n, q) of the external drift variables there."""

    points: np.ndarray
    drift: np.ndarray
    variables: np.ndarray
    """Which variable is measured at each: 0 for the primary, or the only one."""
    noise: np.ndarray | None = None
    """The variance of each measurement's own error, where that is known."""
    detours: np.ndarray | None = None
    """Further coordinates (n, k), which set places apart that a barrier separates."""
    is_global: bool = False
    """Whether the points lie on an azimuthal equidistant map, and their distances are to be the globe's."""

    @classmethod
    def of(
        cls, points: Any, drift: Any = None, errors: Any = None, *, dimensions: int = 2
    ) -> Places:
        points = as_numbers("coordinates", points)
        if points.ndim != 2 or points.shape[1] != dimensions:
            raise InputError(
                f"The coordinates have shape {points.shape}. Give one row of easting, northing a point."
            )
        drift = np.empty((len(points), 0)) if drift is None else as_numbers("drift values", drift)
        if drift.ndim not in (1, 2) or len(drift) != len(points):
            raise InputError(
                f"The drift has shape {drift.shape}. Give one row for each of the {len(points)} points."
            )
        noise = None if errors is None else as_numbers("errors", errors)
        if noise is not None and (noise.shape != (len(points),) or (noise < 0).any()):
            raise InputError(
                f"Give a standard deviation of 0 or more as the error of each of the {len(points)} points."
            )
        drift = drift[:, None] if drift.ndim == 1 else drift
        variables = np.zeros(len(points), np.intp)
        return cls(points, drift, variables, None if noise is None else noise**2)

    @classmethod
    def of_variables(cls, points: Sequence[np.ndarray]) -> Places:
        """The points of each variable in turn."""
        variables = np.repeat(np.arange(len(points)), [len(each) for each in points])
        return cls(np.vstack(points), np.empty((len(variables), 0)), variables)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Places:
        # Taking rows is several times as fast as indexing them.
        takes = isinstance(index, np.ndarray) and index.dtype.kind == "i"
        fields: Sequence[Any] = (self.points, self.drift, self.variables, self.noise, self.detours)
        rows: Any = (
            each if each is None else each.take(index, axis=0) if takes else each[index]
            for each in fields
        )
        points, drift, variables, noise, detours = rows
        return Places(points, drift, variables, noise, detours, self.is_global)

    @property
    def coordinates(self) -> np.ndarray:
        """Those between which covariances are measured."""
        if self.is_global:
            return on_globe(self.points)
        return (
            self.points
            if self.detours is None
            else np.concatenate([self.points, self.detours], axis=-1)
        )

    @property
    def known(self) -> np.ndarray:
        """Where the coordinates and every drift value are numbers."""
        known = np.logical_and.reduce(
            [np.isfinite(each) for each in (*self.points.T, *self.drift.T)]
        )
        for extra in (each for each in (self.noise, self.detours) if each is not None):
            known &= np.isfinite(extra if extra.ndim == 1 else extra[:, 0])
        return known

    def snapped(self, tree: cKDTree, distance: float) -> tuple[Places, bool]:
        """With those nearer than `distance` to a point of the tree moved onto it, and whether there are any."""
        points = self.points.copy()
        known = np.flatnonzero(self.known)
        if 8 * len(known) > tree.n:
            # Few of a grid's columns pass a point, and sorting tells which far sooner than the tree does.
            eastings = np.sort(tree.data[:, 0])
            own = points[known, 0]
            known = known[
                eastings.searchsorted(own - distance)
                < eastings.searchsorted(own + distance, "right")
            ]
        gaps, nearest = tree.query(points[known], distance_upper_bound=distance)
        points[known[np.isfinite(gaps)]] = tree.data[nearest[np.isfinite(gaps)]]
        return replace(self, points=points), bool(np.isfinite(gaps).any())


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
        """Skip rows with a NaN, and average the values at one place: `exactly` there, or else very near."""
        values = as_numbers("values", values)
        if values.shape != (len(places),):
            raise InputError(
                f"The values have shape {values.shape}. Give one for each of the {len(places)} points."
            )
        require_point_count(len(places))
        rows = np.flatnonzero(places.known & ~np.isnan(values))
        require_magnitude(values[rows])
        rows = rows[np.lexsort(places.points[rows].T[::-1])]
        progress(0.3)
        points = places.points[rows]
        place, resolution = (
            (np.cumsum(_moves(points)), 0.0)
            if exactly
            else _number_places(points, values[rows], progress)
        )
        _, first, place = np.unique(place, return_index=True, return_inverse=True)
        merged = places[rows[first]]
        weights = np.ones(len(rows))
        if places.noise is not None:
            # The better measurement counts for more, and an exact one alone.
            noise = places.noise[rows]
            weights = 1 / np.maximum(noise / (noise.max() or 1), 1e-18)
            merged = replace(
                merged,
                noise=np.bincount(place, weights**2 * noise) / np.bincount(place, weights) ** 2,
            )
        # Averaging differences from the first value keeps equal values exactly equal.
        base = values[rows[first]]
        mean = base + np.bincount(place, weights * (values[rows] - base[place])) / np.bincount(
            place, weights
        )
        sample_of_row = np.full(len(places), -1)
        sample_of_row[rows] = place
        return cls(merged, mean, rows[first], sample_of_row, resolution)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def points(self) -> np.ndarray:
        return self.places.points

    @property
    def repeats(self) -> int:
        """How many rows were averaged into another."""
        return int(np.count_nonzero(self.sample_of_row >= 0)) - len(self)


def require_point_count(count: int) -> None:
    """Refuse more points than the size limit."""
    require_count(count, MOST_POINTS, "points", "Thin them or map parts.")


def as_numbers(name: str, array: Any) -> np.ndarray:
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


def require_magnitude(values: np.ndarray) -> None:
    largest = np.abs(values).max(initial=0)
    if largest > LARGEST_MAGNITUDE or 0 < largest < 1 / LARGEST_MAGNITUDE:
        raise InputError(
            f"The values reach {largest:g} in size, outside the limits of {1 / LARGEST_MAGNITUDE:g} to "
            f"{LARGEST_MAGNITUDE:g}. If that is a code for no data, set it to NULL; otherwise change the unit."
        )


def _moves(points: np.ndarray) -> np.ndarray:
    """Which of sorted points differ from the one before."""
    moved = np.ones(len(points), bool)
    moved[1:] = np.logical_or.reduce([each[1:] != each[:-1] for each in points.T])
    return moved


def _number_places(
    points: np.ndarray, values: np.ndarray, progress: Progress
) -> tuple[np.ndarray, float]:
    """For sorted points, ascending numbers that are equal at one place, and the resolution used."""
    moved = _moves(points)
    distinct = points[moved]
    if len(distinct) < 2:
        raise InputError(
            f"Only {len(distinct)} distinct point(s) have a value. Give at least 2, and better 30."
        )
    tree = search_tree(distinct)
    # The eighth neighbour gives the spacing even where every point was entered several times.
    spacing = float(
        np.median(
            tree.query(distinct[spread_indices(len(distinct), 1000)], [min(9, len(distinct))])[0]
        )
    )
    found = []
    for start in range(0, len(distinct), 200_000):
        progress(0.5 + 0.5 * start / len(distinct))
        found.append(
            tree.query(
                distinct[start : start + 200_000], [2], distance_upper_bound=COPY_DISTANCE * spacing
            )
        )
    gaps, nearest = (np.concatenate(column).ravel() for column in zip(*found))
    lowest = np.append(np.minimum.reduceat(values, np.flatnonzero(moved)), np.nan)
    copies = np.flatnonzero(lowest[nearest] == lowest[:-1])
    close = np.flatnonzero(gaps < SAME_PLACE * spacing)
    links = [
        np.column_stack([copies, nearest[copies]]),
        close[_close_pairs(distinct[close], SAME_PLACE * spacing)],
    ]
    graph = coo_matrix(
        (np.ones(sum(map(len, links))), tuple(np.vstack(links).T)), shape=(len(distinct),) * 2
    )
    place = connected_components(graph, directed=False)[1]
    first = np.unique(place, return_index=True)[1][place]
    return first[np.cumsum(moved) - 1], SAME_PLACE * spacing


def _close_pairs(points: np.ndarray, distance: float) -> np.ndarray:
    """Enough pairs of indices to chain together all points within about `distance` of each other."""
    if not len(points):
        return np.empty((0, 2), int)
    # Snapping to a lattice first keeps the pairs few, even for thousands of points at one place.
    snapped = np.round((points - points[0]) / distance)
    node = place_numbers(snapped)
    first = np.unique(node, return_index=True)[1]
    adjacent = first[search_tree(snapped[first]).query_pairs(1.5, output_type="ndarray")]
    return np.vstack([np.column_stack([np.arange(len(points)), first[node]]), adjacent])
