"""Reading by the column gives what reading feature by feature gives, or steps aside."""

from importlib import import_module

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis_support import Refused, read_layer, run, write_layer

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(0, 100, (60, 2)).round(3)
VALUES = RANDOM.normal(size=60).round(3)
NAMES = [("007", "7", "b")[number % 3] for number in range(60)]
ROWS = [f"{x},{y},{value},{name}" for (x, y), value, name in zip(POINTS, VALUES, NAMES)]
HAS_STREAMS = hasattr(ogr.Layer, "GetArrowStreamAsNumPy")


def module(name):
    return import_module(f"geostat.processing_provider.layers.{name}")


@pytest.fixture
def compare(monkeypatch, out):
    """Runs with and without the fast readers, and tells whether they took every read."""
    bulk = module("tables.bulk")
    reader = module("reading.table_rows")
    targets = write_layer(out / "targets.gpkg", [(30, 40), (70, 20)])
    slowly = reader.read_features
    calls = []

    def counted(features, count, *rest, **options):
        calls.append(count)
        return slowly(features, count, *rest, **options)

    monkeypatch.setattr(reader, "read_features", counted)
    monkeypatch.setattr(module("tables.formats.text_tables"), "CHARACTERS_AT_A_TIME", 200)
    monkeypatch.setattr(module("tables.formats.rows"), "ROWS_AT_A_TIME", 7)

    def outcome(source, least):
        monkeypatch.setattr(bulk, "LEAST_FEATURES", least)
        shared = {"INPUT": source, "TARGETS": targets, "OUTPUT_POINTS": out / "at.gpkg"}
        try:
            run(
                "kriging",
                FIELD="value",
                RANGE=50,
                PARTIAL_SILL=1,
                OUTPUT_CV=out / "cv.gpkg",
                **shared,
            )
            run("indicatorkriging", FIELD="name", **shared)
        except Refused as refusal:
            return str(refusal)
        return read_layer(out / "cv.gpkg"), read_layer(out / "at.gpkg")

    def both(source, twin=None):
        expected = outcome(twin or source, 10**9)
        calls.clear()
        assert outcome(source, 10) == expected
        return all(count == 2 for count in calls)

    return both


@pytest.mark.parametrize(
    ("rows", "ending", "samples"),
    [
        (ROWS, "\n", None),
        (ROWS, "\r\n", None),
        ([*ROWS, "5,5,,b", "6,6,NA,", ""], "\n", None),
        ([*ROWS, "5,5,1_0,b"], "\n", None),
        ([*ROWS, "5,5,inf,b"], "\n", None),
        ([*ROWS[:30], ",,,", *ROWS[30:]], "\n", ROWS),
        ([*ROWS[:30], "", *ROWS[30:]], "\n", ROWS),
        ([*ROWS, '5,5,"1,5",b'], "\n", None),
        ([*ROWS, '5,5,"1.5","b, c"'], "\n", None),
        ([*ROWS, "5,5,1", "6,6,1,b,"], "\n", None),
        ([*ROWS, "Total,,3,"], "\n", ROWS),
    ],
)
def test_text_tables(compare, tmp_path, out, rows, ending, samples):
    """A file's columns hold what QGIS reads from a file of its samples alone."""
    (out / "table.csv").write_bytes(ending.join(["X,Y,value,name", *rows]).encode())
    (tmp_path / "table.csv").write_text("\n".join(["X,Y,value,name", *(samples or rows)]))
    assert compare(out / "table.csv", QgsVectorLayer(str(tmp_path / "table.csv"), "table"))


@pytest.mark.parametrize(
    ("shape", "last", "is_fast"),
    [
        ("POINT ({} {})", "POINT (5 5)", True),
        ("POINT Z ({} {} 3)", "POINT Z (5 5 1)", True),
        ("POINT ({} {})", None, False),
        ("MULTIPOINT ({} {})", "MULTIPOINT (5 5, 6 6)", False),
    ],
)
def test_geopackages(compare, out, shape, last, is_fast):
    shapes = [*(shape.format(*point) for point in POINTS), last]
    names = [*NAMES[:-1], None, "é"]
    path = write_layer(out / "layer.gpkg", shapes, value=[None, *VALUES], name=names)
    assert compare(path) == (is_fast and HAS_STREAMS)


@pytest.mark.parametrize(("name", "is_fast"), [("c", True), ("é", False)])
def test_shapefiles(compare, out, name, is_fast):
    """Letters beyond ASCII depend on the encoding that the layer has in QGIS."""
    names = [*NAMES[:-1], None, name]
    path = write_layer(out / "layer.gpkg", [*POINTS, (5, 5)], value=[None, *VALUES], name=names)
    gdal.VectorTranslate(str(out / "layer.shp"), gdal.OpenEx(path, gdal.OF_VECTOR))
    assert compare(str(out / "layer.shp")) == (is_fast and HAS_STREAMS)


@pytest.mark.parametrize("change", ["filter", "selection", "edit", "deleted row"])
def test_a_layer_is_read_as_it_shows(compare, out, change):
    path = write_layer(out / "layer.gpkg", POINTS.tolist(), value=VALUES, name=NAMES)
    layer = QgsVectorLayer(path, "layer", "ogr")
    QgsProject.instance().addMapLayer(layer)
    source = layer.id()
    if change == "filter":
        layer.setSubsetString("value > -1")
    elif change == "selection":
        layer.selectByIds(list(range(1, 45)))
        source = QgsProcessingFeatureSourceDefinition(source, True)
    elif change == "edit":
        layer.startEditing()
        layer.changeAttributeValue(3, 1, 99.0)
    else:
        layer.dataProvider().deleteFeatures([4, 9])
    assert compare(source) == (change == "deleted row" and HAS_STREAMS)
