"""What must hold for any data, awkward data too."""

import re

import numpy as np
import pytest
from reference import LOG_ZINC, MEUSE, POINTS, SPHERICAL, TARGETS, lattice

from geostat_qgis import FitOptions, InputError, Search, Structure, Variogram, fit_kriging
from geostat_qgis.audit.extent import check_places, check_range
from geostat_qgis.kriging.diagnostics import remedies_for
from geostat_qgis.values.findings import doubts_among

both_solvers = pytest.mark.parametrize("search", [Search(0), Search(20)], ids=["all", "local"])


def doubts(kriging):
    return " ".join(kriging.doubts)


@both_solvers
@pytest.mark.parametrize("transform", ["none", "log", "normal score"])
def test_samples_are_honoured(search, transform):
    kriging = fit_kriging(POINTS, MEUSE["zinc"], transform=transform, search=search)
    estimate, stddev = kriging.predict(POINTS)
    np.testing.assert_allclose(estimate, MEUSE["zinc"], rtol=1e-10)
    assert not stddev.any()


@both_solvers
def test_filtering_removes_the_nugget_and_the_spikes(search):
    kriging = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL, search=search)
    beside = kriging.predict(POINTS + 1e-3)
    filtered = kriging.predict(POINTS, filter_nugget=True)
    np.testing.assert_allclose(filtered.estimate, beside.estimate, atol=1e-4)
    np.testing.assert_allclose(filtered.stddev**2, beside.stddev**2 - 0.05, atol=1e-4)


@pytest.mark.parametrize(("unit", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9), (-1, 0)])
def test_the_unit_of_the_values_does_not_matter(unit, offset):
    plain = fit_kriging(POINTS, LOG_ZINC).predict(TARGETS)
    scaled = fit_kriging(POINTS, LOG_ZINC * unit + offset).predict(TARGETS)
    restored = [(scaled.estimate - offset) / unit, scaled.stddev / abs(unit)]
    np.testing.assert_allclose(restored, plain, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_the_unit_of_the_coordinates_does_not_matter(unit):
    plain = fit_kriging(POINTS, LOG_ZINC, method="universal quadratic")
    scaled = fit_kriging(POINTS * unit, LOG_ZINC, method="universal quadratic")
    np.testing.assert_allclose(scaled.predict(TARGETS * unit), plain.predict(TARGETS), atol=1e-3)


@pytest.mark.parametrize("shift", [0, 1e-9, 1e-3])
def test_repeated_points_are_averaged(shift):
    points = np.vstack([POINTS, POINTS[:9] + shift, POINTS[:9] - shift])
    values = np.concatenate([LOG_ZINC, LOG_ZINC[:9] + 1, LOG_ZINC[:9] - 1])
    kriging = fit_kriging(points, values, variogram=SPHERICAL)
    assert kriging.samples.repeats == 18
    expected = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL).predict(TARGETS)
    np.testing.assert_allclose(kriging.predict(TARGETS), expected, atol=1e-4)


def test_copies_with_rounded_coordinates_do_not_feign_a_perfect_fit():
    doubled = fit_kriging(np.vstack([POINTS, POINTS + 0.4]), np.tile(LOG_ZINC, 2))
    assert doubled.variogram == fit_kriging(POINTS, LOG_ZINC).variogram


def test_the_automatic_model_stays_tame_beyond_the_points():
    kriging = fit_kriging(POINTS, MEUSE["zinc"], transform="log")
    assert kriging.variogram.sill < 2.5 * LOG_ZINC.var()
    assert kriging.predict([[178600, 333600]]).estimate[0] < MEUSE["zinc"].max()


def test_missing_values_are_skipped_and_missing_targets_stay_missing():
    values = np.ma.masked_array(LOG_ZINC, np.arange(155) < 5)
    with_gaps = fit_kriging(POINTS, values, variogram=SPHERICAL)
    estimate = with_gaps.predict([[np.nan, 0], TARGETS[0]]).estimate
    without_gaps = fit_kriging(POINTS[5:], LOG_ZINC[5:], variogram=SPHERICAL)
    expected = without_gaps.predict(TARGETS[:1]).estimate
    np.testing.assert_allclose(estimate, [np.nan, expected[0]])


@both_solvers
@pytest.mark.parametrize("transform", ["none", "log", "normal score"])
def test_a_constant_field(search, transform):
    kriging = fit_kriging(POINTS, np.full(155, 0.1), transform=transform, search=search)
    expected = np.outer([0.1, 0], np.ones(len(TARGETS)))
    np.testing.assert_allclose(kriging.predict(TARGETS), expected, atol=1e-15)
    assert "Every point has the value 0.1" in doubts(kriging)


@both_solvers
def test_a_plane_is_reproduced_beyond_the_points(search):
    slope = np.array([0.01, -0.02])
    kriging = fit_kriging(POINTS, POINTS @ slope, method="universal linear", search=search)
    beyond = TARGETS + 900
    np.testing.assert_allclose(kriging.predict(beyond).estimate, beyond @ slope, rtol=1e-9)


@both_solvers
@pytest.mark.parametrize("method", ["ordinary", "universal linear", "universal quadratic"])
def test_points_on_a_line_give_a_map_symmetric_about_it(search, method):
    along = np.arange(60.0)
    points = np.outer(along, [0.6, 0.8])
    kriging = fit_kriging(points, np.sin(along / 5), method=method, search=search)
    targets = 30.3 * np.array([0.6, 0.8]) + np.outer([-2, 0, 2], [0.8, -0.6])
    left, on, right = kriging.predict(targets).estimate
    assert on == pytest.approx(np.sin(30.3 / 5), abs=1e-2)
    assert left == pytest.approx(right, abs=1e-5)
    assert "one line" in doubts(kriging)


@both_solvers
def test_a_constant_drift_is_left_out(search):
    drift = np.full(155, 3.3)
    kriging = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL, drift=drift, search=search)
    expected = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL, search=search).predict(TARGETS)
    np.testing.assert_allclose(kriging.predict(TARGETS, drift=np.full(len(TARGETS), 4.0)), expected)
    assert "left out" in doubts(kriging)


@both_solvers
def test_a_smooth_model_without_nugget_stays_solvable(search):
    points = lattice(np.arange(20), np.arange(20))
    targets = lattice(np.arange(2, 17, 0.3), np.arange(2, 17, 0.3))
    smooth = Variogram(0, [Structure("gaussian", 1, 20)])
    kriging = fit_kriging(points, np.sin(points / 4).sum(1), variogram=smooth, search=search)
    expected = np.sin(targets / 4).sum(1)
    np.testing.assert_allclose(kriging.predict(targets).estimate, expected, atol=1e-3)


def test_five_points_give_a_surface_and_a_warning():
    points = [[0, 0], [10, 0], [0, 10], [10, 10], [4, 6]]
    values = [1, 2, 3, 5, 2.5]
    kriging = fit_kriging(points, values)
    low, high = kriging.predict([[0.5, 0.5], [9.5, 9.5]]).estimate
    assert 1 < low < 1.8
    assert 4 < high < 5
    assert "only 5 points" in doubts(kriging)


def test_sound_data_raise_no_doubts():
    kriging = fit_kriging(POINTS, LOG_ZINC)
    assert not doubts(kriging)
    assert not list(doubts_about_map(kriging, TARGETS, kriging.predict(TARGETS).estimate))


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        (np.random.default_rng(0).normal(size=155), {}, "pure nugget"),
        (np.random.default_rng(0).normal(size=155), {}, "than by the plain average"),
        (LOG_ZINC, {"variogram": SPHERICAL.scaled(variance=0.1)}, "too small"),
        (LOG_ZINC, {"variogram": SPHERICAL.scaled(variance=10)}, "too large"),
        (MEUSE["zinc"] ** 2, {}, "log transform"),
        (np.append(LOG_ZINC[1:], -9999), {}, "has -9999"),
    ],
)
def test_doubts(values, settings, words):
    assert words in doubts(fit_kriging(POINTS, values, **settings))


def doubts_about_map(kriging, targets, estimates):
    samples = kriging.samples
    remedy = remedies_for(kriging).overshoot
    yield from doubts_among(check_range(samples.values, estimates, None, remedy))
    yield from doubts_among(check_places(samples.points, targets))


def test_doubts_about_extrapolation():
    kriging = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL, method="universal quadratic")
    beyond = TARGETS + 9000
    text = " ".join(doubts_about_map(kriging, beyond, kriging.predict(beyond).estimate))
    assert "far beyond" in text
    assert re.search(
        r"100% of the estimates lie more than \S+ units outside the sampled area", text
    )


@pytest.mark.parametrize(
    ("count", "settings", "words"),
    [
        (1, {}, "Only 1 distinct point"),
        (3, {}, "3 points are too few"),
        (155, {"method": "simple", "variogram": FitOptions("linear")}, "no sill"),
        (155, {"method": "simple", "drift": MEUSE["dist"]}, "cannot follow a drift"),
        (
            155,
            {"method": "simple", "transform": "log", "mean": 400},
            "mean of the transformed values",
        ),
        (155, {"method": "universal quadratic", "search": Search(6)}, "6 terms"),
        (155, {"method": "Bayesian"}, "'Bayesian' is unknown"),
        (155, {"variogram": Variogram(0)}, "sill is 0"),
    ],
)
def test_refusals(count, settings, words):
    with pytest.raises(InputError, match=words):
        fit_kriging(POINTS[:count], LOG_ZINC[:count], **settings)


@pytest.mark.parametrize("search", [Search(0), Search(501), Search(0, radius=1)], ids=repr)
def test_searches_past_the_size_limits_are_refused(search):
    points = np.random.default_rng(0).uniform(size=(5001, 2))
    with pytest.raises(InputError, match="size limit"):
        fit_kriging(points, points[:, 0], variogram=SPHERICAL, search=search)
