"""geostat:samplingdesign through Processing."""

import numpy as np
import pytest
from osgeo import ogr
from qgis_support import GIVEN_MODEL, Log, Raster, Refused, project, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS


@pytest.fixture
def area(samples):
    return {"MASK": samples / "meuse_area.geojson", "PIXEL_SIZE": 100}


@pytest.fixture
def plan(area, out):
    def design(**parameters):
        usual = {**area, "COUNT": 8, "OUTPUT": out / "plan.gpkg"}
        results = run("samplingdesign", **usual | parameters)
        return read_layer(results["OUTPUT"])

    return design


def places(planned):
    return np.array([ogr.CreateGeometryFromWkt(wkt).GetPoint_2D() for wkt in planned["wkt"]])


def test_the_last_deviation_is_that_of_the_kriged_map(plan, area, meuse, tmp_path):
    planned = plan(INPUT=meuse, FIELD="z", **GIVEN_MODEL)
    points = np.vstack([POINTS, places(planned) + 0.1])
    both = write_layer(tmp_path / "both.gpkg", points, z=[*LOG_ZINC, *[6] * 8])
    results = run(
        "kriging", INPUT=both, FIELD="z", **area, **GIVEN_MODEL, OUTPUT_STDDEV=tmp_path / "sd.tif"
    )
    stddev = Raster.read(results["OUTPUT_STDDEV"]).cells
    assert planned["rank"] == list(range(1, 9))
    assert planned["stddev"][-1] == pytest.approx(np.nanmean(stddev), rel=1e-3)


def test_a_first_survey_lies_in_the_mask_and_says_what_it_assumes(plan, area, out):
    log = Log()
    outline = ogr.CreateGeometryFromWkt(read_layer(area["MASK"])["wkt"][0])
    planned = plan(REPORT=out / "r.html", log=log)
    assert all(outline.Intersects(ogr.CreateGeometryFromWkt(wkt)) for wkt in planned["wkt"])
    assert (np.diff(planned["stddev"]) < 0).all()
    assert "only relative" in log


def test_positions_serve_without_values(plan, meuse):
    assert plan(INPUT=meuse, **GIVEN_MODEL) == plan(INPUT=meuse, FIELD="z", **GIVEN_MODEL)


def test_the_transform_is_applied_before_the_fit(plan, meuse, samples):
    expected = plan(INPUT=meuse, FIELD="z")["stddev"]
    planned = plan(INPUT=samples / "meuse.gpkg", FIELD="zinc", TRANSFORM=1)
    assert planned["stddev"] == pytest.approx(expected, rel=1e-3)


def test_points_in_degrees_give_as_good_a_plan(plan, meuse, tmp_path):
    degrees = write_layer(tmp_path / "degrees.gpkg", project(POINTS, 4326), 4326)
    expected = plan(INPUT=meuse, **GIVEN_MODEL)["stddev"][-1]
    assert plan(INPUT=degrees, **GIVEN_MODEL)["stddev"][-1] == pytest.approx(expected, rel=0.01)


def test_a_plan_that_strays_into_the_corners_asks_for_a_mask(plan, meuse):
    log = Log()
    plan(INPUT=meuse, FIELD="z", MASK=None, log=log)
    assert "give the study area as MASK" in log


def test_without_points_or_an_area_it_is_refused(out):
    with pytest.raises(Refused, match="no area to map"):
        run("samplingdesign", COUNT=5, OUTPUT=out / "plan.gpkg")


def test_a_z_that_is_the_same_everywhere_is_no_value(plan, meuse, tmp_path):
    level = write_layer(tmp_path / "level.gpkg", [f"POINT Z ({x} {y} 0)" for x, y in POINTS])
    assert plan(INPUT=level) == plan(INPUT=meuse)


@pytest.mark.parametrize("transform", [1, 2])
def test_an_aimed_plan_lies_where_kriging_is_in_doubt(plan, samples, out, transform):
    zinc = {"INPUT": samples / "meuse.gpkg", "FIELD": "zinc", "THRESHOLD": 500, **GIVEN_MODEL}
    planned = plan(**zinc, TRANSFORM=transform)
    at_plan = {"TARGETS": out / "plan.gpkg", "OUTPUT_POINTS": out / "at.gpkg"}
    kriged = read_layer(run("kriging", **zinc, TRANSFORM=transform, **at_plan)["OUTPUT_POINTS"])
    assert planned["probability"] == pytest.approx(kriged["probability"], abs=1e-6)
    assert planned["probability"] == pytest.approx([0.5] * 8, abs=0.3)
    assert (np.diff(planned["misclassified"]) < 0).all()


def test_a_threshold_needs_values(plan, meuse):
    with pytest.raises(Refused, match="Only measured values"):
        plan(INPUT=meuse, THRESHOLD=6)
