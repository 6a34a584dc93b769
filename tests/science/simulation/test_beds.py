import numpy as np
import pytest

from geostat_qgis.simulation.ensemble import realizations
from geostat_qgis.simulation.markov.bed_simulation import BedSimulation
from geostat_qgis.simulation.markov.chain import MarkovChain
from geostat_qgis.simulation.markov.cones import Cones
from geostat_qgis.simulation.markov.gcmc import Gcmc
from geostat_qgis.simulation.markov.stratigraphy import fit_stratigraphy
from geostat_qgis.simulation.stacked_lattice import StackedLattice
from geostat_qgis.space.holes import Holes
from geostat_qgis.space.volume_layers import VolumeLayers

SIDE = 20
CELL = 30.0
LAYERS = 24
EDGES = np.diag([CELL, -CELL])
CELLS = (np.indices((LAYERS, SIDE, SIDE))[::-1].reshape(3, -1).T + 0.5) * [CELL, -CELL, -1]
SHARES = np.array([0.5, 0.3, 0.2])
RATES = 0.3 * SHARES * (1 - np.eye(3))


def lenses(points, length=300, trend=0.0):
    random = np.random.default_rng(1)
    waves = 3 * random.normal(size=(400, 3)) / [length, length, 4]
    field = np.cos(points @ waves.T + random.uniform(0, 7, 400)).sum(axis=1) / 200**0.5
    return np.digitize(field + trend * (points[:, 2] + LAYERS / 2), [-0.5, 0.7])


def drilled(count):
    columns = np.random.default_rng(count).choice(SIDE * SIDE, count, replace=False)
    return Holes.of(CELLS.reshape(LAYERS, -1, 3)[:, columns].reshape(-1, 3))


def simulated(model, count, wanted=None):
    wanted = np.ones((SIDE, SIDE), bool) if wanted is None else wanted
    layers = VolumeLayers(LAYERS, np.array([0.0, -LAYERS]))
    positions = model.holes.points[:, [1, 0, 2]] / [-CELL, CELL, 1]
    simulation = BedSimulation(model, wanted, EDGES, np.zeros(2), positions, layers)
    return np.array(list(realizations(simulation, count, 1)))


def empty_volume(side, layers):
    return StackedLattice.layered(
        np.ones((side, side), bool), np.diag([1.0, -1]), layers, np.empty((0, 3)), np.empty(0), side
    )


def test_the_six_cones_part_the_cells_around():
    chain = MarkovChain(SHARES, np.array([RATES / 9] * 3))
    sectors = Cones().sectors(empty_volume(5, 5), np.diag([1.0, -1, -1.1]), chain)
    lags = [tuple(lag) for sector in sectors for lag in sector.T]
    assert len(set(lags)) == len(lags) == 9**3 - 1
    assert [sector[:, 0].tolist() for sector in sectors] == [
        [1, 0, 0],
        [-1, 0, 0],
        [0, 1, 0],
        [0, -1, 0],
        [0, 0, 1],
        [0, 0, -1],
    ]


def test_a_cell_is_drawn_by_the_product_over_its_six_neighbours():
    chain = MarkovChain(SHARES, np.array([RATES / 3, RATES / 2, RATES]))
    lags = np.array([1, 2, 2, 1, 3, 1])
    directions = np.kron(np.eye(3), [[1], [-1]])
    classes = np.array([0, 1, 2, 0, 1, 1])
    steps = (lags[:, None] * directions * [1, -1, -1])[:, ::-1]
    places = np.vstack([[4, 4, 4], 4 + steps]) + np.array([0, 0.5, 0.5])
    volume = StackedLattice.layered(
        np.ones((9, 9), bool), np.diag([1.0, -1]), 9, places, np.append(0, classes), 9
    )
    expected = SHARES.copy()
    for direction, lag, neighbor in zip(directions, lags, classes):
        [table] = chain.transitions(direction, np.array([1.8 * lag]))
        expected *= table[:, neighbor]
        correlation = ((table.diagonal() - SHARES) @ SHARES) / (1 - SHARES @ SHARES)
        expected *= SHARES ** (0.05 * correlation)
    middle = volume.cut(np.arange(volume.lattice.size))[4, 4, 4]
    probabilities = Gcmc(volume, chain).leave_out(middle[None])
    np.testing.assert_allclose(probabilities[:, 0], expected / expected.sum(), rtol=1e-9)


def test_free_realizations_have_the_chains_boundaries():
    chain = MarkovChain(SHARES, np.array([RATES / 2, RATES / 2, RATES]))
    [cells] = Gcmc(empty_volume(40, 30), chain).simulate([np.random.default_rng(0)])
    expected = [
        1 - chain.transitions(direction, np.ones(1))[0].diagonal() @ SHARES
        for direction in np.eye(3)
    ]
    boundaries = [np.mean(np.diff(cells, axis=axis) != 0) for axis in (2, 1, 0)]
    assert boundaries == pytest.approx(expected, rel=0.2)


def test_thickness_and_order_are_counted():
    holes = drilled(12)
    chain = fit_stratigraphy(holes, (holes.points[:, 2] // 2 % 3).astype(int), 3).chain
    assert chain.mean_lengths[2] == pytest.approx([2, 2, 2], rel=0.3)
    assert (chain.rates[2, [0, 1, 2], [1, 2, 0]] > 100 * chain.rates[2, [1, 2, 0], [0, 1, 2]]).all()


def test_longer_beds_get_a_longer_range_from_a_dozen_holes():
    holes = drilled(12)
    short = fit_stratigraphy(holes, lenses(holes.points, 100), 3).range
    long = fit_stratigraphy(holes, lenses(holes.points, 800), 3).range
    assert 30 < short < 250
    assert 300 < long < 2400


def outcome(points, classes, plan_unit=1.0, height_unit=1.0):
    """The ranges, the probabilities and a realization, from unnamed holes in these units."""
    units = np.array([plan_unit, plan_unit, height_unit])
    holes = Holes.of(points / units)
    model = fit_stratigraphy(holes, classes[holes.rows], 3)
    layers = VolumeLayers(LAYERS, np.array([0, -LAYERS / height_unit]))
    positions = holes.points[:, [1, 0, 2]] / [-CELL, CELL, 1] * [plan_unit, plan_unit, 1]
    wanted = np.ones((SIDE, 8), bool)
    simulation = BedSimulation(model, wanted, EDGES / plan_unit, np.zeros(2), positions, layers)
    [cells] = simulation.simulate([np.random.default_rng(0)])
    ranges = [model.range * plan_unit, model.vertical_range * height_unit]
    return ranges, model.distribution(CELLS[::41] / units).probability, cells


@pytest.mark.parametrize(("plan_unit", "height_unit"), [(1, 0.01), (1, 0.3048), (0.3048, 1000)])
def test_nothing_depends_on_the_units(plan_unit, height_unit):
    """The holes lean, and their samples lie on the bounds of layers and half-way between levels."""
    holes = drilled(7)
    points = holes.points + np.outer(holes.points[:, 2], [1, 0.5, 0])
    points[:, 2] += holes.numbers % 2 / 2
    classes = lenses(points, trend=0.1)
    in_other_units = outcome(points, classes, plan_unit, height_unit)
    for found, expected in zip(in_other_units, outcome(points, classes)):
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("height_unit", [0.001, 1, 1000])
def test_leaning_holes_are_told_apart_in_any_unit(height_unit):
    upright = drilled(12)
    points = upright.points + np.outer(upright.points[:, 2], [0.7, 0.2, 0])
    holes = Holes.of(points / [1, 1, height_unit])
    assert holes.count == len(set(zip(holes.numbers, upright.numbers[holes.rows]))) == 12


def test_a_level_stretch_of_a_hole_does_not_thin_the_beds():
    holes = drilled(12)
    classes = (holes.points[:, 2] // 4 % 2).astype(int)
    along = np.arange(1, 41)
    branch = holes.points[0] + np.outer(along, [3, 0, -0.002])
    longer = Holes.of(np.vstack([holes.points, branch]), np.append(holes.numbers, 0 * along))
    model = fit_stratigraphy(longer, np.append(classes, along % 2)[longer.rows], 2)
    # The beds are 4 thick. With the branch's 40 boundaries they would be about half of that.
    assert model.chain.mean_lengths[2].min() > 3.5


def test_a_stray_hole_leaves_the_range_as_it_is():
    holes = drilled(12)
    stray = Holes.of(np.vstack([holes.points, holes.points[:LAYERS] + np.array([5e6, 0, 0])]))
    expected = fit_stratigraphy(holes, lenses(holes.points), 3).range
    assert fit_stratigraphy(stray, lenses(stray.points), 3).range == pytest.approx(
        expected, rel=0.3
    )


def test_given_ranges_are_held():
    holes = drilled(12)
    model = fit_stratigraphy(holes, lenses(holes.points), 3, range=500, vertical_range=7)
    assert (model.range, model.vertical_range) == pytest.approx((500, 7))


@pytest.fixture(scope="module")
def coarsening():
    holes = drilled(20)
    model = fit_stratigraphy(holes, lenses(holes.points, trend=0.1), 3)
    return model, simulated(model, 12)


def test_realizations_agree_with_the_holes(coarsening):
    model, cells = coarsening
    layer, row, column = (model.holes.points[:, ::-1] / [-1, -CELL, CELL]).astype(int).T
    assert (cells[:, layer, row, column] == model.classes).all()


def test_the_class_between_two_others_does_not_dwindle(coarsening):
    model, cells = coarsening
    assert np.mean(cells == 1) == pytest.approx(np.mean(model.classes == 1), rel=0.2)


def test_proportions_change_with_depth(coarsening):
    _, cells = coarsening
    truth = lenses(CELLS, trend=0.1).reshape(LAYERS, -1)
    shares = (cells == 2).mean(axis=(0, 2, 3))
    true_shares = (truth == 2).mean(axis=1)
    assert np.corrcoef(shares, true_shares)[0, 1] > 0.9


def test_the_probabilities_at_targets_come_true(coarsening):
    stated = coarsening[0].distribution(CELLS[::3]).probability
    truth = lenses(CELLS[::3], trend=0.1)
    accuracy = np.mean(stated.argmax(axis=0) == truth)
    assert accuracy == pytest.approx(stated.max(axis=0).mean(), abs=0.07)


def test_holes_beside_the_grid_steer_it():
    holes = drilled(20)
    model = fit_stratigraphy(holes, (holes.points[:, 0] > 300).astype(int), 2, range=600)
    assert simulated(model, 4, np.ones((SIDE, 9), bool)).mean() < 0.2
