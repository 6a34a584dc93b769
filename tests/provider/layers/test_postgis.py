"""Outputs to a real PostgreSQL server harm no input and no other table, and show no password."""

from importlib import import_module

import pytest
from osgeo import gdal
from postgis_server import DATABASE, PASSWORD, PORT, USER, running_server
from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis_support import GIVEN_MODEL, Log, Refused, new_context, run

WELLS = """
    CREATE TABLE wells (id int PRIMARY KEY, geom geometry(Point, 28992));
    INSERT INTO wells SELECT n, ST_SetSRID(ST_Point(179000 + 100 * n, 331000), 28992)
    FROM generate_series(1, 10) AS n;
"""
EARLIER = "CREATE TABLE results AS SELECT 'earlier' AS note"


@pytest.fixture(scope="module")
def started():
    with running_server() as server:
        # PostGIS lives apart, so that each test can start with empty schemas.
        server.sql("CREATE SCHEMA extensions; CREATE EXTENSION postgis SCHEMA extensions")
        server.sql(f"ALTER DATABASE {DATABASE} SET search_path = public, extensions")
        yield server


@pytest.fixture
def server(started):
    """The server, with the table of wells and no other."""
    started.sql(
        "DROP SCHEMA IF EXISTS public, other CASCADE; "
        f"CREATE SCHEMA public; CREATE SCHEMA other; {WELLS}"
    )
    return started


@pytest.fixture
def krige(server, meuse):
    """Kriges at the wells, but for the parameters given."""

    def run_kriging(**parameters):
        usual = {"INPUT": meuse, "FIELD": "z", "TARGETS": address(server, "wells"), **GIVEN_MODEL}
        return run("kriging", **usual | parameters)

    return run_kriging


def address(server, table, **changes):
    return f"postgres://{server.connection(**changes)} table={table} (geom)"


def loaded(source, provider):
    layer = QgsVectorLayer(source, "wells", provider)
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer).id()


def tables(server):
    return server.sql(
        "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1"
    ).split()


def assert_wells_are_spared(server, krige, **parameters):
    with pytest.raises(Refused, match="also read as TARGETS") as refusal:
        krige(**{"OUTPUT_POINTS": address(server, '"public"."wells"')} | parameters)
    assert PASSWORD not in str(refusal.value)
    assert server.sql("SELECT count(*) FROM wells") == "10"


@pytest.mark.parametrize(
    "spelling",
    [
        'postgres://{connection} table="public"."wells" (geom)',
        'postgis:{connection} table="wells" (geom) sql=',
        "postgres:{connection} sslmode=disable key='id' table=wells",
        "postgres://{connection} host='{folder}/data/..' table='wells' (geom)",
    ],
)
def test_an_output_onto_an_input_however_it_is_spelt(server, krige, spelling):
    output = spelling.format(connection=server.connection(), folder=server.folder)
    assert_wells_are_spared(server, krige, OUTPUT_POINTS=output)


def test_an_output_through_a_service_and_another_user(server, krige, tmp_path, monkeypatch):
    server.sql(f"CREATE ROLE clerk LOGIN PASSWORD '{PASSWORD}' IN ROLE {USER}")
    settings = server.connection(user="clerk").replace("'", "").replace(" ", "\n")
    (tmp_path / "services").write_text(f"[survey]\n{settings}\n")
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    output = "postgres://service='survey' table=wells (geom)"
    assert_wells_are_spared(server, krige, OUTPUT_POINTS=output)


@pytest.mark.parametrize(
    ("provider", "spelling"),
    [
        ("postgres", '{connection} table="wells" (geom) sql=id > 3'),
        ("postgres", '{connection} key=id table="seen" (geom)'),
        ("postgres", '{connection} key=id table="(SELECT * FROM WELLS)" (geom)'),
        ("postgres", '{connection} key=id table="(SELECT * FROM listed())" (geom)'),
        ("postgres", "{connection} key=id table=twin (geom) sql=id IN (SELECT id FROM wells)"),
        ("ogr", "PG:{connection}|layername=wells"),
        ("ogr", "PG:{connection} tables=wells"),
        ("ogr", "PG:{connection}|layername=seen|subset=id > 3"),
        ("ogr", "PG:{connection}|layername=twin|subset=SELECT * FROM wells"),
        ("ogr", "{url}|layername=wells"),
    ],
)
def test_an_output_onto_what_a_layer_of_the_project_reads(server, krige, provider, spelling):
    server.sql(
        "CREATE VIEW seen AS SELECT * FROM wells; CREATE TABLE twin AS SELECT * FROM wells; "
        "CREATE FUNCTION listed() RETURNS SETOF twin LANGUAGE plpgsql AS "
        "'BEGIN RETURN QUERY SELECT * FROM wells; END'"
    )
    url = f"postgresql://{USER}:{PASSWORD}@/{DATABASE}?host={server.folder}&port={PORT}"
    source = spelling.format(connection=server.connection(), url=url)
    assert_wells_are_spared(server, krige, TARGETS=loaded(source, provider))


def test_an_output_onto_a_table_of_which_a_part_is_read(server, krige):
    layer = loaded(f"{server.connection()} table=wells (geom)", "postgres")
    targets = QgsProcessingFeatureSourceDefinition(layer, featureLimit=3)
    assert_wells_are_spared(server, krige, TARGETS=targets)


def test_an_output_onto_the_table_behind_a_virtual_layer(server, krige):
    loaded(f"{server.connection()} table=wells (geom)", "postgres")
    assert_wells_are_spared(server, krige, TARGETS=loaded("?query=SELECT * FROM wells", "virtual"))


def test_an_output_onto_the_parent_of_an_input_partition(server, krige):
    server.sql(
        "CREATE TABLE sites (LIKE wells) PARTITION BY RANGE (id); "
        "ALTER TABLE sites ATTACH PARTITION wells DEFAULT"
    )
    assert_wells_are_spared(server, krige, OUTPUT_POINTS=address(server, "sites"))


@pytest.mark.parametrize("table", ['"other"."wells"', '"Wells"', '"it\'s été"'])
def test_another_table_is_written(server, krige, table):
    krige(OUTPUT_POINTS=address(server, table))
    assert server.sql(f"SELECT count(estimate), count(geom) FROM {table}") == "10|10"
    assert server.sql("SELECT count(*) FROM wells") == "10"


def test_a_table_of_the_same_name_in_another_database_is_written(server, krige):
    server.sql("CREATE DATABASE office")
    server.sql(f"CREATE EXTENSION postgis; {WELLS}", "office")
    krige(OUTPUT_POINTS=address(server, "wells", dbname="office"))
    assert server.sql("SELECT count(estimate) FROM wells", "office") == "10"


def test_a_table_of_the_same_name_on_another_server_is_written(krige):
    with running_server() as second:
        second.sql(f"CREATE EXTENSION postgis; {WELLS}")
        krige(OUTPUT_POINTS=address(second, "wells"))
        assert second.sql("SELECT count(estimate) FROM wells") == "10"


def test_an_earlier_result_is_replaced_each_time(server, krige):
    server.sql(EARLIER)
    for _ in range(2):
        krige(OUTPUT_POINTS=address(server, "results"))
    assert server.sql("SELECT count(estimate) FROM results") == "10"
    assert tables(server) == ["results", "wells"]


@pytest.mark.parametrize("prefix", ["postgres://", "postgis:"])
def test_the_result_is_loaded_from_its_table(server, krige, prefix):
    place = address(server, "results").replace("postgres://", prefix)
    context = new_context()
    output = QgsProcessingOutputLayerDefinition(place, QgsProject.instance())
    result = krige(OUTPUT_POINTS=output, context=context)["OUTPUT_POINTS"]
    assert list(context.layersToLoadOnCompletion()) == [result]
    assert QgsProcessingUtils.mapLayerFromString(result, context).featureCount() == 10


def test_a_table_without_geometry_gets_the_coordinates(server, krige):
    krige(OUTPUT_POINTS=address(server, "results").removesuffix(" (geom)"))
    assert server.sql("SELECT x, y FROM results WHERE id = 1") == "179100|331000"


def test_two_outputs_cannot_share_a_table(server, krige):
    with pytest.raises(Refused, match="also the table of OUTPUT_CV"):
        krige(OUTPUT_CV=address(server, "new"), OUTPUT_POINTS=address(server, '"public"."new"'))


def test_a_table_that_a_view_needs_is_refused_before_the_work(server, krige):
    server.sql(f"{EARLIER}; CREATE VIEW notes AS SELECT * FROM results")
    log = Log()
    with pytest.raises(Refused, match="view notes depends on table results"):
        krige(OUTPUT_POINTS=address(server, "results"), log=log)
    assert "Variogram" not in log


def test_a_cancel_while_writing_leaves_the_earlier_table(server, krige, monkeypatch):
    server.sql(EARLIER)
    log = Log()
    targets = import_module("geostat.processing_provider.layers.writing.targets")
    point_at = targets._point_at
    monkeypatch.setattr(targets, "_point_at", lambda *place: log.cancel() or point_at(*place))
    with pytest.raises(Refused, match="Cancelled"):
        krige(OUTPUT_POINTS=address(server, "results"), log=log)
    assert server.sql("SELECT note FROM results") == "earlier"
    assert tables(server) == ["results", "wells"]


def test_a_last_row_that_the_server_refuses_leaves_the_earlier_table(server, krige, monkeypatch):
    server.sql(EARLIER)
    output_type = import_module("geostat.processing_provider.layers.writing.sinks").FeatureOutput
    fill = output_type._fill

    def fill_a_strict_table(output, *arguments):
        server.sql(f"ALTER TABLE {tables(server)[0]} ADD CHECK (id < 10)")
        return fill(output, *arguments)

    monkeypatch.setattr(output_type, "_fill", fill_a_strict_table)
    with pytest.raises(Refused, match="violates check constraint"):
        krige(OUTPUT_POINTS=address(server, "results"))
    assert server.sql("SELECT note FROM results") == "earlier"
    assert tables(server) == ["results", "wells"]


def test_if_one_table_cannot_be_replaced_no_output_is(server, krige, out, monkeypatch):
    server.sql(f"{EARLIER}; CREATE TABLE checks AS SELECT * FROM results")
    delivery = import_module("geostat.processing_provider.layers.writing.delivery").Delivery
    complete = delivery.complete

    def complete_after_a_new_view(self):
        server.sql("CREATE VIEW notes AS SELECT * FROM results")
        complete(self)

    monkeypatch.setattr(delivery, "complete", complete_after_a_new_view)
    outputs = {"OUTPUT_CV": address(server, "checks"), "OUTPUT_POINTS": address(server, "results")}
    with pytest.raises(Refused, match="view notes depends"):
        krige(**outputs, OUTPUT=out / "map.tif", PIXEL_SIZE=200)
    assert server.sql("SELECT * FROM checks, results") == "earlier|earlier"
    assert tables(server) == ["checks", "results", "wells"]
    assert not (out / "map.tif").exists()


@pytest.mark.parametrize(
    "spelling",
    [
        "PG:{connection} tables=wells",
        "ogr:dbname='PG:{bare}' table=wells (geom)",
        "postgresql://{user}:{password}@/field?host={folder}&port={port}&table=wells",
        "postgres://{connection}",
    ],
)
def test_an_address_that_qgis_cannot_write_to(server, krige, spelling):
    connection = server.connection()
    parts = {"user": USER, "password": PASSWORD, "folder": server.folder, "port": PORT}
    output = spelling.format(connection=connection, bare=connection.replace("'", ""), **parts)
    with pytest.raises(Refused, match="a table as postgres://") as refusal:
        krige(OUTPUT_POINTS=output)
    assert PASSWORD not in str(refusal.value)
    assert tables(server) == ["wells"]


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("TARGETS", "missing", "cannot be opened"),
        ("OUTPUT_POINTS", '"missing"."results"', 'schema "missing" does not exist'),
    ],
)
def test_a_refusal_shows_no_password(server, krige, out, name, table, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        krige(**{"OUTPUT_POINTS": out / "at.gpkg", name: address(server, table)})
    assert PASSWORD not in str(refusal.value)


@pytest.mark.parametrize("changes", [{"password": "Mistyp3d"}, {"dbname": "nowhere"}])
def test_a_connection_that_fails_shows_no_password(server, krige, changes):
    with pytest.raises(Refused, match="Check the connection") as refusal:
        krige(OUTPUT_POINTS=address(server, "results", **changes))
    assert changes.get("password", PASSWORD) not in str(refusal.value)


def test_a_layer_named_by_its_address_shows_no_password(server, krige, out):
    server.sql("ALTER TABLE wells ADD z float; UPDATE wells SET z = nullif(id, 4)")
    source = f"{server.connection()} table=wells (geom)"
    layer = QgsVectorLayer(source, source, "postgres")
    log = Log()
    files = {"OUTPUT": out / "map.tif", "REPORT": out / "report.html"}
    results = krige(
        INPUT=layer, OUTPUT_POINTS=address(server, "results"), PIXEL_SIZE=200, log=log, **files
    )
    assert "password=***" in log
    assert PASSWORD not in log
    assert PASSWORD not in str(results)
    assert [file for file in out.iterdir() if PASSWORD.encode() in file.read_bytes()] == []


def test_a_table_that_gdal_reads_is_no_obstacle_to_another(server, krige, targets):
    gdal.VectorTranslate(f"PG:{server.connection()}", targets, layerName="other.wells")
    layer = loaded(f"PG:{server.connection()} active_schema=other|layername=wells", "ogr")
    krige(TARGETS=layer, OUTPUT_POINTS=address(server, "wells"))
    count = server.sql("SELECT count(*) FROM other.wells")
    assert server.sql("SELECT count(estimate) FROM wells") == count
