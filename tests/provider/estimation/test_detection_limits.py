"""BELOW_LIMIT, in the readers and in every tool that maps values."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer

HOLE, LAYER = np.indices((16, 4)).reshape(2, -1)
PLACES = (np.indices((4, 4)).reshape(2, -1).T * 60.0 + 10)[HOLE]
VALUES = np.exp(2.2 + np.sin(PLACES[:, 0] / 50) + np.cos(PLACES[:, 1] / 40 + LAYER / 3) / 2)
IS_LOW = VALUES < 10
TEXTS = np.where(IS_LOW, "<10", VALUES.round(2).astype(str))
TOP = LAYER == 0
POINTS = np.array([f"POINT Z ({x} {y} {-z})" for (x, y), z in zip(PLACES, LAYER + 0.5)])
MODEL = {"MODEL": 2, "NUGGET": 0.05, "PARTIAL_SILL": 1, "RANGE": 200, "TRANSFORM": 1}
SETTINGS = {
    "kriging": MODEL,
    "cokriging": {**MODEL, "SECONDARY_FIELDS": "other"},
    "kriging3d": {**MODEL, "VERTICAL_RANGE": 4, "TOP": 0, "BASE": -4, "LAYER_THICKNESS": 1},
    "layerkriging": {**MODEL, "WELL_FIELD": "well", "DEPTH_FIELD": "md", "TOP": 0, "BASE": 4},
    "gaussiansimulation": {**MODEL, "REALIZATIONS": 30, "SEED": 1},
}
SETTINGS["layerkriging"]["LAYERS"] = 4
IN_VOLUME = ("kriging3d", "layerkriging")
HALF, CENSORED, SKIP = 1, 2, 3


@pytest.fixture
def run_on(tmp_path):
    """Runs a tool on sixteen holes, or on their top samples, and returns its results and log."""

    def run_it(name, treatment, texts=TEXTS, **parameters):
        rows = TOP | (name in IN_VOLUME or "GROUP_FIELD" in parameters)
        other = np.where(VALUES < 5, "<5", (VALUES * (1 + np.sin(HOLE) / 4)).astype(str))
        columns = {"well": HOLE, "md": LAYER + 0.5, "value": texts, "other": other}
        layer = write_layer(
            tmp_path / f"samples{treatment}.gpkg",
            POINTS[rows].tolist(),
            **{field: column[rows].tolist() for field, column in columns.items()},
        )
        given = {"INPUT": layer, "FIELD": "value", "BELOW_LIMIT": treatment}
        if name != "variogram":
            given |= {"EXTENT": "0,200,0,200", "PIXEL_SIZE": 20}
        log = Log()
        return run(name, log=log, **given | SETTINGS.get(name, {}) | parameters), log

    return run_it


@pytest.mark.parametrize(
    ("name", "more"),
    [("kriging", {}), ("cokriging", {}), ("kriging3d", {}), ("kriging3d", {"COMPOSITE_LENGTH": 1})],
)
def test_a_censored_sample_is_estimated_below_its_limit_and_not_exactly(run_on, out, name, more):
    targets = write_layer(out / "sites.gpkg", POINTS[TOP].tolist())
    asked = {"TARGETS": targets, "THRESHOLD": 10, "OUTPUT_POINTS": out / "at.gpkg"}
    results, log = run_on(name, CENSORED, **asked, **more)
    found = read_layer(results["OUTPUT_POINTS"])
    is_low = IS_LOW[TOP]
    np.testing.assert_array_equal(found["probability"], ~is_low)
    np.testing.assert_array_equal(np.array(found["stddev"]) > 0.1, is_low)
    assert "'<10', are taken as censored" in log
    assert "cannot take" not in log
    assert "The threshold" not in log


def test_each_group_is_censored_by_its_own_rows(run_on, out):
    alone, _ = run_on("kriging", CENSORED, OUTPUT=out / "alone.tif")
    grouped, _ = run_on("kriging", CENSORED, GROUP_FIELD="md", OUTPUT=out / "all.tif")
    first_band = Raster.read(grouped["OUTPUT"]).bands[0]
    np.testing.assert_allclose(first_band, Raster.read(alone["OUTPUT"]).bands[0], rtol=1e-6)


@pytest.mark.parametrize("more", [{}, {"GROUP_FIELD": "md"}], ids=["alone", "in groups"])
def test_the_validation_layer_marks_the_censored_samples(run_on, out, more):
    results, _ = run_on("kriging", CENSORED, OUTPUT_CV=out / "left_out.gpkg", **more)
    found = read_layer(results["OUTPUT_CV"])
    is_low = (IS_LOW if more else IS_LOW[TOP])[np.array(found["point"]) - 1]
    np.testing.assert_array_equal(found["censored"], -1 * is_low)
    np.testing.assert_array_equal(np.array(found["observed"]) < 10, is_low)


def test_realizations_vary_below_the_limit_at_a_censored_sample(run_on, out):
    results, _ = run_on("gaussiansimulation", CENSORED, OUTPUT=out / "maps.tif")
    columns, rows = (PLACES[TOP] // 20).astype(int).T
    at_samples = Raster.read(results["OUTPUT"]).bands[:, 9 - rows, columns]
    assert ((at_samples < 10) == IS_LOW[TOP]).all()
    np.testing.assert_array_equal(np.ptp(at_samples, axis=0) > 1, IS_LOW[TOP])


def test_the_variogram_is_the_one_that_kriging_fits(run_on, out):
    unset = dict.fromkeys(["NUGGET", "PARTIAL_SILL", "RANGE"])
    halved, _ = run_on("variogram", HALF, TRANSFORM=1, MODEL=2, OUTPUT=out / "half.json")
    _, fitted = run_on("kriging", CENSORED, **unset, OUTPUT=out / "fitted.tif")
    censored, _ = run_on("variogram", CENSORED, TRANSFORM=1, MODEL=2, OUTPUT=out / "again.json")
    assert f"partial sill {censored['PARTIAL_SILL']:.4g}" in fitted
    assert censored["PARTIAL_SILL"] != pytest.approx(halved["PARTIAL_SILL"], rel=0.05)


@pytest.mark.parametrize(
    ("name", "treatment"),
    [
        ("kriging", HALF),
        ("kriging", CENSORED),
        ("kriging", SKIP),
        ("cokriging", HALF),
        ("kriging3d", CENSORED),
        ("layerkriging", HALF),
        ("automaticmap", HALF),
        ("automaticmap", CENSORED),
    ],
)
def test_a_threshold_below_the_limit_is_doubted(run_on, out, name, treatment):
    _, log = run_on(name, treatment, THRESHOLD=4, OUTPUT_PROBABILITY=out / "chance.tif")
    is_low = IS_LOW if name in IN_VOLUME else IS_LOW[TOP]
    assert "The threshold 4 lies below the detection limit 10." in log
    assert f"Of {is_low.sum()} value(s), or {is_low.mean():.0%}," in log
    assert "Choose a threshold of 10 or more" in log


def test_indicators_are_exact_from_the_limit_on_and_doubted_below_it(run_on, out):
    model = {"MODEL": 2, "NUGGET": 0.05, "PARTIAL_SILL": 1, "RANGE": 200, "THRESHOLDS": "4,10"}
    censored, log = run_on("indicatorkriging", CENSORED, **model, OUTPUT=out / "censored.tif")
    true, _ = run_on("indicatorkriging", 0, VALUES, **model, OUTPUT=out / "true.tif")
    maps = [Raster.read(results["OUTPUT"]).bands[1] for results in (censored, true)]
    np.testing.assert_allclose(*maps, atol=0.03)
    assert "The threshold 4 lies below" in log


def test_a_tool_that_cannot_censor_says_what_it_does(run_on, out):
    results, log = run_on("layerkriging", CENSORED, OUTPUT=out / "censored.tif")
    halved, _ = run_on("layerkriging", HALF, OUTPUT=out / "halved.tif")
    assert "are taken as half the limit. This tool cannot take that field as censored." in log
    np.testing.assert_array_equal(*(Raster.read(r["OUTPUT"]).bands for r in (results, halved)))


def test_skipped_limits_are_not_called_empty(run_on, out):
    results, log = run_on("kriging", SKIP, OUTPUT=out / "map.tif")
    assert results["POINTS_USED"] == np.count_nonzero(~IS_LOW[TOP])
    assert "are skipped, which biases the result upwards" in log
    assert "NULL" not in log


def test_a_limit_is_no_code_for_no_data(run_on, out):
    texts = np.where(HOLE == 5, ">9999", TEXTS)
    results, log = run_on("kriging", CENSORED, texts, NODATA="5,9999", OUTPUT=out / "map.tif")
    assert results["POINTS_USED"] == 16
    assert "1 value(s) above an upper limit, such as '>9999', are taken as censored" in log


def test_nothing_but_limits_is_refused(run_on, out):
    with pytest.raises(Refused, match="all 16 values lie beyond a detection limit"):
        run_on("kriging", CENSORED, np.full(len(TEXTS), "<10"), OUTPUT=out / "map.tif")
