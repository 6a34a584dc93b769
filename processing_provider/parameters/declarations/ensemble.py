"""The ensemble set: REALIZATIONS and SEED, and OUTPUT with one band for each realization."""

from ....geostat_qgis.simulation.settings import DEFAULT_REALIZATIONS, MOST_REALIZATIONS
from . import declare

LARGEST_SEED = 2**31 - 1


def declare_ensemble(default: int = DEFAULT_REALIZATIONS) -> list[declare.Item]:
    """Declare REALIZATIONS with this default, and SEED as both a parameter and a result."""
    return [
        declare.integer(
            "REALIZATIONS",
            "Number of realizations",
            "How many equally likely maps to draw. 30 give probabilities to about ±0.1, and 100 to "
            "about ±0.05.",
            low=1,
            high=MOST_REALIZATIONS,
            default=default,
        ),
        *declare.advanced(declare_seed()),
        declare.result("SEED", "Random seed"),
    ]


def declare_seed() -> declare.Definition:
    """Declare the parameter SEED alone."""
    return declare.integer(
        "SEED",
        "Random seed",
        "The same seed gives the same maps. Unset: one is drawn, and shown in the log and the "
        "results.",
        low=0,
        high=LARGEST_SEED,
    )


def declare_realizations() -> declare.Definition:
    """Declare OUTPUT as the raster that holds all realizations."""
    return declare.raster_output("OUTPUT", "Realizations", "One band for each realization.")
