"""A grid's resolution, from the gridding through a filter to the depths and the edges."""

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, read_layer, run, write_layer
from reference import ROOT

UTM = 32633
NEW_YORK_IN_FEET = 2263
POINTS = np.indices((16, 160)).reshape(2, -1).T * [100.0, 10.0]
ORIGIN = np.array([500_000, 200_000])
DEPTH = 30


def survey(folder, epsg=UTM):
    """A shallow dyke that crosses the lines at a slant."""
    across = POINTS @ [0.6, -0.8] + 150
    noise = np.random.default_rng(0).normal(size=len(POINTS))
    values = 200 * DEPTH**2 / (across**2 + DEPTH**2) + noise
    columns = {"nT": values, "line": (np.arange(len(POINTS)) // 160).tolist()}
    path = write_layer(folder / "survey.gpkg", (POINTS + ORIGIN).tolist(), epsg, **columns)
    return {"INPUT": path, "FIELD": "nT", "LINE_FIELD": "line"}


@pytest.fixture(scope="module")
def blurred(tmp_path_factory):
    """The grid in feet, much smoothed and then reduced to the pole."""
    folder = tmp_path_factory.mktemp("blurred")
    readings = survey(folder, NEW_YORK_IN_FEET)
    run("splinederivatives", **readings, SMOOTHING=300, PIXEL_SIZE=15, OUTPUT=folder / "f.tif")
    pole = folder / "pole.tif"
    run("reducetopole", INPUT=folder / "f.tif", INCLINATION=90, DECLINATION=0, OUTPUT=pole)
    return pole


def test_the_default_grid_holds_a_narrow_dyke_and_gives_its_depth(out):
    results = run("splinederivatives", **survey(out), OUTPUT=out / "f.tif", REPORT=out / "r.html")
    run("eulerdepths", INPUT=out / "f.tif", STRUCTURAL_INDEX=1, OUTPUT=out / "d.gpkg")
    assert results["SMOOTHING_ALONG"] < results["SMOOTHING"]
    assert np.nanmax(Raster.read(out / "f.tif").cells) == pytest.approx(200, rel=0.1)
    assert "strongest peaks kept" in (out / "r.html").read_text()
    assert np.median(read_layer(out / "d.gpkg")["depth"]) == pytest.approx(DEPTH, rel=0.3)


def test_a_default_cell_is_halved_for_the_detail(out):
    extent = f"{ORIGIN[0]},{ORIGIN[0] + 6000},{ORIGIN[1]},{ORIGIN[1] + 1600}"
    lengths = {"SMOOTHING": 300, "SMOOTHING_ALONG": 60}
    run("splinederivatives", **survey(out), **lengths, EXTENT=extent, OUTPUT=out / "f.tif")
    assert gdal.Open(str(out / "f.tif")).GetGeoTransform()[1] == 10


def test_a_filter_hands_on_the_smoothing_in_metres(blurred):
    stored = gdal.Open(str(blurred)).GetMetadataItem("SURVEY_SMOOTHING")
    assert float(stored) == pytest.approx(300 * 0.3048, rel=1e-4)


def test_the_depths_of_a_blurred_grid_are_marked_as_too_deep(blurred, out):
    log = Log()
    run("eulerdepths", INPUT=blurred, STRUCTURAL_INDEX=1, OUTPUT=out / "d.gpkg", log=log)
    assert set(read_layer(out / "d.gpkg")["too_deep"]) == {1}
    assert "no wave shorter than 300" in log
    assert "too shallow" not in log


@pytest.mark.parametrize(("stored", "said"), [("91.44", "waves down to 300"), ("wide", "unknown")])
def test_edge_maps_say_what_the_grid_resolves(blurred, out, stored, said):
    options = [f"SURVEY_SMOOTHING={stored}"]
    gdal.Translate(str(out / "copy.tif"), str(blurred), metadataOptions=options)
    log = Log()
    run("edgemaps", INPUT=out / "copy.tif", METHOD=1, OUTPUT_EDGES=out / "e.gpkg", log=log)
    assert f"Resolution: {said}" in log


def test_a_grid_with_version_1_of_the_resolution_is_understood(out):
    log = Log()
    grid = ROOT / "tests/data/resolution_version_1.tif"
    run("edgemaps", INPUT=grid, METHOD=1, OUTPUT_EDGES=out / "e.gpkg", log=log)
    assert "waves down to 70" in log
    assert "260" in log
