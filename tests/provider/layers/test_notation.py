"""Texts in a column of numbers, NODATA's entries, and REMARK_FIELD."""

import csv
import re

import numpy as np
import pytest
from qgis_support import Log, Refused, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS
from sample_runs import sample_parameters

IS_ODD = np.arange(len(POINTS)) % 10 == 3


@pytest.fixture
def table(tmp_path):
    """Writes the Meuse samples with a text for every tenth value, and with more columns."""

    def write(text, **columns):
        path = tmp_path / f"lab{len(list(tmp_path.glob('*.csv')))}.csv"
        columns = {"x": POINTS[:, 0], "y": POINTS[:, 1], "z": LOG_ZINC, **columns}
        columns["z"] = np.where(IS_ODD, text, columns["z"].astype(str))
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values())])
        return path

    return write


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        *[
            (text, "2")
            for text in (
                *("ND<4", "ND (<4.0)", "n.d. < 4", "ND(4)", "ND-4", "4 U", "4.0UJ", "<4 U", "≤4"),
                *("<LOD (4)", "less than 4", "BDL 4", "<=4", "4 (<LOQ)", "LT 4"),
            )
        ],
        *[(text, "4.2") for text in ("4.2 J", "4.2J", "4.2 J-", "J 4.2", "4.2 (J)")],
        (">9", "9"),
        ("greater than 9", "9"),
    ],
)
def test_a_usual_remark_is_read(estimates, table, text, plain):
    found = estimates(INPUT=table(text), BELOW_LIMIT=1)
    np.testing.assert_allclose(found, estimates(INPUT=table(plain)))


@pytest.mark.parametrize("text", ["< LOD", "BDL", "<NWG", "not detected", "Below detection limit"])
def test_a_limit_without_a_number_is_the_smallest_value(estimates, table, text):
    log = Log()
    found = estimates(INPUT=table(text), BELOW_LIMIT=1, log=log)
    np.testing.assert_allclose(found, estimates(INPUT=table(str(LOG_ZINC[~IS_ODD].min() / 2))))
    assert "smallest number" in log


@pytest.mark.parametrize(
    "text",
    [
        *("< LOD", "ND<1", ">100", "T", "-", "n.s.", "BDL", "ND", "4.2 R", "no sample, dry"),
        *("1-2", "#DIV/0!", "None", "5 ug/L", "<5 ug/L", "4,2 B", "1.2.3", "a=1", "5<", "(4)", "?"),
    ],
)
def test_a_refusal_gives_the_entry_that_skips_the_rows(estimates, table, text):
    with pytest.raises(Refused, match="NODATA") as refusal:
        estimates(INPUT=table(text))
    entry = re.search(r"'([^']*)' (skips|to NODATA)", str(refusal.value))[1]
    found = estimates(INPUT=table(text), NODATA=entry)
    np.testing.assert_allclose(found, estimates(INPUT=table("")))


@pytest.mark.parametrize(
    ("text", "codes", "plain"),
    [
        ("T", "n.s., t=0.05", "0.05"),
        ("ND", "ND=<4", "2"),
        ("-4", "-4=<4", "2"),
        ("-4.0", "-4 = <4,5; n.s.", "2.25"),
        ("4.2 B", "#B=#", "4.2"),
        ("4.2 ± 0.3", "# ± #=#", "4.2"),
        ("4 L", "# L=<#", "2"),
        ("4.2 J", "#J", ""),
        ("NA", "NA=1", "1"),
        ("<LOD", "< lod", ""),
        ("7.5", "-1 7.5", ""),
        ("7.5", "-1; 7,5", ""),
        ("7.5", [-1, 7.5], ""),
        ("-9999", "n.s.", ""),
    ],
)
def test_an_entry_gives_a_meaning(estimates, table, text, codes, plain):
    found = estimates(INPUT=table(text), NODATA=codes, BELOW_LIMIT=1)
    np.testing.assert_allclose(found, estimates(INPUT=table(plain)))


@pytest.mark.parametrize("codes", ["1,000", "T=1.2.3", "T=#"])
def test_a_garbled_entry_is_refused(estimates, codes):
    with pytest.raises(Refused, match=r"NODATA.*no (plain )?number"):
        estimates(NODATA=codes)


def test_skipped_texts_are_not_called_empty(estimates, table):
    log = Log()
    estimates(INPUT=table("n.s."), NODATA="n.s.", log=log)
    assert "skipped 16 value(s) of 'n.s.'" in log
    assert "NULL" not in log


def test_a_code_in_a_coordinate_skips_the_row(estimates, table):
    source = table("5", x=np.where(IS_ODD, "unknown", POINTS[:, 0].astype(str)))
    found = estimates(INPUT=source, NODATA="unknown")
    np.testing.assert_allclose(found, estimates(INPUT=table("")))


def test_a_text_code_is_no_class(table, out):
    source = table("n.s.", z=np.where(LOG_ZINC > 6, "high", "low"))
    given = {"INPUT": source, "FIELD": "z", "PIXEL_SIZE": 400, "OUTPUT": out / "map.tif"}
    assert run("indicatorkriging", NODATA="n.s.", **given)["POINTS_USED"] == np.sum(~IS_ODD)


@pytest.mark.parametrize(("mark", "plain"), [(1, "1234"), (2, "1.234")])
def test_the_user_settles_a_comma_in_doubt(estimates, table, mark, plain):
    whole = {
        "z": LOG_ZINC.astype(int),
        "x": POINTS[:, 0].astype(int),
        "y": POINTS[:, 1].astype(int),
    }
    with pytest.raises(Refused, match="DECIMAL_MARK"):
        estimates(INPUT=table("1,234", **whole))
    found = estimates(INPUT=table("1,234", **whole), DECIMAL_MARK=mark)
    np.testing.assert_allclose(found, estimates(INPUT=table(plain, **whole)))


@pytest.mark.parametrize(
    ("name", "low", "other", "codes"),
    [
        ("remark", "<", "", None),
        ("remark", "U", "J", None),
        ("remark", "Not Detected", "=", None),
        ("detect_flag", "N", "Y", None),
        ("censored", "TRUE", "FALSE", None),
        ("remark", "K", "", "#K=<#"),
    ],
)
def test_a_remark_in_its_own_column_marks_a_limit(estimates, table, name, low, other, codes):
    source = table("4", **{name: np.where(IS_ODD, low, other)})
    found = estimates(INPUT=source, REMARK_FIELD=name, BELOW_LIMIT=1, NODATA=codes)
    np.testing.assert_allclose(found, estimates(INPUT=table("2")))


@pytest.mark.parametrize("cell", ["", "-9999"])
def test_a_remark_beside_no_value_is_a_limit_without_a_number(estimates, table, cell):
    source = table(cell, remark=np.where(IS_ODD, "ND", ""))
    found = estimates(INPUT=source, REMARK_FIELD="remark", BELOW_LIMIT=1)
    np.testing.assert_allclose(found, estimates(INPUT=table("<LOD"), BELOW_LIMIT=1))


def test_remarks_need_a_treatment(estimates, table):
    with pytest.raises(Refused, match=r"16 row.*remark '<'.*BELOW_LIMIT"):
        estimates(INPUT=table("4", remark=np.where(IS_ODD, "<", "")), REMARK_FIELD="remark")


def test_an_unknown_remark_is_named_and_can_be_skipped(estimates, table):
    source = table("4", remark=np.where(IS_ODD, "R", ""))
    log = Log()
    estimates(INPUT=source, REMARK_FIELD="remark", log=log)
    assert "add '#R' to NODATA" in log
    found = estimates(INPUT=source, REMARK_FIELD="remark", NODATA="#R")
    np.testing.assert_allclose(found, estimates(INPUT=table("")))


@pytest.mark.parametrize("code", ["99.99", "8888", "-7777", "-5", "0"])
def test_a_value_that_stands_apart_is_named_with_its_cure(estimates, table, code):
    log = Log()
    estimates(INPUT=table(code), log=log)
    assert f"16 values are exactly {code}, apart" in log
    found = estimates(INPUT=table(code), NODATA=code)
    np.testing.assert_allclose(found, estimates(INPUT=table("")))


def test_the_user_says_that_a_value_apart_is_true(estimates, table):
    log = Log()
    estimates(INPUT=table("0"), NODATA="none", log=log)
    assert "are exactly" not in log


def test_a_text_among_pumping_rates_is_cured(samples, out, tmp_path):
    given = sample_parameters("groundwaterflow", samples, out)
    wells = read_layer(given["WELLS"])
    rates = ["off", *map(str, wells[given["RATE_FIELD"]])]
    places = [wells["wkt"][0], *wells["wkt"]]
    given["WELLS"] = write_layer(
        tmp_path / "wells.gpkg", places, None, **{given["RATE_FIELD"]: rates}
    )
    with pytest.raises(Refused, match="add 'off' to NODATA"):
        run("groundwaterflow", **given)
    log = Log()
    run("groundwaterflow", **given, NODATA="off", log=log)
    assert "skipped 1 value(s) of 'off'" in log
