"""Of a file with several layers, the one that fits is read, and the others are named."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS

FIELD = "POLYGON ((179000 330000, 180000 330000, 180000 331000, 179000 331000, 179000 330000))"


@pytest.fixture
def combined(tmp_path):
    """Writes an outline, wells without the field, the samples and older ones into one file."""
    parts = [
        write_layer(tmp_path / "area.gpkg", [FIELD]),
        write_layer(tmp_path / "bores.gpkg", POINTS[:9], depth=LOG_ZINC[:9]),
        write_layer(tmp_path / "new.gpkg", POINTS, z=LOG_ZINC),
        write_layer(tmp_path / "old.gpkg", POINTS[:40], z=LOG_ZINC[:40]),
    ]

    def write(suffix=".gpkg", order=(0, 1, 2, 3)):
        path = str(tmp_path / "site.gpkg")
        for count, number in enumerate(order):
            gdal.VectorTranslate(path, parts[number], accessMode="update" if count else None)
        if suffix == ".zip":
            (tmp_path / "packed").mkdir()
            gdal.VectorTranslate(str(tmp_path / "packed/shapes"), path, format="ESRI Shapefile")
            return shutil.make_archive(tmp_path / "site", "zip", tmp_path / "packed")
        if suffix != ".gpkg":
            gdal.VectorTranslate(str(Path(path).with_suffix(suffix)), path)
        return str(Path(path).with_suffix(suffix))

    return write


def gpx(path, waypoints=0, track_points=0):
    def points(tag, count):
        return "".join(
            f'<{tag} lat="{48 + row // 5 / 100}" lon="{10 + row % 5 / 100}"><ele>{row}</ele>'
            f"<desc>pH: {5 + row % 7}</desc></{tag}>"
            for row in range(count)
        )

    track = f"<trk><trkseg>{points('trkpt', track_points)}</trkseg></trk>" if track_points else ""
    path.write_text(f'<gpx version="1.1" creator="test">{points("wpt", waypoints)}{track}</gpx>')
    return path


@pytest.mark.parametrize("suffix", [".gpkg", ".gml", ".zip"])
def test_the_layer_with_the_field_is_read_and_the_others_are_named(combined, draw, suffix):
    log = Log()
    count = draw(INPUT=combined(suffix, order=(0, 1, 2)), log=log)["POINTS_USED"]
    assert count == len(POINTS)
    [warning] = [line for line in log.warnings if "the layer 'new' is read" in line]
    assert all(word in warning for word in ("'area'", "'bores'", "|layername="))


@pytest.mark.parametrize("suffix", [".gpkg", ".gml", ".zip"])
def test_a_named_layer_is_read_without_a_warning(combined, draw, suffix):
    log = Log()
    assert draw(INPUT=f"{combined(suffix)}|layername=old", log=log)["POINTS_USED"] == 40
    assert "is read, and not" not in log


def test_of_layers_that_fit_alike_the_first_is_read(combined, draw):
    assert draw(INPUT=combined(order=(3, 2)))["POINTS_USED"] == 40


def test_layers_are_named_in_a_folder_whose_name_looks_like_an_escape(combined, draw, tmp_path):
    (tmp_path / "My%20Data").mkdir()
    log = Log()
    draw(INPUT=shutil.copy(combined(order=(2, 3)), tmp_path / "My%20Data"), log=log)
    assert "'new' is read, and not 'old'" in log


def test_a_mask_is_the_layer_of_polygons(combined, draw):
    cells = Raster.read(draw(MASK=combined(order=(1, 0)))["OUTPUT"]).cells
    assert np.isfinite(cells).sum() == 100


def test_an_output_never_replaces_a_layer_that_was_chosen_for_it(combined, draw):
    path = combined(order=(1, 2))
    with pytest.raises(Refused):
        draw(INPUT=path, OUTPUT_CV=f"ogr:dbname='{path}' table=\"new\" (geom)")


def test_the_import_takes_a_layer_as_its_sheet(combined, out):
    results = run("importtable", INPUT=combined(), SHEET="old", OUTPUT=out / "old.gpkg")
    assert read_layer(results["OUTPUT"])["z"] == pytest.approx(LOG_ZINC[:40])


def test_a_sheet_that_lacks_the_field_is_named(combined, draw, tmp_path):
    path = str(tmp_path / "site.xlsx")
    source = combined()
    for name, mode in (("bores", None), ("new", "update")):
        query = f"SELECT ST_MinX(geom) AS x, ST_MinY(geom) AS y, * FROM {name}"
        gdal.VectorTranslate(path, source, SQLStatement=query, layerName=name, accessMode=mode)
    log = Log()
    draw(INPUT=path, log=log)
    assert "its sheet 'new' is read, and not 'bores'" in log


def test_a_gpx_track_gives_its_points_without_a_warning(tmp_path, draw):
    log = Log()
    path = gpx(tmp_path / "walk.gpx", track_points=30)
    assert draw(INPUT=path, FIELD="ele", log=log)["POINTS_USED"] == 30
    assert "is read, and not" not in log


def test_gpx_waypoints_come_before_a_track(tmp_path, draw):
    log = Log()
    path = gpx(tmp_path / "walk.gpx", waypoints=20, track_points=30)
    assert draw(INPUT=path, FIELD="pH", log=log)["POINTS_USED"] == 20
    assert "'waypoints' is read, and not 'track_points'." in log
