"""The parameter for deviation surveys, which both imports have."""

from ...parameters.declarations import declare


def declare_surveys() -> declare.Definition:
    """Declare SURVEYS, a table of stations. Without it the holes are vertical."""
    return declare.points(
        "SURVEYS",
        "Deviation surveys",
        "A table with one row for each station: the hole, depth, azimuth, and inclination (from "
        "the vertical) or dip (from the horizontal). Azimuths count from the map's north. Unset: "
        "the holes are vertical.",
        optional=True,
    )
