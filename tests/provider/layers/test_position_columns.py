"""Points that are saved as a table keep their places."""

import numpy as np
import pytest
from qgis_support import RD_NEW, Log, project, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS

PLACES = POINTS[:6]
DEGREES = project(PLACES, 4326)
EAST, NORTH = PLACES.T
LONGITUDE, LATITUDE = DEGREES.T


@pytest.fixture
def saved(estimates, out):
    """Kriges at the places, which have these fields, and returns the columns of the CSV file."""

    def save(places=PLACES, epsg=RD_NEW, log=None, **fields):
        targets = write_layer(out / "places.gpkg", places, epsg, **fields)
        estimates(TARGETS=targets, OUTPUT_POINTS=out / "at.csv", log=log)
        columns = read_layer(out / "at.csv")
        others = ("fid", "estimate", "stddev", "epsg", "wkt")
        return {name: cells for name, cells in columns.items() if name not in others}

    return save


def pairs(columns, east, north):
    return np.array([columns[east], columns[north]], float).T


def read_back(path, out, epsg=RD_NEW):
    copy = run("importtable", INPUT=path, INPUT_CRS=f"EPSG:{epsg}", OUTPUT=out / "back.gpkg")
    texts = read_layer(copy["OUTPUT"])["wkt"]
    return np.array([text.partition("(")[2].rstrip(")").split()[:2] for text in texts], float)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods", "CSV"])
def test_a_plan_has_its_coordinates_and_reads_back(meuse, out, suffix):
    inputs = {"INPUT": meuse, "FIELD": "z", "COUNT": 3, "PIXEL_SIZE": 200}
    planned = read_back(run("samplingdesign", **inputs, OUTPUT=out / "plan.gpkg")["OUTPUT"], out)
    table = run("samplingdesign", **inputs, OUTPUT=out / f"plan.{suffix}")["OUTPUT"]
    columns = read_layer(table)
    assert list(columns) == ["rank", "stddev", "x", "y", "longitude", "latitude", "epsg", "wkt"]
    degrees = pairs(columns, "longitude", "latitude")
    np.testing.assert_allclose(degrees, project(planned, 4326), atol=1e-5, rtol=0)
    np.testing.assert_array_equal(read_back(table, out), planned)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("of_samples", "of_table"), [(4326, 32631), (RD_NEW, 31466)])
def test_a_table_is_read_back_in_its_own_crs(estimates, out, suffix, of_samples, of_table):
    samples = write_layer(out / "z.gpkg", project(POINTS, of_samples), of_samples, z=LOG_ZINC)
    places = write_layer(out / "places.gpkg", project(PLACES, of_table), of_table)
    table = out / f"at.{suffix}"
    first = estimates(INPUT=samples, TARGETS=places, OUTPUT_POINTS=table)
    log = Log()
    again = estimates(INPUT=samples, TARGETS=table, log=log)
    assert again == pytest.approx(list(map(float, first)))
    assert "disagree" not in log


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, {"epsg": "28992"}),
        ({"srid": ["EPSG:28992"] * 6}, {"srid": "EPSG:28992"}),
        ({"srid": [32631] * 6}, {"srid_input": "32631", "epsg": "28992"}),
        ({"srid": ["28992.0"] * 6}, {"srid": "28992.0"}),
        ({"srid": ["RD New"] * 6}, {"srid": "RD New", "epsg": "28992"}),
    ],
)
def test_the_code_of_the_crs_is_written_once(saved, out, fields, expected):
    saved(**fields)
    columns = read_layer(out / "at.csv")
    codes = {name: cells[0] for name, cells in columns.items() if name.startswith(("epsg", "srid"))}
    assert codes == expected


def test_a_plan_is_saved_as_waypoints(meuse, out):
    inputs = {"INPUT": meuse, "FIELD": "z", "COUNT": 3, "PIXEL_SIZE": 200}
    planned = read_back(run("samplingdesign", **inputs, OUTPUT=out / "plan.gpkg")["OUTPUT"], out)
    waypoints = run("samplingdesign", **inputs, OUTPUT=out / "plan.gpx")["OUTPUT"]
    degrees = read_back(waypoints, out, 4326)
    np.testing.assert_allclose(degrees, project(planned, 4326), atol=1e-5, rtol=0)


def test_points_in_degrees_get_no_x_and_y(saved):
    columns = saved(DEGREES, 4326)
    assert list(columns) == ["longitude", "latitude"]
    np.testing.assert_allclose(pairs(columns, *columns), DEGREES, atol=1e-8, rtol=0)


def test_points_without_a_crs_get_no_degrees(out):
    points = write_layer(out / "local.gpkg", PLACES, None)
    table = run("importtable", INPUT=points, OUTPUT=out / "local.csv")["OUTPUT"]
    assert list(read_layer(table))[-3:] == ["x", "y", "wkt"]


@pytest.mark.parametrize(
    ("fields", "added"),
    [
        ({"X": EAST, "Y": NORTH}, ["longitude", "latitude"]),
        ({"Easting": list(map(str, EAST)), "Northing": NORTH}, ["longitude", "latitude"]),
        ({"lon": LONGITUDE.round(6), "lat": LATITUDE.round(6)}, ["x", "y"]),
        ({"UTM_E": EAST + 5, "UTM_N": NORTH}, ["x", "y", "longitude", "latitude"]),
    ],
)
def test_only_what_is_missing_is_added(saved, fields, added):
    log = Log()
    assert list(saved(log=log, **fields)) == [*fields, *added]
    assert "_input" not in log


@pytest.mark.parametrize(
    "names", [("x", "y"), ("X",), ("easting", "northing"), ("lon", "lat"), ("Latitude",)]
)
def test_fields_that_tell_of_another_place_are_renamed(saved, out, names):
    log = Log()
    columns = saved(log=log, **dict.fromkeys(names, range(6)))
    assert list(columns) == [
        *(f"{name}_input" for name in names),
        "x",
        "y",
        "longitude",
        "latitude",
    ]
    assert "_input" in " ".join(log.warnings)
    np.testing.assert_array_equal(read_back(out / "at.csv", out), PLACES)


def test_planar_fields_do_not_displace_points_in_degrees(saved, out):
    saved(DEGREES, 4326, x=EAST, y=NORTH)
    np.testing.assert_allclose(read_back(out / "at.csv", out, 4326), DEGREES, atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("fields", "height"), [({}, "z"), ({"z": [1] * 6}, "elevation"), ({"Z": [-2.5] * 6}, "Z")]
)
def test_a_height_is_written_once(saved, fields, height):
    columns = saved([f"POINT Z ({x} {y} -2.5)" for x, y in PLACES], **fields)
    assert [name for name, cells in columns.items() if cells == ["-2.5"] * 6] == [height]


def test_a_row_without_a_place_has_empty_cells(saved):
    columns = saved([PLACES[0], None])
    assert [cells[1] for cells in columns.values()] == [""] * 4


def test_a_format_with_geometries_gets_no_columns(estimates, out):
    estimates(OUTPUT_POINTS=out / "at.geojson")
    assert "x" not in read_layer(out / "at.geojson")
