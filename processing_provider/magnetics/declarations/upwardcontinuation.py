"""The dialog and the help of geostat:upwardcontinuation."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from .shared import declare_anomaly


class UpwardContinuationAlgorithm(GeostatAlgorithm):
    """The filter that shows a field as it would be measured higher up."""

    ID = "upwardcontinuation"
    TITLE = "Continue upward"
    GROUP = "Magnetics"
    TAGS = "magnetic,gravity,continuation,regional,residual,fft,filter,low-pass"
    HELP = (
        "Computes the magnetic or gravity field as it would be measured higher up. That quiets "
        "noise and shallow sources, and leaves the deep ones.",
        "<b>The height is positive upward</b>, from the level of the survey. It is in the unit of "
        "the CRS, or in metres for longitude and latitude. The result is in the raster's unit and "
        "on its grid.",
        "Subtract the result from the raster to keep only the shallow sources.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the raster, the height and the output."""
        return [
            declare_anomaly("A level or an even slope passes unchanged."),
            declare.number(
                "HEIGHT",
                "Height",
                "How far above the survey, in the unit of the CRS, or in metres for longitude and "
                "latitude.",
                optional=False,
            ),
            *declare_levels(),
            declare.raster_output(
                "OUTPUT", "Continued upward", "In the raster's unit, on its grid."
            ),
            *declare_contours("the field"),
        ]
