"""geostat:reducetopole"""

from __future__ import annotations

from typing import Any

from ...geostat_qgis.magnetics.diagnostics import doubts_about_inclination
from ...geostat_qgis.magnetics.fourier import reduce_to_pole
from ...geostat_qgis.parallel import watched
from ..algorithm import GeostatAlgorithm
from ..parameters import declare
from ..run import Run
from .anomaly import Anomaly, declare_anomaly

# In degrees. Within a UTM zone the grid's north is no farther from true north, and the reduction hardly changes.
MOST_CONVERGENCE = 3


class ReduceToPoleAlgorithm(GeostatAlgorithm):
    ID = "reducetopole"
    TITLE = "Reduce to the pole"
    GROUP = "Magnetics"
    TAGS = "magnetic,rtp,reduction,inclination,declination,fft,filter"
    HELP = (
        "Moves magnetic anomalies over their sources, by recomputing the field as it would be at the magnetic pole.",
        "Give the direction of the Earth's field at the survey's place and date, as from an IGRF calculator. "
        "<b>The inclination is positive downward</b>, so negative in the southern magnetic hemisphere. The "
        "declination is clockwise from the raster's north. The result is in the raster's unit and on its grid.",
        "The sources are taken to be magnetised along that field. A high that keeps a low on one side points to "
        "remanence. Within 15° of the magnetic equator the filter is damped, and the result is only a sketch.",
    )

    def declare(self) -> list[Any]:
        return [
            declare_anomaly("A level or an even slope passes unchanged."),
            declare.number(
                "INCLINATION",
                "Inclination",
                "Of the Earth's field, in degrees below the horizontal: negative in the southern hemisphere.",
                low=-90,
                high=90,
                optional=False,
            ),
            declare.number(
                "DECLINATION",
                "Declination",
                "Of the Earth's field, in degrees clockwise from the raster's north: negative to the west.",
                low=-360,
                high=360,
                optional=False,
            ),
            declare.raster_output("OUTPUT", "Reduced to the pole", "In the raster's unit, on its grid."),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        inclination, declination = (run.arguments.number(name) or 0.0 for name in ("INCLINATION", "DECLINATION"))
        anomaly = Anomaly.read(run, "INPUT", run.stage(0, 0.1))
        anomaly.warn_of_stretch(run)
        run.doubt(doubts_about_inclination(inclination))
        convergence = anomaly.convergence
        if anomaly.raster.crs.isGeographic():
            declination += convergence
        elif abs(convergence) > MOST_CONVERGENCE:
            run.warn_about(
                anomaly.subject,
                f"its north is {abs(convergence):.1f}° off true north. If the declination is from true north, as the "
                f"IGRF's is, give {declination + convergence:.1f} in place of {declination:g}.",
            )
        cells = watched(
            lambda progress: reduce_to_pole(anomaly.spectrum(progress), inclination, declination), run.stage(0.1, 0.8)
        )
        anomaly.write_field(run, "Reduced to the pole", cells, run.stage(0.8, 1))
        return {}
