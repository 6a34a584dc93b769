"""The true depths and elevations of LAS files' samples, and the picks of TOPS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.boreholes.las.elevation import datum_of, path_of
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed, plain, to_number
from ..layers.crs import Crs
from ..layers.tables.labels import to_label
from ..run import Run
from .las_files import LogFile
from .surveys import DEPTHS, displaced, read_surveys
from .well_tables import WellTable

DATUMS = ("kb", "ekb", "datum", "elevation", "elev", "z", "rl")
HORIZONS = ("horizon", "formation", "surface", "marker", "pick", "top name", "unit", "name", "top")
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

    The depths, and all lengths that state no unit of their own, are in one of so many metres.
    """
    surveys = read_surveys(run, [file.names for file in files], metres)
    datums = _datums(run, locations, metres) if locations else {}
    paths = np.split(points, np.cumsum([len(each) for each in depths])[:-1])
    true_depths = []
    elevations = []
    unknown = []
    for number, (file, survey, depth) in enumerate(zip(files, surveys, depths)):
        scale = (file.log.metres_per_unit or metres) / metres
        stated = datum_of(file.log, metres)
        datum = stated[0] / metres if stated else np.nan
        if file.row is not None and file.row in datums:
            datum = datums[file.row]
        elif stated:
            run.inform(
                f"{file.subject}: its depths count from the elevation {datum:g}, by the header's {stated[1]}."
            )
        down, is_subsea = (
            (path[0] * scale, path[1]) if (path := path_of(file.log)) else (depth, False)
        )
        if survey:
            offsets = survey.offsets(depth)
            down = offsets[:, 2]
            is_subsea = False
            # Curves of coordinates follow the well already.
            if not np.ptp(paths[number], axis=0).any():
                paths[number] = displaced(paths[number], offsets[:, :2], metres, crs)
        unknown += [file.well] * bool(np.isnan(datum) and not is_subsea)
        elevations.append(-down if is_subsea else np.nan_to_num(datum) - down)
        true_depths.append(
            down + (depth[0] - down[0] if np.isnan(datum) else datum) if is_subsea else down
        )
    if unknown:
        tell = run.inform if len(unknown) == len(files) else run.warn
        tell(
            f"The well(s) {listed(unknown)} state no elevation, and so start at 0. Give the locations a column kb."
        )
    columns = {"elevation": np.concatenate(elevations), "true_depth": np.concatenate(true_depths)}
    return np.vstack(paths), columns


def _datums(run: Run, locations: WellTable, metres: float) -> dict[int, float]:
    """Return the elevations that the locations give, by row. A column of words names a geodetic datum or the like."""
    for field in filter(None, (locations.find([name]) for name in DATUMS)):
        column = locations.layer.columns[field]
        if column.dtype.kind == "f" or any(to_number(cell or "") is not None for cell in column):
            return {
                row: each
                for row, each in enumerate(locations.lengths(run, field, metres))
                if not np.isnan(each)
            }
    return {}


def read_tops(run: Run, files: Sequence[LogFile], metres: float) -> dict[str, np.ndarray]:
    """Return each horizon's depth in each file's well, from the shallowest. A repeated pick keeps its first depth."""
    if not run.arguments.is_set("TOPS"):
        return {}
    table = WellTable.read(run, "TOPS")
    named = table.require(HORIZONS)
    names = table.layer.columns[named]
    field = table.require(
        [each for each in (*DEPTHS, "top depth", "top md", "top") if table.find([each]) != named]
    )
    depths = table.lengths(run, field, metres)
    found: dict[str, tuple[str, np.ndarray]] = {}
    repeated = []
    for number, file in enumerate(files):
        for row in table.rows_of(file.names):
            if (name := to_label(names[row])) and not np.isnan(depths[row]):
                picks = found.setdefault(plain(name), (name, np.full(len(files), np.nan)))[1]
                repeated += [f"{name} in {file.well}"] * bool(abs(picks[number] - depths[row]) > 0)
                picks[number] = np.fmin(picks[number], depths[row])
    if not 0 < len(found) <= MOST_HORIZONS:
        raise InputError(
            f"{table.subject} has {len(found):,} horizons in '{named}' for the wells "
            f"{listed([each.well for each in files], 3)}. Use the same names of wells in both, and at most "
            f"{MOST_HORIZONS} horizons."
        )
    if repeated:
        run.warn(
            f"{table.subject}: of picks at several depths the shallowest counts: {listed(repeated)}."
        )
    if unpicked := [file.well for file in files if not table.rows_of(file.names)]:
        run.warn(f"{table.subject} has no pick in the well(s) {listed(unpicked)}.")
    return dict(sorted(found.values(), key=lambda each: np.nanmedian(each[1])))
