"""The run of geostat:upwardcontinuation."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.diagnostics import doubts_about_height
from ...geostat_qgis.magnetics.filters.fourier import continue_upward
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.running.progress import Progress
from ..layers.crs import describe_unit
from ..parameters.frame import inform_of_distances
from ..run import Run
from .anomaly import Anomaly, write_field

STAGES = {"inputs": 10, "filter": 70, "maps": 20}


def execute(run: Run) -> dict[str, float]:
    """Write the raster's field as it would be measured higher up."""
    given_height = run.arguments.number("HEIGHT")
    height = 0.0 if given_height is None else given_height

    run.begin("inputs")
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)
    shorter_side = float(area.sides.min())
    unit = describe_unit(area.frame.planar)
    run.doubt(doubts_about_height(height, shorter_side, unit), anomaly.subject)

    run.begin("filter")
    cells = watched(partial(_continued, anomaly, height), run.progress)

    run.begin("maps")
    write_field(run, anomaly, "Continued upward", cells)
    return {}


def _continued(anomaly: Anomaly, height: float, progress: Progress) -> np.ndarray:
    return continue_upward(anomaly.spectrum(progress), height)
