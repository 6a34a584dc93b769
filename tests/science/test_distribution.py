"""The distributions that models answer with."""

import numpy as np
import pytest
from scipy.stats import lognorm

from geostat_qgis.values.distribution import (
    ClassDistribution,
    DeferredDistribution,
    Statistics,
    TransformedNormal,
    unknown_summary,
)
from geostat_qgis.values.transforms import Logarithm

CENTRE = np.array([[0.0, 1, 2], [-1, 0.5, 3]])
VARIANCE = np.array([[0.1, 0.5, 1], [2, 0.2, 0.3]])
LOGNORMAL = TransformedNormal(CENTRE, VARIANCE, VARIANCE, Logarithm())
TRUTH = lognorm(np.sqrt(VARIANCE), scale=np.exp(CENTRE))


@pytest.mark.parametrize("distribution", [LOGNORMAL, DeferredDistribution(LOGNORMAL.summary)])
def test_every_statistic_equals_the_lognormal_s(distribution):
    np.testing.assert_allclose(distribution.mean, TRUTH.mean())
    np.testing.assert_allclose(distribution.stddev, TRUTH.std())
    np.testing.assert_allclose(distribution.quantiles([0.1, 0.8]), [TRUTH.ppf(0.1), TRUTH.ppf(0.8)])
    np.testing.assert_allclose(distribution.exceedance(2), TRUTH.sf(2))


def test_a_quantile_may_serve_as_the_estimate():
    summary = LOGNORMAL.summary(Statistics(stddev=False, quantile=0.5))
    assert list(summary) == ["estimate"]
    np.testing.assert_allclose(summary["estimate"], np.exp(CENTRE))


@pytest.mark.parametrize("statistics", [Statistics(False), Statistics(True, None, [0.1, 0.9], 0)])
def test_an_unknown_summary_has_the_shapes_of_a_known_one(statistics):
    known = TransformedNormal(CENTRE[0], VARIANCE[0], VARIANCE[0], Logarithm()).summary(statistics)
    shapes = {name: array.shape for name, array in unknown_summary(statistics, 3).items()}
    assert shapes == {name: array.shape for name, array in known.items()}


def test_a_place_without_probabilities_has_no_class():
    assert ClassDistribution(np.array([[0.2, np.nan], [0.8, np.nan]])).mode.tolist() == [1, -1]
