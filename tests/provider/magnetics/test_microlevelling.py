"""Microlevelling through Processing: what it says, and what it gives back."""

import numpy as np
import pytest
from qgis_support import Log, read_layer, run, write_layer
from scipy.ndimage import gaussian_filter1d

from tools.magnetic_fields import Sphere

LAG = 25
SPIKE_ROW = 500


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Lines there and back, with a wander, a lag, a high line and a spike."""
    random = np.random.default_rng(0)
    lines, stations = np.indices((25, 120)).reshape(2, -1)
    ways = 1 - 2 * (lines % 2)
    points = np.column_stack([150_000 + 100.0 * lines, 401_500 + 25 * ways * (stations - 59.5)])
    places = random.uniform([150_000, 400_000], [152_400, 403_000], (12, 2))
    field = sum(Sphere(*place, 450, 150).anomaly(points) for place in places)
    wander = gaussian_filter1d(random.normal(size=(25, 360)), 12)[:, 120:240].ravel()
    values = field + 6 * wander / wander.std() + random.normal(0, 0.5, len(lines))
    values[lines == 12] += 200
    values[SPIKE_ROW] += 5000
    logged = points + LAG * np.outer(ways, [0, 1])
    folder = tmp_path_factory.mktemp("wander")
    layer = write_layer(folder / "p.gpkg", logged.tolist(), nT=values, line=lines)
    given = {"INPUT": layer, "FIELD": "nT", "LINE_FIELD": "line", "SMOOTHING": 300}
    return given, np.delete(points, SPIKE_ROW, axis=0), np.delete(values, SPIKE_ROW)


@pytest.fixture(scope="module")
def levelled(survey, tmp_path_factory):
    out = tmp_path_factory.mktemp("levelled")
    log = Log()
    outputs = {"OUTPUT_LEVELLED": out / "l.gpkg", "REPORT": out / "r.html"}
    run("splinederivatives", **survey[0], **outputs, PIXEL_SIZE=50, log=log)
    return read_layer(out / "l.gpkg"), log, (out / "r.html").read_text(encoding="utf-8")


def test_the_steps_add_up_from_each_value_to_the_levelled_one(survey, levelled):
    columns = levelled[0]
    np.testing.assert_allclose(columns["value"], survey[2], atol=1e-9)
    steps = np.array([columns[name] for name in ("shift", "microlevel", "tie")])
    np.testing.assert_allclose(survey[2] + steps.sum(axis=0), columns["levelled"], atol=1e-9)
    assert steps[0].min() == pytest.approx(-200, abs=15)
    assert 2 < steps[1].std() < 6
    assert not steps[2].any()


def test_the_levelled_readings_are_at_their_true_places(survey, levelled):
    places = np.array([text[7:-1].split() for text in levelled[0]["wkt"]], float)
    np.testing.assert_allclose(places, survey[1], atol=2)


def test_the_log_and_the_report_tell_of_the_lag_and_the_wander(levelled):
    _, log, report = levelled
    assert "as by a lag of 2" in log
    assert "Microlevelled" in log
    assert "What was added to the readings" in report


def test_it_can_be_switched_off(survey, out):
    log = Log()
    outputs = {"OUTPUT_LEVELLED": out / "l.gpkg", "OUTPUT": out / "f.tif"}
    run("splinederivatives", **survey[0], **outputs, MICROLEVEL=False, PIXEL_SIZE=100, log=log)
    assert not any(read_layer(out / "l.gpkg")["microlevel"])
    assert "a lag of" not in log
