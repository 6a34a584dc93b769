"""DESPIKE and OUTPUT_REJECTED in the estimators of values."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer

PASS, STEP = np.indices((8, 25)).reshape(2, -1)
POINTS = np.column_stack([180_000 + 9.0 * PASS, 330_000 + 2.5 * STEP])
CLEAN = 8 + np.sin(PASS / 3) + np.random.default_rng(1).normal(0, 0.2, len(PASS))
FAULTS = [37, 38, 39, 140]
READ = np.where(np.isin(np.arange(len(PASS)), FAULTS), 0, CLEAN)
MODEL = {"MODEL": 1, "NUGGET": 0.04, "PARTIAL_SILL": 0.5, "RANGE": 60}


@pytest.fixture
def screened(tmp_path, out):
    """Maps the field z with these columns, and gives the rejected readings."""

    def screen(columns, tool="kriging", epsg=28992, points=POINTS, **parameters):
        layer = write_layer(tmp_path / "harvest.gpkg", project(points, epsg), epsg, **columns)
        usual = {"DESPIKE": True, "PIXEL_SIZE": 5, **(MODEL if tool == "kriging" else {})}
        outputs = {"OUTPUT": out / "map.tif", "OUTPUT_REJECTED": out / "rejected.gpkg"}
        results = run(tool, INPUT=layer, FIELD="z", **usual | outputs | parameters)
        return read_layer(results["OUTPUT_REJECTED"])

    return screen


@pytest.mark.parametrize(("tool", "epsg"), [("kriging", 4326), ("automaticmap", 28992)])
def test_false_readings_leave_the_map_and_come_back_as_a_layer(screened, out, tool, epsg):
    log = Log()
    table = screened({"z": READ}, tool, epsg, log=log)
    assert table["feature"] == [row + 1 for row in FAULTS]
    assert table["value"] == [0] * 4
    assert table["expected"] == pytest.approx(CLEAN[FAULTS], abs=0.6)
    assert np.nanmin(Raster.read(out / "map.tif").cells) > 7.5
    assert "196 of 200 used; skipped are 4 with a false reading" in log


def test_each_field_is_screened_by_itself(screened):
    moisture = np.where(np.arange(len(PASS)) == 90, 60, 2 * CLEAN)
    table = screened({"z": READ, "moisture": moisture}, MORE_FIELDS="moisture")
    assert table["field"] == ["z"] * 4 + ["moisture"]
    assert table["feature"][-1] == 91


def test_each_group_is_screened_by_itself(screened):
    """Beside the first year's zeros, the second year's crop is at that level everywhere."""
    columns = {"z": np.append(READ, CLEAN / 10), "year": np.repeat([2023, 2024], len(PASS))}
    table = screened(columns, points=np.vstack([POINTS, POINTS + 1]), GROUP_FIELD="year")
    assert table["feature"] == [row + 1 for row in FAULTS]


def test_a_detection_limit_is_no_false_reading(screened):
    texts = [f"{value:.2f}" for value in READ]
    texts[140] = "<0.5"
    assert screened({"z": texts}, BELOW_LIMIT=1)["feature"] == [38, 39, 40]


def test_the_rejected_readings_need_the_option(screened):
    with pytest.raises(Refused, match="DESPIKE is off"):
        screened({"z": READ}, DESPIKE=None)
