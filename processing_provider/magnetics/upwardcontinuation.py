"""The run of geostat:upwardcontinuation."""

from __future__ import annotations

from ...geostat_qgis.magnetics.fourier import continue_upward
from ...geostat_qgis.parallel import watched
from ..layers.crs import describe_unit
from ..parameters.frame import inform_of_distances
from ..run import Run
from .anomaly import Anomaly

# As a share of the raster's shorter side. From higher up, the unknown field around the raster outweighs its own.
MOST_HEIGHT = 0.2


def execute(run: Run) -> dict[str, float]:
    height = run.arguments.number("HEIGHT") or 0.0
    anomaly = Anomaly.read(run, "INPUT", run.stage(0, 0.1))
    area = anomaly.area
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)
    side = float(area.sides.min())
    if height > MOST_HEIGHT * side:
        run.warn_about(
            anomaly.subject,
            f"it is only {side:.4g} {describe_unit(area.frame.planar)} across, so at a height of {height:g} the "
            "result rests mostly on a guess of the field around it. Use a larger raster.",
        )
    cells = watched(lambda progress: continue_upward(anomaly.spectrum(progress), height), run.stage(0.1, 0.8))
    anomaly.write_field(run, "Continued upward", cells, run.stage(0.8, 1))
    return {}
