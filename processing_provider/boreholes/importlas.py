"""The run of geostat:importlas."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.las.header import to_key
from ...geostat_qgis.boreholes.las.log_table import curve_columns
from ...geostat_qgis.boreholes.logs.acoustics import impedance, reflectivity
from ...geostat_qgis.boreholes.settings import DENSITY_KEYS, SONIC_KEYS
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ..layers.reading.points import PointLayer, read_crs
from ..layers.writing.features import write_table
from ..run import Run
from .declarations.importlas import DEPTH_UNITS
from .las_files import LogFile, read_log_files
from .las_paths import follow_wells, read_tops
from .positions import place_samples
from .well_tables import NAME_FIELDS, WellTable

# Our own fields, and those that a GeoPackage keeps for itself.
RESERVED = ("well", "depth", "elevation", "true_depth", "impedance", "reflectivity", "fid", "geom")
STAGES = {"inputs": 20, "OUTPUT": 80}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    asked = read_crs(run.arguments)
    is_listed = run.arguments.is_set("LOCATIONS")
    name = run.arguments.text("WELL_FIELD")
    metres = run.arguments.choice("DEPTH_UNIT", list(DEPTH_UNITS.values()))
    locations = (
        WellTable.read(run, "LOCATIONS", [name] if name else NAME_FIELDS) if is_listed else None
    )
    files = read_log_files(run, "INPUT", locations)
    if locations:
        _require_listed(run, files, locations)
    files, points, crs = place_samples(run, files, locations, asked)
    joined = _joined(files, locations.layer) if locations else {}
    tops = read_tops(run, files, metres)
    depths = _depths(run, files)
    joined |= dict(zip(distinct_names(tops, [*RESERVED, *joined]), tops.values()))
    points, vertical = follow_wells(run, files, locations, depths, points, crs, metres)

    run.begin("OUTPUT")
    counts = [len(file.log.depth) for file in files]
    columns = {
        "well": np.repeat(np.array([file.well for file in files], object), counts),
        "depth": np.concatenate(depths),
        **curve_columns([file.log for file in files], [*RESERVED, *joined], run.warn),
        **_acoustics(run, files),
        **{name: np.repeat(column, counts) for name, column in joined.items()},
        **vertical,
    }
    write_table(run, "OUTPUT", columns, points=points, crs=crs)
    return {"WELLS": len({file.well for file in files})}


def _require_listed(run: Run, files: Sequence[LogFile], locations: WellTable) -> None:
    layer = locations.layer
    unlisted = [file.well for file in files if file.row is None]
    if len(unlisted) == len(files):
        [(field, labels)] = layer.labels.items()
        raise InputError(
            f"Layer '{layer.name}', field '{field}' holds {listed(labels.names, 3) or 'nothing'}, but the wells are "
            f"{listed(unlisted, 3)}. Use the same names, or choose the field that has them."
        )
    if unlisted:
        run.warn(f"Layer '{layer.name}' has no row for the well(s) {listed(unlisted)}.")


def _joined(files: Sequence[LogFile], layer: PointLayer) -> dict[str, np.ndarray]:
    """The table's other columns, with an entry for each file."""
    rows = [-1 if file.row is None else file.row for file in files]
    return {
        name: np.append(column, np.array([None], column.dtype))[rows]
        for name, column in zip(distinct_names(layer.columns, RESERVED), layer.columns.values())
    }


def _depths(run: Run, files: Sequence[LogFile]) -> list[np.ndarray]:
    unit = run.arguments.choice("DEPTH_UNIT", list(DEPTH_UNITS))
    factors = [
        (file.log.metres_per_unit or DEPTH_UNITS[unit]) / DEPTH_UNITS[unit] for file in files
    ]
    if unstated := [file.path.name for file in files if not file.log.metres_per_unit]:
        run.warn(f"The depths in {listed(unstated)} have no known unit, and are taken as {unit}.")
    if converted := [file.path.name for file, factor in zip(files, factors) if factor != 1]:
        run.warn(
            f"The depths in {listed(converted)} are converted to {unit}. Give horizons and surveys in {unit} too."
        )
    return [file.log.depth * factor for file, factor in zip(files, factors)]


def _acoustics(run: Run, files: Sequence[LogFile]) -> dict[str, np.ndarray]:
    """Impedance and reflectivity, if some well has the curves for them."""
    arguments = run.arguments
    curves = []
    for name, usual in (("SONIC", SONIC_KEYS), ("DENSITY", DENSITY_KEYS)):
        curves.append(
            [
                file.log.curve([to_key(arguments.text(name))] if arguments.is_set(name) else usual)
                for file in files
            ]
        )
        if arguments.is_set(name) and not any(curves[-1]):
            raise InputError(
                f"The {arguments.label(name)} is '{arguments.text(name)}', which no file has. Check the mnemonic."
            )
    found = []
    for file, sonic, density in zip(files, *curves):
        values = (
            impedance(sonic, density, partial(run.warn_about, file.subject))
            if sonic and density
            else None
        )
        found.append(np.full(len(file.log.depth), np.nan) if values is None else values)
    if all(np.isnan(each).all() for each in found):
        return {}
    return {
        "impedance": np.concatenate(found),
        "reflectivity": np.concatenate([reflectivity(each) for each in found]),
    }
