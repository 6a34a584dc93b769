"""The water table of the sample valley on 200 × 200 cells, from 200 steady heads."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.ndimage import gaussian_filter

from tools.package import ROOT
from tools.qgis_profile import Profile
from tools.sample_valley import BOTTOM, NOISE, NORTH, RECHARGE, WEST

from .measuring import Figure, measure, write_points

CELLS = 200
HEADS = 200
SIZE = 20


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    random = np.random.default_rng(0)
    (truth, true_head, head, stddev) = (folder / f"{n}.tif" for n in "abcd")
    field = gaussian_filter(random.normal(size=(CELLS, CELLS)), 15, mode="wrap")
    dataset = gdal.GetDriverByName("GTiff").Create(str(truth), CELLS, CELLS, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((WEST - 500, SIZE, 0, NORTH, 0, -SIZE))
    dataset.WriteArray(6 * np.exp(0.8 * field / field.std()))
    del dataset
    river = ROOT / "processing_provider/samples/valley_river.geojson"
    valley = {
        "RIVERS": river,
        "CONDUCTANCE_FIELD": "conductance",
        "RECHARGE": RECHARGE,
        "BOTTOM": BOTTOM,
    }
    profile.run("geostat:groundwaterflow", CONDUCTIVITY=truth, **valley, OUTPUT=true_head)
    true = gdal.Open(str(true_head)).ReadAsArray()
    (row, column) = random.integers(CELLS, size=(2, HEADS))
    wells = {"x": WEST - 500 + SIZE * (column + 0.5), "y": NORTH - SIZE * (row + 0.5)}
    readings = write_points(
        folder / "heads.csv", wells | {"head": true[row, column] + random.normal(0, NOISE, HEADS)}
    )[1]
    given = {"INPUT": readings, "FIELD": "head", "TEMPLATE": truth}
    profile.run("geostat:kriging", **given, OUTPUT=head)
    kriged = np.linalg.norm(gdal.Open(str(head)).ReadAsArray() - true)
    outputs = {"OUTPUT_HEAD": head, "OUTPUT_HEAD_STDDEV": stddev}
    cost = measure(
        profile.command("geostat:historymatching", **given, **valley, SEED=1, **outputs), profile
    )
    errors = gdal.Open(str(head)).ReadAsArray() - true
    yield Figure(
        f"{CELLS} × {CELLS} cells and {HEADS} steady heads, seconds", cost.seconds, at_most=120
    )
    yield Figure("    peak GB", cost.gigabytes, at_most=2)
    yield Figure(
        "    the water table's error over that of kriging",
        float(np.linalg.norm(errors) / kriged),
        at_most=1,
    )
    yield Figure(
        "    90% coverage",
        float(np.mean(np.abs(errors) < 1.645 * gdal.Open(str(stddev)).ReadAsArray())),
    )
