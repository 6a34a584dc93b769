"""A water table that drains with a delay, against Boulton's solution and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from reference_flow import boulton, even_aquifer, random_case, wells_of

from geostat_qgis.groundwater.flow.aquifer import Drainage, Readings
from geostat_qgis.groundwater.flow.factors import Multipliers
from geostat_qgis.groundwater.flow.heads import solve_flow
from geostat_qgis.groundwater.flow.steps import Steps
from geostat_qgis.groundwater.forward import FlowModel

ONES = np.ones((15, 15))
LN_K = np.log(5) * ONES
# In the well, in the next cell, and far from it.
DISTANCES = np.array([0.15, 4, 50])
AROUND = np.array([[7.5, 7.5], [7.5, 7.9], [12.5, 7.5]])
# The pump stops at the time 2.
WELL = wells_of((7.5, 7.5, 200, 0, 2, 0.15, 0))
TIMES = np.array([0.003, 0.03, 0.3, 1, 2, 2.003, 2.3, 5])


def deep_table(delay=0.5):
    aquifer = even_aquifer((15, 15), (10, 10), unbounded=True, specific_storage=0.01 * ONES)
    aquifer = aquifer.with_bottom(-100 * ONES)
    return replace(aquifer, drainage=Drainage(delay * ONES, 1e-3 * ONES))


def pumped_and_recovered():
    started, stopped = (
        boulton(DISTANCES[:, None], TIMES - since, 200, 500, 1e-3, 0.1, 0.5) for since in (0, 2)
    )
    return started - stopped


def test_a_forecast_follows_boulton_through_pumping_and_recovery():
    _, drawdowns = solve_flow(deep_table(), LN_K, WELL, times=TIMES).heads_at(AROUND)
    np.testing.assert_allclose(drawdowns, pumped_and_recovered(), rtol=0.01, atol=1e-3)


def test_the_inversions_follow_boulton_through_pumping_and_recovery():
    readings = Readings(AROUND.repeat(8, axis=0), np.tile(TIMES, 3), np.zeros(24, int))
    model = FlowModel(deep_table(), WELL, readings, drawdown=True, diffusivity=1e4)
    drawdowns = model.simulate(np.append(LN_K, np.zeros(model.size - LN_K.size)))
    np.testing.assert_allclose(drawdowns, pumped_and_recovered().ravel(), rtol=0.01, atol=1e-3)


def test_factors_adjust_the_elastic_storage_and_the_delay():
    times = TIMES[:1]
    aquifer = replace(deep_table(), drainage=Drainage(0.1 * ONES, 4e-3 * ONES))
    factors = Multipliers(elastic=0.25, delay=5)
    adjusted = solve_flow(aquifer, LN_K, WELL, times=times, factors=factors)
    given = solve_flow(deep_table(), LN_K, WELL, times=times)
    np.testing.assert_allclose(adjusted.heads_at(AROUND), given.heads_at(AROUND))


def uneven(start="uneven", *, table=True):
    random, aquifer, ln_k, wells = random_case(2, start)
    aquifer = replace(aquifer, specific_storage=20 * aquifer.specific_storage)
    if table:
        aquifer = aquifer.with_bottom(random.uniform(0, 3, ln_k.shape))
    drainage = Drainage(random.uniform(0.2, 1, ln_k.shape), random.uniform(1e-3, 4e-3, ln_k.shape))
    return replace(aquifer, drainage=drainage), ln_k, wells


@pytest.mark.parametrize("steps", [None, Steps(np.arange(7) / 2)])
@pytest.mark.parametrize("greed", [1, 30])
def test_the_budget_closes_also_where_wells_run_dry(steps, greed):
    aquifer, ln_k, wells = uneven()
    wells = replace(wells, rates=greed * wells.rates)
    flow = solve_flow(aquifer, ln_k, wells, times=np.array([0.4, 3]), steps=steps)
    assert np.abs(flow.balance.error).max() < 1e-6
    assert (flow.shortfall > 0.1) == (greed > 1)


def test_a_tiny_delay_is_none():
    aquifer, ln_k, wells = uneven()
    tiny = Drainage(1e-9 + 0 * ln_k, 1e-9 + 0 * ln_k)
    prompt, delayed = (
        solve_flow(replace(aquifer, drainage=drainage), ln_k, wells, times=np.array([0.4])).heads
        for drainage in (None, tiny)
    )
    np.testing.assert_allclose(delayed, prompt, atol=1e-5)


def model_of(aquifer, ln_k, wells, steps):
    places = np.array([[2.5, 3.5], [2.6, 3.1], [1.2, 1.1], [5.5, 4.8]]).repeat(3, axis=0)
    readings = Readings(places, np.tile([0.25, 0.75, 3], 4), np.zeros(12, int))
    model = FlowModel(aquifer, wells, readings, drawdown=False, steps=steps)
    return model, np.append(1 + 0.3 * ln_k, np.full(model.size - ln_k.size, 0.1)), readings


@pytest.mark.parametrize(
    ("table", "steps", "tolerance"), [(True, None, 1e-5), (False, Steps(np.arange(13) / 4), 2e-3)]
)
def test_the_adjoint_equals_finite_differences(table, steps, tolerance):
    model, parameters, _ = model_of(*uneven(table=table), steps)
    differences = [
        model.simulate(parameters + nudge) - model.simulate(parameters - nudge)
        for nudge in 1e-4 * np.eye(model.size)
    ]
    expected = np.array(differences).T / 2e-4
    sensitivities = model.sensitivities(parameters)
    for columns in np.split(np.arange(model.size), model.cell_count + np.arange(6)):
        limit = tolerance * np.abs(expected[:, columns]).max(initial=1e-4)
        np.testing.assert_allclose(sensitivities[:, columns], expected[:, columns], atol=limit)


def test_given_steps_are_the_same_in_a_forecast_and_an_inversion():
    aquifer, ln_k, wells = uneven(table=False)
    steps = Steps(np.arange(13) / 4)
    model, parameters, readings = model_of(aquifer, 0 * ln_k, wells, steps)
    parameters[model.cell_count :] = 0
    flow = solve_flow(aquifer, 1 + 0 * ln_k, wells, times=readings.times, steps=steps)
    heads, _ = flow.heads_at(readings.places)
    np.testing.assert_allclose(model.simulate(parameters), heads.diagonal(), atol=1e-8)
