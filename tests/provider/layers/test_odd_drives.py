"""Paths with odd characters, drives without inode numbers, and disks that fill at the very end."""

import os
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from limits import room_for
from osgeo import gdal
from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis_support import Log, Raster, Refused, new_context, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS

ODD_NAMES = ["My%20Data", "a%2Fb", "100%", "a#b?c&d=e+f", "it's; [été] 결과"]


@pytest.mark.parametrize("name", ODD_NAMES)
@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite", ".shp", ".csv", ".xlsx"])
def test_an_odd_name_is_written_and_read(estimates, meuse, out, name, suffix):
    (out / name).mkdir()
    copy = out / name / f"{name}{suffix}"
    run("importtable", INPUT=meuse, OUTPUT=copy)
    assert estimates(INPUT=copy) == pytest.approx(estimates())


def test_a_folder_with_a_colon_is_written(estimates, out):
    (out / "10:30").mkdir()
    assert estimates(OUTPUT_POINTS=out / "10:30" / "at.shp") == pytest.approx(estimates())


@pytest.fixture
def escaped(meuse, tmp_path):
    """The samples in My%20Data, beside other ones in My Data."""
    for name in ("My%20Data", "My Data"):
        (tmp_path / name).mkdir()
    write_layer(tmp_path / "My Data" / "meuse.gpkg", POINTS[:20], z=LOG_ZINC[:20])
    return shutil.copy(meuse, tmp_path / "My%20Data")


@pytest.mark.parametrize("settings", ["", "|layername=meuse", "|layerid=0|subset=z > 5.5"])
def test_an_escape_leads_to_no_other_folder(estimates, escaped, meuse, settings):
    assert estimates(INPUT=escaped + settings) == estimates(INPUT=meuse + settings)


def test_an_escaped_path_keeps_its_limit(estimates, escaped):
    assert len(estimates(TARGETS=QgsProcessingFeatureSourceDefinition(escaped, False, 30))) == 30


def test_an_escaped_input_is_not_overwritten(draw, escaped):
    with pytest.raises(Refused, match="also the file of INPUT"):
        draw(INPUT=escaped, OUTPUT_CV=escaped)


def test_an_escaped_output_is_loaded(draw, escaped):
    context = new_context()
    draw(
        OUTPUT_CV=QgsProcessingOutputLayerDefinition(escaped, QgsProject.instance()),
        context=context,
    )
    [place] = context.layersToLoadOnCompletion()
    assert "residual" in QgsProcessingUtils.mapLayerFromString(place, context).fields().names()


@pytest.mark.parametrize("name", ["map.tif", "map.gpkg"])
def test_a_raster_in_an_escaped_folder(draw, escaped, name):
    template = draw(OUTPUT=Path(escaped).with_name(name))["OUTPUT"]
    again = draw(TEMPLATE=template, PIXEL_SIZE=None)["OUTPUT"]
    assert Raster.read(again).cells.shape == Raster.read(template).cells.shape


@pytest.fixture(params=[0, 7])
def _without_inodes(request, monkeypatch):
    stat = os.stat

    def stat_of_a_network_drive(*arguments, **options):
        _, ((mode, _, *others), named) = stat(*arguments, **options).__reduce__()
        return os.stat_result((mode, request.param, *others), named)

    monkeypatch.setattr(os, "stat", stat_of_a_network_drive)
    monkeypatch.setattr(Path, "stat", stat_of_a_network_drive)


@pytest.mark.usefixtures("_without_inodes")
def test_without_inodes_a_copy_of_an_input_is_replaced(draw, meuse, out):
    copy = shutil.copy2(meuse, out)
    draw(OUTPUT_CV=copy)
    assert "residual" in read_layer(copy)


@pytest.mark.usefixtures("_without_inodes")
def test_without_inodes_an_input_is_still_spared(draw, meuse, out):
    (out / "link.gpkg").symlink_to(meuse)
    with pytest.raises(Refused, match="also the file of INPUT"):
        draw(INPUT=out / "link.gpkg", OUTPUT_CV=meuse)


@pytest.mark.parametrize(
    "suffix", ["csv", "xlsx", "ods", "shp", "gpkg", "sqlite", "geojson", "gml", "kml", "fgb", "tab"]
)
def test_a_disk_that_fills_in_the_last_bytes(meuse, out, suffix):
    output = out / f"points.{suffix}"
    run("importtable", INPUT=meuse, OUTPUT=output)
    earlier = {file: file.read_bytes() for file in out.iterdir()}
    size = max(map(len, earlier.values()))
    with room_for(size - 8), pytest.raises(Refused, match="free space"):
        run("importtable", INPUT=meuse, OUTPUT=output)
    assert {file: file.read_bytes() for file in out.iterdir()} == earlier


@pytest.mark.parametrize("suffix", ["tif", "asc", "xyz", "bil"])
def test_a_disk_that_fills_in_a_rasters_last_cell(draw, out, suffix):
    output = out / f"map.{suffix}"
    draw(OUTPUT=output)
    earlier = output.read_bytes()
    with room_for(len(earlier) - 3), pytest.raises(Refused, match="free space"):
        draw(OUTPUT=output)
    assert output.read_bytes() == earlier


@pytest.mark.parametrize(("name", "file"), [("OUTPUT", "model.json"), ("REPORT", "report.html")])
def test_a_disk_that_fills_at_the_end_of_a_text(meuse, out, name, file):
    parameters = {"INPUT": meuse, "FIELD": "z", name: out / file}
    run("variogram", **parameters)
    earlier = (out / file).read_bytes()
    with room_for(len(earlier) - 3), pytest.raises(Refused, match="free space"):
        run("variogram", **parameters)
    assert (out / file).read_bytes() == earlier


def test_a_cut_file_is_refused_though_there_is_room_again(meuse, out, monkeypatch):
    def cut(_subject, files):
        for file in files:
            os.truncate(file, file.stat().st_size - 8)

    sinks = import_module("geostat.processing_provider.layers.writing.sinks")
    monkeypatch.setattr(sinks, "require_room", cut)
    with pytest.raises(Refused, match="cannot be read back"):
        run("importtable", INPUT=meuse, OUTPUT=out / "points.fgb")


def test_the_result_names_the_file_that_qgis_has_written(meuse, out):
    result = run("importtable", INPUT=meuse, OUTPUT=out / "points.mif")["OUTPUT"]
    assert read_layer(result)["z"] == pytest.approx(LOG_ZINC)


@pytest.mark.parametrize(
    ("prefix", "file", "options"),
    [("ogr:", "project.gpkg", ""), ("spatialite://", "project.sqlite", "-dsco SPATIALITE=YES")],
)
def test_a_named_table_survives_a_full_disk(targets, tmp_path, out, prefix, file, options):
    package = out / file
    gdal.VectorTranslate(str(package), targets, options=f"-nln points {options}")
    earlier = read_layer(package)
    # The rows fit into a file of their own, but not into this one with its ballast.
    ballast = "CREATE TABLE ballast AS SELECT zeroblob(1000000)"
    gdal.OpenEx(str(package), gdal.OF_UPDATE).ExecuteSQL(ballast)
    many = write_layer(tmp_path / "many.gpkg", POINTS.repeat(10, axis=0))
    with room_for(package.stat().st_size), pytest.raises(Refused, match="free space"):
        run("importtable", INPUT=many, OUTPUT=f"{prefix}dbname='{package}' table=points (geom)")
    assert read_layer(package) == earlier


def test_a_named_table_is_replaced_and_loaded(meuse, targets, out):
    package = out / "project.gpkg"
    place = f"ogr:dbname='{package}' table=\"my points\" (geom)"
    run("importtable", INPUT=targets, OUTPUT=place)
    context = new_context()
    output = QgsProcessingOutputLayerDefinition(place, QgsProject.instance())
    result = run("importtable", INPUT=meuse, OUTPUT=output, context=context)["OUTPUT"]
    assert (
        list(context.layersToLoadOnCompletion()) == [result] == [f"{package}|layername=my points"]
    )
    assert read_layer(package)["z"] == pytest.approx(LOG_ZINC)


@pytest.fixture
def layered(escaped, targets):
    """A GeoPackage in My%20Data whose second layer has the samples."""
    path = str(Path(escaped).with_name("survey.gpkg"))
    for file in (targets, escaped):
        gdal.VectorTranslate(path, file, accessMode="update" if file is escaped else None)
    return path


def test_the_layer_that_fits_is_chosen_in_an_escaped_folder(estimates, layered):
    log = Log()
    assert estimates(INPUT=layered, log=log) == estimates()
    assert "the layer 'meuse' is read, and not" in log


@pytest.mark.parametrize("sheet", ["meuse", "targets"])
def test_a_layer_is_imported_from_an_escaped_folder(layered, meuse, targets, out, sheet):
    copy = run("importtable", INPUT=layered, SHEET=sheet, OUTPUT=out / "copy.gpkg")["OUTPUT"]
    assert read_layer(copy)["wkt"] == read_layer(meuse if sheet == "meuse" else targets)["wkt"]


def test_an_escaped_path_is_imported(escaped, out):
    copy = run("importtable", INPUT=escaped, OUTPUT=out / "copy.gpkg")["OUTPUT"]
    assert read_layer(copy)["z"] == pytest.approx(LOG_ZINC)
