"""Spikes, levels, swings and beads, against the true fields."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from geostat_qgis.magnetics.spline.equations import add_differences
from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.spline.strike import MOST_RATIO, add_steered
from geostat_qgis.magnetics.spline.surface import Knots
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places, Samples
from tools.magnetic_fields import Sphere, uneven_survey

LINES = 31
STATIONS = 300
SIDE = 3000


def survey_of(points, values, lines=None):
    samples = Samples.of(Places.of(points), values, exactly=True)
    return MagneticSurvey.of_samples(samples, cKDTree(samples.points), lines, silent)


def flown(seed, ties=0):
    """Uneven, wandering lines over deep bodies, with a noise of 1."""
    random = np.random.default_rng(seed)
    points = uneven_survey(random, LINES, STATIONS, SIDE)
    points[..., 0] += 8 * np.sin(points[..., 1] / 200 + random.uniform(0, 7, (LINES, 1)))
    crossing = [
        np.column_stack([np.linspace(-20, SIDE + 20, STATIONS), np.full(STATIONS, north)])
        for north in np.linspace(200, 2800, ties)
    ]
    points = np.vstack([*points, *crossing])
    bodies = [
        Sphere(*random.uniform(0, SIDE, 2), random.uniform(250, 500), random.normal(0, 200))
        for _ in range(25)
    ]
    values = sum(body.anomaly(points) for body in bodies) + random.normal(0, 1, len(points))
    return random, points, values, np.repeat(np.arange(LINES + ties), STATIONS)


def dyke(points, through, azimuth, depth):
    across = (points - through) @ [np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth))]
    return 300 * depth**2 / (depth**2 + across**2)


def layout(name, seed):
    random, points, values, lines = flown(seed)
    if name in ("square", "scattered"):
        if name == "scattered":
            points = random.uniform(0, SIDE, (6400, 2))
        else:
            points = np.indices((80, 80)).reshape(2, -1).T * 37.5
        values = Sphere(1500, 1500, 500, 400).anomaly(points) + random.normal(0, 1, 6400)
        lines = None
    order = random.permutation(len(points)) if name == "shuffled" else np.arange(len(points))
    return random, points[order], values[order], None if lines is None else lines[order]


LAYOUTS = ["lines", "shuffled", "square", "scattered"]


@pytest.mark.parametrize("name", LAYOUTS)
def test_spikes_and_nothing_else_are_rejected(name):
    random, points, values, lines = layout(name, 0)
    spikes = np.flatnonzero(random.random(len(values)) < 0.06)
    signs = random.choice([-1, 1], len(spikes))
    values[spikes] += signs * np.exp(random.uniform(5, 10, len(spikes)))
    survey, rejected = survey_of(points, values, lines).despiked(silent)
    assert set(rejected) <= set(spikes)
    assert len(rejected) >= 0.99 * len(spikes)
    assert np.abs(survey.values).max() < 1500


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("inclination", [90, 50, 10])
def test_an_anomaly_as_shallow_as_the_stations_are_apart_survives(name, inclination):
    _, points, values, lines = layout(name, 1)
    middle = points[np.argmin(np.hypot(*(points - 1100).T))]
    values += Sphere(*middle, 12 if lines is not None else 45, 3000).anomaly(points, inclination)
    assert not len(survey_of(points, values, lines).despiked(silent)[1])


def test_a_long_loss_of_signal_is_rejected():
    _, points, values, lines = flown(0)
    values += 50_000
    values[1000:1040] = 0
    assert survey_of(points, values, lines).despiked(silent)[1].tolist() == list(range(1000, 1040))


FAULTS = {
    "none": lambda line: 0 * line,
    "one line": lambda line: 200 * (line == 12),
    "two neighbours": lambda line: 200 * (line == 12) - 60 * (line == 13),
    "the third line": lambda line: 200 * (line == 2),
    "heading": lambda line: 13 * (line % 2),
    "another day": lambda line: 40 * (line > 20),
    "heading and a line": lambda line: 13 * (line % 2) - 90 * (line == 20),
}


@pytest.mark.parametrize("ties", [0, 4])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_lines_are_levelled(fault, seed, ties):
    _, points, values, lines = flown(seed, ties)
    levels = FAULTS[fault](np.arange(LINES + ties)) * (np.arange(LINES + ties) < LINES)
    shifts = survey_of(points, values + levels[lines], lines).levelled(silent)[1].shifts
    left = (levels + shifts)[:LINES]
    assert left.std() <= 0.03 * np.ptp(levels)


@pytest.mark.parametrize(("ties", "differences"), [(0, 2), (4, 0)])
def test_a_shift_of_every_line_is_found_by_ties_and_else_loses_its_stripes(ties, differences):
    random, points, values, lines = flown(0, ties)
    levels = random.normal(0, 10, LINES + ties)
    shifts = survey_of(points, values + levels[lines], lines).levelled(silent)[1].shifts
    before = np.diff(levels[:LINES], differences)
    after = np.diff((levels + shifts)[:LINES], differences)
    assert after.std() < 0.3 * before.std()


@pytest.mark.parametrize(("depth", "ties"), [(70, 0), (100, 0), (200, 0), (15, 4), (50, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_a_dyke_along_the_lines_is_not_levelled_away(depth, ties, seed):
    _, points, values, lines = flown(seed, ties)
    values += dyke(points, points[lines == 15].mean(axis=0), 0, depth)
    assert np.abs(survey_of(points, values, lines).levelled(silent)[1].shifts).max() < 15


def test_a_body_under_half_a_line_is_not_levelled_away():
    _, points, values, lines = flown(0)
    values += 200 * (lines == 15) / (1 + np.exp((points[:, 1] - 1900) / 60))
    assert not survey_of(points, values, lines).levelled(silent)[1].shifts.any()


def test_whole_flights_in_place_of_lines_are_split():
    _, points, values, lines = flown(0)
    assert survey_of(points, values, lines // 16).lines.max() >= LINES - 1


@pytest.mark.parametrize("azimuth", [35, -50])
def test_a_slanting_dyke_has_no_beads(azimuth):
    random, points, _, lines = flown(0)
    values = dyke(points, 1500, azimuth, 50) + random.normal(0, 1, len(points))
    fit = fit_spline(survey_of(points, values, lines), progress=silent)
    strike = [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    crest = 1500 + np.linspace(-1000, 1000, 200)[:, None] * strike
    assert np.ptp(fit.spline.values(crest)) < 0.1 * 300


@pytest.mark.parametrize("azimuth", [0, 30, 135])
def test_the_steered_penalty_is_that_of_a_squeezed_plane(azimuth):
    knots = Knots.around(np.zeros(2), np.full(2, 60.0), 1)
    across = np.radians(azimuth)
    stencils = np.zeros((2, 7, 7, *knots.shape))
    add_differences(stencils[0], 2, np.ones(knots.shape))
    add_steered(stencils[1], {2: 1.0}, np.full(knots.shape, np.exp(2j * across)))
    for angle, expected in ((across, MOST_RATIO**-2), (across + np.pi / 2, MOST_RATIO**2)):
        bowl = (knots.peaks @ [np.cos(angle), np.sin(angle)]) ** 2
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(bowl, 3), (7, 7))
        plain, steered = np.einsum("sabij,ijab,ij->s", stencils, windows, bowl)
        assert steered / plain == pytest.approx(expected, rel=0.08)


def rough_survey():
    """Sources far shallower than the lines are apart."""
    random, points, _, lines = flown(2)
    bodies = [
        Sphere(*random.uniform(0, SIDE, 2), random.uniform(20, 50), random.normal(0, 300))
        for _ in range(500)
    ]
    return points, sum(body.anomaly(points) for body in bodies), lines


def test_the_surface_does_not_swing_between_far_lines():
    points, values, lines = rough_survey()
    out = lines % 4 == 2
    spline = fit_spline(survey_of(points[~out], values[~out], lines[~out]), progress=silent).spline
    assert np.std(spline.values(points[out]) - values[out]) < 1.15 * np.std(values[out])


def test_rounded_positions_give_the_same_map():
    points, values, lines = rough_survey()
    exact = fit_spline(survey_of(points, values, lines), progress=silent)
    rounded = fit_spline(survey_of(points.round(), values, lines), progress=silent)
    assert rounded.smoothing == pytest.approx(exact.smoothing, rel=0.1)
    assert np.std(rounded.spline.values(points) - exact.spline.values(points)) < 0.05 * values.std()


@pytest.mark.parametrize("zigzag", [True, False])
def test_a_ground_survey_on_a_square_grid_needs_no_line_field(zigzag):
    random = np.random.default_rng(0)
    line, station = np.indices((40, 40)).reshape(2, -1)
    north = np.where(zigzag & (line % 2 == 1), 39 - station, station)
    points = np.column_stack([line, north]).astype(float)
    truth = Sphere(20, 20, 6, 100).anomaly(points)
    spikes = random.random(1600) < 0.06
    noise = random.normal(0, 0.2, 1600)
    heading_error = 13 * (line % 2)
    values = truth + noise + heading_error + spikes * random.uniform(500, 9000, 1600)
    survey, rejected, _ = survey_of(points, values).cleaned(silent)
    assert rejected.tolist() == np.flatnonzero(spikes).tolist()
    assert np.std(survey.values - truth[survey.rows]) < 0.25
