"""geostat:importlas"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterMultipleLayers

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ...geostat_qgis.wells.acoustics import DENSITY_KEYS, SONIC_KEYS, impedance, reflectivity
from ...geostat_qgis.wells.las_header import to_key
from ...geostat_qgis.wells.log_table import curve_columns
from ...geostat_qgis.wells.units import FOOT
from ..algorithm import GeostatAlgorithm
from ..layers.writing.features import write_table
from ..parameters import declare
from ..parameters.frame import read_crs
from ..run import Run
from .las_files import LogFile, place_samples, read_log_files
from .locations import Locations

DEPTH_UNITS = {"metres": 1.0, "feet": FOOT}
# Our own fields, and those that a GeoPackage keeps for itself.
RESERVED = ("well", "depth", "impedance", "reflectivity", "fid", "geom")


class ImportLasAlgorithm(GeostatAlgorithm):
    ID = "importlas"
    TITLE = "Import LAS well logs"
    GROUP = "Data"
    TAGS = "well,borehole,log,las,wireline,cwls,impedance,reflectivity,sonic,density,import"
    HELP = (
        "Reads well logs in the LAS 1.2 and 2.0 formats into one point layer, for 'Krige well logs by layer'.",
        "Each sample becomes a point with the fields <i>well</i> and <i>depth</i>, and one for each curve. Wells with "
        "a sonic and a density curve also get <i>impedance</i>, in kg/m³ · m/s, and <i>reflectivity</i>.",
        "A well's position comes from the table of locations, or else from the file's coordinate curves or header. "
        "The table has one row for each well. Its other columns, such as the depths of horizons, are copied to every "
        "sample of that well, and it needs no coordinates if the files have them.",
        "Depths are converted to metres, unless you choose feet. Give the table's depths in the same unit.",
    )

    def declare(self) -> list[Any]:
        files = QgsProcessingParameterMultipleLayers("INPUT", layerType=declare.SourceType.TypeFile)
        return [
            declare.described(files, "LAS files", "The well logs. A folder stands for all the .las files in it."),
            declare.points(
                "LOCATIONS",
                "Locations and horizons",
                "Points, or a table such as a CSV file, with one row for each well: its name, and perhaps x and y and "
                "the depths of its horizons.",
                optional=True,
            ),
            declare.described(
                QgsProcessingParameterCrs("CRS", optional=True),
                "CRS",
                "Of the output, and of the files' x and y. Unset: that of the locations, or WGS 84 for longitude and "
                "latitude.",
            ),
            declare.choice(
                "DEPTH_UNIT", "Depth unit", "Of the output. Each file is converted from its own.", [*DEPTH_UNITS]
            ),
            *declare.advanced(
                declare.field(
                    "WELL_FIELD",
                    "Field with the well",
                    "Of the locations. It holds each well's name, its unique identifier or its file's name. Unset: a "
                    "field called well, name or the like.",
                    layer="LOCATIONS",
                ),
                declare.text("SONIC", "Sonic curve", f"Its mnemonic. Unset: the first of {', '.join(SONIC_KEYS)}."),
                declare.text(
                    "DENSITY", "Density curve", f"Its mnemonic. Unset: the first of {', '.join(DENSITY_KEYS)}."
                ),
            ),
            declare.feature_output(
                "OUTPUT", "Log samples", "One point for each sample.", kind=declare.POINTS, by_default=True
            ),
            declare.result("WELLS", "Number of wells"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        arguments, locations = run.arguments, None
        asked = read_crs(arguments)
        if arguments.is_set("LOCATIONS"):
            locations = Locations.read(run, "LOCATIONS", arguments.text("WELL_FIELD"), run.stage(0, 0.02))
        files = read_log_files(run, "INPUT", locations, run.stage(0.02, 0.2))
        joined = _joined(run, files, locations) if locations else {}
        points, crs = place_samples(run, files, locations, asked)
        counts = [len(file.log.depth) for file in files]
        columns = {
            "well": np.repeat(np.array([file.well for file in files], object), counts),
            "depth": _depths(run, files),
            **curve_columns([file.log for file in files], [*RESERVED, *joined], run.warn),
            **_acoustics(run, files),
            **{name: np.repeat(column, counts) for name, column in joined.items()},
        }
        write_table(run, "OUTPUT", columns, points=points, crs=crs, progress=run.stage(0.2, 1))
        return {"WELLS": len({file.well for file in files})}


def _joined(run: Run, files: Sequence[LogFile], locations: Locations) -> dict[str, np.ndarray]:
    """The table's other columns, with an entry for each file."""
    layer, unlisted = locations.layer, [file.well for file in files if file.row is None]
    if len(unlisted) == len(files):
        [(field, labels)] = layer.labels.items()
        raise InputError(
            f"Layer '{layer.name}', field '{field}' holds {listed(labels.names, 3) or 'nothing'}, but the wells are "
            f"{listed(unlisted, 3)}. Use the same names, or choose the field that has them."
        )
    if unlisted:
        run.warn(f"Layer '{layer.name}' has no row for the well(s) {listed(unlisted)}.")
    rows = [-1 if file.row is None else file.row for file in files]
    return {
        name: np.append(column, np.array([None], column.dtype))[rows]
        for name, column in zip(distinct_names(layer.columns, RESERVED), layer.columns.values())
    }


def _depths(run: Run, files: Sequence[LogFile]) -> np.ndarray:
    unit = run.arguments.choice("DEPTH_UNIT", list(DEPTH_UNITS))
    factors = [(file.log.metres_per_unit or DEPTH_UNITS[unit]) / DEPTH_UNITS[unit] for file in files]
    if unstated := [file.path.name for file in files if not file.log.metres_per_unit]:
        run.warn(f"The depths in {listed(unstated)} have no unit, and are taken as {unit}.")
    if converted := [file.path.name for file, factor in zip(files, factors) if factor != 1]:
        run.warn(f"The depths in {listed(converted)} are converted to {unit}. Give the horizons in {unit} too.")
    return np.concatenate([file.log.depth * factor for file, factor in zip(files, factors)])


def _acoustics(run: Run, files: Sequence[LogFile]) -> dict[str, np.ndarray]:
    """Impedance and reflectivity, if some well has the curves for them."""
    arguments, curves = run.arguments, []
    for name, usual in (("SONIC", SONIC_KEYS), ("DENSITY", DENSITY_KEYS)):
        curves.append(
            [file.log.curve([to_key(arguments.text(name))] if arguments.is_set(name) else usual) for file in files]
        )
        if arguments.is_set(name) and not any(curves[-1]):
            raise InputError(
                f"The {arguments.label(name)} is '{arguments.text(name)}', which no file has. Check the mnemonic."
            )
    found = []
    for file, sonic, density in zip(files, *curves):
        values = impedance(sonic, density, partial(run.warn_about, file.subject)) if sonic and density else None
        found.append(np.full(len(file.log.depth), np.nan) if values is None else values)
    if all(np.isnan(each).all() for each in found):
        return {}
    return {"impedance": np.concatenate(found), "reflectivity": np.concatenate([reflectivity(each) for each in found])}
