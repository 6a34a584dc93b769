"""What kriging and cokriging estimate, and the outputs that they share with kriging by layer."""

from qgis.core import QgsProcessingOutputNumber

from ...parameters.declarations import declare
from ...parameters.declarations.model import declare_bounds


def declare_estimate_options() -> list[declare.Definition]:
    return [
        *declare_bounds(),
        declare.number(
            "QUANTILE",
            "Quantile to map",
            "Maps the value that the truth stays below with this probability, in place of the mean: 0.5 for the "
            "median, 0.95 for a cautious upper bound. Between 0 and 1.",
            high=1,
        ),
        declare.flag(
            "BLOCK",
            "Estimate cell averages (block kriging)",
            "Estimates the average over each cell, or over a cell's area around each target, in place of the value "
            "at its centre. Averages are more certain than single values.",
        ),
        declare.flag(
            "FILTER_NUGGET",
            "Treat the nugget as measurement error",
            "The map then need not pass through the samples, and the standard deviation is that of the true value, "
            "not of a new measurement.",
        ),
    ]


def declare_estimate_outputs() -> list[declare.Definition]:
    return [
        declare.raster_output("OUTPUT", "Estimate", "The map, in the field's units."),
        declare.raster_output(
            "OUTPUT_STDDEV",
            "Standard deviation",
            "The likely size of the map's error, in the field's units.",
        ),
    ]


def declare_threshold() -> declare.Definition:
    help_text = "A limit, for the map of the probability that the value exceeds it."
    return declare.number("THRESHOLD", "Threshold", help_text, low=None)


def declare_exceedance() -> declare.Definition:
    help_text = "Of exceeding the threshold, if one is given."
    return declare.advanced(declare.raster_output("OUTPUT_PROBABILITY", "Probability", help_text))[
        0
    ]


def declare_kriging_tables() -> list[declare.Definition]:
    return declare.advanced(declare_validation(), declare_weights())


def declare_validation() -> declare.Definition:
    return declare.feature_output(
        "OUTPUT_CV",
        "Cross-validation",
        "Every point, estimated from the others. A zscore beyond ±3 marks a value worth checking.",
        kind=declare.POINTS,
    )


def declare_weights() -> declare.Definition:
    return declare.feature_output(
        "OUTPUT_WEIGHTS",
        "Weights at targets",
        "For each target point, the weight of every sample used, and the Lagrange multipliers.",
        kind=declare.TABLE,
    )


def declare_map_error() -> QgsProcessingOutputNumber:
    return declare.result(
        "MAP_RMSE", "Root mean square error of the map, validated at its distances from the points"
    )


def declare_comparison_results() -> list[QgsProcessingOutputNumber]:
    return [
        declare.result("CV_RMSE", "Root mean square error of the cross-validation"),
        declare.result("CV_RMSE_COLLOCATED", "The same error where the secondaries are measured"),
        declare.result("CV_RMSE_KRIGING", "The same error without the secondaries"),
    ]
