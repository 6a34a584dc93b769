"""The dialog and the help of geostat:reducetopole."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from .shared import declare_anomaly, declare_date


class ReduceToPoleAlgorithm(GeostatAlgorithm):
    """The filter that moves magnetic anomalies over their sources."""

    ID = "reducetopole"
    TITLE = "Reduce to the pole"
    GROUP = "Magnetics"
    TAGS = "magnetic,rtp,reduction,inclination,declination,fft,filter"
    HELP = (
        "Moves magnetic anomalies over their sources, by recomputing the field as it would be at "
        "the magnetic pole.",
        "Give the survey's date, and the direction of the Earth's field is taken from IGRF-14. Or "
        "give both angles. <b>The inclination is positive downward</b>, so negative in the "
        "southern magnetic hemisphere. The declination is clockwise from the raster's north. The "
        "result is in the raster's unit and on its grid.",
        "The sources are taken to be magnetised along that field. A high that keeps a low on one "
        "side points to remanence. Within 15° of the magnetic equator the filter is damped, and "
        "the result is only a sketch.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the raster, the date or the field's two angles, and the output."""
        return [
            declare_anomaly("A level or an even slope passes unchanged."),
            declare_date("It gives the angles that are left unset.", optional=True),
            declare.number(
                "INCLINATION",
                "Inclination",
                "Of the Earth's field, in degrees below the horizontal: negative in the southern "
                "hemisphere.",
                low=-90,
                high=90,
            ),
            declare.number(
                "DECLINATION",
                "Declination",
                "Of the Earth's field, in degrees clockwise from the raster's north: negative to "
                "the west.",
                low=-360,
                high=360,
            ),
            *declare_levels(),
            declare.raster_output(
                "OUTPUT", "Reduced to the pole", "In the raster's unit, on its grid."
            ),
            *declare_contours("the field"),
        ]
