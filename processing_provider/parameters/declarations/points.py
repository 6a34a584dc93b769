"""The points set, INPUT and FIELD; and the targets set, TARGETS and OUTPUT_POINTS."""

from typing import Callable

from qgis.core import QgsProcessingParameterCrs

from ....geostat_qgis.values.settings import DECIMAL_MARKS, LIMIT_TREATMENTS, SUBSTITUTE
from . import declare

Column = Callable[[str, str, str], declare.Definition]
"""Declares a parameter that names a column, from its name, label and help."""
FIELD_HELP = (
    "The measured quantity. Numbers stored as text are read too. Empty values are skipped, and "
    "values at one place are averaged."
)


def declare_points(
    field_help: str = FIELD_HELP, *, content: str = "values", optional: bool = False
) -> list[declare.Definition]:
    """Declare INPUT, its FIELD with the `content`, and the options for reading them."""
    units = [] if content == "classes" else [declare_unit()]
    return [
        declare.points(
            "INPUT",
            "Sample points",
            "Points, contour lines, or a table with columns such as x and y or lon and lat: "
            "a CSV file, a workbook, a Geosoft XYZ, ASEG-GDF2 or GSLIB file, or a logger's dump.",
            optional=optional,
        ),
        declare.mapped_field(f"Field with the {content}", f"{field_help} Unset: the points' Z."),
        *units,
        *declare_point_options(),
    ]


def declare_unit() -> declare.Definition:
    """Declare the advanced UNIT, in which the report gives the values of FIELD."""
    unit = declare.text(
        "UNIT",
        "Unit of the values",
        "Such as mg/kg, for the report. Nothing is converted. Those of more fields follow after "
        "commas. Unset: any that the file states, or that ends the field's name in brackets.",
    )
    declare.advanced(unit)
    return unit


def declare_point_options(column: Column = declare.field) -> list[declare.Definition]:
    """Declare the advanced parameters that say how INPUT is read."""
    below_limit = declare.choice(
        "BELOW_LIMIT",
        "Values below a detection limit",
        "What becomes of a number after a sign for less than or more than. Censored uses only that "
        "the value lies beyond its limit, and is best where many do. The dialog starts with half "
        "the limit, and a script with a refusal.",
        LIMIT_TREATMENTS,
    )
    below_limit.setGuiDefaultValueOverride(LIMIT_TREATMENTS.index(SUBSTITUTE))
    remarks = column(
        "REMARK_FIELD",
        "Field with remarks",
        "A column whose ND, U or sign for less than marks the value beside it as a detection "
        "limit, and whose sign for more than marks an upper limit.",
    )
    return declare.advanced(
        *declare_coordinates(column), *declare_notation(), below_limit, remarks, declare_encoding()
    )


def declare_notation() -> list[declare.Definition]:
    """Declare the advanced NODATA and DECIMAL_MARK, which the readers' refusals name."""
    codes = declare.text(
        "NODATA",
        "Codes for no data",
        "Numbers or texts that stand for a missing value, with commas between them, or the word "
        "none. An entry can give another meaning, as in T=0. With the sign for less than before "
        "its number, that is a detection limit. # stands for any number, as in '# B=#'. "
        "Unset: codes such as -9999 and 999 are skipped where they lie far from all other values.",
    )
    decimal_mark = declare.choice(
        "DECIMAL_MARK",
        "Decimal mark",
        "For texts such as 1,234, if the table's other numbers do not show what they mean.",
        list(DECIMAL_MARKS),
    )
    return declare.advanced(codes, decimal_mark)


def declare_coordinates(column: Column) -> list[declare.Definition]:
    """Declare X_FIELD and Y_FIELD, each as such a `column`, INPUT_CRS and SKIP_BROKEN_LINES."""
    skip = declare.flag(
        "SKIP_BROKEN_LINES",
        "Skip broken lines",
        "Of a text file: those with more values than columns, or with a stray quote. Each is named "
        "in the log. Off: they are refused.",
    )
    return [
        column(
            "X_FIELD",
            "Field with x",
            "Of a table: the easting or longitude, or its number as in field_2. Unset: it is known "
            "by its name.",
        ),
        column(
            "Y_FIELD",
            "Field with y",
            "Of a table: the northing or latitude, or its number as in field_3. Unset: it is known "
            "by its name.",
        ),
        declare.described(
            QgsProcessingParameterCrs("INPUT_CRS", optional=True),
            "CRS of the points",
            "For a table, or a layer that has none. Unset: WGS 84 for longitude and latitude, else "
            "the other layers'.",
        ),
        *declare.advanced(skip),
    ]


def declare_encoding() -> declare.Definition:
    """Declare the advanced ENCODING, for any algorithm that reads text tables or LAS files."""
    encoding = declare.text(
        "ENCODING",
        "Encoding of text files",
        "Such as utf-8, cp1251 or cp949. Unset: Unicode, this computer's code page or cp1252, "
        "whichever fits the file.",
    )
    declare.advanced(encoding)
    return encoding


def declare_targets() -> declare.Definition:
    """Declare TARGETS, the optional points at which to estimate."""
    return declare.points(
        "TARGETS",
        "Target points",
        "Places at which you want estimates, such as planned wells. They go to the output "
        "'Estimates at targets'.",
        optional=True,
    )


def declare_target_output(fields: str) -> declare.Definition:
    """Declare OUTPUT_POINTS, whose help names its new `fields`."""
    return declare.feature_output(
        "OUTPUT_POINTS",
        "Estimates at targets",
        f"The target points in their order, with their attributes and the new fields {fields}.",
        kind=declare.POINTS,
        by_default=True,
    )
