"""The dialog and the help of geostat:eulerdepths."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from .shared import declare_anomaly


class EulerDepthsAlgorithm(GeostatAlgorithm):
    """The places and depths of magnetic sources, by Euler deconvolution."""

    ID = "eulerdepths"
    TITLE = "Depths of sources (Euler)"
    GROUP = "Magnetics"
    TAGS = "magnetic,gravity,euler deconvolution,depth to source,basement,structural index"
    HELP = (
        "Finds where the sources of magnetic anomalies lie, and how deep, by Euler deconvolution. "
        "Only well-determined solutions are kept, as points that are coloured by depth.",
        "<b>The depth depends on the structural index</b>, which stands for the kind of source: 0 "
        "for a contact, 1 for a dyke or the edge of a sill, 2 for a pipe, and 3 for a compact "
        "body. Give it if you know the geology.",
        "<b>Depths are below the sensor</b>, so take off the flying height. They are in the unit "
        "of the CRS, or in metres for longitude and latitude.",
        "<b>A smooth grid makes shallow sources too deep.</b> A grid from Geostat carries its "
        "smoothing and its line spacing, and the depths that those have set are marked. Two edges "
        "that are only a few depths apart also come out too deep.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the raster, the index and the window, the points, and the settings as used."""
        return [
            declare_anomaly("It need not be reduced to the pole."),
            declare.number(
                "STRUCTURAL_INDEX",
                "Structural index",
                "0: contact. 1: dyke. 2: pipe. 3: sphere. Unset: the one that fits the strongest "
                "anomalies best.",
                high=3,
            ),
            declare.integer(
                "WINDOW",
                "Window, in cells",
                "It should hold the top of one anomaly, and no other. Unset: one and a half times "
                "the usual depth.",
                low=3,
                high=501,
            ),
            declare.feature_output(
                "OUTPUT",
                "Depths",
                "Points with depth, its standard error depth_error, the own_index that would fit "
                "each best, and too_deep, which is 1 if the grid's smoothing has set the depth.",
                kind=declare.POINTS,
                by_default=True,
            ),
            declare.result("STRUCTURAL_INDEX", "Structural index"),
            declare.result("WINDOW", "Window, in cells"),
        ]
