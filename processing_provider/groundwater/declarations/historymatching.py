"""The dialog and the help of geostat:historymatching."""

from ....geostat_qgis.groundwater.settings import AQUIFER_TYPES
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_downhill, declare_levels
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_point_options
from .aquifer import declare_aquifer, declare_wells
from .inversion import declare_knowledge, declare_method, declare_options

OBSERVED = ("head", "drawdown")
FIRST_SCREEN = (
    "INPUT",
    "FIELD",
    "TIME_FIELD",
    "OBSERVED",
    "WELLS",
    "RATE_FIELD",
    "RECHARGE",
    "RIVERS",
)


class HistoryMatchingAlgorithm(GeostatAlgorithm):
    """Maps of an aquifer's conductivity that reproduce the water levels read in its wells."""

    ID = "historymatching"
    TITLE = "Aquifer from water levels (history matching)"
    GROUP = "Groundwater"
    TAGS = (
        "aquifer,pumping test,inversion,calibration,conductivity,transmissivity,tomography,mcmc,"
        "metropolis,theis,pest,water table,piezometric,recharge,hantush,boulton,delayed yield"
    )
    HELP = (
        "Maps the hydraulic conductivity of an aquifer from water levels: one round of steady "
        "heads, pumping tests, or both. From steady heads it also maps the water table. Both maps "
        "come with their uncertainty.",
        "<b>For steady heads,</b> leave the time unset, and give the recharge and the rivers. "
        "Under the advanced parameters are the rivers' stage, fixed heads, and the mask, which "
        "should be the catchment.",
        "<b>For a pumping test,</b> pick the time, say whether the readings are heads or "
        "drawdowns, and pick the pumped wells with their rate. The grid, the storage, the prior "
        "and the noise come from the data. For several tests or recovery, set the wells' test, "
        "start and end fields. If the aquifer is leaky or has a water table, say so under 'Kind of "
        "aquifer', and the cover's resistance or the yield and its delay are estimated too.",
        "Any consistent units serve, such as metres and days; lengths are in the unit of the CRS. "
        "<b>A positive rate extracts.</b> The map is the natural logarithm, ln K. <b>Give the "
        "thickness or the bottom</b> under the advanced parameters, or else K is the "
        "transmissivity.",
        "<b>Read the report first.</b> It shows each well's curve against the simulated ones, and "
        "says when the readings cannot be fitted. Far from the wells the map only repeats the "
        "prior. The two Metropolis methods are optimisers: their spread is no posterior.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and then the outputs."""
        inputs = [
            *_declare_readings(),
            *declare_point_options(),
            *declare_wells("The readings need a field of the same name."),
            declare.choice(
                "AQUIFER_TYPE",
                "Kind of aquifer",
                "As given: confined, unless a resistance or a bottom is set. Leaky estimates the "
                "cover's resistance. Water table estimates the specific yield and any delay of its "
                "drainage, and takes the thickness as that of the water if no bottom is set.",
                AQUIFER_TYPES,
            ),
            *declare_aquifer(
                "estimated",
                "unbounded for a pumping test, unless an extent, a mask or a raster sets the grid",
                "estimated under a water table, if a test shows one",
            ),
            declare_method(),
            *declare_grid(
                "that of the aquifer's rasters or the mask, or else the wells' with a margin",
                "30 to 60 cells a side, or twice that for steady heads",
                clips=False,
            ),
            *declare_knowledge(),
            *declare_options(),
            *declare_levels(),
        ]
        return [*declare.first_screen(FIRST_SCREEN, *inputs), *_declare_outputs()]


def _declare_readings() -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT",
            "Readings",
            "A point, or a row with coordinates, for each reading of a water level.",
            optional=False,
        ),
        declare.field(
            "FIELD", "Field with the head or drawdown", "Empty values are skipped.", optional=False
        ),
        declare.field(
            "TIME_FIELD",
            "Field with the time",
            "A number on the wells' clock, or a date if the wells' starts are dates. Times may "
            "differ from well to well. Unset or empty: the reading is a steady head.",
        ),
        declare.choice(
            "OBSERVED",
            "The readings are",
            "A drawdown is the fall below the initial head.",
            OBSERVED,
        ),
        declare.field(
            "ERROR_FIELD",
            "Field with the errors",
            "Each reading's standard deviation, as from its well's levelling. Rough readings then "
            "count for less.",
        ),
    ]


def _declare_outputs() -> list[declare.Item]:
    return [
        declare.raster_output("OUTPUT", "Mean ln K", "The natural logarithm of the conductivity."),
        declare.raster_output(
            "OUTPUT_STDDEV", "Standard deviation of ln K", "0.7 is a factor of two in K."
        ),
        declare.raster_output(
            "OUTPUT_HEAD", "Steady head", "The water table, or the head, without the tests."
        ),
        declare.raster_output(
            "OUTPUT_HEAD_STDDEV", "Standard deviation of the head", "In the heads' unit."
        ),
        declare.report_output(
            "The curves of each well, the misfit, the maps and any warnings, as one web page."
        ),
        declare.raster_output(
            "OUTPUT_REALIZATIONS",
            "Realizations",
            "ln K of each member or chain.",
            by_default=False,
        ),
        declare.raster_output(
            "OUTPUT_CONDUCTIVITY",
            "Conductivity",
            "exp of the mean: the median of K.",
            by_default=False,
        ),
        declare.feature_output(
            "OUTPUT_POINTS",
            "Fitted readings",
            "The readings, with the fields simulated and residual.",
            kind=declare.POINTS,
        ),
        *declare_contours("the steady head"),
        declare_downhill("the steady head"),
        declare.result("HEAD_RMSE", "Root mean square misfit, averaged over the realizations"),
        declare.result("CONDUCTIVITY", "Geometric mean of the conductivity"),
        declare.result("CONDUCTIVITY_LOW", "Lower end of its 90% interval"),
        declare.result("CONDUCTIVITY_HIGH", "Upper end of its 90% interval"),
        declare.result("SPECIFIC_STORAGE", "Specific storage"),
        declare.result("SPECIFIC_YIELD", "Specific yield, under a water table"),
        declare.result("DELAY", "Delay of a water table's drainage, as a time; 0 if none shows"),
        declare.result("RECHARGE", "Mean recharge"),
        declare.result("RESISTANCE", "Resistance of the cover"),
        declare.result("NOISE", "Noise of the readings"),
        declare.result("SEED", "Random seed"),
    ]
