"""The true depths and elevations of LAS files' samples, and the picks of TOPS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geostat_qgis.boreholes.las.elevation import (
    VerticalDepths,
    datum_of,
    doubts_about_datum,
    vertical_depths_of,
)
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import listed, plain, to_number
from ...layers.crs import Crs
from ...layers.tables.labels import to_label
from ...run import Run
from .collars import name_misplaced
from .las_files import LogFile
from .surveys import DEPTHS, displaced, read_surveys
from .well_tables import WellTable

DATUMS = ("kb", "ekb", "datum", "elevation", "elev", "z", "rl")
HORIZONS = ("horizon", "formation", "surface", "marker", "pick", "top name", "unit", "name", "top")
PICK_DEPTHS = (*DEPTHS, "top depth", "top md", "top")
MOST_HORIZONS = 500


def follow_wells(
    run: Run,
    files: Sequence[LogFile],
    locations: WellTable | None,
    depths: Sequence[np.ndarray],
    points: np.ndarray,
    crs: Crs,
    metres: float,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the samples' points along any surveys, and their `elevation` and `true_depth`.

    The depths, and all lengths that state no unit of their own, are in one of so many `metres`.
    """
    surveys = read_surveys(run, [file.names for file in files], metres)
    listed_datums = _listed_datums(run, locations, metres) if locations else {}
    ends = np.cumsum([len(depth) for depth in depths])
    paths = np.split(points, ends[:-1])

    elevations = []
    true_depths = []
    without_datum = []
    collars = {}
    for number, (file, survey, depth) in enumerate(zip(files, surveys, depths)):
        datum = _datum(run, file, listed_datums, metres)
        if survey:
            offsets = survey.offsets(depth)
            vertical = VerticalDepths(offsets[:, 2], is_subsea=False)
            # Curves of coordinates follow the well already.
            if not np.ptp(paths[number], axis=0).any():
                paths[number] = displaced(paths[number], offsets[:, :2], metres, crs)
        else:
            vertical = _logged_vertical_depths(file, depth, metres)

        elevations.append(_elevations(vertical, datum))
        true_depths.append(_true_depths(vertical, datum, depth[0]))
        # A curve of depths below sea level gives the elevations whatever the datum is.
        if vertical.is_subsea:
            continue
        if np.isnan(datum):
            without_datum.append(file.well)
        else:
            collars[file.well] = [*paths[number][0], datum]

    usual_depth = float(np.median([depth.max() for depth in depths]))
    name_misplaced(run, "", list(collars), np.reshape(list(collars.values()), (-1, 3)), usual_depth)
    if without_datum:
        # Wells that all start at 0 still fit each other.
        tell = run.inform if len(without_datum) == len(files) else run.warn
        tell(
            f"The well(s) {listed(without_datum)} state no elevation, and so start at 0. "
            "Give the locations a column kb."
        )
    columns = {"elevation": np.concatenate(elevations), "true_depth": np.concatenate(true_depths)}
    return np.vstack(paths), columns


def read_tops(run: Run, files: Sequence[LogFile], metres: float) -> dict[str, np.ndarray]:
    """Return each horizon's depth in each file's well, with NaN where it has no pick.

    The horizons are in order, from the shallowest. Of repeated picks the shallowest counts.
    """
    if not run.arguments.is_set("TOPS"):
        return {}
    table = WellTable.read(run, "TOPS")
    horizon_field = table.require(HORIZONS)
    # A column "top" may hold either.
    depth_names = [name for name in PICK_DEPTHS if table.find([name]) != horizon_field]
    depths = table.lengths(run, table.require(depth_names), metres)
    tops, repeated = _gather_picks(table, files, table.layer.columns[horizon_field], depths)

    if not 0 < len(tops) <= MOST_HORIZONS:
        wells = listed([file.well for file in files], 3)
        raise InputError(
            f"{table.subject} has {len(tops):,} horizons in '{horizon_field}' for the wells "
            f"{wells}. Use the same names of wells in both, and at most {MOST_HORIZONS} horizons."
        )
    if repeated:
        run.warn(
            f"{table.subject}: of picks at several depths the shallowest counts: "
            f"{listed(repeated)}."
        )
    if unpicked := [file.well for file in files if not table.rows_of(file.names)]:
        run.warn(f"{table.subject} has no pick in the well(s) {listed(unpicked)}.")

    order = sorted(tops, key=lambda horizon: np.nanmedian(tops[horizon]))
    return {horizon: tops[horizon] for horizon in order}


def _gather_picks(
    table: WellTable, files: Sequence[LogFile], horizons: np.ndarray, depths: np.ndarray
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return each horizon's depth for each file, and the picks that are at several depths."""
    first_spellings: dict[str, str] = {}
    tops: dict[str, np.ndarray] = {}
    repeated = []
    for number, file in enumerate(files):
        for row in table.rows_of(file.names):
            name = to_label(horizons[row])
            if not name or np.isnan(depths[row]):
                continue
            horizon = first_spellings.setdefault(plain(name), name)
            picks = tops.setdefault(horizon, np.full(len(files), np.nan))
            if abs(picks[number] - depths[row]) > 0:
                repeated.append(f"{name} in {file.well}")
            picks[number] = np.fmin(picks[number], depths[row])
    return tops, repeated


def _listed_datums(run: Run, locations: WellTable, metres: float) -> dict[int, float]:
    """Return the elevations that the table of locations gives, by row."""
    for name in DATUMS:
        field = locations.find([name])
        # A column of words names a geodetic datum or the like.
        if field and _has_numbers(locations.layer.columns[field]):
            datums = locations.lengths(run, field, metres)
            return {row: datum for row, datum in enumerate(datums) if not np.isnan(datum)}
    return {}


def _has_numbers(column: np.ndarray) -> bool:
    return column.dtype.kind == "f" or any(to_number(cell) is not None for cell in column if cell)


def _datum(run: Run, file: LogFile, listed_datums: dict[int, float], metres: float) -> float:
    """Return the elevation from which a well's depths count: the table's, the header's, or NaN."""
    if file.row is not None and file.row in listed_datums:
        return listed_datums[file.row]
    stated = datum_of(file.log, metres)
    if stated is None:
        return np.nan
    for doubt in doubts_about_datum(file.log, stated, metres):
        run.warn_about(file.subject, doubt)
    datum = stated.elevation / metres
    run.inform(
        f"{file.subject}: its depths count from the elevation {datum:g}, by the header's "
        f"{stated.origin}."
    )
    return datum


def _logged_vertical_depths(file: LogFile, depth: np.ndarray, metres: float) -> VerticalDepths:
    """Return what a curve gives, in the output's unit. Without one, the well is vertical."""
    logged = vertical_depths_of(file.log)
    if logged is None:
        return VerticalDepths(depth, is_subsea=False)
    return logged._replace(depths=logged.depths * file.depth_factor(metres))


def _elevations(vertical: VerticalDepths, datum: float) -> np.ndarray:
    if vertical.is_subsea:
        return -vertical.depths
    return np.nan_to_num(datum) - vertical.depths


def _true_depths(vertical: VerticalDepths, datum: float, first_depth: float) -> np.ndarray:
    """Return the depths straight below the datum."""
    if not vertical.is_subsea:
        return vertical.depths
    if np.isnan(datum):
        # The well is taken as vertical down to its first sample.
        datum = first_depth - vertical.depths[0]
    return vertical.depths + datum
