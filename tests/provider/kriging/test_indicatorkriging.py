import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsRasterLayer
from qgis_support import (
    GIVEN_MODEL,
    Log,
    Raster,
    Refused,
    new_context,
    read_layer,
    run,
    write_layer,
)
from reference import LOG_ZINC, POINTS, SPHERICAL

from geostat_qgis import fit_kriging

THIRDS = np.digitize(LOG_ZINC, [5.4, 6.2])


@pytest.mark.parametrize("thresholds", ["6.5, 5.5", "5,5;6,5", " 5.5 6.5 5.5", [5.5, 6.5]])
def test_thresholds(meuse, targets, out, thresholds):
    outputs = {"OUTPUT": out / "p.tif", "TARGETS": targets, "OUTPUT_POINTS": out / "at.gpkg"}
    run(
        "indicatorkriging",
        INPUT=meuse,
        FIELD="z",
        THRESHOLDS=thresholds,
        PIXEL_SIZE=200,
        **outputs,
        **GIVEN_MODEL,
    )
    raster = Raster.read(out / "p.tif")
    table = read_layer(out / "at.gpkg")
    assert raster.descriptions == ["Probability of z > 5.5", "Probability of z > 6.5"]

    def exceedance(threshold):
        kriging = fit_kriging(POINTS, threshold < LOG_ZINC, variogram=SPHERICAL)
        return kriging.predict(raster.centres).estimate.clip(0, 1)

    low = exceedance(5.5)
    high = exceedance(6.5)
    ordered = np.where(low >= high, [low, high], (low + high) / 2)
    np.testing.assert_allclose(raster.bands.reshape(2, -1), ordered, atol=1e-6)
    assert (np.array(table["p_5_5"]) >= table["p_6_5"]).all()


@pytest.mark.parametrize(
    ("cells", "labels", "codes"),
    [
        ([-4, 10, 200], ["-4", "10", "200"], [-4, 10, 200]),
        (["9", "10.0000", " 5000000000"], ["9", "10", "5000000000"], [9, 10, 5e9]),
        (["<b>clay", "loam $x^{", "Sand"], ["<b>clay", "loam $x^{", "Sand"], [1, 2, 3]),
    ],
)
def test_classes_keep_their_codes_and_labels(tmp_path, out, cells, labels, codes):
    column = [cells[number] for number in THIRDS[:-1]] + [None]
    layer = write_layer(tmp_path / "soil.gpkg", POINTS, soil=column)
    context = new_context()
    log = Log()
    outputs = {
        "OUTPUT": out / "p.tif",
        "OUTPUT_POINTS": out / "at.gpkg",
        "REPORT": out / "r.html",
        "OUTPUT_MODE": QgsProcessingOutputLayerDefinition(str(out / "mode.tif"), context.project()),
    }
    results = run(
        "indicatorkriging",
        INPUT=layer,
        FIELD="soil",
        TARGETS=layer,
        PIXEL_SIZE=200,
        context=context,
        log=log,
        **outputs,
    )
    raster = Raster.read(out / "p.tif")
    table = read_layer(out / "at.gpkg")
    assert raster.descriptions == [f"Probability of soil = {label}" for label in labels]
    np.testing.assert_allclose(raster.bands.sum(axis=0), 1, atol=1e-6)
    likeliest = np.array(codes)[raster.bands.argmax(axis=0)]
    np.testing.assert_array_equal(Raster.read(out / "mode.tif").cells, likeliest)
    assert list(map(str, table["mode"][:-1])) == [labels[number] for number in THIRDS[:-1]]
    assert (results["POINTS_USED"], "skipped 1 row" in log) == (154, True)
    assert "<b>clay" not in (out / "r.html").read_text("utf-8")

    loaded = QgsRasterLayer(results["OUTPUT_MODE"])
    details = context.layerToLoadOnCompletionDetails(results["OUTPUT_MODE"])
    details.postProcessor().postProcessLayer(loaded, context, log)
    legend = [(entry.value, entry.label) for entry in loaded.renderer().classes()]
    assert legend == list(zip(codes, labels))


def test_doubtful_classes_and_thresholds_are_named(meuse, tmp_path, out):
    soil = ["Clay", *np.where(THIRDS[1:], "clay", "sand")]
    layer = write_layer(tmp_path / "soil.gpkg", POINTS, soil=soil)
    log = Log()
    run(
        "indicatorkriging", INPUT=layer, FIELD="soil", PIXEL_SIZE=500, OUTPUT=out / "p.tif", log=log
    )
    run(
        "indicatorkriging",
        INPUT=meuse,
        FIELD="z",
        THRESHOLDS="800",
        PIXEL_SIZE=500,
        REPORT=out / "r.html",
        log=log,
    )
    assert "'Clay', 'clay' look alike" in log
    assert "Fewer than 5 points meet, or fail, 'soil = Clay'" in log
    assert "All points or none meet 'z > 800'" in log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "field 'z': It holds continuous values such as 4.7.*Give thresholds"),
        ({"FIELD": "fid"}, "155 classes"),
        ({"THRESHOLDS": "5, high"}, "'high' is no plain number"),
        ({"THRESHOLDS": "1,000"}, "'000' is no plain number"),
        ({"THRESHOLDS": "nan"}, "'nan' is no plain number"),
        ({"THRESHOLDS": "5", "OUTPUT_MODE": "mode.tif"}, "it is for classes"),
    ],
)
def test_refusals(meuse, out, parameters, words):
    usual = {"INPUT": meuse, "FIELD": "z", "OUTPUT": out / "p.tif"}
    with pytest.raises(Refused, match=words):
        run("indicatorkriging", **usual | parameters)
    assert not list(out.iterdir())


def test_classes_from_a_text_table(tmp_path, out):
    names = ["Löss", "Lo\u0308ss ", "Ton"]
    rows = [f"{x};{y};{names[number]}" for (x, y), number in zip(POINTS.astype(int), THIRDS)]
    text = "\n".join(["x;y;soil", *rows])
    (tmp_path / "soil.csv").write_text(text, "utf-8")
    (tmp_path / "old.csv").write_text(text.replace("o\u0308", "ö"), "cp1252")
    for name, guessed in (("soil.csv", False), ("old.csv", True)):
        log = Log()
        run(
            "indicatorkriging",
            INPUT=tmp_path / name,
            FIELD="soil",
            OUTPUT=out / "p.tif",
            log=log,
        )
        assert Raster.read(out / "p.tif").descriptions == [
            "Probability of soil = Löss",
            "Probability of soil = Ton",
        ]
        assert ("read as cp1252" in log) == guessed


def test_points_without_a_class_do_not_widen_the_sampled_area(out):
    def filled(name, points, soil):
        layer = write_layer(out / name, points, soil=soil)
        grid = {"EXTENT": "178000,182000,329000,334000"}
        run(
            "indicatorkriging",
            INPUT=layer,
            FIELD="soil",
            CLIP=1,
            PIXEL_SIZE=200,
            OUTPUT=out / "p.tif",
            **grid,
        )
        return np.isfinite(Raster.read(out / "p.tif").cells)

    unlabelled = filled("a.gpkg", [*POINTS, (181_900, 329_100)], [*THIRDS, None])
    np.testing.assert_array_equal(unlabelled, filled("b.gpkg", POINTS, THIRDS))


def test_classes_that_differ_only_in_sign_keep_their_own_fields(out):
    layer = write_layer(out / "soil.gpkg", POINTS, soil=THIRDS - 1)
    run(
        "indicatorkriging",
        INPUT=layer,
        FIELD="soil",
        TARGETS=layer,
        OUTPUT_POINTS=out / "at.gpkg",
        **GIVEN_MODEL,
    )
    table = read_layer(out / "at.gpkg")
    probabilities = [table[name] for name in ("p_minus_1", "p_0", "p_1")]
    np.testing.assert_allclose(probabilities, np.eye(3)[THIRDS].T, atol=1e-6)
