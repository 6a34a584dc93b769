"""The dialog and the help of geostat:automaticmap."""

from ....geostat_qgis.automatic.settings import (
    DEFAULT_LEVELS,
    FEWEST_POINTS,
    MOST_COVARIATES,
    MOST_POINTS,
)
from ...algorithm import GeostatAlgorithm
from ...kriging.declarations.estimates import (
    declare_estimate_outputs,
    declare_exceedance,
    declare_map_error,
    declare_threshold,
    declare_validation,
)
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import declare_bounds
from ...parameters.declarations.points import declare_points, declare_target_output, declare_targets


class AutomaticMapAlgorithm(GeostatAlgorithm):
    ID = "automaticmap"
    TITLE = "Automatic map"
    GROUP = "Automatic"
    TAGS = "interpolate,interpolation,covariates,random forest,regression kriging,machine learning,uncertainty,soil"
    HELP = (
        "Turns point samples, and any rasters that may explain them, into a map with intervals. Start here if you do "
        "not know which method to choose.",
        "Pick the points and the field, add rasters such as elevation or a soil map, and run. It tries a transform, "
        "kriging with and without the rasters, and a random forest, and blends them by how well each predicts points "
        "that are left out.",
        "<b>Read the report first.</b> It ranks the methods by their error, says which rasters mattered and how, and "
        "warns when the map should not be trusted.",
        "The intervals are wider where the values scatter more. The output 'Quantiles' gives the 95% interval.",
        f"It takes {FEWEST_POINTS} to {MOST_POINTS:,} points, and up to {MOST_COVARIATES} covariates in any CRS.",
    )

    def declare(self) -> list[declare.Item]:
        quantiles = declare.text(
            "QUANTILES",
            "Levels of the quantiles",
            "Shares between 0 and 1, with commas between them. The truth stays below a quantile with that probability. "
            f"Unset: {', '.join(map(str, DEFAULT_LEVELS))}, the ends of the 95% interval.",
        )
        return [
            *declare_points(),
            *declare_rasters(),
            *declare_grid(),
            declare_targets(),
            *declare.advanced(*declare_bounds(), quantiles, declare_threshold(), *declare_fields()),
            *declare_estimate_outputs(),
            declare.raster_output(
                "OUTPUT_QUANTILES", "Quantiles", "One band for each level.", by_default=False
            ),
            declare_exceedance(),
            declare.raster_output(
                "OUTPUT_EXTRAPOLATION",
                "Extrapolation",
                "1 where a covariate lies outside the range or the classes that were sampled, else 2 where one has no "
                "data, and else 0.",
                by_default=False,
            ),
            declare.report_output(
                "The maps, the ranking of methods, the covariates' effects and any warnings."
            ),
            declare_target_output(
                "estimate, stddev, extrapolation, and quantile_1 and on for the levels"
            ),
            *declare.advanced(declare_validation()),
            declare.result("CV_RMSE", "Root mean square error of the cross-validation"),
            declare_map_error(),
        ]


def declare_rasters() -> list[declare.Definition]:
    return [
        declare.rasters(
            "COVARIATES",
            "Covariates",
            "Rasters of numbers that may explain the values, such as elevation or a satellite image. Every band "
            "counts. Useless ones do little harm, and gaps are filled.",
        ),
        declare.rasters(
            "CLASS_COVARIATES",
            "Covariates of classes",
            "Rasters of codes, such as geology or land use.",
        ),
    ]


def declare_fields() -> list[declare.Definition]:
    both = "which the points and the targets both have. They serve estimates at targets, but no rasters."
    return [
        declare.field(
            "COVARIATE_FIELDS", "Fields with covariates", f"Fields of numbers, {both}", several=True
        ),
        declare.field(
            "CLASS_FIELDS", "Fields with classes", f"Fields of codes or names, {both}", several=True
        ),
    ]
