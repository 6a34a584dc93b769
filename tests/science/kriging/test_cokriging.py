"""Cokriging with a given model: against gstat, and against one plain system for each target."""

import numpy as np
import pytest
import reference
from reference import (
    GSTAT_JURA,
    JURA,
    JURA_MODEL_FILE,
    JURA_POINTS,
    JURA_TARGETS,
    lattice,
    variable,
)

from geostat_qgis import InputError, Search, Structure, fit_kriging
from geostat_qgis.kriging.cokriging_fit import cokrige_variables
from geostat_qgis.variogram.coregionalization import Coregionalization
from geostat_qgis.variogram.storage import read_model_file

JURA_MODEL = read_model_file(JURA_MODEL_FILE).model
HAS_CADMIUM = ~np.isnan(JURA["Cd"])
# The secondary is in a unit 100 times as small, and falls where the primary rises.
MODEL = Coregionalization(
    (Structure("exponential", 1, 40, 20, 30), Structure("spherical", 1, 12)),
    np.array([[[0.1, -4], [-4, 900]], [[1, -80], [-80, 1e4]], [[0.4, 10], [10, 3000]]]),
)


def jura(metal, where=True, mean=None):
    return variable(JURA_POINTS, np.where(where, np.log(JURA[metal]), np.nan), mean=mean)


def assert_as_gstat(name, estimate, stddev):
    expected = [GSTAT_JURA[name], GSTAT_JURA[f"{name}_variance"]]
    np.testing.assert_allclose([estimate, stddev**2], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["ordinary", "simple", "local", "block"])
def test_jura_equals_gstat(name):
    variables = [jura("Cd", mean=0.1 if name == "simple" else None), jura("Ni"), jura("Zn")]
    settings = {"simple": {"method": "simple"}, "local": {"search": Search(16)}}.get(name, {})
    cokriging = cokrige_variables(variables, JURA_MODEL, **settings)
    block = (20, 20) if name == "block" else None
    assert_as_gstat(name, *cokriging.predict(JURA_TARGETS, block=block))


def test_a_secondary_only_at_other_places_equals_gstat():
    variables = [jura("Cd"), jura("Ni", ~HAS_CADMIUM)]
    cokriging = cokrige_variables(variables, JURA_MODEL.of_variables([0, 1]))
    assert_as_gstat("apart", *cokriging.predict(JURA_TARGETS))


def test_collocated_equals_gstat():
    variables = [jura("Cd"), jura("Ni", HAS_CADMIUM)]
    cokriging = cokrige_variables(variables, JURA_MODEL.of_variables([0, 1]))
    nickel = np.tile(np.log(JURA["Ni"][~HAS_CADMIUM][:20]), 2)
    assert_as_gstat("collocated", *cokriging.predict(JURA_TARGETS, collocated=nickel))


@pytest.mark.parametrize(("name", "keep"), [("left_out", False), ("left_out_alone", True)])
def test_cross_validation_equals_gstat(name, keep):
    cokriging = cokrige_variables([jura("Cd"), jura("Ni"), jura("Zn")], JURA_MODEL)
    validation = cokriging.cross_validate(keep_secondaries=keep)
    assert_as_gstat(name, validation.estimate[:40], validation.stddev[:40])


def problem(seed, counts=(60, 400), shared=30):
    random = np.random.default_rng(seed)
    points = [random.uniform(0, 100, (count, 2)).round(1) for count in counts]
    points[1][:shared] = points[0][:shared]
    return points, [draws[:, 0] for draws in reference.cosimulate(MODEL, points, random)]


def plain(points, values, target, search, collocated=np.nan):
    near = [reference.neighbors(places, target, search) for places in points]
    if not len(near[0]):
        return np.nan, np.nan
    used = [places[rows] for places, rows in zip(points, near)]
    known = [measured[rows] for measured, rows in zip(values, near)]
    if not np.isnan(collocated):
        used[1] = np.vstack([used[1], target])
        known[1] = np.append(known[1], collocated)
    variables = np.repeat([0, 1], [len(places) for places in used])
    weights, _, variance = reference.cosolve(MODEL, np.vstack(used), variables, target)
    return weights @ np.concatenate(known), variance


SEARCHES = [
    Search(0),
    Search(1),
    Search(9),
    Search(0, radius=7),
    Search(8, radius=25, per_quadrant=2, azimuth=0),
]


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize("raster", [False, True])
def test_solvers_equal_plain_systems(search, raster):
    points, values = problem(1, (60, 150))
    random = np.random.default_rng(2)
    grid = lattice(np.arange(0.03, 100), np.arange(0.07, 100))
    targets = grid if raster else np.vstack([grid, points[1][20:50]])
    is_collocated = random.random(len(targets)) < 0.8 * raster
    collocated = np.where(is_collocated, random.normal(0, 100, len(targets)), np.nan)
    cokriging = cokrige_variables(list(map(variable, points, values)), MODEL, search=search)
    estimate, stddev = cokriging.predict(targets, collocated=collocated if raster else None)
    checked = [*random.integers(len(grid), size=25), *range(len(grid), len(targets))]
    expected = np.transpose(
        [plain(points, values, targets[n], search, collocated[n]) for n in checked]
    )
    np.testing.assert_allclose([estimate[checked], stddev[checked] ** 2], expected, atol=1e-6)


@pytest.mark.parametrize("search", [Search(0), Search(7)], ids=repr)
@pytest.mark.parametrize("keep", [False, True])
def test_cross_validation_equals_refitting(search, keep):
    points, values = problem(3, (25, 60), shared=15)
    values = [np.exp(values[0]), np.exp(values[1])]

    def fit(points, values):
        variables = [
            variable(points[0], values[0], "log"),
            variable(points[1], values[1] ** 0.01, "log"),
        ]
        return cokrige_variables(variables, MODEL.scaled(values=np.array([1, 0.01])), search=search)

    validation = fit(points, values).cross_validate(keep_secondaries=keep)
    for row in (0, 7, 20):
        gone = [[row], [row] if row < 15 and not keep else []]
        other_points = [np.delete(places, rows, axis=0) for places, rows in zip(points, gone)]
        other_values = [np.delete(measured, rows, axis=0) for measured, rows in zip(values, gone)]
        expected = fit(other_points, other_values).predict(points[0][[row]])
        left_out = [[validation.estimate[row]], [validation.stddev[row]]]
        np.testing.assert_allclose(left_out, expected, rtol=1e-6)


@pytest.mark.parametrize("search", [Search(0), Search(6)], ids=repr)
@pytest.mark.parametrize("collocated", [np.nan, 50.0])
def test_weights_and_multipliers(search, collocated):
    points, values = problem(4, (20, 40), shared=10)
    target = np.array([41.03, 57.03])
    cokriging = cokrige_variables(list(map(variable, points, values)), MODEL, search=search)
    [solutions] = cokriging.weights([target], collocated=np.array([collocated]))
    used = [
        np.vstack([places, target])[solution.rows] for places, solution in zip(points, solutions)
    ]
    assert (-1 in solutions[1].rows) == (collocated == 50)
    variables = np.repeat([0, 1], list(map(len, used)))
    plain_weights, plain_multipliers, _ = reference.cosolve(
        MODEL, np.vstack(used), variables, target
    )
    weights = np.concatenate([solution.weights for solution in solutions])
    np.testing.assert_allclose(weights, plain_weights, atol=1e-7)
    multipliers = [solution.multipliers["constant"] for solution in solutions]
    np.testing.assert_allclose(multipliers, plain_multipliers, rtol=1e-5)


@pytest.mark.parametrize("search", [Search(0), Search(0, radius=500)], ids=repr)
@pytest.mark.parametrize(
    "options", [{"block": (6, 4)}, {"filter_nugget": True}, {"quantile": 0.9}], ids=str
)
def test_a_collocated_value_is_one_more_sample(search, options):
    points, values = problem(9, (20, 20), shared=20)
    target = np.array([[41.03, 57.03]])
    collocated = cokrige_variables(list(map(variable, points, values)), MODEL, search=search)
    variables = [
        variable(points[0], values[0]),
        variable(np.vstack([points[1], target]), np.append(values[1], 70)),
    ]
    expected = cokrige_variables(variables, MODEL).predict(target, **options)
    prediction = collocated.predict(target, collocated=np.array([70.0]), **options)
    np.testing.assert_allclose(prediction, expected)


def test_an_unrelated_secondary_changes_nothing():
    points, values = problem(5)
    model = Coregionalization(MODEL.shapes, MODEL.sills * np.eye(2))
    targets = lattice([3, 50], [20, 77])
    cokriged = cokrige_variables(list(map(variable, points, values)), model).predict(targets)
    kriged = fit_kriging(points[0], values[0], variogram=model.direct(0)).predict(targets)
    np.testing.assert_allclose(cokriged, kriged, atol=1e-7)


def test_coordinates_that_differ_by_rounding_are_one_place():
    points, values = problem(6)
    exact = cokrige_variables(list(map(variable, points, values)), MODEL).predict(points[1][25:35])
    variables = [variable(points[0], values[0]), variable(points[1] + 1e-7, values[1])]
    rounded = cokrige_variables(variables, MODEL)
    np.testing.assert_allclose(rounded.predict(points[1][25:35] - 1e-7), exact, atol=1e-5)


def test_the_default_search_reaches_a_dense_secondary_beside_the_samples():
    points, values = problem(7, (30, 1600))
    targets = lattice(np.arange(5, 100, 9.0), np.arange(5, 100, 9.0))
    variables = list(map(variable, points, values))

    def mean_stddev(search):
        return cokrige_variables(variables, MODEL, search=search).predict(targets).stddev.mean()

    everything = mean_stddev(Search(0))
    default = mean_stddev(Search())
    nearest = mean_stddev(Search(24))
    assert everything < default < 1.02 * everything < 1.04 * everything < nearest


@pytest.mark.parametrize(
    ("counts", "search", "words"),
    [((3000, 3000), Search(0), "all 6,000 points"), ((900, 900), Search(300), "600 neigh")],
)
def test_size_limits(counts, search, words):
    random = np.random.default_rng(8)
    variables = [variable(random.random((count, 2)), random.random(count)) for count in counts]
    with pytest.raises(InputError, match=words):
        cokrige_variables(variables, MODEL, search=search)
