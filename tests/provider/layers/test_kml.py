"""A KML file gives all its placemarks, with the values wherever they are written."""

import zipfile

import pytest
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis_support import Log, Refused, read_layer, run, write_layer
from reference import POINTS

VALUES = [round(5 + number * 7 % 12 / 4, 2) for number in range(12)]
PLACES = [(10 + number % 4 / 100, 48 + number // 4 / 100) for number in range(12)]
DATA = '<ExtendedData><Data name="pH"><value>{}</value></Data></ExtendedData>'
OUTLINE = "<coordinates>10,48 10.1,48 10.1,48.1 10,48</coordinates>"
DESCRIPTIONS = {
    "table": "<table><tr><td>pH</td><td>{}</td></tr><tr><td>K</td><td>120</td></tr></table>",
    "headed table": "<table><tr><th>Item<th>Result<tr><td>K<td>9<tr><td><b>pH:</b><td>{}</table>",
    "headings at the left": "<table><tr><th>Site<td>A<tr><th>pH<td>&nbsp;{}</table>",
    "names on top": "<table><tr><td>K</td><td>pH</td></tr><tr><td>9</td><td>{}</td></tr></table>",
    "with units": "<table><tr><td>K<td>9<td>mg/kg<tr><td>pH<td>{}<td>-</table>",
    "two pairs in a row": "<table><tr><td>Site<td>A<td>pH<td>{}<tr><td>K<td>9<td>P<td>3</table>",
    "nested": "<style>p {{pH: 1}}</style><table><tr><td>A<tr><td><table><tr><td>pH<td>{}</table>",
    "lines": "Taken at 10:30\nPb: <LOD\npH: {}\nhttp://example.org",
    "breaks": "Pb = <LOD<br/><b>pH</b> = {}<br>K = 120",
    "one line": "K: 1,5; pH: {}, P: 3",
    "blanks": "K=120 pH={} P=3",
    "unit after the value": "K: 9 mg/kg<br>pH: {} SU/25°C",
    "unit before the value": "<tr><td>K<td>ppm<td>9<tr><td>pH<td>units<td>{}",
    "odd markup": "<![x[ <!-- pH: 1 --><br>pH: {}",
    "list": "<dl><dt>K</dt><dd>9</dd><dt>PH</dt><dd>{}</dd></dl>",
}


def placemarks(content=DATA):
    return [
        f"<Placemark>{content.format(value)}<Point><coordinates>{x},{y}</coordinates></Point>"
        "</Placemark>"
        for value, (x, y) in zip(VALUES, PLACES)
    ]


def described(text):
    return placemarks(f"<description><![CDATA[{text}]]></description>")


def folder(name, contents):
    return f"<Folder><name>{name}</name>{''.join(contents)}</Folder>"


def in_three_folders():
    marks = placemarks()
    return [folder("May", marks[:4]), folder("June", [*marks[4:8], folder("Late", marks[8:])])]


@pytest.fixture
def kml(tmp_path):
    def write(contents):
        path = tmp_path / "farm.kml"
        text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(contents)}'
        path.write_text(f"{text}</Document></kml>", encoding="utf-8")
        return path

    return write


@pytest.fixture
def observed(out):
    def read(source, field="pH", **more):
        results = run("kriging", INPUT=source, FIELD=field, OUTPUT_CV=out / "cv.gpkg", **more)
        return read_layer(results["OUTPUT_CV"])["observed"]

    return read


def test_all_folders_are_read(kml, observed):
    log = Log()
    assert observed(kml(in_three_folders()), log=log) == VALUES
    assert "3 folders are read, 'May', 'June', 'Late'" in log


def test_a_named_folder_is_read_alone(kml, observed):
    assert observed(f"{kml(in_three_folders())}|layername=June") == VALUES[4:8]


def test_an_unknown_folder_is_refused(kml, observed):
    with pytest.raises(Refused, match=r"no folder 'July'. Choose one of 'May', 'June', 'Late'"):
        observed(f"{kml(in_three_folders())}|layername=July")


def test_a_layer_that_shows_the_first_folder_names_the_others(kml, observed):
    log = Log()
    observed(QgsVectorLayer(str(kml(in_three_folders())), "farm"), log=log)
    assert "'May' is read, and not 'June', 'Late'. For all folders" in log


def test_every_document_of_a_kmz_is_read(kml, observed, tmp_path):
    link = "<NetworkLink><Link><href>layers/b.kml</href></Link></NetworkLink>"
    with zipfile.ZipFile(tmp_path / "farm.kmz", "w") as archive:
        archive.write(kml([*placemarks()[:5], link]), "doc.kml")
        archive.write(kml(placemarks()[5:]), "layers/b.kml")
    log = Log()
    assert observed(tmp_path / "farm.kmz", log=log) == VALUES
    assert "not followed" not in log


def test_a_link_to_another_file_is_named(kml, observed):
    log = Log()
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    observed(kml([*placemarks(), link]), log=log)
    assert "'more.kml' are not followed" in log


def test_an_outline_and_a_path_are_left_out(kml, observed):
    ring = f"<outerBoundaryIs><LinearRing>{OUTLINE}</LinearRing></outerBoundaryIs>"
    shapes = [f"<Polygon>{ring}</Polygon>", f"<LineString>{OUTLINE}</LineString>"]
    log = Log()
    path = kml([*(f"<Placemark>{shape}</Placemark>" for shape in shapes), *placemarks()])
    assert observed(path, log=log) == VALUES
    assert "left out 2 polygon(s), or line(s) without a value" in log


@pytest.mark.parametrize("form", DESCRIPTIONS)
def test_a_description_gives_fields(kml, observed, form):
    assert observed(kml(described(DESCRIPTIONS[form]))) == VALUES


def test_a_description_may_be_markup_itself(kml, observed):
    assert (
        observed(kml(placemarks(f"<description>{DESCRIPTIONS['table']}</description>"))) == VALUES
    )


def test_a_name_with_two_values_is_not_guessed_at(kml, observed):
    with pytest.raises(Refused, match=r"no field 'pH'.*pH_1, pH_2"):
        observed(kml(described("<table><tr><td>pH<td>{}<td>9.9</table>")))


def test_units_that_differ_are_not_mixed(kml, observed):
    marks = [*described("Pb: {} mg/L")[:6], *described("Pb: {} ug/L")[6:]]
    with pytest.raises(Refused, match="mg/L', which is not a number"):
        observed(kml(marks), "Pb")


def test_a_sign_in_a_cell_of_its_own_marks_a_limit(kml, observed):
    marks = described("<table><tr><td>Pb<td><td>{}<td>ppm</table>")
    marks[0] = marks[0].replace("<td><td>", "<td>&lt;<td>")
    assert observed(kml(marks), "Pb", BELOW_LIMIT=1) == [2.5, *VALUES[1:]]


def test_a_description_as_the_field_names_those_in_it(kml, observed):
    with pytest.raises(Refused, match="holds the fields 'pH', 'K'"):
        observed(kml(described(DESCRIPTIONS["table"])), "description")


def test_a_selection_keeps_its_described_fields(tmp_path, observed):
    notes = [f"pH: {value}" for value in VALUES]
    layer = QgsVectorLayer(write_layer(tmp_path / "a.gpkg", POINTS[:12], description=notes), "a")
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("fid > 4")
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert sorted(observed(selection)) == sorted(VALUES[4:])


@pytest.mark.parametrize("field", ["산도 (H2O)", "________H2O_"], ids=["as written", "as in QGIS"])
def test_a_field_has_any_letters_in_its_name(kml, observed, field):
    assert observed(kml(placemarks(DATA.replace("pH", "산도 (H2O)"))), field) == VALUES


def test_a_limit_in_a_field_of_numbers_is_no_zero(kml, observed):
    schema = '<Schema name="s" id="s"><SimpleField name="pH" type="double"/></Schema>'
    datum = '<SimpleData name="pH">{}</SimpleData>'
    marks = placemarks(
        f'<ExtendedData><SchemaData schemaUrl="#s">{datum}</SchemaData></ExtendedData>'
    )
    marks[0] = marks[0].replace(">5.0<", ">&lt;4<")
    assert observed(kml([schema, *marks]), BELOW_LIMIT=1) == [2, *VALUES[1:]]


def test_the_import_gives_the_folder_and_the_described_fields(kml, out):
    marks = described(DESCRIPTIONS["table"])
    path = kml([folder("A", marks[:2]), folder("B", marks[2:])])
    layer = read_layer(run("importtable", INPUT=path, OUTPUT=out / "a.gpkg")["OUTPUT"])
    assert (layer["pH"], layer["folder"]) == (VALUES, ["A"] * 2 + ["B"] * 10)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("<Placemark><name>A", "is no valid KML"),
        ("<Placemark><Point><coordinates>10,1,48,2</coordinates></Point></Placemark>", "10,1,48,2"),
    ],
)
def test_a_broken_file_is_refused(kml, observed, fault, cause):
    with pytest.raises(Refused, match=cause):
        observed(kml([*placemarks(), fault]))
