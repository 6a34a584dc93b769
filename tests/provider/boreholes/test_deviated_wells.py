import re

import numpy as np
import pytest
from las_samples import changed, saved
from qgis_support import Log, read_layer, run, write_layer


@pytest.fixture
def load(tmp_path, out):
    def imported(*header, text=None, log=None, unit=0, **tables):
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_text(content, "utf-8")
        if text is None:
            entries = "".join(f"{entry} :\n" for entry in header)
            text = changed(("~Curve", entries + "~Curve"))
        file = saved(tmp_path, text)
        paths = {name: tmp_path / f"{name}.csv" for name in tables}
        results = run(
            "importlas",
            INPUT=file,
            CRS="EPSG:32631",
            OUTPUT=out / "logs.gpkg",
            log=log,
            **paths,
            DEPTH_UNIT=unit,
        )
        return read_layer(results["OUTPUT"])

    return imported


@pytest.mark.parametrize(
    ("header", "datum"),
    [
        ([], 0),
        (["EKB.M 35", "EGL.M 30"], 35),
        (["EKB.M 35", "EGL.M 30", "LMF. GL"], 30),
        (["EKB.FT 100"], 30.48),
        (["EKB. 100 FT"], 30.48),
        (["EPD.M 30", "APD.M 4"], 34),
        (["EKB.M -999.25", "EREF.M 0", "ELEV.M 12"], 12),
    ],
)
def test_the_elevation_counts_from_the_headers_datum(load, header, datum):
    assert load(*header)["elevation"][0] == pytest.approx(datum - 1000)


@pytest.mark.parametrize(
    ("header", "datum", "words"),
    [
        (["EREF.M 10", "EKB.M 350", "EGL.M 346"], 350, "but 10 by EREF"),
        (["EPD.M 0", "APD.M 10", "EKB.M 350"], 350, "but 10 by EPD and APD"),
        (["EPD.M 346", "APD.M 350", "EKB.M 350", "EGL.M 346"], 350, "but 696 by EPD and APD"),
        (["LMF. KB", "EKB.M 1148", "EDF.M 349.7", "EGL.M 346"], 349.7, "but 1148 by EKB"),
        (["EKB.M 10", "EGL.M 350"], 10, "but 350 by EGL"),
        (["EKB.M 10", "EPD.M 350", "APD.M"], 10, "but 350 by EPD"),
        (["EKB.M 335", "EGL.M 350"], 335, "but 350 by EGL"),
    ],
)
def test_a_header_that_contradicts_itself_is_named(load, header, datum, words):
    log = Log()
    assert load(*header, log=log)["elevation"][0] == pytest.approx(datum - 1000)
    assert words in log


@pytest.mark.parametrize(
    "header",
    [
        ["EKB.M 25", "EDF.M 24.7", "EGL.M -340", "EPD.M 0", "APD.M 25"],
        ["EKB.M 80", "EGL.M -130", "EPD.M -130"],
        ["EKB.FT 1991", "EGL.M 601", "EPD.FT 1972", "APD.FT 19", "EREF.M 0"],
    ],
)
def test_sound_headers_on_land_and_at_sea_are_not(load, header):
    log = Log()
    load(*header, log=log)
    assert "contradict" not in log


def test_a_datum_far_below_the_neighbours_is_named(tmp_path, out):
    rows = ["well,x,y"]
    for number, datum in enumerate([350, 10, 356, 347, 361, 352]):
        text = changed(("Sørli 1", f"W{number}"), ("~Curve", f"EKB.M {datum} :\n~Curve"))
        (tmp_path / f"{number}.las").write_text(text, "utf-8")
        rows.append(f"W{number},{500_000 + 700 * number},{6_000_000 + 900 * (number % 2)}")
    (tmp_path / "wells.csv").write_text("\n".join(rows), "utf-8")
    log = Log()
    given = {"INPUT": tmp_path, "LOCATIONS": tmp_path / "wells.csv", "CRS": "EPSG:32631"}
    run("importlas", **given, OUTPUT=out / "logs.gpkg", log=log)
    assert "The hole 'W1' starts 342 below the holes around." in log


def test_the_locations_datum_comes_first(load):
    assert load("EKB.M 35", LOCATIONS="well,kb\nSørli 1,80\n")["elevation"][0] == -920


def test_a_column_that_names_the_geodetic_datum_is_no_elevation(load):
    assert load("EKB.M 35", LOCATIONS="well,datum\nSørli 1,ED50\n")["elevation"][0] == -965


def test_a_code_for_no_data_in_the_locations_yields_to_the_header(load):
    table = load("EKB.M 35", LOCATIONS="well,kb\nSørli 1,-999.25\nB,31\nC,32\nD,33\n")
    assert table["elevation"][0] == -965


def test_a_datum_with_a_unit_is_converted_though_the_depths_have_none(load):
    text = changed(("~Curve", "EKB.FT 100 :\n~Curve"))
    without_units = re.sub(r"(DEPT|STRT|STOP|STEP)( *)\.M", r"\1\2. ", text)
    table = load(text=without_units, unit=1)
    assert table["elevation"][0] == pytest.approx(-900)


def test_a_survey_moves_the_samples(load):
    table = load("EKB.M 35", SURVEYS="well,md,azimuth,inclination\nSørli 1,0,90,30\n")
    assert float(table["wkt"][0][7:].split()[0]) == pytest.approx(500_600.5, abs=1e-6)
    assert table["true_depth"][0] == pytest.approx(866.0254)
    assert table["elevation"][0] == pytest.approx(35 - 866.0254)


def test_a_curve_gives_the_true_depth(load):
    text = changed(("GR  .GAPI", "TVDSS.M"), ("80.5", "900"), ("-0.5", "900.5"), ("60.0", "900.75"))
    assert load(text=text)["elevation"] == [-900, -900.25, -900.5, -900.75]


def test_each_horizon_of_the_picks_becomes_a_field(load):
    picks = (
        "Well,Formation,MD (ft)\n"
        "Sørli 1,Brent,3300\n"
        "Sørli 1,Draupne,3000\n"
        "Sørli 1,Brent,3400\n"
        "Other,Brent,1\n"
    )
    log = Log()
    table = load(TOPS=picks, log=log)
    assert (table["Draupne"][0], table["Brent"][0]) == pytest.approx((914.4, 1005.84))
    assert "the shallowest counts: 'Brent in Sørli 1'" in log


@pytest.fixture
def kriged(tmp_path, out):
    """Level beds from -100 to -200, whose value rises eastwards.

    The wells lean east from collars at 0 to 40.
    """
    well = np.repeat(np.arange(5), 220)
    down = np.tile(95.25 + np.arange(220) / 2, 5)
    collar = 10.0 * well
    lean = np.array([0, 1, 0, 0.5, 0])[well]
    east = np.array([0, 100, 500, 300, 200])[well] + lean * (down + collar)
    points = np.column_stack([east, 90.0 * well])
    stretch = np.hypot(1, lean)
    columns = {
        "well": well,
        "elevation": -down,
        "true_depth": down + collar,
        "value": down // 10 + east / 100,
        "depth": (down + collar) * stretch,
        "top": (100 + collar) * stretch,
        "base": (200 + collar) * stretch,
    }
    logs = write_layer(tmp_path / "logs.gpkg", points, **columns)
    targets = write_layer(tmp_path / "sites.gpkg", [(215, 90), (305, 90)])

    run(
        "layerkriging",
        WELL_FIELD="well",
        DEPTH_FIELD="depth",
        TOP_FIELD="top",
        BASE_FIELD="base",
        INPUT=logs,
        FIELD="value",
        LAYERS=10,
        RANGE=900,
        PARTIAL_SILL=1,
        TARGETS=targets,
        OUTPUT_POINTS=out / "at.gpkg",
    )
    table = read_layer(out / "at.gpkg")
    return {name: np.reshape(column, (2, 10)) for name, column in table.items()}


def test_layers_lie_at_their_true_elevations(kriged):
    np.testing.assert_allclose(kriged["elevation"], [-105 - 10 * np.arange(10)] * 2, atol=1e-4)


def test_each_layer_is_known_where_the_well_passes_through_it(kriged):
    assert kriged["stddev"][[0, 1], [0, 9]] == pytest.approx([0, 0], abs=1e-3)
    assert kriged["estimate"][[0, 1], [0, 9]] == pytest.approx([12.15, 22.05], abs=1e-3)
    assert (kriged["stddev"][[0, 1], [9, 0]] > 0.3).all()
