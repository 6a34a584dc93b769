"""Covariates and strays in GCMC and indicator simulation, through Processing."""

import json

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, run, write_layer, write_raster
from scipy.ndimage import gaussian_filter

RANDOM = np.random.default_rng(0)
TRANSFORM = (180_000, 20, 0, 331_000, 0, -20)
HILLS = gaussian_filter(RANDOM.normal(size=(40, 40)), 2)
HEIGHTS = np.rint(200 + 30 * HILLS / HILLS.std())
TRUTH = np.digitize(HEIGHTS, [185, 215]) + 1
CELLS = np.unravel_index(RANDOM.choice(TRUTH.size, 130, replace=False), TRUTH.shape)
POINTS = np.column_stack([180_010 + 20 * CELLS[1], 330_990 - 20 * CELLS[0]])
NOISE = RANDOM.normal(size=TRUTH.shape)
BOTH = pytest.mark.parametrize("name", ["gcmc", "indicatorsimulation"])


@pytest.fixture
def raster(tmp_path):
    return lambda name, cells: write_raster(tmp_path / f"{name}.tif", cells, TRANSFORM)


@pytest.fixture
def mapped(raster, tmp_path, out):
    """Gives the most probable class's true and stated accuracy, and the log."""
    soil = write_layer(tmp_path / "soil.gpkg", POINTS, soil=TRUTH[CELLS])
    usual = {"INPUT": soil, "FIELD": "soil", "TEMPLATE": raster("grid", TRUTH), "SEED": 1}

    def mapped(name="gcmc", **parameters):
        log = Log()
        results = run(name, **usual | parameters, OUTPUT_MODE=out / "mode.tif", log=log)
        mode = Raster.read(out / "mode.tif").cells
        return np.mean(mode == TRUTH), results["CV_ACCURACY"], log

    return mapped


@BOTH
def test_terrain_improves_the_map_as_much_as_is_stated(name, mapped, raster):
    plain, _, _ = mapped(name)
    accuracy, stated, log = mapped(name, COVARIATES=[raster("dem", HEIGHTS)])
    assert accuracy > plain + 0.15
    assert stated == pytest.approx(accuracy, abs=0.07)
    assert "'dem', with trust" in log
    assert not log.warnings


@BOTH
def test_a_covariate_of_noise_neither_flatters_nor_passes(name, mapped, raster):
    plain, plainly_stated, _ = mapped(name)
    accuracy, stated, log = mapped(name, COVARIATES=[raster("noise", NOISE)])
    assert accuracy > plain - 0.03
    assert stated < plainly_stated + 0.04
    assert "The covariates predict the points little or no better" in log


def test_an_old_map_joins_the_covariates(mapped, raster):
    accuracy, _, log = mapped(COVARIATES=[raster("noise", NOISE)], SOFT=raster("old", 7 - TRUTH))
    assert accuracy > 0.95
    assert "'old', with trust" in log


def test_a_constant_covariate_leaves_the_plain_map(mapped, raster):
    accuracy, _, log = mapped(CLASS_COVARIATES=[raster("flat", 0 * TRUTH + 1)])
    assert accuracy == mapped()[0]
    assert "'flat' is the same at all points" in log


@pytest.mark.parametrize("cells", [HEIGHTS, HEIGHTS + 0.5, np.array([HEIGHTS, NOISE**2])])
def test_measurements_as_soft_data_are_pointed_to_the_covariates(cells, mapped, raster):
    with pytest.raises(Refused, match=r"'dem'.*as COVARIATES"):
        mapped(SOFT=raster("dem", cells))


def test_strays_are_told_of_and_saved_but_not_used_as_published(mapped, tmp_path, out):
    random = np.random.default_rng(1)
    points = random.uniform(0, 800, (400, 2))
    classes = np.where(random.random(400) < 0.4, random.integers(2, size=400), points[:, 0] > 400)
    layer = write_layer(tmp_path / "augerings.gpkg", points + POINTS.min(axis=0), soil=classes)
    run("transitionprobabilities", INPUT=layer, FIELD="soil", OUTPUT=out / "chain.json")
    stored = json.loads((out / "chain.json").read_text("utf-8"))
    assert stored["stray_share"] == pytest.approx(0.4, abs=0.1)

    given = {"INPUT": layer, "TRANSITIONS": out / "chain.json", "REALIZATIONS": 2}
    assert "Strays: about" in mapped(**given)[2]
    west, east = np.hsplit(Raster.read(out / "mode.tif").cells, 2)
    assert east.mean() - west.mean() > 0.85
    assert "Strays" not in mapped(**given, METHOD=1)[2]
