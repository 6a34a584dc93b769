"""The water table of the sample valley on 200 × 200 cells, from 200 steady heads."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from tools.package import ROOT
from tools.qgis_profile import Profile
from tools.sample_valley import BOTTOM, NOISE, NORTH, RECHARGE, WEST
from tools.twin import Z_90

from .figure import Figure
from .measuring import measure, read_raster, write_points, write_raster

CELLS = 200
HEADS = 200
CELL_SIZE = 20
# The square grid is wider than the sample valley, and has its river in the middle.
GRID_WEST = WEST - 500
VALLEY = {
    "RIVERS": ROOT / "processing_provider/samples/valley_river.geojson",
    "CONDUCTANCE_FIELD": "conductance",
    "RECHARGE": RECHARGE,
    "BOTTOM": BOTTOM,
}


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the cost of matching the heads, and the water table's error beside kriging's."""
    random = np.random.default_rng(0)
    conductivity = _write_conductivity(folder / "true_conductivity.tif", random)
    head = folder / "head.tif"
    profile.run("geostat:groundwaterflow", CONDUCTIVITY=conductivity, **VALLEY, OUTPUT=head)
    truth = read_raster(head)
    readings = _write_readings(folder / "heads.csv", truth, random)
    given = {"INPUT": readings, "FIELD": "head", "TEMPLATE": conductivity}

    kriged = folder / "kriged_head.tif"
    profile.run("geostat:kriging", **given, OUTPUT=kriged)
    kriging_errors = read_raster(kriged) - truth

    matched = folder / "matched_head.tif"
    stddev = folder / "matched_head_stddev.tif"
    outputs = {"OUTPUT_HEAD": matched, "OUTPUT_HEAD_STDDEV": stddev}
    command = profile.command("geostat:historymatching", **given, **VALLEY, SEED=1, **outputs)
    cost = measure(command, profile)
    errors = read_raster(matched) - truth

    case = f"{CELLS} × {CELLS} cells and {HEADS} steady heads"
    yield Figure(f"{case}, seconds", cost.seconds, at_most=120)
    yield Figure("    peak GB", cost.gigabytes, at_most=2)
    ratio = float(np.linalg.norm(errors) / np.linalg.norm(kriging_errors))
    yield Figure("    the water table's error over that of kriging", ratio, at_most=1)
    is_covered = np.abs(errors) < Z_90 * read_raster(stddev)
    yield Figure("    90% coverage", float(np.mean(is_covered)))


def _write_conductivity(path: Path, random: np.random.Generator) -> Path:
    field = gaussian_filter(random.normal(size=(CELLS, CELLS)), 15, mode="wrap")
    conductivity = 6 * np.exp(0.8 * field / field.std())
    return write_raster(path, conductivity, west=GRID_WEST, north=NORTH, cell_size=CELL_SIZE)


def _write_readings(table: Path, heads: np.ndarray, random: np.random.Generator) -> Path:
    """Read the heads with noise in random cells, and return the layer of those points."""
    rows, columns = random.integers(CELLS, size=(2, HEADS))
    fields = {
        "x": GRID_WEST + CELL_SIZE * (columns + 0.5),
        "y": NORTH - CELL_SIZE * (rows + 0.5),
        "head": heads[rows, columns] + random.normal(0, NOISE, HEADS),
    }
    return write_points(table, fields).layer
