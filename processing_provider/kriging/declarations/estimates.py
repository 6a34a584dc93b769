"""The options and outputs that only some kinds of kriging have."""

from ...parameters.declarations import declare


def declare_estimand() -> list[declare.Definition]:
    """Return the parameters that say what is estimated at each place."""
    return [
        declare.number(
            "QUANTILE",
            "Quantile to map",
            "Maps the value that the truth stays below with this probability, in place of the "
            "mean: 0.5 for the median, 0.95 for a cautious upper bound. Between 0 and 1.",
            high=1,
        ),
        declare.flag(
            "BLOCK",
            "Estimate cell averages (block kriging)",
            "Estimates the average over each cell, or over a cell's area around each target, in "
            "place of the value at its centre. Averages are more certain than single values.",
        ),
        declare.flag(
            "FILTER_NUGGET",
            "Treat the nugget as measurement error",
            "The map then need not pass through the samples, and the standard deviation is that of "
            "the true value, not of a new measurement.",
        ),
    ]


def declare_weights() -> declare.Definition:
    """Return the table of the kriging weights, as an advanced output."""
    table = declare.feature_output(
        "OUTPUT_WEIGHTS",
        "Weights at targets",
        "For each target point, the weight of every sample used, and the Lagrange multipliers.",
        kind=declare.TABLE,
    )
    return declare.advanced(table)[0]


def declare_comparison_results() -> list[declare.Item]:
    """Return the errors that are set beside cokriging's own."""
    return [
        declare.result("CV_RMSE_COLLOCATED", "The same error where the secondaries are measured"),
        declare.result("CV_RMSE_KRIGING", "The same error without the secondaries"),
    ]
