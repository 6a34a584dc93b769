"""The automatic map with censored samples, across wide gaps, and in other units."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from geostat_qgis import fit_automatic_map
from geostat_qgis.automatic import members, stack
from geostat_qgis.automatic.automatic import map_places
from geostat_qgis.automatic.calibration import Calibration, LeftOut
from geostat_qgis.automatic.censored import (
    imputed_under,
    likely_errors,
    log_censoring_factor,
    standard_variable,
)
from geostat_qgis.automatic.covariates import Covariate
from geostat_qgis.automatic.kernel import Kernel, Space
from geostat_qgis.running.progress import silent
from geostat_qgis.values.bounds import Bounds
from geostat_qgis.values.limits import Limits
from geostat_qgis.values.samples import Places, Samples

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((120, 2))
TARGETS = RANDOM.random((500, 2))
NOISE_SIZE = 0.2
NOISE = RANDOM.normal(0, NOISE_SIZE, 120)


def smooth(points):
    return np.sin(6 * points[:, 0]) * np.cos(5 * points[:, 1])


def rough(points):
    return np.sin(90 * points[:, 0] + 9 * np.sin(43 * points[:, 1]))


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(("sign", "bounds"), [(1, {}), (-1, {"maximum": 0})])
def test_the_chance_of_leaving_a_bound_is_the_true_one(sign, bounds):
    rain = np.maximum(smooth(POINTS) + NOISE - 0.3, 0)
    model = fit_automatic_map(POINTS, sign * rain, **bounds)
    above = model.predict(TARGETS, threshold=min(0, sign * 1e-9)).probability
    chance = above if sign > 0 else 1 - above
    truth = ndtr((smooth(TARGETS) - 0.3) / NOISE_SIZE)
    assert chance.mean() == pytest.approx(truth.mean(), abs=0.05)
    assert chance[truth < 0.001].mean() < 0.03
    assert model.doubts == []


@pytest.mark.parametrize("most_dense", [2000, 100])
def test_a_covariate_is_followed_below_the_detection_limit(monkeypatch, most_dense):
    for module in (members, stack):
        monkeypatch.setattr(module, "MOST_DENSE", most_dense)
    values = np.exp(rough(POINTS) + NOISE)
    sides = -(values < 1).astype(int)
    places = Places.of(POINTS, limits=Limits.at(sides, np.ones(len(values))))
    face_values = np.where(sides, 0.5, values)
    model = map_places(places, face_values, Bounds(), silent, {"rough": rough(POINTS)})
    prediction = model.predict(TARGETS, covariates={"rough": rough(TARGETS)}, threshold=0.7)
    truth = ndtr((rough(TARGETS) - np.log(0.7)) / NOISE_SIZE)
    assert rms(prediction.probability - truth) < 0.15
    assert np.array_equal(model.cross_validate().censored, sides != 0)


def test_the_evidence_of_a_censored_sample_is_its_chance_of_lying_beyond_the_edge():
    values = smooth(POINTS[:12])
    sides = -(np.arange(12) == 0).astype(int)
    places = Places.of(POINTS[:12], limits=Limits.at(sides, values))
    kernel = Kernel(np.array([-2.0, -1, -1, -2, 1, 0, 0, 0]), Space.of(POINTS, np.empty(0, int)))
    variable = imputed_under(kernel, standard_variable(places, values, 0, 1), silent)
    cost, _ = kernel.cost(variable.places, variable.kriged)
    evidence = log_censoring_factor(kernel, variable, silent) - cost

    matrix = kernel.of_samples(places, places)
    weights = np.linalg.solve(matrix[1:, 1:], matrix[0, 1:])
    stddev = np.sqrt(matrix[0, 0] - weights @ matrix[0, 1:])
    chance = ndtr((values[0] - weights @ values[1:]) / stddev)
    of_measured = multivariate_normal(cov=matrix[1:, 1:]).logpdf(values[1:])
    assert evidence == pytest.approx(of_measured + np.log(chance) + 5.5 * np.log(2 * np.pi))


def test_censored_errors_get_the_spread_that_they_had():
    errors = np.random.default_rng(1).normal(0, 2, 5000)
    sides = -(errors < 0.5).astype(int)
    likely = likely_errors(np.maximum(errors, 0.5), sides, np.ones(len(errors)))
    assert likely.std() == pytest.approx(2, rel=0.05)


def left_out(random, count, gap, variance, error_size):
    points = random.random((count, 2))
    means = random.normal(size=count)
    errors = random.normal(0, error_size, count)
    gaps = np.full(count, gap)
    return LeftOut(np.arange(count), points, gaps, means, np.full(count, variance), errors)


def test_the_scale_of_close_neighbours_is_not_carried_across_gaps():
    random = np.random.default_rng(0)
    singly = left_out(random, 3000, gap=0.0, variance=1.0, error_size=0.5)
    across = left_out(random, 400, gap=0.02, variance=100.0, error_size=12)
    calibration = Calibration(singly, across)
    near = calibration.deviation(TARGETS, np.zeros(500), np.full(500, 1.0))
    far = calibration.deviation(TARGETS, np.zeros(500), np.full(500, 100.0))
    assert [rms(near), rms(far)] == pytest.approx([0.5, 12], rel=0.12)


def test_a_sample_across_a_gap_does_not_widen_its_own_interval():
    random = np.random.default_rng(0)
    singly = left_out(random, 300, gap=0.0, variance=1.0, error_size=1)
    singly.errors[np.linalg.norm(singly.points - 0.5, axis=1) < 0.12] = 3
    calibration = Calibration(singly, left_out(random, 100, 0.1, variance=1.0, error_size=1))
    at_middle = (np.full((1, 2), 0.5), np.zeros(1), np.ones(1))
    assert calibration.deviation(*at_middle) > 2
    assert calibration.deviation(*at_middle, gaps=np.array([0.12])) < 1.4


def test_the_intervals_hold_under_the_clouds_of_a_blurred_image():
    random = np.random.default_rng(0)
    broad, fine, clouds = random.normal(size=(3, 56, 56))
    image = 10 * gaussian_filter(broad, 6) + gaussian_filter(fine, 1)
    clouds = gaussian_filter(clouds, 4)
    is_hidden = clouds > np.quantile(clouds, 0.7)
    model = fit_automatic_map(np.argwhere(~is_hidden), image[~is_hidden])
    low, high = model.predict(np.argwhere(is_hidden), quantiles=[0.025, 0.975]).quantiles.T
    assert np.mean((low <= image[is_hidden]) & (image[is_hidden] <= high)) > 0.92


def test_the_camber_of_a_road_is_not_carried_over_the_land():
    def land(points):
        return 200 + 8 * smooth(points / 4000)

    angle = np.repeat(np.linspace(0, 1.5, 90), 4)
    across = np.tile([-30.0, -10, 10, 30], 90)
    road = (4000 + across)[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    noise = np.random.default_rng(0).normal(0, 0.02, len(road))
    heights = land(road) - 0.025 * np.abs(across) + noise
    inside = road[::4] * np.random.default_rng(0).uniform(0.7, 1, (90, 1))
    estimate = fit_automatic_map(road, heights).predict(inside).estimate
    assert np.abs(estimate - 200).max() < 16


def test_no_unit_changes_the_map():
    def mapped(length, value, covariate):
        values = value * np.exp(smooth(POINTS) + rough(POINTS) + NOISE)
        model = fit_automatic_map(
            length * POINTS, values, covariates={"rough": covariate * rough(POINTS)}
        )
        prediction = model.predict(
            length * TARGETS, covariates={"rough": covariate * rough(TARGETS)}
        )
        return np.array([prediction.estimate, prediction.stddev]) / value

    np.testing.assert_allclose(mapped(3280.84, 1e-3, 7.3), mapped(1, 1, 1), rtol=2e-3)


@pytest.mark.parametrize("order", [np.s_[:], np.s_[::-1]])
def test_rows_at_one_place_give_their_commonest_class_in_any_order(order):
    points = np.array([[0, 0]] * 3 + [[1, 0]] * 2 + [[2, 0]] * 2)[order]
    soils = np.array(["peat", "sand", "sand", "sand", "clay", None, "clay"])[order]
    samples = Samples.of(Places.of(points), np.arange(7.0)[order])
    covariate = Covariate.of("soil", soils, samples, is_class=True)
    assert covariate.classes == {"clay": 0, "sand": 1}
    assert list(covariate.sampled) == [1, 0, 0]
