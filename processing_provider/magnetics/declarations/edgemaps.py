"""The dialog and the help of geostat:edgemaps."""

from typing import NamedTuple

from ....geostat_qgis.magnetics.settings import MARKERS, USUAL_STRENGTH
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from .shared import declare_anomaly, declare_smoothing


class MapTexts(NamedTuple):
    """What the dialog says of an edge map. The title is also the description of its band."""

    title: str
    help_text: str


METHODS = ("B-spline", "FFT")
MAPS = {
    "OUTPUT_DZ": MapTexts("First vertical derivative", "Downward, so positive over a source."),
    "OUTPUT_DZZ": MapTexts(
        "Second vertical derivative", "Positive over a source, and zero at its edge."
    ),
    "OUTPUT_GRADIENT": MapTexts(
        "Horizontal gradient", "The steepest slope, which peaks over an edge."
    ),
    "OUTPUT_ANALYTIC_SIGNAL": MapTexts(
        "Analytic signal",
        "The length of the whole gradient. It peaks near edges even without the reduction to the "
        "pole.",
    ),
    "OUTPUT_TILT": MapTexts(
        "Tilt",
        "In degrees: positive over a source, zero at its edge. It shows weak and strong sources "
        "alike.",
    ),
    "OUTPUT_WAVENUMBER": MapTexts(
        "Local wavenumber",
        "Per unit of length. Its peak over a contact is 1 over the depth.",
    ),
}


class EdgeMapsAlgorithm(GeostatAlgorithm):
    """The maps that mark the edges of magnetic bodies, and those edges as lines."""

    ID = "edgemaps"
    TITLE = "Edge maps"
    GROUP = "Magnetics"
    TAGS = (
        "magnetic,gravity,tilt,analytic signal,vertical derivative,horizontal gradient,wavenumber,"
        "lineament,contact"
    )
    HELP = (
        "Maps the derivatives that mark the edges of magnetic bodies, and traces those edges as "
        "lines.",
        "<b>Reduce the field to the pole first</b>, or the edges will be misplaced. Then pick the "
        "raster, switch on the maps that you want, and run. The noise is smoothed by a B-spline, "
        "with nothing to guess.",
        "<b>Signs and units.</b> z is down, so the vertical derivatives and the tilt are positive "
        "over a source. Derivatives are in the field's unit per unit of the CRS, such as nT/m or "
        "nT/m². With longitude and latitude, lengths are in metres. The tilt is in degrees.",
        "An edge's strength is its horizontal gradient as a share of the strongest in the map "
        "(the 99th percentile). Lower the least strength to see the edges of weaker sources too.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the raster, the method and the tracing's settings, and an output for each map."""
        return [
            declare_anomaly("Reduce it to the pole first."),
            declare.choice(
                "METHOD",
                "Method",
                "The B-spline smooths the noise away before it differentiates. The FFT takes the "
                "cells as they are, and suits only grids without noise.",
                METHODS,
            ),
            declare.choice(
                "EDGES",
                "Trace the edges at the",
                "The second derivative is sharpest. The tilt is least sensitive to noise, but "
                "draws deep bodies too large. The ridge keeps corners best.",
                MARKERS,
            ),
            declare.number(
                "MIN_STRENGTH",
                "Least strength of an edge",
                "As a share of the map's strongest horizontal gradients. 0 keeps all. Unset: "
                f"{USUAL_STRENGTH}.",
            ),
            *declare.advanced(declare_smoothing()),
            *(
                declare.raster_output(name, *texts, by_default=name == "OUTPUT_TILT")
                for name, texts in MAPS.items()
            ),
            declare.feature_output(
                "OUTPUT_EDGES",
                "Edges",
                "Lines with their strength, and their mean horizontal gradient.",
                kind=declare.LINES,
                by_default=True,
            ),
            declare.report_output(
                "All the maps with the edges, and the choice of the smoothing, as one web page."
            ),
        ]
