"""ASEG-GDF2 records are cut as their writer meant them, or refused, and never shifted."""

import pytest
from osgeo import ogr
from qgis_support import Refused, read_layer, run

FIELDS = ["LINE:I6", "EAST:F10.1", "NORTH:F11.1", "MAG:F10.2:NULL=-9999.00", "METER:A10", "ALT:I4"]
ROWS = [
    (100, 500000.5, 6200000.5, 57000.25, "MAKER X-1", 80),
    (100, 500010.5, 6200007.5, 57001.25, "MAKER X-1", 81),
    (110, 500020.5, 6200014.5, 57002.25, "OTHER", 82),
]
FIXED = "{:6}{:10.1f}{:11.1f}{:10.2f}{:>10}{:4}"
LAYOUTS = {
    "fixed": FIXED,
    "blank type": "    " + FIXED,
    "written type": "DATA" + FIXED,
    "other type": "RECD" + FIXED,
    "no leading blanks": FIXED.replace("{:6}", "{}"),
    "closing asterisk": FIXED + " *",
    "blanks": " ".join(["{}"] * 6),
    "tabs": "\t".join(["{}"] * 6),
    "tabs after the type": "DATA" + "\t{}" * 6,
    "closing tab": "{}\t" * 6,
    "commas": ", ".join(["{}"] * 6),
    "quotes": '{},{},{},{},"{}",{}',
    "semicolons": ";".join(["{}"] * 6),
}


@pytest.fixture
def imported(tmp_path):
    def read(records, fields=FIELDS, record_type=""):
        definitions = [f"DEFN 1 ST=RECD,RT={record_type};{field}\n" for field in fields]
        (tmp_path / "s.dfn").write_text("".join(definitions) + "DEFN 9 ST=RECD,RT=;END DEFN\n")
        (tmp_path / "s.dat").write_text("\n".join(records) + "\n")
        results = run("importtable", INPUT=tmp_path / "s.dat", OUTPUT=tmp_path / "s.gpkg")
        return read_layer(results["OUTPUT"])

    return read


def written(pattern=FIXED):
    return [pattern.format(*row) for row in ROWS]


def assert_rows(layer):
    assert layer["wkt"] == [f"POINT ({row[1]} {row[2]})" for row in ROWS]
    columns = zip(layer["LINE"], layer["MAG"], layer["METER"], layer["ALT"])
    assert list(columns) == [(row[0], *row[3:]) for row in ROWS]


@pytest.mark.parametrize("declared", [[], ["RT:A4"]], ids=["undeclared", "declared"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(imported, layout, declared):
    assert_rows(imported(written(LAYOUTS[layout]), declared + FIELDS))


def test_data_records_may_have_a_type_of_their_own(imported):
    assert_rows(imported(written("MAGS" + FIXED), ["RT:A4", *FIELDS], "MAGS"))


def test_a_header_and_comments_are_left_out(imported):
    assert_rows(imported(["/ Flown in 1999", "LINE EAST NORTH MAG METER ALT", *written()]))


def test_a_blank_in_a_text_does_not_make_up_for_an_empty_field(imported):
    records = written()
    records[0] = records[0].replace("57000.25", " " * 8).replace("MAKER X-1", "12 34 ".rjust(9))
    layer = imported(records)
    assert (layer["MAG"][0], layer["METER"][0], layer["ALT"][0]) == (None, "12 34", 80)


def test_full_columns_touch_without_their_declared_type(imported):
    fields = ["RT:A4", "EAST:F8.1", "NORTH:F9.1", "MAG:F8.2"]
    layer = imported([f"{row[1]}{row[2]}{row[3]}" for row in ROWS], fields)
    assert layer["MAG"] == [row[3] for row in ROWS]


def test_an_empty_cell_between_tabs_stays_in_its_column(imported):
    layer = imported([record.replace("57001.25", "") for record in written(LAYOUTS["tabs"])])
    assert layer["MAG"] == [57000.25, None, 57002.25]


def test_a_word_in_an_unused_column_of_numbers_does_no_harm(imported):
    records = [record.replace("  81", "  ND") for record in written()]
    assert imported(records)["MAG"] == [row[3] for row in ROWS]


def test_coordinates_whose_unit_is_the_degree_are_geographic(imported, tmp_path):
    fields = ["EAST:F10.4:UNIT=deg", "NORTH:F10.4:UNIT=deg", "MAG:F5.1"]
    imported(["142.5 -33.5 1.0", "142.6 -33.4 2.0"], fields)
    output = ogr.Open(str(tmp_path / "s.gpkg"))
    assert output.GetLayer().GetSpatialRef().GetAuthorityCode(None) == "4326"


@pytest.mark.parametrize(
    ("layout", "record", "cause"),
    [
        ("tabs", "100\t500010.5\t57001.25\tOTHER\t81", "has 5 values"),
        ("blanks", "100 500010.5 57001.25 OTHER 81", "has 5 values"),
        ("blanks", "100 500010.5 57001.25 MAKER X-1 81", "has 'MAKER' for 'MAG'"),
        ("blanks", "100 7 500010.5 6200007.5 57001.25 OTHER 81", "has 7 values"),
        ("fixed", "   100  500010.5  6200007.5  570", "has 4 values"),
        ("fixed", "   100    500010.5  6200007.5  57001.25", "has 4 values"),
    ],
)
def test_a_record_that_fits_in_no_way_is_refused(imported, layout, record, cause):
    with pytest.raises(Refused, match=f"Line 4 {cause}"):
        imported([*written(LAYOUTS[layout]), record])
