import pytest
from qgis_support import Log, Refused, read_layer, run


def group(name, headings, units, *rows):
    lines = [f"GROUP,{name}", f"HEADING,LOCA_ID,{headings}", f"UNIT,,{units}"]
    lines += [f"DATA,{row}" for row in rows]
    return "".join('"' + line.replace(",", '","') + '"\r\n' for line in lines) + "\r\n"


LOCA = group(
    "LOCA",
    "LOCA_NATE,LOCA_NATN,LOCA_GREF,LOCA_GL,LOCA_LOCX,LOCA_LOCY",
    "m,m,,m,m,m",
    "BH1,451000.00,206000.00,OSGB,61.50,,",
    "BH2,451080.00,206030.00,OSGB,63.00,,",
)
BEDS = ("BH1,0.00,2.00,Peat", "BH1,2.00,8.00,Marl", "BH2,0.00,4.00,Marl")
GEOL = group("GEOL", "GEOL_TOP,GEOL_BASE,GEOL_DESC", "m,m,", *BEDS)
ISPT = group("ISPT", "ISPT_TOP,ISPT_NVAL", "m,", "BH1,1.50,12", "BH1,3.00,20", "BH2,2.00,31")
LNMC = group("LNMC", "SAMP_TOP,SPEC_DPTH,LNMC_MC", "m,m,%", "BH1,1.00,1.20,41", "BH2,3.00,,18")
SITE = LOCA + GEOL + ISPT + LNMC


@pytest.fixture
def load(tmp_path, out):
    def imported(text=SITE, suffix="", **changes):
        path = tmp_path / "site.ags"
        path.write_bytes(text.encode("cp1252"))
        given = {"INPUT": f"{path}{suffix}", "STEP": 2, "OUTPUT": out / "points.gpkg"}
        return read_layer(run("importboreholes", **given | changes)["OUTPUT"])

    return imported


def test_it_gives_what_plain_tables_give(load, tmp_path):
    beds = tmp_path / "beds.csv"
    beds.write_text("\n".join(["hole,GEOL_TOP,GEOL_BASE,GEOL_DESC", *BEDS]))
    collars = tmp_path / "collars.csv"
    collars.write_text("hole,x,y,z\nBH1,451000,206000,61.5\nBH2,451080,206030,63\n")
    fields = {"FROM_FIELD": "GEOL_TOP", "TO_FIELD": "GEOL_BASE", "ELEVATION_FIELD": "z"}
    plain = load(INPUT=beds, COLLARS=collars, INPUT_CRS="EPSG:27700", **fields)
    log = Log()
    assert load(log=log) == plain
    assert "EPSG:27700" in log
    assert not log.warnings


def test_the_fields_and_the_collars_may_be_given(load, tmp_path):
    fields = {"WELL_FIELD": "LOCA_ID", "FROM_FIELD": "GEOL_TOP", "TO_FIELD": "GEOL_BASE"}
    assert load(COLLARS=tmp_path / "site.ags", ELEVATION_FIELD="LOCA_GL", **fields) == load()


@pytest.mark.parametrize(
    "text",
    [
        SITE.replace('"', "").replace("\r\n", ",,\n"),
        SITE.replace('","', '";"'),
        GEOL + LOCA,
        LOCA + "".join(group("GEOL", "GEOL_TOP,GEOL_BASE,GEOL_DESC", "m,m,", bed) for bed in BEDS),
    ],
)
def test_other_ways_to_save_it(load, text):
    assert load(text) == load()


def test_it_is_known_under_another_name(load, tmp_path):
    renamed = tmp_path / "site.txt"
    renamed.write_text(SITE, "utf-8-sig")
    assert load(INPUT=renamed) == load()


def test_the_grid_is_checked_against_the_degrees(load):
    headings = "LOCA_NATE,LOCA_NATN,LOCA_GREF,LOCA_LON,LOCA_LAT"
    log = Log()
    load(group("LOCA", headings, "m,m", "BH1,451000,206000,OSGB,-1.26,53.75") + GEOL, log=log)
    assert "disagree" in log


def test_a_description_with_quotes_and_a_line_break(load):
    table = load(SITE.replace("Peat", 'Peat, 6""\r\nroots'))
    assert table["GEOL_DESC"][0] == 'Peat, 6" roots'


@pytest.mark.parametrize(
    "changes", [{"AGS_GROUP": "ispt"}, {"suffix": "|layername=ISPT"}, {"FROM_FIELD": "ISPT_TOP"}]
)
def test_a_group_of_tests_is_chosen(load, changes):
    log = Log()
    table = load(**changes, log=log)
    assert (table["elevation"], table["ISPT_NVAL"]) == ([60, 58.5, 61], [12, 20, 31])
    assert not log.warnings


def test_a_specimen_without_a_depth_has_its_samples(load):
    assert load(AGS_GROUP="LNMC")["depth"] == [1.2, 3]


def test_the_row_of_units_counts(load):
    table = load(LOCA + GEOL.replace('"m"', '"ft"'))
    assert table["elevation"][0] == pytest.approx(61.5 - 0.3048)


def test_a_hole_is_straight_along_each_stretch_of_horn(load):
    headings = "HORN_TOP,HORN_BASE,HORN_ORNT,HORN_INCL"
    horn = group("HORN", headings, "m,m,deg,deg", "BH1,0,2,,90", "BH1,2,8,90,30")
    log = Log()
    elevations = load(SITE + horn, log=log)["elevation"]
    assert elevations == pytest.approx([60.5, 59, 58, 57, 62, 60])
    assert not log.warnings


@pytest.mark.parametrize(
    ("headings", "place", "expected"),
    [
        ("LOCA_LOCX,LOCA_LOCY,LOCA_LOCZ", "1200,3400", [1200, 3400, 9]),
        ("LOCA_LON,LOCA_LAT,LOCA_GL", "-1:15:00,51:45:00", [-1.25, 51.75, 9]),
    ],
)
def test_other_positions(load, headings, place, expected):
    table = load(group("LOCA", headings, ",,m", f"BH1,{place},10") + GEOL)
    assert list(map(float, table["wkt"][0][9:-1].split())) == expected


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"INPUT_CRS": "EPSG:2157"}, "though LOCA_GREF is 'OSGB'"),
        ({"text": SITE.replace("OSGB", "ITM", 1)}, "several grids"),
        ({"text": SITE.replace("OSGB", "Works")}, "'Works' is unknown. Give INPUT_CRS"),
        ({"text": SITE.replace(',"Peat"', "")}, "fewer values"),
        ({"text": SITE.replace("63.00", "-9999")}, "without an elevation: 'BH2'"),
    ],
)
def test_doubts_are_named(load, changes, words):
    log = Log()
    load(**changes, log=log)
    assert [warning for warning in log.warnings if words in warning]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"AGS_GROUP": "CORE"}, "Choose one of 'GEOL', 'ISPT', 'LNMC' as AGS_GROUP"),
        ({"text": GEOL}, "Give those as COLLARS"),
        ({"text": '"**HOLE"\n"*HOLE_ID"\n"BH1"\n'}, "It is AGS 3"),
        ({"text": '"GROUP","GEOL"\n"DATA","BH1"\n'}, "GEOL has no HEADING"),
        ({"text": '"GROUP","GEOL"\n'}, "no line of DATA"),
        ({"text": "hole,from,to\n"}, "no line that starts with GROUP"),
    ],
)
def test_refusals(load, changes, words):
    with pytest.raises(Refused, match=words):
        load(**changes)
