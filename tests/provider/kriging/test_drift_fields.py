"""DRIFT_FIELDS: stations' own heights beside an elevation model that covers only the west."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster

FOOT = 0.3048
TRANSFORM = (100_000, 100, 0, 402_000, 0, -100)
MODEL = {"MODEL": 1, "NUGGET": 0, "PARTIAL_SILL": 1, "RANGE": 800}


def height_at(points):
    east, north = (points - (100_000, 400_000)).T
    return 900 + 500 * np.sin(east / 400) * np.cos(north / 300)


def shore_at(points):
    return 3 * (points[:, 1] - 400_000)


def temperature(height):
    return 20 - 0.0065 * height


def cell_centres(count, seed):
    cells = np.random.default_rng(seed).choice(800, count, replace=False)
    return np.column_stack([100_050 + 100 * (cells % 40), 400_050 + 100 * (cells // 40)])


STATIONS = cell_centres(40, 0)
HEIGHTS = height_at(STATIONS)
IS_COVERED = STATIONS[:, 0] < 102_000
TARGETS = cell_centres(12, 1)
CELLS = np.indices((20, 20)).reshape(2, -1).T[:, ::-1] * (100, -100) + (100_050, 401_950)


@pytest.fixture
def dem(out):
    return write_raster(out / "dem.tif", height_at(CELLS).reshape(20, 20), TRANSFORM)


@pytest.fixture
def shore(out):
    return write_raster(out / "shore.tif", shore_at(CELLS).reshape(20, 20), TRANSFORM)


@pytest.fixture
def krige(dem, out):
    """Maps temperatures that follow the height exactly, from stations with these columns."""

    def with_columns(columns, points=STATIONS, **parameters):
        columns = {"t": temperature(height_at(points)), **columns}
        usual = {
            "INPUT": write_layer(out / "stations.gpkg", points.tolist(), **columns),
            "FIELD": "t",
            "DRIFT": [dem],
            "DRIFT_FIELDS": ["height"],
            "TEMPLATE": dem,
            "OUTPUT": out / "map.tif",
            **MODEL,
        }
        log = Log()
        return run("kriging", log=log, **usual | parameters), log

    return with_columns


def assert_true_map(results):
    for band in Raster.read(results["OUTPUT"]).bands:
        np.testing.assert_allclose(band.ravel(), temperature(height_at(CELLS)), atol=1e-4)


def about_the_field(log):
    return [warning for warning in log.warnings if "field 'height'" in warning]


def test_stations_outside_the_raster_are_kept(krige):
    results, log = krige({"height": HEIGHTS})
    assert results["POINTS_USED"] == len(STATIONS)
    assert_true_map(results)
    assert not about_the_field(log)


def test_stations_that_are_dropped_point_to_the_fields(krige):
    results, log = krige({"height": HEIGHTS}, DRIFT_FIELDS=None)
    assert results["POINTS_USED"] == IS_COVERED.sum()
    assert "give that as DRIFT_FIELDS to keep them" in log


@pytest.mark.parametrize("empty", [None, -9999])
def test_an_empty_cell_takes_the_rasters_value(krige, empty):
    results, log = krige({"height": [empty] * 6 + list(HEIGHTS[6:])})
    lost = np.count_nonzero(~IS_COVERED[:6])
    assert results["POINTS_USED"] == len(STATIONS) - lost
    assert f"{lost} point(s) where 'dem' has no data and the field 'height' is empty" in log
    assert_true_map(results)


def test_feet_are_converted_to_the_rasters_metres(krige):
    results, log = krige({"height": HEIGHTS / FOOT})
    assert_true_map(results)
    [warning] = about_the_field(log)
    assert "from feet to metres" in warning


def test_a_field_of_something_else_is_doubted(krige):
    _, log = krige({"height": HEIGHTS[::-1]})
    assert "It differs from the drift 'dem' by about" in log


@pytest.mark.parametrize("fields", [["height", "coast"], ["height"]])
def test_fields_find_their_rasters(krige, dem, shore, fields):
    columns = {"height": HEIGHTS, "coast": shore_at(STATIONS)}
    results, log = krige(columns, DRIFT=[shore, dem], DRIFT_FIELDS=fields)
    assert_true_map(results)
    assert "'dem' (at the points, the field 'height')" in log
    assert ("in another order" in log) == (len(fields) == 2)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"DRIFT_FIELDS": ["height", "blank"]}, "Give a raster for each field"),
        ({"DRIFT_FIELDS": ["blank"]}, "empty in every row"),
        ({"DRIFT_FIELDS": ["t"]}, "cannot explain them"),
        ({"DRIFT": None}, "unknown in a map's cells"),
    ],
)
def test_fields_that_cannot_serve_are_refused(krige, parameters, words):
    with pytest.raises(Refused, match=words):
        krige({"height": HEIGHTS, "blank": [None] * len(HEIGHTS)}, **parameters)


@pytest.mark.parametrize("unit", [1, FOOT])
def test_targets_use_their_own_heights_and_leave_the_map_alone(krige, out, unit):
    heights = height_at(TARGETS) + 10 * (-1) ** np.arange(len(TARGETS))
    targets = write_layer(out / "t.gpkg", TARGETS.tolist(), Height=heights / unit)
    results, _ = krige({"height": HEIGHTS}, TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    estimates = read_layer(results["OUTPUT_POINTS"])["estimate"]
    np.testing.assert_allclose(estimates, temperature(heights), atol=1e-6)
    assert_true_map(results)


def test_targets_need_no_raster(krige, out):
    targets = write_layer(out / "t.gpkg", TARGETS.tolist(), height=height_at(TARGETS))
    outputs = {"OUTPUT": None, "OUTPUT_POINTS": out / "at.gpkg"}
    results, _ = krige({"height": HEIGHTS}, DRIFT=None, TEMPLATE=None, TARGETS=targets, **outputs)
    estimates = read_layer(results["OUTPUT_POINTS"])["estimate"]
    np.testing.assert_allclose(estimates, temperature(height_at(TARGETS)), atol=1e-6)
    assert results["MAP_RMSE"] == pytest.approx(0, abs=1e-6)


def test_a_height_in_a_stations_first_row_serves_all_its_dates(krige):
    count = len(STATIONS)
    columns = {"height": [*HEIGHTS, *[None] * count], "month": ["1"] * count + ["2"] * count}
    results, log = krige(columns, np.tile(STATIONS, (2, 1)), GROUP_FIELD="month")
    assert_true_map(results)
    assert "skipped" not in log


def test_two_sensors_on_one_mast_are_averaged_with_their_heights(krige):
    heights = np.append(HEIGHTS, HEIGHTS[0] + 60)
    points = np.vstack([STATIONS, STATIONS[:1]])
    results, _ = krige({"height": heights, "t": temperature(heights)}, points)
    assert_true_map(results)
