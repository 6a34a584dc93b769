"""Volumes from boreholes: speed against gstat, memory, and `python -m benchmarks.volumes FOLDER` for real holes.

The folder holds venice.csv (borehole, x, y, z, mat3; from the R package spMC, by Fabbri) and babbitt.csv (hole, x, y,
z, value; composites of copper from the data of pygslib).
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from geostat_qgis.space.holes import Holes
from tools.qgis_profile import Profile
from tools.sample_boreholes import field

from .measuring import SIDE, Figure, kriging_command, measure, square_grid, write_points
from .peers import EXPONENTIAL, HERE, against_peer, agreement

HOLES = 200
SAMPLES = 100
CELLS = 200
LAYERS = 50
NEIGHBORS = 32
VERTICAL_RANGE = 10
VOLUME = {"TOP": 0, "BASE": -LAYERS, "LAYER_THICKNESS": 1}


def write_holes(folder: Path, count: int) -> tuple[Path, Path]:
    random = np.random.default_rng(count)
    hole = np.repeat(np.arange(count), SAMPLES)
    depths = (
        (np.tile(np.arange(SAMPLES), count) + random.uniform(0.2, 0.8, len(hole)))
        * LAYERS
        / SAMPLES
    )
    points = np.column_stack([random.uniform(0, SIDE, (count, 2))[hole], depths])
    columns = {
        "x": points[:, 0],
        "y": points[:, 1],
        "elevation": -depths,
        "well": hole,
        "class": classes(points),
    }
    return write_points(
        folder / "holes.csv",
        columns | {"z": field(1, points, 1500, 10) + random.normal(0, 0.3, len(hole))},
    )


def classes(points: np.ndarray) -> np.ndarray:
    """Lenses of three classes that coarsen downwards, at points (east, north, depth)."""
    rough = 0.85 * field(2, points, 4000, 8) + 0.5 * field(3, points, 1200, 3)
    return np.digitize(rough + (points[:, 2] - LAYERS / 2) / 30, [-0.5, 0.6])


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    table, layer = write_holes(folder, HOLES)
    case = f"{HOLES * SAMPLES:,} samples to {CELLS} × {CELLS} × {LAYERS} cells"
    given = {"MODEL": 2, "NEIGHBORS": NEIGHBORS, **EXPONENTIAL, "VERTICAL_RANGE": VERTICAL_RANGE}
    arguments = [
        table,
        folder / "peer.bin",
        SIDE,
        CELLS,
        LAYERS,
        NEIGHBORS,
        *EXPONENTIAL.values(),
        VERTICAL_RANGE,
    ]
    commands = [
        kriging_command(profile, layer, CELLS, "kriging3d", **VOLUME, **given),
        ["Rscript", HERE / "run_gstat_volume.R", *arguments],
    ]
    yield from against_peer(case, "gstat", commands, 3, profile, turns=1)
    yield agreement("gstat", folder)
    outputs = {
        name: folder / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_MODE", "OUTPUT_PROBABILITY")
    }
    settings = {"INPUT": layer, "FIELD": "class", "SEED": 1, **VOLUME, **outputs}
    cost = measure(
        profile.command("geostat:gcmc3d", **settings, **square_grid(CELLS), REALIZATIONS=10),
        profile,
    )
    yield Figure(
        f"10 realizations of those cells in {cost.seconds:.0f} s, gigabytes",
        cost.gigabytes,
        at_most=2,
    )
    for count in (12, 30):
        yield from _honesty(profile, folder, count, settings)


def _honesty(
    profile: Profile, folder: Path, count: int, settings: dict[str, object]
) -> Iterator[Figure]:
    """How often the most probable class is the true one, beside how often it is said to be."""
    cells = 40
    settings = settings | {"INPUT": write_holes(folder, count)[1]}
    layer, row, column = np.indices((LAYERS, cells, cells)).reshape(3, -1) + 0.5
    points = np.column_stack([column * SIDE / cells, SIDE - row * SIDE / cells, layer])
    truth = classes(points)
    columns = {"x": points[::7, 0], "y": points[::7, 1], "elevation": -points[::7, 2]}
    targets = {
        "TARGETS": write_points(folder / "targets.csv", columns)[1],
        "OUTPUT_POINTS": folder / "found.csv",
    }
    profile.run("geostat:gcmc3d", **settings, **square_grid(cells), **targets)
    shares = gdal.Open(str(folder / "OUTPUT_PROBABILITY.tif")).ReadAsArray().reshape(3, -1)
    found = np.genfromtxt(
        folder / "found.csv",
        delimiter=",",
        names=True,
        converters={"class": lambda cell: float(cell.strip('"'))},
        encoding="utf-8",
    )
    for name, right, stated in (
        ("30 realizations", shares.argmax(axis=0) == truth, shares.max(axis=0)),
        ("targets", found["class"] == truth[::7], found["probability"]),
    ):
        title = f"{count} holes, {name}: right in {right.mean():.0%}, points fewer than stated"
        yield Figure(title, 100 * (stated.mean() - right.mean()), at_most=10)


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        given = {"PIXEL_SIZE": 200, "OUTPUT": Path(folder) / "volume.tif"}
        for name, algorithm, column, result in (
            ("babbitt", "kriging3d", "value", "CV_RMSE"),
            ("venice", "gcmc3d", "mat3", "CV_ACCURACY"),
        ):
            table = np.genfromtxt(
                data / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
            )
            holes = Holes.of(
                np.column_stack([table[axis] for axis in "xyz"]),
                table["hole" if name == "babbitt" else "borehole"],
            )
            apart = np.linalg.norm((holes.points[:, None] - holes.points) * [1, 1, 1e4], axis=2)
            apart[holes.numbers[:, None] == holes.numbers] = np.inf
            values = table[column][holes.rows]
            nearest = (
                np.mean(values[apart.argmin(axis=1)] == values)
                if name == "venice"
                else values.std()
            )
            found = profile.run(
                f"geostat:{algorithm}", INPUT=data / f"{name}.csv", FIELD=column, **given
            )[result]
            baseline = "the nearest hole at that level" if name == "venice" else "the plain average"
            print(f"{name}: {result} {found:.3f}, and {nearest:.3f} for {baseline}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
