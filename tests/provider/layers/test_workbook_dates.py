"""A workbook's dates are those that the spreadsheet shows."""

import zipfile

import pytest
from qgis.core import QgsVectorLayer
from qgis_support import RD_NEW, Log, read_layer, run

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
PACKAGE = "http://schemas.openxmlformats.org/package/2006"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
# 31 March 2024, as Excel counts it from 1900 and from 1904.
EASTER = 45_382
EASTER_FROM_1904 = 43_920


def write_workbook(path, value, number_format, is_1904="0"):
    """Three points with this value in the field "when". The format is a code or Excel's number."""
    is_code = isinstance(number_format, str)
    declared = f"<numFmt numFmtId='164' formatCode='{number_format}'/>" if is_code else ""
    header = "".join(
        f'<c r="{column}1" t="inlineStr"><is><t>{name}</t></is></c>'
        for column, name in zip("ABC", ["x", "y", "when"])
    )
    rows = "".join(
        f'<row r="{row}"><c r="A{row}"><v>18000{row}</v></c><c r="B{row}"><v>33000{row}</v></c>'
        f'<c r="C{row}" s="1"><v>{value}</v></c></row>'
        for row in (2, 3, 4)
    )
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{PACKAGE}/content-types"><Override '
        f'PartName="/xl/worksheets/sheet1.xml" ContentType="{SHEET_TYPE}"/></Types>',
        "xl/workbook.xml": f'<workbook {MAIN} xmlns:r="{RELATIONS}">'
        f'<workbookPr date1904="{is_1904}"/>'
        '<sheets><sheet name="sites" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{PACKAGE}/relationships">'
        f'<Relationship Id="rId1" Type="{RELATIONS}/worksheet" Target="worksheets/sheet1.xml"/>'
        "</Relationships>",
        "xl/styles.xml": f"<styleSheet {MAIN}><numFmts>{declared}</numFmts><cellXfs>"
        f'<xf numFmtId="0"/><xf numFmtId="{164 if is_code else number_format}"/>'
        "</cellXfs></styleSheet>",
        "xl/worksheets/sheet1.xml": f'<worksheet {MAIN}><sheetData><row r="1">{header}</row>'
        f"{rows}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return path


def imported(source, out, log=None):
    results = run(
        "importtable", INPUT=source, INPUT_CRS=f"EPSG:{RD_NEW}", OUTPUT=out / "a.gpkg", log=log
    )
    return read_layer(results["OUTPUT"])["when"][0]


@pytest.mark.parametrize(
    ("days", "is_1904"), [(EASTER, "false"), (EASTER_FROM_1904, "1"), (EASTER_FROM_1904, "true")]
)
@pytest.mark.parametrize("is_loaded", [False, True])
def test_both_date_systems_give_the_shown_date(out, days, is_1904, is_loaded):
    path = write_workbook(out / "lab.xlsx", days, 14, is_1904)
    assert imported(QgsVectorLayer(str(path), "lab") if is_loaded else path, out) == "2024-03-31"


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (EASTER_FROM_1904 + 0.75, 22, "2024-03-31T18:00:00"),
        (EASTER_FROM_1904 + 0.75, "m/d/yy h:mm AM/PM", "2024-03-31T18:00:00"),
        (EASTER_FROM_1904, "[$-409]d\\-mmm\\-yy;@", "2024-03-31"),
        (0.75, "h:mm", "18:00:00"),
        (1.5, '0.0 "days"', 1.5),
        (1.5, "[Red]General", 1.5),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(out, value, number_format, expected):
    assert imported(write_workbook(out / "lab.xlsx", value, number_format, "1"), out) == expected


@pytest.mark.parametrize(("is_1904", "is_doubted"), [("1", True), ("0", False)])
def test_dates_that_qgis_counts_from_the_wrong_year_are_doubted(out, is_1904, is_doubted):
    layer = QgsVectorLayer(str(write_workbook(out / "lab.xlsx", EASTER, 14, is_1904)), "lab")
    assert layer.setSubsetString("x > 0")
    log = Log()
    imported(layer, out, log)
    assert ("counts its dates from 1904" in log) == is_doubted
