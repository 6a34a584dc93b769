"""The dialog and the help of geostat:kriging."""

from ....geostat_qgis.kriging.settings import METHODS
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
from ...parameters.declarations.contours import declare_downhill, declare_levels
from ...parameters.declarations.dates import declare_date_order
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import (
    declare_family,
    declare_mean,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points, declare_targets
from .estimates import declare_estimand, declare_weights
from .search import declare_search


class KrigingAlgorithm(GeostatAlgorithm):
    """Kriging of one variable in plan."""

    ID = "kriging"
    TITLE = "Kriging"
    GROUP = "Kriging"
    TAGS = (
        "interpolate,interpolation,surface,grid,geostatistics,uncertainty,ordinary,"
        "universal,drift,block,water table,flow direction"
    )
    HELP = (
        "Turns point samples into a map, a map of its uncertainty, and a report.",
        "Pick the points and the field, and run. Kriging learns from the samples how alike near "
        "values are (the variogram), and weighs them accordingly. It needs about 30 points to "
        "learn that well.",
        "<b>Read the report first.</b> It predicts points from the others, gives the map's typical "
        "error, and warns when the map should not be trusted.",
        "Without a transform, the true value lies within two standard deviations of the estimate "
        "about 95% of the time. With one, map the quantiles 0.025 and 0.975 for that interval.",
        "To map several analytes at once, or sand, silt and clay so that they add up, see 'More "
        "fields' under the advanced parameters. For a water table, switch on the contours and the "
        "downhill arrows.",
        "If a few very high values dominate, choose the log transform. If a raster such as "
        "elevation explains the values, give it as a drift, under the advanced parameters. Rest "
        "the pointer on any parameter for help.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        method = declare.choice(
            "METHOD",
            "Method",
            "Ordinary suits most data. Simple falls back to a mean that you know, far from the "
            "points. Universal follows a slope (linear) or a dome or bowl (quadratic) across the "
            "area, also beyond the points.",
            METHODS,
        )
        return [
            *declare_points(),
            *declare_value_options(),
            declare_transform(),
            *declare_grid(),
            declare_targets(),
            *declare.advanced(method, declare_mean(), *declare_knowledge()),
            *declare_levels(),
            *declare_more_fields(),
            *declare_despike(),
            *declare.advanced(*declare_estimand(), declare_family()),
            *declare_model_details(),
            *declare_search(),
            *declare_value_maps(),
            declare.report_output(
                "The maps, the variogram, the cross-validation and any warnings, as one web page."
            ),
            *declare_plan_outputs(),
            declare_downhill("the estimate"),
            *declare_value_tables(),
            *declare_rejected(),
            declare_weights(),
            *declare_value_results(),
            declare.result("POINTS_USED", "Number of points used"),
        ]


def declare_drifts() -> list[declare.Definition]:
    """Return DRIFT and CLASS_DRIFT, the rasters on which the values depend."""
    return [
        declare.rasters(
            "DRIFT",
            "Drift rasters",
            "Rasters that the values rise or fall with, such as elevation for temperature. Their "
            "first band is read at each point and cell; where one has no data, points are skipped "
            "and cells stay empty.",
        ),
        declare.rasters(
            "CLASS_DRIFT",
            "Class rasters",
            "Such as geology or land use. Each class gets its own mean.",
        ),
    ]


def declare_drift_fields() -> declare.Definition:
    """Return DRIFT_FIELDS, the drifts' values at the points."""
    return declare.field(
        "DRIFT_FIELDS",
        "Fields with the drifts",
        "The points' own values of the drift rasters, such as each station's height: one field for "
        "each raster. Points outside a raster are then kept. An empty cell takes the raster's "
        "value. Targets that have such a field use it too.",
        several=True,
    )


def declare_knowledge() -> list[declare.Definition]:
    """Return the parameters for what else is known of a survey."""
    drift, class_drift = declare_drifts()
    return [
        drift,
        declare_drift_fields(),
        class_drift,
        declare.polygons(
            "BARRIERS",
            "Barriers",
            "Lines or polygons, such as faults or shores, around which distance is measured. A "
            "closed area is mapped from its own points, and stays empty if it has none.",
            or_lines=True,
        ),
        declare.field(
            "ERROR_FIELD",
            "Field with the errors",
            "Each point's standard deviation, in the units of the values. Rough readings then "
            "count for less.",
        ),
        declare.field(
            "GROUP_FIELD",
            "Field with the groups",
            "Such as the date. Each group is kriged by itself into one band, in ascending order.",
        ),
        declare_date_order(),
    ]
