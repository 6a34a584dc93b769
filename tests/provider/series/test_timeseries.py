"""The maps, targets and zones of geostat:timeseries, from tables of either layout."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster

from geostat_qgis.series.fitting import fit_time_series

CORNER = np.array([100_000, 400_000])
TRANSFORM = (100_000, 500, 0, 404_000, 0, -500)
EXTENT = "100000,104000,400000,404000"
DATES = ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-09", "2024-03-01"]
RANDOM = np.random.default_rng(0)
# So few stations make the fit quick.
STATIONS = CORNER + RANDOM.uniform(0, 4000, (8, 2)).round()
TARGETS = CORNER + np.array([[500.0, 700], [3100, 2000]])


def field_at(points):
    east, north = (points - CORNER).T[..., None] / 1500
    days = np.arange(len(DATES))
    return 10 + 3 * days + np.sin(east + days) + np.cos(north - days / 2)


READINGS = field_at(STATIONS).round(3)
READINGS[[0, 3, 3], [1, 2, 4]] = np.nan


def cells(column):
    return [None if np.isnan(value) else value for value in column]


def long_table(folder, readings=READINGS, times=DATES, points=STATIONS, **more):
    station, time = np.indices(readings.shape).reshape(2, -1)
    places = points[station] if len(points) == len(readings) else points
    columns = {"z": cells(readings.ravel()), "date": [times[number] for number in time], **more}
    layer = write_layer(folder / "long.gpkg", places.tolist(), **columns)
    return {"INPUT": layer, "FIELD": "z", "TIME_FIELD": "date"}


def wide_table(folder, titles=DATES, readings=READINGS):
    columns = {title: cells(column) for title, column in zip(titles, readings.T)}
    return {"INPUT": write_layer(folder / "wide.gpkg", STATIONS.tolist(), **columns)}


@pytest.fixture(scope="module")
def model():
    return fit_time_series(STATIONS, READINGS)


@pytest.fixture
def draw(out):
    def maps(table, **parameters):
        usual = {"EXTENT": EXTENT, "PIXEL_SIZE": 500, "OUTPUT": out / "map.tif"}
        return Raster.read(run("timeseries", **usual | table | parameters)["OUTPUT"])

    return maps


def assert_is_of(model, raster):
    expected, _ = model.predict(raster.centres)
    np.testing.assert_allclose(raster.bands.reshape(len(expected), -1), expected, rtol=1e-4)


def test_a_long_table_gives_a_band_for_each_time(draw, model, out):
    log = Log()
    raster = draw(long_table(out), log=log, OUTPUT_STDDEV=out / "stddev.tif")
    assert raster.descriptions == [f"Estimate of z, {date}" for date in DATES]
    assert_is_of(model, raster)
    stddev = Raster.read(out / "stddev.tif").bands.reshape(len(DATES), -1)
    np.testing.assert_allclose(stddev, model.predict(raster.centres)[1], rtol=1e-3)
    assert "skipped" not in log


def test_a_wide_table_needs_no_fields_if_their_names_are_dates(draw, model, out):
    raster = draw(wide_table(out, [f"pm10_{date.replace('-', '_')}" for date in DATES]))
    assert raster.descriptions[-1] == "Estimate of pm10, 2024-03-01"
    assert_is_of(model, raster)


def test_chosen_columns_are_put_in_the_order_of_time(draw, model, out):
    table = wide_table(out)
    assert_is_of(
        model, draw(table, FIELD=DATES[2], MORE_FIELDS=[*DATES[:2:-1], *DATES[:2]], CLIP=0)
    )


def test_a_wide_table_is_clipped_though_field_is_one_of_its_columns(draw, out):
    raster = draw(wide_table(out), FIELD=DATES[0], MORE_FIELDS=DATES[1:], CLIP=1, PIXEL_SIZE=100)
    assert 0 < np.isnan(raster.cells).mean() < 1


def test_columns_that_name_no_times_are_numbered(draw, out):
    log = Log()
    titles = ["before", "during", "after", "later", "last"]
    raster = draw(wide_table(out, titles), MORE_FIELDS=titles, log=log)
    assert raster.descriptions[2] == "Estimate of value, 3"
    assert "numbered from 1" in log


def test_a_code_for_no_data_is_a_gap_in_any_column(draw, model, out):
    assert_is_of(model, draw(wide_table(out, readings=np.nan_to_num(READINGS, nan=-9999))))


@pytest.mark.parametrize(
    ("times", "last"),
    [
        ([1990, 1991, 1995, 2000, 2001], "2001"),
        (["2020-01", "2020-02", "2020-03", "2020-04", "2020-11"], "2020-11-01"),
        ([f"2020-01-01 {hour:02}:30" for hour in range(5)], "2020-01-01 04:30"),
    ],
)
def test_times_of_other_kinds(draw, out, times, last):
    assert draw(long_table(out, times=times)).descriptions[-1] == f"Estimate of z, {last}"


def test_a_period_averages_each_station(draw, out):
    raster = draw(long_table(out), PERIOD=4)
    months = [np.nanmean(READINGS[:, :2], 1), np.nanmean(READINGS[:, 2:4], 1), READINGS[:, 4]]
    assert raster.descriptions[1] == "Estimate of z, 2024-02-01"
    assert_is_of(fit_time_series(STATIONS, np.transpose(months)), raster)


def test_wandering_coordinates_are_one_station(draw, out):
    log = Log()
    points = np.repeat(STATIONS, len(DATES), axis=0) + RANDOM.normal(0, 2, (READINGS.size, 2))
    draw(long_table(out, points=points), log=log)
    assert "Stations: 8," in log
    assert "differ from row to row" in log


def test_a_time_without_readings_stays_empty(draw, out):
    log = Log()
    readings = np.where(np.arange(len(DATES)) == 0, np.nan, READINGS)
    raster = draw(wide_table(out, readings=readings), log=log)
    assert np.isnan(raster.bands).all(axis=(1, 2)).tolist() == [True] + [False] * 4
    assert "Nothing was read at '2024-01-30'" in log


def test_targets_get_a_row_for_each_time(model, out):
    targets = write_layer(out / "targets.gpkg", TARGETS.tolist())
    results = run("timeseries", **long_table(out), TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    rows = read_layer(results["OUTPUT_POINTS"])
    assert rows["time"] == [date.replace("-", "/") for date in DATES] * 2
    np.testing.assert_allclose(rows["estimate"], model.predict(TARGETS)[0].T.ravel(), rtol=1e-4)
    assert results["CV_RMSE"] == pytest.approx(model.cross_validate().rmse, rel=1e-3)


def test_targets_with_times_get_their_own(model, out):
    log = Log()
    dates = [DATES[3], DATES[0], "2025-01-01"]
    targets = write_layer(out / "targets.gpkg", TARGETS[[0, 1, 1]].tolist(), date=dates)
    run("timeseries", **long_table(out), TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg", log=log)
    *estimates, outside = read_layer(out / "at.gpkg")["estimate"]
    np.testing.assert_allclose(estimates, model.predict(TARGETS)[0][[3, 0], [0, 1]], rtol=1e-4)
    assert outside is None
    assert "1 target(s) have a time that the readings' table lacks" in log


def test_stations_beyond_the_elevation_model_keep_their_heights(draw, out):
    heights = RANDOM.uniform(0, 1500, len(STATIONS))
    ground = RANDOM.uniform(0, 1500, (8, 2))
    dem = write_raster(out / "dem.tif", ground, TRANSFORM)
    levels = np.arange(len(DATES))
    readings = levels - 0.0065 * heights[:, None] + RANDOM.normal(0, 0.01, READINGS.shape)
    table = long_table(out, readings, height=np.repeat(heights, len(DATES)).tolist())
    raster = draw(table, DRIFT=[dem], DRIFT_FIELDS=["height"], TEMPLATE=dem)
    np.testing.assert_allclose(raster.bands, levels[:, None, None] - 0.0065 * ground, atol=0.05)


def test_rain_keeps_its_dry_days(draw, out):
    log = Log()
    readings = np.maximum(READINGS - 16, 0)
    raster = draw(long_table(out, readings), log=log)
    assert not raster.bands[0].any()
    assert raster.bands.min() == 0
    assert "as with rain" in log


def test_a_zone_has_the_mean_of_its_cells_and_less_than_their_error(draw, out):
    square = "POLYGON ((100000 400000, 104000 400000, 104000 404000, 100000 404000, 100000 400000))"
    zones = write_layer(out / "zones.gpkg", [square, None], district=["all", "lost"])
    outputs = {"OUTPUT_TABLE": out / "means.csv", "OUTPUT_STDDEV": out / "stddev.tif"}
    raster = draw(long_table(out), ZONES=zones, PIXEL_SIZE=100, **outputs)
    rows = read_layer(out / "means.csv")
    assert rows["name"] == ["all"] * 5 + ["lost"] * 5
    assert rows["mean"][5:] == [""] * 5
    means, stddevs = np.array([rows["mean"][:5], rows["stddev"][:5]], float)
    np.testing.assert_allclose(means, raster.bands.mean(axis=(1, 2)), atol=0.01)
    assert (stddevs < Raster.read(out / "stddev.tif").bands.mean(axis=(1, 2))).all()


def test_a_zone_far_from_the_stations_is_doubted(out):
    log = Log()
    far = "POLYGON ((150000 400000, 154000 400000, 154000 404000, 150000 400000))"
    zones = write_layer(out / "zones.gpkg", [far])
    run("timeseries", **long_table(out), ZONES=zones, OUTPUT_TABLE=out / "means.csv", log=log)
    assert "Layer 'zones': 100% of the estimates lie more than" in log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"TIME_FIELD": None}, "Nothing gives the times"),
        ({"MORE_FIELDS": ["z"]}, "Both TIME_FIELD and MORE_FIELDS"),
        ({"TIME_FIELD": "z"}, "average the readings over a PERIOD"),
        ({"TIME_FIELD": "z", "PERIOD": 2}, "the times are plain numbers"),
    ],
)
def test_refusals(draw, out, parameters, words):
    with pytest.raises(Refused, match=words):
        draw(long_table(out), **parameters)
