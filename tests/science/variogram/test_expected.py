"""What a model expects of the lags, against lags measured on many fields that follow it."""

from dataclasses import replace

import numpy as np
import pytest

from geostat_qgis.values.samples import Places
from geostat_qgis.values.trend import Trend
from geostat_qgis.variogram.crowding import weigh_down_crowds
from geostat_qgis.variogram.empirical import Lags, variogram_by_direction
from geostat_qgis.variogram.expected import MOST_POINTS, expected_lags
from geostat_qgis.variogram.model import Structure, Variogram

MODEL = Variogram(0.05, [Structure("exponential", 2.0, 4000.0)])
LAGS = Lags(width=100, count=8)
POINTS = np.random.default_rng(1).uniform(0, 1000, (60, 2))


def measured_lags(places, trend, count=400):
    """The empirical variograms of the residuals of so many fields."""
    distance = np.linalg.norm(POINTS[:, None] - POINTS, axis=-1)
    noise = 0.05 + (0 if places.noise is None else places.noise)
    covariance = 2 * np.exp(-3 * distance / 4000) + noise * np.eye(len(POINTS))
    fields = np.random.default_rng(2).multivariate_normal(np.zeros(len(POINTS)), covariance, count)
    return [variogram_by_direction(POINTS, trend.residuals(places, each), LAGS) for each in fields]


@pytest.mark.parametrize(("degree", "noise"), [(0, None), (1, None), (2, None), (0, 0.5)])
def test_the_curve_runs_through_the_mean_of_the_dots(degree, noise):
    places = replace(Places.of(POINTS), noise=noise and np.full(len(POINTS), noise))
    trend = Trend.over(places, degree)
    measured = measured_lags(places, trend)
    lags = measured[0].omnidirectional
    expected = expected_lags(measured[0], MODEL, places, trend)[None]

    curve = lags.modelled(MODEL, lags.distance) * expected.factor_at(lags.distance)
    mean = np.mean([each.omnidirectional.semivariance for each in measured], axis=0)
    np.testing.assert_allclose(curve, mean, rtol=0.08)


def test_the_band_holds_nine_dots_in_ten():
    places = Places.of(POINTS)
    trend = Trend.over(places, 1)
    measured = measured_lags(places, trend)
    expected = expected_lags(measured[0], MODEL, places, trend)[None]
    outside = [expected.share_outside(each.omnidirectional) for each in measured]
    assert np.mean(outside) == pytest.approx(0.1, abs=0.04)


def lags_of_a_hot_spot(points):
    """The plain lags, those with crowds weighed down, and the weights."""
    values = 3 * np.exp(-(((points - 500) / 120) ** 2).sum(axis=1)) + np.sin(points[:, 0] / 90)
    plain = variogram_by_direction(points, values, LAGS)
    even, weights = weigh_down_crowds(plain, points, values)
    return plain.omnidirectional.semivariance, even.omnidirectional.semivariance, weights


def test_a_crowd_on_a_hot_spot_is_weighed_down_and_an_even_survey_is_not():
    lattice = np.stack(np.meshgrid(*[np.arange(45.0, 1000, 91)] * 2), axis=-1).reshape(-1, 2)
    crowd = np.random.default_rng(4).normal(500, 40, (30, 2))
    truth, _, no_weights = lags_of_a_hot_spot(lattice)
    plain, even, _ = lags_of_a_hot_spot(np.vstack([lattice, crowd]))
    assert no_weights is None
    assert np.median(plain / truth) > 1.5
    assert np.median(even / truth) == pytest.approx(1, abs=0.25)


def test_many_points_with_a_trend_get_a_lower_curve_but_no_band():
    points = np.random.default_rng(3).uniform(0, 1000, (MOST_POINTS + 50, 2))
    places = Places.of(points)
    empirical = variogram_by_direction(points, points[:, 0], LAGS)
    expected = expected_lags(empirical, MODEL, places, Trend.over(places, 2))[None]
    assert expected.spread is None
    assert expected.factor[-1] < 0.5
    assert expected_lags(empirical, MODEL, places, Trend.over(places, 0)) == {}
