"""Wandering levels and lags, against the errors that were put in."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from geostat_qgis.magnetics.model import fit_magnetic_spline
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places, Samples
from tools.magnetic_fields import Sphere

LINES = 31
STATIONS = 240
SPACING = 100
SIDE = 3000


def flown(seed, ties=0):
    """Swaying north-south lines, there and back, over deep bodies and with a noise of 1."""
    random = np.random.default_rng(seed)
    lines, stations = np.indices((LINES + ties, STATIONS)).reshape(2, -1)
    along = np.where(lines % 2, STATIONS - 1 - stations, stations) * SIDE / STATIONS
    sway = 8 * np.sin(along / 200 + random.uniform(0, 7, LINES + ties)[lines])
    points = np.column_stack([SPACING * lines + sway, along])
    is_tie = lines >= LINES
    points[is_tie] = np.column_stack([along, 310 + 800 * (lines - LINES)])[is_tie]
    bodies = [
        Sphere(*random.uniform(0, SIDE, 2), random.uniform(400, 700), random.normal(0, 100))
        for _ in range(15)
    ]
    values = sum(body.anomaly(points) for body in bodies) + random.normal(0, 1, len(points))
    return random, points, values, lines


def wander(random, size):
    rough = random.normal(size=(LINES, 3 * STATIONS))
    smooth = gaussian_filter1d(rough, 24)[:, STATIONS:-STATIONS]
    return (size * smooth / smooth.std()).ravel()


def dyke(points, through, azimuth, depth):
    across = (points - through) @ [np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth))]
    return 200 * depth**2 / (depth**2 + across**2)


def clean(points, values, lines, **options):
    """Return the levelling, and its corrections and places in the rows' order."""
    samples = Samples.of(Places.of(points), values, exactly=True)
    raw = MagneticSurvey.of_samples(samples, cKDTree(samples.points), lines, silent)
    survey, _, levelling = raw.cleaned(silent, despike=False, **options)
    order = np.argsort(survey.rows)
    return levelling, levelling.corrections[order], survey.points[order]


def stripes_left(errors, corrections):
    def size(values):
        table = values[: LINES * STATIONS].reshape(LINES, STATIONS).copy()
        table[1::2] = table[1::2, ::-1]
        return np.diff(table, 2, axis=0).std()

    return size(errors + corrections[: len(errors)]) / size(errors)


@pytest.mark.parametrize("ties", [0, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_wandering_level_loses_its_stripes(seed, ties):
    random, points, values, lines = flown(seed, ties)
    errors = wander(random, 8)
    values[: len(errors)] += errors
    assert stripes_left(errors, clean(points, values, lines)[1]) < 0.25


def test_narrow_dykes_across_the_lines_keep_their_peaks():
    random, points, values, lines = flown(0)
    dykes = dyke(points, 1000, 45, 20) + dyke(points, 2000, -60, 20)
    errors = wander(random, 8)
    _, corrections, _ = clean(points, values + dykes + errors, lines)
    assert abs(corrections[dykes > 150].mean()) < 2
    assert stripes_left(errors, corrections) < 0.3


def test_the_survey_may_be_turned_shuffled_and_in_another_unit():
    random, points, values, lines = flown(0)
    values += wander(random, 8)
    order = random.permutation(len(values))
    turned = points[order] @ [[0.8, 0.6], [-0.6, 0.8]] + 7e6
    numbers = random.permutation(LINES)[lines[order]]
    _, expected, _ = clean(points, values, lines)
    _, corrections, _ = clean(turned, values[order] / 1000, numbers)
    assert np.std(1000 * corrections - expected[order]) < 0.2 * expected.std()


@pytest.mark.parametrize("seed", range(3))
def test_sound_lines_are_not_touched(seed):
    random, points, values, lines = flown(seed)
    values += dyke(points, 1500, random.uniform(20, 70), 30)
    assert not clean(points, values, lines)[0].changes_main_lines


@pytest.mark.parametrize("scatter", [0, 6])
@pytest.mark.parametrize("seed", range(3))
def test_a_swarm_of_dykes_along_the_lines_is_not_taken_for_a_wander(seed, scatter):
    random, points, values, lines = flown(seed)
    for through in random.uniform(0, SIDE, (8, 2)):
        values += dyke(points, through, random.normal(0, scatter), random.uniform(70, 150))
    assert clean(points, values, lines)[0].microlevels is None


@pytest.mark.parametrize("depth", [30, 100, 200])
def test_a_dyke_along_wandering_lines_survives(depth):
    random, points, values, lines = flown(0)
    values += wander(random, 5) + dyke(points, 1500, 0, depth)
    levelling, corrections, _ = clean(points, values, lines, main=False)
    assert levelling.microlevels is not None
    assert abs(corrections[lines == 15].mean()) < 0.05 * 200


def test_ties_that_share_a_pattern_show_that_it_is_geology():
    random, points, values, lines = flown(0, ties=4)
    pattern = wander(random, 20).reshape(LINES, STATIONS)
    line = np.clip(np.round(points[:, 0] / SPACING).astype(int), 0, LINES - 1)
    station = np.round(points[:, 1] * STATIONS / SIDE).astype(int)
    values += pattern[line, station]
    is_main = lines < LINES
    assert clean(points[is_main], values[is_main], lines[is_main])[0].microlevels is not None
    assert clean(points, values, lines)[0].microlevels is None


def lagged(points, lines, lag):
    ways = np.gradient(points.reshape(-1, STATIONS, 2), axis=1).mean(axis=1)
    return points + lag * (ways / np.hypot(*ways.T)[:, None])[lines]


@pytest.mark.parametrize("lag", [-15, 8, 60])
def test_a_lag_is_taken_out_of_the_main_lines_and_the_ties(lag):
    _, points, values, lines = flown(1, ties=4)
    levelling, _, moved = clean(lagged(points, lines, lag), values, lines)
    assert levelling.lag == pytest.approx(lag, abs=2)
    assert np.abs(moved - points).max() < 2.5


def test_a_lag_is_found_in_rows_that_are_sorted_by_place():
    _, points, values, lines = flown(1)
    order = np.lexsort((points[:, 1], lines))
    _, _, moved = clean(lagged(points, lines, 20)[order], values[order], lines[order])
    assert np.abs(moved - points[order]).max() < 2.5


@pytest.mark.parametrize("lag", [0, 15])
def test_slanting_dykes_do_not_mislead_the_lag(lag):
    random, points, _, lines = flown(0)
    values = sum(dyke(points, [through, 1500], 45, 20) for through in (300, 1400, 2600))
    values += random.normal(0, 1, len(values))
    assert clean(lagged(points, lines, lag), values, lines)[0].lag == pytest.approx(lag, abs=2)


def test_the_python_model_gives_back_what_it_added_to_each_row():
    random, points, values, lines = flown(0)
    errors = wander(random, 8) + 150 * (lines == 9)
    values += errors
    values[[5, 900]] = np.nan, 9000
    model = fit_magnetic_spline(points, values, lines=lines, smoothing=300)
    assert np.flatnonzero(np.isnan(model.corrections)).tolist() == [5, 900]
    corrections = model.corrections.copy()
    corrections[[5, 900]] = corrections[[6, 901]]
    assert stripes_left(errors, corrections) < 0.1
