"""The points set, INPUT and FIELD; and the targets set, TARGETS and OUTPUT_POINTS."""

from typing import Callable

from qgis.core import QgsProcessingParameterCrs

from ....geostat_qgis.values.settings import LIMIT_TREATMENTS, SUBSTITUTE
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
    return [
        declare.points(
            "INPUT",
            "Sample points",
            "A point layer, or a table with columns such as x and y or lon and lat: a CSV file, a "
            "workbook, a Geosoft XYZ, ASEG-GDF2 or GSLIB file, or a logger's dump.",
            optional=optional,
        ),
        declare.field("FIELD", f"Field with the {content}", f"{field_help} Unset: the points' Z."),
        *declare_point_options(),
    ]


def declare_point_options(column: Column = declare.field) -> list[declare.Definition]:
    """Declare the advanced parameters that say how INPUT is read."""
    codes = declare.text(
        "NODATA",
        "Codes for no data",
        "Numbers that stand for a missing value, with commas between them, or the word none. "
        "Unset: codes such as -9999 and 999 are skipped where they lie far from all other values.",
    )
    below_limit = declare.choice(
        "BELOW_LIMIT",
        "Values below a detection limit",
        "What becomes of a text such as <0.5 or >500. Censored uses only that the value lies "
        "beyond its limit, and is best where many do. The dialog starts with half the limit, and a "
        "script with a refusal.",
        LIMIT_TREATMENTS,
    )
    below_limit.setGuiDefaultValueOverride(LIMIT_TREATMENTS.index(SUBSTITUTE))
    return declare.advanced(*declare_coordinates(column), codes, below_limit, declare_encoding())


def declare_coordinates(column: Column) -> list[declare.Definition]:
    """Declare X_FIELD and Y_FIELD, each as such a `column`, and INPUT_CRS."""
    return [
        column(
            "X_FIELD",
            "Field with x",
            "Of a table: the easting or longitude. Unset: it is known by its name.",
        ),
        column(
            "Y_FIELD",
            "Field with y",
            "Of a table: the northing or latitude. Unset: it is known by its name.",
        ),
        declare.described(
            QgsProcessingParameterCrs("INPUT_CRS", optional=True),
            "CRS of the points",
            "For a table, or a layer that has none. Unset: WGS 84 for longitude and latitude, else "
            "the other layers'.",
        ),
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
        "Places at which you want estimates, such as planned wells. Also switch on the output "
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
    )
