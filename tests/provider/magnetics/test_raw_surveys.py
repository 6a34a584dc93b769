"""From an instrument's file to depths, through Processing."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster

from geostat_qgis.magnetics.main_field import main_field
from geostat_qgis.magnetics.model import fit_magnetic_spline
from tools.magnetic_fields import Sphere, uneven_survey

DEGREES = np.column_stack([np.linspace(15, 15.01, 30), np.full(30, 47.0)])
MAIN = main_field(DEGREES, 0, 2024).intensity


@pytest.fixture(scope="module")
def gridded(samples, tmp_path_factory):
    out = tmp_path_factory.mktemp("raw")
    log = Log()
    run(
        "mainfield",
        INPUT=samples / "magnetometer.csv",
        FIELD="total",
        DATE="2024.5",
        OUTPUT_POINTS=out / "a.gpkg",
    )
    outputs = {
        "OUTPUT_REJECTED": out / "spikes.gpkg",
        "OUTPUT_SHIFTS": out / "shifts.csv",
        "REPORT": out / "r.html",
    }
    results = run(
        "splinederivatives",
        INPUT=out / "a.gpkg",
        FIELD="anomaly",
        LINE_FIELD="line",
        log=log,
        **outputs,
    )
    return results, log


def test_the_spikes_are_a_layer(gridded):
    results, log = gridded
    spikes = read_layer(results["OUTPUT_REJECTED"])["value"]
    assert 45 < len(spikes) < 80
    assert np.quantile(spikes, 0.05) > 300
    assert f"{len(spikes)} reading(s), such as" in log


def test_each_shift_is_reported_under_its_lines_name(gridded):
    results, log = gridded
    shifts = read_layer(results["OUTPUT_SHIFTS"])
    assert shifts["line"][0] == "21"
    assert float(shifts["shift"][0]) == pytest.approx(-206.5, abs=3)
    assert "are shifted: 21 by -20" in log


def test_both_can_be_switched_off(samples, out):
    given = {
        "INPUT": samples / "magnetometer.csv",
        "FIELD": "total",
        "LINE_FIELD": "line",
        "OUTPUT": out / "f.tif",
    }
    log = Log()
    run(
        "splinederivatives",
        **given,
        DESPIKE=False,
        LEVEL_LINES=False,
        PIXEL_SIZE=200,
        log=log,
    )
    assert "spikes" not in log
    assert "shifted" not in log


def test_points_in_any_crs_lose_the_main_field_at_their_heights(out):
    heights = np.linspace(0, 3000, 30)
    total = main_field(DEGREES, heights, 2024).intensity + 25
    points = project(DEGREES, 32633, 4326).tolist()
    layer = write_layer(out / "p.gpkg", points, 32633, nT=total, alt=heights)
    results = run(
        "mainfield",
        INPUT=layer,
        FIELD="nT",
        HEIGHT_FIELD="alt",
        DATE="2024",
        OUTPUT_POINTS=out / "a.gpkg",
    )
    np.testing.assert_allclose(read_layer(results["OUTPUT_POINTS"])["anomaly"], 25, atol=0.01)
    assert (results["INCLINATION"], results["DECLINATION"]) == pytest.approx((63.8, 4.7), abs=0.3)


@pytest.mark.parametrize("clock", ["2024-01-01 10:{:02}:00", "10:{:02}:00", "{}"])
def test_a_base_station_is_subtracted(out, clock):
    rows = "".join(f"{clock.format(minute)},{47_000 + minute}\n" for minute in range(0, 25, 2))
    (out / "base.csv").write_text("time,nT\n" + rows)
    times = [clock.format(minute) for minute in range(30)]
    total = MAIN + np.arange(30) - 12
    layer = write_layer(out / "p.gpkg", DEGREES.tolist(), 4326, nT=total, time=times)
    settings = {"FIELD": "nT", "TIME_FIELD": "time", "BASE": out / "base.csv", "DATE": "2024-01-01"}
    log = Log()
    results = run("mainfield", INPUT=layer, **settings, OUTPUT_POINTS=out / "a.gpkg", log=log)
    anomalies = read_layer(results["OUTPUT_POINTS"])["anomaly"]
    assert anomalies == [pytest.approx(0, abs=0.01)] * 25 + [None] * 5
    assert "5 of 30 reading(s), which get no anomaly" in log


def test_a_raster_loses_the_main_field(out):
    transform = (15, 0.01, 0, 47.2, 0, -0.01)
    blank = write_raster(out / "in.tif", np.zeros((20, 30)), transform, 4326)
    centres = Raster.read(blank).centres
    cells = main_field(centres, 500, 1990).intensity.reshape(20, 30) + 7
    source = write_raster(out / "in.tif", cells, transform, 4326)
    results = run(
        "mainfield",
        INPUT=source,
        DATE="1990",
        HEIGHT=500,
        OUTPUT=out / "a.tif",
        OUTPUT_POINTS="TEMPORARY_OUTPUT",
    )
    np.testing.assert_allclose(Raster.read(results["OUTPUT"]).cells, 7, atol=0.01)


@pytest.mark.parametrize(
    ("values", "epsg", "settings", "words"),
    [
        (MAIN / 1000, 4326, {}, "Give the total field in nT"),
        (MAIN, None, {}, "has no CRS"),
        (MAIN, 4326, {"DATE": "01/02/2024"}, r"DATE\).*is no date"),
        (MAIN, 4326, {"OUTPUT": "a.tif"}, "goes to OUTPUT_POINTS"),
    ],
)
def test_refusals(out, monkeypatch, values, epsg, settings, words):
    monkeypatch.chdir(out)
    points = DEGREES if epsg else DEGREES * 1000
    layer = write_layer(out / "p.gpkg", points.tolist(), epsg, nT=values)
    usual = {"INPUT": layer, "FIELD": "nT", "DATE": "2024", "OUTPUT_POINTS": out / "a.gpkg"}
    with pytest.raises(Refused, match=words):
        run("mainfield", **usual | settings)


def test_a_field_for_a_raster_is_named_as_the_fault(samples, out):
    with pytest.raises(Refused, match=r"is a raster\. Leave .*FIELD.* unset"):
        run(
            "mainfield",
            INPUT=samples / "magnetic_pole.tif",
            FIELD="nT",
            DATE="2024",
            OUTPUT=out / "a.tif",
        )


def test_a_date_gives_the_reduction_its_angles_on_a_turned_grid(out):
    """In UTM zone 31 at 15° east, the grid's north is 9° off."""
    [[east, north]] = project(DEGREES[:1], 32631, 4326)
    field = main_field(DEGREES[:1], 0, 1950)
    [[dx, dy]] = project(DEGREES[:1] + np.array([0, 0.001]), 32631, 4326) - [east, north]
    transform = (east - 1500, 25, 0, north + 1500, 0, -25)
    body = Sphere(east, north, 200, 100)
    blank = write_raster(out / "in.tif", np.zeros((120, 120)), transform, 32631)
    centres = Raster.read(blank).centres
    grid_declination = field.declination[0] + np.degrees(np.arctan2(dx, dy))
    cells = body.anomaly(centres, field.inclination[0], grid_declination)
    source = write_raster(out / "in.tif", cells.reshape(120, 120), transform, 32631)

    results = run("reducetopole", INPUT=source, DATE="1950", OUTPUT=out / "p.tif")
    reduced = Raster.read(results["OUTPUT"])
    np.testing.assert_allclose(reduced.cells.ravel(), body.anomaly(centres), atol=0.7)


def test_a_depth_is_in_metres_on_a_geographic_grid(out):
    transform = (15, 0.0004, 0, 47.015, 0, -0.00025)
    blank = write_raster(out / "in.tif", np.zeros((120, 120)), transform, 4326)
    centres = project(Raster.read(blank).centres, 32633, 4326)
    body = Sphere(*centres.mean(axis=0), 200, 100)
    cells = body.anomaly(centres, 60).reshape(120, 120)
    source = write_raster(out / "in.tif", cells, transform, 4326)

    results = run("eulerdepths", INPUT=source, OUTPUT=out / "d.gpkg")
    points = read_layer(results["OUTPUT"])
    assert results["STRUCTURAL_INDEX"] == 3
    assert np.median(points["depth"]) == pytest.approx(200, rel=0.03)
    first_place = np.array(points["wkt"][0][7:-1].split(), float)
    assert first_place == pytest.approx([15.024, 47.0], abs=2e-4)


def test_a_field_of_blocks_is_not_taken_for_the_lines_of_a_ground_grid(out):
    row, column = np.indices((60, 60)).reshape(2, -1)
    noise = np.random.default_rng(0).normal(0, 1, 3600)
    values = 50 * np.sin(column / 2.5) * np.cos(row / 3.5) + noise
    points = np.column_stack([150_000 + 10 * column, 400_000 + 10 * row]).tolist()
    layer = write_layer(out / "p.gpkg", points, nT=values, day=row // 20 * 3 + column // 20)
    given = {"INPUT": layer, "FIELD": "nT", "PIXEL_SIZE": 20, "OUTPUT": out / "f.tif"}
    log = Log()
    results = run("splinederivatives", **given, LINE_FIELD="day", log=log)
    assert results == run("splinederivatives", **given)
    assert results["CV_RMSE"] < 1.5
    assert "the field 'day' names no straight lines, and is not used" in log


@pytest.mark.parametrize("max_distance", [None, 400])
def test_the_python_model_gives_the_toolboxs_rasters(out, max_distance):
    random = np.random.default_rng(0)
    points = uneven_survey(random, 31, 100, 3000).reshape(-1, 2)
    lines = np.repeat(np.arange(31), 100)
    values = Sphere(1500, 1400, 500, 300).anomaly(points) + random.normal(0, 0.3, len(points))
    values[lines == 12] += 80
    values[[40, 700]] += 900
    outside_hole = np.hypot(*(points - [700, 2200]).T) > 300
    points = points[outside_hole] + [150_000, 400_000]
    values = values[outside_hole]
    names = [f"L{line}" for line in lines[outside_hole]]

    results = run(
        "splinederivatives",
        INPUT=write_layer(out / "p.gpkg", points.tolist(), nT=values, line=names),
        FIELD="nT",
        LINE_FIELD="line",
        MAX_DISTANCE=max_distance,
        EXTENT="149500,153500,399500,403500",
        PIXEL_SIZE=50,
        OUTPUT=out / "f.tif",
        OUTPUT_DERIVATIVES=out / "d.tif",
        OUTPUT_REJECTED=out / "r.gpkg",
    )
    model = fit_magnetic_spline(points, values, lines=names, max_distance=max_distance)

    assert (model.smoothing, model.cv_rmse) == (results["SMOOTHING"], results["CV_RMSE"])
    assert values[model.rejected].tolist() == read_layer(out / "r.gpkg")["value"]
    field = Raster.read(out / "f.tif")
    assert 0 < np.isnan(field.cells).mean() < 0.5
    centres = field.centres.reshape(*field.cells.shape, 2)
    # The rasters are in single precision. Their empty cells must be the same too.
    np.testing.assert_allclose(model.predict(centres), field.cells, rtol=1e-6)
    bands = Raster.read(out / "d.tif").bands
    np.testing.assert_allclose(model.derivatives(centres), bands, rtol=1e-6)
