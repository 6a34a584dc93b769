"""A table in any layout is read rightly, or its refusal names the parameter that cures it."""

import pytest
from osgeo import gdal
from qgis.core import QgsVectorLayer
from qgis_support import Log, Refused, read_layer, run

PLACES = [(410_250.5, 5_620_100.25), (410_380.25, 5_620_475.5), (410_020.75, 5_620_310.75)] * 2
PLACES = [(x + 7 * row, y - 11 * row) for row, (x, y) in enumerate(PLACES)]
VALUES = [6.5, 7.25, 5.75, 6.125, 7.5, 5.5]
SHAPES = [f"POINT ({x:.15g} {y:.15g})" for x, y in PLACES]
TOWNS = ["Aue", "Bad Elster", "Plauen", "Weil am Rhein", "Hof", "Zwickau"]
WELLS = ["Well 1", "Well 12", "Spring", "BH 7", "B9", "Well 40"]
BY_NUMBER = {"X_FIELD": "field_2", "Y_FIELD": "field_3"}


def lines(pattern, names=TOWNS):
    rows = enumerate(zip(names, PLACES, VALUES), 1)
    return "".join(
        pattern.format(n=n, name=name, x=x, y=y, v=v) + "\n" for n, (name, (x, y), v) in rows
    )


@pytest.fixture
def imported(tmp_path, out):
    """Gives the columns of a text, and its warnings as one text."""

    def read(text, name="sites.txt", **parameters):
        (tmp_path / name).write_text(text, "utf-8")
        log = Log()
        run("importtable", INPUT=tmp_path / name, OUTPUT=out / "p.gpkg", log=log, **parameters)
        warnings = [line for line in log.warnings if "has no CRS" not in line]
        return read_layer(out / "p.gpkg"), " ".join(warnings)

    return read


@pytest.mark.parametrize(
    "row",
    ["16s 16s 8n", "F10.2 F10.2 E8.1", "%f %f %.2f", "9.2f N9.2 N(6)", "0.0 0.0 #.#", "m m 1"],
)
def test_a_row_of_formats_or_units_is_no_sample(imported, row):
    table, _ = imported(f"# An export\nx y v\n{row}\n" + lines("{x} {y} {v}"))
    assert (table["wkt"], table["v"]) == (SHAPES, VALUES)


def test_a_row_of_formats_in_a_layer_of_the_project(tmp_path, out):
    (tmp_path / "s.csv").write_text("x,y,v\n9n,9n,5n\n" + lines("{x},{y},{v}"))
    layer = QgsVectorLayer(str(tmp_path / "s.csv"), "s")
    log = Log()
    run("kriging", INPUT=layer, FIELD="v", OUTPUT=out / "m.tif", log=log)
    assert "all 6 used" in log


def test_a_row_of_units_says_that_coordinates_are_in_feet(imported):
    _, warnings = imported("x,y,v\nft,ft,ppm\n" + lines("{x},{y},{v}"), INPUT_CRS="EPSG:32632")
    assert "its column 'x' is in ft" in warnings


@pytest.mark.parametrize(
    ("header", "pattern", "names"),
    [
        ("x y v site", "{x} {y} {v} {name}", TOWNS),
        ("site x y v", "{name} {x} {y} {v}", TOWNS),
        ("site x y v", "{name} {x} {y} {v}", WELLS),
        ("site x y v", "{name:14}{x:10} {y:11} {v:6}", WELLS),
        ("n site x y v", "{n} {name} {x} {y} {v}", TOWNS),
        ("x y v site land", "{x:10} {y:11} {v:6} {name:15} Lower Saxony", TOWNS),
        ("site x y v", '"{name}" {x} {y} {v}', TOWNS),
    ],
)
def test_names_with_blanks_between_blanks(imported, header, pattern, names):
    table, _ = imported(f"{header}\n{lines(pattern, names)}")
    assert (table["wkt"], table["v"], table["site"]) == (SHAPES, VALUES, names)


def test_a_name_that_is_joined_by_a_guess_is_shown(imported):
    _, warnings = imported("site x y v\n" + lines("{name} {x} {y} {v}", WELLS))
    assert "'Well 1' is read as one cell" in warnings


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Sampling point    x    y   Total N", ["Sampling point", "Total N"]),
        ("Site name x y Zn mg/kg", ["Site name", "Zn mg/kg"]),
        ("Site name   X coord   Y coord   Zn", ["Site name", "Zn"]),
    ],
)
def test_a_header_s_names_with_blanks(imported, header, names):
    table, _ = imported(f"{header}\n" + lines("{name:15} {x:10} {y:11} {v:6}"))
    assert table == {names[0]: TOWNS, names[1]: VALUES, "wkt": SHAPES}


def test_a_header_with_a_word_too_many_is_named_and_cured(imported):
    text = "Sampling point x y v w\n" + lines("P{n} {x} {y} {v} 1")
    assert "give X_FIELD, Y_FIELD and FIELD by their numbers" in imported(text)[1]
    assert imported(text, **BY_NUMBER)[0]["wkt"] == SHAPES


def test_an_empty_cell_among_lined_up_columns_shifts_nothing(imported):
    text = "x y v w\n" + lines("{x:10} {y:11} {v:6} {n:3}").replace("7.25", "    ")
    table, _ = imported(text)
    assert (table["v"][:3], table["w"][:3]) == ([6.5, None, 5.75], [1, 2, 3])


def test_a_note_below_columns_between_blanks(imported):
    table, _ = imported("x y v\n" + lines("{x} {y} {v}") + "Sampled after a week of rain\n")
    assert table["wkt"] == SHAPES


@pytest.mark.parametrize("title", ["", "Survey of 12 May 2024\n\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", ", "])
def test_no_header_is_cured_by_numbers(imported, delimiter, title):
    text = title + lines(delimiter.join(["P{n}", "{x}", "{y}", "{v}"]))
    if delimiter == ";":
        text = text.replace(".", ",")
    with pytest.raises(Refused, match=r"(?s)X_FIELD and Y_FIELD.* field_1, field_2"):
        imported(text)
    table, _ = imported(text, **BY_NUMBER)
    assert (table["wkt"], table["field_4"]) == (SHAPES, VALUES)


@pytest.mark.parametrize(
    "pattern",
    ["{n} {x} {y} {v}", "{n}0{n},{x},{y},{v}", "P{n}\t{x}\t{y}\t{v}", "{n} {x} {y} {v} kerb"],
)
def test_a_point_s_number_before_x(imported, pattern):
    table, warnings = imported(lines(pattern), "sites.xyz")
    assert (table["wkt"], table["z"]) == (SHAPES, VALUES)
    assert "is read as a point's number or name, then x, y and z" in warnings


def test_a_surveyor_s_northing_before_the_easting_is_chosen_by_number(imported):
    table, _ = imported(lines("{n} {y} {x} {v}"), "s.xyz", X_FIELD="field_3", Y_FIELD="field_2")
    assert table["wkt"] == SHAPES


def test_the_x_of_a_grid_is_no_point_number(imported):
    table, warnings = imported(lines("{n} 5 {v} {v}"), "grid.xyz")
    assert (table["wkt"][1], warnings) == ("POINT (2 5)", "")


@pytest.mark.parametrize(
    ("delimiter", "broken"), [(",", "1,2,3,4,5"), (",", '1,2,3,"Hof'), (" ", "A1 1.5 2.5 3 4")]
)
def test_a_broken_line_is_refused_or_skipped(imported, delimiter, broken):
    rows = lines(delimiter.join(["{x}", "{y}", "{v}", "A"]))
    text = f"{delimiter.join('xyvs')}\n{rows}{broken}\n{rows}"
    with pytest.raises(Refused, match=r"Line 8 .* SKIP_BROKEN_LINES"):
        imported(text)
    table, warnings = imported(text, SKIP_BROKEN_LINES=True)
    assert table["wkt"] == SHAPES * 2
    assert "line 8 is skipped" in warnings


def test_a_repeated_name_is_cured_by_numbers(imported):
    text = "site,x,y,x\n" + lines("{name},{x},{y},{v}")
    with pytest.raises(Refused, match="by its number"):
        imported(text)
    assert imported(text, **BY_NUMBER)[0]["wkt"] == SHAPES


def test_chosen_columns_that_mention_longitude_and_latitude_are_degrees(tmp_path, out):
    (tmp_path / "s.csv").write_text("dec_lat_va,dec_long_va\n44.5,-80.25\n44.6,-80.5\n")
    log = Log()
    chosen = {"X_FIELD": "dec_long_va", "Y_FIELD": "dec_lat_va"}
    run("importtable", INPUT=tmp_path / "s.csv", OUTPUT=out / "p.gpkg", log=log, **chosen)
    assert not log.warnings


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_the_unnamed_row_numbers_of_r(imported, delimiter):
    text = '"x" "y" "v"\n' + lines('"{n}" {x} {y} {v}')
    table, _ = imported(text.replace(" ", delimiter))
    assert (table["wkt"], table["v"]) == (SHAPES, VALUES)


def test_one_name_above_degrees_minutes_and_seconds(imported):
    table, _ = imported("v,Latitude,,,Longitude,,\n,deg,min,sec,deg,min,sec\n7,50,30,0,8,15,0\n")
    assert table["wkt"] == ["POINT (8.25 50.5)"]


@pytest.mark.parametrize("row", ["9.5,50.5", "9°30',50°30'"])
def test_a_text_for_a_coordinate_is_cured_by_nodata(imported, row):
    text = f"lon,lat\n{row}\nlost,lost\n"
    with pytest.raises(Refused, match=r"lost.* to NODATA"):
        imported(text)
    assert imported(text, NODATA="lost")[0]["wkt"] == ["POINT (9.5 50.5)", "POINT EMPTY"]


@pytest.mark.parametrize(("text", "words"), [("\n", "file is empty"), ("x,y,v\n", "has no rows")])
def test_a_failed_export_is_named(imported, text, words):
    with pytest.raises(Refused, match=words):
        imported(text)


@pytest.mark.parametrize(("row", "shape"), [("A1,0,0", "(0 0)"), ("A1,E9.5,N45.5", "(9.5 45.5)")])
def test_a_sample_is_not_taken_for_formats(imported, row, shape):
    assert imported(f"site,x,y\n{row}\n")[0]["wkt"] == [f"POINT {shape}"]


def test_a_text_among_planar_coordinates_is_the_one_that_is_blamed(imported):
    with pytest.raises(Refused, match="Feature 2 holds '12 m', which is not a number"):
        imported("x,y\n410250,5620100\n12 m,5620200\n")


def test_names_of_points_that_the_header_leaves_out(imported):
    assert imported("x y v\n" + lines("P{n} {x} {y} {v}"))[0]["wkt"] == SHAPES


def test_a_line_s_number_and_a_station_s_before_x(imported):
    assert imported(lines("10 {n} {x} {y} {v}"), "sites.xyz")[0]["wkt"] == SHAPES


@pytest.mark.parametrize(
    ("name", "header"), [("scan.pts", "6\n"), ("survey.asc", ""), ("cruise.tab", "x\ty\tz\n")]
)
def test_text_under_other_suffixes(imported, name, header):
    table, _ = imported(header + lines("{x}\t{y}\t{v}"), name)
    assert (table["wkt"], table["z"]) == (SHAPES, VALUES)


def test_a_tab_file_of_mapinfo_is_no_text(imported, tmp_path, out):
    imported("x y v\n" + lines("{x} {y} {v}"), INPUT_CRS="EPSG:32632")
    gdal.VectorTranslate(str(tmp_path / "sites.tab"), str(out / "p.gpkg"), format="MapInfo File")
    run("importtable", INPUT=tmp_path / "sites.tab", OUTPUT=out / "again.gpkg")
    assert read_layer(out / "again.gpkg")["v"] == VALUES
