"""Parts of a total."""

import numpy as np
import pytest
from scipy.optimize import brentq

from geostat_qgis.errors import InputError
from geostat_qgis.values.bounds import Bounds
from geostat_qgis.values.composition import Composition

PERCENT = Composition.of(100, 3)


@pytest.mark.parametrize("seed", range(8))
def test_estimates_move_as_lagrange_s_multiplier_says(seed):
    random = np.random.default_rng(seed)
    composition = Composition.of(1, 4, Bounds(0.02, 0.6))
    estimates = random.uniform(0.02, 0.6, 4)
    stddevs = random.uniform(0.02, 0.2, 4)

    def moved(multiplier):
        return (estimates + multiplier * stddevs**2).clip(0.02, 0.6)

    best = moved(brentq(lambda multiplier: moved(multiplier).sum() - 1, -1e4, 1e4))
    closed, _ = composition.close(estimates, stddevs)
    np.testing.assert_allclose(closed, best)


def test_any_estimates_add_up_within_the_bounds():
    random = np.random.default_rng(0)
    estimates = random.choice([0, 1e-9, 3, 50, 100], (3, 2000))
    stddevs = random.choice([0, 1e-12, 1, 40], (3, 2000))
    closed, _ = PERCENT.close(estimates, stddevs)
    np.testing.assert_allclose(closed.sum(axis=0), 100, rtol=1e-12)
    assert 0 <= closed.min() <= closed.max() <= 100


def test_a_deviation_is_the_typical_error_of_the_moved_estimate():
    estimates = np.array([50.0, 30, 8])
    stddevs = np.array([6.0, 4, 1])
    truths = np.random.default_rng(0).normal(estimates, stddevs, (100_000, 3))
    closed, stated = PERCENT.close(estimates, stddevs)
    np.testing.assert_allclose(stated, np.sqrt(np.mean((truths - closed) ** 2, axis=0)), rtol=0.01)


def test_a_part_that_is_known_exactly_stays():
    closed, _ = PERCENT.close(np.array([50.0, 40, 0]), np.array([6.0, 4, 0]))
    assert closed[2] == 0


def test_without_one_part_there_is_none():
    closed, _ = PERCENT.close(np.array([50, np.nan, 8]), np.array([6, np.nan, 1]))
    assert np.isnan(closed).all()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([49, 49, 0], [50, 50, 0]),
        ([60, np.nan, 15], [60, 25, 15]),
        ([51, np.nan, 51], [50, 0, 50]),
        ([60, np.nan, np.nan], [60, np.nan, np.nan]),
        ([600, np.nan, np.nan], [np.nan] * 3),
        ([60, 25, 150], [np.nan] * 3),
        ([0, 0, 0], [np.nan] * 3),
        ([90, 40, -30], [np.nan] * 3),
    ],
)
def test_a_sample_is_scaled_completed_or_rejected(given, expected):
    parts = np.column_stack([given, *[[20.0, 30, 50]] * 2])
    np.testing.assert_allclose(PERCENT.close_samples(parts).parts[:, 0], expected)


def test_parts_that_lack_another_are_refused():
    with pytest.raises(InputError, match="typically add up to 80"):
        PERCENT.close_samples(np.array([[20.0], [30], [30]]))
