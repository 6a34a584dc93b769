"""The dialog and the help of geostat:kriging3d."""

from ....geostat_qgis.boreholes.settings import VERTICAL_TRENDS
from ...algorithm import GeostatAlgorithm
from ...estimation.declarations.values import (
    declare_value_maps,
    declare_value_options,
    declare_value_results,
    declare_value_tables,
)
from ...kriging.declarations.search import declare_search
from ...parameters.declarations import declare
from ...parameters.declarations.dip import declare_dip, declare_dip_results
from ...parameters.declarations.model import (
    declare_family,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points, declare_targets
from ...parameters.declarations.volume import declare_volume


class Kriging3dAlgorithm(GeostatAlgorithm):
    """Kriging in a volume, from boreholes."""

    ID = "kriging3d"
    TITLE = "Krige boreholes in 3-D"
    GROUP = "Boreholes"
    TAGS = (
        "3d,volume,voxel,block model,borehole,drillhole,well,grade,assay,dip,lode,interpolate,"
        "kriging,geostatistics"
    )
    HELP = (
        "Turns values measured down boreholes, such as grades or concentrations, into a volume and "
        "its uncertainty. The rasters have one band for each layer, top first.",
        "Pick the points and the field, and run. It learns how far values stay alike down the "
        "holes and across them, whether the beds dip, and whether the values change with depth. "
        "For a table of intervals, use 'Import boreholes' first.",
        "Give a <b>ground surface</b> if the beds follow the terrain.",
        "<b>Read the report first.</b> It shows a section through the holes, and how well whole "
        "holes are predicted from the others. 'Cut a section' and 'Export a volume' show the "
        "result along any line, or in a 3-D viewer.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        trend = declare.choice(
            "VERTICAL_TREND",
            "Vertical trend",
            "How the mean changes with the elevation. Automatic takes straight pieces if they help "
            "to predict holes, and none if the variogram or the number of neighbours is given.",
            VERTICAL_TRENDS,
        )
        composite = declare.number(
            "COMPOSITE_LENGTH",
            "Composite length",
            "The samples of each hole are first averaged over stretches of this height. 0 keeps "
            "them all. Unset: only logs with hundreds of samples in a hole are averaged, and only "
            "if the variogram is fitted.",
        )
        block = declare.flag(
            "BLOCK",
            "Estimate cell averages (block kriging)",
            "Estimates the average in each cell, or in a cell's volume around each target, in "
            "place of the value at its centre. Averages are more certain than single values.",
        )
        vertical = (
            "The range across the beds, which is upwards unless they dip. Unset: fitted, or the "
            "same as the minor range if the variogram is given whole."
        )
        return [
            *declare_points(),
            *declare_value_options(),
            declare_transform(),
            *declare_volume(vertical),
            *declare_dip(),
            *declare.advanced(declare_targets()),
            *declare.advanced(block, trend, composite),
            *declare.advanced(declare_family()),
            *declare_model_details(),
            *declare_search(),
            *declare_value_maps(
                estimate_help="The volume, with one band for each layer, top first.",
                stddev_help="The likely size of each cell's error.",
                quantiles_help="For each level, one band for each layer.",
            ),
            declare.report_output(
                "A section, the variograms, the validation by whole holes, and any warnings."
            ),
            *declare_value_tables(left_out="Every point, estimated from the other holes"),
            *declare_value_results("holes that are left out"),
            declare.result("POINTS_USED", "Number of points used"),
            declare.result("RANGE", "Horizontal range"),
            declare.result("VERTICAL_RANGE", "Vertical range"),
            *declare_dip_results(),
        ]
