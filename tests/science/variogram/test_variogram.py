import math

import numpy as np
import pytest
import reference
from reference import LOG_ZINC, POINTS, SPHERICAL, read_table, simulate
from scipy.spatial.distance import pdist

from geostat_qgis import FitOptions, InputError, Lags, Structure, Variogram, fit_variogram
from geostat_qgis.values.samples import Places
from geostat_qgis.values.trend import Trend
from geostat_qgis.variogram.empirical import variogram_by_direction
from geostat_qgis.variogram.fits.likelihood import Likelihood


@pytest.mark.parametrize(
    ("family", "smoothness"),
    [
        ("exponential", 1),
        ("gaussian", 1),
        ("matern", 0.5),
        ("matern", 1),
        ("matern", 1.5),
        ("matern", 2.5),
    ],
)
def test_the_range_is_the_practical_one(family, smoothness):
    model = Variogram(0, [Structure(family, 1, 80, 20, 30, smoothness)])
    np.testing.assert_allclose(model.semivariance([80, 20, 80], [30, 120, 210]), 1 - math.exp(-3))


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_the_closed_matern_forms_equal_the_general_one(smoothness):
    closed = Variogram(0, [Structure("matern", 1, 9, smoothness=smoothness)])
    general = Variogram(0, [Structure("matern", 1, 9, smoothness=smoothness + 1e-9)])
    lags = np.arange(20)
    np.testing.assert_allclose(closed.semivariance(lags), general.semivariance(lags), atol=1e-8)


def test_classes_equal_gstats():
    gstat = read_table("tests/data/gstat_variogram.csv")
    empirical = variogram_by_direction(POINTS, LOG_ZINC, Lags(100, reach=1500))
    for lags in (empirical.omnidirectional, *empirical.directional):
        rows = gstat[gstat["dirhor"] == (-1 if lags.azimuth is None else lags.azimuth)]
        np.testing.assert_allclose(
            [lags.pairs, lags.distance, lags.semivariance],
            [rows["np"], rows["dist"], rows["gamma"]],
        )


def test_grouped_pairs_equal_all_pairs_and_thinning_comes_close():
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (1501, 2))
    values = np.sin(points[:, 0] / 9)
    distances = pdist(points)
    pairs, _ = np.histogram(distances, 6, (0, 30))
    squares, _ = np.histogram(distances, 6, (0, 30), weights=pdist(values[:, None]) ** 2)
    lags = variogram_by_direction(points, values, Lags(5, 6)).omnidirectional
    np.testing.assert_allclose([lags.pairs, lags.semivariance], [pairs, squares / pairs / 2])
    thinned = variogram_by_direction(points, values, Lags(5, 6), most_pairs=50_000).omnidirectional
    assert thinned.pairs.sum() == pytest.approx(50_000, rel=0.1)
    np.testing.assert_allclose(thinned.semivariance, lags.semivariance, rtol=0.1)


def test_default_lags_close_in_on_a_short_range():
    points = np.random.default_rng(0).uniform(0, 1000, (20_000, 2))
    values = np.sin(points / 5).sum(axis=1)
    lags = variogram_by_direction(points, values, Lags(), most_pairs=10**6).omnidirectional
    assert lags.semivariance[0] < 0.7


@pytest.mark.parametrize(
    ("row", "method"), list(enumerate(["weighted least squares", "least squares"]))
)
def test_least_squares_fits_equal_gstats(row, method):
    options = FitOptions("spherical", method=method, anisotropy=False)
    model = fit_variogram(POINTS, LOG_ZINC, options)
    expected = list(read_table("tests/data/gstat_fits.csv")[row])
    fitted = [model.nugget, model.partial_sill, model.structures[0].range]
    np.testing.assert_allclose(fitted, expected, rtol=5e-3)


def test_the_likelihood_is_that_of_the_differences():
    def plain(model):
        differences = np.diff(np.eye(155), axis=0)
        covariance = -differences @ reference.semivariances(model, POINTS, POINTS) @ differences.T
        contrasts = np.diff(LOG_ZINC)
        _, log_determinant = np.linalg.slogdet(covariance)
        return (log_determinant + contrasts @ np.linalg.solve(covariance, contrasts)) / 2

    places = Places.of(POINTS)
    likelihood = Likelihood(places, LOG_ZINC, Trend.over(places, 0))
    models = [SPHERICAL, Variogram(0.5), Variogram(0.1, [Structure("linear", 1, 2000, 900, 40)])]
    losses = [likelihood(model, rescale=False)[0] for model in models]
    np.testing.assert_allclose(np.diff(losses), np.diff([plain(model) for model in models]))
    loss, factor = likelihood(SPHERICAL, rescale=True)
    assert loss == pytest.approx(likelihood(SPHERICAL.scaled(variance=factor), rescale=False)[0])


@pytest.mark.parametrize(
    ("count", "method"),
    [(380, "likelihood"), (2000, "likelihood"), (2000, "weighted least squares")],
)
def test_anisotropy_is_recovered(count, method):
    random = np.random.default_rng(1)
    points = random.uniform(0, 100, (count, 2))
    values = simulate(Variogram(0.05, [Structure("exponential", 1, 40, 10, 120)]), points, random)
    [structure] = fit_variogram(points, values, FitOptions(method=method)).structures
    assert structure.azimuth == pytest.approx(120, abs=12)
    assert 2 < structure.range / structure.minor_range < 7


@pytest.mark.parametrize(("family", "smooth"), [("exponential", False), ("gaussian", True)])
def test_the_automatic_choice_follows_the_evidence(family, smooth):
    random = np.random.default_rng(2)
    points = random.uniform(0, 100, (300, 2))
    truth = Variogram(0.01, [Structure(family, 1, 25)])
    model = fit_variogram(points, simulate(truth, points, random))
    assert (model.structures[0].is_smooth, model.structures[0].minor_range) == (smooth, None)
    np.testing.assert_allclose(model.semivariance([3, 10]), truth.semivariance([3, 10]), rtol=0.3)


@pytest.mark.parametrize("method", ["likelihood", "least squares"])
@pytest.mark.parametrize(
    "held",
    [
        {"nugget": 0},
        {"nugget": 0.1},
        {"partial_sill": 0.7},
        {"nugget": 0.1, "partial_sill": 0.7},
        {"range": 800},
        {"minor_range": 500},
        {"azimuth": 35},
        {"range": 1500, "minor_range": 500},
        {"nugget": 0, "range": 1500, "minor_range": 500, "azimuth": 35},
    ],
    ids=str,
)
def test_given_numbers_are_held(held, method):
    model = fit_variogram(POINTS, LOG_ZINC, FitOptions("spherical", method=method, **held))
    fitted = {
        name: getattr(model if name == "nugget" else model.structures[0], name) for name in held
    }
    assert fitted == held
    assert 0.25 < model.semivariance(400, np.arange(180)).mean() < 0.7


@pytest.mark.parametrize("model", ["spherical", "exponential", "gaussian", "matern", "linear"])
def test_every_family_can_be_fitted(model):
    fitted = fit_variogram(POINTS, LOG_ZINC, FitOptions(model, anisotropy=False))
    assert fitted.structures[0].family == model
    assert fitted.semivariance(200) == pytest.approx(0.22, abs=0.06)


def test_a_long_held_range_feigns_no_anisotropy():
    random = np.random.default_rng(3)
    points = random.uniform(0, 100, (40, 2))
    values = simulate(Variogram(0.01, [Structure("exponential", 1, 5000)]), points, random)
    model = fit_variogram(points, values, FitOptions("exponential", range=5000))
    assert model.structures[0].minor_range is None


def test_a_pure_nugget_is_the_variance():
    model = fit_variogram(POINTS, LOG_ZINC, FitOptions("pure nugget"))
    assert model.sill == pytest.approx(LOG_ZINC.var(ddof=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nugget": -1}, "nugget is -1"),
        ({"range": 0}, "range is 0"),
        ({"range": math.nan}, "range is nan"),
        ({"range": 5, "minor_range": 9}, "Swap them"),
        ({"minor_range": 9, "anisotropy": False}, "switched off"),
        ({"method": "least squares", "lags": Lags(reach=5)}, "No two points"),
        ({"method": "least squares", "lags": Lags(0.01)}, "Widen it"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        fit_variogram(POINTS, LOG_ZINC, FitOptions(**options))
