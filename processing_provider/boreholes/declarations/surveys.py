"""The parameters for deviation surveys, which both imports have."""

from ....geostat_qgis.boreholes.settings import DIP_CONVENTIONS
from ...parameters.declarations import declare


def declare_surveys() -> declare.Definition:
    """Declare SURVEYS, a table of stations. Without it the holes are vertical."""
    return declare.points(
        "SURVEYS",
        "Deviation surveys",
        "A table with one row for each station: the hole, depth, azimuth, and inclination (from "
        "the vertical) or dip (from the horizontal). Azimuths count from the map's north. Unset: "
        "the holes are straight.",
        optional=True,
    )


def declare_survey_fields() -> list[declare.Definition]:
    """Declare the names of the surveys' fields, and how their angles count."""
    return [
        declare.text(
            "NAME_FIELD",
            "Field with the hole in the other tables",
            "Such as the surveys. Unset: one called as WELL_FIELD is, or hole, well or the like.",
        ),
        declare.text(
            "STATION_FIELD",
            "Field with the station's depth",
            "Of the surveys. Unset: a field called depth, md or the like.",
        ),
        declare.text(
            "AZIMUTH_FIELD",
            "Field with the azimuth",
            "Of the surveys or any collars. Unset: a field called azimuth, bearing or the like.",
        ),
        declare.text(
            "DIP_FIELD",
            "Field with the dip or inclination",
            "Of the surveys or any collars. The word none ignores the collars' angles. Unset: a "
            "field called dip, inclination or the like.",
        ),
        declare.choice(
            "DIP_CONVENTION",
            "How dips count",
            "Unset: a dip counts from the horizontal, with the sign that leads most holes down, "
            "and an inclination from the vertical.",
            DIP_CONVENTIONS,
            default=None,
        ),
    ]
