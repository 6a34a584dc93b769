"""Bounds, barriers, errors, groups, classes, thresholds and clipping, through Processing."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster
from reference import GSTAT, LOG_ZINC, POINTS, TARGETS
from scipy.stats import norm

TRANSFORM = (178_000, 100, 0, 334_000, 0, -100)
EAST = POINTS[:, 0] > 180_000.5


def test_maps_keep_their_bounds(draw):
    log = Log()
    results = draw(MINIMUM=5, MAXIMUM=7, QUANTILE=0.9, log=log)
    cells = Raster.read(results["OUTPUT"]).cells
    assert cells.min() >= 5
    assert cells.max() == 7
    assert "are taken to be at it" in log


def test_cokriging_keeps_its_bounds(out):
    layer = write_layer(out / "p.gpkg", POINTS, z=LOG_ZINC, other=LOG_ZINC + np.sin(np.arange(155)))
    results = run(
        "cokriging",
        INPUT=layer,
        FIELD="z",
        SECONDARY_FIELDS="other",
        MAXIMUM=7,
        QUANTILE=0.99,
        PIXEL_SIZE=200,
        OUTPUT=out / "m.tif",
    )
    assert Raster.read(results["OUTPUT"]).cells.max() == 7


@pytest.mark.parametrize(
    "settings", [{"MINIMUM": 0}, {"TRANSFORM": 2}, {"TRANSFORM": 2, "METHOD": 2}], ids=str
)
def test_simulated_rain_is_as_often_dry_as_the_gauges(out, settings):
    points = np.random.default_rng(0).uniform(0, 1000, (150, 2))
    rain = np.maximum(np.sin(points[:, 0] / 90) + np.sin(points[:, 1] / 70), 0)
    layer = write_layer(out / "p.gpkg", points.tolist(), z=rain)
    grid = {"PIXEL_SIZE": 25, "OUTPUT": out / "m.tif"}
    results = run(
        "gaussiansimulation", INPUT=layer, FIELD="z", REALIZATIONS=8, SEED=1, **grid, **settings
    )
    cells = Raster.read(results["OUTPUT"]).bands
    assert cells.min() == 0
    assert np.mean(cells == 0) == pytest.approx(np.mean(rain == 0), abs=0.07)


@pytest.mark.parametrize("maximum", [None, 100])
def test_percentages_that_pass_100_are_doubted(draw, out, maximum):
    layer = write_layer(out / "p.gpkg", POINTS, z=np.clip(100 * LOG_ZINC - 500, 20, 100))
    log = Log()
    draw(INPUT=layer, MODEL=3, RANGE=700, MAXIMUM=maximum, log=log)
    assert ("set MAXIMUM to 100" in log) == (maximum is None)


def test_a_barrier_in_another_crs_stops_a_jump(estimates, out):
    (x, y), (u, v) = project([(180_000.5, 320_000), (180_000.5, 340_000)], 32631)
    barrier = write_layer(out / "dam.gpkg", [f"LINESTRING ({x} {y}, {u} {v})"], 32631)
    layer = write_layer(out / "p.gpkg", POINTS, z=10.0 * EAST)
    kriged = estimates(INPUT=layer, BARRIERS=barrier)
    np.testing.assert_allclose(kriged, 10.0 * (TARGETS[:, 0] > 180_000.5), atol=1e-6)


def test_barriers_elsewhere_are_warned_of(estimates, out):
    barrier = write_layer(out / "b.gpkg", ["POLYGON ((0 0, 9 0, 9 9, 0 0))"])
    log = Log()
    kriged = estimates(BARRIERS=barrier, log=log)
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=1e-6)
    assert "have no effect" in log


def test_a_worthless_reading_counts_for_nothing(estimates, out):
    points = [*POINTS, TARGETS[0] + 1]
    layer = write_layer(out / "p.gpkg", points, z=[*LOG_ZINC, 9], sd=[0] * 155 + [1e4])
    kriged = estimates(INPUT=layer, ERROR_FIELD="sd")
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=1e-5)


def test_a_negative_error_is_refused(estimates, out):
    layer = write_layer(out / "p.gpkg", POINTS, z=LOG_ZINC, sd=[-2] * 155)
    with pytest.raises(Refused, match="field 'sd': It holds -2"):
        estimates(INPUT=layer, ERROR_FIELD="sd")


@pytest.fixture
def months(out):
    """Month 10 is month 9 plus 1, and month 2 has a single point."""
    values = [*LOG_ZINC + 1, *LOG_ZINC, 5]
    month = [10] * 155 + [9] * 155 + [2]
    return write_layer(out / "p.gpkg", [*POINTS, *POINTS, POINTS[0]], z=values, month=month)


def test_groups_become_bands_in_ascending_order(draw, months, out):
    plain = Raster.read(draw()["OUTPUT"]).cells
    log = Log()
    results = draw(INPUT=months, GROUP_FIELD="month", REPORT=out / "r.html", log=log)
    raster = Raster.read(results["OUTPUT"])
    assert raster.descriptions == [f"Estimate of z, {month}" for month in (2, 9, 10)]
    np.testing.assert_allclose(raster.bands, [plain * np.nan, plain, plain + 1], rtol=1e-6)
    assert "group '2': Only 1 distinct point" in log


@pytest.mark.parametrize(
    ("dates", "order", "is_doubted"),
    [
        (["Dec 2023", "Apr 2024"], 0, False),
        (["15-Dec-23", "01-Feb-24"], 0, False),
        (["02/01/2024", "01/02/2024"], 0, True),
        (["01/02/2024", "02/01/2024"], 2, False),
    ],
)
def test_dates_become_bands_in_the_order_of_time(draw, out, dates, order, is_doubted):
    places = np.tile(POINTS[:30], (2, 1))
    layer = write_layer(
        out / "p.gpkg", places, z=np.tile(LOG_ZINC[:30], 2), date=np.repeat(dates[::-1], 30)
    )
    log = Log()
    results = draw(INPUT=layer, GROUP_FIELD="date", DATE_ORDER=order, log=log)
    assert Raster.read(results["OUTPUT"]).descriptions == [f"Estimate of z, {d}" for d in dates]
    assert ("DATE_ORDER" in log) == is_doubted


def test_groups_in_the_tables(estimates, months, out):
    kriged = estimates(
        INPUT=months, GROUP_FIELD="month", OUTPUT_CV=out / "cv.gpkg", OUTPUT_WEIGHTS=out / "w.gpkg"
    )
    np.testing.assert_allclose(kriged[2::3], GSTAT["ordinary"] + 1, atol=1e-6)
    left_out = read_layer(out / "cv.gpkg")
    weights = read_layer(out / "w.gpkg")
    for table in (left_out, weights):
        assert table["group"][0] == "9"
        assert table["point"][0] > 155


def test_repeats_point_to_the_groups(draw, months):
    log = Log()
    draw(INPUT=months, log=log)
    assert "set GROUP_FIELD" in log


def test_each_class_has_its_mean_whatever_its_code(estimates, out):
    codes = np.array([7, 1, 30])[np.indices((50, 40))[1] // 14]

    def codes_at(places):
        columns = (places[:, 0] - 178_000) // 100
        return codes[0, columns.astype(int)]

    layer = write_layer(out / "p.gpkg", POINTS, z=np.cos(codes_at(POINTS)))
    raster = write_raster(out / "c.tif", codes, TRANSFORM)
    kriged = estimates(INPUT=layer, CLASS_DRIFT=raster)
    np.testing.assert_allclose(kriged, np.cos(codes_at(TARGETS)), atol=1e-6)


def test_a_class_without_a_point_is_mapped_with_a_warning(draw, out):
    codes = np.indices((50, 40))[1] // 20
    codes[:6, :9] = 5
    log = Log()
    results = draw(CLASS_DRIFT=write_raster(out / "c.tif", codes, TRANSFORM), log=log)
    assert np.isfinite(Raster.read(results["OUTPUT"]).cells).all()
    assert "classes in which no point lies" in log


def test_the_probability_of_exceeding_a_threshold(draw, out):
    results = draw(THRESHOLD=6, OUTPUT_PROBABILITY=out / "p.tif", OUTPUT_STDDEV=out / "sd.tif")
    mean = Raster.read(results["OUTPUT"]).cells
    stddev = Raster.read(results["OUTPUT_STDDEV"]).cells
    chance = Raster.read(results["OUTPUT_PROBABILITY"]).cells
    np.testing.assert_allclose(chance, norm.sf(6, mean, stddev), atol=1e-5)


def test_a_probability_needs_a_threshold(draw, out):
    with pytest.raises(Refused, match="no THRESHOLD"):
        draw(OUTPUT_PROBABILITY=out / "p.tif")


def test_clipping_keeps_the_sampled_area_and_ends_the_doubt(draw):
    whole_log = Log()
    clipped_log = Log()
    whole = Raster.read(draw(CLIP=0, log=whole_log)["OUTPUT"])
    clipped = Raster.read(draw(CLIP=1, log=clipped_log)["OUTPUT"])
    kept = ~np.isnan(clipped.cells.ravel())
    to_nearest_point = np.linalg.norm(clipped.centres[:, None] - POINTS, axis=2).min(axis=1)
    assert kept[to_nearest_point < 90].all()
    assert 0.4 < kept.mean() < 0.7
    np.testing.assert_array_equal(clipped.cells.ravel()[kept], whole.cells.ravel()[kept])
    assert "metres outside the sampled area" in whole_log
    assert "metres outside the sampled area" not in clipped_log


def test_the_map_error_grows_with_the_unsampled_area(draw):
    clipped = draw(CLIP=1)
    whole = draw(CLIP=0)
    assert 0.8 * clipped["CV_RMSE"] < clipped["MAP_RMSE"] < whole["MAP_RMSE"]


def test_the_log_names_what_cuts_a_mask(draw, out):
    box = "POLYGON ((178000 329000, 182000 329000, 182000 334000, 178000 334000, 178000 329000))"
    log = Log()
    draw(CLIP=1, MASK=write_layer(out / "mask.gpkg", [box]), log=log)
    assert "set the advanced parameter 'Clip the map' (CLIP) to none" in log
