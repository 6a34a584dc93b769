"""The fast solvers against one plain system for each target."""

import numpy as np
import pytest
import reference
from reference import lattice

from geostat_qgis import Search, Structure, Variogram, fit_kriging
from geostat_qgis.kriging.solving.factor import MANY_SAMPLES
from geostat_qgis.running import parallel

MODEL = Variogram(0.1, [Structure("exponential", 1, 40, 20, 30)])
METHODS = ["ordinary", "universal linear", "universal quadratic"]


def layout(name, random):
    if name == "lattice":
        return lattice(np.arange(0, 100, 6), np.arange(0, 100, 6))
    if name == "clusters":
        centres = random.uniform(0, 100, (4, 2))
        return centres[random.integers(4, size=2000)] + random.normal(0, 0.7, (2000, 2))
    return random.uniform(0, 100, ({"sparse": 60, "dense": 4000}[name], 2))


def assert_matches(kriging, points, values, targets, search, degree=0, tolerance=1e-8):
    checked = np.random.default_rng(0).permutation(len(targets))[:150]
    estimate, stddev = kriging.predict(targets)
    expected = reference.krige(kriging.variogram, points, values, targets[checked], search, degree)
    np.testing.assert_allclose(
        [estimate[checked], stddev[checked] ** 2], expected, atol=tolerance, rtol=tolerance
    )


@pytest.mark.parametrize("name", ["sparse", "dense", "lattice", "clusters"])
@pytest.mark.parametrize(
    "search",
    [
        Search(1),
        Search(12),
        Search(12, radius=9),
        Search(0, radius=1.5),
        Search(20, radius=30, minor_radius=8, azimuth=70),
        Search(10, radius=12, per_quadrant=3, azimuth=0),
    ],
    ids=repr,
)
def test_local_search(name, search):
    random = np.random.default_rng(1)
    points = layout(name, random)
    if name == "clusters" and (search.per_quadrant or not search.neighbors):
        points = points[:250]
    values = random.normal(size=len(points))
    kriging = fit_kriging(points, values, variogram=MODEL, search=search)
    assert_matches(kriging, points, values, lattice(np.arange(-5, 106), np.arange(-5, 100)), search)


@pytest.mark.parametrize("seed", range(12))
def test_random_problems(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (random.integers(40, 300), 2)) + np.array([5e5, 6e6])
    values = random.normal(size=len(points))
    family = ["spherical", "exponential", "gaussian", "matern", "linear"][seed % 5]
    structure = Structure(family, 1, 50, random.uniform(10, 50), random.uniform(0, 180))
    variogram = Variogram(0.02, [structure])
    search = Search([0, 15, 33, 24][seed % 4], per_quadrant=6 if seed == 3 else None, azimuth=20)
    method = METHODS[seed % 3]
    kriging = fit_kriging(points, values, variogram=variogram, method=method, search=search)
    targets = random.uniform(20, 80, (random.integers(1, 6000), 2)) + np.array([5e5, 6e6])
    assert_matches(kriging, points, values, targets, search, seed % 3, 1e-6)


@pytest.mark.parametrize("family", ["exponential", "spherical", "gaussian"])
@pytest.mark.parametrize("side", [15, 70])
def test_the_variance_short_cuts_for_many_samples(family, side):
    random = np.random.default_rng(2)
    points = random.uniform(0, 100, (MANY_SAMPLES + 100, 2))
    variogram = Variogram(0.05, [Structure(family, 0.95, 20)])
    targets = lattice(np.linspace(-5, side, 50), np.linspace(20, 20 + side, 50))
    kriging = fit_kriging(
        points, points[:, 0], variogram=variogram, method="simple", search=Search(0)
    )
    among = 1 - reference.semivariances(variogram, points, points)
    between = 1 - reference.semivariances(variogram, points, targets)
    expected = 1 - (between * np.linalg.solve(among, between)).sum(axis=0)
    np.testing.assert_allclose(kriging.predict(targets).stddev ** 2, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "search", [Search(0), Search(14), Search(14, radius=45, per_quadrant=4, azimuth=0)], ids=repr
)
@pytest.mark.parametrize("method", ["ordinary", "simple", "universal linear"])
def test_cross_validation_equals_refitting(method, search):
    random = np.random.default_rng(3)
    points = random.uniform(0, 100, (50, 2))
    values = random.lognormal(size=50)
    settings = {"variogram": MODEL, "method": method, "search": search, "transform": "log"}
    settings["mean"] = 0.1 if method == "simple" else None
    validation = fit_kriging(points, values, **settings).cross_validate()
    for row in range(0, 50, 5):
        others = fit_kriging(np.delete(points, row, 0), np.delete(values, row), **settings)
        left_out = [[validation.estimate[row]], [validation.stddev[row]]]
        np.testing.assert_allclose(left_out, others.predict(points[[row]]), rtol=1e-7)


@pytest.mark.parametrize("search", [Search(0), Search(15)], ids=repr)
@pytest.mark.parametrize("degree", range(3))
def test_weights_and_multipliers(degree, search):
    random = np.random.default_rng(4)
    points = random.uniform(0, 100, (40, 2))
    target = np.array([41.0, 57.0])
    kriging = fit_kriging(
        points,
        points[:, 0],
        variogram=MODEL.scaled(variance=7),
        method=METHODS[degree],
        search=search,
    )
    [solution] = kriging.weights([target])
    assert set(solution.rows) == set(reference.neighbors(points, target, search))
    near = points[solution.rows]
    weights, multipliers, _ = reference.solve(kriging.variogram, near, target, degree)
    np.testing.assert_allclose(solution.weights, weights, atol=1e-9)
    np.testing.assert_allclose(list(solution.multipliers.values()), multipliers, atol=1e-9)


@pytest.mark.parametrize("search", [Search(0), Search(14)], ids=repr)
def test_block_is_the_average_of_its_points(search):
    random = np.random.default_rng(5)
    points = random.uniform(0, 100, (14, 2))
    values = random.normal(size=14)
    search = Search(search.neighbors, radius=1000 if search.neighbors else None)
    kriging = fit_kriging(
        points, values, variogram=MODEL, method="universal quadratic", search=search
    )
    inside = lattice(np.linspace(-5, 5, 101)[1::2], np.linspace(-3, 3, 101)[1::2]) + 50
    block = kriging.predict([[50, 50]], block=(10, 6))
    at_points = kriging.predict(inside)
    assert block.estimate[0] == pytest.approx(at_points.estimate.mean(), abs=2e-3)
    assert block.stddev[0] < at_points.stddev.min()


def test_repeated_targets_at_a_sample_find_it():
    kriging = fit_kriging([[0, 0], [9, 9]], [1, 2], variogram=MODEL, search=Search(1))
    np.testing.assert_allclose(kriging.predict([[9, 9]] * 4, filter_nugget=True).estimate, 2)


def test_results_do_not_depend_on_workers_or_row_order(monkeypatch):
    random = np.random.default_rng(6)
    points = layout("lattice", random)
    values = random.normal(size=len(points))
    order = random.permutation(len(points))
    targets = lattice(np.arange(0, 100, 0.5), np.arange(0, 100, 0.5))
    first = fit_kriging(points, values, search=Search(9)).predict(targets)
    monkeypatch.setattr(parallel, "worker_count", lambda: 1)
    second = fit_kriging(points[order], values[order], search=Search(9)).predict(targets)
    np.testing.assert_array_equal(second, first)
