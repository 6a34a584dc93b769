"""The dialog and the help of geostat:historymatching."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_point_options
from .aquifer import declare_aquifer, declare_wells
from .inversion import declare_knowledge, declare_method, declare_options

OBSERVED = ("head", "drawdown")
FIRST_SCREEN = ("INPUT", "FIELD", "TIME_FIELD", "OBSERVED", "WELLS", "RATE_FIELD", "THICKNESS", "METHOD")


class HistoryMatchingAlgorithm(GeostatAlgorithm):
    ID = "historymatching"
    TITLE = "History matching"
    GROUP = "Groundwater"
    TAGS = (
        "aquifer,pumping test,inversion,calibration,conductivity,transmissivity,tomography,mcmc,metropolis,theis,pest"
    )
    HELP = (
        "Maps the hydraulic conductivity of a confined aquifer, and its uncertainty, from the water levels that were "
        "read during pumping tests.",
        "Pick the readings with their value and time, say whether they are heads or drawdowns, pick the pumped wells "
        "with their rate, and run. The grid, the storage, the prior and the noise come from the data. For several "
        "tests or recovery, set the wells' test, start and end fields under the advanced parameters.",
        "Any consistent units serve, such as metres and days; lengths are in the unit of the CRS. <b>A positive rate "
        "extracts.</b> The map is the natural logarithm, ln K.",
        "<b>Read the report first.</b> It shows each well's curve against the simulated ones, and says when the "
        "readings cannot be fitted. Far from the wells the map only repeats the prior. The two Metropolis methods are "
        "optimisers: their spread is no posterior.",
    )

    def declare(self) -> list[declare.Item]:
        inputs = [
            *declare_readings(),
            *declare_point_options(),
            *declare_wells("The readings need a field of the same name."),
            *declare_aquifer("estimated", "unbounded, unless an extent, a mask or a raster sets the grid"),
            declare_method(),
            *declare_grid(
                "that of the aquifer's rasters or the mask, or else the wells' with a margin",
                "30 to 60 cells a side",
                clips=False,
            ),
            *declare_knowledge(),
            *declare_options(),
        ]
        return [
            *declare.first_screen(FIRST_SCREEN, *inputs),
            declare.raster_output("OUTPUT", "Mean ln K", "The natural logarithm of the conductivity."),
            declare.raster_output("OUTPUT_STDDEV", "Standard deviation", "Of ln K. 0.7 is a factor of two in K."),
            declare.report_output("The curves of each well, the misfit, the maps and any warnings, as one web page."),
            declare.raster_output(
                "OUTPUT_REALIZATIONS", "Realizations", "ln K of each member or chain.", by_default=False
            ),
            declare.raster_output(
                "OUTPUT_CONDUCTIVITY", "Conductivity", "exp of the mean: the median of K.", by_default=False
            ),
            declare.feature_output(
                "OUTPUT_POINTS",
                "Fitted readings",
                "The readings, with the fields simulated and residual.",
                kind=declare.POINTS,
            ),
            declare.result("HEAD_RMSE", "Root mean square misfit, averaged over the realizations"),
            declare.result("CONDUCTIVITY", "Geometric mean of the conductivity"),
            declare.result("SPECIFIC_STORAGE", "Specific storage"),
            declare.result("NOISE", "Noise of the readings"),
            declare.result("SEED", "Random seed"),
        ]


def declare_readings() -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT",
            "Readings",
            "A point, or a row with coordinates, for each reading of a water level.",
            optional=False,
        ),
        declare.field("FIELD", "Field with the head or drawdown", "Empty values are skipped.", optional=False),
        declare.field(
            "TIME_FIELD",
            "Field with the time",
            "A number on the wells' clock, or a date if the wells' starts are dates. Times may differ from well to "
            "well.",
            optional=False,
        ),
        declare.choice("OBSERVED", "The readings are", "A drawdown is the fall below the initial head.", OBSERVED),
    ]
