"""The dialog and the help of geostat:summarizerealizations."""

from ....geostat_qgis.simulation.settings import DEFAULT_QUANTILES
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from ...parameters.declarations.declare import TYPES
from .categorical import declare_class_maps


class SummarizeRealizationsAlgorithm(GeostatAlgorithm):
    """Cell-by-cell summaries of any raster of realizations."""

    ID = "summarizerealizations"
    TITLE = "Summarize realizations"
    GROUP = "Simulation"
    TAGS = (
        "ensemble,stack,e-type,mean,quantile,percentile,probability,mode,entropy,accuracy,brier,"
        "postsim"
    )
    HELP = (
        "Sums up a raster with one realization in each band, cell by cell. It may be of any size "
        "and from any program.",
        "<b>For continuous values</b> it gives the mean, the standard deviation, quantiles, and "
        "the probability of exceeding thresholds. <b>For categorical ones</b> it gives the most "
        "probable class, the probability of each, and the uncertainty. Temporary outputs of the "
        "other kind are skipped.",
        "With a <b>reference map</b> of the truth, it scores the realizations: for classes by "
        "accuracy, Brier score, boundary length and proportions, and for continuous values by "
        "error and coverage.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the raster, the levels and the reference, and then the outputs."""
        return [
            declare.raster(
                "INPUT",
                "Realizations",
                "A raster with one realization in each band.",
                optional=False,
            ),
            declare.choice(
                "TYPE",
                "Type of values",
                "Automatic takes up to 50 different whole numbers for classes, unless only "
                "continuous outputs are on.",
                TYPES,
            ),
            declare.text(
                "QUANTILES",
                "Levels of the quantiles",
                "For continuous values: shares from 0 to 1, with commas between them. "
                f"Unset: {', '.join(map(str, DEFAULT_QUANTILES))}.",
            ),
            declare.text(
                "THRESHOLDS",
                "Thresholds",
                "For continuous values: limits with commas between them. A value equal to a limit "
                "does not exceed it.",
            ),
            declare.raster(
                "REFERENCE",
                "Reference map",
                "The true map, to score against. It may have another grid.",
            ),
            *declare_levels(),
            declare.raster_output(
                "OUTPUT_MEAN", "Mean", "For continuous values: the average of the realizations."
            ),
            declare.raster_output(
                "OUTPUT_STDDEV",
                "Standard deviation",
                "For continuous values: how much they differ.",
            ),
            declare.raster_output(
                "OUTPUT_QUANTILES",
                "Quantiles",
                "For continuous values: one band for each, ascending.",
            ),
            *declare_class_maps(
                "One band for each class, or for exceeding each threshold, in ascending order."
            ),
            declare.report_output("The maps, and the scores against the reference."),
            *declare_contours("the mean"),
            declare.result(
                "ACCURACY", "Share of the cells whose most probable class is the reference's"
            ),
            declare.result("BRIER", "Brier score against the reference, summed over the classes"),
            declare.result(
                "BOUNDARY_RATIO", "Length of the realizations' boundaries over the reference's"
            ),
            declare.result("RMSE", "Root mean square error of the mean against the reference"),
            declare.result(
                "COVERAGE", "Share of the reference's values between the quantiles 0.05 and 0.95"
            ),
        ]
