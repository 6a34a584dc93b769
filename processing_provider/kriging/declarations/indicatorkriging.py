"""The dialog and the help of geostat:indicatorkriging."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import declare_family, declare_model_numbers
from ...parameters.declarations.points import declare_points, declare_target_output, declare_targets
from .search import declare_search


class IndicatorKrigingAlgorithm(GeostatAlgorithm):
    """Kriging of the probabilities of classes, or of exceeding thresholds."""

    ID = "indicatorkriging"
    TITLE = "Indicator kriging"
    GROUP = "Kriging"
    TAGS = (
        "probability,exceedance,threshold,risk,class,category,categorical,soil,"
        "interpolate,geostatistics"
    )
    HELP = (
        "Maps the probability that a value exceeds a limit, or the probability of each class.",
        "For a measured quantity, give one or more <b>thresholds</b>, such as legal limits. For "
        "classes, such as soil or rock types, leave the thresholds empty: the field may then hold "
        "whole numbers or text.",
        "The output has one band for each threshold or class, in ascending order. Probabilities "
        "lie between 0 and 1. They never rise from one threshold to the next, and those of the "
        "classes sum to 1.",
        "It assumes nothing about the distribution of the values, and extreme ones do not sway it. "
        "Each threshold or class needs about ten points on either side. <b>The report</b> shows "
        "whether the probabilities come true.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        return [
            *declare_points(
                "A measured quantity if you give thresholds, and else classes: whole numbers or "
                "text."
            ),
            declare.text(
                "THRESHOLDS",
                "Thresholds",
                "Limits with commas between them and decimal points, such as 0.8, 1.5. A value "
                "equal to a limit does not exceed it. Unset: the field holds classes.",
            ),
            *declare_grid(),
            declare_targets(),
            *declare.advanced(declare_family()),
            *declare_model_numbers(),
            *declare_search(),
            declare.raster_output(
                "OUTPUT", "Probability", "One band for each threshold or class, in ascending order."
            ),
            declare.raster_output(
                "OUTPUT_MODE",
                "Most probable class",
                "For classes: their code, or from 1 in alphabetical order.",
            ),
            declare.report_output(
                "The maps, the variograms, and how well the probabilities come true."
            ),
            declare_target_output(
                "p_ and the threshold or class, and for classes the most probable one in mode"
            ),
            declare.result("CV_BRIER", "Brier score of the cross-validation"),
            declare.result("POINTS_USED", "Number of points used"),
        ]
