"""The smoothing spline against scipy's B-splines, dense algebra and analytic fields."""

import itertools
import math

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geostat_qgis.errors import InputError
from geostat_qgis.magnetics import descent
from geostat_qgis.magnetics.diagnostics import doubts_about_fit
from geostat_qgis.magnetics.spline import multigrid, tiles
from geostat_qgis.magnetics.spline.equations import (
    WeightedReadings,
    add_differences,
    misfit_equations,
    squared_differences,
)
from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.spline.surface import Derivatives, Knots, Spline
from geostat_qgis.magnetics.spline.validation import TOLERANCE, ErrorCurve
from geostat_qgis.magnetics.survey.coverage import Coverage, Footprint
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places, Samples
from tools.magnetic_fields import Sphere, slope, uneven_survey

SPHERE = Sphere(50, 50, 15, 1000)


def survey_of(points, values, lines=None):
    samples = Samples.of(Places.of(points), values, exactly=True)
    return MagneticSurvey.of_samples(samples, cKDTree(samples.points), lines, silent)


def fit(points, values, lines=None, **options):
    return fit_spline(survey_of(points, values, lines), progress=silent, **options)


def error(estimate, truth):
    return 100 * np.sqrt(np.mean((estimate - truth) ** 2)) / np.ptp(truth)


def design(knots, points, orders=(0, 0)):
    """A column for each coefficient."""

    def basis(axis):
        size = knots.shape[axis]
        breaks = knots.origin[axis] + knots.spacing * np.arange(-3, size + 1)
        return BSpline(breaks, np.eye(size), 3)(points[:, axis], orders[axis])

    east = basis(0)
    north = basis(1)
    return (east[:, :, None] * north[:, None]).reshape(len(points), -1)


def dense(stencil):
    reach = len(stencil) // 2
    shape = stencil.shape[2:]
    matrix = np.zeros(shape + shape)
    for knot in np.ndindex(shape):
        for step in itertools.product(range(-reach, reach + 1), repeat=2):
            other = np.add(knot, step)
            if (other >= 0).all() and (other < shape).all():
                matrix[(*knot, *other)] = stencil[(*np.add(step, reach), *knot)]
    return matrix.reshape(math.prod(shape), -1)


def random_problem(seed, reach=3):
    random = np.random.default_rng(seed)
    low = random.normal(0, 100, 2)
    sides = random.uniform(16, 30, 2)
    knots = Knots.around(low, low + sides, 2.0)
    points = low + sides * random.random((300, 2))
    readings = WeightedReadings(points, random.normal(size=300), random.uniform(0.5, 2, 300))
    return random, knots, readings, *misfit_equations(knots, readings, reach)


@pytest.mark.parametrize("seed", range(3))
def test_values_and_derivatives_equal_scipys(seed):
    random, knots, readings, *_ = random_problem(seed)
    spline = Spline(knots, random.normal(size=knots.shape), 7)
    points = readings.points
    derivatives = [spline.values(points) - 7, *spline.derivatives(points)]
    for values, orders in zip(derivatives, [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]):
        expected = design(knots, points, orders) @ spline.coefficients.ravel()
        np.testing.assert_allclose(values, expected, atol=1e-10)
    assert np.isnan(spline.values(np.array([knots.origin - 1, [np.nan, np.nan]]))).all()


@pytest.mark.parametrize(("seed", "order"), [(0, 1), (1, 3), (2, 5)])
def test_stencils_equal_dense_normal_equations(seed, order):
    random, knots, readings, stencil, load = random_problem(seed, max(order, 3))
    matrix = design(knots, readings.points)
    np.testing.assert_allclose(dense(stencil), matrix.T * readings.weights @ matrix, atol=1e-12)
    plain_load = matrix.T @ (readings.weights * readings.values)
    np.testing.assert_allclose(load.ravel(), plain_load, atol=1e-12)
    penalty = np.zeros_like(stencil)
    weights = random.random(knots.shape)
    trial = random.normal(size=knots.shape)
    add_differences(penalty, order, weights)
    expected = np.sum(weights * squared_differences(trial, order))
    assert trial.ravel() @ dense(penalty) @ trial.ravel() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_coarse_equations_are_those_of_doubled_knots(seed):
    random, knots, readings, stencil, _ = random_problem(seed)
    coarse = Spline(knots.doubled(), random.normal(size=knots.doubled().shape))
    refined = coarse.refined(knots)
    np.testing.assert_allclose(refined.values(readings.points), coarse.values(readings.points))
    coarse_stencil, _ = misfit_equations(coarse.knots, readings, 3)
    np.testing.assert_allclose(multigrid.coarsened(stencil), coarse_stencil, atol=1e-12)


@pytest.mark.parametrize(("seed", "factored"), [(0, 72), (1, 72), (2, 72), (3, 7), (4, 7)])
def test_both_solvers_equal_a_dense_one(monkeypatch, seed, factored):
    monkeypatch.setattr(multigrid, "MOST_FACTORED", factored)
    monkeypatch.setattr(descent, "TOLERANCE", 1e-10)
    _, knots, _, stencil, load = random_problem(seed)
    add_differences(stencil, 3, np.full(knots.shape, 0.05))
    expected = np.linalg.solve(dense(stencil), load.ravel())
    np.testing.assert_allclose(multigrid.solve(stencil, load).ravel(), expected, atol=1e-6)


def test_tiles_give_the_spline_of_one_solution(monkeypatch):
    random = np.random.default_rng(0)
    points = uneven_survey(random, 40, 400, 100).reshape(-1, 2)
    points = points[np.hypot(*(points - 60).T) > 12]
    values = SPHERE.anomaly(points) + random.normal(0, 2, len(points))
    whole = fit(points, values, smoothing=4, knot_spacing=0.7).spline
    monkeypatch.setattr(tiles, "TILE", 80)
    tiled = fit(points, values, smoothing=4, knot_spacing=0.7).spline
    assert not np.array_equal(tiled.coefficients, whole.coefficients)
    np.testing.assert_allclose(tiled.values(points), whole.values(points), atol=0.02)
    assert error(tiled.derivatives(points).dzz, whole.derivatives(points).dzz) < 0.02


@pytest.mark.parametrize(("length", "kept"), [(6, 0.016), (12, 0.5), (24, 0.984)])
def test_the_smoothing_is_the_wavelength_that_keeps_half(length, kept):
    points = np.indices((90, 90)).reshape(2, -1).T.astype(float)
    wave = np.sin(2 * np.pi * points @ [0.6, 0.8] / length)
    survey = MagneticSurvey.of_cells(points, wave, np.eye(2))
    inner = np.abs(points - 45).max(axis=1) < 25
    spline = fit_spline(survey, smoothing=12, knot_spacing=1, progress=silent).spline
    gain = spline.values(points[inner]) @ wave[inner] / np.sum(wave[inner] ** 2)
    assert gain == pytest.approx(kept, abs=0.03)


@pytest.mark.parametrize(
    ("noise", "adaptive", "limit"), [(0, False, 0.1), (0.2, False, 1.7), (0.2, True, 1.1)]
)
def test_derivatives_over_a_noisy_sphere(noise, adaptive, limit):
    random = np.random.default_rng(7)
    points = uneven_survey(random, 51, 101, 100).reshape(-1, 2)
    values = SPHERE.anomaly(points) * (1 + noise * random.uniform(-1, 1, len(points)))
    derivatives = fit(points, values, adaptive=adaptive).spline.derivatives(points)
    for name in (*Derivatives._fields, "dzz"):
        allowance = 1 if name[-2] in "dz" else 2
        truth = slope(SPHERE, points, name[1:])
        assert error(getattr(derivatives, name), truth) < limit * allowance


@pytest.mark.parametrize("seed", range(3))
def test_a_plane_units_and_the_order_of_rows_change_nothing_else(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (500, 2))
    values = SPHERE.anomaly(points) + random.normal(0, 10, 500)
    order = random.permutation(500)
    plain = fit(points, values)
    moved = 30 * points + [5e5, 7e6]
    other = fit(moved[order], (1e-3 * values + 5e4 + 0.01 * moved[:, 0])[order])
    assert other.smoothing == pytest.approx(30 * plain.smoothing)
    expected = plain.spline.derivatives(points)
    derivatives = other.spline.derivatives(moved)
    assert error((derivatives.dx - 0.01) * 3e4, expected.dx) < 1e-3
    assert error(derivatives.dzz * 9e5, expected.dzz) < 1e-3


def test_a_constant_has_no_derivatives_and_noise_is_doubted():
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (300, 2))
    spline = fit(points, np.full(300, 48123.4), adaptive=True).spline
    assert (spline.values(points) == 48123.4).all()
    assert not np.any(spline.derivatives(points))
    survey = survey_of(points, random.normal(size=300))
    assert "mostly noise" in doubts_about_fit(survey, fit_spline(survey, progress=silent))[0]


def test_turned_derivatives_are_those_of_a_turned_field():
    points = np.random.default_rng(0).uniform(-20, 20, (20, 2))
    sine = 0.6
    cosine = 0.8
    body = Sphere(0, 0, 15, 100)
    turned = points @ np.array([[cosine, sine], [-sine, cosine]])
    derivatives = Derivatives(*[slope(body, points, name[1:]) for name in Derivatives._fields])
    expected = [slope(body, turned, name[1:]) for name in Derivatives._fields]
    rotations = np.tile([sine, cosine], (20, 1))
    np.testing.assert_allclose(derivatives.turned(rotations), expected, atol=1e-4)


@pytest.mark.parametrize("stations", [200, 1000, 6000])
def test_the_line_spacing_is_found_however_close_the_stations(stations):
    upright = np.indices((50, stations)).reshape(2, -1).T * [50, 2500 / stations]
    points = upright @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    assert Coverage.of_points(points, cKDTree(points)).line_spacing == pytest.approx(50, rel=0.15)


def test_errors_of_level_between_lines_are_smoothed_away():
    random = np.random.default_rng(0)
    points = np.indices((50, 300)).reshape(2, -1).T * [2, 1 / 3]
    lines = np.repeat(np.arange(50), 300)
    values = SPHERE.anomaly(points) + random.normal(0, 5, 50)[lines]
    truth = slope(SPHERE, points, "zz")
    by_lines = fit(points, values, lines)
    least = fit(points, values, smoothing=2)
    error_by_lines = error(by_lines.spline.derivatives(points).dzz, truth)
    assert error_by_lines < 0.4 * error(least.spline.derivatives(points).dzz, truth)


def tied_survey(random, offsets):
    main = uneven_survey(random, 30, 400, 100).reshape(-1, 2)
    ties = [
        np.column_stack([np.linspace(-1, 101, 400), np.full(400, north)])
        for north in (20.01, 45.01, 80.01)
    ]
    points = np.vstack([main, *ties])
    lines = np.repeat(np.arange(33), 400)
    wrong = np.append(np.zeros(30), offsets)[lines] * (1 + points[:, 0] / 200)
    return points, SPHERE.anomaly(points) + wrong + random.normal(0, 1, len(points)), lines


@pytest.mark.parametrize("labelled", [True, False])
def test_tie_lines_are_levelled(labelled):
    points, values, lines = tied_survey(np.random.default_rng(0), [30, -20, 10])
    survey, levelling = survey_of(points, values, lines if labelled else None).levelled(silent)
    assert levelling.tie_count == 3
    is_off = np.abs(survey.values - SPHERE.anomaly(survey.points)) > 5
    assert np.mean(is_off) <= (0 if labelled else 0.005)


@pytest.mark.parametrize("seed", range(3))
def test_tie_lines_that_agree_are_left_alone(seed):
    survey = survey_of(*tied_survey(np.random.default_rng(seed), [0, 0, 0]))
    assert np.abs(survey.levelled(silent)[0].values - survey.values).max() < 0.3


def test_a_base_station_does_not_drag_the_map():
    random = np.random.default_rng(0)
    on_lines = uneven_survey(random, 30, 100, 100).reshape(-1, 2)
    at_base = random.normal(20, 0.01, (2000, 2))
    points = np.vstack([on_lines, at_base])
    fitted = fit(points, SPHERE.anomaly(points) + random.normal(0, 5, len(points)))
    assert error(fitted.spline.derivatives(points).dzz, slope(SPHERE, points, "zz")) < 1


@pytest.mark.parametrize("distance", [0.001, 3, 40])
def test_the_footprint_equals_all_distances(distance):
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (60, 2))
    places = np.vstack([random.uniform(-60, 160, (3000, 2)), points, [[np.nan, np.nan]]])
    expected = cdist(places, points).min(axis=1) <= distance
    np.testing.assert_array_equal(Footprint(cKDTree(points), distance).covers(places), expected)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.random.default_rng(0).random((10, 2)), "at least 16"),
        (np.arange(50.0)[:, None] * [1, 2], "one line"),
        (
            np.vstack([np.random.default_rng(0).random((900, 2)), [[1e4, 1e4]]]),
            "Remove stray points",
        ),
    ],
)
def test_unfit_readings_are_refused(points, words):
    with pytest.raises(InputError, match=words):
        fit(points, np.sin(20 * points[:, 0]))


@pytest.mark.parametrize("best", np.linspace(8, 10, 7))
def test_the_smoothing_does_not_jump_with_the_wavelengths_that_were_tried(best):
    tried = 4 * 2 ** (np.arange(10) / 4)
    errors = 1 + 0.1 * np.log(tried / best) ** 2
    expected = best * math.exp(math.sqrt((TOLERANCE - 1) / 0.1))
    assert ErrorCurve(tried, errors[:, None] ** 2).longest_good == pytest.approx(expected, rel=0.04)
