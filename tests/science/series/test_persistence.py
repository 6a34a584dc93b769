"""Kriging in time, against the dense equations."""

import numpy as np
import pytest

from geostat_qgis.series.filling import persistence


def test_the_filter_gives_what_dense_kriging_does_at_readings_and_in_gaps():
    random = np.random.default_rng(0)
    times = np.cumsum(random.exponential(1, 30))
    values = np.where(random.random(30) < 0.3, np.nan, random.normal(size=30))
    noise, *loadings = random.uniform(0.5, 2, (5, 30))
    memory = persistence._Memory(*np.array([[2], [20], [0.3], [0.4], [0.5]]))
    table = np.array([values, noise, *loadings]).T[..., None]

    found = persistence._predict(times[:, None], table, memory)

    lags = abs(times - times[:, None])
    parts = [0.42 * np.exp(-lags / 2), 0.28 * np.exp(-lags / 20), 0.5, 1]
    covariance = sum(part * np.outer(loading, loading) for part, loading in zip(parts, loadings))
    covariance += np.diag(noise + 0.3 * loadings[0] ** 2)
    for time in range(30):
        others = ~np.isnan(values) & (np.arange(30) != time)
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, time])
        variance = covariance[time, time] - weights @ covariance[others, time]
        assert found.centre[time, 0] == pytest.approx(weights @ values[others])
        assert found.variance[time, 0] == pytest.approx(variance)
