"""A million line readings to 1000 × 1000 cells with automatic smoothing, against GMT's blockmedian and surface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.interpolate import RectBivariateSpline

from tools.magnetic_fields import Sphere, uneven_survey
from tools.qgis_profile import Profile

from .measuring import SIDE, Figure, in_turns, square_grid, write_points

LINES = 200
STATIONS = 5000
CELLS = 1000
REPEATS = 5
# In nT, on each reading.
NOISE = 2


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    random = np.random.default_rng(0)
    field = _field(random)
    points = uneven_survey(random, LINES, STATIONS, SIDE)
    points[..., 0] += 5 * np.sin(points[..., 1] / 300 + random.uniform(0, 7, (LINES, 1)))
    east, north = points.reshape(-1, 2).T
    values = field(east, north, grid=False) + random.normal(0, NOISE, len(east))
    columns = {"x": east, "y": north, "z": values, "line": np.repeat(np.arange(LINES), STATIONS)}
    table, layer = write_points(folder / "survey.csv", columns)
    centres = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    truth = field(centres, centres).T[::-1]
    theirs = folder / "gmt.nc"
    ours = folder / "spline.tif"

    region = f"-R{centres[0]}/{centres[-1]}/{centres[0]}/{centres[-1]} -I{SIDE / CELLS}"
    script = f"cd '{folder}'; gmt blockmedian '{table}' -h1 -i0:2 {region} | gmt surface {region} -G'{theirs}'"
    for source, line in ((layer, "line"), (table, "line"), (layer, "")):
        settings = {
            "INPUT": source,
            "FIELD": "z",
            "LINE_FIELD": line,
            "OUTPUT": ours,
            **square_grid(CELLS),
        }
        commands = [profile.command("geostat:splinederivatives", **settings), ["sh", "-c", script]]
        cost, peer = in_turns(commands, profile, REPEATS)
        error = _error(ours, truth)
        peer_error = _error(theirs, truth)
        case = source.suffix + ("" if line else " without the line field")
        times = f"From {case} in {cost.seconds:.1f} s, GMT in {peer.seconds:.1f} s: times as fast"
        yield Figure(times, peer.seconds / cost.seconds, at_least=1.2 if line else -math.inf)
        yield Figure(
            f"    RMSE of {error:.2f} nT over GMT's {peer_error:.2f}", error / peer_error, at_most=1
        )
        yield Figure("    peak GB", cost.gigabytes, at_most=1.5)


def _field(random: np.random.Generator) -> RectBivariateSpline:
    """300 spheres from two to twelve line spacings deep. A fine table of their field stands for the truth."""
    axis = np.arange(-50, SIDE + 51, 10.0)
    nodes = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    total = np.zeros((len(axis), len(axis)))
    for depth in np.geomspace(100, 600, 300):
        east, north = random.uniform(0, SIDE, 2)
        total += Sphere(east, north, depth, random.normal(0, 200)).anomaly(nodes, 60, 10)
    return RectBivariateSpline(axis, axis, total, kx=5, ky=5)


def _error(raster: Path, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((gdal.Open(str(raster)).ReadAsArray() - truth) ** 2)))
