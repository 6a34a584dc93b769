"""LAS files as they come."""

import re

import numpy as np
import pytest
from las_samples import CLEAN, HEAD, ROWS, changed, saved, with_data
from reference import ROOT

from geostat_qgis import InputError
from geostat_qgis.boreholes.las.file import read_las
from geostat_qgis.boreholes.las.header import NoLog
from geostat_qgis.boreholes.las.log_table import curve_columns, well_names
from geostat_qgis.boreholes.las.positions import position_of
from geostat_qgis.boreholes.logs.acoustics import impedance, reflectivity
from geostat_qgis.space.angles import to_degrees

WRAPPED = changed(("WRAP.   NO", "WRAP.   YES"), text=HEAD)
NAN = np.nan
DEPTH_LAST = changed(("DEPT.M     : Depth\n", ""), text=HEAD) + "DEPT.M : Depth\n"
LAS_3 = changed(
    ("2.0 : CWLS log ASCII standard", "3.0 : CWLS\nDLM . COMMA : Delimiter"),
    (
        "~Curve information",
        "~Core_Definition\nTOP.M : {F}\n~Core_Data | Core_Definition\n7\n~Log_Definition",
    ),
    (": Sonic", ": Sonic {F10.4} | RUN[1]"),
    ("~ASCII", "~Log_Data | Log_Definition"),
    text=with_data(",".join(row).replace("-999.25", "") for row in ROWS),
)
SAME = {
    "clean": CLEAN,
    "version 1.2": changed(
        ("2.0 :", "1.20 :"),
        ("Sørli 1 : Well name", "WELL : Sørli 1"),
        ("500100.5 : Easting", "X : 500100.5"),
    ),
    "version 1.2 laid out as 2.0": changed(("2.0 :", "1.2 :")),
    "version 2.0 laid out as 1.2": changed(("Sørli 1 : Well name", "WELL NAME: Sørli 1")),
    "wrapped": with_data(
        [line for row in ROWS for line in (row[0], " ".join(row[1:3]), row[3])], WRAPPED
    ),
    "wrapped after the depth": with_data(
        [line for row in ROWS for line in (" ".join(row[:3]), row[3])], WRAPPED
    ),
    "wrapped unannounced": with_data(
        [line for row in ROWS for line in (row[0], " ".join(row[1:]))]
    ),
    "falling depth": with_data(
        map(" ".join, ROWS[::-1]), changed(("STOP.M  1001.5", "STOP.M  1000"), text=HEAD)
    ),
    "another null": CLEAN.replace("-999.25", "9999"),
    "a null in single precision": changed(("-999.25 :", "1e30 :"), ("-999.25", "1.00000002E+30")),
    "words for null": changed((" -999.25 250", " -1.#IND 250"), (" -999.25 2400", " ******* 2400")),
    "comments": "# Exported\n\n"
    + changed(("~Curve information\n", "~C\n#MNEM.UNIT\n\n"), ("1001.0 ", "# run 2\n\n1001.0 ")),
    "other sections": changed(
        ("~Curve", "~Other\nfree text: no. 1\n~Parameter\nNULL. 80.5 :\n~Curve")
    )
    + "~Other\nend",
    "names above the data": changed(("~ASCII\n", "~A\nDEPTH GR DT RHOB\n")),
    "lower case, no blanks": changed(
        ("NULL.   -999.25 :", "null.-999.25:"), ("DEPT.M     :", "DEPT.m:"), ("~ASCII", "~a")
    ),
    "unit after a blank": changed(("DT  .US/M", "DT  . US/M")),
    "colons": changed(
        ("Well name", "Name: as licensed"),
        ("~Curve", "TIME.hh:mm 23:15 : Logged at\nDRILLED : yes\n~Curve"),
    ),
    "tabs": with_data("\t".join(row).replace("-999.25", "") for row in ROWS),
    "commas": with_data(map(",".join, ROWS)),
    "commas and blanks": with_data(map(", ".join, ROWS)),
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", CLEAN),
    "semicolons and decimal commas": with_data(";".join(row).replace(".", ",") for row in ROWS),
    "full columns": changed(("1000.5 -999.25", "1000.5-999.25")),
    "version 3": LAS_3 + "~Tops_Definition\nTOPN. : {S}\n~Tops_Data | Tops_Definition\nViking\n",
    "version 3 with the old titles": changed(("2.0 :", "3.0 :")) + "~Core_Parameter\nC.M 1 :\n",
    "the depth last": with_data((" ".join([*row[1:], row[0]]) for row in ROWS), DEPTH_LAST),
    "a unit in Cyrillic": CLEAN.replace("DEPT.M", "DEPT.метр"),
    "a unit in an unknown script": CLEAN.replace("DEPT.M", "DEPT.متر"),
    "Fortran": changed(("400.0", "4.0D+02")),
    "Windows": (CLEAN.replace("\n", "\r\n") + "\x1a").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").rstrip(),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")},
}


def read(folder, text, warnings=None):
    return read_las(saved(folder, text), pytest.fail if warnings is None else warnings.append)


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_saving_gives_the_same_log(tmp_path, name):
    warnings = []
    log = read(tmp_path, SAME[name], warnings)
    guess = "the text is read as cp1252. If 'Sørli 1' looks wrong, save it as UTF-8."
    assert warnings == ([guess] if name == "Windows" else [])
    assert log.name == "Sørli 1"
    assert_clean(log)


def assert_clean(log):
    assert log.metres_per_unit == 1
    assert [(curve.mnemonic, curve.unit) for curve in log.curves] == [
        ("GR", "GAPI"),
        ("DT", "US/M"),
        ("RHOB", "KG/M3"),
    ]
    expected = [
        [1000, 1000.5, 1001, 1001.5],
        [80.5, NAN, -0.5, 60],
        [400, 250, 500, NAN],
        [2000, 2500, 2400, 2400],
    ]
    np.testing.assert_array_equal([log.depth, *(curve.values for curve in log.curves)], expected)
    np.testing.assert_array_equal(position_of(log, pytest.fail).points, [[500100.5, 6000200]])


FAULTS = {
    "Line 2 says that it is LAS 4": changed(("2.0 :", "4.0 :")),
    "Its depth 'DEPT' is not the first curve": with_data(
        ["5 1 2 9", "4 1 2 3", "7 1 2 9"], DEPTH_LAST
    ),
    "lidar": b"LASF\0\0",
    "no LAS file: line 1 is 'x,y'": "x,y\n1,2\n",
    "no LAS file: line 1 is ''": "",
    "ends at line 17 without a data section": HEAD,
    "no data after line 17": with_data([]),
    "No curve section": changed(("~Curve", "~Other")),
    "Line 21 has 2 value.*4 curves: '1001.5 60": CLEAN[:-18],
    "Line 19 has 5 value": changed((" 250.0 ", " 250 .0 ")),
    "Line 20 holds '5OO.0' for the curve 'DT'": changed(("-0.5 500.0", "-0.5 5OO.0")),
    "Line 19 holds '2,500', where other numbers have a decimal point": changed(("2500.0", "2,500")),
    "Line 21 should hold a depth alone": with_data(["1000", "1 2", "1001", "1 2 3"], WRAPPED),
    "Line 20 starts a record of 3": with_data(["1000", "1 2 3", "1001", "1 2"], WRAPPED),
    "Line 22 starts a second log": CLEAN + CLEAN,
    "'TIME' in 'S' at line 13, is no depth": changed(("DEPT.M", "TIME.S")),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named_with_its_line(tmp_path, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, FAULTS[words], [])


@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_file_is_read_or_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    outcomes = set()
    texts = [content for content in SAME.values() if isinstance(content, str)]
    for text in random.choice(texts, 150):
        start = random.integers(len(text))
        inserted = random.choice([*'~.:, \n#"-x', "", "1e999"])
        end = start + random.choice([0, 1, 9, 999])
        damaged = text[:start] + inserted + text[end:]
        try:
            log = read(tmp_path, damaged, [])
            position_of(log, print)
            is_sorted = bool((np.diff(log.depth) >= 0).all())
            is_complete = all(len(curve.values) == len(log.depth) for curve in log.curves)
            outcomes.add(is_sorted and is_complete)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (changed(("-999.25 :", "-9999 :")), "2 value(s) of -999.25 are taken as no data"),
        (changed(("STOP.M  1001.5", "STOP.M  1800")), "STOP is 1800. Is it cut off?"),
        (changed(("1001.0 ", "-999.25 ")), "skipped 1 row(s) with no depth"),
    ],
)
def test_warnings(tmp_path, text, words):
    warnings = []
    log = read(tmp_path, text, warnings)
    assert words in " ".join(warnings)
    assert np.isnan(log.curves[0].values[1])


def test_a_stray_byte_in_a_name_is_pointed_out(tmp_path):
    warnings = []
    read(tmp_path, CLEAN.encode().replace(b"li 1", b"l\x81 1"), warnings)
    assert "holds a byte that is no letter" in warnings[0]


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_in_utf_8_garbles_a_name_and_no_number(tmp_path, mark):
    warnings = []
    log = read(tmp_path, mark + b"# 20\xb0C\n" + CLEAN.encode(), warnings)
    assert warnings == ["the text is read as cp1252. If 'SÃ¸rli 1' looks wrong, save it as UTF-8."]
    assert_clean(log)


def test_a_named_encoding(tmp_path):
    path = saved(tmp_path, changed(("Sørli", "Южная")).encode("cp866"))
    assert read_las(path, pytest.fail, encoding="cp866").name == "Южная 1"
    with pytest.raises(InputError, match="Line 9 is not in the encoding 'utf-8'"):
        read_las(path, pytest.fail, encoding="utf-8")
    with pytest.raises(InputError, match=r"no LAS file.* read as 'cp500'"):
        read_las(path, pytest.fail, encoding="cp500")


def test_names(tmp_path):
    nameless = changed(("Sørli 1", ""))
    assert read(tmp_path, nameless).name == "log"
    numbered = changed(("~Curve", "API. 0012 : API number\n~Curve"), text=nameless)
    assert read(tmp_path, numbered).name == "0012"
    logs = [
        read(tmp_path, changed(("~Curve", f"UWI. {well_id} : Unique well id\n~Curve")))
        for well_id in ("7", "7", "8")
    ]
    assert well_names(logs[:2]) == ["Sørli 1"] * 2
    assert well_names(logs) == ["Sørli 1 (7)", "Sørli 1 (7)", "Sørli 1 (8)"]


def test_repeated_mnemonics_texts_and_units_across_files(tmp_path):
    head = changed(
        ("GR  .GAPI", "gr.CPS"),
        ("DT  .US/M", "DT.us/ft"),
        ("RHOB.KG/M3", "GR."),
        (": Density", ":\nWELL. :"),
        text=HEAD,
    )
    logs = [
        read(tmp_path, CLEAN),
        read(tmp_path, with_data(['1001 7 30.48 8 "Red sand"', "1001.5 7 0 9 -999.25"], head)),
    ]
    warnings = []
    columns = curve_columns(logs, ["well"], warnings.append)
    assert list(columns) == ["GR", "DT", "RHOB", "GR_2", "WELL_2"]
    np.testing.assert_allclose(
        [columns[name][3:] for name in list(columns)[:4]],
        [[60, 7, 7], [NAN, 100, 0], [2400, NAN, NAN], [NAN, 8, 9]],
    )
    assert columns["WELL_2"][3:].tolist() == [None, "Red sand", None]
    assert "'GAPI', 'CPS' in different files, and is not converted" in warnings[0]
    assert "converted from 'us/ft' to 'US/M'" in warnings[1]


@pytest.mark.parametrize(
    ("sonic", "density"),
    [
        ("US/M 400", "K/M3 2000"),
        ("µs/ft 121.92", "g/cm³ 2"),
        ("USEC/F 121.92", " 2"),
        ("KM/S 2.5", "G/C3 2"),
    ],
)
def test_impedance_honours_the_units(tmp_path, sonic, density):
    sonic_unit, reading = sonic.split(" ")
    density_unit, mass = density.split(" ")
    head = changed(("US/M", sonic_unit), ("KG/M3", density_unit), text=HEAD)
    log = read(tmp_path, with_data([f"1001 1 {reading} {mass}", f"1001.5 1 0 {mass}"], head))
    np.testing.assert_allclose(impedance(*log.curves[1:], pytest.fail), [5e6, NAN])


def test_doubtful_units_give_a_warning(tmp_path):
    warnings = []
    assert impedance(*read(tmp_path, changed(("US/M", ""))).curves[1:], warnings.append) is None
    impedance(*read(tmp_path, changed(("US/M", "US/F"))).curves[1:], warnings.append)
    assert "unit '' of 'DT' is unknown" in warnings[0]
    assert "means about 762 m/s" in warnings[1]


def test_reflectivity():
    impedances = np.array([5, 10, 5, NAN, 1])
    np.testing.assert_allclose(reflectivity(impedances), [1 / 3, -1 / 3, NAN, NAN, NAN])


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("-97,5", -97.5),
        ("45° 30' 36\" N", 45.51),
        ("S 45:30", -45.5),
        ("97d30m36s", 97.51),
        ("097 30 West DMS", -97.5),
        ("44∞ 30' 00.0\" N", 44.5),
        ("44Â° 30' W", -44.5),
        ("44? 30'", 44.5),
        ("44° 30' з.д.", None),
        ("45 99", None),
        ("LATITUDE", None),
    ],
)
def test_angles(text, degrees):
    assert to_degrees(text) == pytest.approx(degrees)


def test_positions(tmp_path):
    def position(text):
        return position_of(read(tmp_path, text), print)

    assert position(changed(("500100.5", "0"), ("6000200", "0"))) is None
    assert position(changed(("500100.5", "-999.25"))) is None
    assert position(changed(("500100.5", "-9999.25"))) is None
    in_degrees = position(
        changed(("X   .M  500100.5", "LONG. 3 30 W"), ("Y   .M  6000200", "LATI.DEG 60.25"))
    )
    assert (in_degrees.geographic, in_degrees.points.tolist()) == (True, [[-3.5, 60.25]])
    head = changed(("GR  .GAPI", "x_loc."), ("DT  .US/M", "y_loc."), text=HEAD)
    path = [
        "999 -999.25 -999.25 1",
        "1000 500000 6e6 1",
        "1000.5 -999.25 6e6 1",
        "1002 500008 6e6 1",
    ]
    assert position(with_data(path, head)).points[:, 0].tolist() == [500000, 500000, 500002, 500008]
    near_zero = with_data(["1001 35 -20 1", "1002 36 -21 1"], head)
    assert position(near_zero).origin == "the header's X and Y"


def test_a_depth_that_is_listed_last_but_written_first(tmp_path):
    warnings = []
    log = read(tmp_path, with_data(map(" ".join, ROWS), DEPTH_LAST), warnings)
    np.testing.assert_array_equal(
        [log.depth, log.curves[0].values], [[1000, 1000.5, 1001, 1001.5], [80.5, NAN, -0.5, 60]]
    )
    assert warnings == [
        "'DEPT' is listed as curve 4, but its values are in the first column, and are read there."
    ]


@pytest.mark.parametrize("code", ["-9999.0", "-999", "-99999", "1e30"])
def test_an_undeclared_null(tmp_path, code):
    text = with_data(map(" ".join, ROWS)).replace(" -999.25 2", f" {code} 2")
    warnings = []
    log = read(tmp_path, text, warnings)
    assert np.isnan([log.curves[0].values[1], log.curves[1].values[3]]).all()
    assert f"2 value(s) of {float(code):.7g} are taken as no data" in warnings[0]


def test_a_curve_of_nothing_but_an_undeclared_null(tmp_path):
    log = read(tmp_path, with_data(f"{row[0]} -9999 1 2" for row in ROWS), [])
    assert not log.curves[0].has_numbers


def test_a_true_999_stays(tmp_path):
    log = read(tmp_path, changed((" 500.0 ", " 999 "), (" 250.0 ", " 850 ")))
    assert log.curves[1].values[2] == 999


@pytest.mark.parametrize(
    "row", ["1001 1 2 'red, wet sand'", '1001,1,2,"red, wet sand"', "1001\t1\t2\t'red, wet sand'"]
)
def test_quoted_text(tmp_path, row):
    assert read(tmp_path, with_data([row]), []).curves[2].values.tolist() == ["red, wet sand"]


@pytest.mark.parametrize(
    ("unit", "encoding", "metres"), [("м", "cp1251", 1), ("фут", "cp866", 0.3048), ("米", "gbk", 1)]
)
def test_a_depth_unit_in_another_code_page(tmp_path, unit, encoding, metres):
    text = changed(("Sørli", "A"), ("DEPT.M", f"DEPT.{unit}"), (".M  1", ".  1"), (".M  0", ".  0"))
    assert read(tmp_path, text.encode(encoding)).metres_per_unit == metres


def test_a_binary_file_is_no_log():
    with pytest.raises(NoLog, match="no LAS file"):
        read_las(ROOT / "tests/data/level_layers_version_1.tif", pytest.fail)
