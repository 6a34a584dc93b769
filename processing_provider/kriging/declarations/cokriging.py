"""The dialog and the help of geostat:cokriging."""

from ....geostat_qgis.kriging.settings import COKRIGING_METHODS
from ...algorithm import GeostatAlgorithm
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
from ...parameters.declarations.model import (
    FILE_FILTER,
    declare_family,
    declare_mean,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points, declare_targets
from .estimates import declare_comparison_results, declare_estimand, declare_weights
from .search import declare_search


class CokrigingAlgorithm(GeostatAlgorithm):
    """Kriging of one variable with the help of others."""

    ID = "cokriging"
    TITLE = "Cokriging"
    GROUP = "Kriging"
    TAGS = (
        "interpolate,interpolation,surface,geostatistics,uncertainty,secondary,covariate,"
        "collocated,multivariate"
    )
    HELP = (
        "Maps a sparsely sampled quantity with the help of others that are known at more places.",
        "Pick the points and the field to map. Then pick the secondary points and their fields, or "
        "else a secondary raster. The secondaries may be in any units, and may fall where the "
        "values rise.",
        "<b>Read the report first.</b> It sets cokriging's error beside plain kriging's, so you "
        "see whether the secondaries helped. They do where they follow the values closely and are "
        "measured where the values are not.",
        "A transform applies to the secondaries too. Normal score suits those that hold zeros or "
        "negative values.",
        "The fitted model can be saved, edited and given back as the variogram file. Any variogram "
        "numbers that you give describe the mapped field, and the rest is fitted.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        method = declare.choice(
            "METHOD",
            "Method",
            "Ordinary suits most data. Simple takes the means as known: yours for the values, and "
            "the average for each secondary.",
            COKRIGING_METHODS,
        )
        model_output = declare.file_output(
            "OUTPUT_VARIOGRAM",
            "Fitted variogram file",
            "The variograms and cross-variograms, as a file.",
            FILE_FILTER,
            by_default=False,
        )
        return [
            *declare_points(),
            *declare_value_options(),
            *declare_secondaries(),
            declare_transform(),
            *declare.first_screen({"PIXEL_SIZE"}, *declare_grid()),
            *declare.advanced(declare_targets()),
            *declare.advanced(method, declare_mean()),
            *declare_levels(),
            *declare.advanced(*declare_estimand(), declare_family()),
            *declare_model_details("this tool, or for the mapped field alone by 'Fit variogram'"),
            *declare_search("points of each variable"),
            *declare_value_maps(),
            declare.report_output(
                "The maps, the variograms, and the errors with and without the secondaries."
            ),
            *declare_plan_outputs(),
            *declare_value_tables(),
            *declare.advanced(model_output),
            declare_weights(),
            *declare_value_results(),
            *declare_comparison_results(),
            declare.result("POINTS_USED", "Number of points used"),
        ]


def declare_secondaries() -> list[declare.Definition]:
    """Return the two ways to give the secondaries: fields of points, or a raster."""
    return [
        declare.points(
            "SECONDARY",
            "Secondary points",
            "Points with other quantities that rise or fall with the values, best measured at more "
            "places. It may be the layer of the sample points, which is taken if this is unset.",
            optional=True,
        ),
        declare.field(
            "SECONDARY_FIELDS",
            "Secondary fields",
            "One or more fields of the secondary points, in any units. Each may be empty at some "
            "points. On the command line, put semicolons between them.",
            layer="SECONDARY",
            several=True,
        ),
        declare.raster(
            "SECONDARY_RASTER",
            "Secondary raster",
            "In place of secondary points: a raster that rises or falls with the values. Its first "
            "band is read at each sample and each estimate (collocated cokriging).",
        ),
    ]
