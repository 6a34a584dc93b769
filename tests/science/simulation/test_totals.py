"""Sums over zones, and the realizations that carry the model's uncertainty."""

import numpy as np
import pytest
from matplotlib.path import Path
from reference_simulation import generators
from scipy.spatial.distance import cdist

from geostat_qgis import fit_kriging
from geostat_qgis.kriging.variable import Variable
from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.gaussian.field import GaussianSimulation, LatticeDrift
from geostat_qgis.simulation.gaussian.fitting import RandomField
from geostat_qgis.simulation.gaussian.mean import Mean
from geostat_qgis.simulation.gaussian.plausible import PlausibleFields
from geostat_qgis.simulation.gaussian.posterior import VariogramPosterior
from geostat_qgis.simulation.gaussian.transform_choice import declustering_weights
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.totals.sketch import Sketch
from geostat_qgis.simulation.totals.sums import Interval
from geostat_qgis.space.coverage import coverage_of
from geostat_qgis.space.grid import Grid
from geostat_qgis.values.bounds import UNBOUNDED
from geostat_qgis.values.samples import Places, Samples
from geostat_qgis.values.transforms import NormalScore
from geostat_qgis.variogram.model import Structure, Variogram
from geostat_qgis.variogram.options import FitOptions

MODEL = Variogram(0.1, (Structure("exponential", 0.9, 8),))
SIDE = 16
CENTRES = np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5
TURNED = Grid((100, 2, 0.5, 200, 0.4, -3), 6, 7)
ROUGH = FitOptions("exponential", anisotropy=False)


def star(random, centre, least, most):
    angles = (np.arange(9) + random.random(9)) * 2 * np.pi / 9
    radii = random.uniform(least, most, (9, 1))
    ring = centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([ring, ring[:1]])[:: random.choice([-1, 1])]


@pytest.mark.parametrize("seed", range(6))
def test_shares_of_cells_are_those_of_many_points(seed):
    random = np.random.default_rng(seed)
    centre = TURNED.position(*random.uniform(0, 6, (2, 1)))[0]
    outer = star(random, centre, 5, 14)
    hole = star(random, centre, 1, 3)
    coverage = coverage_of([[outer, hole]], TURNED)
    shares = np.bincount(coverage.cells, coverage.shares, 42).reshape(6, 7)

    fine = TURNED.position(*(np.indices((6 * 60, 7 * 60)) + 0.5) / 60).reshape(-1, 2)
    inside = Path(outer).contains_points(fine) & ~Path(hole).contains_points(fine)
    np.testing.assert_allclose(shares, inside.reshape(6, 60, 7, 60).mean(axis=(1, 3)), atol=0.01)


@pytest.mark.parametrize("radius", [1e-4, 2])
def test_the_shares_of_a_polygon_on_the_grid_add_up_to_its_area(radius):
    ring = star(np.random.default_rng(0), np.array([108.5, 192.2]), radius, 2 * radius)
    x, y = (ring - ring[0]).T
    area = abs(x[1:] @ y[:-1] - x[:-1] @ y[1:]) / 2 / 6.2
    coverage = coverage_of([[ring]], TURNED)
    assert [coverage.shares.sum(), coverage.size] == pytest.approx([area, area], rel=1e-6)


@pytest.mark.parametrize("count", [19, 30, 200])
def test_an_interval_holds_a_further_draw_as_often_as_it_says(count):
    further, *draws = np.random.default_rng(0).lognormal(size=(1 + count, 10_000))
    _, low, high = Interval.of(np.array(draws), 0.9)
    assert np.mean((low <= further) & (further <= high)) == pytest.approx(0.9, abs=0.012)


def test_the_interval_of_a_rare_event_holds_its_estimate():
    assert Interval.of(np.append(np.zeros(99), 50)[:, None], 0.9).at(0) == (0.5, 0, 0.5)


def test_a_sketch_in_windows_is_that_of_the_whole():
    cells = np.random.default_rng(0).random((1, 6, 7))
    sketch = Sketch(TURNED, 3, None)
    for window in TURNED.windows(4):
        sketch.add(window, cells[(slice(None), *window.slices)])
    np.testing.assert_array_equal(sketch.mean, cells[0, ::3, ::3])


def field_and_cells(count, seed=0):
    random = np.random.default_rng(seed)
    covariance = MODEL.sill - MODEL.semivariance(cdist(CENTRES, CENTRES))
    field = np.linalg.cholesky(covariance) @ random.standard_normal(SIDE**2)
    return field, random.choice(SIDE**2, count, replace=False)


def lattice_of(cells, values):
    return Lattice.of(np.ones((SIDE, SIDE), bool), np.eye(2), CENTRES[cells], values)


def test_realizations_with_a_drift_scatter_as_kriging_with_it_says():
    field, cells = field_and_cells(12)
    terms = np.column_stack([1000 + CENTRES[:, 0] ** 2, CENTRES[:, 1] > 11])
    values = (field + terms @ [0.02, 3])[cells]
    points = CENTRES[:, ::-1]
    kriging = fit_kriging(points[cells], values, variogram=MODEL, drift=terms[cells])
    estimate, stddev = kriging.predict(points, drift=terms)

    mean = Mean.estimate(Places.of(points[cells], terms[cells]), values, MODEL)
    lattice = lattice_of(cells, values)
    drift = LatticeDrift(terms.T.reshape(2, SIDE, SIDE), terms[cells][lattice.winners].T)
    simulation = GaussianSimulation(lattice, MODEL, mean, drift=drift)
    maps = np.array(list(simulation.simulate(generators(1500)))).reshape(1500, -1)
    np.testing.assert_allclose(maps.mean(axis=0), estimate, atol=0.15)
    np.testing.assert_allclose(maps.std(axis=0), stddev, rtol=0.08, atol=1e-4)


def test_a_drift_that_is_constant_or_repeated_changes_nothing():
    field, cells = field_and_cells(20)
    term = CENTRES[cells, 0]
    means = []
    for terms in ([term], [term, np.full(20, 0.3), 2 * term]):
        places = Places.of(CENTRES[cells], np.transpose(terms))
        means.append(Mean.estimate(places, field[cells], MODEL).at(np.array(terms)))
    np.testing.assert_allclose(*means)


def test_a_drawn_sill_gives_students_distribution():
    lattice = lattice_of(np.empty(0, int), np.empty(0))
    simulation = GaussianSimulation(lattice, Variogram(1), Mean(0), sill_freedom=8)
    assert np.var(list(simulation.simulate(generators(1500)))) == pytest.approx(8 / 6, rel=0.05)


def test_few_samples_of_noise_leave_a_pattern_open():
    random = np.random.default_rng(1)
    samples = Samples.of(Places.of(random.uniform(0, 100, (25, 2))), random.normal(size=25))
    field = RandomField.fit(Variable.of(samples), ROUGH, False, silent)
    posterior = VariogramPosterior.of(field, True, silent)
    shares = [variogram.partial_sill / variogram.sill for variogram in posterior.variograms]
    assert posterior.probabilities @ shares > 0.3
    assert posterior.probabilities.max() < 0.1


def test_a_given_variogram_is_the_only_one_and_describes_the_values():
    field, cells = field_and_cells(30)
    samples = Samples.of(Places.of(CENTRES[cells]), np.exp(field[cells]))
    fields = PlausibleFields.fit(samples, MODEL, "automatic", None, UNBOUNDED, silent)
    [(member, variogram, count)] = fields.drawn_models(77)
    assert (member.transform, variogram, count) == ("none", MODEL, 77)


@pytest.mark.parametrize(
    ("name", "distort"),
    [
        ("none", lambda field: field),
        ("log", np.exp),
        ("normal score", lambda field: np.tanh(3 * field)),
    ],
)
def test_the_transform_that_made_the_values_is_found(name, distort):
    field, cells = field_and_cells(150)
    samples = Samples.of(Places.of(CENTRES[cells]), distort(field[cells]))
    fields = PlausibleFields.fit(samples, ROUGH, "automatic", None, UNBOUNDED, silent)
    assert fields.members[0].transform == name
    assert sum(model.realizations for model in fields.drawn_models(53)) == 53


def test_a_cluster_counts_by_its_area():
    cluster = 7.5 + np.random.default_rng(0).uniform(-0.3, 0.3, (100, 2))
    weights = declustering_weights(np.vstack([CENTRES, cluster]))
    assert weights[len(CENTRES) :].sum() < 0.015


def test_a_weight_counts_in_normal_scores_as_a_repeat_does():
    values = np.arange(30.0)
    repeats = np.where(np.arange(30) % 4 == 2, 2, 1)
    weighted = NormalScore.of(values, repeats / repeats.sum())
    np.testing.assert_allclose(weighted.scores, NormalScore.of(values.repeat(repeats)).scores)
