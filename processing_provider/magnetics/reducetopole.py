"""The run of geostat:reducetopole."""

from __future__ import annotations

from ...geostat_qgis.magnetics.diagnostics import doubts_about_inclination
from ...geostat_qgis.magnetics.fourier import reduce_to_pole
from ...geostat_qgis.parallel import watched
from ..run import Run
from .anomaly import Anomaly

# In degrees. Within a UTM zone the grid's north is no farther from true north, and the reduction hardly changes.
MOST_CONVERGENCE = 3


def execute(run: Run) -> dict[str, float]:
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
