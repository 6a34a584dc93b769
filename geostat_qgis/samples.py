"""The validator at the door: users' arrays become samples that every method can rely on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .errors import InputError
from .geometry import search_tree, spread_indices
from .progress import Progress, silent

MOST_POINTS = 5_000_000
# Variances are squares, and double precision holds about 1e-308 to 1e308.
LARGEST_MAGNITUDE = 1e120
# Points nearer to each other than this share of the usual spacing are at one place.
SAME_PLACE = 1e-4


@dataclass(frozen=True)
class Places:
    """Coordinates (n, 2), with the values (n, q) of the external drift variables there."""

    points: np.ndarray
    drift: np.ndarray

    @classmethod
    def of(cls, points: Any, drift: Any = None) -> Places:
        points = _numbers("coordinates", points)
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError(f"The coordinates have shape {points.shape}. Give one row of easting, northing a point.")
        drift = np.empty((len(points), 0)) if drift is None else _numbers("drift values", drift)
        if drift.ndim not in (1, 2) or len(drift) != len(points):
            raise InputError(f"The drift has shape {drift.shape}. Give one row for each of the {len(points)} points.")
        return cls(points, drift[:, None] if drift.ndim == 1 else drift)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Places:
        return Places(self.points[index], self.drift[index])

    @property
    def known(self) -> np.ndarray:
        """Where the coordinates and every drift value are numbers."""
        return np.isfinite(self.points[:, 0]) & np.isfinite(self.points[:, 1]) & np.isfinite(self.drift).all(axis=1)


@dataclass(frozen=True)
class Samples:
    """Finite values at distinct places, ordered by easting and then northing.

    The fixed order makes results independent of the order of the input's rows.
    """

    places: Places
    values: np.ndarray
    rows: np.ndarray
    """For each sample, a row of the input that it came from."""
    repeats: int
    """How many rows were averaged into another."""
    resolution: float
    """The distance below which two points count as one place."""

    @classmethod
    def of(cls, places: Places, values: Any, progress: Progress = silent) -> Samples:
        """Skip rows with a NaN, and average the values at one place."""
        values = _numbers("values", values)
        if values.shape != (len(places),):
            raise InputError(f"The values have shape {values.shape}. Give one for each of the {len(places)} points.")
        require_point_count(len(places))
        rows = np.flatnonzero(places.known & ~np.isnan(values))
        _require_magnitude(values[rows])
        rows = rows[np.lexsort(places.points[rows].T[::-1])]
        progress(0.3)
        place, resolution = _number_places(places.points[rows], progress)
        _, first, place = np.unique(place, return_index=True, return_inverse=True)
        # Averaging differences from the first value keeps equal values exactly equal.
        base = values[rows[first]]
        mean = base + np.bincount(place, values[rows] - base[place]) / np.bincount(place)
        return cls(places[rows[first]], mean, rows[first], len(rows) - len(first), resolution)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def points(self) -> np.ndarray:
        return self.places.points


def require_point_count(count: int) -> None:
    """Refuse more points than the size limit."""
    if count > MOST_POINTS:
        raise InputError(f"There are {count:,} points, past the size limit of {MOST_POINTS:,}. Thin them or map parts.")


def _numbers(name: str, array: Any) -> np.ndarray:
    try:
        return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} are not all numbers ({error}). Give NaN for a missing one.") from error


def _require_magnitude(values: np.ndarray) -> None:
    largest = np.abs(values).max(initial=0)
    if largest > LARGEST_MAGNITUDE or 0 < largest < 1 / LARGEST_MAGNITUDE:
        raise InputError(
            f"The values reach {largest:g} in size, outside the limits of {1 / LARGEST_MAGNITUDE:g} to "
            f"{LARGEST_MAGNITUDE:g}. If that is a code for no data, set it to NULL; otherwise change the unit."
        )


def _number_places(points: np.ndarray, progress: Progress) -> tuple[np.ndarray, float]:
    """For sorted points, ascending numbers that are equal at one place, and the resolution used."""
    moved = np.ones(len(points), bool)
    moved[1:] = (points[1:] != points[:-1]).any(axis=1)
    distinct = points[moved]
    if len(distinct) < 2:
        raise InputError(f"Only {len(distinct)} distinct point(s) have a value. Give at least 2, and better 30.")
    tree = search_tree(distinct)
    # The eighth neighbour gives the spacing even where every point was entered several times.
    probes = distinct[spread_indices(len(distinct), 1000)]
    resolution = SAME_PLACE * float(np.median(tree.query(probes, [min(9, len(distinct))])[0]))
    gaps = []
    for start in range(0, len(distinct), 200_000):
        progress(0.5 + 0.5 * start / len(distinct))
        gaps.append(tree.query(distinct[start : start + 200_000], [2], distance_upper_bound=resolution)[0])
    close = np.flatnonzero(np.isfinite(np.concatenate(gaps)))
    number = np.arange(len(distinct))
    if len(close):
        number[close] = close[_first_of_clump(distinct[close], resolution)]
    return number[np.cumsum(moved) - 1], resolution


def _first_of_clump(points: np.ndarray, distance: float) -> np.ndarray:
    """For each point, the first that a chain of steps of about `distance` joins it to."""
    # Snapping to a lattice first keeps the pairs few, even for thousands of points at one place.
    snapped = np.round((points - points[0]) / distance)
    nodes, node = np.unique(snapped[:, 0] + 1j * snapped[:, 1], return_inverse=True)
    pairs = search_tree(np.column_stack([nodes.real, nodes.imag])).query_pairs(1.5, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(nodes), len(nodes)))
    clump = connected_components(links, directed=False)[1][node]
    return np.unique(clump, return_index=True)[1][clump]
