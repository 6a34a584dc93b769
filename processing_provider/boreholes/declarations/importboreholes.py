"""The dialog and the help of geostat:importboreholes."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.points import declare_coordinates, declare_encoding
from .surveys import declare_surveys


class ImportBoreholesAlgorithm(GeostatAlgorithm):
    """The import of tables of intervals, collars and surveys as points with an elevation."""

    ID = "importboreholes"
    TITLE = "Import boreholes"
    GROUP = "Boreholes"
    TAGS = (
        "borehole,drillhole,well,collar,survey,interval,assay,lithology,desurvey,minimum "
        "curvature,3d,import"
    )
    HELP = (
        "Turns borehole tables into points with an elevation, for 'Krige boreholes in 3-D' and "
        "'Rock types in 3-D'.",
        "The <b>intervals</b> have one row for each bed or sample: its hole, and the depths at "
        "which it starts and ends. The <b>collars</b> have one row for each hole, with its "
        "position and elevation. If the intervals have coordinates of their own, no collars are "
        "needed.",
        "Each interval becomes one or more points, with the fields <i>well</i>, <i>depth</i> and "
        "<i>elevation</i>, and all its own. The log names overlaps, gaps, and holes that have no "
        "collar.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the three tables with their fields, the step, and the samples to write."""
        return [
            declare.points(
                "INPUT",
                "Intervals",
                "A table, such as a CSV file or a workbook, with one row for each interval.",
                optional=False,
            ),
            declare.field(
                "WELL_FIELD",
                "Field with the hole",
                "The name or number of each interval's borehole.",
                optional=False,
                usual="hole",
            ),
            declare.field(
                "FROM_FIELD",
                "Field with the start",
                "The depth along the hole at which an interval starts.",
                optional=False,
                usual="from",
            ),
            declare.field(
                "TO_FIELD",
                "Field with the end",
                "The depth along the hole at which it ends.",
                optional=False,
                usual="to",
            ),
            declare.points(
                "COLLARS",
                "Collars",
                "Points, or a table with x and y, with one row for each hole. Its names are in a "
                "field called as the intervals' is, or hole, well or the like. Unset: the "
                "intervals' own coordinates.",
                optional=True,
            ),
            declare.field(
                "ELEVATION_FIELD",
                "Field with the collar's elevation",
                "Of the collars, or else of the intervals. Unset: every hole starts at 0.",
                layer="COLLARS",
            ),
            declare_surveys(),
            declare.number(
                "STEP",
                "Distance between points",
                "Each interval is cut into equal parts of about this length, and gets at least "
                "one point. Unset: one point for each of many even intervals, and else about 50 "
                "for each hole.",
            ),
            *declare.advanced(*declare_coordinates(declare.text)),
            declare_encoding(),
            declare.feature_output(
                "OUTPUT", "Borehole samples", "Points with Z.", kind=declare.POINTS, by_default=True
            ),
            declare.result("WELLS", "Number of holes"),
        ]
