"""The filled records, the flags and the report of geostat:timeseries."""

import re

import numpy as np
import pytest
from qgis_support import Log, Raster, read_layer, run, write_layer

from benchmarks import networks

DAYS = np.arange(40.0)
NETWORK = networks.temperatures(np.random.default_rng(0), 8, DAYS)
PLACES = (NETWORK.places + np.array([100_000, 400_000])).round()
TRUTH = (NETWORK.readings + 0.006 * NETWORK.heights[:, None]).round(2)
READINGS = TRUTH.copy()
READINGS[2, 10:13] = np.nan
READINGS[4, 20] = 99
READINGS[6, 25:] += 9


def table(folder, unit="D"):
    station, time = np.nonzero(~np.isnan(READINGS))
    layer = write_layer(
        folder / "long.gpkg",
        PLACES[station].tolist(),
        z=READINGS[station, time].tolist(),
        date=[str(np.datetime64("2024-03-01") + np.timedelta64(step, unit)) for step in time],
        name=[f"<S{number}>" for number in station],
    )
    return {"INPUT": layer, "FIELD": "z", "TIME_FIELD": "date", "STATION_FIELD": "name"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    log = Log()
    results = run(
        "timeseries",
        **table(folder),
        TARGETS=write_layer(folder / "targets.gpkg", PLACES[[2]].tolist(), label=["gap"]),
        THRESHOLD=TRUTH[2, 11] - 5,
        PIXEL_SIZE=10_000,
        OUTPUT_POINTS=folder / "points.gpkg",
        OUTPUT_FILLED=folder / "filled.gpkg",
        REPORT=folder / "report.html",
        log=log,
    )
    return read_layer(results["OUTPUT_FILLED"]), log, folder


def as_table(column):
    return np.array(column, float).reshape(READINGS.shape)


def test_every_station_has_every_date(made):
    rows, _, _ = made
    assert rows["station"][::40] == [f"<S{number}>" for number in range(8)]
    # GDAL spells a field of dates with slashes.
    assert rows["time"][30::40] == ["2024/03/31"] * 8
    np.testing.assert_array_equal(as_table(rows["observed"]), READINGS)


def test_gaps_and_false_readings_are_filled_and_the_rest_is_kept(made):
    rows, _, _ = made
    is_filled = np.isnan(READINGS) | (READINGS == 99)
    estimates = as_table(rows["estimate"])
    np.testing.assert_array_equal(as_table(rows["stddev"]) > 0, is_filled)
    np.testing.assert_array_equal(estimates[~is_filled], READINGS[~is_filled])
    np.testing.assert_allclose(estimates[is_filled], TRUTH[is_filled], atol=2)


def test_faults_are_flagged_and_named(made):
    rows, log, _ = made
    flags = {divmod(row, 40): flag for row, flag in enumerate(rows["flag"]) if flag}
    assert flags == {(4, 20): "outlier"} | {(6, day): "jump" for day in range(25, 40)}
    said = " ".join(log.warnings)
    assert "station '<S4>' has 99 at 2024-03-21" in said
    assert re.search(r"station '<S6>' jumps up by [89][.\d]* at 2024-03-26", said)


def test_a_target_at_a_station_gets_its_filled_record(made):
    rows, _, folder = made
    targets = read_layer(folder / "points.gpkg")
    for name in ("estimate", "stddev"):
        np.testing.assert_allclose(targets[name], as_table(rows[name])[2])
    assert targets["probability"][11] > 0.99


def test_the_report_lists_the_flags_as_text(made):
    page = (made[2] / "report.html").read_text("utf-8")
    assert "<td>&#x27;&lt;S6&gt;&#x27;</td><td>jumps up by" in page


def test_false_readings_can_be_left_out_of_the_maps(out):
    run("timeseries", **table(out), DESPIKE=True, PIXEL_SIZE=10_000, OUTPUT=out / "map.tif")
    assert np.nanmax(Raster.read(out / "map.tif").bands[20]) < TRUTH[:, 20].max() + 3


def test_times_of_day_are_kept_in_the_field_of_dates(out):
    run("timeseries", **table(out, "m"), OUTPUT_FILLED=out / "filled.gpkg")
    assert read_layer(out / "filled.gpkg")["time"][5].startswith("2024/03/01 00:05:00")
