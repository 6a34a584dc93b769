"""The dialog and the help of geostat:layerkriging."""

from ....geostat_qgis.boreholes.settings import DEFAULT_LAYERS, MOST_LAYERS
from ...algorithm import GeostatAlgorithm
from ...estimation.declarations.values import (
    declare_value_maps,
    declare_value_options,
    declare_value_results,
    declare_value_tables,
)
from ...kriging.declarations.estimates import declare_comparison_results, declare_weights
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import (
    declare_family,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import (
    declare_point_options,
    declare_targets,
    declare_unit,
)


class LayerKrigingAlgorithm(GeostatAlgorithm):
    """Kriging of well logs, layer by layer between two horizons."""

    ID = "layerkriging"
    TITLE = "Krige well logs by layer"
    GROUP = "Boreholes"
    TAGS = (
        "well,borehole,log,las,3d,stratigraphy,horizon,reservoir,impedance,cokriging,"
        "interpolate,geostatistics"
    )
    HELP = (
        "Builds a layered 3-D model from well logs, and estimates the log at any position.",
        "Each well is cut into the same number of layers between its top and base horizon, so that "
        "layers follow the beds. Each layer is then kriged from the wells that have it. The "
        "rasters have one band for each layer, top first. Give target points to get estimated "
        "logs.",
        "Use 'Import LAS well logs' first. Its table of locations brings the horizons along.",
        "If another curve is logged in more wells, give it as a secondary field, under the "
        "advanced parameters.",
        "<b>Read the report first.</b> It shows a section through the model, and each well "
        "estimated from the others, beside the error of simply copying the nearest well.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        secondaries = declare.field(
            "SECONDARY_FIELDS",
            "Secondary fields",
            "Other curves that rise or fall with the values, best logged in more wells. The layers "
            "are then cokriged.",
            several=True,
        )
        fit = declare.choice(
            "FIT",
            "Fit the variogram",
            "Pooled learns one shape from all layers, and scales it by each layer's variance. The "
            "other choice is Um's published method: an exponential by least squares in each layer, "
            "which few wells make erratic.",
            ["pooled over the layers", "in each layer"],
        )
        lag = declare.number(
            "LAG",
            "Lag width",
            "For the fit in each layer: the width of its lags. Unset: a third of the largest "
            "distance between wells.",
        )
        cap = declare.number(
            "RANGE_CAP",
            "Longest range",
            "For the fit in each layer. Unset: the largest distance between wells.",
        )
        return [
            *declare_logs(),
            declare_unit(),
            *declare_point_options(),
            *declare.advanced(declare_targets()),
            *declare.advanced(secondaries, declare_transform(), *declare_grid()),
            *declare_value_options(),
            *declare.advanced(fit, lag, cap, declare_family()),
            *declare_model_details("'Fit variogram' or 'Cokriging', for every layer alike"),
            *declare_value_maps(
                label="Layer stack",
                estimate_help="The estimate, with one band for each layer, top first.",
                stddev_help="The likely size of each layer's error.",
                quantiles_help="For each level, one band for each layer.",
            ),
            declare.raster_output(
                "OUTPUT_DEPTH", "Depth", "The depth of each layer's middle.", by_default=False
            ),
            declare.report_output(
                "A section, each well against its estimate from the others, and any warnings."
            ),
            *declare_value_tables(
                "layer, depth, estimate, stddev and elevation, once for each layer",
                left_out="Every layer of every well, estimated from the other wells",
            ),
            declare_weights(),
            *declare_value_results(),
            *declare_comparison_results(),
            declare.result("CV_RMSE_NEAREST", "The same error for copying the nearest well"),
            declare.result("WELLS_USED", "Number of wells used"),
        ]


def declare_logs() -> list[declare.Definition]:
    """Return the log samples with their fields, the horizons and the layers."""
    return [
        declare.points(
            "INPUT",
            "Log samples",
            "One point for each sample, as 'Import LAS well logs' writes them.",
            optional=False,
        ),
        declare.field(
            "FIELD",
            "Field with the values",
            "The curve to map. Empty values are skipped.",
            optional=False,
        ),
        declare.field(
            "WELL_FIELD",
            "Field with the well",
            "The name or number of each sample's well.",
            optional=False,
            usual="well",
        ),
        declare.field(
            "DEPTH_FIELD",
            "Field with the depth",
            "Depth grows downwards, in any unit.",
            optional=False,
            usual="depth",
        ),
        declare.field(
            "TOP_FIELD",
            "Field with the top horizon",
            "The depth of the upper horizon in each well. Unset: one depth for all, under the "
            "advanced parameters.",
        ),
        declare.field(
            "BASE_FIELD",
            "Field with the base horizon",
            "The depth of the lower horizon in each well. Unset: one depth for all, under the "
            "advanced parameters.",
        ),
        declare.integer(
            "LAYERS",
            "Number of layers",
            "Each well is cut into this many layers of equal thickness between its horizons, up to "
            f"{MOST_LAYERS:,}. Unset: {DEFAULT_LAYERS}, or fewer if a layer would hold no sample.",
            low=1,
            high=MOST_LAYERS,
        ),
        *declare.advanced(
            declare.field(
                "Z_FIELD",
                "Field with the elevation",
                "With it, deviated wells are layered by their true depth, and the layers get their "
                "elevations. Unset: a field called elevation, or else the wells are vertical and "
                "start at 0.",
            ),
            declare.number(
                "TOP",
                "Depth of the top",
                "The same in all wells. Unset: the shallowest value's.",
                low=None,
            ),
            declare.number(
                "BASE",
                "Depth of the base",
                "The same in all wells. Unset: the deepest value's.",
                low=None,
            ),
            declare.number(
                "LOW_PASS",
                "Low-pass wavelength",
                "Smooths each log first. Waves of this length, in the unit of the depths, are "
                "halved, shorter ones vanish and longer ones stay. Unset: no filter.",
            ),
        ),
    ]
