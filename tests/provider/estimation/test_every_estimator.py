"""What the one output stage gives to every estimator alike."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer
from scipy.stats import norm

RANDOM = np.random.default_rng(3)
HOLE, LAYER = np.indices((16, 6)).reshape(2, -1)
PLACES = (np.indices((4, 4)).reshape(2, -1).T * 60 + RANDOM.uniform(0, 20, (16, 2)))[HOLE]
VALUES = 5 + np.sin(PLACES[:, 0] / 70) + np.cos(PLACES[:, 1] / 90 + LAYER / 3)
VALUES += RANDOM.normal(0, 0.1, len(HOLE))
MODEL = {"MODEL": 2, "NUGGET": 0.05, "PARTIAL_SILL": 1, "RANGE": 200}
IN_PLAN = {
    "kriging": MODEL,
    "cokriging": {**MODEL, "SECONDARY_FIELDS": "other"},
    "automaticmap": {},
    "indicatorkriging": {"THRESHOLDS": "5", **MODEL},
}
IN_VOLUME = {
    "kriging3d": {**MODEL, "VERTICAL_RANGE": 4, "TOP": 0, "BASE": -6, "LAYER_THICKNESS": 1},
    "layerkriging": {**MODEL, "WELL_FIELD": "well", "DEPTH_FIELD": "md", "TOP": 0, "BASE": 6},
    "gcmc3d": {"FIELD": "rock", "REALIZATIONS": 2, "SEED": 1},
}
IN_VOLUME["layerkriging"]["LAYERS"] = 6
KRIGINGS = ["kriging", "cokriging", "kriging3d", "layerkriging"]
OF_VALUES = [*KRIGINGS, "automaticmap"]
NEAR = ["POINT Z (50 50 -2.5)", "POINT Z (110 150 -0.5)"]
FAR = ["POINT Z (27000 50 -2.5)"]


@pytest.fixture
def estimate(name, tmp_path):
    """Runs the algorithm on sixteen holes, or on their top samples if it maps in plan."""
    rows = LAYER == 0 if name in IN_PLAN else LAYER >= 0
    columns = {
        "well": HOLE,
        "md": LAYER + 0.5,
        "value": VALUES,
        "other": VALUES + np.sin(HOLE),
        "rock": 1 + (VALUES > 5),
    }
    points = [f"POINT Z ({x} {y} {-depth})" for (x, y), depth in zip(PLACES, LAYER + 0.5)]
    layer = write_layer(
        tmp_path / "samples.gpkg",
        np.array(points)[rows].tolist(),
        **{field: column[rows] for field, column in columns.items()},
    )
    usual = {"INPUT": layer, "FIELD": "value", "EXTENT": "0,200,0,200", "PIXEL_SIZE": 20}
    usual |= (IN_PLAN | IN_VOLUME)[name]

    def run_it(targets=(), **parameters):
        if targets:
            parameters["TARGETS"] = write_layer(tmp_path / "sites.gpkg", targets)
        return run(name, **usual | parameters)

    return run_it


def bands(results, *outputs):
    return [Raster.read(results[output]).bands for output in outputs]


def rasters(out, *outputs):
    return {output: out / f"{output}.tif" for output in outputs}


@pytest.mark.parametrize("name", KRIGINGS)
def test_quantiles_are_the_normal_ones_level_by_level(estimate, out):
    outputs = rasters(out, "OUTPUT", "OUTPUT_STDDEV", "OUTPUT_QUANTILES")
    mean, stddev, quantiles = bands(estimate(QUANTILES="0.9, 0.2", **outputs), *outputs)
    expected = np.concatenate([norm.ppf(level, mean, stddev) for level in (0.9, 0.2)])
    np.testing.assert_allclose(quantiles, expected, rtol=1e-5)


@pytest.mark.parametrize("name", KRIGINGS)
def test_the_probability_is_the_normal_tail(estimate, out):
    outputs = rasters(out, "OUTPUT", "OUTPUT_STDDEV", "OUTPUT_PROBABILITY")
    mean, stddev, probability = bands(estimate(THRESHOLD=5.5, **outputs), *outputs)
    np.testing.assert_allclose(probability, norm.sf(5.5, mean, stddev), atol=1e-5)


@pytest.mark.parametrize("name", OF_VALUES)
def test_nothing_passes_the_bounds(estimate, out):
    outputs = rasters(out, "OUTPUT", "OUTPUT_QUANTILES")
    mean, quantiles = bands(estimate(MINIMUM=4.5, MAXIMUM=6.5, **outputs), *outputs)
    assert 4.5 <= mean.min() < mean.max() <= 6.5
    assert (quantiles.min(), quantiles.max()) == (4.5, 6.5)


@pytest.mark.parametrize("name", OF_VALUES)
def test_a_target_s_quantile_is_exceeded_as_often_as_its_level_says(estimate, out):
    at_targets = {"targets": NEAR[:1], "QUANTILES": "0.3", "OUTPUT_POINTS": out / "at.gpkg"}
    quantile = read_layer(estimate(**at_targets)["OUTPUT_POINTS"])["quantile_1"][0]
    table = read_layer(estimate(THRESHOLD=quantile, **at_targets)["OUTPUT_POINTS"])
    assert table["probability"][0] == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("name", KRIGINGS)
def test_targets_get_no_new_field_unasked(estimate, out):
    table = read_layer(estimate(NEAR, OUTPUT_POINTS=out / "at.gpkg")["OUTPUT_POINTS"])
    assert set(table) - {"layer", "depth", "elevation"} == {"estimate", "stddev", "wkt"}


@pytest.mark.parametrize("name", OF_VALUES)
def test_the_validation_layer_gives_the_stated_error(estimate, out):
    results = estimate(OUTPUT_CV=out / "left_out.gpkg")
    residuals = np.array(read_layer(results["OUTPUT_CV"])["residual"])
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(results["CV_RMSE"])


@pytest.mark.parametrize("name", ["layerkriging"])
def test_the_validation_of_logs_names_each_well_and_layer(estimate, out):
    table = read_layer(estimate(OUTPUT_CV=out / "left_out.gpkg")["OUTPUT_CV"])
    rows = 6 * np.array(table["well"], int) + table["layer"] - 1
    np.testing.assert_allclose(table["observed"], VALUES[rows])


@pytest.mark.parametrize("name", OF_VALUES)
def test_the_error_of_a_map_grows_beyond_the_samples(estimate, out):
    inside = estimate(OUTPUT=out / "inside.tif")["MAP_RMSE"]
    beyond = estimate(OUTPUT=out / "beyond.tif", EXTENT="200,600,0,200")["MAP_RMSE"]
    assert 0 < inside < beyond


@pytest.mark.parametrize("name", OF_VALUES)
def test_a_probability_needs_its_threshold(estimate, out):
    with pytest.raises(Refused, match="no THRESHOLD is given"):
        estimate(OUTPUT_PROBABILITY=out / "chance.tif")


@pytest.mark.parametrize("name", OF_VALUES)
def test_a_level_in_percent_is_refused(estimate, out):
    with pytest.raises(Refused, match=r"QUANTILES.*95"):
        estimate(QUANTILES="95", OUTPUT_QUANTILES=out / "upper.tif")


@pytest.mark.parametrize("name", [*IN_PLAN, *IN_VOLUME])
@pytest.mark.parametrize("with_map", [False, True], ids=["alone", "beside a map"])
def test_a_target_far_outside_the_samples_is_warned_of(estimate, out, with_map):
    outputs = rasters(out, "OUTPUT") if with_map else {}
    estimate(FAR, OUTPUT_POINTS=out / "at.gpkg", log=(log := Log()), **outputs)
    assert "100% of the estimates lie more than" in log


@pytest.mark.parametrize("name", [*IN_PLAN, *IN_VOLUME])
def test_a_map_far_outside_the_samples_is_warned_of(estimate, out):
    estimate(OUTPUT=out / "map.tif", EXTENT="2000,2200,0,200", log=(log := Log()))
    assert "100% of the estimates lie more than" in log


@pytest.mark.parametrize("name", [*IN_PLAN, *IN_VOLUME])
def test_estimates_among_the_samples_are_not_called_extrapolated(estimate, out):
    estimate(NEAR, OUTPUT=out / "map.tif", OUTPUT_POINTS=out / "at.gpkg", log=(log := Log()))
    assert "outside the sampled area" not in log


def test_the_quantiles_of_groups_run_through_the_groups_level_by_level(tmp_path, out):
    layer = write_layer(tmp_path / "dates.gpkg", PLACES, value=VALUES, date=LAYER % 6)
    outputs = rasters(out, "OUTPUT", "OUTPUT_QUANTILES")
    given = {"INPUT": layer, "FIELD": "value", "GROUP_FIELD": "date", "PIXEL_SIZE": 20, **MODEL}
    results = run("kriging", QUANTILES="0.1, 0.5", **given, **outputs)
    mean, quantiles = bands(results, *outputs)
    np.testing.assert_allclose(quantiles[6:], mean, rtol=1e-6)
    assert Raster.read(results["OUTPUT_QUANTILES"]).descriptions[7] == "Quantile 0.5 of value, 1"


@pytest.mark.parametrize(("name", "minimum"), [("layerkriging", 5)])
def test_many_values_at_a_bound_are_warned_of_where_they_are_not_censored(estimate, out, minimum):
    estimate(MINIMUM=minimum, OUTPUT=out / "map.tif", log=(log := Log()))
    assert "values lie at a bound, and this method takes them at face value" in log


@pytest.mark.parametrize("name", ["kriging3d", "layerkriging"])
def test_too_many_quantiles_are_refused_before_the_fit(estimate, out):
    levels = ", ".join(str(level) for level in np.arange(1, 100) / 100)
    log = Log()
    with pytest.raises(Refused, match=r"With 99 level\(s\) in QUANTILES.*size limit"):
        estimate(QUANTILES=levels, PIXEL_SIZE=0.1, OUTPUT_QUANTILES=out / "all.tif", log=log)
    assert "Variogram: " not in log


@pytest.mark.parametrize("name", ["layerkriging"])
def test_the_depths_alone_need_no_estimate(estimate, out):
    results = estimate(OUTPUT_DEPTH=out / "depth.tif")
    np.testing.assert_allclose(bands(results, "OUTPUT_DEPTH")[0][:, 0, 0], np.arange(6) + 0.5)
    assert np.isnan(results["MAP_RMSE"])


@pytest.mark.parametrize("name", ["kriging", "kriging3d"])
def test_the_report_s_own_map_does_not_stand_in_for_targets_out_of_reach(estimate, out):
    outputs = {"OUTPUT_POINTS": out / "at.gpkg", "REPORT": out / "report.html"}
    assert np.isnan(estimate(FAR, RADIUS=150, **outputs)["MAP_RMSE"])


@pytest.mark.parametrize("name", IN_VOLUME)
def test_the_sampled_area_reaches_half_a_spacing_beyond_the_holes(estimate, out):
    estimate(["POINT Z (230 100 -2.5)"], OUTPUT_POINTS=out / "at.gpkg", log=(log := Log()))
    assert "outside the sampled area" not in log


def test_constant_samples_are_audited_too(tmp_path, out):
    layer = write_layer(tmp_path / "flat.gpkg", PLACES[::6], value=np.full(16, 5))
    given = {"INPUT": layer, "FIELD": "value", "METHOD": 1, "MEAN": 50, **MODEL}
    targets = write_layer(tmp_path / "sites.gpkg", FAR)
    run("kriging", TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg", log=(log := Log()), **given)
    assert "far beyond the samples' 5 to 5" in log
    assert "outside the sampled area" in log
