"""A table's positions, compared with the longitudes and latitudes that it has beside them.

Columns are corrected where the degrees leave no doubt: if x is the northing, or if they hold
several UTM zones. Any other disagreement is named, with its cause if one is found.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateTransform

from .....geostat_qgis.space.agreement import (
    compare_shapes,
    describe_misses,
    rounding_errors,
    tolerances,
)
from .....geostat_qgis.space.geometry import spread_indices
from .....geostat_qgis.space.globe import ground_distances
from .....geostat_qgis.values.settings import FOOT
from ...crs import LARGEST_DEGREES, WGS_84, Crs, describe_crs, describe_unit, metres_per_unit
from ...tables.qualifiers import Pair
from ...utm import commonest, describe_zones, from_zones, zone_crs, zone_of, zones_around
from .coordinate_columns import read_stated_degrees
from .placement import Placement

# Of a larger table, a random choice of so many rows is compared.
MOST_COMPARED = 5000
# A cause explains a disagreement if it makes this share of the rows agree. The rest may be typos.
EXPLAINED_SHARE = 0.9
# A larger number is a code for no data.
LARGEST_COORDINATE = 1e12
# In metres.
UNITS = {"feet": FOOT, "metres": 1.0, "kilometres": 1000.0}


def compare_with_degrees(
    placement: Placement, pair: Pair, *, are_own: bool, may_swap: bool
) -> Placement | None:
    """Return the placement after any correction, or None if the degrees say nothing about it.

    Degrees that may not be the rows' own count only if they agree, or show a known fault.
    """
    rows = spread_indices(len(placement.points), MOST_COMPARED)
    comparison = _Comparison(placement, pair, rows)
    if not len(comparison.rows):
        return None
    if comparison.agrees():
        return placement

    if comparison.is_swapped():
        return _mend_swap(comparison, may_swap=may_swap)
    if comparison.has_swapped_degrees():
        placement.warn(f"{comparison.columns} have each other's names. They are not used.")
        return placement
    zones = comparison.zones()
    if _is_explained(zones != 0) and len(np.unique(zones[zones != 0])) > 1:
        return _mend_zones(comparison, zones)

    cause = comparison.cause(zones)
    if not (cause or are_own):
        return None
    if misses := comparison.misses():
        sentences = filter(None, [misses, cause, comparison.cure])
        placement.doubt(comparison.columns, " ".join(sentences))
    return placement


class _Comparison:
    """Those of the chosen rows that state their position both ways."""

    def __init__(self, placement: Placement, pair: Pair, rows: np.ndarray) -> None:
        self.placement = placement
        self.pair = pair
        self.columns = f"'{pair.axes.east}' and '{pair.axes.north}'"
        self.cure = (
            f"If the degrees are right, set X_FIELD to '{pair.axes.east}' and Y_FIELD to "
            f"'{pair.axes.north}'."
        )

        points = placement.points[rows]
        degrees = read_stated_degrees(placement.convert, pair, rows)
        # A pair of equal numbers, such as 0 and 0, stands for a missing position.
        are_unequal = (degrees[:, 0] != degrees[:, 1]) & (points[:, 0] != points[:, 1])
        is_stated = (np.abs(degrees) <= LARGEST_DEGREES).all(axis=1)
        is_placed = (np.abs(points) < LARGEST_COORDINATE).all(axis=1)
        is_compared = is_stated & is_placed & are_unequal
        self.rows = rows[is_compared]
        self._points = points[is_compared]
        self._degrees = degrees[is_compared]

        self._frame = placement.frame
        self._plane = placement.plane
        to_globe = QgsCoordinateTransform(self._plane, Crs(WGS_84), self._frame.transforms)
        self._is_on_earth = bool(to_globe.isValid())
        self._unit = None if self._plane.isGeographic() else metres_per_unit(self._plane) or 1
        self._tolerances = tolerances(self._points, self._degrees, self._unit)
        if len(self.rows):
            self._degrees = self._with_likeliest_signs(self._degrees)

    def agrees(self) -> bool:
        """Return whether every row lies at its degrees, in a CRS that is known."""
        return self._is_on_earth and bool(self._hits(self._points, self._plane).all())

    def is_swapped(self) -> bool:
        """Return whether the rows lie at their degrees only with x and y exchanged."""
        swapped = self._points[:, ::-1]
        if self._is_on_earth:
            return self._explains(self._hits(swapped, self._plane))
        return _is_explained(self.zones(swapped) != 0) and not _is_explained(self.zones() != 0)

    def has_swapped_degrees(self) -> bool:
        """Return whether the rows agree if the longitude and the latitude are exchanged."""
        if not self._is_on_earth:
            return False
        gaps = self._gaps(self._points, self._plane, self._degrees[:, ::-1])
        return self._explains(gaps <= self._tolerances)

    def zones(self, points: np.ndarray | None = None) -> np.ndarray:
        """Return the UTM zone in which each point lies at its degrees, or 0."""
        points = self._points if points is None else points
        zones = np.zeros(len(points), int)
        for zone in filter(None, [*zones_around(self._degrees), zone_of(self._plane)]):
            zones[self._hits(points, zone_crs(zone))] = zone
        return zones

    def cause(self, zones: np.ndarray) -> str:
        """Return the sentences on a fault of the whole table that explains it, or nothing."""
        if not self._is_on_earth:
            shape = compare_shapes(self._points, self._degrees)
            if not (shape and shape.is_mirrored):
                return ""
            return (
                "One is the mirror image of the other. That is harmless if the degrees only lack "
                f"a minus sign. {_swap_remedy(self.placement)}"
            )

        remedy = "Set INPUT_CRS to" if self.placement.axes else "Assign the layer"
        if self._explains(zones != 0):
            return f"They fit {describe_crs(zone_crs(commonest(zones)))}. {remedy} their own CRS."
        for name, metres in UNITS.items() if self._unit else ():
            if self._explains(self._hits(self._points * metres / (self._unit or 1), self._plane)):
                unit = describe_unit(self._plane)
                return f"They are in {name}, and not in {unit}. {remedy} a CRS in {name}."
        return ""

    def misses(self) -> str:
        """Return a sentence on the rows that do not lie at their degrees, or nothing."""
        ids = self.placement.convert.shown_ids[self.rows]
        if self._is_on_earth:
            gaps = self._gaps(self._points, self._plane, self._degrees)
            is_missed = gaps > self._tolerances
            misses = describe_misses(gaps, is_missed, ids)
            if not is_missed.all():
                return misses
            return f"{misses} They are taken to be in {describe_crs(self._plane)}."

        shape = compare_shapes(self._points, self._degrees)
        if shape is None:
            return ""
        rounding = rounding_errors(self._degrees)
        if shape.is_mirrored and np.median(rounding) < shape.allowance:
            return "No turn of the plane lays them on those."
        # Two receivers differ by some metres, which matters in a small plot.
        is_missed = shape.gaps > shape.allowance + rounding + self._tolerances / 10
        return describe_misses(shape.gaps, is_missed, ids) if is_missed.any() else ""

    def _with_likeliest_signs(self, degrees: np.ndarray) -> np.ndarray:
        """Return the degrees with the signs that fit, where the table states none.

        In the Americas, people often leave the minus off a longitude.
        """
        choices = [
            (1,) if angle.side or (column < 0).any() or not self._unit else (1, -1)
            for angle, column in zip((self.pair.east, self.pair.north), degrees.T)
        ]
        for signs in itertools.product(*choices):
            signed = degrees * signs
            systems = [self._plane] if self._is_on_earth else map(zone_crs, zones_around(signed))
            all_gaps = (self._gaps(self._points, crs, signed) for crs in systems)
            if any(_is_explained(gaps <= self._tolerances) for gaps in all_gaps):
                return signed
        return degrees

    def _gaps(self, points: np.ndarray, crs: Crs, degrees: np.ndarray) -> np.ndarray:
        """Return the metres between points and degrees, which is infinite off the globe."""
        placed = self._frame.convert(points, crs, Crs(WGS_84))
        with np.errstate(invalid="ignore"):
            gaps = ground_distances(placed, degrees)
        return np.where(np.isnan(gaps), np.inf, gaps)

    def _hits(self, points: np.ndarray, crs: Crs) -> np.ndarray:
        return self._gaps(points, crs, self._degrees) <= self._tolerances

    def _explains(self, hits: np.ndarray) -> bool:
        """Return whether most rows agree under some cause, and do not without it."""
        return _is_explained(hits) and not _is_explained(self._hits(self._points, self._plane))


def _is_explained(hits: np.ndarray) -> bool:
    return bool(hits.mean() >= EXPLAINED_SHARE)


def _swap_remedy(placement: Placement) -> str:
    axes = placement.axes
    if axes is None:
        return "If x is the northing, use QGIS's tool Swap X and Y coordinates."
    return f"If x is the northing, set X_FIELD to '{axes.north}' and Y_FIELD to '{axes.east}'."


def _mend_swap(comparison: _Comparison, *, may_swap: bool) -> Placement:
    placement = comparison.placement
    axes = placement.axes
    if not (axes and may_swap):
        remedy = _swap_remedy(placement)
        placement.doubt(comparison.columns, f"They agree with x and y swapped. {remedy}")
        return placement

    placement.warn(
        f"'{axes.east}' is read as the northing and '{axes.north}' as the easting, since only "
        f"with that swap do they agree with {comparison.columns}. X_FIELD and Y_FIELD overrule it."
    )
    swapped = replace(
        placement,
        points=placement.points[:, ::-1].copy(),
        axes=axes._replace(east=axes.north, north=axes.east),
    )
    # Some rows may disagree still.
    return compare_with_degrees(swapped, comparison.pair, are_own=True, may_swap=False) or swapped


def _mend_zones(comparison: _Comparison, zones: np.ndarray) -> Placement:
    placement = comparison.placement
    finding = f"the UTM zones {describe_zones(zones)}"
    if placement.axes is None:
        placement.doubt(comparison.columns, f"They are in {finding}. {comparison.cure}")
        return placement

    count = len(placement.points)
    whole = _Comparison(placement, comparison.pair, np.arange(count))
    all_zones = np.zeros(count, int)
    all_zones[whole.rows] = whole.zones()
    target = placement.plane if placement.plane.isValid() else zone_crs(commonest(zones))
    placement.warn(
        f"{comparison.columns} show that its coordinates are in {finding}. All are moved to "
        f"{describe_crs(target)}."
    )
    moved = from_zones(placement.frame, placement.points, all_zones, target)
    return placement.moved(moved, all_zones, target)
