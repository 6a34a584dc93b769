"""Tables as laboratories, loggers and archives save them give the clean file's result."""

import contextlib
from importlib import import_module

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis_support import Log, Refused, project, read_layer, run, write_layer
from reference import GSTAT, LOG_ZINC, POINTS

ROWS = [[*point, value] for point, value in zip(POINTS.tolist(), LOG_ZINC.tolist())]
HEADER = ["x", "y", "z"]


def lines(pattern, rows=ROWS):
    return "".join(pattern.format(*row) + "\n" for row in rows)


def write_workbook(path, **sheets):
    """Each cell keeps its own type, as in a spreadsheet, where numbers may stand below texts."""
    source = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, rows in sheets.items():
        layer = source.CreateLayer(name, geom_type=ogr.wkbNone)
        for number in range(max(map(len, rows))):
            layer.CreateField(ogr.FieldDefn(f"Field{number + 1}", ogr.OFTString))
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for index, cell in enumerate(row):
                feature.SetField(index, str(cell))
            layer.CreateFeature(feature)
    return path


def assert_clean(kriged, tolerance=1e-6):
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=tolerance)


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *ROWS],
        [["Soil survey"], ["x and y in metres"], [""], HEADER, *ROWS],
        [[" x", "y ", " z "], *ROWS],
        [HEADER, ["m", "m", "ln ppm"], *ROWS],
        [["", "", *row] for row in [[], HEADER, *ROWS]],
        [["site", *HEADER], *(["s", *row] for row in ROWS), ["Total", *np.sum(ROWS, axis=0)]],
        [["site", *HEADER], *(["s", *row] for row in ROWS), ["Average", *np.mean(ROWS, axis=0)]],
        [HEADER, *ROWS, np.sum(ROWS, axis=0).tolist()],
        [HEADER, *ROWS, ["Sampled in the autumn"]],
    ],
    ids=["plain", "title", "blanks", "units", "offset", "total", "average", "bare total", "note"],
)
def test_workbooks(estimates, tmp_path, rows, suffix, is_loaded):
    path = write_workbook(tmp_path / f"lab{suffix}", results=rows)
    assert_clean(estimates(INPUT=QgsVectorLayer(str(path), "lab") if is_loaded else path))


def test_the_sheet_with_the_table_is_found(estimates, tmp_path):
    path = write_workbook(tmp_path / "lab.xlsx", cover=[["Report"]], data=[HEADER, *ROWS])
    assert_clean(estimates(INPUT=path))


def test_a_workbook_without_a_header_is_read_by_numbers(estimates, tmp_path):
    path = write_workbook(tmp_path / "lab.xlsx", data=[["Soil survey"], *ROWS])
    assert_clean(estimates(INPUT=path, X_FIELD="Field1", Y_FIELD="Field2", FIELD="Field3"))


def test_a_named_sheet_wins(estimates, tmp_path):
    path = write_workbook(tmp_path / "lab.xlsx", old=[HEADER, *ROWS[:9]], new=[HEADER, *ROWS])
    assert_clean(estimates(INPUT=f"{path}|layername=new"))


def test_a_second_sheet_with_samples_is_named(estimates, tmp_path):
    path = write_workbook(tmp_path / "l.xlsx", a=[HEADER, *ROWS], b=[HEADER, *ROWS])
    log = Log()
    estimates(INPUT=path, log=log)
    assert "its sheet 'a' is read, and not 'b'" in log


def aseg(folder, pattern):
    (folder / "survey.dfn").write_text(
        "DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\n"
        "DEFN 1 ST=RECD,RT=;EASTING:F8.1:UNIT=m\n"
        "DEFN 2 ST=RECD,RT=;NORTHING:F8.1:UNIT=m\n"
        "DEFN 3 ST=RECD,RT=;z:F14.9:NULL=-77.7;END DEFN\n"
    )
    records = lines(pattern, [*ROWS, [180_000, 331_000, -77.7]])
    (folder / "survey.dat").write_text("COMM Flown in 1999\n" + records)
    return folder / "survey.dat"


@pytest.mark.parametrize("pattern", ["{:8.1f}{:8.1f}{:14.9f}", "{} {} {}", "{},{},{}"])
def test_aseg_gdf2(estimates, tmp_path, pattern):
    assert_clean(estimates(INPUT=aseg(tmp_path, pattern)))


GEOSOFT = (
    "/ Export\n/ X Y z\n/==== ==== ====\n"
    f"Line 10\n{lines('{} {} {}', ROWS[:80])}180000 331000 *\nTie 1\n"
)
TEXTS = {
    "geosoft.xyz": GEOSOFT + lines("  {}  {}  {}", ROWS[80:]),
    "bare.xyz": lines("{} {} {}"),
    "dump.txt": "/Gem Systems GSM-19\n/ID 1 file 02\n/X Y z sq\n" + lines("{} {} {} 99"),
    "blanks.csv": "Site name;Easting (m);Northing (m);z\n"
    + lines("a b;{};{};{}").replace(".", ","),
    "utm.csv": "UTM_E,UTM_N,z\n" + lines("{},{},{}"),
    "export.csv": "POINT_X,POINT_Y,B_x,B_y,z\n" + lines("{},{},1,2,{}"),
    "joined.csv": f"x,y,z\n{lines('{},{},{}', ROWS[:9])}x,y,z\n{lines('{},{},{}', ROWS[9:])}",
    "points.gslib": "Meuse\n3\nx\ny\nz\n" + lines("{} {} {}") + "180000 331000 -9966699\n",
    "points.dat": "Meuse\n3\nEasting\nNorthing\nz\n" + lines("{}\t{}\t{}"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(estimates, tmp_path, name):
    (tmp_path / name).write_text(TEXTS[name])
    assert_clean(estimates(INPUT=tmp_path / name))


def test_geosoft_lines_and_ties_become_a_field(tmp_path, out):
    (tmp_path / "a.xyz").write_text(TEXTS["geosoft.xyz"])
    results = run("importtable", INPUT=tmp_path / "a.xyz", OUTPUT=out / "a.gpkg")
    assert read_layer(results["OUTPUT"])["line"] == ["10"] * 81 + ["Tie 1"] * 75


def test_columns_named_by_the_user(estimates, tmp_path):
    (tmp_path / "p.csv").write_text("x,y,up,right,z\n" + lines("1,2,{1},{0},{2}"))
    assert_clean(estimates(INPUT=tmp_path / "p.csv", X_FIELD="right", Y_FIELD="up"))


def test_the_crs_of_a_table_is_given(estimates, tmp_path):
    rows = np.column_stack([project(POINTS, 32631), LOG_ZINC])
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", rows))
    assert_clean(estimates(INPUT=tmp_path / "p.csv", INPUT_CRS="EPSG:32631"), 2e-3)


@pytest.mark.parametrize("pattern", ["{0}°{1}'{2:.5f}″{4}", "{4} {0} {3:.7f}"])
def test_degrees_with_minutes(estimates, tmp_path, pattern):
    def spelt(angle, side):
        minutes = angle % 1 * 60
        seconds = angle * 60 % 1 * 60
        return pattern.format(int(angle), int(minutes), seconds, minutes, side)

    rows = [
        (spelt(east, "E"), spelt(north, "N"), z)
        for (east, north), z in zip(project(POINTS, 4326), LOG_ZINC)
    ]
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", rows), "utf-8")
    assert_clean(estimates(INPUT=tmp_path / "p.csv"), 2e-3)


def test_degrees_in_x_and_y_are_recognised_beside_a_projected_layer(estimates, tmp_path):
    rows = np.column_stack([project(POINTS, 4326), LOG_ZINC])
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", rows))
    log = Log()
    assert_clean(estimates(INPUT=tmp_path / "p.csv", log=log), 2e-3)
    assert "only as degrees" in log


def test_the_value_in_z(estimates, tmp_path):
    layer = write_layer(tmp_path / "p.gpkg", lines("POINT Z ({} {} {})").splitlines())
    assert_clean(estimates(INPUT=layer, FIELD=None))


def test_a_value_below_the_limit_is_halved(estimates, tmp_path):
    x, y, z = ROWS[0]
    rows = [[x, y, f"< {2 * z}"], *ROWS[1:]]
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", rows))
    assert_clean(estimates(INPUT=tmp_path / "p.csv", BELOW_LIMIT=1))


@pytest.mark.parametrize(
    ("row", "given", "words"),
    [
        ([180_000, 331_000, -9999], {}, "skipped 1 value(s) of -9999"),
        ([180_000, 331_000, 999], {}, "skipped 1 value(s) of 999"),
        ([180_000, 331_000, 7.77], {"NODATA": "-1, 7.77"}, "skipped 1 value(s) of 7.77"),
        ([0, 0, 6], {}, "stands for a missing position"),
    ],
)
def test_rows_that_are_no_measurements_are_skipped(estimates, tmp_path, row, given, words):
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", [row, *ROWS]))
    log = Log()
    assert_clean(estimates(INPUT=tmp_path / "p.csv", log=log, **given))
    assert words in log


def test_a_code_counts_if_the_user_says_so(estimates, tmp_path):
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", [[180_000, 331_000, 999], *ROWS]))
    assert max(estimates(INPUT=tmp_path / "p.csv", NODATA="none")) > 20


def test_a_stray_is_named(estimates, tmp_path):
    (tmp_path / "p.csv").write_text("x,y,z\n" + lines("{},{},{}", [*ROWS, [18_000, 331_000, 6]]))
    log = Log()
    estimates(INPUT=tmp_path / "p.csv", log=log)
    assert any("156" in line and "18000" in line for line in log.warnings)


@pytest.mark.parametrize(
    ("module", "limit", "name"),
    [
        ("files", "MOST_TEXT_BYTES", "geosoft.xyz"),
        ("headers", "MOST_COLUMNS", "utm.csv"),
        ("workbooks", "MOST_WORKBOOK_BYTES", "lab.xlsx"),
    ],
)
def test_size_limits(estimates, tmp_path, monkeypatch, module, limit, name):
    reader = import_module(f"geostat.processing_provider.layers.tables.formats.{module}")
    monkeypatch.setattr(reader, limit, 2)
    (tmp_path / name).write_text(TEXTS.get(name, "A workbook"))
    with pytest.raises(Refused, match="limit"):
        estimates(INPUT=tmp_path / name)


@pytest.mark.parametrize("seed", range(12))
def test_any_dressing_of_a_table_keeps_its_rows(tmp_path, out, seed):
    random = np.random.default_rng(seed)
    delimiter = random.choice(list(",;\t| "))
    order = random.permutation(3)
    units = [["m", "m", "ppm"]] * random.integers(2)
    title = "A survey\n" * random.integers(3)
    ending = random.choice(["\n", "\r\n", "\r", "\n\n"])
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16"])

    rows = [HEADER, *units, *ROWS[:30]]
    text = "\n".join(delimiter.join(str(row[column]) for column in order) for row in rows)
    if delimiter == ";":
        text = text.replace(".", ",")
    content = (title + text).replace("\n", ending)
    (tmp_path / "p.txt").write_bytes(content.encode(encoding))

    results = run("importtable", INPUT=tmp_path / "p.txt", OUTPUT=out / "p.gpkg")
    table = read_layer(results["OUTPUT"])
    assert table["z"] == LOG_ZINC[:30].tolist()
    assert table["wkt"] == lines("POINT ({:g} {:g})", ROWS[:30]).splitlines()


@pytest.mark.parametrize("name", [*TEXTS, "survey.dfn", "survey.dat", "lab.xlsx"])
def test_a_damaged_file_is_read_or_refused_without_a_traceback(tmp_path, out, name):
    aseg(tmp_path, "{:8.1f}{:8.1f}{:14.9f}")
    write_workbook(tmp_path / "lab.xlsx", results=[HEADER, *ROWS])
    random = np.random.default_rng(0)
    whole = TEXTS[name].encode() if name in TEXTS else (tmp_path / name).read_bytes()
    for _ in range(15):
        length = random.integers(1, 3 * len(whole))
        content = np.frombuffer(whole, np.uint8)[:length].copy()
        wrong_bytes = random.choice(list(b'\0\n ",;:/*-9eX\xff'), 3)
        positions = random.integers(min(len(content), 200), size=3)
        content[positions] = wrong_bytes
        (tmp_path / name).write_bytes(content.tobytes())
        with contextlib.suppress(Refused):
            results = run("importtable", INPUT=tmp_path / name, OUTPUT=out / "p.gpkg")
            assert 0 < len(read_layer(results["OUTPUT"])["wkt"]) < 170


@pytest.mark.parametrize("given", ["path", "semicolons", "large", "layer", "selection"])
def test_a_text_file_s_numbers_are_copied_as_numbers_and_its_codes_as_text(estimates, out, given):
    text = "x,y,number,depth,code,barcode,note,blank\n"
    rows = "179500,331000,1,2.5,007,12345678901234567,3,\n"
    rows += "179600,331100,NA,,12,12345678901234568,dry,\n"
    text += rows * (12_000 if given == "large" else 1)
    if given == "semicolons":
        text = text.replace(",", ";").replace(".", ",")
    path = out / "sites.csv"
    path.write_text(text)
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "sites"))
    layer.selectAll()
    forms = {
        "layer": layer.id(),
        "selection": QgsProcessingFeatureSourceDefinition(layer.id(), True),
    }
    estimates(TARGETS=forms.get(given, path))
    table = read_layer(out / "at.gpkg")
    copied = [table[name][:2] for name in ("x", "number", "depth", "code", "barcode", "note")]
    codes = [["007", "12"], ["12345678901234567", "12345678901234568"], ["3", "dry"]]
    assert repr(copied) == repr([[179500, 179600], [1, None], [2.5, None], *codes])


@pytest.mark.parametrize("ids", [(7, 3), (7, 7), ("a", "b")])
def test_a_text_file_s_column_named_fid_is_kept(estimates, out, ids):
    (out / "sites.csv").write_text("fid,x,y\n{},179500,331000\n{},179600,331100\n".format(*ids))
    estimates(TARGETS=out / "sites.csv")
    assert read_layer(out / "at.gpkg")["fid_1"] == list(ids)


def test_an_import_keeps_every_digit_of_a_long_code(out):
    (out / "sites.csv").write_text("x,y,barcode\n1,2,12345678901234567\n3,4,12345678901234568\n")
    table = read_layer(run("importtable", INPUT=out / "sites.csv", OUTPUT=out / "p.gpkg")["OUTPUT"])
    assert table["barcode"] == ["12345678901234567", "12345678901234568"]


def parse(path, text, fields=()):
    """The file's columns, the lines of its samples, and the warnings."""
    files = import_module("geostat.processing_provider.layers.tables.formats.files")
    path.write_text(text)
    warnings = []
    file = files.TableFile(path)
    table = files.parse_table(file, files.Wanted(fields), warnings.append, lambda _: None)
    columns = {name: list(column) for name, column in table.columns.items()}
    return columns, table.lines.tolist(), warnings


@pytest.mark.parametrize(("middle", "warnings"), [("", 0), ("Total,2,3\n", 1), ("x,y,total\n", 0)])
def test_a_column_named_total_is_no_row_of_totals(out, middle, warnings):
    rows = "1.5,2.5,48000.5\n" * 40_000
    columns, _, warned = parse(out / "survey.csv", f"x,y,total\n{rows}{middle}{rows}", ["total"])
    assert columns["total"] == ["48000.5"] * 80_000
    assert len(warned) == warnings


@pytest.mark.parametrize("count", [1, 40_000])
def test_a_site_named_totalan_is_a_sample_in_a_file_of_any_size(out, monkeypatch, count):
    reader = import_module("geostat.processing_provider.layers.reading.table_rows")
    monkeypatch.setattr(reader, "read_features", lambda *_, **__: pytest.fail("Read slowly."))
    rows = "Olias,365000,4070000,1.5\n" * count
    site = "Totalan,384000,4069000,2\n"
    (out / "sites.csv").write_text(f"site,x,y,z\n{rows}{site}Subtotal,,,9\n{rows}{site}")
    log = Log()
    run("importtable", INPUT=out / "sites.csv", OUTPUT=out / "p.gpkg", log=log)
    assert read_layer(out / "p.gpkg")["site"] == [*["Olias"] * count, "Totalan"] * 2
    assert [line for line in log.warnings if "summary" in line] == [
        f"Warning: Layer 'sites': line {count + 3} starts with 'Subtotal', and is skipped as a "
        "summary."
    ]


@pytest.mark.parametrize("size", [1, 2, 3, 500])
def test_the_rows_that_are_kept_do_not_depend_on_the_blocks(out, monkeypatch, size):
    rows = import_module("geostat.processing_provider.layers.tables.formats.rows")
    monkeypatch.setattr(rows, "ROWS_AT_A_TIME", size)
    text = (
        "site,x,y\n-,m,m\nA,1,2\nMean,3,4\nMax,5,6\n\n# checked\n#7,7,8\nNorth total,9,9\n"
        "site,x,y\n---,---\nB,1\nMean,4,5\nMax,7,8\nSampled in May\n"
    )
    columns, lines, warnings = parse(out / "sites.csv", text)
    assert columns["site"] == ["A", "Mean", "Max", "#7", "B"]
    assert columns["y"] == ["2", "4", "6", "8", ""]
    assert lines == [3, 4, 5, 8, 12]
    assert [warning.split()[1] for warning in warnings] == ["2", "9", "13", "14", "15"]


@pytest.mark.parametrize(
    ("names", "time"), [("date time", "2:05:00 PM"), ("time", "3/31/2024 2:05:00 PM")]
)
def test_a_time_between_blanks_stays_one_cell(out, names, time):
    rows = lines("{} {} A1 3/31/2024 2:05:00 PM {}", ROWS[:5])
    columns, _, warnings = parse(out / "log.txt", f"x y site {names} z\n{rows}")
    assert (columns["time"], warnings) == ([time] * 5, [])


def test_a_workbook_s_cells_are_copied_with_their_types(estimates, out):
    rows = [
        ["x", "y", "count", "barcode", "depth", "day", "time", "note"],
        [179500, 331000, 1, 12345678901, 2.5, "2024/03/31", "2024/03/31 14:05:06", "dry"],
        [179600, 331100, "", 7, 3, "", "2024/04/01", 4],
    ]
    estimates(TARGETS=write_workbook(out / "sites.xlsx", sites=rows))
    table = read_layer(out / "at.gpkg")
    copied = [table[name] for name in ("count", "barcode", "depth", "day", "note")]
    expected = [[1, None], [12345678901, 7], [2.5, 3.0], ["2024/03/31", None], ["dry", "4"]]
    assert repr(copied) == repr(expected)
    assert table["time"][0].startswith("2024/03/31 14:05:06")


def korean_table(path, encoding):
    path.write_text("x,y,산도\n" + lines("{},{},{}"), encoding)
    return path


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_named_encoding(estimates, tmp_path, is_loaded):
    path = korean_table(tmp_path / "p.csv", "cp949")
    source = QgsVectorLayer(str(path), "p") if is_loaded else path
    assert_clean(estimates(INPUT=source, FIELD="산도", ENCODING="CP949"))


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-16"])
def test_the_targets_have_the_samples_encoding_unless_they_are_unicode(estimates, out, encoding):
    (out / "sites.csv").write_text("x,y,site\n179500,331000,родник\n", encoding)
    estimates(TARGETS=out / "sites.csv", ENCODING="cp1251")
    assert read_layer(out / "at.gpkg")["site"] == ["родник"]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("korean please", "The encoding 'korean please' is unknown. Set ENCODING"),
        ("utf-8", "Layer 'p': Line 1 is not in the encoding 'utf-8'. Set ENCODING[^']*$"),
        ("cp1251", "no field '산도'.* read as 'cp1251'. If that is wrong, change ENCODING"),
        (
            "cp500",
            "no coordinate columns(?s:.*) read as 'cp500'. If that is wrong, change ENCODING",
        ),
    ],
)
def test_a_wrong_encoding_is_named(estimates, tmp_path, encoding, words):
    with pytest.raises(Refused, match=words):
        estimates(INPUT=korean_table(tmp_path / "p.csv", "cp949"), FIELD="산도", ENCODING=encoding)


def test_labels_that_would_become_one_number_stay_text(estimates, out):
    (out / "sites.csv").write_text("plot,x,y\n1.1,179500,331000\n1.10,179600,331100\n")
    estimates(TARGETS=out / "sites.csv")
    assert read_layer(out / "at.gpkg")["plot"] == ["1.1", "1.10"]


def test_an_import_keeps_a_column_named_fid(out):
    (out / "sites.csv").write_text("fid,x,y\nA7,1,2\nB3,3,4\n")
    results = run("importtable", INPUT=out / "sites.csv", OUTPUT=out / "p.gpkg")
    assert read_layer(results["OUTPUT"])["fid_2"] == ["A7", "B3"]
