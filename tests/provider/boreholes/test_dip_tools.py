"""A dipping lode through Processing, in both tools."""

import numpy as np
import pytest
from qgis_support import Log, Raster, run, write_layer, write_raster
from scipy.ndimage import label

from benchmarks.dips import drill, logged_lode

HOLES = drill(1, (3, 3))
GRID = {"EXTENT": "-50,50,-50,50", "PIXEL_SIZE": 10, "LAYER_THICKNESS": 5}
GIVEN = {"RANGE": 300, "PARTIAL_SILL": 1, "NUGGET": 0.2, "VERTICAL_RANGE": 15}
TOOLS = {
    "kriging3d": ({"FIELD": "copper", "MODEL": 1, "ANISOTROPY": False}, "OUTPUT"),
    "gcmc3d": ({"FIELD": "rock", "REALIZATIONS": 1, "SEED": 1}, "OUTPUT_MODE"),
}


@pytest.fixture
def holes(tmp_path):
    assays, rocks = logged_lode(HOLES)
    points = [f"POINT Z ({x} {y} {z})" for x, y, z in HOLES.points]
    columns = {"well": HOLES.numbers * 1.0, "copper": assays, "rock": rocks * 1.0}
    return write_layer(tmp_path / "holes.gpkg", points, **columns)


@pytest.mark.parametrize("is_draped", [False, True])
@pytest.mark.parametrize("tool", TOOLS)
def test_the_lode_is_one_piece_and_its_dip_is_told(tool, is_draped, holes, tmp_path, out):
    settings, output = TOOLS[tool]
    settings = settings | GRID | {output: out / "lode.tif"}
    if is_draped:
        hills = np.tile(8 * np.sin(np.arange(60) / 8), (60, 1))
        settings["SURFACE"] = write_raster(tmp_path / "hills.tif", hills, (-60, 2, 0, 60, 0, -2))
    log = Log()
    results = run(tool, INPUT=holes, log=log, **settings)

    cells = Raster.read(results[output]).bands
    _, pieces = label(cells > 1 if tool == "kriging3d" else cells == 1)
    assert pieces == 1
    assert (results["DIP"], results["DIP_DIRECTION"]) == pytest.approx((45, 110), abs=3)
    assert any(line.startswith("Dip: 4") and "fitted, since" in line for line in log.lines)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_dip_of_0_is_level(tool, holes, out):
    settings, output = TOOLS[tool]
    results = run(tool, INPUT=holes, DIP=0, **settings | GRID | {output: out / "lode.tif"})
    assert (results["DIP"], results["DIP_DIRECTION"]) == (0, 0)


def test_a_block_is_the_average_of_the_points_in_it_and_more_certain(holes, out):
    usual = {"INPUT": holes, "FIELD": "copper", "DIP": 45, "DIP_DIRECTION": 110, **GIVEN}
    usual |= {"EXTENT": "10,30,10,30", "TOP": -70, "BASE": -90}

    def kriged(name, **changes):
        outputs = {key: out / f"{name}{key}.tif" for key in ("OUTPUT", "OUTPUT_STDDEV")}
        results = run("kriging3d", **usual, **outputs, **changes)
        return [Raster.read(results[key]).bands for key in outputs]

    means, stddevs = kriged("blocks", BLOCK=True, PIXEL_SIZE=10, LAYER_THICKNESS=5)
    points, point_stddevs = kriged("points", PIXEL_SIZE=2, LAYER_THICKNESS=1)
    assert means == pytest.approx(points.reshape(4, 5, 2, 5, 2, 5).mean(axis=(1, 3, 5)), abs=0.02)
    assert stddevs.max() < point_stddevs.min()
