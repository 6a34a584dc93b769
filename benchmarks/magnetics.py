"""A million line readings to 1000 × 1000 cells, against GMT's blockmedian and surface.

The spline chooses its own smoothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from tools.magnetic_fields import Sphere, uneven_survey
from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import SIDE, in_turns, read_raster, rmse, square_grid, write_points

LINES = 200
STATIONS = 5000
CELLS = 1000
REPEATS = 5
# In nT, on each reading.
NOISE = 2


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed, the error and the memory, for three ways to give the readings."""
    random = np.random.default_rng(0)
    field = _field(random)
    table, layer = write_points(folder / "survey.csv", _survey(field, random))
    centres = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    truth = field(centres, centres).T[::-1]

    spline_map = folder / "spline.tif"
    gmt_map = folder / "gmt.nc"
    region = f"-R{centres[0]}/{centres[-1]}/{centres[0]}/{centres[-1]} -I{SIDE / CELLS}"
    script = (
        f"cd '{folder}'; gmt blockmedian '{table}' -h1 -i0:2 {region} "
        f"| gmt surface {region} -G'{gmt_map}'"
    )

    for source, line_field in ((layer, "line"), (table, "line"), (layer, "")):
        command = profile.command(
            "geostat:splinederivatives",
            INPUT=source,
            FIELD="z",
            LINE_FIELD=line_field,
            OUTPUT=spline_map,
            **square_grid(CELLS),
        )
        cost, peer = in_turns([command, ["sh", "-c", script]], profile, REPEATS)
        case = source.suffix if line_field else f"{source.suffix} without the line field"
        title = f"From {case} in {cost.seconds:.1f} s, GMT in {peer.seconds:.1f} s: times as fast"
        yield Figure(title, peer.seconds / cost.seconds, at_least=1.2 if line_field else -math.inf)

        error = rmse(read_raster(spline_map) - truth)
        peer_error = rmse(read_raster(gmt_map) - truth)
        title = f"    RMSE of {error:.2f} nT over GMT's {peer_error:.2f}"
        yield Figure(title, error / peer_error, at_most=1)
        yield Figure("    peak GB", cost.gigabytes, at_most=1.5)


def _survey(field: RectBivariateSpline, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Return the columns of noisy readings along north-south lines that sway a little."""
    points = uneven_survey(random, LINES, STATIONS, SIDE)
    phases = random.uniform(0, 7, (LINES, 1))
    points[..., 0] += 5 * np.sin(points[..., 1] / 300 + phases)
    east, north = points.reshape(-1, 2).T
    values = field(east, north, grid=False) + random.normal(0, NOISE, len(east))
    return {"x": east, "y": north, "z": values, "line": np.repeat(np.arange(LINES), STATIONS)}


def _field(random: np.random.Generator) -> RectBivariateSpline:
    """Return the field of 300 spheres, from two to twelve line spacings deep.

    A fine table of it stands for the truth.
    """
    axis = np.arange(-50, SIDE + 51, 10.0)
    nodes = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    total = np.zeros((len(axis), len(axis)))
    for depth in np.geomspace(100, 600, 300):
        east, north = random.uniform(0, SIDE, 2)
        total += Sphere(east, north, depth, random.normal(0, 200)).anomaly(nodes, 60, 10)
    return RectBivariateSpline(axis, axis, total, kx=5, ky=5)
