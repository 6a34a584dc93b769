"""Simulation through qgis_process against gstat's, and its memory on a large grid."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import SIDE, measure, read_raster, square_grid, write_samples
from .peers import EXPONENTIAL, HERE, against_peer

POINTS = 900
NEIGHBORS = 16
CELLS = 300
REALIZATIONS = 30
LARGE_CELLS = 2000
MANY_REALIZATIONS = 100
CLASS_SUMMARIES = ("MODE", "PROBABILITY", "ENTROPY")
VALUE_SUMMARIES = ("MEAN", "STDDEV", "QUANTILES")
# Each algorithm's field, its settings, and the least speed-up over gstat. The simulations of
# classes fit their models.
CASES = {
    "gcmc": ("class", {}, 5),
    "indicatorsimulation": ("class", {}, 6),
    "gaussiansimulation": ("z", {"MODEL": 2, "MEAN": 0, **EXPONENTIAL}, 2),
}


def run_peers(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield each simulation's speed-up over gstat, and how alike their mean maps are."""
    table, layer = write_samples(folder, POINTS, classes=4)
    for algorithm, (field, settings, target) in CASES.items():
        command = _command(
            profile, algorithm, layer, CELLS, FIELD=field, REALIZATIONS=REALIZATIONS, **settings
        )
        peer_command: list[object] = ["Rscript", HERE / "run_gstat_simulation.R"]
        peer_command += [table, folder / "peer.bin", field]
        peer_command += [SIDE, CELLS, NEIGHBORS, REALIZATIONS, *EXPONENTIAL.values()]
        case = f"{algorithm}, {REALIZATIONS} of {CELLS} × {CELLS}"
        yield from against_peer(case, "gstat", command, peer_command, target, profile)

        maps = read_raster(folder / "stack.tif").reshape(REALIZATIONS, -1)
        peer_maps = np.fromfile(folder / "peer.bin", np.float32).reshape(REALIZATIONS, -1)
        correlation = np.corrcoef(maps.mean(axis=0), peer_maps.mean(axis=0))[0, 1]
        yield Figure("    correlation of the mean map with gstat's", correlation, at_least=0.9)


def run_large(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the memory of each simulation with every output, and of the summary of its stack."""
    layer = write_samples(folder, POINTS, classes=4).layer
    report = folder / "report.html"
    size = f"{MANY_REALIZATIONS} of {LARGE_CELLS} × {LARGE_CELLS}"
    for algorithm, (field, settings, _) in CASES.items():
        has_classes = field == "class"
        names = CLASS_SUMMARIES if has_classes else VALUE_SUMMARIES
        maps = {f"OUTPUT_{name}": folder / f"{name}.tif" for name in names}
        parameters = {"FIELD": field, "REALIZATIONS": MANY_REALIZATIONS, **settings}
        parameters["REPORT"] = report
        if has_classes:
            parameters.update(maps)

        simulation = _command(profile, algorithm, layer, LARGE_CELLS, **parameters)
        summary = profile.command(
            "geostat:summarizerealizations", INPUT=folder / "stack.tif", **maps, REPORT=report
        )
        for name, command in ((algorithm, simulation), ("    its summary", summary)):
            seconds, gigabytes = measure(command, profile)
            yield Figure(f"{name}, {size} in {seconds:.0f} s, peak GB", gigabytes, at_most=2)


def _command(
    profile: Profile, algorithm: str, layer: Path, cells: int, **settings: object
) -> list[str]:
    stack = layer.with_name("stack.tif")
    return profile.command(
        f"geostat:{algorithm}", INPUT=layer, **square_grid(cells), SEED=1, OUTPUT=stack, **settings
    )
