"""Simulation through qgis_process against gstat's, and its memory on a large grid."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from tools.qgis_profile import Profile

from .measuring import SIDE, Figure, measure, square_grid, write_samples
from .peers import EXPONENTIAL, HERE, against_peer

POINTS = 900
NEIGHBORS = 16
CELLS = 300
REALIZATIONS = 30
LARGE_CELLS = 2000
MANY_REALIZATIONS = 100
# Each algorithm's field, its settings, and the least speed-up over gstat. The simulations of classes fit their models.
CASES = {
    "gcmc": ("class", {}, 5),
    "indicatorsimulation": ("class", {}, 6),
    "gaussiansimulation": ("z", {"MODEL": 2, "MEAN": 0, **EXPONENTIAL}, 2),
}


def run_peers(profile: Profile, folder: Path) -> Iterator[Figure]:
    table, layer = write_samples(folder, POINTS, classes=4)
    for algorithm, (field, settings, target) in CASES.items():
        arguments = [
            table,
            folder / "peer.bin",
            field,
            SIDE,
            CELLS,
            NEIGHBORS,
            REALIZATIONS,
            *EXPONENTIAL.values(),
        ]
        command = _command(
            profile, algorithm, layer, CELLS, FIELD=field, REALIZATIONS=REALIZATIONS, **settings
        )
        commands = [command, ["Rscript", HERE / "run_gstat_simulation.R", *arguments]]
        yield from against_peer(
            f"{algorithm}, {REALIZATIONS} of {CELLS} × {CELLS}", "gstat", commands, target, profile
        )
        stack = gdal.Open(str(folder / "stack.tif")).ReadAsArray()
        means = [
            each.reshape(REALIZATIONS, -1).mean(axis=0)
            for each in (stack, np.fromfile(folder / "peer.bin", "f4"))
        ]
        yield Figure(
            "    correlation of the mean map with gstat's", np.corrcoef(means)[0, 1], at_least=0.9
        )


def run_large(profile: Profile, folder: Path) -> Iterator[Figure]:
    """With every output, and then the summary of each stack."""
    layer = write_samples(folder, POINTS, classes=4)[1]
    report = {"REPORT": folder / "report.html"}
    for algorithm, (field, settings, _) in CASES.items():
        names = (
            ("MODE", "PROBABILITY", "ENTROPY")
            if field == "class"
            else ("MEAN", "STDDEV", "QUANTILES")
        )
        maps = {f"OUTPUT_{name}": folder / f"{name}.tif" for name in names}
        more = {**settings, **report, **(maps if field == "class" else {})}
        commands = {
            algorithm: _command(
                profile,
                algorithm,
                layer,
                LARGE_CELLS,
                FIELD=field,
                REALIZATIONS=MANY_REALIZATIONS,
                **more,
            ),
            "    its summary": profile.command(
                "geostat:summarizerealizations", INPUT=folder / "stack.tif", **maps, **report
            ),
        }
        for name, command in commands.items():
            seconds, gigabytes = measure(command, profile)
            case = f"{name}, {MANY_REALIZATIONS} of {LARGE_CELLS} × {LARGE_CELLS} in {seconds:.0f} s, peak GB"
            yield Figure(case, gigabytes, at_most=2)


def _command(
    profile: Profile, algorithm: str, layer: Path, cells: int, **settings: object
) -> list[str]:
    stack = layer.with_name("stack.tif")
    return profile.command(
        f"geostat:{algorithm}", INPUT=layer, **square_grid(cells), SEED=1, OUTPUT=stack, **settings
    )
