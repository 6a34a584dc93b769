"""Recharge, a leaky cover, rivers and a water table.

They are held against Hantush, Dupuit, Boussinesq and finite differences.
"""

from dataclasses import replace

import numpy as np
import pytest
from reference_flow import even_aquifer, hantush, random_case, wells_of
from scipy.ndimage import gaussian_filter
from scipy.special import beta, betaincinv, k0

from geostat_qgis.groundwater.flow.aquifer import Readings, WaterExchange, Wells
from geostat_qgis.groundwater.flow.heads import solve_flow
from geostat_qgis.groundwater.flow.rivers import with_rivers
from geostat_qgis.groundwater.flow.steps import Steps
from geostat_qgis.groundwater.forward import FlowModel

STRIP = np.ones((1, 41))
X = np.arange(41) * 25.0
WELL = wells_of((15.5, 15.5, 500, 0, np.inf, 0.15, 0))
DISTANCES = np.array([0.15, 30, 100])
AROUND = np.array([[15.5, 15.5], [15.5, 18.5], [25.5, 15.5]])


def strip(west, east, **changes):
    fixed = np.array([[west, *[np.nan] * 39, east]])
    return even_aquifer((1, 41), (10, 25), fixed=fixed, **changes)


def heads_of(flow, number=0):
    return flow.mesh.on_grid(flow.heads[number]).ravel()


def leaky():
    return even_aquifer((31, 31), (10, 10), unbounded=True).with_cover(np.full((31, 31), 200.0))


def test_hantush():
    times = np.array([0.02, 0.1, 0.5, 5])
    flow = solve_flow(leaky(), np.full((31, 31), np.log(8)), WELL, times=times)
    _, drawdowns = flow.heads_at(AROUND)
    expected = [
        [hantush(distance, time, 500, 80, 1e-3, 200) for time in times] for distance in DISTANCES
    ]
    np.testing.assert_allclose(drawdowns, expected, rtol=0.012, atol=0.01)


def test_de_glee_needs_no_fixed_head():
    flow = solve_flow(leaky(), np.full((31, 31), np.log(8)), WELL)
    expected = 500 / (160 * np.pi) * k0(DISTANCES / np.sqrt(80 * 200))
    np.testing.assert_allclose(flow.heads_at(AROUND)[1][:, 0], expected, rtol=0.012)
    assert flow.balance.from_cover == pytest.approx([500])


def test_dupuit_with_recharge():
    aquifer = strip(10, 4, recharge=0.002 * STRIP).with_bottom(0 * STRIP)
    flow = solve_flow(aquifer, np.log(5) * STRIP, Wells.none())
    expected = np.sqrt(100 - 0.084 * X + 0.002 / 5 * X * (1000 - X))
    np.testing.assert_allclose(heads_of(flow), expected, rtol=1e-5)
    assert flow.balance.from_recharge == pytest.approx([0.002 * 39 * 250])


def test_dupuit_in_and_around_a_well():
    distance = 10 * np.hypot(*(np.indices((81, 81)) - 40))
    fixed = np.where(distance > 385, 10.0, np.nan)
    aquifer = even_aquifer((81, 81), (10, 10), fixed=fixed).with_bottom(0 * distance)
    flow = solve_flow(aquifer, 0 * distance, wells_of((40.5, 40.5, 30, 0, np.inf, 0.2, 0)))
    expected = np.sqrt(100 - 30 / np.pi * np.log(388 / np.array([0.2, 100])))
    heads, _ = flow.heads_at(np.array([[40.5, 40.5], [40.5, 50.5]]))
    np.testing.assert_allclose(heads[:, 0], expected, atol=0.02)


def test_a_draining_water_table_follows_boussinesq():
    """His solution of 1904 keeps its shape between two drains on the bottom.

    It sinks as 1 / (1 + 1.115 t / τ).
    """
    shape = betaincinv(2 / 3, 1 / 2, 1 - np.abs(X / 500 - 1)) ** (1 / 3)
    times = np.array([30.0, 300, 3000])
    aquifer = strip(0, 0, initial=8 * shape[None], specific_storage=0.02 * STRIP)
    aquifer = aquifer.with_bottom(0 * STRIP)
    flow = solve_flow(aquifer, np.log(10) * STRIP, Wells.none(), times=times)
    for number, time in enumerate(times):
        fall = 1 + beta(2 / 3, 1 / 2) ** 2 / 6 * 10 * 8 * time / (0.2 * 500**2)
        np.testing.assert_allclose(heads_of(flow, number)[2:-2], 8 * shape[2:-2] / fall, rtol=0.01)


def test_a_river_bed_holds_back_what_the_aquifer_sheds():
    rivers = WaterExchange(np.where(X == 0, 0.04, 0)[None], 7 * STRIP)
    aquifer = strip(np.nan, np.nan, recharge=0.001 * STRIP, rivers=rivers)
    flow = solve_flow(aquifer, 0 * STRIP, Wells.none())
    assert heads_of(flow)[0] == pytest.approx(7 + 0.001 * 41 / 0.04)
    assert flow.balance.to_rivers == pytest.approx(flow.balance.from_recharge)


def with_all_terms(seed, start, *, table):
    random, aquifer, ln_k, wells = random_case(seed, start)
    shape = ln_k.shape
    rivers = WaterExchange(0.01 * (random.random(shape) < 0.1), random.uniform(20, 22, shape))
    aquifer = replace(aquifer, recharge=random.uniform(-0.001, 0.003, shape), rivers=rivers)
    aquifer = aquifer.with_cover(random.uniform(500, 5000, shape), random.uniform(20, 22, shape))
    if table:
        aquifer = aquifer.with_bottom(random.uniform(0, 3, shape))
    return random, aquifer, ln_k, wells


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(
    "timing",
    [
        {},
        {"times": np.array([0.4, 0, 3])},
        {"times": np.array([1.0, 3]), "steps": Steps(np.arange(7) / 2)},
    ],
)
def test_the_budget_closes_with_every_term(table, timing):
    _, aquifer, ln_k, wells = with_all_terms(0, "uneven" if timing else "rest", table=table)
    balance = solve_flow(aquifer, ln_k, wells, **timing).balance
    assert np.abs(balance.error).max() < (1e-3 if len(timing) == 1 and not table else 1e-8)
    through_cover = balance.from_cover[-1] + balance.to_cover[-1]
    assert min(balance.from_recharge[-1], balance.to_evaporation[-1], through_cover) > 0


def test_a_very_deep_water_table_is_confined():
    _, aquifer, ln_k, wells = with_all_terms(1, "rest", table=False)
    aquifer = replace(aquifer, thickness=0 * ln_k + 3000)
    ln_k = ln_k - 5
    times = np.array([0.1, 0.6, 3])
    aquifer = replace(aquifer, specific_storage=aquifer.specific_storage / 300)
    confined = solve_flow(aquifer, ln_k, wells, times=times)
    free = solve_flow(aquifer.with_bottom(0 * ln_k - 2979), ln_k, wells, times=times)
    np.testing.assert_allclose(free.heads, confined.heads, atol=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_hills_and_greedy_wells_fall_dry_without_a_failure(seed):
    random = np.random.default_rng(seed)
    shape = (24, 20)
    hills = gaussian_filter(random.normal(size=shape), random.uniform(0.5, 3))
    ln_k = gaussian_filter(random.normal(size=shape), random.uniform(0.5, 3))
    bottom = random.uniform(1, 8) * hills / hills.std() + 0.5 * np.arange(20)
    fixed = np.full(shape, np.nan)
    fixed[:, 0] = 8
    aquifer = even_aquifer(shape, (50, 50), fixed=fixed, recharge=np.full(shape, 5e-4 * (seed % 3)))
    aquifer = replace(aquifer, specific_storage=np.full(shape, 0.01)).with_bottom(bottom)
    periods = [(*random.uniform(1, 19, 2), 2000, 0, np.inf, np.nan, 0) for _ in range(3)]
    times = np.array([10.0, 1000]) if seed % 2 else None
    flow = solve_flow(aquifer, 1 + ln_k / ln_k.std(), wells_of(*periods), times=times)
    assert np.abs(flow.balance.error).max() < 1e-3
    assert flow.shortfall > 0.1


def model_of(seed, start, table, kind):
    random, aquifer, ln_k, wells = with_all_terms(seed, start, table=table)
    if kind != "timed":
        wells = wells_of((2.3, 3.4, 60, -np.inf, np.inf, 0.1, -1), (5.5, 4.5, 40, 0, 1, 0.1, 0))
    places = np.array([[2.3, 3.4], [2.6, 3.1], [1.2, 1.1], [5.5, 4.8]])[np.arange(16) % 4]
    timed = np.arange(16) < {"timed": 16, "both": 12, "steady": 0}[kind]
    readings = Readings(places, random.uniform(0, 3, 16) * timed, timed - 1)
    if kind == "timed":
        wells = replace(wells, rates=wells.rates / 3)
    model = FlowModel(aquifer, wells, readings, drawdown=kind == "both")
    parameters = np.append(1 + 0.3 * ln_k, np.zeros(model.size - ln_k.size))
    return model, parameters, wells, readings


@pytest.mark.parametrize(
    ("start", "table", "kind", "tolerance"),
    [
        ("rest", False, "steady", 1e-5),
        ("rest", True, "steady", 1e-4),
        ("rest", False, "both", 1e-5),
        ("uneven", False, "timed", 1e-5),
        ("uneven", True, "timed", 1e-5),
        ("rest", True, "both", 0.03),
    ],
)
def test_the_adjoint_of_each_term_equals_finite_differences(start, table, kind, tolerance):
    model, parameters, *_ = model_of(3, start, table, kind)
    nudges = 1e-4 * np.eye(model.size)
    sensitivities = model.sensitivities(parameters)
    differences = [
        model.simulate(parameters + nudge) - model.simulate(parameters - nudge) for nudge in nudges
    ]
    expected = np.array(differences).T / 2e-4
    for columns in np.split(np.arange(model.size), model.cell_count + np.arange(4)):
        limit = tolerance * np.abs(expected[:, columns]).max(initial=1e-4)
        np.testing.assert_allclose(sensitivities[:, columns], expected[:, columns], atol=limit)


@pytest.mark.parametrize("table", [False, True])
def test_the_inversions_see_the_same_heads_and_drawdowns(table):
    model, parameters, wells, readings = model_of(3, "rest", table, "both")
    aquifer = model.mesh.aquifer
    simulated = model.simulate(parameters)
    ln_k = parameters[: model.cell_count].reshape(aquifer.active.shape)
    flow = solve_flow(aquifer, ln_k, wells, times=readings.times)
    heads, drawdowns = flow.heads_at(readings.places)
    expected = np.where(readings.steady, heads.diagonal(), drawdowns.diagonal())
    np.testing.assert_allclose(simulated, expected, atol=2e-3)


@pytest.mark.parametrize("vertex_count", [2, 7])
def test_a_cell_gets_exactly_the_length_of_river_that_it_holds(vertex_count):
    aquifer = strip(np.nan, np.nan)
    # Places are rows and columns, and then come the stage and the bed's conductance.
    line = np.linspace([0.5, 2.37, 7, 3], [0.5, 5, 7, 3], vertex_count)
    rivers = with_rivers(aquifer, [line]).rivers
    lengths = rivers.conductance[0, :7] * aquifer.sides[0] / 3
    np.testing.assert_allclose(lengths, [0, 0, 0.63, 1, 1, 0, 0], atol=1e-12)
    assert rivers.level[0, 2:5].tolist() == [7, 7, 7]
