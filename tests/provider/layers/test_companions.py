"""The columns beside the values: remarks, units, and what tells rows at one place apart."""

import csv

import numpy as np
import pytest
from qgis_support import Log, Refused, run, write_layer
from reference import LOG_ZINC, POINTS, ROOT

COUNT = len(POINTS)
IS_ODD = np.arange(COUNT) % 10 == 3
IS_LATE = np.arange(COUNT) >= 140
OTHER = np.random.default_rng(0).normal(7, 1, COUNT).round(1)


def either(odd, other="", where=IS_ODD):
    return np.where(where, odd, other)


@pytest.fixture
def table(tmp_path):
    """Writes the Meuse places with these columns, so many times if the columns are that long."""

    def write(columns, places=POINTS):
        path = tmp_path / f"lab{len(list(tmp_path.glob('*.csv')))}.csv"
        rows = max(map(np.size, columns.values()))
        columns = {"x": places[:, 0], "y": places[:, 1], **columns}
        cells = [np.resize(column, rows) for column in columns.values()]
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(columns), *zip(*cells)])
        return path

    return write


@pytest.fixture
def said(estimates, table):
    """Kriges the field z of such a table, and returns the log as one text."""

    def krige(columns, **parameters):
        log = Log()
        estimates(INPUT=table(columns), log=log, **parameters)
        return "\n".join(log.lines)

    return krige


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("remark", either("<")),
        ("lab_qualifier", either("U", "J")),
        ("ResultDetectionConditionText", either("Not Detected")),
        ("detect_flag", either("N", "Y")),
        ("Censored", either("TRUE", "FALSE")),
        ("BG", either("<", "=")),
        ("부호", either("<", where=IS_LATE)),
        ("k", either("ND")),
        ("zFlag", either(">")),
        ("result_text", either("<4", LOG_ZINC)),
    ],
)
def test_remarks_that_are_not_chosen_are_named(said, name, cells):
    assert f"set REMARK_FIELD to '{name}'" in said({"z": LOG_ZINC, name: cells})


@pytest.mark.parametrize(
    "columns",
    [
        {"state": either("ND", "SD")},
        {"state": "ND"},
        {"texture": either("U", "S")},
        {"flag": either("J")},
        {"comment": either(">5 m from the road")},
        {"slope": either("<5", "5-10")},
        {"census": either("1", "0")},
        {"detection_limit": either("1", "0")},
        {"Cd": either("<0.2", OTHER)},
        {"Cd": either("ND", OTHER)},
        {"Cd": either(OTHER, "<LOD", IS_LATE)},
        {"Cd_flag": either("<"), "Cd": OTHER},
        {"CDFLAG": either("<"), "CD": OTHER},
    ],
)
def test_other_columns_are_not_taken_for_remarks(said, columns):
    assert "REMARK_FIELD" not in said({"z": LOG_ZINC, **columns})


@pytest.mark.parametrize("order", [("q1", "z", "q2", "Cd"), ("Cd", "q2", "z", "q1")])
def test_of_remarks_that_are_named_alike_each_is_its_neighbours(said, order):
    columns = {"z": LOG_ZINC, "Cd": OTHER, "q1": either("<"), "q2": either("<")}
    log = said({name: columns[name] for name in order})
    assert "column 'q1'" in log
    assert "column 'q2'" not in log


def test_a_remark_that_repeats_its_cell_is_not_named(said):
    columns = {"z": either("<4", LOG_ZINC), "flag": either("U")}
    assert "REMARK_FIELD" not in said(columns, BELOW_LIMIT=1)


def test_a_result_as_text_gives_the_limit(estimates, table):
    source = table({"z": either("", LOG_ZINC), "text": either("<4", LOG_ZINC)})
    found = estimates(INPUT=source, REMARK_FIELD="text", BELOW_LIMIT=1)
    np.testing.assert_allclose(found, estimates(INPUT=table({"z": either("2", LOG_ZINC)})))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("uom", either("ug/L", "mg/L")),
        ("Einheit", either("µg/kg", "mg/kg", IS_LATE)),
        ("ResultMeasure/MeasureUnitCode", either("mg/l as N", "mg/l as NO3")),
        ("z_units", either("ft", "m")),
        ("units", either("F", "C")),
        ("k", either("ppb", "ppm")),
    ],
)
def test_a_unit_that_varies_is_named(said, name, cells):
    assert f"the column '{name}' gives several units" in said({"z": LOG_ZINC, name: cells})


@pytest.mark.parametrize(
    "columns",
    [
        {"unit": either("mg/l", "MG/L")},
        {"unit": either("µg/L", "ug/l")},
        {"unit": either("ppm", "mg/kg")},
        {"unit": either("", "mg/kg")},
        {"unit": either("Qal", "Tertiary")},
        {"state": either("NT", "IN")},
        {"depth": OTHER, "depth_unit": either("ft", "m")},
        {"unit1": "ppm", "Au": OTHER, "unit2": either("ppb", "ppm")},
        {"z": either("", LOG_ZINC), "unit": either("ppb", "ppm")},
    ],
)
def test_one_unit_raises_no_alarm(said, columns):
    assert "several units" not in said({"z": LOG_ZINC, **columns})


def test_the_columns_beside_a_secondary_field_are_named(table, out):
    beside = {"Cd_flag": either("<"), "Cd_unit": either("ppb", "ppm")}
    source = table({"z": LOG_ZINC, "Cd": OTHER, **beside})
    log = Log()
    given = {"FIELD": "z", "SECONDARY_FIELDS": "Cd", "PIXEL_SIZE": 400, "OUTPUT": out / "z.tif"}
    run("cokriging", INPUT=source, log=log, **given)
    assert "field 'Cd': the column 'Cd_flag' marks 16 row(s)" in log
    assert "field 'Cd': the column 'Cd_unit' gives several units" in log


def test_a_constant_unit_is_in_the_account(said):
    assert " mg/kg, with a median" in said({"z": LOG_ZINC, "unit": "mg/kg"})


def test_the_unit_of_another_field_is_not_in_the_account(said):
    assert "mg/kg" not in said({"z": LOG_ZINC, "Cd": OTHER, "unit": "mg/kg"})


def test_a_row_of_units_is_in_the_account(estimates, table):
    source = table({"z": LOG_ZINC})
    header, *rows = source.read_text().splitlines()
    source.write_text("\n".join([header, "m,m,(mg/kg)", *rows]))
    log = Log()
    estimates(INPUT=source, FIELD="Z", log=log)
    assert " mg/kg, with a median" in log


TWO_VALUES = np.append(LOG_ZINC, OTHER)
STAMPS = [
    f"2024-0{3 + row // COUNT}-{1 + row % 28:02} 10:{row % 60:02}" for row in range(2 * COUNT)
]


@pytest.mark.parametrize(
    ("name", "cells", "is_vertical"),
    [
        ("analyte", np.repeat(["Zn", "pH"], COUNT), False),
        ("parm_cd", np.repeat([1090, 400], COUNT), False),
        ("Jahr", np.repeat([2019, 2024], COUNT), False),
        ("taken", STAMPS, False),
        ("Depth (cm)", np.append(OTHER, 30 + LOG_ZINC), True),
    ],
)
def test_the_column_that_tells_rows_apart_is_named(said, name, cells, is_vertical):
    ids = [f"S{row}" for row in range(2 * COUNT)]
    log = said({"sample": ids, "om": np.append(OTHER, OTHER[::-1]), name: cells, "z": TWO_VALUES})
    assert f"Filter the layer by '{name}'." in log
    assert ("kriging3d" in log) == is_vertical


def test_both_keys_of_a_long_table_are_named(said):
    analytes = np.repeat(["Zn", "pH"], COUNT)
    years = np.repeat([2019, 2024], 2 * COUNT)
    log = said({"analyte": analytes, "year": years, "z": np.append(TWO_VALUES, TWO_VALUES + 1)})
    assert "Filter the layer by 'analyte', 'year'." in log


def test_a_few_rows_of_another_analyte_in_a_layer_are_named(estimates, tmp_path):
    places = np.vstack([POINTS, POINTS[:15]])
    analytes = ["Zn"] * COUNT + ["pH"] * 15
    layer = write_layer(tmp_path / "long.gpkg", places, z=TWO_VALUES[:170], analyte=analytes)
    log = Log()
    estimates(INPUT=layer, log=log)
    assert "differ in 'analyte' (pH, Zn)" in log


def test_replicates_are_only_averaged(said):
    log = said({"id": np.arange(2 * COUNT), "om": np.append(OTHER, OTHER[::-1]), "z": TWO_VALUES})
    assert "were averaged" in log
    assert "differ in" not in log


def test_groups_may_differ_in_unit_and_share_places(draw, table):
    analytes = np.repeat(["Zn", "Cd"], COUNT)
    units = np.repeat(["mg/kg", "ug/kg"], COUNT)
    source = table({"analyte": analytes, "z": TWO_VALUES, "unit": units})
    log = Log()
    draw(INPUT=source, GROUP_FIELD="analyte", log=log)
    assert "differ in" not in log
    assert "several units" not in log


def test_two_analytes_down_holes_are_named(table, out):
    rows = np.indices((2, 12, 8)).reshape(3, -1)
    values = np.random.default_rng(0).normal(rows[0], 1)
    columns = {"elevation": -rows[2], "analyte": np.array(["Cu", "Au"])[rows[0]], "v": values}
    log = Log()
    source = table(columns, POINTS[::12][rows[1]])
    run("kriging3d", INPUT=source, FIELD="v", PIXEL_SIZE=500, OUTPUT=out / "v.tif", log=log)
    assert "differ in 'analyte'" in log


@pytest.fixture
def map_classes(out):
    def krige(source, field="soil"):
        return run("indicatorkriging", INPUT=source, FIELD=field, OUTPUT=out / "classes.tif")

    return krige


def test_classes_of_two_surveys_are_refused_for_that(map_classes, table):
    source = table(
        {"soil": np.append(either("A", "B"), ["C"] * COUNT), "year": np.repeat([1990, 2020], COUNT)}
    )
    with pytest.raises(Refused, match="differ in 'year'") as refusal:
        map_classes(source)
    assert "3-D" not in str(refusal.value)


def test_intervals_are_refused_by_their_depths(map_classes):
    with pytest.raises(Refused, match=r"differ in 'from'.*Rock types in 3-D"):
        map_classes(ROOT / "tests/data/borehole_intervals.csv", "lith")


def test_down_holes_another_log_is_not_blamed(map_classes, table):
    hole, step = np.indices((12, 10)).reshape(2, -1)
    logs = {"soil": either("A", "B", step < 4), "colour": either("red", "grey", step < 6)}
    source = table({"elevation": OTHER[hole] - 2 * step, **logs}, POINTS[::12][hole])
    with pytest.raises(Refused, match="see 'elevation'"):
        map_classes(source)


def test_slanting_holes_are_refused(map_classes, table):
    hole, step = np.indices((12, 10)).reshape(2, -1)
    places = POINTS[::12][hole] + np.outer(step, [0.5, 0.3])
    source = table({"elevation": -2 * step, "soil": either("A", "B", step < 4)}, places)
    with pytest.raises(Refused, match="as down boreholes"):
        map_classes(source)


@pytest.mark.parametrize("order", [slice(None), np.argsort(OTHER)])
def test_sites_on_hills_are_no_holes(map_classes, table, order):
    places = POINTS / 1e4
    places[-1] += 5
    source = table({"Elev": 100 * OTHER[order], "soil": either("A", "B", LOG_ZINC > 6)}, places)
    assert map_classes(source)["POINTS_USED"] == COUNT
