import numpy as np
import pytest
import reference
from reference import LOG_ZINC, MEUSE, POINTS, SPHERICAL, TARGETS, lattice
from scipy import stats

from geostat_qgis import InputError, Structure, Variogram, fit_kriging
from geostat_qgis.values.transforms import NormalScore

NORMAL_QUANTILES = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)


def test_simple_lognormal_kriging_gives_the_lognormal_distribution():
    settings = {"variogram": SPHERICAL, "method": "simple", "mean": 5.9}
    centre, stddev = fit_kriging(POINTS, LOG_ZINC, **settings).predict(TARGETS)
    expected = stats.lognorm(stddev, scale=np.exp(centre))
    kriging = fit_kriging(POINTS, MEUSE["zinc"], transform="log", **settings)
    np.testing.assert_allclose(kriging.predict(TARGETS), [expected.mean(), expected.std()])
    np.testing.assert_allclose(kriging.predict(TARGETS, quantile=0.9).estimate, expected.ppf(0.9))


def test_ordinary_lognormal_kriging_is_unbiased():
    """The estimate is a known factor times exp(λᵀY), whose expectation has a closed form."""
    points = POINTS[:8]
    target = POINTS[0] + 700
    weights, _, _ = reference.solve(SPHERICAL, points, target)
    covariances = SPHERICAL.sill - reference.semivariances(SPHERICAL, points, points)
    variance = weights @ covariances @ weights
    kriging = fit_kriging(points, np.ones(8), variogram=SPHERICAL, transform="log")
    [factor] = kriging.predict([target]).estimate
    assert factor * np.exp(variance / 2) == pytest.approx(np.exp(SPHERICAL.sill / 2))


@pytest.mark.parametrize("stddev", [0.01, 0.2, 0.7, 1.5])
def test_normal_score_moments_equal_plain_integration(stddev):
    transform = NormalScore.of(MEUSE["zinc"])
    centres = np.array([-2, -0.3, 0.9, 2.2])
    values = transform.inverse(centres[:, None] + stddev * NORMAL_QUANTILES)
    variance = np.full(4, stddev**2)
    np.testing.assert_allclose(transform.mean(centres, variance), values.mean(axis=1), rtol=2e-4)
    np.testing.assert_allclose(transform.stddev(centres, variance), values.std(axis=1), rtol=5e-3)


def test_normal_scores_of_tied_values_return_to_them():
    values = np.array([0, 0, 0, 0, 1, 5, 5, 9.0])
    transform = NormalScore.of(values)
    expected = [stats.truncnorm.mean(-9, stats.norm.ppf(3.5 / 8)), stats.norm.ppf(4.5 / 8)]
    np.testing.assert_allclose(transform.forward(values)[[0, 4]], expected)
    np.testing.assert_allclose(transform.inverse(transform.forward(values)), values)


@pytest.mark.parametrize("transform", ["log", "normal score"])
def test_a_block_is_the_average_of_back_transformed_points(transform):
    kriging = fit_kriging(POINTS, MEUSE["zinc"], variogram=SPHERICAL, transform=transform)
    offsets = lattice(np.arange(-47.5, 50, 5), np.arange(-47.5, 50, 5))
    averages = [kriging.predict(target + offsets + 0.1).estimate.mean() for target in TARGETS]
    ratio = kriging.predict(TARGETS, block=(100, 100)).estimate / averages
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(ratio, 1, atol=0.04)


@pytest.mark.parametrize("transform", ["log", "normal score"])
def test_quantiles_and_deviations_hold_on_a_skewed_field(transform):
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (1500, 2))
    variogram = Variogram(0.1, [Structure("exponential", 0.5, 20)])
    values = np.exp(reference.simulate(variogram, points, random))
    kriging = fit_kriging(points[:400], values[:400], transform=transform)
    for quantile in (0.1, 0.5, 0.9):
        below = values[400:] < kriging.predict(points[400:], quantile=quantile).estimate
        assert below.mean() == pytest.approx(quantile, abs=0.04)
    estimate, stddev = kriging.predict(points[400:])
    assert np.std((values[400:] - estimate) / stddev) == pytest.approx(1, abs=0.15)


def test_the_log_of_a_negative_is_refused():
    with pytest.raises(InputError, match=r"log transform needs values above 0.*-1\.27"):
        fit_kriging(POINTS, LOG_ZINC - 6, transform="log")
