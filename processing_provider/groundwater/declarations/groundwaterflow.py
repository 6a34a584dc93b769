"""The dialog and the help of geostat:groundwaterflow."""

from ....geostat_qgis.groundwater.settings import USUAL_STORAGE
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_downhill, declare_levels
from ...parameters.declarations.points import (
    declare_encoding,
    declare_notation,
    declare_target_output,
    declare_targets,
)
from .aquifer import declare_aquifer, declare_wells

FIRST_SCREEN = (
    "CONDUCTIVITY",
    "THICKNESS",
    "SPECIFIC_STORAGE",
    "FIXED_HEAD",
    "BOUNDARY",
    "WELLS",
    "RATE_FIELD",
    "TIMES",
)


class GroundwaterFlowAlgorithm(GeostatAlgorithm):
    """Heads, drawdowns and the water budget of an aquifer whose conductivity is known."""

    ID = "groundwaterflow"
    TITLE = "Groundwater flow"
    GROUP = "Groundwater"
    TAGS = (
        "aquifer,modflow,head,drawdown,pumping,well,theis,hydrogeology,water table,recharge,river,"
        "forecast"
    )
    HELP = (
        "Computes the heads in an aquifer, on the grid of its conductivity, with the water budget. "
        "Recharge, rivers, a leaky cover and a water table are under the advanced parameters. It "
        "solves the same equations as MODFLOW does for one layer.",
        "Give <b>times</b> for a transient run. Without them it is the steady state, which needs "
        "fixed heads, rivers or a leaky cover.",
        "Any consistent units serve, such as metres and days. Lengths are in the unit of the CRS, "
        "or in metres for longitude and latitude. <b>A positive rate extracts.</b> For recovery or "
        "changing rates, give a well one point for each period, with the start and end fields.",
        "The maps of ln K from 'Aquifer from water levels' are recognised, so it can forecast with "
        "them directly. Give it their realizations for a forecast with its standard deviation.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and then the outputs."""
        all_bands = declare.flag(
            "ALL_BANDS",
            "Run every band",
            "Takes the bands as realizations, and gives their mean and standard deviation. The "
            "dialog starts with it on.",
        )
        all_bands.setGuiDefaultValueOverride(True)
        inputs = [
            declare.raster(
                "CONDUCTIVITY",
                "Hydraulic conductivity",
                "It sets the grid. Cells with no data are inactive.",
                optional=False,
            ),
            *declare_aquifer(f"{USUAL_STORAGE:g}, with a warning", "no flow"),
            *declare_wells("Name the one to simulate under 'Test'."),
            declare.text(
                "TIMES",
                "Times",
                "With commas between them. Unset: the ends of the steps, or else the steady state.",
            ),
            declare.text(
                "TEST", "Test", "The pumping test to simulate, if the wells have several."
            ),
            declare.integer(
                "BAND",
                "Band of the conductivity",
                "Such as one realization. Unset: the first.",
                low=1,
            ),
            all_bands,
            declare.flag(
                "IS_LOG",
                "The raster holds ln K",
                "A band whose description holds 'ln K' is taken so anyway.",
            ),
            declare_targets(),
            *declare_levels(),
            *declare_notation(),
            declare_encoding(),
        ]
        return [*declare.first_screen(FIRST_SCREEN, *inputs), *_declare_outputs()]


def _declare_outputs() -> list[declare.Item]:
    return [
        declare.raster_output("OUTPUT", "Head", "One band for each time. QGIS shows the last."),
        declare.raster_output(
            "OUTPUT_DRAWDOWN",
            "Drawdown",
            "The fall below the initial head, or the steady one without pumping.",
            by_default=False,
        ),
        declare.raster_output(
            "OUTPUT_STDDEV", "Standard deviation of the head", "Over the realizations."
        ),
        declare.raster_output(
            "OUTPUT_DRAWDOWN_STDDEV",
            "Standard deviation of the drawdown",
            "Over the realizations.",
            by_default=False,
        ),
        declare.report_output(
            "The maps, the curves at the targets and the water balance, as one web page."
        ),
        declare_target_output(
            "time, head and drawdown, once for each time; with realizations also head_sd and "
            "drawdown_sd"
        ),
        declare.feature_output(
            "OUTPUT_BALANCE",
            "Water balance",
            "The volumes up to each time, or the rates of a steady state.",
            kind=declare.TABLE,
        ),
        *declare_contours("the head"),
        declare_downhill("the head"),
        declare.result("BALANCE_ERROR", "Largest error of the water balance, as a share"),
    ]
