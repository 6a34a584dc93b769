"""The maps of all times and the zones' means, beside plain kriging of one time after another."""

import numpy as np
import pytest

from geostat_qgis import InputError, fit_kriging, fit_time_series
from geostat_qgis.series.network import Network, Subnetwork
from geostat_qgis.series.zones import zone_means, zone_nodes
from geostat_qgis.values.samples import Places
from geostat_qgis.variogram.covariance import Covariance
from geostat_qgis.variogram.model import Structure, Variogram

RANDOM = np.random.default_rng(0)
STATIONS = RANDOM.uniform(0, 100, (24, 2))
TARGETS = RANDOM.uniform(0, 100, (40, 2))
SQUARE = [[np.array([[20.0, 20], [70, 20], [70, 70], [20, 70], [20, 20]])]]
SHAPE = Variogram(0.1, (Structure("exponential", 0.9, 60),))


def covariances(shape, first, second):
    return Covariance(shape, 200).between(first, second, nugget=True)


def fields(points, count, seed, reach=40):
    correlation = np.exp(-np.hypot(*(points[:, None] - points).T) / reach)
    noise = np.random.default_rng(seed).normal(size=(len(points), count))
    return np.linalg.cholesky(correlation) @ noise


def with_gaps(readings, share):
    return np.where(np.random.default_rng(1).random(readings.shape) < share, np.nan, readings)


EVERYWHERE = fields(np.vstack([STATIONS, TARGETS]), 40, 2)
WEATHER, AT_TARGETS = np.split(EVERYWHERE, [len(STATIONS)])
SCALES = np.geomspace(1, 20, 40)
READINGS = with_gaps(np.arange(40) + SCALES * WEATHER, 0.2)
RELIEF = 20 * fields(STATIONS, 1, 3)
HEADS = with_gaps(RELIEF + 0.3 * WEATHER, 0.3)


@pytest.fixture(scope="module")
def model():
    return fit_time_series(STATIONS, READINGS)


@pytest.fixture(scope="module")
def heads():
    return fit_time_series(STATIONS, HEADS)


@pytest.fixture(scope="module")
def rain():
    return fit_time_series(STATIONS, np.maximum(5 * WEATHER - 4, 0))


def alone(model, time, kept=slice(None)):
    variogram = model.variograms[0].scaled(variance=model.scales[time] ** 2)
    return fit_kriging(STATIONS[kept], READINGS[kept, time], variogram=variogram)


@pytest.mark.parametrize("time", [0, 17, 39])
def test_each_time_is_ordinary_kriging_with_the_shared_shape(model, time):
    expected = alone(model, time).predict(TARGETS)
    found = np.array(model.predict(TARGETS))[:, time]
    np.testing.assert_allclose(found, expected, atol=1e-3 * SCALES[time])


def test_each_time_has_its_own_scale(model):
    ratios = model.scales / SCALES
    assert np.std(np.log(ratios)) < 0.2


def test_a_station_is_left_out_as_if_it_had_never_been_read(model):
    station, time = np.argwhere(~np.isnan(READINGS))[70]
    expected = alone(model, time, np.arange(len(STATIONS)) != station).predict(STATIONS[[station]])
    validation = model.cross_validate()
    found = validation.estimate[70], validation.stddev[70]
    np.testing.assert_allclose(found, np.ravel(expected), atol=1e-3 * SCALES[time])


def test_the_intervals_hold(model):
    estimate, stddev = model.predict(TARGETS)
    scores = (estimate.T - np.arange(40) - SCALES * AT_TARGETS) / stddev.T
    assert np.std(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("inexact_count", [0, 5, 20])
def test_gaps_and_errors_add_what_a_system_of_their_own_would(inexact_count):
    noise = np.zeros(len(STATIONS))
    noise[:inexact_count] = np.resize([np.inf, 0.3], inexact_count)
    network = Network(Places.of(STATIONS), SHAPE, np.empty(0))
    found = Subnetwork.of(network, noise).variances(network.links(Places.of(TARGETS)))

    read = np.isfinite(noise)
    errors = np.sqrt(noise[read])
    plain = fit_kriging(STATIONS[read], STATIONS[read, 0], variogram=SHAPE, errors=errors)
    np.testing.assert_allclose(found, plain.predict(TARGETS).stddev ** 2, rtol=1e-3)


def test_the_maps_pass_through_the_readings(heads):
    estimate, stddev = heads.predict(STATIONS)
    is_read = ~np.isnan(HEADS)
    np.testing.assert_allclose(estimate.T[is_read], HEADS[is_read], atol=1e-5)
    assert stddev.T[is_read].max() < 1e-3


def test_a_map_keeps_what_is_usual_where_a_station_is_missing(heads):
    estimate, stddev = heads.predict(STATIONS)
    errors = (estimate.T - RELIEF - 0.3 * WEATHER)[np.isnan(HEADS)]
    assert errors.std() < 0.3
    assert np.std(errors / stddev.T[np.isnan(HEADS)]) == pytest.approx(1, abs=0.25)


def test_a_time_with_a_reading_at_a_bound_keeps_it_too():
    lowest = np.nanmin(HEADS)
    _, time = np.argwhere(lowest == HEADS)[0]
    estimate, _ = fit_time_series(STATIONS, HEADS, minimum=lowest).predict(STATIONS)
    errors = (estimate.T - RELIEF - 0.3 * WEATHER)[np.isnan(HEADS[:, time]), time]
    assert np.abs(errors).max() < 1


def test_a_station_left_out_takes_its_usual_departure_with_it(heads):
    assert heads.cross_validate().rmse > 5


def test_a_dry_time_has_no_rain(rain):
    is_dry = (WEATHER <= 0.8).all(axis=0)
    assert is_dry.any()
    assert not np.array(rain.predict(TARGETS))[:, is_dry].any()


def test_dry_ground_stays_dry_and_the_total_is_kept(rain):
    estimate = rain.predict(TARGETS).estimate.T
    truth = np.maximum(5 * AT_TARGETS - 4, 0)
    assert estimate.min() == 0
    nearest = np.hypot(*(TARGETS[:, None] - STATIONS).T).argsort(axis=0)[:4]
    is_among_dry = (WEATHER[nearest] <= 0.8).all(axis=0)
    assert np.median(estimate[is_among_dry & truth.any(axis=0)]) == 0
    assert estimate.sum() == pytest.approx(truth.sum(), rel=0.15)


def test_values_that_only_happen_to_be_positive_get_no_minimum():
    assert fit_time_series(STATIONS[:5], 99 + WEATHER[:5, :3]).bounds.minimum == -np.inf


def test_sound_records_raise_no_doubt(model):
    assert model.doubts == []


def test_a_code_for_no_data_is_named():
    coded = fit_time_series(STATIONS[:6], np.nan_to_num(READINGS[:6, :4], nan=-9999))
    assert "usual code for no data" in coded.doubts[0]


def test_a_time_with_one_station_follows_the_drift_of_the_others():
    heights = RANDOM.uniform(0, 1000, 8)
    readings = np.arange(12) - 0.01 * heights[:, None] + 0.05 * WEATHER[:8, :12]
    readings[1:, 5] = np.nan
    sparse = fit_time_series(STATIONS[:8], readings, drift=heights)
    estimate, _ = sparse.predict(TARGETS[:2], drift=[0, 1000])
    np.testing.assert_allclose(estimate[5], [5, -5], atol=0.3)
    assert "fewer than 4 stations" in sparse.doubts[0]


@pytest.mark.parametrize(
    ("points", "readings", "words"),
    [
        (STATIONS, READINGS.T, "a row for each of the 24 stations"),
        (STATIONS[:3], READINGS[:3], "a variogram takes 4"),
        (STATIONS[[0, 0, 1, 2]], READINGS[:4], "same place"),
    ],
)
def test_refusals(points, readings, words):
    with pytest.raises(InputError, match=words):
        fit_time_series(points, readings)


def posterior(model, time, nodes):
    """The means and the covariances of the nodes' transformed values, by the bordered system."""
    [shape] = model.variograms
    read = ~np.isnan(model.transformed[:, time])
    stations = STATIONS[read]
    bordered = np.pad(covariances(shape, stations, stations), (0, 1), constant_values=1)
    bordered[-1, -1] = 0
    right = np.vstack([covariances(shape, stations, nodes), np.ones(len(nodes))])
    weights = np.linalg.solve(bordered, right)
    errors = covariances(shape, nodes, nodes) - right.T @ weights
    return model.transformed[read, time] @ weights[:-1], errors * model.scales[time] ** 2


def test_the_nodes_of_a_zone_have_its_centre():
    nodes, shares = zone_nodes(SQUARE, STATIONS)
    np.testing.assert_allclose(shares @ nodes, [45, 45], atol=0.2)


def test_a_zone_has_the_mean_and_the_error_of_block_kriging(model):
    nodes, shares = zone_nodes(SQUARE, STATIONS)
    means, stddevs = zone_means(model, Places.of(nodes), shares, lambda _: None)
    centres, errors = posterior(model, 9, nodes)
    assert means[9] == pytest.approx(shares @ centres, abs=0.01)
    assert stddevs[9] == pytest.approx(np.sqrt(shares @ errors @ shares), rel=0.02)


def test_a_zone_of_lognormal_values_has_their_exact_moments():
    logarithmic = fit_time_series(STATIONS, np.exp(1.5 * WEATHER), transform="log")
    nodes, shares = zone_nodes(SQUARE, STATIONS)
    means, stddevs = zone_means(logarithmic, Places.of(nodes), shares, lambda _: None)
    centres, errors = posterior(logarithmic, 9, nodes)
    parts = shares * np.exp(centres + errors.diagonal() / 2)
    assert means[9] == pytest.approx(parts.sum(), rel=0.01)
    assert stddevs[9] == pytest.approx(np.sqrt(parts @ np.expm1(errors) @ parts), rel=0.05)
