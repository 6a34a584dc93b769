"""An output harms no table of a GeoPackage or a SpatiaLite file that the run reads."""

import pytest
from osgeo import gdal
from qgis.core import QgsVectorLayer
from qgis_support import Refused, read_layer, write_layer
from reference import TARGETS

REGISTER_VIEW = {
    "gpkg": [
        "INSERT INTO gpkg_contents (table_name, data_type, srs_id) "
        "VALUES ('seen', 'features', 28992)",
        "INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POINT', 28992, 0, 0)",
    ],
    "sqlite": [
        "INSERT INTO views_geometry_columns VALUES ('seen', 'geom', 'id', 'wells', 'geom', 1)"
    ],
}


@pytest.fixture
def database(tmp_path):
    """Makes a file with the tables wells, twin and depth, and the view seen of the wells."""

    def make(suffix):
        path = str(tmp_path / f"survey.{suffix}")
        wells = write_layer(tmp_path / "wells.gpkg", TARGETS, depth=range(len(TARGETS)))
        options = "-lco GEOMETRY_NAME=geom -lco FID=id -nlt POINT"
        creation = " -dsco SPATIALITE=YES" if suffix == "sqlite" else ""
        gdal.VectorTranslate(path, wells, options=f"{options} -nln wells{creation}")
        for name in ("twin", "depth"):
            gdal.VectorTranslate(path, wells, options=f"{options} -nln {name} -update")
        dataset = gdal.OpenEx(path, gdal.OF_UPDATE)
        for statement in ("CREATE VIEW seen AS SELECT * FROM Wells", *REGISTER_VIEW[suffix]):
            dataset.ExecuteSQL(statement)
        return path

    return make


def opened(source, provider):
    layer = QgsVectorLayer(source, "wells", provider)
    assert layer.isValid()
    return layer


@pytest.mark.parametrize(
    ("suffix", "provider", "spelling"),
    [
        ("gpkg", "ogr", "{}|layername=WELLS|subset=depth > 1"),
        ("gpkg", "ogr", "{}|layername=seen"),
        ("gpkg", "ogr", "{}|layername=twin|subset=SELECT * FROM seen"),
        ("gpkg", "ogr", "{}|layername=twin|subset=id IN (SELECT id FROM wells)"),
        ("gpkg", "ogr", "GPKG:{}:wells"),
        ("gpkg", "ogr", "GPKG:{}:features|layername=seen"),
        ("sqlite", "ogr", "{}|layername=seen"),
        ("sqlite", "spatialite", "dbname='{}' table=\"wells\" (geom) sql=depth > 1"),
        ("sqlite", "spatialite", "dbname='{}' key=id table=\"seen\" (geom)"),
        ("sqlite", "spatialite", "dbname='{}' key=id table=\"(SELECT * FROM wells)\" (geom)"),
        ("sqlite", "spatialite", "dbname='{}' table=twin (geom) sql=id IN (SELECT id FROM wells)"),
    ],
)
def test_an_output_onto_what_a_layer_reads(estimates, database, suffix, provider, spelling):
    path = database(suffix)
    targets = opened(spelling.format(path), provider)
    prefix = "spatialite://" if suffix == "sqlite" else "ogr:"
    with pytest.raises(Refused, match="also the file of TARGETS"):
        estimates(TARGETS=targets, OUTPUT_POINTS=f"{prefix}dbname='{path}' table=\"Wells\" (geom)")


@pytest.mark.parametrize(
    ("suffix", "prefix"), [("gpkg", "ogr:"), ("sqlite", "ogr:"), ("sqlite", "spatialite://")]
)
def test_a_table_named_as_a_filtered_field_is_written(draw, database, suffix, prefix):
    path = database(suffix)
    targets = f"{path}|layername=seen|subset=depth > 1"
    result = draw(TARGETS=targets, OUTPUT_POINTS=f"{prefix}dbname='{path}' table=depth (geom)")
    written = QgsVectorLayer(result["OUTPUT_POINTS"])
    assert [row["depth"] for row in written.getFeatures()] == list(range(2, len(TARGETS)))
    assert len(read_layer(path)["depth"]) == len(TARGETS)


def test_spatialite_opens_its_table_with_the_names_as_they_were(draw, database, out):
    table = f"dbname='{database('sqlite')}' table=\"My Sites\" (geom)"
    targets = write_layer(out / "sites.gpkg", TARGETS, pH=[7] * len(TARGETS))
    draw(TARGETS=targets, OUTPUT_POINTS=f"spatialite://{table}")
    written = opened(table, "spatialite")
    assert "pH" in written.fields().names()
    assert written.crs().authid() == "EPSG:28992"
