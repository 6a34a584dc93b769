"""The value set: bounds, quantiles and a threshold, with their outputs and the validation."""

from ....geostat_qgis.values.settings import DEFAULT_LEVELS
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours
from ...parameters.declarations.model import declare_bounds
from ...parameters.declarations.points import declare_target_output


def declare_value_options() -> list[declare.Definition]:
    """Return the parameters that every estimator of values has. All but THRESHOLD are advanced."""
    default_levels = ", ".join(map(str, DEFAULT_LEVELS))
    return declare.first_screen(
        {"THRESHOLD"},
        *declare_bounds(),
        declare.number(
            "THRESHOLD",
            "Threshold",
            "A limit. The map turns from cold to warm colours there, and the probability that the "
            "value exceeds it is mapped.",
            low=None,
        ),
        declare.text(
            "QUANTILES",
            "Levels of the quantiles",
            "Shares between 0 and 1, with commas between them. The truth stays below a quantile "
            f"with that probability. Unset: {default_levels}, the ends of the 95% interval.",
        ),
    )


def declare_value_maps(
    label: str = "Estimate",
    estimate_help: str = "The map, in the field's units.",
    stddev_help: str = "The likely size of the map's error, in the field's units.",
    quantiles_help: str = "One band for each level.",
) -> list[declare.Definition]:
    """Return the rasters of the estimate, its standard deviation, quantiles and probability."""
    probability_help = "Of exceeding the threshold, if one is given."
    return [
        declare.raster_output("OUTPUT", label, estimate_help),
        declare.raster_output("OUTPUT_STDDEV", "Standard deviation", stddev_help),
        declare.raster_output("OUTPUT_QUANTILES", "Quantiles", quantiles_help, by_default=False),
        declare.raster_output("OUTPUT_PROBABILITY", "Probability", probability_help),
    ]


def declare_plan_outputs() -> list[declare.Definition]:
    """Return what only a map in plan has: its contours, and its samples beside the threshold."""
    samples = declare.feature_output(
        "OUTPUT_SAMPLES",
        "Samples against the threshold",
        "Each sample with its value, and with the side of the threshold that it is on.",
        kind=declare.POINTS,
        by_default=True,
    )
    return [*declare_contours("the estimate"), *declare.advanced(samples)]


def declare_value_tables(
    fields: str = "estimate and stddev", left_out: str = "Every point, estimated from the others"
) -> list[declare.Definition]:
    """Return the targets' output, which always has these `fields`, and the cross-validation."""
    validation = declare.feature_output(
        "OUTPUT_CV",
        "Cross-validation",
        f"{left_out}. A zscore beyond ±3 marks a value worth checking.",
        kind=declare.POINTS,
    )
    optional = "probability for a threshold, and quantile_1 and on for any levels"
    return [declare_target_output(f"{fields}; {optional}"), *declare.advanced(validation)]


def declare_value_results(left_out: str = "the cross-validation") -> list[declare.Item]:
    """Return the typical errors of what is `left_out`, and of the map."""
    return [
        declare.result("CV_RMSE", f"Root mean square error of {left_out}"),
        declare.result(
            "MAP_RMSE",
            "Root mean square error of the map, validated at its distances from the points",
        ),
    ]
