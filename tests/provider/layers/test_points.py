"""Points as users bring them give the clean layer's result, or a message."""

import numpy as np
import pytest
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis_support import Log, Refused, project, read_layer, write_layer
from reference import GSTAT, LOG_ZINC, POINTS, TARGETS


def assert_clean(kriged, tolerance=1e-7):
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=tolerance)


def table(header="x,y,z", row="{},{},{}", end="\n", points=POINTS):
    rows = [row.format(*point, value) for point, value in zip(points, LOG_ZINC)]
    return end.join([header, *rows]) + end


@pytest.mark.parametrize(
    "shape", ["POINT Z ({} {} 3)", "POINT ZM ({} {} 3 4)", "MULTIPOINT M ({} {} 4)"]
)
def test_kinds_of_point(estimates, tmp_path, shape):
    shapes = [shape.format(*point) for point in POINTS]
    layer = write_layer(tmp_path / "p.gpkg", shapes, z=LOG_ZINC)
    assert_clean(estimates(INPUT=layer))


def test_gaps_and_repeats_are_counted(estimates, tmp_path):
    points = [*POINTS, POINTS[0], None, *TARGETS[:3]]
    with_commas = [str(number).replace(".", ",") for number in LOG_ZINC]
    values = [*with_commas, f" {LOG_ZINC[0]} ", "1", None, "", "NA"]
    log = Log()
    assert_clean(estimates(INPUT=write_layer(tmp_path / "p.gpkg", points, z=values), log=log))
    assert "skipped 3 row(s) with an empty" in log
    assert "skipped 1 row(s) with no position" in log
    assert "1 point(s) repeat" in log


def test_only_the_selection_is_read(estimates, tmp_path):
    path = write_layer(tmp_path / "p.gpkg", [*POINTS, TARGETS[0]], z=[*LOG_ZINC, 99])
    layer = QgsVectorLayer(path, "p")
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("z < 99")
    assert_clean(estimates(INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8"),
        (table("Easting;NORTHING;Z", "{};{};{}", "\r\n").replace(".", ","), "utf-8-sig"),
        (table("x\ty\tz", "{}\t{}\t{}"), "utf-16"),
        (table("x, y, z, Gemeinde", '{}, {}, {}, "Köln, Süd"', "\r"), "cp1252"),
        ("Zinc at x and y\n\n" + table("x,y,z,,", "{},{},{},,") + ",,,,\n# checked\n", "utf-8"),
        ("sep=;\n" + table("x;y;z", "{:,.1f};{:,.1f};{}"), "utf-8"),
        (table("# x  y  z", " {}   {}  {} "), "utf-8"),
        (table("lon,lat,x,y,z", "1,2,{},{},{}"), "utf-8"),
        (table("WKT,z", "POINT ({} {}),{}"), "utf-8"),
        (table("x,y,z", '"{:,.0f}","{:,.0f}",{}') + "Total,9,9\n", "utf-8"),
        (table("x;y;z", "{:_.0f};{:_.0f};{}").replace(".", ",").replace("_", "."), "utf-8"),
    ],
    ids=range(11),
)
def test_text_tables(estimates, out, text, encoding):
    (out / "토양.csv").write_bytes(text.encode(encoding))
    assert_clean(estimates(INPUT=out / "토양.csv"))


def test_a_table_in_the_project_and_one_of_degrees(estimates, tmp_path):
    (tmp_path / "p.csv").write_text(table("Longitude,Latitude,z", points=project(POINTS, 4326)))
    log = Log()
    assert_clean(estimates(INPUT=QgsVectorLayer(str(tmp_path / "p.csv"), "p"), log=log), 2e-3)
    assert "'Longitude' and 'Latitude' for the positions" in log
    assert "EPSG:32631" in log


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "The file is empty"),
        ("x,y,z\n", "no point has both"),
        (table("right,up,z"), "begins with 'right,up,z'"),
        (table("x,y,z,Z", "{},{},{},0"), "same name"),
        (table("x,y,easting,northing,z", "1,2,{},{},{}"), "Both x/y and easting/northing"),
        (table().replace("6.9295", "6,9295"), "Line 2 has more values"),
        (table("lon,lat,z"), r"\(181072, 333611\) is no longitude and latitude"),
        (table() + "1,2,<0.5\n", "Layer 'p', field 'z': Feature 156 holds '<0.5'.*detection limit"),
        (table() + '1,2,"3\n4,5,6\n', "cannot be read"),
        ('x,y,z\n"181,072","333,611",5\n', "'181,072' could mark decimals or thousands"),
    ],
    ids=range(10),
)
def test_faulty_tables(estimates, tmp_path, text, words):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(Refused, match=words):
        estimates(INPUT=tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("points", "values", "words"),
    [
        ([], [], "no point has both"),
        (POINTS[:3], [None] * 3, "no point has both"),
        (POINTS[[0, 0, 0]], [1, 2, 3], "Layer 'p', field 'z': Only 1 distinct point"),
        (["POLYGON ((0 0, 1 1, 1 0, 0 0))"], [1], "Polygon features, not points"),
        (POINTS[:3], [1, 2, 1e308], "code for no data"),
    ],
)
def test_faulty_layers(estimates, tmp_path, points, values, words):
    with pytest.raises(Refused, match=words):
        estimates(INPUT=write_layer(tmp_path / "p.gpkg", points, z=values))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,234", "2"], [1.5, 1.234, 2]),
        (["1.5", "1,234", "1,234.5"], [1.5, 1234, 1234.5]),
        (["1,5", "1.234", "1.234,5"], [1.5, 1234, 1234.5]),
        (["1.234", "640", "0.123"], [1.234, 640, 0.123]),
        (["1 234,5", "1'234", "−2E-3", "+,5", "n/a"], [1234.5, 1234, -0.002, 0.5, np.nan]),
        (["1,234", "640"], "decimals or thousands"),
        *(
            ([text], "not a number")
            for text in ("inf", "1_000", "1,2,3", "5 mg", "12%", "-", "1 2")
        ),
    ],
)
def test_numbers_in_text(cells, expected):
    from geostat.geostat_qgis import InputError
    from geostat.processing_provider.layers.tables.numbers import Spelling, to_numbers

    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            to_numbers(cells, range(len(cells)), Spelling(), print)
    else:
        numbers = to_numbers(cells, range(len(cells)), Spelling(), print)[0]
        np.testing.assert_allclose(numbers, expected)


def test_targets_keep_their_order_parts_and_attributes(estimates, out, tmp_path):
    (a, b), (c, d), (e, f) = TARGETS[:3]
    shapes = [f"MULTIPOINT Z ({a} {b} 7, {c} {d} 8)", None, f"MULTIPOINT Z ({e} {f} 9)"]
    targets = write_layer(tmp_path / "t.gpkg", shapes, site=["A", "B", "C"], Estimate=[1, 2, 3])
    kriged = np.array(estimates(TARGETS=targets), float)
    np.testing.assert_allclose(kriged, np.insert(GSTAT["ordinary"][:3], 2, np.nan))
    written = read_layer(out / "at.gpkg")
    assert (written["site"], written["Estimate_1"]) == (["A", "A", "B", "C"], [1, 1, 2, 3])
    assert [wkt[-2] for wkt in written["wkt"] if wkt and "EMPTY" not in wkt] == ["7", "8", "9"]


def test_targets_in_a_table_become_points(estimates, out, tmp_path):
    (tmp_path / "t.csv").write_text(table(points=TARGETS))
    assert_clean(estimates(TARGETS=tmp_path / "t.csv"))
    assert read_layer(out / "at.gpkg")["wkt"][0] == "POINT (181180.25 333740.0)"
