"""Outputs arrive whole or not at all, in any format, and are styled."""

import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis_support import Log, Raster, Refused, new_context, read_layer, run, write_layer
from reference import GSTAT


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def everything(out, targets):
    return {
        "TARGETS": targets,
        "OUTPUT": out / "map.asc",
        "OUTPUT_STDDEV": out / "sd.tif",
        "OUTPUT_POINTS": out / "at.shp",
        "OUTPUT_CV": out / "cv.gpkg",
    }


@pytest.mark.parametrize("name", ["map.asc", "map.img", "map.nc", "map.gpkg", "map.TIF", "map"])
def test_raster_formats(draw, out, name):
    path = draw(OUTPUT=out / name, RADIUS=500)["OUTPUT"]
    assert not [file for file in contents(out) if "draft" in file]
    expected = Raster.read(draw(OUTPUT=out / "plain.tif", RADIUS=500)["OUTPUT"])
    np.testing.assert_allclose(Raster.read(path).cells, expected.cells, rtol=1e-6)


@pytest.mark.parametrize("name", ["at.shp", "at.geojson", "at.csv", "at.xlsx", "at"])
def test_vector_formats(estimates, out, name):
    written = np.array(estimates(OUTPUT_POINTS=out / name), float)
    np.testing.assert_allclose(written, GSTAT["ordinary"], atol=1e-6)


def test_temporary_outputs_and_a_table_in_an_existing_geopackage(draw, out, targets):
    existing = write_layer(out / "existing.gpkg", [(0, 0)])
    context = new_context()
    table = f"ogr:dbname='{existing}' table=\"cv\" (geom)"
    results = draw(
        TARGETS=targets,
        OUTPUT="TEMPORARY_OUTPUT",
        OUTPUT_POINTS="TEMPORARY_OUTPUT",
        OUTPUT_CV=table,
        context=context,
    )
    layers = [
        QgsProcessingUtils.mapLayerFromString(results[name], context)
        for name in ("OUTPUT_POINTS", "OUTPUT_CV")
    ]
    assert [layer.featureCount() for layer in layers] == [len(GSTAT), 155]
    assert read_layer(existing)["wkt"] == ["POINT (0 0)"]
    assert np.isfinite(Raster.read(results["OUTPUT"]).cells).all()


@pytest.mark.parametrize("share", [0, 22, 25, 28, 30, 90, 100])
def test_a_cancel_harms_no_earlier_output(draw, out, everything, share):
    draw(**everything)
    before = contents(out)
    log = Log()
    log.progressChanged.connect(lambda percent: percent >= share and log.cancel())
    if not share:
        log.cancel()
    with pytest.raises(Refused, match="Cancelled"):
        draw(**everything, RANGE=500, OUTPUT_WEIGHTS=out / "new.csv", log=log)
    assert contents(out) == before


@pytest.mark.parametrize(
    "name", ["OUTPUT", "OUTPUT_STDDEV", "OUTPUT_CV", "OUTPUT_WEIGHTS", "REPORT"]
)
def test_a_write_that_fails_half_way_leaves_nothing(draw, out, everything, name):
    paths = {**everything, "OUTPUT_WEIGHTS": out / "weights.csv", "REPORT": out / "report.html"}
    outputs = {"OUTPUT": None, name: paths[name]}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(Refused, match="written"):
            draw(**outputs, TARGETS=everything["TARGETS"], PIXEL_SIZE=10)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not contents(out)


def test_a_file_that_cannot_be_replaced_is_refused_before_the_work(
    draw, out, everything, monkeypatch
):
    """As on Windows, when another program holds the file."""
    draw(**everything)
    before = contents(out)
    replace = Path.replace
    log = Log()

    def locked(path, target):
        if path == out / "sd.tif":
            raise PermissionError(13, "In use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(Refused, match="another program"):
        draw(**everything, RANGE=500, log=log)
    assert (contents(out), log.progress()) == (before, 0)


def test_a_last_move_that_fails_undoes_the_others_and_keeps_the_results(
    draw, out, everything, monkeypatch
):
    draw(**everything)
    before = contents(out)
    replace = Path.replace
    log = Log()

    def locked(path, target):
        if path == out / "sd.tif" and log.progress():
            raise PermissionError(13, "In use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(Refused, match=r"another program.*are kept in"):
        draw(**everything, RANGE=500, log=log)
    [kept] = out.glob("geostat-results-*")
    assert contents(out) == before | {kept.name: False}
    assert set(contents(kept)) == set(before)
    assert contents(kept)["sd.tif"] != before["sd.tif"]


def test_stale_statistics_go_with_the_old_raster(draw, out):
    for name in ("map.tif", "map.tif.aux.xml", "map.tif.ovr", "map.qml"):
        (out / name).write_text("old")
    draw()
    assert sorted(contents(out)) == ["map.qml", "map.tif"]


@pytest.mark.parametrize(
    ("name", "file", "words"),
    [
        ("OUTPUT_STDDEV", "missing/sd.tif", "folder does not exist"),
        ("OUTPUT_STDDEV", ".", "it is a folder"),
        ("OUTPUT_STDDEV", "sd.png", "'.png' is no format"),
        ("OUTPUT_STDDEV", "map.tif", "also the file of OUTPUT"),
        ("OUTPUT_CV", "cv.docx", "no vector format"),
        ("OUTPUT_CV", "../meuse.gpkg", "also the file of INPUT"),
    ],
)
def test_unwritable_outputs(draw, out, name, file, words):
    with pytest.raises(Refused, match=words):
        draw(**{name: out / file})
    assert not contents(out)


def test_only_layers_to_be_loaded_are_loaded_and_styled(draw, out):
    context = new_context()
    loaded = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    results = draw(OUTPUT=loaded, OUTPUT_STDDEV=out / "sd.tif", context=context)
    assert list(context.layersToLoadOnCompletion()) == [results["OUTPUT"]]
    details = context.layerToLoadOnCompletionDetails(results["OUTPUT"])
    layer = QgsRasterLayer(results["OUTPUT"])
    details.postProcessor().postProcessLayer(layer, context, Log())
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    assert details.name == "Estimate of z"
    assert (items[0].color.name(), items[-1].color.name()) == ("#440154", "#fde725")
    assert [item.value for item in items] == [*np.arange(5, 7.3, 0.25), np.inf]


def test_progress_rises_to_the_end(draw, out, everything):
    log = Log()
    shares = []
    log.progressChanged.connect(shares.append)
    draw(**everything, RANGE=None, PIXEL_SIZE=6, NEIGHBORS=8, REPORT=out / "report.html", log=log)
    assert shares == sorted(shares)
    assert shares[-1] == 100
    assert np.diff(shares).max() < 25


def test_a_temporary_layer_of_points_without_a_crs_gets_none(samples):
    context = new_context()
    results = run(
        "importtable", context=context, INPUT=samples / "section.csv", OUTPUT="TEMPORARY_OUTPUT"
    )
    assert not context.getMapLayer(results["OUTPUT"]).crs().isValid()
