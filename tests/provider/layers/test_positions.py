"""What a table says twice about its positions must agree, and what qualifies them is used."""

import csv
import re

import numpy as np
import pytest
from qgis_support import Log, project, read_layer, run, write_layer, write_raster

UTM_32 = 32632
PLACES = np.random.default_rng(3).uniform(0, 4000, (40, 2)) + np.array([730_000, 5_300_000])
DEGREES = project(PLACES, 4326, UTM_32)
X, Y = PLACES.T
LON, LAT = DEGREES.T
IS_EASTERN = np.arange(40) % 3 == 0
TWO_ZONES = np.where(IS_EASTERN[:, None], project(PLACES, 32633, UTM_32), PLACES)
ZONES = np.where(IS_EASTERN, 33, 32)


@pytest.fixture
def table(tmp_path):
    def write(columns):
        path = tmp_path / "sites.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            cells = [np.broadcast_to(column, 40).tolist() for column in columns.values()]
            csv.writer(file).writerows([list(columns), *zip(*cells)])
        return path

    return write


@pytest.fixture
def imported(table, out):
    """Gives the points of a table, or of a layer, and its warnings as one text."""

    def read(source, crs=None, **parameters):
        log = Log()
        source = table(source) if isinstance(source, dict) else source
        crs = crs and f"EPSG:{crs}"
        run(
            "importtable", INPUT=source, INPUT_CRS=crs, OUTPUT=out / "p.gpkg", log=log, **parameters
        )
        shapes = read_layer(out / "p.gpkg")["wkt"]
        points = [re.findall(r"[-\d.e]+", shape or "") or ["nan"] * 2 for shape in shapes]
        warnings = [line for line in log.warnings if "has no CRS. Give" not in line]
        return np.array(points, float), " ".join(warnings)

    return read


def beside_degrees(points, lon=LON, lat=LAT):
    return {"X": points[:, 0], "Y": points[:, 1], "lon": lon, "lat": lat}


def in_parts(degrees):
    return degrees // 1, degrees * 60 % 60 // 1, degrees * 3600 % 60


@pytest.mark.parametrize("crs", [UTM_32, None])
def test_x_as_the_northing_is_swapped(imported, crs):
    points, warnings = imported(beside_degrees(PLACES[:, ::-1]), crs)
    np.testing.assert_allclose(points, PLACES)
    assert "'X' is read as the northing" in warnings


def test_chosen_columns_are_not_swapped_but_doubted(imported):
    points, warnings = imported(beside_degrees(PLACES[:, ::-1]), UTM_32, X_FIELD="X", Y_FIELD="Y")
    np.testing.assert_allclose(points, PLACES[:, ::-1])
    assert "set X_FIELD to 'Y' and Y_FIELD to 'X'" in warnings


def test_a_mirror_image_in_an_unknown_plane_is_named(imported):
    _, warnings = imported(beside_degrees(project(PLACES, 31468, UTM_32)[:, ::-1]))
    assert "mirror image" in warnings


@pytest.mark.parametrize("crs", [UTM_32, None])
def test_two_zones_are_united_by_their_degrees(imported, crs):
    points, warnings = imported(beside_degrees(TWO_ZONES), crs)
    np.testing.assert_allclose(points, PLACES, rtol=0, atol=1e-3)
    assert "UTM zones 32N and 33N" in warnings


def test_two_strips_of_an_unknown_plane_are_named(imported):
    strips = [project(PLACES, code, UTM_32) for code in (31469, 31468)]
    _, warnings = imported(beside_degrees(np.where(IS_EASTERN[:, None], *strips)))
    assert "disagree with 'lon' and 'lat'" in warnings


@pytest.mark.parametrize(
    ("points", "crs", "words"),
    [
        (PLACES, 32633, "They fit EPSG:32632"),
        (PLACES, 32732, "They fit EPSG:32632"),
        (PLACES / 0.3048, UTM_32, "They are in feet"),
        (PLACES / 1000, UTM_32, "They are in kilometres"),
        (project(PLACES, 31468, UTM_32), 3857, "taken to be in EPSG:3857"),
        (PLACES + np.outer(np.arange(40) == 6, [9000, 0]), UTM_32, "feature 7 is 9.0 km off"),
    ],
    ids=["zone", "hemisphere", "feet", "kilometres", "another CRS", "typing error"],
)
def test_a_disagreement_is_named_with_its_cause(imported, points, crs, words):
    _, warnings = imported(beside_degrees(points), crs)
    assert words in warnings
    assert "set X_FIELD to 'lon' and Y_FIELD to 'lat'" in warnings


def test_degrees_with_each_other_s_names_are_blamed(imported):
    _, warnings = imported(beside_degrees(PLACES, LAT, LON), UTM_32)
    assert "each other's names" in warnings


def test_the_crs_that_a_template_lends_is_checked(table, out):
    template = write_raster(
        out / "t.tif", np.zeros((4, 4)), (730e3, 1e3, 0, 5304e3, 0, -1e3), 32633
    )
    source = table(beside_degrees(PLACES) | {"v": np.sin(X)})
    log = Log()
    run("kriging", INPUT=source, FIELD="v", TEMPLATE=template, OUTPUT=out / "m.tif", log=log)
    assert "They fit EPSG:32632" in log


@pytest.mark.parametrize(
    ("points", "columns", "words"),
    [
        (PLACES[:, ::-1], {"lon": LON, "lat": LAT}, "Swap X and Y"),
        (TWO_ZONES, {"lon": LON, "lat": LAT}, "UTM zones 32N and 33N"),
        (TWO_ZONES, {"utm_zone": ZONES}, "a layer has only one CRS"),
    ],
)
def test_geometries_are_doubted_and_left(imported, tmp_path, points, columns, words):
    read, warnings = imported(write_layer(tmp_path / "s.gpkg", points, UTM_32, **columns))
    np.testing.assert_allclose(read, points)
    assert words in warnings


def test_a_reprojected_layer_s_old_zones_raise_no_alarm(imported, tmp_path):
    assert not imported(write_layer(tmp_path / "s.gpkg", PLACES, UTM_32, utm_zone=ZONES))[1]


TURNED = (PLACES - PLACES[0]) @ [[0.6, 0.8], [-0.8, 0.6]] / 0.3048
HARMLESS = {
    "exact": beside_degrees(PLACES),
    "another datum": beside_degrees(PLACES, *project(PLACES, 4230, UTM_32).T),
    "two decimals": beside_degrees(PLACES, LON.round(2), LAT.round(2)),
    "one decimal": beside_degrees(PLACES, LON.round(1), LAT.round(1)),
    "whole minutes": beside_degrees(PLACES, LON * 60 // 1 / 60, LAT * 60 // 1 / 60),
    "whole kilometres": beside_degrees(PLACES // 1000 * 1000),
    "the farm's degrees": beside_degrees(PLACES, LON[0], LAT[0]),
    "gaps": beside_degrees(PLACES, np.where(IS_EASTERN, "lost", LON)),
    "zeros": beside_degrees(PLACES, LON * IS_EASTERN, LAT * IS_EASTERN),
    "codes": beside_degrees(PLACES, np.where(IS_EASTERN, -9999, LON)),
    "metres under those names": beside_degrees(PLACES, X, Y),
    "another place": {"X": X, "Y": Y, "lab_lon": LON + 1, "lab_lat": LAT},
    "zones of a farm": {"X": X, "Y": Y, "zone": np.arange(40) % 4 + 30},
    "zones that the rows lie in": beside_degrees(PLACES) | {"utm_zone": ZONES},
    "the aspect of a slope": {"X": X, "Y": Y, "aspect": "S"},
}


@pytest.mark.parametrize("crs", [UTM_32, None])
@pytest.mark.parametrize("name", HARMLESS)
def test_no_false_alarm(imported, name, crs):
    points, warnings = imported(HARMLESS[name], crs)
    np.testing.assert_allclose(points[:, 0], HARMLESS[name]["X"])
    assert not warnings


def test_a_turned_local_grid_in_feet_raises_no_alarm(imported):
    assert not imported(beside_degrees(TURNED + 100))[1]


@pytest.mark.parametrize("crs", [32614, None])
def test_western_longitudes_without_their_sign_raise_no_alarm(imported, crs):
    lon, lat = project(PLACES, 4326, 32614).T
    assert not imported(beside_degrees(PLACES, -lon, lat), crs)[1]


@pytest.mark.parametrize(
    ("column", "crs"),
    [
        ({"zone": ZONES}, UTM_32),
        ({"UTM Zone": [f"{zone}T" for zone in ZONES]}, None),
        ({"Huso": ZONES, "Hemisphere": "N"}, None),
        ({"EPSG": 32600 + ZONES}, None),
    ],
)
def test_a_column_of_zones_is_used(imported, column, crs):
    points, warnings = imported({"x": TWO_ZONES[:, 0], "y": TWO_ZONES[:, 1], **column}, crs)
    np.testing.assert_allclose(points, PLACES, rtol=0, atol=1e-3)
    assert f"'{next(iter(column))}' says that" in warnings


def test_one_code_wins_over_the_crs_that_is_lent(table, out):
    source = table({"x": X, "y": Y, "v": np.sin(X), "epsg": UTM_32})
    log = Log()
    run("kriging", INPUT=source, FIELD="v", CRS="EPSG:32633", OUTPUT=out / "m.tif", log=log)
    assert "its column 'epsg' gives EPSG:32632" in log
    assert "disagree" not in log


def test_zones_share_the_datum_of_the_crs(imported):
    mixed = np.where(IS_EASTERN[:, None], project(PLACES, 23033, 23032), PLACES)
    points, _ = imported({"x": mixed[:, 0], "y": mixed[:, 1], "zone": ZONES}, 23032)
    np.testing.assert_allclose(points, PLACES, rtol=0, atol=1e-3)


def test_a_row_without_its_zone_has_no_position(imported):
    zones = np.where(np.arange(40) == 3, "", ZONES)
    points, warnings = imported({"x": TWO_ZONES[:, 0], "y": TWO_ZONES[:, 1], "zone": zones}, UTM_32)
    assert np.isnan(points[:, 0]).nonzero()[0].tolist() == [3]
    assert "such as feature 4, have no position" in warnings


@pytest.mark.parametrize(
    ("points", "column", "crs", "words"),
    [
        (TWO_ZONES, {"zone": ZONES}, None, "set INPUT_CRS to one of them"),
        (PLACES, {"zone": 32}, 32633, "That gives UTM zone 32N"),
        (PLACES, {"utm": "32K"}, UTM_32, "That gives UTM zone 32S"),
        (PLACES, {"srid": 25833}, UTM_32, "That gives EPSG:25833"),
        (PLACES, {"utm_zone": ZONES}, UTM_32, "as if all were in one"),
        (PLACES, {"zone": "32U"}, None, "taken to be EPSG:32632"),
    ],
)
def test_a_column_of_zones_that_moves_nothing_is_named(imported, points, column, crs, words):
    read, warnings = imported({"x": points[:, 0], "y": points[:, 1], **column}, crs)
    np.testing.assert_allclose(read, points)
    assert words in warnings


@pytest.mark.parametrize(
    ("columns", "signs"),
    [
        ({"Latitude": LAT, "N/S": "S", "Longitude": LON, "E/W": "W"}, (-1, -1)),
        ({"lat": LAT, "lon": LON, "lat_dir": "North", "lon_dir": "west"}, (-1, 1)),
        ({"lat": LAT, "a": "S", "lon": LON, "b": "E"}, (1, -1)),
        ({"lat": -LAT, "NS": "S", "lon": -LON, "EW": "W"}, (-1, -1)),
        ({"lat": LAT, "lon": LON, "Hemisphere": "S"}, (1, -1)),
        ({"lat": LAT, "lon": LON, "N/S": "N", "O/W": "O"}, (1, 1)),
        ({"latitud": LAT, "longitud": LON, "N/S": "S", "E/O": "O"}, (-1, -1)),
        ({"lat": LAT, "lon": LON, "aspect": "S"}, (1, 1)),
        ({"lat": LAT, "lon": LON, "aspect": "SW"}, (1, 1)),
        ({"lat": LAT, "lon": LON, "hemisphere": "SE"}, (1, -1)),
        ({"a": "S", "b": "W", "lat": LAT, "lon": LON}, (-1, -1)),
        ({"lat": LAT, "lon": -LON, "township": "S", "range": "E"}, (-1, 1)),
        ({"Lat (N/S)": LAT, "Lon (E/W)": LON}, (1, 1)),
    ],
)
def test_hemispheres_in_columns_of_their_own(imported, columns, signs):
    np.testing.assert_allclose(imported(columns)[0], DEGREES * signs)


def test_each_row_has_its_own_hemisphere(imported):
    points, _ = imported({"lat": LAT, "lon": LON, "E/W": np.where(IS_EASTERN, "E", "W")})
    np.testing.assert_allclose(points[:, 0], np.where(IS_EASTERN, LON, -LON))


def test_a_row_with_an_unknown_hemisphere_has_no_position(imported):
    points, warnings = imported({"lat": LAT, "lon": LON, "N/S": ["?", *"S" * 39]})
    assert np.isnan(points[:, 0]).nonzero()[0].tolist() == [0]
    assert "feature 1, name no hemisphere" in warnings


@pytest.mark.parametrize(
    "names",
    [
        "Lat_deg,Lat_min,Lat_sec,Lon_deg,Lon_min,Lon_sec",
        "LatD,LatM,LatS,LonD,LonM,LonS",
        "LAT_D,LAT_M,LAT_S,LONG_D,LONG_M,LONG_S",
        "Latitude (°),Latitude ('),Latitude (\"),Longitude (°),Longitude ('),Longitude (\")",
        "위도(도),위도(분),위도(초),경도(도),경도(분),경도(초)",
        "Latitude,Minutes,Seconds,Longitude,Minutes 2,Seconds 2",
        "LatitudeDegrees,LatitudeMinutes,LatitudeSeconds,LongitudeDegrees,LongitudeMinutes,"
        "LongitudeSeconds",
    ],
)
def test_minutes_and_seconds_in_columns_of_their_own(imported, names):
    points, _ = imported(dict(zip(names.split(","), [*in_parts(LAT), *in_parts(LON)])))
    np.testing.assert_allclose(points, DEGREES)


def test_minutes_and_seconds_may_bear_their_marks(imported):
    names = ["lat_deg", "lat_min", "lat_sec", "lon_deg", "lon_min", "lon_sec"]
    parts = zip(names, [*in_parts(LAT), *in_parts(LON)], "°'\"" * 2)
    columns = {name: [f"{part:.10g}{mark}" for part in column] for name, column, mark in parts}
    np.testing.assert_allclose(imported(columns)[0], DEGREES)


def test_empty_seconds_are_named(imported):
    names = ["lat_deg", "lat_min", "lat_sec", "lon_deg", "lon_min", "lon_sec"]
    columns = dict(zip(names, [*in_parts(LAT), *in_parts(LON)]))
    _, warnings = imported(columns | {"lat_sec": ["", *["12"] * 39]})
    assert "feature 1, are empty, and are taken as 0" in warnings


def test_the_bounds_of_a_cell_are_no_minutes(imported):
    lon, lat = np.divmod(np.arange(40), 8) + np.array([[3], [40]])
    bounds = {
        "lat_min": lat - 0.5,
        "lat_max": lat + 0.5,
        "lon_min": lon - 0.5,
        "lon_max": lon + 0.5,
    }
    points, _ = imported({"lat": lat, "lon": lon, **bounds})
    np.testing.assert_allclose(points, np.column_stack([lon, lat]))


def test_the_sign_of_zero_degrees_holds_for_the_minutes(imported):
    minutes = np.linspace(1, 50, 40)
    points, _ = imported({"lat_deg": "-0", "lat_min": minutes, "lon_deg": -78, "lon_min": minutes})
    np.testing.assert_allclose(points, -np.column_stack([78 + minutes / 60, minutes / 60]))


def test_a_receiver_s_packed_minutes(imported):
    lon, lat = (DEGREES // 1 * 100 + DEGREES % 1 * 60).T
    points, _ = imported({"lat": lat, "N/S": "N", "lon": lon, "E/W": "W"})
    np.testing.assert_allclose(points, DEGREES * (-1, 1))


def test_degrees_in_parts_are_compared_too(imported):
    names = ["lat_d", "lat_m", "lat_s", "lon_d", "lon_m", "lon_s"]
    parts = dict(zip(names, [*in_parts(LAT), *in_parts(LON)]))
    np.testing.assert_allclose(imported({"X": Y, "Y": X, **parts}, UTM_32)[0], PLACES)
