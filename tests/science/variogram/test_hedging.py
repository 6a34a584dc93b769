"""The automatic variogram never loses much to the plain one, and keeps what it can gain."""

import numpy as np
import pytest
from reference import simulate

from geostat_qgis import FitOptions, Structure, Variogram, fit_kriging, fit_variogram

PLAIN = FitOptions("exponential", anisotropy=False)


def error(variogram, points, values, targets, truth):
    estimate, _ = fit_kriging(points, values, variogram=variogram).predict(targets)
    return np.sqrt(np.mean((estimate - truth) ** 2))


def waves(random, length):
    frequencies = random.normal(0, 1 / length, (100, 2))
    phases = random.uniform(0, 7, 100)
    return lambda points: np.cos(points @ frequencies.T + phases).sum(axis=1) / 7


def directional_share(variogram):
    shares = [part.partial_sill for part in variogram.structures if part.minor_range]
    return sum(shares) / variogram.partial_sill


@pytest.fixture(scope="module", params=["curved", "straight"])
def road(request):
    """Return heights across a cambered road, and the true heights of the land beside it."""
    random = np.random.default_rng(4)
    land = waves(random, 900)
    along = np.repeat(np.linspace(0, 3000, 50), 4)
    across = np.tile([-30.0, -10, 10, 30], 50)
    points = np.column_stack([along, across])
    if request.param == "curved":
        angles = along / 2500
        points = (2500 + across)[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    heights = 200 + 10 * land(points) - 0.01 * abs(across) + random.normal(0, 0.02, 200)
    targets = points + random.normal(0, 300, points.shape)
    return points, heights, targets, 200 + 10 * land(targets)


def test_the_camber_of_a_road_is_not_carried_over_the_land(road):
    assert error("gaussian", *road) > 3 * error(PLAIN, *road)
    assert error(None, *road) < 1.3 * error(PLAIN, *road)


@pytest.fixture(scope="module")
def hot_spot():
    """Return a round field with two very high values side by side, and its automatic model."""
    random = np.random.default_rng(2)
    points = random.uniform(0, 1000, (80, 2))
    points[:2] = [[470, 500], [530, 500]]
    points[2:4] = [[480, 530], [520, 470]]
    values = simulate(Variogram(0.1, [Structure("exponential", 1, 400)]), points, random)
    values[:2] += 40
    return points, values, fit_variogram(points, values)


def test_a_direction_that_one_hot_spot_shows_gets_about_half_the_weight(hot_spot):
    _, _, hedge = hot_spot
    assert 0.25 < directional_share(hedge) < 0.75


def test_a_saved_hedge_gives_the_automatic_map(hot_spot):
    points, values, hedge = hot_spot
    automatic = fit_kriging(points, values)
    given = fit_kriging(points, values, variogram=hedge)
    assert given.variogram == hedge
    np.testing.assert_allclose(given.predict(points + 9), automatic.predict(points + 9))


def test_the_hedge_keeps_the_numbers_that_are_held(hot_spot):
    points, values, _ = hot_spot
    assert fit_variogram(points, values, FitOptions(nugget=0.3)).nugget == pytest.approx(0.3)


def test_a_direction_that_all_values_show_gets_all_the_weight():
    random = np.random.default_rng(0)
    points = random.uniform(0, 1000, (95, 2))
    true = Variogram(0.01, [Structure("matern", 1, 1500, 250, 60)])
    assert directional_share(fit_variogram(points, simulate(true, points, random))) == 1


def test_a_smooth_field_keeps_its_gain_between_far_lines():
    random = np.random.default_rng(1)
    field = waves(random, 1300)
    east, north = np.meshgrid(np.linspace(0, 8000, 5), np.linspace(0, 8000, 19))
    points = np.column_stack([east.ravel(), north.ravel()]) + random.normal(0, 30, (95, 2))
    targets = random.uniform(0, 8000, (300, 2))
    survey = points, field(points) + random.normal(0, 0.003, 95), targets, field(targets)
    assert error(None, *survey) < 0.5 * error(PLAIN, *survey)


@pytest.mark.parametrize("seed", range(6))
def test_thirty_noisy_points_are_no_evidence_of_a_pure_nugget(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (30, 2))
    values = simulate(Variogram(0.5, [Structure("spherical", 0.5, 200)]), points, random)
    assert fit_variogram(points, values).structures
