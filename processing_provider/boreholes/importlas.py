"""The run of geostat:importlas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.las.file import LogCurve
from ...geostat_qgis.boreholes.las.log_table import curve_columns
from ...geostat_qgis.boreholes.las.sections import to_key
from ...geostat_qgis.boreholes.logs.acoustics import impedance, reflectivity
from ...geostat_qgis.boreholes.settings import DENSITY_KEYS, SONIC_KEYS
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ...geostat_qgis.values.settings import LENGTH_UNITS
from ..layers.crs import Crs
from ..layers.reading.points import PointLayer, read_crs
from ..layers.reading.sources.table_sources import read_encoding
from ..layers.writing.features import write_table
from ..run import Run
from .importing.las_files import LogFile, read_log_files
from .importing.las_paths import follow_wells, read_tops
from .importing.positions import place_samples
from .importing.well_tables import NAME_FIELDS, WellTable

# Our own fields, and those that a GeoPackage keeps for itself.
RESERVED = ("well", "depth", "elevation", "true_depth", "impedance", "reflectivity", "fid", "geom")
STAGES = {"inputs": 20, "OUTPUT": 80}


@dataclass(frozen=True)
class LasSettings:
    """The run's plain parameters. A text that is unset is empty."""

    paths: list[str]
    """Files and folders."""
    encoding: str
    section: str
    skips_unreadable: bool
    crs: Crs
    depth_unit: str
    well_field: str
    sonic: str
    density: str

    @property
    def metres_per_unit(self) -> float:
        """Return the size of the output's unit of depth."""
        return LENGTH_UNITS[self.depth_unit]


def read_settings(run: Run) -> LasSettings:
    """Return the plain parameters. An unknown CRS or encoding is refused."""
    arguments = run.arguments
    return LasSettings(
        paths=arguments.texts("INPUT"),
        encoding=read_encoding(run),
        section=arguments.text("SECTION"),
        skips_unreadable=arguments.flag("SKIP_UNREADABLE"),
        crs=read_crs(arguments),
        depth_unit=arguments.choice("DEPTH_UNIT", list(LENGTH_UNITS)),
        well_field=arguments.text("WELL_FIELD"),
        sonic=arguments.text("SONIC"),
        density=arguments.text("DENSITY"),
    )


def execute(run: Run) -> dict[str, float]:
    """Read the logs, place their samples in space, and write a point for each."""
    run.begin("inputs")
    settings = read_settings(run)
    metres = settings.metres_per_unit
    skips = settings.skips_unreadable
    locations = _read_locations(run, settings.well_field)
    files = read_log_files(
        run, settings.paths, settings.encoding, settings.section, locations, skips=skips
    )
    if locations:
        _require_listed(run, files, locations)

    files, points, crs = place_samples(run, files, locations, settings.crs, skips=skips)
    well_columns = _location_columns(files, locations.layer) if locations else {}
    tops = read_tops(run, files, metres)
    top_names = distinct_names(tops, [*RESERVED, *well_columns])
    well_columns.update(zip(top_names, tops.values()))
    depths = _depths(run, files, settings.depth_unit)
    points, vertical_columns = follow_wells(run, files, locations, depths, points, crs, metres)

    run.begin("OUTPUT")
    logs = [file.log for file in files]
    wells = [file.well for file in files]
    counts = [len(log.depth) for log in logs]
    columns = {
        "well": np.repeat(np.array(wells, object), counts),
        "depth": np.concatenate(depths),
        **curve_columns(logs, [*RESERVED, *well_columns], run.warn),
        **_acoustic_columns(run, files, settings.sonic, settings.density),
        **{name: np.repeat(column, counts) for name, column in well_columns.items()},
        **vertical_columns,
    }
    write_table(run, "OUTPUT", columns, points=points, crs=crs)
    return {"WELLS": len(set(wells))}


def _read_locations(run: Run, well_field: str) -> WellTable | None:
    if not run.arguments.is_set("LOCATIONS"):
        return None
    return WellTable.read(run, "LOCATIONS", [well_field] if well_field else NAME_FIELDS)


def _require_listed(run: Run, files: Sequence[LogFile], locations: WellTable) -> None:
    """Warn of wells that the table of locations lacks, and refuse one that lacks them all."""
    unlisted = [file.well for file in files if file.row is None]
    if len(unlisted) == len(files):
        [(field, labels)] = locations.layer.labels.items()
        held = listed(labels.names, 3) or "nothing"
        raise InputError(
            f"{locations.subject}, field '{field}' holds {held}, but the wells are "
            f"{listed(unlisted, 3)}. Use the same names, or choose the field that has them."
        )
    if unlisted:
        run.warn(f"{locations.subject} has no row for the well(s) {listed(unlisted)}.")


def _location_columns(files: Sequence[LogFile], layer: PointLayer) -> dict[str, np.ndarray]:
    """Return the table's other columns, with a cell for each file."""
    # A well without a row takes an empty cell that is added at the end.
    rows = [-1 if file.row is None else file.row for file in files]
    columns = {}
    for name, column in zip(distinct_names(layer.columns, RESERVED), layer.columns.values()):
        empty_cell = np.array([None], column.dtype)
        columns[name] = np.append(column, empty_cell)[rows]
    return columns


def _depths(run: Run, files: Sequence[LogFile], unit: str) -> list[np.ndarray]:
    """Return each file's depths in the output's unit."""
    metres = LENGTH_UNITS[unit]
    factors = [file.depth_factor(metres) for file in files]
    if unstated := [file.path.name for file in files if not file.log.metres_per_unit]:
        run.warn(f"The depths in {listed(unstated)} have no known unit, and are taken as {unit}.")
    if converted := [file.path.name for file, factor in zip(files, factors) if factor != 1]:
        run.warn(
            f"The depths in {listed(converted)} are converted to {unit}. "
            f"Give horizons and surveys in {unit} too."
        )
    return [file.log.depth * factor for file, factor in zip(files, factors)]


def _acoustic_columns(
    run: Run, files: Sequence[LogFile], sonic_name: str, density_name: str
) -> dict[str, np.ndarray]:
    """Return the impedance and the reflectivity, if some well has the curves for them."""
    sonics = _chosen_curves(run, files, "SONIC", sonic_name, SONIC_KEYS)
    densities = _chosen_curves(run, files, "DENSITY", density_name, DENSITY_KEYS)

    impedances = []
    for file, sonic, density in zip(files, sonics, densities):
        well_impedance = None
        if sonic and density:
            well_impedance = impedance(sonic, density, partial(run.warn_about, file.subject))
        if well_impedance is None:
            well_impedance = np.full(len(file.log.depth), np.nan)
        impedances.append(well_impedance)

    if all(np.isnan(well_impedance).all() for well_impedance in impedances):
        return {}
    return {
        "impedance": np.concatenate(impedances),
        "reflectivity": np.concatenate(list(map(reflectivity, impedances))),
    }


def _chosen_curves(
    run: Run, files: Sequence[LogFile], parameter: str, mnemonic: str, usual_keys: Sequence[str]
) -> list[LogCurve | None]:
    """Return each file's curve of the `mnemonic` that a parameter names, or else a usual one."""
    keys = [to_key(mnemonic)] if mnemonic else usual_keys
    curves = [file.log.curve(keys) for file in files]
    if mnemonic and not any(curves):
        raise InputError(
            f"The {run.arguments.label(parameter)} is '{mnemonic}', which no file has. "
            "Check the mnemonic."
        )
    return curves
