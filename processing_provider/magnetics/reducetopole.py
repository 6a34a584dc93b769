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
STAGES = {"inputs": 10, "filter": 70, "maps": 20}


def execute(run: Run) -> dict[str, float]:
    """Find the direction of the Earth's field, and write the raster as it would be at the pole."""
    given_inclination = run.arguments.number("INCLINATION")
    given_declination = run.arguments.number("DECLINATION")
    _require_angles_or_date(run)

    run.begin("inputs")
    anomaly = Anomaly.read(run, "INPUT")
    inclination, declination = _settle_angles(run, anomaly, given_inclination, given_declination)
    anomaly.warn_of_stretch(run)
    if anomaly.raster.descriptions[0] == TITLE:
        run.warn_about(
            anomaly.subject, "it is reduced to the pole already, and a second time distorts it."
        )
    warn_of_bare_degrees(run, anomaly.area.frame)
    run.doubt(doubts_about_inclination(inclination))

    run.begin("filter")
    reduce = partial(
        reduce_to_pole, anomaly.cells, anomaly.area.cell_edges, inclination, declination
    )
    cells = watched(reduce, run.progress)

    run.begin("maps")
    write_field(run, anomaly, TITLE, cells)
    return {}


def _require_angles_or_date(run: Run) -> None:
    arguments = run.arguments
    if arguments.is_set("DATE"):
        return
    for name in ("INCLINATION", "DECLINATION"):
        if not arguments.is_set(name):
            raise InputError(
                f"The {arguments.label(name)} is missing. Give it a value, or give the "
                f"{arguments.label('DATE')}."
            )


def _settle_angles(
    run: Run, anomaly: Anomaly, inclination: float | None, declination: float | None
) -> tuple[float, float]:
    """Return the inclination, and the declination from the north of the plane.

    An angle that is None comes from the main field. DATE is read only then, so that an unfit one is
    not refused where it is not used.
    """
    if declination is not None:
        if anomaly.raster.crs.isGeographic():
            declination += anomaly.convergence
        else:
            run.doubt(doubts_about_north(anomaly.convergence, declination), anomaly.subject)
    if inclination is not None and declination is not None:
        run.warn_of_unused(["DATE"], "both angles are given")
        return inclination, declination

    field = anomaly.main_field(read_year(run))
    model_inclination = float(field.inclination[0])
    model_declination = float(field.declination[0])
    run.inform(
        f"IGRF-14: an inclination of {model_inclination:.1f}°, and a declination of "
        f"{model_declination:.1f}° from true north."
    )
    if inclination is None:
        inclination = model_inclination
    if declination is None:
        declination = model_declination + anomaly.convergence
    return inclination, declination
