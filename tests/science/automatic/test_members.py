"""The members of the stack, each against a plain slow version."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from geostat_qgis.automatic.forest import Forest
from geostat_qgis.automatic.kernel import Kernel, Space
from geostat_qgis.automatic.members import CovariateKriging
from geostat_qgis.automatic.trees import grow
from geostat_qgis.automatic.weights import least_squares
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places
from geostat_qgis.values.transforms import Power

RANDOM = np.random.default_rng(0)
PLACES = Places.of(RANDOM.uniform(0, 1000, (80, 2)), RANDOM.normal(size=(80, 3)))
VALUES = np.sin(PLACES.points[:, 0] / 200) + PLACES.drift[:, 0] + RANDOM.normal(0, 0.2, 80)
SPACE = Space.of(PLACES.points, np.array([0, 1, 1]))
KERNEL = Kernel(RANDOM.normal(-0.5, 0.4, 10), SPACE)


def plain_covariance(first, second):
    p, q = KERNEL.parameters[6:8]
    _, rough, smooth, linear, fast, slow, _, _, scale_0, scale_1 = np.exp(KERNEL.parameters)
    anisotropy = expm(np.array([[p, q], [q, -p]]))
    offsets = (first.points[:, None] - second.points) / SPACE.unit @ anisotropy
    apart = np.linalg.norm(offsets, axis=2)
    unlike = (first.drift[:, None] - second.drift) * (scale_0, scale_1, scale_1)
    u = np.sqrt(5 * ((slow * apart) ** 2 + (unlike**2).sum(axis=2)))
    matern = (1 + u + u**2 / 3) * np.exp(-u)
    trend = linear / 2 * first.drift @ second.drift.T
    return rough * np.exp(-fast * apart) + smooth * matern + trend + 10


def plain_kriging(used, target):
    among = plain_covariance(PLACES[used], PLACES[used]) + KERNEL.nugget * np.eye(len(used))
    across = plain_covariance(PLACES[used], target)[:, 0]
    weights = np.linalg.solve(among, across)
    variance = plain_covariance(target, target)[0, 0] + KERNEL.nugget - weights @ across
    return VALUES.mean() + weights @ (VALUES[used] - VALUES.mean()), VALUES.var() * variance


def test_the_cost_is_the_normal_density():
    matrix = plain_covariance(PLACES, PLACES) + KERNEL.nugget * np.eye(80)
    expected = -multivariate_normal(cov=matrix).logpdf(VALUES) - 40 * np.log(2 * np.pi)
    assert KERNEL.cost(PLACES, VALUES)[0] == pytest.approx(expected)


def test_its_gradient_is_that_of_differences():
    def cost(change):
        return Kernel(KERNEL.parameters + change, SPACE).cost(PLACES, VALUES)[0]

    expected = [(cost(step) - cost(-step)) / 2e-5 for step in 1e-5 * np.eye(10)]
    assert KERNEL.cost(PLACES, VALUES)[1] == pytest.approx(expected, abs=1e-5)


def test_kriging_with_covariates_solves_its_equations():
    target = Places.of([[300, 400]], [[0.5, -1, 2]])
    moments = CovariateKriging(PLACES, VALUES, KERNEL, silent).predict(target, silent)
    assert np.ravel(moments) == pytest.approx(plain_kriging(np.arange(80), target))


@pytest.mark.parametrize("gap", [0, 300])
def test_leaving_a_gap_equals_kriging_without_it(gap):
    kriging = CovariateKriging(PLACES, VALUES, KERNEL, silent)
    moments = kriging.leave_out(np.array([7]), np.array([gap]), silent)
    beyond = np.flatnonzero(np.linalg.norm(PLACES.points - PLACES.points[7], axis=1) > gap)
    assert np.ravel(moments) == pytest.approx(plain_kriging(beyond, PLACES[[7]]))


def test_a_leaf_holds_the_mean_of_the_samples_that_reach_it():
    features = PLACES.drift.astype(np.float32)
    bags = np.random.default_rng(1).random((5, 80)) < 0.7
    trees = grow(features, np.arange(3), VALUES, (0, bags))
    for leaves, bag in zip(trees.leaves(features).T, bags):
        expected = [VALUES[bag & (leaves == leaf)].mean() for leaf in leaves]
        assert trees.mean[leaves] == pytest.approx(expected)


def test_a_left_out_sample_does_not_see_itself():
    forest = Forest(PLACES, 1e6 * (np.arange(80) == 7), SPACE, silent)
    every = np.arange(80)
    assert forest.predict(PLACES, every)[0][7] == 0 < forest.predict(PLACES)[0][7]


def test_the_forest_sees_nothing_in_a_gap():
    inside = np.linalg.norm(PLACES.points - PLACES.points[7], axis=1) < 250
    forest = Forest(PLACES, 1.0 * inside, SPACE, silent)
    gaps = np.where(np.arange(80) == 7, 250, 50)
    informed, spatial = forest.across_gaps(np.arange(80), gaps, [True, False], silent)
    assert [informed[7], spatial[7]] == [0, 0]


def test_independent_errors_are_weighted_by_their_inverse_variance():
    errors = np.random.default_rng(0).normal(size=(3, 100_000)) * [[1], [2], [30]]
    assert least_squares(errors, 100_000) == pytest.approx([0.8, 0.2, 0], abs=0.01)


@pytest.mark.parametrize("power", Power.for_values(np.array([0.0, 1, 5, 40])))
def test_a_power_has_a_way_back(power):
    assert power.inverse(power.forward(np.array([0, 0.5, 40]))) == pytest.approx([0, 0.5, 40])


def test_the_way_back_is_straight_beyond_the_highest_value():
    logarithm = Power.for_values(np.array([1.0, 5, 40]))[-1]
    assert logarithm.inverse(np.log(40) + np.array([1, 100])) == pytest.approx([80, 4040])


def test_a_kernel_without_covariates_is_kriged_as_its_variogram():
    random = np.random.default_rng(0)
    points = random.uniform(0, 1000, (700, 2))
    values = 9 + 4 * np.sin(points @ [0.01, 0.004]) + random.normal(size=700)
    parameters = np.array([-2.5, -1.5, -0.5, -2, 1.2, 0.6, 0.3, -0.4])
    kernel = Kernel(parameters, Space.of(points, np.empty(0, int)))
    member = CovariateKriging(Places.of(points), values, kernel, silent)
    targets = Places.of(random.uniform(0, 1000, (3000, 2)))

    mean, variance = member.predict(targets, silent)
    member._in_space = None
    exact_mean, exact_variance = member.predict(targets, silent)
    assert np.abs((mean - exact_mean) / exact_variance**0.5).max() < 0.02
    np.testing.assert_allclose(variance, exact_variance, rtol=0.01)


@pytest.mark.parametrize("count", [0, 1, 9, 1024, 1500])
def test_neighbours_reach_the_leaves_that_each_reaches_by_single_steps(count):
    bags = np.random.default_rng(1).random((3, 80)) < 0.7
    trees = grow(PLACES.drift.astype(np.float32), np.arange(3), VALUES, (0, bags))
    walk = np.random.default_rng(2).normal(0, 0.03, (count, 3)).cumsum(axis=0).astype(np.float32)
    expected = np.tile(trees.roots, (count, 1))
    for _ in range(80):
        is_beyond = np.take_along_axis(walk, trees.feature[expected], 1) > trees.cut[expected]
        expected = trees.child[expected] + is_beyond
    assert np.array_equal(trees.leaves(walk), expected)
