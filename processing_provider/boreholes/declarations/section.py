"""The dialog and the help of geostat:section."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.points import declare_encoding, declare_notation


def declare_input_volume() -> declare.Definition:
    """Declare INPUT as a volume, which the export takes too."""
    help_text = "A GeoTIFF with one band for each layer, from any of Geostat's 3-D tools."
    return declare.raster("INPUT", "Volume", help_text, optional=False)


class SectionAlgorithm(GeostatAlgorithm):
    """The vertical cut through a volume along a line."""

    ID = "section"
    TITLE = "Cut a section"
    GROUP = "Boreholes"
    TAGS = "3d,volume,section,cross section,profile,fence,transect,borehole,slice"
    HELP = (
        "Cuts a volume along a line, and shows it from the side, with the boreholes drawn in.",
        "Draw a line in any line layer: it may bend. The <b>report</b> is the finished picture.",
        "The <b>raster</b> has the distance along the line as x, the elevation as y, and no CRS. "
        "To look at it in QGIS, zoom to the layer, and give a vertical exaggeration if it is too "
        "flat. The holes in the section are points that fit on top of it.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the volume, the line and the holes, and then the three outputs."""
        return [
            declare_input_volume(),
            declare.lines(
                "LINE",
                "Line",
                "The section runs from its start to its end. Of several, the first is taken.",
                optional=False,
            ),
            declare.points(
                "WELLS",
                "Boreholes",
                "The samples from which the volume was made, or only the collars.",
                optional=True,
            ),
            declare.number(
                "EXAGGERATION",
                "Vertical exaggeration",
                "The elevations in the raster and the points are multiplied by it. Unset: 1.",
            ),
            declare.number(
                "DISTANCE",
                "Greatest distance of holes",
                "Holes farther from the line are not drawn. Unset: a twentieth of its length.",
            ),
            *declare.advanced(
                declare.field(
                    "FIELD",
                    "Field with the values",
                    "It colours the holes. Unset: the one from which the volume was made.",
                    layer="WELLS",
                ),
                declare.field(
                    "Z_FIELD",
                    "Field with the elevation",
                    "Unset: the points' Z, or else a field called elevation, z or depth.",
                    layer="WELLS",
                ),
                declare.field(
                    "WELL_FIELD",
                    "Field with the hole",
                    "Unset: a field called well, hole or the like.",
                    layer="WELLS",
                ),
            ),
            *declare_notation(),
            declare_encoding(),
            declare.raster_output(
                "OUTPUT",
                "Section",
                "One band for each realization, class or other volume in the input.",
            ),
            declare.feature_output(
                "OUTPUT_WELLS",
                "Holes in the section",
                "The samples near the line, with the fields well, distance, elevation, offset and "
                "value.",
                kind=declare.POINTS,
                by_default=True,
            ),
            declare.report_output("The section with the holes, and the line on a map."),
        ]
