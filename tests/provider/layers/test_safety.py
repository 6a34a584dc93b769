"""No output harms an input or another table, and no row's result lands on another row."""

import os
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis_support import Raster, Refused, new_context, write_layer, write_raster
from reference import LOG_ZINC, POINTS

TRANSFORM = (178_000, 100, 0, 334_000, 0, -100)
SLOPE = np.indices((50, 40)).sum(axis=0) / 10


def assert_refused(draw, file, **parameters):
    before = Path(file).read_bytes()
    with pytest.raises(Refused, match="also the file of"):
        draw(**parameters)
    assert Path(file).read_bytes() == before


def loaded(layer):
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer).id()


@pytest.fixture
def table(out):
    rows = np.column_stack([POINTS, LOG_ZINC])
    np.savetxt(out / "p.csv", rows, delimiter=",", header="x,y,z", comments="")
    return out / "p.csv"


@pytest.fixture
def package(meuse, tmp_path):
    """The samples' GeoPackage, with two rasters added."""
    source = write_raster(tmp_path / "slope.tif", SLOPE, TRANSFORM)
    for name in ("dist", "other"):
        options = ["APPEND_SUBDATASET=YES", f"RASTER_TABLE={name}"]
        gdal.Translate(meuse, source, outputType=gdal.GDT_Float32, creationOptions=options)
    return meuse


def test_the_file_of_a_delimited_text_layer(draw, table):
    uri = f"{table.as_uri()}?xField=x&yField=y&crs=EPSG:28992"
    layer = QgsVectorLayer(uri, "p", "delimitedtext")
    assert_refused(draw, table, INPUT=loaded(layer), OUTPUT_CV=table)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_under_another_name(draw, table, out, link):
    link(table, out / "link.csv")
    assert_refused(draw, table, INPUT=out / "link.csv", OUTPUT_CV=table)


def test_the_file_behind_a_virtual_layer(draw, meuse):
    loaded(QgsVectorLayer(meuse, "samples"))
    layer = QgsVectorLayer("?query=SELECT * FROM samples", "view", "virtual")
    assert_refused(draw, meuse, INPUT=loaded(layer), OUTPUT_CV=meuse)


def test_the_file_behind_a_virtual_raster(draw, out):
    source = write_raster(out / "slope.tif", SLOPE, TRANSFORM)
    gdal.BuildVRT(str(out / "mosaic.vrt"), [source]).FlushCache()
    assert_refused(draw, source, DRIFT=str(out / "mosaic.vrt"), OUTPUT=source)


def test_a_part_of_a_shapefile(draw, meuse, out):
    gdal.VectorTranslate(str(out / "p.shp"), meuse)
    assert_refused(draw, out / "p.dbf", INPUT=out / "p.shp", OUTPUT_CV=out / "p.dbf")


def test_a_raster_joins_the_tables_of_a_geopackage_and_replaces_its_own(draw, package):
    path = Path(package).rename(Path(package).with_name("project.gpkg"))
    inputs = {"INPUT": f"{path}|layername=meuse", "DRIFT": f"GPKG:{path}:dist"}
    draw(**inputs, OUTPUT=path, RANGE=300)
    joined = Raster.read(draw(**inputs, OUTPUT=path)["OUTPUT"])
    alone = Raster.read(draw(**inputs)["OUTPUT"])
    np.testing.assert_allclose(joined.cells, alone.cells, rtol=1e-6)
    np.testing.assert_allclose(Raster.read(f"GPKG:{path}:other").cells, SLOPE, rtol=1e-6)


def test_a_raster_is_loaded_from_inside_a_geopackage(draw, package):
    path = Path(package).rename(Path(package).with_name("project.gpkg"))
    context = new_context()
    output = QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())
    draw(INPUT=f"{path}|layername=meuse", OUTPUT=output, context=context)
    [place] = context.layersToLoadOnCompletion()
    assert QgsProcessingUtils.mapLayerFromString(place, context).source().endswith(":project")


def test_points_join_the_tables_of_a_geopackage_and_are_loaded_from_there(draw, package):
    path = Path(package).rename(Path(package).with_name("project.gpkg"))
    context = new_context()
    output = QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())
    for _ in range(2):
        results = draw(INPUT=f"{path}|layername=meuse", OUTPUT_CV=output, context=context)
    place = results["OUTPUT_CV"]
    assert list(context.layersToLoadOnCompletion()) == [place]
    assert "residual" in QgsVectorLayer(place).fields().names()
    source = ogr.Open(str(path))
    assert [layer.GetFeatureCount() for layer in source] == [155, 155]
    del source
    assert QgsRasterLayer(f"GPKG:{path}:dist").isValid()


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="Only Linux lists the open files.")
@pytest.mark.parametrize("name", ["map.tif", "map.gpkg", "map.asc"])
def test_no_output_stays_open(draw, out, name):
    context = new_context()
    draw(OUTPUT=out / name, OUTPUT_CV=out / "cv.gpkg", context=context)
    assert not [file for file in Path("/proc/self/fd").iterdir() if out in file.resolve().parents]
    assert not context.temporaryLayerStore().mapLayersByName("cv")


def test_estimates_reach_the_rows_of_an_indexed_table(estimates, out):
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(out / "table.gpkg"))
    source.CreateLayer("table", geom_type=ogr.wkbNone).SyncToDisk()
    for column in ("x REAL", "y REAL", "remark TEXT"):
        source.ExecuteSQL(f'ALTER TABLE "table" ADD COLUMN {column}')
    rows = ", ".join(f"({x}, {y})" for x, y in POINTS)
    source.ExecuteSQL(f'INSERT INTO "table" (x, y) VALUES {rows}')
    source.ExecuteSQL('CREATE INDEX places ON "table" (x, y)')
    del source
    np.testing.assert_allclose(estimates(TARGETS=out / "table.gpkg"), LOG_ZINC, atol=1e-6)


def test_a_large_view_without_ids(estimates, meuse, monkeypatch):
    bulk = import_module("geostat.processing_provider.layers.tables.bulk")
    monkeypatch.setattr(bulk, "LEAST_FEATURES", 10)
    source = ogr.Open(meuse, 1)
    for statement in (
        "CREATE VIEW seen AS SELECT geom, z FROM meuse",
        "INSERT INTO gpkg_contents (table_name, data_type, srs_id) "
        "VALUES ('seen', 'features', 28992)",
        "INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POINT', 28992, 0, 0)",
    ):
        source.ExecuteSQL(statement)
    del source
    assert estimates(INPUT=f"{meuse}|layername=seen") == estimates()


def test_the_chosen_encoding_is_written(estimates, out):
    output = QgsProcessingOutputLayerDefinition(str(out / "at.shp"))
    output.createOptions = {"fileEncoding": "windows-1251"}
    targets = write_layer(out / "t.gpkg", [POINTS[0]], name=["родник"])
    estimates(TARGETS=targets, OUTPUT_POINTS=output)
    assert "родник".encode("cp1251") in (out / "at.dbf").read_bytes()
    written = QgsVectorLayer(str(out / "at.shp"))
    assert [feature["name"] for feature in written.getFeatures()] == ["родник"]
