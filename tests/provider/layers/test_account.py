"""The account of what was read, at the top of the log and the report."""

import numpy as np
import pytest
from qgis_support import GIVEN_MODEL, Log, run, write_layer

CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.5]])


def table(folder, header, rows):
    path = folder / "sites.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def imported(folder, header, points, **parameters):
    log = Log()
    path = table(folder, header, points.tolist())
    run("importtable", INPUT=path, OUTPUT=folder / "sites.gpkg", log=log, **parameters)
    return log


@pytest.fixture
def zinc(tmp_path):
    """Return the log and the report of a table in which two rows have no value."""
    points = [500e3, 5500e3] + [2000, 3000] * np.vstack([CORNERS, [[0.2, 0.7], [9, 9]]])
    rows = zip(*points.T, [12.5, 40, 31, 18, 25, -9999, ""])
    path = table(tmp_path, "east,north,Zn <total> (mg/kg)", rows)
    log = Log()
    report = tmp_path / "report.html"
    given = {"INPUT_CRS": "EPSG:32632", "FIELD": "Zn <total> (mg/kg)", **GIVEN_MODEL}
    run("kriging", INPUT=path, REPORT=report, PIXEL_SIZE=500, log=log, **given)
    return log, report.read_text("utf-8")


@pytest.mark.parametrize(
    "words",
    [
        "'Zn <total> (mg/kg)' for the values; 'east' and 'north' for the positions.",
        "5 of 7 used; skipped are 1 with an empty, NULL or NA value, 1 with a code for no data.",
        "from 12.5 to 40 mg/kg, with a median of 25.",
        "around 49.666° N 9.014° E, in Germany, by EPSG:32632",
        "2,000 in x by 3,000 in y, in metres.",
    ],
)
def test_the_log_tells_of_the_rows_that_are_used(zinc, words):
    log, _ = zinc
    assert words in log


def test_the_report_tells_it_before_its_verdict_and_as_text(zinc):
    _, page = zinc
    assert page.index("Zn &lt;total&gt; (mg/kg)&#x27; for the values") < page.index("class='box")


def test_a_layer_of_classes_names_them(tmp_path):
    points = [180e3, 331e3] + 1000 * CORNERS
    layer = write_layer(tmp_path / "soil.gpkg", points, soil=["peat", "clay"] * 2 + ["clay"])
    log = Log()
    run("gcmc", INPUT=layer, FIELD="soil", PIXEL_SIZE=250, OUTPUT_MODE=tmp_path / "m.tif", log=log)
    assert "'soil' for the values; the geometry for the positions." in log
    assert "Classes: 'clay', 'peat'." in log


@pytest.mark.parametrize(
    ("middle", "words"),
    [
        ((9, 47.5), "47.500° N 9.000° E, in Switzerland"),
        ((47.5, 20), "20.000° N 47.500° E, in Saudi Arabia"),
        ((-30, -20), "20.000° S 30.000° W, at sea"),
        ((4.4, 52.35), "on the coast of Netherlands"),
        ((260, 40), "100.000° W, in United States"),
    ],
)
def test_the_place_on_earth_is_named(tmp_path, middle, words):
    assert words in imported(tmp_path, "lon,lat", middle + (CORNERS - 0.5) / 100)


def test_degrees_spread_in_kilometres_also_across_the_date_line(tmp_path):
    points = CORNERS + np.array([179.5, 59.5])
    points[points > 180] -= 360
    log = imported(tmp_path, "lon,lat", points)
    assert "55.6 km from west to east by 111 km from south to north" in log


def test_points_without_a_crs_are_placed_as_they_are_given(tmp_path):
    log = imported(tmp_path, "x,y", 1000 + 500 * CORNERS)
    assert "around x = 1250 and y = 1250, without a CRS" in log


def test_points_far_outside_their_crs_are_nowhere(tmp_path):
    log = imported(tmp_path, "x,y", 9e9 + CORNERS, INPUT_CRS="EPSG:32632")
    assert "no place on Earth" in log


def test_points_without_a_crs_are_placed_by_the_one_that_is_assumed(tmp_path):
    rows = zip(*([500e3, 5500e3] + 2000 * CORNERS).T, [12.5, 40, 31, 18, 25])
    path = table(tmp_path, "x,y,zinc", rows)
    report = tmp_path / "report.html"
    given = {"CRS": "EPSG:32632", "PIXEL_SIZE": 500, **GIVEN_MODEL}
    run("kriging", INPUT=path, FIELD="zinc", REPORT=report, **given)
    assert "in Germany, by EPSG:32632" in report.read_text("utf-8")
