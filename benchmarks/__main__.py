"""`python -m benchmarks [SUITE ...]`. Exits with 1 if a figure misses its target."""

import sys
import tempfile
from pathlib import Path

from tools.qgis_profile import Profile

from . import (
    accuracy,
    automatic,
    cokriging,
    derivatives,
    groundwater,
    heads,
    magnetics,
    peers,
    sampling,
    scale,
    simulation,
    start,
    surveys,
    volumes,
    workbench,
)

SUITES = {
    "start": start.run,
    "peers": peers.run,
    "cokriging": cokriging.run,
    "scale": scale.run,
    "surveys": surveys.run,
    "volumes": volumes.run,
    "workbench": workbench.run,
    "accuracy": accuracy.run,
    "automatic": automatic.run,
    "design": automatic.run_design,
    "simulation": simulation.run_peers,
    "sampling": sampling.run,
    "ensembles": simulation.run_large,
    "magnetics": magnetics.run,
    "derivatives": derivatives.run,
    "groundwater": groundwater.run_peer,
    "heads": heads.run,
    "inversions": groundwater.run_methods,
}


def main(names: list[str]) -> int:
    if set(names) - set(SUITES):
        sys.exit(f"Choose from: {', '.join(SUITES)}.")
    misses = 0
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        for name in names or SUITES:
            for figure in SUITES[name](profile, Path(folder)):
                print(figure, flush=True)
                misses += not figure.holds
    return int(misses > 0)


sys.exit(main(sys.argv[1:]))
