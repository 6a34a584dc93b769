"""The points set, INPUT and FIELD; and the targets set, TARGETS and OUTPUT_POINTS."""

from . import declare

FIELD_HELP = (
    "The measured quantity. Numbers stored as text are read too. Empty values are skipped, and values at one place "
    "are averaged."
)


def declare_points(
    field_help: str = FIELD_HELP, *, content: str = "values", optional: bool = False
) -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT",
            "Sample points",
            "A point layer, or a table such as a CSV file with columns x and y, easting and northing, or lon and lat.",
            optional=optional,
        ),
        declare.field("FIELD", f"Field with the {content}", field_help, optional=optional),
    ]


def declare_targets() -> declare.Definition:
    return declare.points(
        "TARGETS",
        "Target points",
        "Places at which you want estimates, such as planned wells. Also switch on the output 'Estimates at targets'.",
        optional=True,
    )


def declare_target_output(fields: str) -> declare.Definition:
    help_text = f"The target points in their order, with their attributes and the new fields {fields}."
    return declare.feature_output("OUTPUT_POINTS", "Estimates at targets", help_text, kind=declare.POINTS)
