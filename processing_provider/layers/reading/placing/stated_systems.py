"""A table's positions, compared with its column of UTM zones or of EPSG codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .....geostat_qgis.space.agreement import DATUM_SHIFT, METRES_PER_DEGREE
from .....geostat_qgis.space.geometry import diameter
from ...crs import Crs, are_degrees, describe_crs, without_gaps
from ...tables.coordinates import words_of
from ...tables.labels import Labels
from ...tables.qualifiers import CODE_CELL, ZONE_CELL, names_codes
from ...utm import (
    ZONE_COUNT,
    ZONE_WIDTH,
    commonest,
    describe_zones,
    from_systems,
    from_zones,
    zone_crs,
    zone_of,
)
from .placement import Placement

# In metres: the easting of a zone's central meridian, and the northing of the equator in the south.
FALSE_EASTING = 500_000
FALSE_NORTHING = 10_000_000
# In metres. Coordinates are carried on into the next zone, but not beyond it.
FARTHEST_FROM_MERIDIAN = 1_000_000
# In metres. Surveys that are given in two zones overlap the border by less than this.
ZONE_OVERLAP = 20_000
# In metres. Eastings from two zones spread more than this, and those of a farm's zones less.
LEAST_SPREAD = 100_000
# Zones of other kinds are counted from 1, and UTM's first ones hold little land.
FIRST_LIKELY_ZONE = 4


def with_stated_code(placement: Placement, field: str) -> Placement:
    """Give columns without a CRS the one that a column of EPSG codes states for all rows."""
    if placement.crs.isValid() or not (placement.axes and names_codes(field)):
        return placement
    _, systems = _read_codes(placement, field)
    if len(systems) != 1:
        return placement

    (crs,) = systems.values()
    convert = placement.convert
    convert.run.inform(f"{convert.table.subject}: its column '{field}' gives {describe_crs(crs)}.")
    return replace(placement, crs=crs, plane=crs)


def compare_with_systems(placement: Placement, field: str, side_field: str) -> Placement:
    """Return the placement with all rows in one CRS, where the column `field` names several.

    The `side_field`, if there is one, gives each row's hemisphere.
    """
    if not len(without_gaps(placement.points)):
        return placement
    if names_codes(field):
        return _compare_with_codes(placement, field)

    labels = placement.convert.labels(field)
    sides = placement.convert.labels(side_field) if side_field else None
    numbers, signs = _read_zones(labels, sides, zone_of(placement.plane))
    if "mga" in words_of(field):
        signs[:] = -1
    numbers[np.isnan(placement.points[:, 0])] = 0
    if not _may_be_utm(placement, field, numbers):
        return placement
    return _compare_with_zones(placement, field, numbers, signs)


def _read_codes(placement: Placement, field: str) -> tuple[np.ndarray, dict[int, Crs]]:
    """Return each row's EPSG code, or 0 if it has none that can be its own, and their systems."""
    labels = placement.convert.labels(field)
    matches = map(CODE_CELL.fullmatch, labels.names)
    named = [int(match["code"]) if match else 0 for match in matches]
    codes = np.array([*named, 0])[labels.numbers]
    systems = {int(code): Crs(f"EPSG:{code}") for code in np.unique(codes) if code}
    for code, system in list(systems.items()):
        # A geographic system beside planar coordinates only names their datum.
        is_datum = system.isGeographic() and not are_degrees(placement.points[codes == code])
        if is_datum or not system.isValid():
            codes[codes == code] = 0
            del systems[code]
    return codes, systems


def _compare_with_codes(placement: Placement, field: str) -> Placement:
    codes, systems = _read_codes(placement, field)
    if not systems:
        return placement

    target = placement.plane if placement.plane.isValid() else systems[commonest(codes)]
    moved = from_systems(placement.frame, placement.points, codes, systems, target)
    stated = " and ".join(system.authid() for system in systems.values())
    if len(systems) == 1:
        return _compare_with_one(placement, field, stated, moved, target)
    return _unite(placement, field, stated, moved, codes, target)


def _compare_with_zones(
    placement: Placement, field: str, numbers: np.ndarray, signs: np.ndarray
) -> Placement:
    distinct = np.unique(numbers[numbers > 0])
    if (signs[numbers > 0] == 0).any():
        if len(distinct) > 1:
            placement.doubt(
                f"its column '{field}'",
                "If that gives UTM zones, set INPUT_CRS to one of them, and all are moved there.",
            )
        return placement

    zones = numbers * signs
    target = placement.plane if placement.plane.isValid() else zone_crs(commonest(zones))
    moved = from_zones(placement.frame, placement.points, zones, target)
    stated = f"UTM zone {describe_zones(zones)}"
    if len(np.unique(zones[zones != 0])) == 1:
        return _compare_with_one(placement, field, stated, moved, target)

    # A column may also give the zone in which a row lies, beside coordinates that are all in one.
    is_wide = np.ptp(without_gaps(placement.points)[:, 0]) > LEAST_SPREAD
    is_within = is_wide and _lie_within_zones(placement.points[zones != 0], zones[zones != 0])
    if placement.axes and not (is_within or _is_closer(moved, placement.points)):
        placement.doubt(
            f"its column '{field}'",
            f"That gives {stated}, but they look as if all were in one, and are left so.",
        )
        return placement
    return _unite(placement, field, stated, moved, zones, target)


def _compare_with_one(
    placement: Placement, field: str, stated: str, moved: np.ndarray, target: Crs
) -> Placement:
    """Take the one system that a column states, unless the run has another for the points."""
    # A layer keeps its columns when it is reprojected.
    if placement.axes is None:
        return placement
    if not placement.plane.isValid():
        placement.warn(
            f"its column '{field}' gives the CRS, which is taken to be {describe_crs(target)}. "
            "For another, set INPUT_CRS."
        )
        return replace(placement, crs=target)

    shifts = np.hypot(*(moved - placement.points)[~np.isnan(placement.points[:, 0])].T)
    if not (shifts <= DATUM_SHIFT).all():
        placement.doubt(
            f"its column '{field}'",
            f"That gives {stated}, but they are taken to be in {describe_crs(target)}. If the "
            "column is right, set INPUT_CRS to its CRS.",
        )
    return placement


def _unite(
    placement: Placement, field: str, stated: str, moved: np.ndarray, keys: np.ndarray, target: Crs
) -> Placement:
    if placement.axes:
        placement.warn(
            f"its column '{field}' says that its coordinates are in {stated}. All are moved to "
            f"{describe_crs(target)}."
        )
        return placement.moved(moved, keys, target)
    if _is_closer(moved, placement.points):
        placement.doubt(
            f"its column '{field}'",
            f"That gives {stated}, but a layer has only one CRS. Set X_FIELD and Y_FIELD to the "
            "columns of the coordinates, and all are moved to one.",
        )
    return placement


def _read_zones(labels: Labels, sides: Labels | None, own: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's zone, and 1 for the north or -1 for the south. Either is 0 if unknown.

    Where the table gives no hemisphere, it is that of the points' `own` zone.
    """
    matches = [ZONE_CELL.fullmatch(name) for name in labels.names]
    numbers = [int(match["number"]) if match else 0 for match in matches]
    marks = [(match["sign"] or match["letter"] or "").upper() if match else "" for match in matches]
    signs = np.array([*(_sign_of_mark(mark, marks) for mark in marks), 0])[labels.numbers]
    if sides:
        stated = [{"N": 1, "S": -1}.get(name[0].upper(), 0) for name in sides.names]
        signs = np.where(signs == 0, np.array([*stated, 0])[sides.numbers], signs)
    return np.array([*numbers, 0])[labels.numbers], np.where(signs == 0, np.sign(own), signs)


def _sign_of_mark(mark: str, marks: Sequence[str]) -> int:
    """Return the hemisphere of a zone's sign or letter. The bands from N on are northern.

    S is both the south and a northern band, and only the column's other `marks` can tell which.
    """
    if mark == "S":
        return -1 if "N" in marks else int("R" in marks or "T" in marks)
    if not mark:
        return 0
    return -1 if mark == "SOUTH" or mark < "N" else 1


def _may_be_utm(placement: Placement, field: str, numbers: np.ndarray) -> bool:
    """Return whether a column may give UTM's zones, and not those of a farm or of another grid."""
    points = placement.points[numbers > 0]
    if not len(points) or numbers.max() > ZONE_COUNT:
        return False
    eastings, northings = np.median(points, axis=0)
    is_in_range = abs(eastings - FALSE_EASTING) < FARTHEST_FROM_MERIDIAN
    if not (is_in_range and 0 < northings < FALSE_NORTHING) or are_degrees(points):
        return False
    if not {"utm", "mga"}.isdisjoint(words_of(field)):
        return True

    distinct = np.unique(numbers[numbers > 0])
    if len(distinct) > 1 and np.ptp(points[:, 0]) < LEAST_SPREAD:
        return False
    if placement.plane.isValid():
        own = abs(zone_of(placement.plane))
        return bool(own and np.abs(distinct - own).min() <= 1)
    return bool(distinct[0] >= FIRST_LIKELY_ZONE)


def _lie_within_zones(points: np.ndarray, zones: np.ndarray) -> bool:
    latitudes = (points[:, 1] - FALSE_NORTHING * (zones < 0)) / METRES_PER_DEGREE
    half_widths = ZONE_WIDTH / 2 * METRES_PER_DEGREE * np.cos(np.radians(latitudes))
    return bool((np.abs(points[:, 0] - FALSE_EASTING) < half_widths + ZONE_OVERLAP).all())


def _is_closer(moved: np.ndarray, points: np.ndarray) -> bool:
    """Return whether the move has brought the points together."""
    placed = without_gaps(moved)
    return bool(len(placed)) and diameter(placed) < diameter(without_gaps(points))
