"""The dialog and the help of geostat:automaticmap."""

from ....geostat_qgis.automatic.settings import (
    FEWEST_POINTS,
    MOST_COVARIATES,
    MOST_POINTS,
)
from ...algorithm import GeostatAlgorithm
from ...estimation.declarations.despiking import declare_despike, declare_rejected
from ...estimation.declarations.groups import declare_more_fields
from ...estimation.declarations.values import (
    declare_plan_outputs,
    declare_value_maps,
    declare_value_options,
    declare_value_results,
    declare_value_tables,
)
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_levels
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_points, declare_targets


class AutomaticMapAlgorithm(GeostatAlgorithm):
    """A map by a stack of methods that is chosen and calibrated from the data."""

    ID = "automaticmap"
    TITLE = "Automatic map"
    GROUP = "Automatic"
    TAGS = (
        "interpolate,interpolation,covariates,random forest,regression kriging,"
        "machine learning,uncertainty,soil"
    )
    HELP = (
        "Turns point samples, and any rasters that may explain them, into a map with intervals. "
        "Start here if you do not know which method to choose.",
        "Pick the points and the field, add rasters such as elevation or a soil map, and run. It "
        "tries a transform, kriging with and without the rasters, and a random forest, and blends "
        "them by how well each predicts points that are left out.",
        "<b>Read the report first.</b> It ranks the methods by their error, says which rasters "
        "mattered and how, and warns when the map should not be trusted.",
        "The intervals are wider where the values scatter more. The output 'Quantiles' gives the "
        "95% interval.",
        "To map several analytes at once, or sand, silt and clay so that they add up, see 'More "
        "fields' under the advanced parameters.",
        f"It takes {FEWEST_POINTS} to {MOST_POINTS:,} points, and up to {MOST_COVARIATES} "
        "covariates in any CRS.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        return [
            *declare_points(),
            *declare_value_options(),
            *declare_rasters(),
            *declare.first_screen({"PIXEL_SIZE", "MASK"}, *declare_grid()),
            declare_targets(),
            *declare_levels(),
            *declare_more_fields(),
            *declare_despike(),
            *declare.advanced(*declare_fields()),
            *declare_value_maps(),
            declare_extrapolation(),
            declare.report_output(
                "The maps, the ranking of methods, the covariates' effects and any warnings."
            ),
            *declare_plan_outputs(),
            *declare_value_tables("estimate, stddev, extrapolation, quantile_1 and quantile_2"),
            *declare_rejected(),
            *declare_value_results(),
        ]


def declare_rasters() -> list[declare.Definition]:
    """Return the covariates that are rasters."""
    return [
        declare.rasters(
            "COVARIATES",
            "Covariates",
            "Rasters of numbers that may explain the values, such as elevation or a satellite "
            "image. Every band counts. Useless ones do little harm, and gaps are filled.",
        ),
        declare.rasters(
            "CLASS_COVARIATES",
            "Covariates of classes",
            "Rasters of codes, such as geology or land use.",
        ),
    ]


def declare_fields() -> list[declare.Definition]:
    """Return the covariates that are fields of the points and the targets."""
    both = (
        "which the points and the targets both have. They serve estimates at targets, but no "
        "rasters."
    )
    return [
        declare.field(
            "COVARIATE_FIELDS", "Fields with covariates", f"Fields of numbers, {both}", several=True
        ),
        declare.field(
            "CLASS_FIELDS", "Fields with classes", f"Fields of codes or names, {both}", several=True
        ),
    ]


def declare_extrapolation() -> declare.Definition:
    """Return the raster that shows where the covariates are extrapolated or filled in."""
    return declare.raster_output(
        "OUTPUT_EXTRAPOLATION",
        "Extrapolation",
        "1 where a covariate lies outside the range or the classes that were sampled, else 2 where "
        "one has no data, and else 0.",
        by_default=False,
    )
