"""Large grids, of which only some cells are computed, against targets at their centres."""

import numpy as np
import pytest
from qgis_support import Raster, read_layer, run, write_layer

RANDOM = np.random.default_rng(4)
CORNER = np.array([180e3, 331e3])
POINTS = RANDOM.uniform(0, 600, (40, 2))
FIELD = np.sin(POINTS[:, 0] / 90) + np.cos(POINTS[:, 1] / 120) + RANDOM.normal(0, 0.1, 40)
ROWS, COLUMNS = RANDOM.integers(600, size=(2, 1500))
GRID = {"EXTENT": "180000,180600,331000,331600", "PIXEL_SIZE": 1}
MODEL = {"MODEL": 2, "NUGGET": 0.01, "PARTIAL_SILL": 1, "RANGE": 400}


@pytest.fixture
def layers(tmp_path):
    columns = {"v": np.exp(FIELD), "other": FIELD + np.sin(POINTS[:, 1]), "soil": FIELD.round()}
    centres = np.column_stack([COLUMNS + 0.5, 599.5 - ROWS])
    return {
        "INPUT": write_layer(tmp_path / "samples.gpkg", CORNER + POINTS, **columns),
        "TARGETS": write_layer(tmp_path / "sites.gpkg", CORNER + centres),
    }


def assert_cells_agree_with_targets(name, out, **parameters):
    outputs = {"OUTPUT": out / "e.tif", "OUTPUT_STDDEV": out / "s.tif"}
    run(name, FIELD="v", OUTPUT_POINTS=out / "p.gpkg", **outputs, **GRID, **parameters)
    at_targets = read_layer(out / "p.gpkg")
    stddev = np.array(at_targets["stddev"], float)
    for path, field in zip(outputs.values(), ("estimate", "stddev")):
        in_cells = Raster.read(path).bands[0, ROWS, COLUMNS]
        shares = (in_cells - np.array(at_targets[field], float)) / stddev
        np.testing.assert_array_equal(np.isnan(in_cells), np.isnan(stddev))
        assert np.sqrt(np.nanmean(shares**2)) < 0.01


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("kriging", MODEL),
        ("kriging", {"TRANSFORM": 1, "MAXIMUM": 4}),
        ("cokriging", {"SECONDARY_FIELDS": "other"}),
        ("automaticmap", {}),
    ],
)
def test_cells_agree_with_targets(layers, out, name, parameters):
    assert_cells_agree_with_targets(name, out, **layers, **parameters)


def test_a_fault_and_a_small_pond_are_kept(layers, tmp_path, out):
    pond = "180301 331301, 180310 331301, 180310 331310, 180301 331310, 180301 331301"
    lines = ["LINESTRING (180100 330900, 180200 331400)", f"LINESTRING ({pond})"]
    barriers = write_layer(tmp_path / "faults.gpkg", lines)
    assert_cells_agree_with_targets("kriging", out, BARRIERS=barriers, **layers, **MODEL)
    assert np.isnan(Raster.read(out / "e.tif").bands[0, 292:297, 303:308]).all()


def test_the_likeliest_class_is_that_of_the_probabilities(layers, out):
    outputs = {"OUTPUT": out / "p.tif", "OUTPUT_MODE": out / "m.tif"}
    run("indicatorkriging", INPUT=layers["INPUT"], FIELD="soil", **outputs, **GRID)
    probability = Raster.read(out / "p.tif").bands
    mode = np.unique(FIELD.round()).searchsorted(Raster.read(out / "m.tif").bands)
    assert probability.min() >= 0
    np.testing.assert_allclose(probability.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_array_equal(np.take_along_axis(probability, mode, 0)[0], probability.max(0))


def test_a_given_search_is_computed_in_every_cell(layers, out):
    outputs = {"OUTPUT": out / "e.tif", "OUTPUT_POINTS": out / "p.gpkg"}
    run("kriging", FIELD="v", NEIGHBORS=8, **layers, **outputs, **GRID, **MODEL)
    in_cells = Raster.read(out / "e.tif").bands[0, ROWS, COLUMNS]
    np.testing.assert_allclose(in_cells, read_layer(out / "p.gpkg")["estimate"], rtol=1e-6)
