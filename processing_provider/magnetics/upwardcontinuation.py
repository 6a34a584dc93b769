"""The run of geostat:upwardcontinuation."""

from __future__ import annotations

from ...geostat_qgis.magnetics.diagnostics import doubts_about_height
from ...geostat_qgis.magnetics.filters.fourier import continue_upward
from ...geostat_qgis.running.parallel import watched
from ..layers.crs import describe_unit
from ..parameters.frame import inform_of_distances
from ..run import Run
from .anomaly import Anomaly, write_field

STAGES = {"inputs": 10, "filter": 70, "OUTPUT": 20}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    height = run.arguments.number("HEIGHT") or 0.0
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)
    run.doubt(
        doubts_about_height(height, float(area.sides.min()), describe_unit(area.frame.planar)),
        anomaly.subject,
    )

    run.begin("filter")
    cells = watched(
        lambda progress: continue_upward(anomaly.spectrum(progress), height), run.progress
    )
    run.begin("OUTPUT")
    write_field(run, anomaly, "Continued upward", cells)
    return {}
