"""Whole processes, timed from start to exit, and the synthetic data they work on."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from tools.qgis_profile import Profile

# The made-up data lie in a square of this side.
SIDE = 10_000
# The Python of the peers that need a newer numpy than QGIS's.
LEARNERS_PYTHON = Path(__file__).parents[1] / "build/learners/bin/python"
gdal.UseExceptions()


class Cost(NamedTuple):
    """The time that a process took on the clock, and its peak memory."""

    seconds: float
    gigabytes: float


class PointFiles(NamedTuple):
    """The same points as a CSV file and as a GeoPackage."""

    table: Path
    layer: Path


def measure(command: Sequence[object], profile: Profile, repeats: int = 1) -> Cost:
    """Run a command so many times, and return the cost of the run of median time."""
    return _median([_run_once(command, profile) for _ in range(repeats)])


def in_turns(commands: Sequence[Sequence[object]], profile: Profile, turns: int) -> list[Cost]:
    """Return each command's median cost.

    They take turns, so that a busy spell of the machine slows them all.
    """
    by_turn = [[_run_once(command, profile) for command in commands] for _ in range(turns)]
    return [_median(costs) for costs in zip(*by_turn)]


def _run_once(command: Sequence[object], profile: Profile) -> Cost:
    arguments = [str(argument) for argument in command]
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(arguments, env=profile.environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            log.seek(0)
            raise RuntimeError(log.read().decode(errors="replace"))
    # Linux counts the peak of resident memory in units of 1024 bytes.
    return Cost(seconds, gigabytes=usage.ru_maxrss * 1024 / 1e9)


def _median(costs: Sequence[Cost]) -> Cost:
    return sorted(costs)[len(costs) // 2]


def rmse(errors: np.ndarray | Sequence[float]) -> float:
    """Return the root mean square of all the errors."""
    return float(np.sqrt(np.mean(np.square(errors))))


def waves(points: np.ndarray) -> np.ndarray:
    """Return a field of 40 plane waves at these points. It is the same at every call."""
    random = np.random.default_rng(0)
    values = np.zeros(len(points))
    for length in np.geomspace(50, 3000, 40):
        amplitude = 0.3 * (length / 3000) ** 0.3
        direction = random.normal(size=2)
        phase = random.uniform(0, 7)
        values += amplitude * np.sin(points @ direction / length + phase)
    return values


def write_samples(
    folder: Path, count: int, *, clustered: bool = False, classes: int = 0
) -> PointFiles:
    """Write points in the square, whose field z holds the waves plus noise.

    With classes, a second field cuts the waves into so many.
    """
    random = np.random.default_rng(count)
    points = random.uniform(0, SIDE, (count, 2))
    if clustered:
        # Nine tenths of the points gather in 50 clusters of very different widths.
        widths = np.geomspace(2, 200, 50)
        clusters = random.integers(len(widths), size=count - count // 10)
        offsets = widths[clusters, None] * random.normal(size=(len(clusters), 2))
        points[count // 10 :] = points[clusters] + offsets

    noise = random.normal(0, 0.3, count)
    values = waves(points) + noise
    columns: dict[str, np.ndarray] = {"x": points[:, 0], "y": points[:, 1], "z": values}
    if classes:
        ranks = np.argsort(np.argsort(values - noise))
        columns["class"] = ranks * classes // count
    layout = "clustered" if clustered else "even"
    return write_points(folder / f"samples_{count}_{layout}.csv", columns)


def write_points(table: Path, columns: dict[str, np.ndarray]) -> PointFiles:
    """Write columns that include x and y, as this CSV file and as a GeoPackage beside it."""
    rows = np.column_stack(list(columns.values()))
    np.savetxt(table, rows, fmt="%.6f", delimiter=",", header=",".join(columns), comments="")

    options = [
        "X_POSSIBLE_NAMES=x",
        "Y_POSSIBLE_NAMES=y",
        "AUTODETECT_TYPE=YES",
        "KEEP_GEOM_COLUMNS=NO",
    ]
    layer = table.with_suffix(".gpkg")
    layer.unlink(missing_ok=True)
    source = gdal.OpenEx(str(table), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(str(layer), source, options="-a_srs EPSG:32632 -lco SPATIAL_INDEX=NO")
    return PointFiles(table, layer)


def write_raster(
    path: Path,
    cells: np.ndarray,
    *,
    west: float = 0,
    north: float,
    cell_size: float,
    kind: int = gdal.GDT_Float32,
) -> Path:
    """Write one map, or a stack (bands, rows, columns), as a GeoTIFF without a CRS."""
    bands = cells.reshape(-1, *cells.shape[-2:])
    count, rows, columns = bands.shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, count, kind)
    dataset.SetGeoTransform((west, cell_size, 0, north, 0, -cell_size))
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
    del dataset  # Only closing writes all of it.
    return path


def read_raster(path: Path) -> np.ndarray:
    """Return a raster's one band, or its stack (bands, rows, columns)."""
    return gdal.Open(str(path)).ReadAsArray()


def kriging_command(
    profile: Profile, layer: Path, cells: int, algorithm: str = "kriging", /, **settings: object
) -> list[str]:
    """Return the command that writes estimate.tif and stddev.tif beside the layer."""
    return profile.command(
        f"geostat:{algorithm}",
        INPUT=layer,
        FIELD="z",
        **square_grid(cells),
        OUTPUT=layer.with_name("estimate.tif"),
        OUTPUT_STDDEV=layer.with_name("stddev.tif"),
        **settings,
    )


def square_grid(cells: int) -> dict[str, object]:
    """Return the parameters of a grid that covers the square with cells × cells."""
    return {"EXTENT": f"0,{SIDE},0,{SIDE}", "PIXEL_SIZE": SIDE / cells}
