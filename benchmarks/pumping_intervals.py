"""How often the 90% interval of a pumping test's transmissivity holds the truth.

Run it as `python -m benchmarks.pumping_intervals`. Each aquifer is fitted once in full, on a grid
like the default one, to drawdowns from its well function. The fits to those drawdowns with errors
are linear about that one, which makes hundreds affordable.
"""

from __future__ import annotations

import math

import numpy as np

from geostat_qgis.groundwater.delay_guess import Boulton
from geostat_qgis.groundwater.flow.near_wells import boulton
from geostat_qgis.groundwater.matching import match_records
from geostat_qgis.groundwater.settings import AS_GIVEN, LEAKY, WATER_TABLE
from geostat_qgis.running.progress import silent
from tools.lone_well import DISTANCES, RATE, THICKNESS, logger_noise, lone_well, share_held

SEEDS = 200
CELLS = 30
TIMES = np.geomspace(1e-3, 3, 30)
TRANSMISSIVITY = 1500.0
# A cover is a store that never runs out, and a confined aquifer has none beside the elastic one.
AQUIFERS = {
    AS_GIVEN: Boulton(TRANSMISSIVITY, specific_yield=0, elastic=1e-3, delay=1),
    LEAKY: Boulton(TRANSMISSIVITY, specific_yield=1e6, elastic=1e-3, delay=1e8),
    WATER_TABLE: Boulton(TRANSMISSIVITY, specific_yield=0.1, elastic=1e-3, delay=0.3),
}
# Each kind of error has a clock, over a unit of which its drift forgets itself, and a size of that.
ERRORS = {
    "independent": (TIMES, 0.0),
    "drifting over an hour": (24 * TIMES, 0.004),
    "drifting over half a day": (2 * TIMES, 0.004),
    "drifting over a tenfold of the time": (np.log10(TIMES), 0.004),
}


def drawdowns_of(numbers: Boulton) -> np.ndarray:
    """Return the drawdowns without any error, as (distances, times)."""
    distances, times = np.meshgrid(DISTANCES, TIMES, indexing="ij")
    well = boulton(
        distances.ravel() ** 2 / TRANSMISSIVITY, times.ravel(), numbers.stores_at(times.size)
    )
    return np.asarray(RATE / (4 * math.pi * TRANSMISSIVITY) * well.value.reshape(times.shape))


def main() -> None:
    """Print the share of the seeds for each kind of aquifer and of error."""
    for kind, numbers in AQUIFERS.items():
        records, knowledge, options = lone_well(TIMES, drawdowns_of(numbers), kind, CELLS)
        match = match_records(records, knowledge, options, silent)
        print(
            f"{kind}: without errors, T is off by {match.transmissivity / TRANSMISSIVITY - 1:.1%}"
        )
        for label, (clock, drift) in ERRORS.items():
            errors = [
                logger_noise(np.random.default_rng(seed), clock, drift) for seed in range(SEEDS)
            ]
            share = share_held(records, match, errors, TRANSMISSIVITY / THICKNESS)
            print(f"    errors {label}: {share:.0%}", flush=True)


if __name__ == "__main__":
    main()
