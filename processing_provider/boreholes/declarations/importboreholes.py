"""The dialog and the help of geostat:importboreholes."""

from ....geostat_qgis.boreholes.settings import DEPTH_CONVENTIONS
from ....geostat_qgis.values.settings import LENGTH_UNITS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.points import (
    declare_coordinates,
    declare_encoding,
    declare_notation,
)
from .surveys import declare_survey_fields, declare_surveys


class ImportBoreholesAlgorithm(GeostatAlgorithm):
    """The import of tables of intervals, collars and surveys as points with an elevation."""

    ID = "importboreholes"
    TITLE = "Import boreholes"
    GROUP = "Boreholes"
    TAGS = (
        "borehole,drillhole,well,collar,survey,interval,assay,lithology,desurvey,minimum "
        "curvature,3d,import,ags,ags4"
    )
    HELP = (
        "Turns borehole tables into points with an elevation, for 'Krige boreholes in 3-D' and "
        "'Rock types in 3-D'.",
        "The <b>intervals</b> have one row for each bed or sample: its hole, and the depths at "
        "which it starts and ends. The <b>collars</b> have one row for each hole, with its "
        "position and elevation, and perhaps its azimuth and dip. If the intervals have "
        "coordinates of their own, no collars are needed. An <b>AGS4</b> file holds all the "
        "tables: give it as the intervals, and leave the fields unset.",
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
                "A table, such as a CSV file or a workbook, with one row for each interval. Or an "
                "AGS4 file.",
                optional=False,
            ),
            declare.field(
                "WELL_FIELD",
                "Field with the hole",
                "The name or number of each interval's borehole. Unset: a field called hole, well "
                "or the like.",
            ),
            declare.field(
                "FROM_FIELD",
                "Field with the start",
                "The depth along the hole at which an interval starts. Unset: a field called "
                "from, top or the like.",
            ),
            declare.field(
                "TO_FIELD",
                "Field with the end",
                "The depth along the hole at which it ends. For tests at one depth, it is the "
                "field with the start. Unset: a field called to, base or the like.",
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
                "Of the collars, or else of the intervals. Unset: an AGS4 file's ground level, "
                "or else every hole starts at 0.",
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
            *declare.advanced(*_declare_options(), *declare_survey_fields()),
            *declare.advanced(*declare_coordinates(declare.text)),
            *declare_notation(),
            declare_encoding(),
            declare.feature_output(
                "OUTPUT", "Borehole samples", "Points with Z.", kind=declare.POINTS, by_default=True
            ),
            declare.result("WELLS", "Number of holes"),
        ]


def _declare_options() -> list[declare.Definition]:
    return [
        declare.text(
            "AGS_GROUP",
            "Group of an AGS4 file",
            "The group with the intervals or tests, such as ISPT or LNMC. Unset: the one that has "
            "the field with the start, or else GEOL.",
        ),
        declare.choice(
            "DEPTH_UNIT",
            "Unit of the depths",
            "That in which the intervals give them. Unset: the one that the table states, or else "
            "that of the CRS.",
            list(LENGTH_UNITS),
            default=None,
        ),
        declare.choice(
            "ELEVATION_UNIT",
            "Unit of the elevations",
            "That in which the collars give them. Unset: the one that the table states, or else "
            "that of the depths.",
            list(LENGTH_UNITS),
            default=None,
        ),
        declare.choice(
            "DEPTH_CONVENTION",
            "The starts and ends are",
            "Elevations need vertical holes, and the field with the collar's elevation.",
            DEPTH_CONVENTIONS,
        ),
        declare.flag(
            "SKIP_FAULTY",
            "Skip holes that contradict themselves",
            "Leaves out a hole that has two collars or that turns back on itself, and names it in "
            "a warning. Else the run stops.",
        ),
    ]
