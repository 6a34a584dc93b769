"""Where each hole starts: its place and its elevation, without the codes for unknown ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geostat_qgis.boreholes.ground import Collars, describe_misplaced
from ....geostat_qgis.boreholes.stand_ins import find_apart, find_stand_ins
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.odd_repeats import find_odd_repeats
from ....geostat_qgis.values.screening import FEWEST_PLACES
from ...layers.crs import require_plausible
from ...layers.reading.account import account_for_positions
from ...layers.reading.fields.codes import read_codes
from ...parameters.screening import screen_positions
from ...parameters.stacking import ELEVATIONS
from ...run import Run, concerning
from .well_tables import WellTable, skip_hole_or_refuse

# The usual names of the field with the collar's elevation. Those of AGS4 are taken unasked.
AGS_ELEVATIONS = ("LOCA_GL", "LOCA_LOCZ")
COLLAR_ELEVATIONS = (*ELEVATIONS, "ground", "ground level", "gl")
# A lone collar is doubted if it lies at least so far above or below the others, or beside them.
LEAST_HEIGHT_APART = 200
LEAST_DISTANCE_APART = 100_000
# Smaller coordinates are likely in a local grid or in degrees, however they are spelt.
LEAST_CODED_COORDINATE = 999
# A coordinate of 0 stands for none where all the others are larger than this.
LEAST_FAR_FROM_ORIGIN = 50_000


def read_places(run: Run, table: WellTable, collars: WellTable, names: list[str]) -> np.ndarray:
    """Return the place of each hole's collar or NaN, and warn of holes that only one table has."""
    points = collars.layer.points
    if np.isnan(points).all():
        raise InputError(
            f"{collars.subject} has no coordinates. Give COLLARS with the columns x and y, or "
            "choose X_FIELD and Y_FIELD."
        )
    collar_names = {key: collars.name_of(rows[0]) for key, rows in collars.rows.items()}
    if collar_names.keys().isdisjoint(table.rows):
        known = listed(list(collar_names.values()), 3) if collar_names else "of no name"
        raise InputError(
            f"{collars.subject} has the holes {known}, but the intervals have "
            f"{listed(names, 3)}. Choose the fields with the same names as WELL_FIELD and "
            "NAME_FIELD."
        )

    _blank_false_places(run, collars)
    screen_positions(run, collars.layer, np.ones(len(points), bool))
    places = _by_hole(run, collars, names, points)
    _require_any(collars, places[:, 0], "position", "X_FIELD and Y_FIELD")
    with concerning(collars.subject):
        require_plausible(places, collars.layer.crs)
    account_for_positions(run, collars.layer)
    # Among more, the screening has named the strays.
    if len(points) <= FEWEST_PLACES:
        for axis, coordinates in zip("xy", places.T):
            # Holes on a line or a grid share coordinates, so repeats mean nothing.
            apart = find_apart(np.unique(coordinates), LEAST_DISTANCE_APART)
            _name_apart(run, collars, names, coordinates, axis, apart)

    if unplaced := [name for name, place in zip(names, places) if np.isnan(place[0])]:
        run.warn(
            f"{table.subject}: skipped {len(unplaced):,} hole(s) without a collar: "
            f"{listed(unplaced)}."
        )
    if unlogged := [name for key, name in collar_names.items() if key not in table.rows]:
        run.warn(
            f"{collars.subject}: {len(unlogged):,} hole(s) have no interval: {listed(unlogged)}."
        )
    return places


def find_elevations(
    run: Run, table: WellTable, collars: WellTable, chosen: str
) -> tuple[WellTable, str]:
    """Return the table and the field with the collars' elevations. The field may be empty."""
    if chosen:
        only_in_intervals = table.find([chosen]) and not collars.find([chosen])
        source = table if only_in_intervals else collars
        return source, source.require([chosen], "ELEVATION_FIELD")
    if standard := collars.find(AGS_ELEVATIONS):
        return collars, standard
    if likely := collars.find(COLLAR_ELEVATIONS, ("collar", "ground", "surface")):
        run.warn(
            f"{collars.subject}: every hole starts at 0. If '{likely}' is the collar's "
            "elevation, choose it as ELEVATION_FIELD."
        )
    return collars, ""


def read_elevations(
    run: Run, source: WellTable, names: list[str], by_row: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Return each hole's elevation or NaN, and name those that lack one or that stand apart."""
    elevations = _by_hole(run, source, names, by_row[:, None])[:, 0]
    _require_any(source, elevations, "elevation", "ELEVATION_FIELD")
    is_placed = ~np.isnan(places[:, 0])
    if lacking := [names[hole] for hole in np.flatnonzero(np.isnan(elevations) & is_placed)]:
        run.warn(
            f"{source.subject}: skipped {len(lacking):,} hole(s) without an elevation: "
            f"{listed(lacking)}."
        )
    apart = {*find_apart(elevations, LEAST_HEIGHT_APART), *find_odd_repeats(elevations)}
    _name_apart(run, source, names, elevations, "elevation", sorted(apart))
    unnamed = np.where(np.isin(elevations, list(apart)), np.nan, elevations)
    name_misplaced(run, f"{source.subject}: ", names, np.column_stack([places, unnamed]))
    return elevations


def name_misplaced(
    run: Run, prefix: str, names: Sequence[str], points: np.ndarray, hole_depth: float = 0
) -> None:
    """Warn of the collars (holes, 3) that lie far above or below their neighbours."""
    is_known = np.isfinite(points).all(axis=1)
    misplacements = np.zeros(len(points))
    misplacements[is_known] = Collars(points[is_known], hole_depth).misplacements()
    if misplacements.any():
        run.warn(
            f"{prefix}{describe_misplaced(names, misplacements, 'the holes around')} That would "
            "make a crater or a peak in every horizon. Check its elevation, datum and unit."
        )


def _blank_false_places(run: Run, collars: WellTable) -> None:
    """Empty in place the positions of which a coordinate is a code for no data."""
    given = read_codes(run).missing
    if given == []:
        return
    points = collars.layer.points
    is_false = np.zeros(len(points), bool)
    for coordinates in points.T:
        found = find_stand_ins(coordinates)
        codes = [code for code in found if abs(code) >= LEAST_CODED_COORDINATE]
        others = np.abs(coordinates[np.nan_to_num(coordinates) != 0])
        others = others[~np.isin(others, np.abs(codes))]
        if len(others) and others.min() > LEAST_FAR_FROM_ORIGIN:
            codes.append(0)
        # A given 0 may be meant for the elevations, and is a likely coordinate in a local grid.
        is_false |= np.isin(coordinates, [*codes, *filter(None, given or ())])
    if collars.layer.crs.isGeographic() or 0 in (given or ()):
        is_false |= (points == 0).all(axis=1)

    for place in np.unique(points[is_false], axis=0):
        run.warn(
            f"{collars.subject}: ({_spelt(place)}) is taken to stand for a missing position. If it "
            "is true, set NODATA to none."
        )
    points[is_false] = np.nan


def _name_apart(
    run: Run,
    table: WellTable,
    names: Sequence[str],
    values: np.ndarray,
    quantity: str,
    apart: Sequence[float],
) -> None:
    """Name the holes whose value is one of those that stand `apart`."""
    if read_codes(run).missing == []:
        return
    others = values[~np.isnan(values) & ~np.isin(values, apart)]
    for value in apart:
        holes = [name for name, own in zip(names, values) if own == value]
        run.warn(
            f"{table.subject}: the {quantity} {value:.10g} of {listed(holes)} stands apart from "
            f"the others, of {others.min():.10g} to {others.max():.10g}, and is used. If it stands "
            "for none, give it as NODATA."
        )


def _require_any(table: WellTable, values: np.ndarray, quantity: str, parameters: str) -> None:
    if np.isnan(values).all():
        raise InputError(
            f"{table.subject} gives no hole's {quantity}: all are empty, or codes for no data. "
            f"Check {parameters}. If the codes are true, set NODATA to none."
        )


def _by_hole(run: Run, table: WellTable, names: list[str], columns: np.ndarray) -> np.ndarray:
    """Return each hole's one row of the columns (rows, k), or NaN.

    Spreadsheets often fill them in a hole's first row alone.
    """
    by_hole = np.full((len(names), columns.shape[1]), np.nan)
    for hole, name in enumerate(names):
        rows = [row for row in table.rows_of([name]) if not np.isnan(columns[row, 0])]
        if not rows:
            continue
        if np.ptp(columns[rows], axis=0).any():
            first, second = np.unique(columns[rows], axis=0)[:2]
            skip_hole_or_refuse(
                run,
                f"{table.subject}: the hole '{name}' has more than one collar, at {_spelt(first)} "
                f"and at {_spelt(second)}. Give different holes different names.",
            )
            continue
        by_hole[hole] = columns[rows[0]]
    return by_hole


def _spelt(coordinates: np.ndarray) -> str:
    return ", ".join(f"{coordinate:.10g}" for coordinate in coordinates)
