"""Whole processes, timed from start to exit, and the synthetic data they work on."""

from __future__ import annotations

import math
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from tools.qgis_profile import Profile

SIDE = 10_000
gdal.UseExceptions()


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def holds(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most}
        target = "".join(
            f" ({word} {bound:g})" for word, bound in bounds.items() if math.isfinite(bound)
        )
        return f"{'ok  ' if self.holds else 'MISS'} {self.name}: {self.value:.3g}{target}"


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def measure(command: Sequence[object], profile: Profile, repeats: int = 1) -> Cost:
    """The run of median time."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as log:
            start = time.perf_counter()
            process = subprocess.Popen(
                list(map(str, command)), env=profile.environment, stdout=log, stderr=log
            )
            _, status, usage = os.wait4(process.pid, 0)
            costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9))
            if status:
                log.seek(0)
                raise RuntimeError(log.read().decode(errors="replace"))
    return sorted(costs)[repeats // 2]


def in_turns(commands: Sequence[Sequence[object]], profile: Profile, turns: int) -> list[Cost]:
    """Return each command's median. They take turns, so that a busy spell of the machine slows them all."""
    costs = [[measure(command, profile) for command in commands] for _ in range(turns)]
    return [sorted(each)[turns // 2] for each in zip(*costs)]


def waves(points: np.ndarray) -> np.ndarray:
    random = np.random.default_rng(0)
    values = np.zeros(len(points))
    for length in np.geomspace(50, 3000, 40):
        values += (
            0.3
            * (length / 3000) ** 0.3
            * np.sin(points @ random.normal(size=2) / length + random.uniform(0, 7))
        )
    return values


def write_samples(
    folder: Path, count: int, *, clustered: bool = False, classes: int = 0
) -> tuple[Path, Path]:
    """Waves of many lengths plus noise in a square, as a CSV file and as a GeoPackage.

    With classes, a second field cuts the waves into so many.
    """
    random = np.random.default_rng(count)
    points = random.uniform(0, SIDE, (count, 2))
    if clustered:
        # Nine tenths of the points gather in 50 clusters of very different widths.
        cluster = random.integers(50, size=count - count // 10)
        spread = np.geomspace(2, 200, 50)[cluster, None] * random.normal(size=(len(cluster), 2))
        points[count // 10 :] = points[cluster] + spread
    noise = random.normal(0, 0.3, count)
    values = waves(points) + noise
    columns: dict[str, np.ndarray] = {"x": points[:, 0], "y": points[:, 1], "z": values}
    if classes:
        columns["class"] = np.argsort(np.argsort(values - noise)) * classes // count
    return write_points(
        folder / f"samples_{count}_{'clustered' if clustered else 'even'}.csv", columns
    )


def write_points(table: Path, columns: dict[str, np.ndarray]) -> tuple[Path, Path]:
    """Columns that include x and y, as this CSV file and as a GeoPackage beside it."""
    np.savetxt(
        table,
        np.column_stack(list(columns.values())),
        "%.6f",
        ",",
        header=",".join(columns),
        comments="",
    )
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
    return table, layer


def kriging_command(
    profile: Profile, layer: Path, cells: int, algorithm: str = "kriging", /, **settings: object
) -> list[str]:
    """The estimate and its deviation on cells × cells, written beside the layer."""
    outputs = {
        "OUTPUT": layer.with_name("estimate.tif"),
        "OUTPUT_STDDEV": layer.with_name("stddev.tif"),
    }
    return profile.command(
        f"geostat:{algorithm}", INPUT=layer, FIELD="z", **square_grid(cells), **outputs, **settings
    )


def square_grid(cells: int) -> dict[str, object]:
    return {"EXTENT": f"0,{SIDE},0,{SIDE}", "PIXEL_SIZE": SIDE / cells}
