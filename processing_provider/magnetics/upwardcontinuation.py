"""geostat:upwardcontinuation"""

from __future__ import annotations

from typing import Any

from ...geostat_qgis.magnetics.fourier import continue_upward
from ...geostat_qgis.parallel import watched
from ..algorithm import GeostatAlgorithm
from ..layers.crs import describe_unit
from ..parameters import declare
from ..parameters.frame import inform_of_distances
from ..run import Run
from .anomaly import Anomaly, declare_anomaly

# As a share of the raster's shorter side. From higher up, the unknown field around the raster outweighs its own.
MOST_HEIGHT = 0.2


class UpwardContinuationAlgorithm(GeostatAlgorithm):
    ID = "upwardcontinuation"
    TITLE = "Continue upward"
    GROUP = "Magnetics"
    TAGS = "magnetic,gravity,continuation,regional,residual,fft,filter,low-pass"
    HELP = (
        "Computes the magnetic or gravity field as it would be measured higher up. That quiets noise and shallow "
        "sources, and leaves the deep ones.",
        "<b>The height is positive upward</b>, from the level of the survey. It is in the unit of the CRS, or in "
        "metres for longitude and latitude. The result is in the raster's unit and on its grid.",
        "Subtract the result from the raster to keep only the shallow sources.",
    )

    def declare(self) -> list[Any]:
        return [
            declare_anomaly("A level or an even slope passes unchanged."),
            declare.number(
                "HEIGHT",
                "Height",
                "How far above the survey, in the unit of the CRS, or in metres for longitude and latitude.",
                optional=False,
            ),
            declare.raster_output("OUTPUT", "Continued upward", "In the raster's unit, on its grid."),
        ]

    def execute(self, run: Run) -> dict[str, float]:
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
