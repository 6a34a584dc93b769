"""Gaussian simulation through Processing."""

import numpy as np
import pytest
from qgis_support import GIVEN_MODEL, Log, Raster, Refused, run, write_layer, write_raster


@pytest.mark.parametrize("method", [0, 2])
def test_realizations_average_to_the_kriged_map(method, draw, meuse, out):
    kriged = draw(OUTPUT_STDDEV=out / "sd.tif", PIXEL_SIZE=50)
    settings = {
        "TEMPLATE": kriged["OUTPUT"],
        "METHOD": method,
        "REALIZATIONS": 96,
        "SEED": 1,
        **GIVEN_MODEL,
    }
    results = run("gaussiansimulation", INPUT=meuse, FIELD="z", OUTPUT=out / "s.tif", **settings)
    stack = Raster.read(results["OUTPUT"])
    assert stack.descriptions[95] == "Realization 96"
    assert np.abs(stack.bands.mean(axis=0) - Raster.read(kriged["OUTPUT"]).cells).mean() < 0.08
    kriged_stddev = Raster.read(out / "sd.tif").cells
    assert stack.bands.std(axis=0).mean() == pytest.approx(kriged_stddev.mean(), rel=0.05)


@pytest.mark.parametrize("transform", [1, 2])
def test_defaults_with_a_transform_keep_the_samples(transform, samples, out):
    settings = {
        "TEMPLATE": samples / "meuse_soil.tif",
        "TRANSFORM": transform,
        "REPORT": out / "r.html",
    }
    results = run(
        "gaussiansimulation",
        INPUT=samples / "meuse.gpkg",
        FIELD="zinc",
        OUTPUT=out / "s.tif",
        **settings,
    )
    stack = Raster.read(results["OUTPUT"]).bands
    fixed = stack[0][stack.std(axis=0) == 0]
    assert (len(fixed), fixed.min(), fixed.max(), results["POINTS_USED"]) == (155, 113, 1839, 155)
    assert np.isfinite(stack[0]).sum() == 3103
    assert np.nanmin(stack) > 0
    assert "Realizations against the data" in (out / "r.html").read_text("utf-8")


def test_negative_concentrations_are_warned_of(samples, out):
    log = Log()
    run(
        "gaussiansimulation",
        INPUT=samples / "meuse.gpkg",
        FIELD="zinc",
        PIXEL_SIZE=50,
        SEED=1,
        OUTPUT=out / "s.tif",
        log=log,
    )
    assert "No sample is negative" in log


@pytest.mark.parametrize("area", ["EXTENT", "MASK", "TEMPLATE"])
def test_without_points(area, tmp_path, out):
    outline = "POLYGON ((1001 2001,1799 2001,1799 2599,1001 2599,1001 2001))"
    transform = (1000, 10, 0, 2600, 0, -10)
    areas = {
        "EXTENT": "1000,1800,2000,2600 [EPSG:28992]",
        "MASK": write_layer(tmp_path / "mask.gpkg", [outline]),
        "TEMPLATE": write_raster(tmp_path / "grid.tif", np.ones((60, 80)), transform),
    }
    model = {"MODEL": 2, "RANGE": 100, "PARTIAL_SILL": 4, "MEAN": 50, "SEED": 3, "PIXEL_SIZE": 10}
    results = run("gaussiansimulation", **{area: areas[area]}, **model, OUTPUT=out / "s.tif")
    stack = Raster.read(results["OUTPUT"])
    assert (stack.epsg, stack.bands.shape) == (28992, (30, 60, 80))
    assert (stack.bands.mean(), stack.bands.var()) == pytest.approx((50, 4), abs=0.2)
    semivariance = np.mean(np.diff(stack.bands) ** 2) / 2
    assert semivariance == pytest.approx(4 * (1 - np.exp(-0.3)), rel=0.03)


def test_without_points_or_model_and_in_degrees(out):
    log = Log()
    settings = {
        "EXTENT": "5,5.1,51,51.05 [EPSG:4326]",
        "TRANSFORM": 1,
        "REALIZATIONS": 1,
        "REPORT": out / "r.html",
    }
    results = run("gaussiansimulation", **settings, SEED=1, OUTPUT=out / "s.tif", log=log)
    realization = Raster.read(results["OUTPUT"])
    assert realization.epsg == 32631
    assert "spherical with partial sill 1, range 14" in log
    assert np.log(realization.cells).std() == pytest.approx(1, abs=0.3)


def test_a_constant_field_stays_constant(tmp_path, out):
    points = np.random.default_rng(0).uniform(0, 90, (9, 2))
    layer = write_layer(tmp_path / "flat.gpkg", points, z=[7.1] * 9)
    log = Log()
    run(
        "gaussiansimulation",
        INPUT=layer,
        FIELD="z",
        PIXEL_SIZE=5,
        OUTPUT=out / "s.tif",
        REPORT=out / "r.html",
        log=log,
    )
    assert (Raster.read(out / "s.tif").bands == 7.1).all()
    assert "Every point has the value 7.1" in log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "no area to map"),
        ({"EXTENT": "0,9,0,9", "TRANSFORM": 2}, "takes its distribution from points"),
        ({"EXTENT": "0,9,0,9", "MODEL": 5}, "no sill"),
        ({"EXTENT": "0,9,0,9", "TRANSFORM": 1, "MEAN": 470}, "those of the natural logarithms"),
        ({"EXTENT": "0,0,0,9"}, "no area"),
    ],
)
def test_refusals(parameters, words, out):
    with pytest.raises(Refused, match=words):
        run("gaussiansimulation", **parameters, OUTPUT=out / "s.tif")
