"""The run of geostat:reducetopole."""

from __future__ import annotations

from ...geostat_qgis.magnetics.diagnostics import doubts_about_inclination, doubts_about_north
from ...geostat_qgis.magnetics.fourier import reduce_to_pole
from ...geostat_qgis.parallel import watched
from ..parameters.frame import warn_of_bare_degrees
from ..run import Run
from .anomaly import Anomaly
from .outputs import write_field

TITLE = "Reduced to the pole"
STAGES = {"inputs": 10, "filter": 70, "OUTPUT": 20}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    inclination, declination = (run.arguments.number(name) or 0.0 for name in ("INCLINATION", "DECLINATION"))
    anomaly = Anomaly.read(run, "INPUT")
    anomaly.warn_of_stretch(run)
    if anomaly.raster.descriptions[0] == TITLE:
        run.warn_about(anomaly.subject, "it is reduced to the pole already, and a second time distorts it.")
    warn_of_bare_degrees(run, anomaly.area.frame)
    run.doubt(doubts_about_inclination(inclination))
    if anomaly.raster.crs.isGeographic():
        declination += anomaly.convergence
    else:
        run.doubt(doubts_about_north(anomaly.convergence, declination), anomaly.subject)

    run.begin("filter")
    cells = watched(lambda progress: reduce_to_pole(anomaly.spectrum(progress), inclination, declination), run.progress)
    run.begin("OUTPUT")
    write_field(run, anomaly, TITLE, cells)
    return {}
