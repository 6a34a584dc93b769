"""qgis_process against gstat and PyKrige: each starts, reads the points, kriges with one model, and writes."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from tools.qgis_profile import Profile, qgis_process

from .measuring import SIDE, Figure, in_turns, kriging_command, write_samples

HERE = Path(__file__).parent
PROGRAMS = {
    "gstat": ["Rscript", HERE / "run_gstat.R"],
    "PyKrige": [sys.executable, HERE / "run_pykrige.py"],
}
EXPONENTIAL = {"NUGGET": 0.1, "PARTIAL_SILL": 1, "RANGE": 1500}
REPEATS = 5
# Points, neighbours (0: all), cells along a side, and the least speed-up over each peer.
CASES = [
    (5000, 32, 1000, {"gstat": 10, "PyKrige": 3}),
    (100_000, 32, 500, {"gstat": 5}),
    (2000, 0, 250, {"PyKrige": 5}),
]


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    for count, neighbors, cells, targets in CASES:
        case = f"{neighbors or 'all'} of {count:,} points to {cells} × {cells}"
        table, layer = write_samples(folder, count)
        command = kriging_command(
            profile, layer, cells, MODEL=2, NEIGHBORS=neighbors, **EXPONENTIAL
        )
        for peer, target in targets.items():
            arguments = [table, folder / "peer.bin", SIDE, cells, neighbors, *EXPONENTIAL.values()]
            yield from against_peer(
                case, peer, [command, [*PROGRAMS[peer], *arguments]], target, profile
            )
            yield agreement(peer, folder)


def against_peer(
    case: str,
    peer: str,
    commands: Sequence[Any],
    target: float,
    profile: Profile,
    turns: int = REPEATS,
) -> Iterator[Figure]:
    """Yield the speed-up of the first command over the second, and what it would be if QGIS took no time to start."""
    start, ours, theirs = (
        each.seconds for each in in_turns([[qgis_process(), "list"], *commands], profile, turns)
    )
    yield Figure(
        f"{case}, {ours:.2f} s against {peer}'s {theirs:.2f} s", theirs / ours, at_least=target
    )
    yield Figure(f"    without the {start:.2f} s of QGIS's start", theirs / (ours - start))


def agreement(peer: str, folder: Path) -> Figure:
    """Return how far the maps in the folder agree."""
    estimate, stddev = (
        gdal.Open(str(folder / name)).ReadAsArray() for name in ("estimate.tif", "stddev.tif")
    )
    difference = np.abs(
        np.fromfile(folder / "peer.bin").reshape(2, *stddev.shape) - [estimate, stddev**2]
    ).max(axis=0)
    # gstat ranks distances in single precision, and so now and then takes another last neighbour.
    return Figure(
        f"    percent of cells off {peer}'s by over 1e-5",
        100 * np.mean(difference > 1e-5),
        at_most=0.01,
    )
