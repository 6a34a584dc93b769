"""Volumes from boreholes: speed against gstat, memory, and real holes.

For those, run `python -m benchmarks.volumes FOLDER`. The folder holds venice.csv (borehole, x, y,
z, mat3; from the R package spMC, by Fabbri) and babbitt.csv (hole, x, y, z, value; composites of
copper from the data of pygslib).
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis.space.holes import Holes
from tools.qgis_profile import Profile
from tools.sample_boreholes import field

from .figure import Figure
from .measuring import (
    SIDE,
    PointFiles,
    kriging_command,
    measure,
    read_raster,
    square_grid,
    write_points,
)
from .peers import EXPONENTIAL, HERE, against_peer, agreement

HOLES = 200
SAMPLES = 100
CELLS = 200
LAYERS = 50
NEIGHBORS = 32
VERTICAL_RANGE = 10
VOLUME = {"TOP": 0, "BASE": -LAYERS, "LAYER_THICKNESS": 1}
# The stated probabilities are checked on so many cells a side. One in so many is also a target.
CHECKED_CELLS = 40
TARGET_STRIDE = 7
# Elevations are stretched so far that a sample's nearest in another hole is at its own level.
STRETCH = np.array([1, 1, 1e4])


def write_holes(folder: Path, count: int) -> PointFiles:
    """Write the samples of so many upright holes, each with a class and a noisy value z."""
    random = np.random.default_rng(count)
    holes = np.repeat(np.arange(count), SAMPLES)
    steps_down = np.tile(np.arange(SAMPLES), count) + random.uniform(0.2, 0.8, len(holes))
    depths = steps_down * LAYERS / SAMPLES
    collars = random.uniform(0, SIDE, (count, 2))
    points = np.column_stack([collars[holes], depths])
    columns = {
        "x": points[:, 0],
        "y": points[:, 1],
        "elevation": -depths,
        "well": holes,
        "class": classes(points),
        "z": field(1, points, 1500, 10) + random.normal(0, 0.3, len(holes)),
    }
    return write_points(folder / "holes.csv", columns)


def classes(points: np.ndarray) -> np.ndarray:
    """Return lenses of three classes that coarsen downwards, at points (east, north, depth)."""
    rough = 0.85 * field(2, points, 4000, 8) + 0.5 * field(3, points, 1200, 3)
    return np.digitize(rough + (points[:, 2] - LAYERS / 2) / 30, [-0.5, 0.6])


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed-up of kriging, and the memory and the honesty of a simulation."""
    table, layer = write_holes(folder, HOLES)
    case = f"{HOLES * SAMPLES:,} samples to {CELLS} × {CELLS} × {LAYERS} cells"
    given = {"MODEL": 2, "NEIGHBORS": NEIGHBORS, **EXPONENTIAL, "VERTICAL_RANGE": VERTICAL_RANGE}
    command = kriging_command(profile, layer, CELLS, "kriging3d", **VOLUME, **given)
    peer_command: list[object] = ["Rscript", HERE / "run_gstat_volume.R"]
    peer_command += [table, folder / "peer.bin"]
    peer_command += [SIDE, CELLS, LAYERS, NEIGHBORS, *EXPONENTIAL.values(), VERTICAL_RANGE]
    yield from against_peer(case, "gstat", command, peer_command, 3, profile, turns=1)
    yield agreement("gstat", folder)

    outputs = {
        name: folder / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_MODE", "OUTPUT_PROBABILITY")
    }
    settings = {"INPUT": layer, "FIELD": "class", "SEED": 1, **VOLUME, **outputs}
    command = profile.command("geostat:gcmc3d", **settings, **square_grid(CELLS), REALIZATIONS=10)
    cost = measure(command, profile)
    title = f"10 realizations of those cells in {cost.seconds:.0f} s, gigabytes"
    yield Figure(title, cost.gigabytes, at_most=2)

    for count in (12, 30):
        yield from _honesty(profile, folder, count, settings)


def _honesty(
    profile: Profile, folder: Path, count: int, settings: dict[str, object]
) -> Iterator[Figure]:
    """Yield how much less often the most probable class is true than it is said to be."""
    cells = CHECKED_CELLS
    settings = settings | {"INPUT": write_holes(folder, count).layer}
    depths, rows, columns = np.indices((LAYERS, cells, cells)).reshape(3, -1) + 0.5
    points = np.column_stack([columns * SIDE / cells, SIDE - rows * SIDE / cells, depths])
    truth = classes(points)

    targets = points[::TARGET_STRIDE]
    fields = {"x": targets[:, 0], "y": targets[:, 1], "elevation": -targets[:, 2]}
    profile.run(
        "geostat:gcmc3d",
        **settings,
        **square_grid(cells),
        TARGETS=write_points(folder / "targets.csv", fields).layer,
        OUTPUT_POINTS=folder / "found.csv",
    )

    def overstatement(name: str, is_right: np.ndarray, stated: np.ndarray) -> Figure:
        title = f"{count} holes, {name}: right in {is_right.mean():.0%}, points fewer than stated"
        return Figure(title, 100 * (stated.mean() - is_right.mean()), at_most=10)

    realizations = read_raster(folder / "OUTPUT.tif").reshape(-1, 1, len(truth))
    by_output = {
        "probabilities": read_raster(folder / "OUTPUT_PROBABILITY.tif").reshape(3, -1),
        "30 realizations": (realizations == np.arange(3)[:, None]).mean(axis=0),
    }
    for name, shares in by_output.items():
        yield overstatement(name, shares.argmax(axis=0) == truth, shares.max(axis=0))

    at_targets = np.genfromtxt(
        folder / "found.csv",
        delimiter=",",
        names=True,
        converters={"class": lambda cell: float(cell.strip('"'))},
        encoding="utf-8",
    )
    is_right = at_targets["class"] == truth[::TARGET_STRIDE]
    yield overstatement("targets", is_right, at_targets["probability"])


def _read_holes(path: Path, hole_field: str, value_field: str) -> tuple[Holes, np.ndarray]:
    """Return a table's holes, and the values of their samples."""
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    holes = Holes.of(np.column_stack([table["x"], table["y"], table["z"]]), table[hole_field])
    return holes, table[value_field][holes.rows]


def _nearest_in_other_hole(holes: Holes) -> np.ndarray:
    """Return for each sample the number of the sample at its level in the nearest other hole."""
    distances = np.linalg.norm((holes.points[:, None] - holes.points) * STRETCH, axis=2)
    distances[holes.numbers[:, None] == holes.numbers] = np.inf
    return distances.argmin(axis=1)


def main(source: Path) -> None:
    """Print the cross-validation of both real sites, each beside a plain baseline."""
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        given = {"PIXEL_SIZE": 200, "OUTPUT": Path(folder) / "volume.tif"}

        babbitt = source / "babbitt.csv"
        _, copper = _read_holes(babbitt, "hole", "value")
        results = profile.run("geostat:kriging3d", INPUT=babbitt, FIELD="value", **given)
        baseline = f"{copper.std():.3f} for the plain average"
        print(f"babbitt: CV_RMSE {results['CV_RMSE']:.3f}, and {baseline}", flush=True)

        venice = source / "venice.csv"
        holes, rocks = _read_holes(venice, "borehole", "mat3")
        results = profile.run("geostat:gcmc3d", INPUT=venice, FIELD="mat3", **given)
        accuracy = np.mean(rocks[_nearest_in_other_hole(holes)] == rocks)
        baseline = f"{accuracy:.3f} for the nearest hole at that level"
        print(f"venice: CV_ACCURACY {results['CV_ACCURACY']:.3f}, and {baseline}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
