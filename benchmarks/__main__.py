"""`python -m benchmarks [SUITE ...]`. Exits with 1 if a figure misses its target."""

import sys
import tempfile
from pathlib import Path

from tools.qgis_profile import Profile

from . import (
    accuracy,
    aimed_plans,
    automatic,
    classes,
    cokriging,
    defaults,
    derivatives,
    dips,
    groundwater,
    heads,
    horizons,
    magnetics,
    parts,
    peers,
    sampling,
    scale,
    series,
    simulation,
    start,
    surveys,
    totals,
    volumes,
    workbench,
)
from .gauntlet import suite as gauntlet

SUITES = {
    "defaults": defaults.run,
    "start": start.run,
    "peers": peers.run,
    "cokriging": cokriging.run,
    "scale": scale.run,
    "surveys": surveys.run,
    "series": series.run,
    "dates": series.run_dates,
    "volumes": volumes.run,
    "dips": dips.run,
    "horizons": horizons.run,
    "strata": horizons.run_accuracy,
    "workbench": workbench.run,
    "accuracy": accuracy.run,
    "automatic": automatic.run,
    "classes": classes.run,
    "design": automatic.run_design,
    "aimed": aimed_plans.run,
    "parts": parts.run,
    "simulation": simulation.run_peers,
    "sampling": sampling.run,
    "ensembles": simulation.run_large,
    "totals": totals.run,
    "intervals": totals.run_intervals,
    "magnetics": magnetics.run,
    "derivatives": derivatives.run,
    "groundwater": groundwater.run_peer,
    "heads": heads.run,
    "inversions": groundwater.run_methods,
    # This loads QGIS, whose memory would count towards the peak of any process started later.
    "gauntlet": gauntlet.run,
}


def main(names: list[str]) -> int:
    """Print the figures of the named suites, or of all, and return the exit status."""
    if set(names) - set(SUITES):
        sys.exit(f"Choose from: {', '.join(SUITES)}.")
    if not names:
        names = list(SUITES)

    all_hold = True
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        for name in names:
            for figure in SUITES[name](profile, Path(folder)):
                print(figure, flush=True)
                if not figure.holds:
                    all_hold = False
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
