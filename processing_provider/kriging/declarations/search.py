"""The search set: which samples take part in an estimate."""

from ....geostat_qgis.kriging.settings import MOST_ITERATED, MOST_NEIGHBORS, MOST_SAMPLES
from ....geostat_qgis.simulation.settings import MOST_SEQUENTIAL_NEIGHBORS
from ...parameters.declarations import declare


def declare_search(points: str = "points") -> list[declare.Definition]:
    """Return the search of kriging. The help calls the samples `points`."""
    return _declare(
        f"How many of the nearest {points} each estimate uses, up to {MOST_NEIGHBORS} in all. More "
        f"is smoother and slower. 0 uses all, up to {MOST_SAMPLES:,}. Unset: all up to "
        f"{MOST_ITERATED:,} points of one variable in plan, or else up to {MOST_SAMPLES:,}, and "
        "beyond that near and far ones. Unset is also the fastest.",
        "Points farther away than this are not used, and places with no point within it stay "
        "empty.",
    )


def declare_sequential_search(special_cases: str) -> list[declare.Definition]:
    """Return the search of a simulation. The help goes on with what 0 and unset mean."""
    return _declare(
        "How many of the nearest samples and simulated cells each cell is drawn from, up to "
        f"{MOST_SEQUENTIAL_NEIGHBORS}. More keeps large patterns better, and is slower. "
        f"{special_cases}",
        "Samples and simulated cells farther away than this are not used.",
    )


def _declare(neighbors_help: str, radius_help: str) -> list[declare.Definition]:
    return declare.advanced(
        declare.integer("NEIGHBORS", "Number of neighbours", neighbors_help, low=0),
        declare.number(
            "RADIUS",
            "Search radius",
            f"{radius_help} In the same units as the range. Unset: no limit.",
        ),
        declare.number(
            "MINOR_RADIUS",
            "Minor search radius",
            "Makes the search area an ellipse with this radius across the search azimuth. Unset: a "
            "circle.",
        ),
        declare.number(
            "SEARCH_AZIMUTH",
            "Search azimuth",
            "The direction of the ellipse and the quadrants, in degrees clockwise from north. "
            "Unset: the variogram's.",
            low=-360,
            high=360,
        ),
        declare.integer(
            "PER_QUADRANT",
            "Most neighbours per quadrant",
            "Takes at most this many points from each of the four sides, so that a cluster or "
            "survey line on one side cannot crowd out the others. Try 4 to 8. It is slower. Unset: "
            "no limit.",
            low=1,
        ),
    )
