"""The dialog and the help of geostat:zonetotals."""

from ....geostat_qgis.settings import AUTOMATIC_TRANSFORM, TRANSFORM_CHOICES
from ....geostat_qgis.simulation.settings import DEFAULT_CONFIDENCE, TOTALS_REALIZATIONS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_ensemble
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_points
from .gaussiansimulation import declare_gaussian_details


class ZoneTotalsAlgorithm(GeostatAlgorithm):
    """The mean, the total and the area above a limit in each polygon, with intervals."""

    ID = "zonetotals"
    TITLE = "Totals for zones"
    GROUP = "Simulation"
    TAGS = (
        "zonal statistics,parcel,district,area above,hectares,limit,threshold,stock,tonnage,grade,"
        "cut-off,volume,confidence interval,contaminated,remediation"
    )
    HELP = (
        "Gives each parcel or district its mean, its total and its area above a limit, each with "
        "an interval that holds the truth nine times in ten.",
        "Pick the points, the field and the zones, type the limit as the threshold, and run. It "
        "simulates many maps that fit the samples, and sums up each. The intervals allow for what "
        "few samples leave open of the variogram and of the values' distribution.",
        "<b>In place of points</b> it takes realizations from any tool. Those of classes give the "
        "area of each class, and those of a volume give grade and tonnage.",
        "Zones may overlap, and a cell counts by the share of it that lies in the zone. The layer "
        "has areas in the CRS's units squared, or square metres, and the report has hectares.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the two sources, the zones and the question, and then the outputs."""
        grid = declare_grid(
            "that of the mask, or else of the points and the zones around them",
            "a round size that gives 150 to 300 cells a side",
        )
        count, *seed = declare_ensemble(TOTALS_REALIZATIONS)
        return [
            *declare_points(optional=True),
            declare.raster(
                "SIMULATED",
                "Realizations, in place of points",
                "A raster with one realization in each band, of values or of classes, or a "
                "simulated volume. Its own grid is used.",
            ),
            *_declare_question(),
            *declare.advanced(*_declare_options(), count, *grid),
            *seed,
            *declare_gaussian_details(),
            *_declare_outputs(),
        ]


def _declare_question() -> list[declare.Definition]:
    return [
        declare.polygons(
            "ZONES", "Zones", "Polygons such as parcels, which may overlap. Unset: the whole map."
        ),
        declare_zone_names(),
        declare.number(
            "THRESHOLD",
            "Threshold",
            "A limit in the field's units. It gives each zone its area above the limit, and the "
            "probability that its mean exceeds it.",
            low=None,
        ),
        declare.number(
            "FACTOR",
            "Factor for totals",
            "A total is mean × area × this, and a tonnage is area × this: such as depth times "
            "density, or for a volume the density. Unset: 1.",
        ),
    ]


def _declare_options() -> list[declare.Definition]:
    confidence = declare.number(
        "CONFIDENCE",
        "Confidence of the intervals",
        "The share of cases in which an interval should hold the truth.",
        low=0.01,
        high=0.999,
    )
    confidence.setDefaultValue(DEFAULT_CONFIDENCE)
    return [
        confidence,
        declare.text(
            "CUTOFFS",
            "Cut-offs",
            "For the table and the report's curve, with commas between them. The threshold is "
            "always among them. Unset: round ones across the values.",
        ),
        declare.choice(
            "TYPE",
            "Type of the realizations",
            "Automatic takes up to 50 different whole numbers for classes, unless a threshold or "
            "cut-offs are given.",
            declare.TYPES,
        ),
        declare.choice(
            "TRANSFORM",
            "Transform",
            "Automatic uses each as often as it predicts left-out samples best. Log needs values "
            "above 0. Normal scores are declustered, and never pass the lowest and highest sample.",
            TRANSFORM_CHOICES,
            default=TRANSFORM_CHOICES.index(AUTOMATIC_TRANSFORM),
        ),
    ]


def _declare_outputs() -> list[declare.Item]:
    return [
        declare.feature_output(
            "OUTPUT",
            "Zones with their totals",
            "The zones in their order, with area, covered, probability, and mean, total and "
            "area_above, each with its _low and _high. For classes: area_CODE.",
            kind=declare.SourceType.TypeVectorPolygon,
            by_default=True,
        ),
        declare.feature_output(
            "OUTPUT_TABLE",
            "Table of cut-offs or classes",
            "For each zone: the area or volume, tonnage and mean grade above each cut-off, or the "
            "area or volume of each class.",
            kind=declare.TABLE,
        ),
        declare.report_output("The answer in hectares, zone by zone, with maps and any warnings."),
        declare.result("MEAN_VALUE", "Mean of all zones together"),
        declare.result("TOTAL", "Total of all zones together"),
        declare.result("AREA_ABOVE", "Area above the threshold in all zones together"),
        declare.result("AREA_ABOVE_LOW", "Lower end of that area's interval"),
        declare.result("AREA_ABOVE_HIGH", "Upper end of that area's interval"),
    ]


def declare_zone_names() -> declare.Definition:
    """Declare NAME_FIELD, which names the ZONES."""
    return declare.field(
        "NAME_FIELD",
        "Field with the zones' names",
        "For the report and the table. Unset: the first text that tells them apart, or else their "
        "numbers.",
        layer="ZONES",
    )
