"""Groundwater flow against Theis and Thiem, a plain dense model, and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from reference_flow import even_aquifer, random_case, wells_of
from scipy.linalg import expm
from scipy.special import exp1

from geostat_qgis.errors import InputError
from geostat_qgis.groundwater.flow import solver
from geostat_qgis.groundwater.flow.aquifer import Readings
from geostat_qgis.groundwater.flow.heads import solve_flow
from geostat_qgis.groundwater.flow.steps import Steps
from geostat_qgis.groundwater.flow.stores import Stores
from geostat_qgis.groundwater.forward import FlowModel

TIMES = np.array([0, 0.013, 0.4, 0.5, 0.61, 1.7, 3])


def dense_model(aquifer, ln_k, wells):
    """The outflow matrix and capacities of the free cells, and their load at a time."""
    height, width = aquifer.sides
    free = aquifer.active & np.isnan(aquifer.fixed)
    cells = list(zip(*np.nonzero(free)))
    transmissivity = np.exp(ln_k) * aquifer.thickness
    matrix = np.zeros((len(cells), len(cells)))
    inflow = np.zeros(len(cells))
    for number, cell in enumerate(cells):
        for step, ratio in (
            ((1, 0), width / height),
            ((-1, 0), width / height),
            ((0, 1), height / width),
            ((0, -1), height / width),
        ):
            other = tuple(np.add(cell, step))
            if min(other) >= 0 and (np.less(other, free.shape)).all() and aquifer.active[other]:
                conductance = 2 * ratio / (1 / transmissivity[cell] + 1 / transmissivity[other])
                matrix[number, number] += conductance
                if free[other]:
                    matrix[number, cells.index(other)] -= conductance
                else:
                    inflow[number] += conductance * aquifer.fixed[other]

    def load(time):
        net_inflow = inflow.copy()
        for place, rate, start, end in zip(wells.places, wells.rates, wells.starts, wells.ends):
            net_inflow[cells.index(tuple(place.astype(int)))] -= rate * (start <= time < end)
        return net_inflow

    capacity = (aquifer.specific_storage * aquifer.thickness * height * width)[free]
    if aquifer.initial is None:
        start_head = np.linalg.solve(matrix, inflow)
    else:
        start_head = aquifer.initial[free]
    return free, matrix, capacity, load, start_head


@pytest.mark.parametrize(
    ("seed", "start", "band"), [(0, "uneven", 180), (1, "rest", 180), (2, "uneven", 2)]
)
def test_accurate_time_equals_the_matrix_exponential(monkeypatch, seed, start, band):
    monkeypatch.setattr(solver, "WIDEST_BAND", band)
    _, aquifer, ln_k, wells = random_case(seed, start)
    free, matrix, capacity, load, head = dense_model(aquifer, ln_k, wells)
    flow = solve_flow(aquifer, ln_k, wells, times=TIMES)
    moments = np.unique([*TIMES, 0.3, 2])
    for before, now in zip(moments, moments[1:]):
        level = np.linalg.solve(matrix, load(before))
        head = level + expm(-(now - before) * matrix / capacity[:, None]) @ (head - level)
        for solved in flow.heads[now == TIMES]:
            np.testing.assert_allclose(flow.mesh.on_grid(solved)[free], head, atol=3e-4)
    assert np.abs(flow.balance.error).max() < 1e-3
    assert flow.balance.extracted[-1] == pytest.approx(300)


@pytest.mark.parametrize(("seed", "start"), [(0, "uneven"), (1, "rest")])
def test_steps_equal_plain_implicit_euler(seed, start):
    _, aquifer, ln_k, wells = random_case(seed, start)
    free, matrix, capacity, load, head = dense_model(aquifer, ln_k, wells)
    ends = np.array([0.1, 0.2, 0.3, 0.5, 1, 2, 2.5])
    flow = solve_flow(aquifer, ln_k, wells, times=np.append(ends, 0.75), steps=Steps(ends))
    for before, now, solved in zip([0, *ends], ends, flow.heads):
        storage = capacity / (now - before)
        head = np.linalg.solve(matrix + np.diag(storage), storage * head + load(before))
        np.testing.assert_allclose(flow.mesh.on_grid(solved)[free], head, atol=1e-9)
    np.testing.assert_allclose(flow.heads[-1], flow.heads[3:5].mean(axis=0))
    assert np.abs(flow.balance.error).max() < 1e-10


@pytest.mark.parametrize("seed", range(4))
def test_water_is_conserved_wherever_the_wells_are(seed):
    random, aquifer, ln_k, _ = random_case(seed, unbounded=bool(seed % 2))
    places = random.uniform(0, 6, (30, 2))
    inside = places[aquifer.holds(places)]
    periods = [(*place, random.normal(0, 50), 0, np.inf, np.nan, 0) for place in inside]
    wells = wells_of(*periods)
    assert abs(solve_flow(aquifer, ln_k, wells).balance.error[0]) < 1e-8
    without_fixed_heads = replace(aquifer, fixed=np.nan * ln_k)
    balance = solve_flow(without_fixed_heads, ln_k, wells, times=np.array([2.0])).balance
    released = balance.from_storage - balance.to_storage
    assert released == pytest.approx(2 * wells.rates.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("sides", "well"), [((10, 10), (15.5, 15.5)), ((10, 10), (15.2, 14.9)), ((6, 12), (14.0, 15.3))]
)
def test_theis_with_recovery_in_and_around_the_well(sides, well):
    aquifer = even_aquifer((31, 31), sides, unbounded=True)
    times = np.array([0.02, 0.1, 1, 10, 10.5, 30])
    wells = wells_of((*well, 500, 0, 10, 0.15, 0))
    flow = solve_flow(aquifer, np.full((31, 31), np.log(8)), wells, times=times)
    distances = np.array([0, 1, 4, 30, 80])
    drawdowns = flow.heads_at(well + distances[:, None] * [0.6, 0.8] / np.array(sides))[1]
    scale = np.maximum(distances, 0.15)[:, None] ** 2 * 1e-3 / (4 * 80)
    since_stop = np.maximum(times - 10, 1e-12)
    expected = 500 / (4 * np.pi * 80) * (exp1(scale / times) - exp1(scale / since_stop))
    np.testing.assert_allclose(drawdowns, expected, rtol=0.012, atol=0.012)


def test_thiem_in_a_round_island():
    distance = 10 * np.hypot(*(np.indices((81, 81)) - 40))
    aquifer = even_aquifer((81, 81), (10, 10), fixed=np.where(distance > 385, 30.0, np.nan))
    flow = solve_flow(aquifer, np.zeros((81, 81)), wells_of((40.5, 40.5, 60, 0, np.inf, 0.2, 0)))
    heads = flow.heads_at(np.array([[40.5, 40.5], [40.5, 50.5], [-1, 3]]))[0][:, 0]
    thiem = 30 - 60 / (20 * np.pi) * np.log(388 / np.array([0.2, 100]))
    np.testing.assert_allclose(heads, [*thiem, np.nan], atol=0.01)


def test_a_well_beside_clay_takes_no_water_from_it():
    ln_k = np.where(np.indices((9, 9))[1] > 4, -12.0, 2.0)
    wells = wells_of((4.5, 4.9, 10, 0, np.inf, 0.1, 0))
    flow = solve_flow(even_aquifer((9, 9), (10, 10)), ln_k, wells, times=np.ones(1))
    drawdown = -flow.mesh.on_grid(flow.heads[0])
    assert drawdown[4, 5] < drawdown[4, 4]


def model_case(seed, start, unbounded, stepped, drawdown):
    random, aquifer, ln_k, _ = random_case(seed, start, unbounded)
    wells = wells_of(
        (2.3, 3.4, 300, 0, 0.5, 0.1, 0),
        (2.3, 3.4, 100, 0.5, 2, 0.1, 0),
        (5.5, 4.8, -80, 0.3, np.inf, np.nan, 1),
        (2.3, 3.4, 50, 0, 1, 0.1, 1),
    )
    places = np.array([[2.3, 3.4], [2.6, 3.1], [1.2, 1.1], [5.5, 4.8]])[random.integers(4, size=40)]
    readings = Readings(places, random.uniform(0, 3, 40), random.integers(2, size=40))
    steps = Steps(np.array([0.1, 0.2, 0.5, 1, 2, 3])) if stepped else None
    model = FlowModel(aquifer, wells, readings, drawdown=drawdown, steps=steps, diffusivity=1e4)
    parameters = np.concatenate([0.3 * ln_k.ravel(), np.zeros(model.size - ln_k.size)])
    return random, aquifer, wells, readings, steps, model, parameters


CASES = [
    (0, "uneven", False, False, False),
    (1, "uneven", True, True, True),
    (2, "rest", True, False, False),
    (3, "rest", False, True, False),
    (4, "rest", False, False, True),
]


@pytest.mark.parametrize("case", CASES)
def test_the_adjoint_equals_finite_differences(case):
    random, *_, model, parameters = model_case(*case)
    parameters += random.normal(0, 0.01, model.size)
    differences = [
        model.simulate(parameters + step) - model.simulate(parameters - step)
        for step in 1e-4 * np.eye(model.size)
    ]
    expected = np.array(differences).T / 2e-4
    for columns in np.split(np.arange(model.size), model.cell_count + np.arange(4)):
        limit = (1e-3 if case[3] else 1e-5) * np.abs(expected[:, columns]).max()
        sensitivities = model.sensitivities(parameters)
        np.testing.assert_allclose(sensitivities[:, columns], expected[:, columns], atol=limit)


@pytest.mark.parametrize("case", CASES)
def test_the_inversions_see_the_same_flow(case):
    _, aquifer, wells, readings, steps, model, parameters = model_case(*case)
    *_, is_drawdown = case
    simulated = model.simulate(parameters)
    ln_k = parameters[: model.cell_count].reshape(aquifer.active.shape)
    for test in (0, 1):
        in_test = readings.tests == test
        pumping = wells[wells.tests == test]
        flow = solve_flow(aquifer, ln_k, pumping, times=readings.times[in_test], steps=steps)
        heads, drawdowns = flow.heads_at(readings.places[in_test])
        expected = drawdowns if is_drawdown else heads
        np.testing.assert_allclose(simulated[in_test], expected.diagonal(), atol=0.01)


@pytest.mark.parametrize(
    ("ends", "words"),
    [([1, 3, 2], "ascending"), ([-1, 1], "ascending"), ([0], "from 1"), ([0.5], "after the last")],
)
def test_unfit_steps_are_refused(ends, words):
    with pytest.raises(InputError, match=words):
        Steps(np.array(ends, float)).locate(np.ones(1))


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_band_solves_alike_whole_and_in_parts(monkeypatch, is_symmetric, adjoint, count):
    random = np.random.default_rng(0)
    ends = np.array([np.arange(count), np.arange(count) + 1])
    forward = random.uniform(1, 2, count)
    backward = forward if is_symmetric else random.uniform(1, 2, count)
    nothing = np.zeros(count)
    stores = Stores.prompt(nothing)
    system = solver.Linear(solver.Pattern(ends, count), forward, backward, nothing, stores)
    matrix = np.diag(forward + np.append(0, backward[:-1]))
    matrix -= np.diag(forward[:-1], -1) + np.diag(backward[:-1], 1)
    loads = random.normal(size=(count, 5))

    whole = system.solver(0)(loads, adjoint=adjoint)
    np.testing.assert_allclose(whole, np.linalg.solve(matrix.T if adjoint else matrix, loads))
    monkeypatch.setattr(solver, "MOST_WORK_AT_A_TIME", 1)
    np.testing.assert_allclose(system.solver(0)(loads, adjoint=adjoint), whole, rtol=1e-13)
