"""The search set: which samples take part in an estimate."""

from __future__ import annotations

from ...geostat_qgis.kriging.search.options import Search
from ..arguments import Arguments


def read_search(arguments: Arguments) -> Search:
    """Return the search, which is the default one if none of its parameters is set."""
    return Search(
        neighbors=arguments.integer("NEIGHBORS"),
        radius=arguments.number("RADIUS"),
        minor_radius=arguments.number("MINOR_RADIUS"),
        per_quadrant=arguments.integer("PER_QUADRANT"),
        azimuth=arguments.number("SEARCH_AZIMUTH"),
    )
