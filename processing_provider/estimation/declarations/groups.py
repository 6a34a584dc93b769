"""The parameters with which one run maps several fields."""

from ...parameters.declarations import declare


def declare_more_fields() -> list[declare.Definition]:
    """Return MORE_FIELDS, their thresholds and their total, as advanced parameters."""
    return declare.advanced(
        declare.field(
            "MORE_FIELDS",
            "More fields",
            "Further measured quantities. Each gets its own model, its own band in the rasters, "
            "its own layer and its own part of the report. The other settings hold for all.",
            several=True,
        ),
        declare.text(
            "FIELD_THRESHOLDS",
            "Threshold of each field",
            "One limit for each band, with commas between them: that of the field with the values, "
            "and then those of the more fields. Write none for one that has no limit.",
        ),
        declare.number(
            "TOTAL",
            "Total of the fields",
            "If the fields are all parts of a whole, their sum, such as 100 for sand, silt and "
            "clay. The maps then add up to it in every cell.",
        ),
    )
