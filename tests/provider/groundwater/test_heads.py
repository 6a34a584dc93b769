"""Steady heads, rivers, a leaky cover, a water table, loggers and forecasts through Processing."""

import numpy as np
import pytest
from osgeo import ogr
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster
from reference_flow import boulton, hantush

WEST = 150_000
NORTH = 400_400
TRANSFORM = (WEST, 50, 0, NORTH, 0, -50)
WELL = np.array([WEST + 525.0, NORTH - 225.0])
PLACES = np.array(
    [(WEST + x, NORTH - y) for x in range(125, 1000, 200) for y in (75, 225, 325)], float
)
AROUND = WELL + np.array([[30.0, 0], [0, 80]])
TIMES = np.geomspace(0.002, 2, 15)


def dupuit(x):
    """Between rivers at 10 and 8, with K = 5 and a recharge of 0.001."""
    along = x - WEST - 25
    return np.sqrt(100 - 0.036 * along + 0.001 / 5 * along * (1000 - along))


def line(x):
    return f"LINESTRING ({WEST + x} {NORTH}, {WEST + x} {NORTH - 400})"


@pytest.fixture
def valley(out):
    columns = {"stage": [10, 8], "bed": [2, None], "text": ["a", "8"]}
    rivers = write_layer(out / "rivers.gpkg", [line(25), line(1025)], **columns)
    return {"RIVERS": rivers, "STAGE_FIELD": "stage", "RECHARGE": 0.001, "BOTTOM": 0}


@pytest.fixture
def grid(out):
    return write_raster(out / "k.tif", np.full((8, 21), 5.0), TRANSFORM)


@pytest.fixture
def flow(out, valley, grid):
    usual = {**valley, "CONDUCTIVITY": grid, "OUTPUT": out / "h.tif"}
    return lambda **changes: run("groundwaterflow", **usual | changes)


@pytest.fixture
def match(out, valley, grid):
    heads = dupuit(PLACES[:, 0]) + np.random.default_rng(0).normal(0, 0.005, len(PLACES))
    usual = {
        **valley,
        "INPUT": write_layer(out / "heads.gpkg", PLACES, head=heads),
        "FIELD": "head",
        "TEMPLATE": grid,
        "SEED": 1,
        "OUTPUT": out / "ln_k.tif",
    }
    return lambda **changes: run("historymatching", **usual | changes)


@pytest.fixture
def pumped(out):
    """A test that Hantush's solution gives, for T = 150, S = 0.0005 and a resistance."""

    def analyse(resistance, times=TIMES, noise=0.002, **changes):
        knots = np.geomspace(times.min(), times.max(), 40)
        curves = []
        for radius in (30, 80):
            at_knots = [hantush(radius, time, 600, 150, 5e-4, resistance) for time in knots]
            curves.append(np.interp(np.log(times), np.log(knots), at_knots))
        drawdowns = np.concatenate(curves)
        drawdowns += np.random.default_rng(0).normal(0, noise, len(drawdowns))
        places = AROUND.repeat(len(times), axis=0)
        readings = write_layer(out / "s.gpkg", places, t=np.tile(times, 2), s=drawdowns)

        usual = {
            "INPUT": readings,
            "FIELD": "s",
            "TIME_FIELD": "t",
            "OBSERVED": 1,
            "PIXEL_SIZE": 10,
            "SEED": 1,
            "WELLS": write_layer(out / "w.gpkg", [WELL], q=[600]),
            "RATE_FIELD": "q",
            "OUTPUT": out / "k.tif",
        }
        return run("historymatching", **usual | changes)

    return analyse


def test_rivers_recharge_and_a_bottom_give_dupuit(flow, out):
    heads = Raster.read(flow(OUTPUT_BALANCE=out / "b.gpkg", REPORT=out / "r.html")["OUTPUT"])
    np.testing.assert_allclose(heads.cells.ravel(), dupuit(heads.centres[:, 0]), rtol=1e-5)
    assert read_layer(out / "b.gpkg")["to_fixed"] == pytest.approx([0.001 * 950 * 400])
    assert "<th>From recharge</th>" in (out / "r.html").read_text("utf-8")


def test_a_bed_passes_its_conductance_for_each_unit_of_length(flow, out):
    results = flow(CONDUCTANCE_FIELD="bed", OUTPUT_BALANCE=out / "b.gpkg")
    heads = Raster.read(results["OUTPUT"]).cells
    assert read_layer(out / "b.gpkg")["to_rivers"] == pytest.approx([2 * 400 * (heads[0, 0] - 10)])
    assert heads[0, -1] == 8


def test_the_stage_falls_with_the_z_of_a_river_in_another_crs(flow, out):
    (a, b), (c, d) = project([[WEST + 25, NORTH], [WEST + 25, NORTH - 400]], 4326)
    river = write_layer(out / "z.gpkg", [f"LINESTRING Z ({a} {b} 12, {c} {d} 8)"], 4326)
    heads = Raster.read(flow(RIVERS=river, STAGE_FIELD=None)["OUTPUT"]).cells
    np.testing.assert_allclose(heads[:, 0], 11.75 - 0.5 * np.arange(8), atol=0.02)


def test_a_grid_without_a_crs_takes_that_of_the_rivers(flow, out):
    bare = write_raster(out / "bare.tif", np.full((8, 21), 5.0), TRANSFORM, None)
    assert Raster.read(flow(CONDUCTIVITY=bare)["OUTPUT"]).epsg == 28992


def test_a_river_along_the_edge_counts(flow, out):
    river = write_layer(out / "edge.gpkg", [line(-10)], stage=[9])
    heads = Raster.read(flow(RIVERS=river)["OUTPUT"]).cells
    assert (heads[:, 0] == 9).all()


def test_a_well_that_runs_dry_is_cut_back_and_named(flow, out):
    log = Log()
    results = flow(WELLS=write_layer(out / "w.gpkg", [WELL], q=[5000]), RATE_FIELD="q", log=log)
    assert "less than their rates" in log
    assert results["BALANCE_ERROR"] < 1e-6


def test_dry_cells_have_no_head(flow, out):
    log = Log()
    bottom = np.zeros((8, 21))
    bottom[3, 5] = 30
    raster = write_raster(out / "z.tif", bottom, TRANSFORM)
    results = flow(BOTTOM_RASTER=raster, RECHARGE=None, log=log)
    heads = Raster.read(results["OUTPUT"])
    assert np.argwhere(np.isnan(heads.cells)).tolist() == [[3, 5]]
    assert "1 cell(s) are or fall dry" in log


def test_a_water_table_stores_its_specific_yield(flow, out):
    filled = flow(RIVERS=None, STAGE_FIELD=None, INITIAL_HEAD=5, SPECIFIC_YIELD=0.2, TIMES="100")
    np.testing.assert_allclose(Raster.read(filled["OUTPUT"]).cells, 5.5, rtol=1e-5)


def test_recharge_in_millimetres_is_doubted(flow):
    log = Log()
    flow(RECHARGE=365, log=log)
    assert "looks like millimetres a year" in log


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"STAGE_FIELD": None}, "'rivers': Feature 1 has no stage"),
        ({"STAGE_FIELD": "text"}, "holds 'a' in the field 'text'"),
        ({"STAGE_FIELD": "level"}, "no field 'level'"),
        ({"BOTTOM": 25}, "as an elevation, and not as a depth"),
        ({"SPECIFIC_YIELD": 20}, "below 1"),
        ({"RESISTANCE": 0}, r"RESISTANCE\) is 0"),
    ],
)
def test_faults_of_the_new_terms_are_named(flow, changes, words):
    with pytest.raises(Refused, match=words):
        flow(**changes)


def test_a_river_elsewhere_is_refused(flow, out):
    with pytest.raises(Refused, match="No river crosses"):
        flow(RIVERS=write_layer(out / "far.gpkg", [line(-900)], stage=[9]))


def test_steady_heads_give_the_conductivity_and_the_water_table(match, out):
    log = Log()
    results = match(
        OUTPUT_HEAD=out / "h.tif", OUTPUT_HEAD_STDDEV=out / "sd.tif", REPORT=out / "r.html", log=log
    )
    heads = Raster.read(out / "h.tif")
    assert results["CONDUCTIVITY"] == pytest.approx(5, rel=0.01)
    np.testing.assert_allclose(heads.cells.ravel(), dupuit(heads.centres[:, 0]), atol=0.01)
    assert 0 < Raster.read(out / "sd.tif").cells[4, 10] < 0.02
    assert "uniform, because the readings do not ask for more" in log
    assert not log.warnings


def test_the_samples_heads_are_honoured_by_a_map(samples, out):
    given = {
        "RIVERS": samples / "valley_river.geojson",
        "MASK": samples / "valley_catchment.geojson",
        "PIXEL_SIZE": 100,
        "INPUT": samples / "valley_heads.gpkg",
        "FIELD": "head",
        "CONDUCTANCE_FIELD": "conductance",
        "SEED": 1,
    }
    results = run("historymatching", **given, RECHARGE=0.0005, BOTTOM=80, OUTPUT=out / "k.tif")
    assert results["HEAD_RMSE"] < 0.1
    assert 0.3 < np.nanstd(Raster.read(results["OUTPUT"]).cells) < 1


def test_with_a_known_conductivity_heads_give_the_recharge(match):
    log = Log()
    results = match(RECHARGE=None, ESTIMATE_RECHARGE=True, PRIOR_CONDUCTIVITY=5, log=log)
    assert results["RECHARGE"] == pytest.approx(1e-3, rel=0.03)
    assert not log.warnings


def test_without_one_they_give_only_a_ratio(match):
    log = Log()
    results = match(RECHARGE=None, ESTIMATE_RECHARGE=True, log=log)
    assert results["RECHARGE"] / results["CONDUCTIVITY"] == pytest.approx(2e-4, rel=0.02)
    assert "fix only the ratio of the recharge to the conductivity" in log


def test_without_any_flow_the_level_of_k_is_called_arbitrary(match, out):
    log = Log()
    heads = np.sqrt(100 - 0.036 * (PLACES[:, 0] - WEST - 25))
    match(INPUT=write_layer(out / "sloping.gpkg", PLACES, head=heads), RECHARGE=None, log=log)
    assert "the level of K is arbitrary" in log


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"RECHARGE": None}, "may lack recharge"),
        ({"RIVERS": None, "STAGE_FIELD": None}, "needs a fixed head, a river or a leaky cover"),
        ({"OBSERVED": 1}, "must be heads"),
        ({"BOTTOM": None, "AQUIFER_TYPE": 2}, r"needs the .*BOTTOM"),
    ],
)
def test_heads_that_the_model_cannot_give_are_refused(match, changes, words):
    with pytest.raises(Refused, match=words):
        match(**changes)


@pytest.mark.parametrize("times", [None, [3, 30, 90], ["2024-03-01", "2024-04-01", "2024-05-01"]])
def test_heads_alone_are_pointed_to_kriging(out, times):
    columns = {"head": dupuit(PLACES[:, 0]), "time": (times or [0] * 3) * 5}
    wells = write_layer(out / "wells.gpkg", PLACES, **columns)
    time_field = "time" if times else None
    with pytest.raises(Refused, match=r"river.*use 'Kriging'.*OUTPUT_DOWNHILL"):
        run(
            "historymatching",
            INPUT=wells,
            FIELD="head",
            TIME_FIELD=time_field,
            REPORT=out / "r.html",
        )


def test_a_steady_flow_without_a_river_points_to_kriging(flow):
    with pytest.raises(Refused, match=r"a river.*use 'Kriging'"):
        flow(RIVERS=None, STAGE_FIELD=None)


def test_arrows_lead_from_the_divide_to_both_rivers(match, out):
    arrows = read_layer(match(OUTPUT_DOWNHILL=out / "arrows.gpkg")["OUTPUT_DOWNHILL"])
    east = np.array([ogr.CreateGeometryFromWkt(wkt).Centroid().GetX() for wkt in arrows["wkt"]])
    eastward = np.sin(np.radians(arrows["azimuth"])) * arrows["gradient"]
    np.testing.assert_allclose(eastward, dupuit(east - 0.5) - dupuit(east + 0.5), atol=3e-4)


def test_depths_to_water_are_not_taken_for_heads(match, out):
    with pytest.raises(Refused, match="one datum"):
        match(INPUT=write_layer(out / "depths.gpkg", PLACES, head=14 - dupuit(PLACES[:, 0])))


def test_a_forgotten_time_field_is_asked_for(match, out):
    log = Log()
    places = np.vstack([PLACES, PLACES])
    heads = dupuit(places[:, 0]) + np.arange(30) / 1000
    match(INPUT=write_layer(out / "twice.gpkg", places, head=heads), log=log)
    assert "set TIME_FIELD" in log


def test_a_stray_head_is_named(match, out):
    log = Log()
    heads = dupuit(PLACES[:, 0]) + 2 * (np.arange(len(PLACES)) == 7)
    match(INPUT=write_layer(out / "stray.gpkg", PLACES, head=heads), log=log)
    assert f"row 8 at ({PLACES[7, 0]:.12g}, {PLACES[7, 1]:.12g})" in log


def test_a_rough_reading_counts_for_less(match, out):
    is_rough = np.arange(len(PLACES)) == 7
    heads = dupuit(PLACES[:, 0]) + 2 * is_rough
    readings = write_layer(out / "rough.gpkg", PLACES, head=heads, e=0.01 + 2 * is_rough)
    assert match(INPUT=readings, METHOD=4)["CONDUCTIVITY"] < 4.8
    assert match(INPUT=readings, ERROR_FIELD="e")["CONDUCTIVITY"] == pytest.approx(5, rel=0.005)


def test_heads_and_a_test_together_give_recharge_conductivity_and_yield(match, flow, out):
    rows = [WELL, WELL + np.array([300, 100])]
    wells = {
        "WELLS": write_layer(out / "w.gpkg", rows, q=[150, 40], test=["a", None]),
        "RATE_FIELD": "q",
        "TEST_FIELD": "test",
    }
    places = np.vstack([PLACES[:7], PLACES[8:], AROUND + 20])
    times = [0, 3, 10, 30, 100, 300]
    targets = write_layer(out / "t.gpkg", places)
    flow(**wells, SPECIFIC_YIELD=0.15, TIMES=times, TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    table = read_layer(out / "at.gpkg")
    heads = np.reshape(table["head"], (-1, 6))
    falls = np.reshape(table["drawdown"], (-1, 6))

    readings = write_layer(
        out / "both.gpkg",
        np.vstack([places[:-2], places[-2:].repeat(5, axis=0)]),
        head=[*heads[:-2, 0], *falls[-2:, 1:].ravel()],
        t=[None] * 14 + times[1:] * 2,
        test=[None] * 14 + ["a"] * 10,
    )
    results = match(
        **wells, INPUT=readings, TIME_FIELD="t", OBSERVED=1, RECHARGE=None, ESTIMATE_RECHARGE=True
    )
    expected = pytest.approx([5, 0.001, 0.15], rel=0.06)
    assert [results[name] for name in ("CONDUCTIVITY", "RECHARGE", "SPECIFIC_YIELD")] == expected


def test_a_leaky_test_gives_hantushs_numbers(pumped):
    log = Log()
    results = pumped(400, AQUIFER_TYPE=1, log=log)
    expected = pytest.approx([150, 5e-4, 400], rel=0.04)
    names = ("CONDUCTIVITY", "SPECIFIC_STORAGE", "RESISTANCE")
    assert [results[name] for name in names] == expected
    assert not log.warnings


def test_exact_readings_of_a_confined_aquifer_are_not_called_leaky(pumped):
    log = Log()
    pumped(1e9, np.geomspace(1e-4, 2, 40), 1e-4, PIXEL_SIZE=None, log=log)
    assert not log.warnings


def test_taken_as_confined_it_is_called_leaky(pumped):
    log = Log()
    pumped(400, log=log)
    assert "set AQUIFER_TYPE to leaky" in log
    assert "NOISE" not in " ".join(log.warnings)


def test_a_test_in_a_thin_aquifer_is_called_a_water_table(flow, out):
    log = Log()
    wells = {
        "WELLS": write_layer(out / "w.gpkg", [WELL], q=[160]),
        "RATE_FIELD": "q",
        "BOUNDARY": 1,
    }
    places = WELL + np.array([[8.0, 0], [0, 40]])
    times = np.geomspace(0.1, 300, 15)
    transform = (WELL[0] - 44, 8, 0, WELL[1] + 44, 0, -8)
    fine = write_raster(out / "fine.tif", np.full((11, 11), 5.0), transform)
    at = {
        "TARGETS": write_layer(out / "t.gpkg", places),
        "OUTPUT_POINTS": out / "at.gpkg",
        "TIMES": times.tolist(),
    }
    flow(
        **wells, **at, CONDUCTIVITY=fine, RIVERS=None, RECHARGE=None, BOTTOM=-8, SPECIFIC_YIELD=0.1
    )
    given = {
        "INPUT": out / "at.gpkg",
        "FIELD": "drawdown",
        "TIME_FIELD": "time",
        "OBSERVED": 1,
        "THICKNESS": 8,
        **wells,
    }
    run("historymatching", **given, TEMPLATE=fine, OUTPUT=out / "k.tif", log=log)
    assert "set AQUIFER_TYPE to water table" in log
    results = run("historymatching", **given, TEMPLATE=fine, AQUIFER_TYPE=2, OUTPUT=out / "k.tif")
    assert results["CONDUCTIVITY"] == pytest.approx(5, rel=0.03)
    assert results["SPECIFIC_YIELD"] == pytest.approx(0.1, rel=0.1)


@pytest.fixture
def slow_table(out):
    """The parameters of a test under a deep water table, and its drawdowns with a delay of 0.4."""
    transform = (WELL[0] - 97.5, 15, 0, WELL[1] + 97.5, 0, -15)
    parameters = {
        "WELLS": write_layer(out / "w.gpkg", [WELL], q=[600]),
        "RATE_FIELD": "q",
        "BOTTOM": -100,
        "BOUNDARY": 1,
    }
    grid = write_raster(out / "ten.tif", np.full((13, 13), 10.0), transform)

    def drawdowns(times):
        return boulton(np.array([[30], [80]]), times, 600, 1000, 1e-3, 0.08, 0.4).ravel()

    return parameters, grid, drawdowns


def forecast_around(out, **parameters):
    targets = write_layer(out / "t.gpkg", AROUND)
    run("groundwaterflow", **parameters, TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    return read_layer(out / "at.gpkg")


def test_a_delay_is_estimated_and_carried_into_a_forecast(slow_table, out):
    parameters, grid, drawdowns = slow_table
    times = np.geomspace(1e-3, 3, 20)
    read = drawdowns(times) + np.random.default_rng(0).normal(0, 0.001, 40)
    readings = write_layer(out / "s.gpkg", AROUND.repeat(20, axis=0), t=np.tile(times, 2), s=read)
    log = Log()
    fit = run(
        "historymatching",
        **parameters,
        INPUT=readings,
        FIELD="s",
        TIME_FIELD="t",
        OBSERVED=1,
        TEMPLATE=grid,
        REALIZATIONS=3,
        SEED=1,
        OUTPUT_REALIZATIONS=out / "members.tif",
        REPORT=out / "r.html",
        log=log,
    )
    assert fit["DELAY"] == pytest.approx(0.4, rel=0.1)
    assert fit["CONDUCTIVITY_LOW"] < fit["CONDUCTIVITY"] < fit["CONDUCTIVITY_HIGH"] < 11
    assert "Delayed yield: a delay of 0." in log
    assert not log.warnings
    assert "transmissivity (90%: " in (out / "r.html").read_text("utf-8")

    numbers = {name: fit[name] for name in ("SPECIFIC_STORAGE", "SPECIFIC_YIELD", "DELAY")}
    members = {"CONDUCTIVITY": out / "members.tif", "ALL_BANDS": True}
    points = forecast_around(out, **parameters, **numbers, **members, TIMES="0.1")
    np.testing.assert_allclose(points["drawdown"], drawdowns(0.1), atol=0.002)


def test_a_delay_of_zero_is_none(slow_table, out):
    parameters, grid, _ = slow_table
    given = {**parameters, "CONDUCTIVITY": grid, "SPECIFIC_YIELD": 0.08, "TIMES": "0.1"}
    log = Log()
    zero = forecast_around(out, **given, DELAY=0, SPECIFIC_STORAGE=8e-4, log=log)
    assert not log.warnings
    np.testing.assert_array_equal(zero["drawdown"], forecast_around(out, **given)["drawdown"])


def test_a_storativity_above_one_is_refused(pumped, out):
    with pytest.raises(Refused, match=r"storativity of .* no ground holds"):
        pumped(1e9, WELLS=write_layer(out / "litres.gpkg", [WELL], q=[6e6]))


def test_a_logger_is_thinned_and_every_reading_gets_its_fit(pumped, out):
    log = Log()
    times = np.arange(1, 3001) / 1500
    results = pumped(1e9, times, 0.01, OUTPUT_POINTS=out / "fit.gpkg", log=log)
    assert results["CONDUCTIVITY"] == pytest.approx(150, rel=0.02)
    assert np.std(read_layer(out / "fit.gpkg")["residual"]) == pytest.approx(0.01, rel=0.15)
    assert [line for line in log.warnings if "the 6,000 readings are thinned" not in line] == []


def test_a_forecast_over_all_bands_gives_their_mean_and_spread(flow, out):
    bands = np.log([2.0, 5, 9])[:, None, None] * np.ones((8, 21))
    names = ["ln K", "ln K; recharge x 2", "ln K"]
    stack = write_raster(out / "all.tif", bands, TRANSFORM, descriptions=names)
    forecasts = []
    for band, recharge in ((1, 0.001), (2, 0.002), (3, 0.001)):
        single = flow(CONDUCTIVITY=stack, BAND=band, RECHARGE=recharge)
        forecasts.append(Raster.read(single["OUTPUT"]).cells)
    spread = np.std(forecasts, axis=0, ddof=1)

    at = {
        "TARGETS": write_layer(out / "t.gpkg", [WELL]),
        "OUTPUT_POINTS": out / "at.gpkg",
        "REPORT": out / "r.html",
    }
    results = flow(CONDUCTIVITY=stack, ALL_BANDS=True, OUTPUT_STDDEV=out / "sd.tif", **at)
    np.testing.assert_allclose(Raster.read(results["OUTPUT"]).cells, np.mean(forecasts, axis=0))
    np.testing.assert_allclose(Raster.read(out / "sd.tif").cells, spread, atol=1e-9)
    assert read_layer(out / "at.gpkg")["head_sd"] == pytest.approx([spread[4, 10]])


def test_members_carry_their_own_recharge_into_a_forecast(match, flow, out):
    settings = {
        "RECHARGE": None,
        "ESTIMATE_RECHARGE": True,
        "PRIOR_CONDUCTIVITY": 5,
        "PARTIAL_SILL": 0.3,
    }
    results = match(
        **settings,
        REALIZATIONS=10,
        OUTPUT_REALIZATIONS=out / "all.tif",
        OUTPUT_HEAD=out / "head.tif",
    )
    forecast = flow(CONDUCTIVITY=out / "all.tif", ALL_BANDS=True, RECHARGE=results["RECHARGE"])
    expected = Raster.read(out / "head.tif").cells
    np.testing.assert_allclose(Raster.read(forecast["OUTPUT"]).cells, expected, atol=1e-3)


def test_an_unbounded_aquifer_starts_from_its_steady_state_whatever_the_times(flow, out):
    given = {
        "BOUNDARY": 1,
        "BOTTOM": None,
        "THICKNESS": 10,
        "SPECIFIC_STORAGE": 0.01,
        "RATE_FIELD": "q",
    }
    steady = Raster.read(flow(**given)["OUTPUT"]).cells
    wells = write_layer(out / "w.gpkg", [WELL], q=[100])
    transient = Raster.read(flow(**given, WELLS=wells, TIMES="0,1")["OUTPUT"])
    np.testing.assert_allclose(transient.bands[0], steady)


def test_the_heads_of_a_test_in_an_unbounded_aquifer_give_its_steady_state(match, flow, out):
    given = {
        "BOUNDARY": 1,
        "BOTTOM": None,
        "THICKNESS": 10,
        "SPECIFIC_STORAGE": 0.01,
        "RATE_FIELD": "q",
    }
    steady = Raster.read(flow(**given)["OUTPUT"]).cells
    given["WELLS"] = write_layer(out / "w.gpkg", [WELL], q=[100])
    targets = write_layer(out / "t.gpkg", AROUND)
    flow(**given, TIMES=TIMES.tolist(), TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    match(
        **given,
        INPUT=out / "at.gpkg",
        FIELD="drawdown",
        TIME_FIELD="time",
        OBSERVED=1,
        OUTPUT_HEAD=out / "s.tif",
    )
    np.testing.assert_allclose(Raster.read(out / "s.tif").cells, steady, atol=0.01)


def test_a_well_that_stops_within_a_step_is_not_said_to_run_dry(flow, out):
    log = Log()
    wells = write_layer(out / "w.gpkg", [WELL], q=[10], end=[1.5])
    flow(
        WELLS=wells,
        RATE_FIELD="q",
        END_FIELD="end",
        SPECIFIC_YIELD=0.1,
        STEP_ENDS="1,2",
        TIMES="1.5",
        log=log,
    )
    assert not log.warnings


@pytest.mark.parametrize("method", [1, 2])
def test_a_search_too_says_that_heads_give_only_a_ratio(match, method):
    log = Log()
    match(RECHARGE=None, ESTIMATE_RECHARGE=True, METHOD=method, ITERATIONS=3, log=log)
    assert "fix only the ratio of the recharge to the conductivity" in log


@pytest.mark.parametrize(
    "changes", [{"METHOD": 1, "ITERATIONS": 3}, {"PARTIAL_SILL": 0.3, "REALIZATIONS": 1}]
)
def test_a_number_without_a_spread_is_still_called_estimated(match, changes):
    log = Log()
    results = match(RECHARGE=None, ESTIMATE_RECHARGE=True, **changes, log=log)
    assert f"Recharge: {results['RECHARGE']:.4g}, estimated." in log


@pytest.mark.parametrize(("recharge", "conductivity"), [(None, 7), (0.001, 5)])
def test_a_prior_conductivity_is_called_unused_only_if_it_is(match, out, recharge, conductivity):
    heads = dupuit(PLACES[:, 0]) if recharge else np.sqrt(100 - 0.036 * (PLACES[:, 0] - WEST - 25))
    readings = write_layer(out / "exact.gpkg", PLACES, head=heads)
    log = Log()
    results = match(INPUT=readings, RECHARGE=recharge, METHOD=4, PRIOR_CONDUCTIVITY=7, log=log)
    assert results["CONDUCTIVITY"] == pytest.approx(conductivity, rel=0.01)
    assert ("uniform: PRIOR_CONDUCTIVITY" in log) == bool(recharge)


def test_steps_are_said_to_be_of_no_use_for_steady_heads(match):
    log = Log()
    match(STEP_ENDS="1,2", METHOD=4, log=log)
    assert "Not used, because the state is steady: STEP_ENDS." in log
