"""The dialog and the help of geostat:managementzones."""

from ....geostat_qgis.automatic.settings import MOST_CHOSEN_ZONES, MOST_ZONES
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare


class ManagementZonesAlgorithm(GeostatAlgorithm):
    """A few compact zones that are alike in several rasters."""

    ID = "managementzones"
    TITLE = "Management zones"
    GROUP = "Automatic"
    TAGS = (
        "precision agriculture,farm,field,prescription,variable rate,yield,soil,cluster,"
        "k-means,zoning"
    )
    HELP = (
        "Divides a field into a few compact zones that can each be treated at one rate, and gives "
        "each zone's area and its mean of every raster.",
        "Pick the rasters, such as maps of yield, soil and elevation, give the field's boundary as "
        "the mask, and run. The rasters may have any grids, CRSs and units. Those that show the "
        "same pattern count as one.",
        "<b>Read the report first.</b> It says how much of each raster the zones explain, what "
        "more zones would add, and warns if one rate would do as well.",
        "The zones are numbered from the lowest mean of the first raster to the highest.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the rasters, the zones' number, size and area, the outputs and the results."""
        return [
            declare.rasters(
                "INPUT",
                "Rasters",
                "The maps in which a zone is to be uniform. Every band counts. A raster with "
                "named classes, or with a paletted style, is taken as classes.",
                optional=False,
            ),
            declare.integer(
                "COUNT",
                "Number of zones",
                f"Unset: the number, from 2 to {MOST_CHOSEN_ZONES}, after which more zones "
                "explain little more.",
                low=2,
                high=MOST_ZONES,
            ),
            declare.number(
                "MIN_AREA",
                "Smallest patch, in square metres or the CRS's units squared",
                "The least area that is worth a rate of its own. A hectare is 10,000 square "
                "metres. A larger one also gives smoother borders. Unset: 1% of the field.",
            ),
            declare.polygons(
                "MASK",
                "Mask",
                "Polygons, such as the field's boundary. Unset: the area that all rasters cover.",
            ),
            declare.feature_output(
                "OUTPUT",
                "Zones",
                "One feature for each zone, with its number, its area, its hectares, and its mean "
                "of each raster.",
                kind=declare.SourceType.TypeVectorPolygon,
                by_default=True,
            ),
            declare.raster_output(
                "OUTPUT_RASTER", "Zones as a raster", "Each cell's zone.", by_default=False
            ),
            declare.report_output(
                "The map, the zones' means, and the variance explained against their number."
            ),
            declare.result("COUNT", "Number of zones"),
            declare.result("EXPLAINED", "Share of the variance that the zones explain"),
        ]
