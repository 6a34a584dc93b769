"""qgis_process against gstat and PyKrige.

Each starts, reads the points, kriges with one model, and writes.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.qgis_profile import Profile, qgis_process

from .figure import Figure
from .measuring import SIDE, in_turns, kriging_command, read_raster, write_samples

HERE = Path(__file__).parent
PROGRAMS = {
    "gstat": ["Rscript", HERE / "run_gstat.R"],
    "PyKrige": [sys.executable, HERE / "run_pykrige.py"],
}
EXPONENTIAL = {"NUGGET": 0.1, "PARTIAL_SILL": 1, "RANGE": 1500}
REPEATS = 5
# A cell agrees with a peer's if its estimate and its variance are within this.
TOLERANCE = 1e-5


class Race(NamedTuple):
    """One size of problem, and the peers that run it."""

    points: int
    neighbors: int
    """The size of the neighbourhood, or 0 for all points."""
    cells: int
    """The number of cells along a side."""
    least_speedups: dict[str, float]


RACES = [
    Race(points=5000, neighbors=32, cells=1000, least_speedups={"gstat": 5, "PyKrige": 3}),
    Race(points=100_000, neighbors=32, cells=500, least_speedups={"gstat": 2}),
    Race(points=2000, neighbors=0, cells=250, least_speedups={"PyKrige": 4}),
]


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed-up over each peer in each race, and how far their maps agree."""
    for count, neighbors, cells, least_speedups in RACES:
        case = f"{neighbors if neighbors else 'all'} of {count:,} points to {cells} × {cells}"
        table, layer = write_samples(folder, count)
        command = kriging_command(
            profile, layer, cells, MODEL=2, NEIGHBORS=neighbors, **EXPONENTIAL
        )
        arguments = [table, folder / "peer.bin", SIDE, cells, neighbors, *EXPONENTIAL.values()]
        for peer, target in least_speedups.items():
            peer_command = [*PROGRAMS[peer], *arguments]
            yield from against_peer(case, peer, command, peer_command, target, profile)
            yield agreement(peer, folder)


def against_peer(
    case: str,
    peer: str,
    command: Sequence[object],
    peer_command: Sequence[object],
    target: float,
    profile: Profile,
    turns: int = REPEATS,
) -> Iterator[Figure]:
    """Yield the speed-up over a peer, and what it would be if QGIS took no time to start."""
    only_start = [qgis_process(), "list"]
    start, ours, rival = in_turns([only_start, command, peer_command], profile, turns)

    title = f"{case}, {ours.seconds:.2f} s against {peer}'s {rival.seconds:.2f} s"
    yield Figure(title, rival.seconds / ours.seconds, at_least=target)
    title = f"    without the {start.seconds:.2f} s of QGIS's start"
    yield Figure(title, rival.seconds / (ours.seconds - start.seconds))


def agreement(peer: str, folder: Path) -> Figure:
    """Return how far our maps in the folder agree with those in its peer.bin."""
    estimate = read_raster(folder / "estimate.tif")
    variance = read_raster(folder / "stddev.tif") ** 2
    peer_estimate, peer_variance = np.fromfile(folder / "peer.bin").reshape(2, *variance.shape)
    difference = np.maximum(np.abs(peer_estimate - estimate), np.abs(peer_variance - variance))
    percent_off = 100 * np.mean(difference > TOLERANCE)
    # gstat ranks distances in single precision, and so now and then takes another last neighbour.
    return Figure(f"    percent of cells off {peer}'s by over 1e-5", percent_off, at_most=0.01)
