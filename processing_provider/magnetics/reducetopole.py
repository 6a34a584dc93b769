"""The run of geostat:reducetopole."""

from __future__ import annotations

from functools import partial

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.diagnostics import doubts_about_inclination, doubts_about_north
from ...geostat_qgis.magnetics.filters.fourier import reduce_to_pole
from ...geostat_qgis.running.parallel import watched
from ..parameters.frame import warn_of_bare_degrees
from ..run import Run
from .anomaly import Anomaly, write_field
from .reference_field import read_year

TITLE = "Reduced to the pole"
STAGES = {"inputs": 10, "filter": 70, "OUTPUT": 20}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    for name in () if run.arguments.is_set("DATE") else ("INCLINATION", "DECLINATION"):
        if not run.arguments.is_set(name):
            label = run.arguments.label(name)
            date = run.arguments.label("DATE")
            raise InputError(f"The {label} is missing. Give it a value, or give the {date}.")
    anomaly = Anomaly.read(run, "INPUT")
    inclination, declination = _read_angles(run, anomaly)
    anomaly.warn_of_stretch(run)
    if anomaly.raster.descriptions[0] == TITLE:
        run.warn_about(
            anomaly.subject, "it is reduced to the pole already, and a second time distorts it."
        )
    warn_of_bare_degrees(run, anomaly.area.frame)
    run.doubt(doubts_about_inclination(inclination))

    run.begin("filter")
    reduction = partial(
        reduce_to_pole, anomaly.cells, anomaly.area.cell_edges, inclination, declination
    )
    cells = watched(reduction, run.progress)
    run.begin("OUTPUT")
    write_field(run, anomaly, TITLE, cells)
    return {}


def _read_angles(run: Run, anomaly: Anomaly) -> tuple[float, float]:
    """Return the inclination, and the declination from the north of the plane."""
    arguments = run.arguments
    inclination = arguments.number("INCLINATION")
    declination = arguments.number("DECLINATION")
    if declination is not None and anomaly.raster.crs.isGeographic():
        declination += anomaly.convergence
    elif declination is not None:
        run.doubt(doubts_about_north(anomaly.convergence, declination), anomaly.subject)
    if inclination is not None and declination is not None:
        run.warn_of_unused(["DATE"], "both angles are given")
        return inclination, declination
    field = anomaly.main_field(read_year(run))
    dip = float(field.inclination[0])
    bearing = float(field.declination[0])
    run.inform(
        f"IGRF-14: an inclination of {dip:.1f}°, and a declination of {bearing:.1f}° from true north."
    )
    return (
        dip if inclination is None else inclination,
        bearing + anomaly.convergence if declination is None else declination,
    )
