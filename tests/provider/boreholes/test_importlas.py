import numpy as np
import pytest
from las_samples import CLEAN, changed, saved
from osgeo import ogr
from qgis_support import Log, Refused, project, read_layer, run, write_layer

UTM = 32631
UNPLACED = changed(("X   .M  500100.5 : Easting\n", ""), ("Sørli 1", "31/2-7"))


@pytest.fixture
def load(tmp_path, out):
    def imported(*texts, **parameters):
        files = [saved(tmp_path, text, f"log{number}.las") for number, text in enumerate(texts)]
        usual = {"INPUT": files, "OUTPUT": out / "logs.gpkg"}
        results = run("importlas", **usual | parameters)
        return read_layer(results["OUTPUT"])

    return imported


def positions(table):
    return np.array([ogr.CreateGeometryFromWkt(wkt).GetPoint_2D() for wkt in table["wkt"]])


def epsg(path):
    source = ogr.Open(str(path))
    return int(source.GetLayer().GetSpatialRef().GetAuthorityCode(None))


def test_one_point_for_each_sample(load, out):
    assert load(CLEAN, CRS=f"EPSG:{UTM}") == {
        "well": ["Sørli 1"] * 4,
        "depth": [1000, 1000.5, 1001, 1001.5],
        "GR": [80.5, None, -0.5, 60],
        "DT": [400, 250, 500, None],
        "RHOB": [2000, 2500, 2400, 2400],
        "impedance": [pytest.approx(5e6), pytest.approx(1e7), pytest.approx(4.8e6), None],
        "reflectivity": [pytest.approx(1 / 3), pytest.approx(-5.2 / 14.8), None, None],
        "elevation": [-1000, -1000.5, -1001, -1001.5],
        "true_depth": [1000, 1000.5, 1001, 1001.5],
        "wkt": ["POINT (500100.5 6000200.0)"] * 4,
    }
    assert epsg(out / "logs.gpkg") == UTM


def test_feet_and_metres(load):
    feet = changed(("DEPT.M", "DEPT.F"), ("X   .M", "X   .FT"), ("Sørli 1", "B"))
    log = Log()
    table = load(CLEAN, feet, CRS=f"EPSG:{UTM}", log=log)
    np.testing.assert_allclose(table["depth"][::4], [1000, 304.8])
    np.testing.assert_allclose(positions(table)[4], [500100.5 * 0.3048, 6000200 * 0.3048])
    assert "The depths in 'log1.las' are converted to metres" in log
    np.testing.assert_allclose(load(CLEAN, feet, DEPTH_UNIT=1)["depth"][::4], [1000 / 0.3048, 1000])


def test_longitude_and_latitude(load, out):
    text = changed(("X   .M  500100.5", "LONG.  3 30 E"), ("Y   .M  6000200", "LATI.  60.25"))
    np.testing.assert_allclose(positions(load(text))[0], [3.5, 60.25])
    assert epsg(out / "logs.gpkg") == 4326
    in_utm = load(text, CRS=f"EPSG:{UTM}")
    np.testing.assert_allclose(positions(in_utm)[0], project([[3.5, 60.25]], UTM, 4326)[0])
    with pytest.raises(Refused, match=r"File 'log1.las'.*no longitude and latitude"):
        load(text, CLEAN)


def test_locations_give_positions_and_horizons(load, tmp_path, out):
    columns = {"NAME": ["31_2-7", "other"], "top": [1000.2, 5], "gr": ["a", "b"]}
    layer = write_layer(tmp_path / "heads.gpkg", [(4e5, 6.7e6), (0, 0)], UTM, **columns)
    log = Log()
    table = load(UNPLACED, CLEAN, LOCATIONS=layer, log=log)
    assert table["top"][::4] == [1000.2, None]
    assert table["gr"][::4] == ["a", None]
    assert table["GR_2"][0] == 80.5
    np.testing.assert_array_equal(positions(table)[::4], [[4e5, 6.7e6], [500100.5, 6000200]])
    assert epsg(out / "logs.gpkg") == UTM
    assert "no row for the well(s) 'Sørli 1'" in log


def test_a_spreadsheet_of_horizons_needs_no_coordinates(load, tmp_path):
    text = "Well tops\n\nBrønn;Top;Base\n sørli 1 ;1000,25;1001\n"
    (tmp_path / "tops.csv").write_bytes(text.encode("cp1252"))
    table = load(CLEAN, LOCATIONS=tmp_path / "tops.csv", WELL_FIELD="Brønn")
    assert (table["Top"], table["Base"]) == ([1000.25] * 4, [1001] * 4)


def test_a_folder_and_a_choice_of_curves(load, samples, out):
    sources = [str(samples / "wells"), str(samples / "wells/W01.las")]
    results = run("importlas", INPUT=sources, OUTPUT=out / "all.gpkg")
    table = read_layer(out / "all.gpkg")
    assert results["WELLS"] == 21
    assert len(set(zip(table["well"], table["depth"]))) == len(table["well"])
    assert len({well for well, value in zip(table["well"], table["impedance"]) if value}) == 10
    renamed = changed(("DT  .", "SLOW."))
    assert "impedance" not in load(renamed)
    assert load(renamed, SONIC="slow")["impedance"][0] == pytest.approx(5e6)


@pytest.mark.parametrize(
    ("text", "locations", "parameters", "words"),
    [
        (CLEAN[:-9], "", {}, "File 'log1.las': Line 21 has 3 value"),
        (
            changed(("2.0 :", "4.0 :")),
            "",
            {},
            "File 'log1.las': Line 2 says that it is LAS 4.*SKIP_UNREADABLE",
        ),
        (UNPLACED, "", {}, "No position is known for the well.s. in 'log1.las'"),
        (CLEAN, "well,top\nA,1\n", {}, "holds 'A', but the wells are 'Sørli 1'"),
        (CLEAN, "well,top\nSørli 1,1\nSørli 1,2\n", {}, "2 different rows for the well 'Sørli 1'"),
        (CLEAN, "site,x,y\nA,1,2\n", {}, "no column 'well'"),
        (CLEAN, "", {"SONIC": "DTS"}, "'DTS', which no file has"),
        (CLEAN, "", {"INPUT": ["missing.las"]}, "File 'missing.las': It cannot be read"),
    ],
)
def test_refusals(load, tmp_path, out, text, locations, parameters, words):
    table = saved(tmp_path, locations, "tops.csv") if locations else ""
    with pytest.raises(Refused, match=words):
        load(CLEAN, text, LOCATIONS=table, **parameters)
    assert not list(out.iterdir())


def with_entries(*entries, text=CLEAN):
    lines = "".join(f"{entry} :\n" for entry in entries)
    return changed(("~Curve", lines + "~Curve"), text=text)


@pytest.mark.parametrize(
    ("datum", "code"),
    [("ED50", 4230), ("European Datum 1950", 4230), ("EPSG:4230", 4230), ("WGS-84", 4326)],
)
def test_the_datum_in_the_header(load, datum, code):
    text = with_entries("LATI. 54", "LONG. 4", f"GDAT. {datum}", text=UNPLACED)
    table = load(text, CRS="EPSG:23031")
    expected = project([[4, 54]], 23031, code)[0]
    np.testing.assert_allclose(positions(table)[0], expected, atol=5, rtol=0)


def test_an_unknown_datum_is_named(load):
    log = Log()
    load(with_entries("LATI. 54", "LONG. 4", "GDAT. Local 7", text=UNPLACED), log=log)
    assert "its datum 'Local 7' is unknown" in log


@pytest.mark.parametrize("crs", [None, "EPSG:32614"])
def test_x_and_y_of_an_unknown_crs_yield_to_longitude_and_latitude(load, crs):
    log = Log()
    table = load(with_entries("LATI. 37.5", "LONG. -98"), CRS=crs, log=log)
    np.testing.assert_allclose(positions(table)[0], project([[-98, 37.5]], crs or 4326, 4326)[0])
    assert "so the header's LONG and LATI are used" in log


@pytest.mark.parametrize(("crs", "longitude"), [("EPSG:32631", 3), ("EPSG:32614", 99)])
def test_x_and_y_that_agree_with_rounded_degrees_are_kept(load, crs, longitude):
    table = load(with_entries("LATI. 54.15", f"LONG. {longitude}"), CRS=crs)
    assert positions(table)[0].tolist() == [500100.5, 6000200]


def test_unreadable_files_are_skipped_on_request(load):
    log = Log()
    table = load(CLEAN[:-9], UNPLACED, CLEAN, SKIP_UNREADABLE=True, log=log)
    assert table["well"] == ["Sørli 1"] * 4
    assert "Skipped. File 'log0.las': Line 21 has 3" in log
    assert "Skipped. No position is known for the well(s) in 'log1.las'" in log


def test_a_run_in_which_every_file_is_skipped_is_refused(load):
    with pytest.raises(Refused, match="None of the 2 files can be read"):
        load(CLEAN[:-9], "no log", SKIP_UNREADABLE=True)


@pytest.mark.parametrize("choice", ["the folder", "all its files", "its parent"])
def test_other_files_beside_the_logs_are_passed_over(load, tmp_path, choice):
    folder = tmp_path / "archive" / "well"
    folder.mkdir(parents=True)
    las = saved(folder, CLEAN, "a.LAS")
    saved(folder, b"LASF\0", "lidar.las")
    scan = saved(folder, b"%PDF\1\xff", "scan.pdf")
    inputs = {
        "the folder": [str(folder)],
        "all its files": [las, scan],
        "its parent": [str(folder.parent)],
    }
    log = Log()
    table = load(INPUT=inputs[choice], log=log)
    assert table["well"] == ["Sørli 1"] * 4
    assert "Skipped. File '" in log


def test_a_named_encoding(tmp_path, out):
    path = saved(tmp_path, changed(("Sørli", "Южная")).encode("cp1251"))
    run("importlas", INPUT=[path], ENCODING="windows-1251", OUTPUT=out / "logs.gpkg")
    assert set(read_layer(out / "logs.gpkg")["well"]) == {"Южная 1"}
    with pytest.raises(Refused, match=r"File 'log\.las': Line 9 is not in the encoding 'utf-8'"):
        run("importlas", INPUT=[path], ENCODING="utf-8", OUTPUT=out / "logs.gpkg")
