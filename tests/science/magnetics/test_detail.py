"""Narrow anomalies on the lines, and what a grid says that it can resolve."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import cKDTree

from geostat_qgis.magnetics.diagnostics import doubts_about_depths, doubts_about_peaks
from geostat_qgis.magnetics.filters.euler import euler_depths
from geostat_qgis.magnetics.resolution import Resolution
from geostat_qgis.magnetics.spline import fitting, tiles
from geostat_qgis.magnetics.spline.fitting import fit_spline
from geostat_qgis.magnetics.spline.peaks import Peaks
from geostat_qgis.magnetics.spline.profiles import Profiles
from geostat_qgis.magnetics.survey.readings import MagneticSurvey
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places, Samples

# Twelve lines run north, 100 apart, and are read every 10.
POINTS = np.indices((12, 120)).reshape(2, -1).T * [100.0, 10.0]
LINES = np.repeat(np.arange(12), 120)
NOISE = np.random.default_rng(0).normal(size=len(POINTS))
EDGES = np.array([[25.0, 0], [0, -25]])
CELLS = (np.indices((161, 161))[::-1].transpose(1, 2, 0) - 80) @ EDGES


def dyke(points, depth=25, normal=(0.6, -0.8), place=-130):
    return 200 * depth**2 / ((points @ normal - place) ** 2 + depth**2)


def fitted(values, lines=LINES, points=POINTS, **options):
    samples = Samples.of(Places.of(points), values, exactly=True)
    survey = MagneticSurvey.of_samples(samples, cKDTree(samples.points), lines, silent)
    return survey, fit_spline(survey, progress=silent, **options)


@cache
def shallow_dyke():
    return fitted(dyke(POINTS) + NOISE)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_lines_are_fitted_to_their_noise():
    survey, fit = shallow_dyke()
    assert rms(fit.spline.values(survey.points) - survey.values) < 2
    assert fit.shares_kept(survey)[:2].min() > 0.95
    assert doubts_about_peaks(survey, fit) == []


def test_a_slanting_dyke_keeps_its_crest_between_the_lines():
    east = np.arange(250, 900, 100.0)
    crest = np.column_stack([east, (0.6 * east + 130) / 0.8])
    assert shallow_dyke()[1].spline.values(crest).min() > 0.8 * 200


def test_the_resolution_has_the_lines_bearing():
    survey, fit = shallow_dyke()
    resolution = fit.resolution(survey)
    assert np.sin(np.radians(resolution.bearing)) == pytest.approx(0, abs=1e-6)
    assert resolution.smoothing_along < resolution.line_spacing <= resolution.smoothing


def test_a_given_smoothing_holds_along_the_lines_and_lost_peaks_are_doubted():
    survey, fit = fitted(dyke(POINTS) + NOISE, smoothing=400)
    assert fit.smoothing_along == 400
    assert "too low" in doubts_about_peaks(survey, fit)[0]


def test_peaks_are_kept_where_no_line_predicts_the_next():
    phases = np.random.default_rng(1).uniform(0, 7, 12)[LINES]
    values = 100 * np.sin(POINTS[:, 1] / 60 + phases) + NOISE
    survey, fit = fitted(values, smoothing=20_000, smoothing_along=40)
    assert fit.shares_kept(survey).mean() > 0.9


def test_a_lines_own_error_is_not_put_back():
    error = 10 * (LINES == 6) * np.cos(POINTS[:, 1] / 500)
    _, fit = fitted(dyke(POINTS) + NOISE + error, smoothing=400, smoothing_along=40)
    is_quiet = (LINES == 6) & (POINTS[:, 1] < 250)
    left = fit.spline.values(POINTS[is_quiet]) - dyke(POINTS[is_quiet])
    assert np.abs(left.mean()) < 0.6 * error[is_quiet].mean()


@pytest.mark.parametrize("noise", ["even", "growing with the field", "spikes"])
def test_noise_is_no_detail(noise):
    field = dyke(POINTS, depth=300)
    spikes = 60 * (np.arange(len(POINTS)) % 211 == 50)
    errors = {"even": 5 * NOISE, "growing with the field": 1e-5 * field**2.7 * NOISE}
    _, fit = fitted(field + errors.get(noise, NOISE + spikes), smoothing=300, smoothing_along=40)
    assert not fit.has_detail


def test_a_large_survey_in_tiles_keeps_the_same_detail(monkeypatch):
    options = {"smoothing": 300, "smoothing_along": 60}
    _, whole = fitted(dyke(POINTS) + NOISE, **options)
    monkeypatch.setattr(tiles, "TILE", 40)
    _, tiled = fitted(dyke(POINTS) + NOISE, **options)
    np.testing.assert_allclose(tiled.spline.values(POINTS), whole.spline.values(POINTS), atol=0.5)


def test_a_large_survey_gets_its_detail_if_its_peaks_are_lost(monkeypatch):
    monkeypatch.setattr(fitting, "MANY_READINGS", 100)
    assert fitted(dyke(POINTS) + NOISE)[1].smoothing_along == shallow_dyke()[1].smoothing_along


def test_a_peak_that_is_lost_among_scattered_points_is_doubted():
    points = np.random.default_rng(0).uniform(0, 1000, (len(NOISE), 2))
    peak = 800 / (1 + np.sum((points - points[7]) ** 2, axis=1) / 20**2) ** 1.5
    survey, fit = fitted(peak + NOISE, None, points, smoothing=150)
    assert "is gridded as" in doubts_about_peaks(survey, fit)[0]


def test_peaks_are_the_highs_and_lows_by_their_size():
    values = NOISE.copy()
    values[[250, 251, 1150]] += [300, 200, -500]
    assert Peaks.of(POINTS, values, 100, 1).indices.tolist() == [1150, 250]


@pytest.mark.parametrize(("length", "kept"), [(100, 1 / 17), (200, 0.5), (400, 16 / 17)])
def test_a_profile_keeps_half_of_its_wavelength(length, kept):
    profiles = Profiles.of(POINTS, LINES, 100)
    north = POINTS[profiles.order, 1]
    wave = np.sin(2 * np.pi * north / length)
    is_inner = np.abs(north - 600) < 300
    smoothed = profiles.smoothed(wave, 200)[is_inner]
    assert smoothed @ wave[is_inner] / np.sum(wave[is_inner] ** 2) == pytest.approx(kept, abs=0.03)


def depths_of_blurred_dyke(depth, index, resolution, normal=(0.6, -0.8)):
    cells = np.pad(dyke(CELLS, depth, normal, 0), 80, "edge")
    frequencies = np.fft.fftfreq(len(cells), 25)
    gain = 1 / (1 + (resolution.smoothing_along * np.hypot(frequencies, frequencies[:, None])) ** 6)
    blurred = np.fft.ifft2(np.fft.fft2(cells) * gain).real[80:-80, 80:-80]
    return euler_depths(blurred, EDGES, index, None, silent, resolution)


@pytest.mark.parametrize("index", [1, None])
def test_a_depth_that_the_smoothing_has_set_is_too_deep(index):
    depths = depths_of_blurred_dyke(80, index, Resolution(500, 500, 200))
    doubts = " ".join(doubts_about_depths(depths))
    assert np.median(depths.solutions.depth) > 2 * 80
    assert "too deep" in doubts
    assert "shallow" not in doubts


def test_a_depth_below_the_smoothing_is_not_doubted():
    depths = depths_of_blurred_dyke(200, 1, Resolution(100, 100, 100))
    assert np.median(depths.solutions.depth) == pytest.approx(200, rel=0.1)
    assert (depths.is_too_deep.any(), doubts_about_depths(depths)) == (False, [])


@pytest.mark.parametrize(("bearing", "is_too_deep"), [(0, False), (53, True), (143, False)])
def test_only_a_dyke_that_crosses_the_lines_has_their_resolution(bearing, is_too_deep):
    depths = depths_of_blurred_dyke(200, 1, Resolution(500, 100, 250, bearing))
    assert set(depths.is_too_deep) == {is_too_deep}
