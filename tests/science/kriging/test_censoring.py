"""Samples beyond their own limits, against a Gibbs sampler and against the true field."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from geostat_qgis import FitOptions, Search, Structure, Variogram, fit_cokriging, fit_kriging
from geostat_qgis.kriging.cokriging_fit import cokrige_variables
from geostat_qgis.kriging.fitting import KrigingSettings, krige
from geostat_qgis.kriging.variable import Variable
from geostat_qgis.simulation.cell_centres import CellCentres, lattice_on
from geostat_qgis.simulation.gaussian.field import GaussianSimulation
from geostat_qgis.simulation.gaussian.mean import Mean
from geostat_qgis.values.bounds import Bounds
from geostat_qgis.values.limits import Limits, doubts_about_thresholds, fit_censored_normal
from geostat_qgis.values.samples import Places, Samples
from geostat_qgis.variogram.coregionalization import Coregionalization

MODEL = Variogram(0.1, [Structure("exponential", 0.9, 600)])
PLAIN_FIT = FitOptions("exponential", anisotropy=False)
AXIS = np.arange(10) * 100.0
CELLS = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
SAMPLED = np.random.default_rng(1).choice(len(CELLS), 12, replace=False)
POINTS = CELLS[SAMPLED]
# Two lower limits, a measured value below both, and an upper limit.
SIDES = np.array([-1, -1, -1, -1, -1, 1, 1, 0, 0, 0, 0, 0])
NUMBERS = np.array([0.3, 0.3, 0.3, -0.4, -0.4, 0.8, 0.8, -0.9, 0.5, 0.1, 0.7, -0.2])
LIMITS = Limits.at(SIDES, NUMBERS)


def covariance(points):
    distances = cdist(points, points)
    return 0.9 * np.exp(-3 * distances / 600) + 0.1 * (distances == 0)


def draws_that_obey(matrix, observed, sides, numbers):
    """Draws of a field with mean 0 through its samples, from many chains of a Gibbs sampler."""
    random = np.random.default_rng(0)
    precision = np.linalg.inv(matrix[np.ix_(observed, observed)])
    chains = np.tile(numbers, (5000, 1))
    for sample in np.tile(np.flatnonzero(sides), 30):
        spread = sides[sample] / precision[sample, sample] ** 0.5
        centre = chains[:, sample] - chains @ precision[sample] / precision[sample, sample]
        tail = ndtr((centre - numbers[sample]) / spread)
        chains[:, sample] = centre - spread * ndtri(tail * random.uniform(size=len(chains)))

    free = random.normal(size=(len(chains), len(matrix))) @ np.linalg.cholesky(matrix).T
    return free + (chains - free[:, observed]) @ precision @ matrix[observed]


@cache
def exact_draws():
    return draws_that_obey(covariance(CELLS), SAMPLED, SIDES, NUMBERS)


def censored_kriging(points, limits, values, errors=None, **settings):
    places = Places.of(points, errors=errors, limits=limits)
    return krige(places, limits.at_face_value(values), KrigingSettings(**settings))


def small_kriging(**settings):
    return censored_kriging(
        POINTS, LIMITS, NUMBERS, model=MODEL, method="simple", mean=0, **settings
    )


def realizations(count):
    samples = Samples.of(Places.of(POINTS, limits=LIMITS), LIMITS.at_face_value(NUMBERS))
    centres = CellCentres.of(AXIS, AXIS)
    lattice = lattice_on(centres.grid, samples.points, samples.values)
    simulation = GaussianSimulation(lattice, MODEL, Mean(0), limits=samples.limits)
    stack = centres.empty_stack(count, float)
    centres.fill(stack, simulation, 1, lambda share: None)
    return stack.reshape(len(stack), -1)


def assert_moments(distribution, draws):
    np.testing.assert_allclose(distribution.mean, draws.mean(axis=0), atol=0.06)
    np.testing.assert_allclose(distribution.stddev, draws.std(axis=0), atol=0.05)


@cache
def survey(seed):
    """The points and values of a field. The first 150 are samples, and the rest the truth."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 2000, (550, 2))
    return points, np.linalg.cholesky(covariance(points)) @ random.normal(size=len(points))


def below(values, limits):
    return Limits.at(-(values < limits).astype(int), np.broadcast_to(limits, values.shape))


def brier_score(chances, happened):
    return np.mean((chances - happened) ** 2)


def test_kriging_gives_the_exact_moments_also_at_the_censored_samples():
    assert_moments(small_kriging().distribution(CELLS), exact_draws())


def test_under_the_logarithm_the_chances_are_the_exact_ones():
    limits = Limits.at(SIDES, np.exp(NUMBERS))
    settings = {"model": MODEL, "method": "simple", "mean": 0, "transform": "log"}
    kriging = censored_kriging(POINTS, limits, np.exp(NUMBERS), **settings)
    between = np.setdiff1d(np.arange(len(CELLS)), SAMPLED)
    chances = kriging.distribution(CELLS[between]).exceedance(np.exp(-0.7))
    np.testing.assert_allclose(chances, (exact_draws()[:, between] > -0.7).mean(axis=0), atol=0.04)


def test_nothing_at_a_censored_sample_passes_its_limit():
    distribution = small_kriging().distribution(POINTS)
    assert distribution.exceedance(0.3)[:5].tolist() == [0] * 5
    assert distribution.exceedance(0.8)[5:7].tolist() == [1] * 2
    quantiles = distribution.quantiles([0.001, 0.999])
    assert (SIDES * (quantiles - NUMBERS) >= 0).all()


def test_an_error_of_measurement_blurs_the_limit():
    matrix = covariance(np.vstack([CELLS, POINTS]))
    readings = len(CELLS) + np.arange(len(POINTS))
    matrix[readings, readings] += 0.7**2
    draws = draws_that_obey(matrix, readings, SIDES, NUMBERS)[:, : len(CELLS)]
    assert_moments(small_kriging(errors=np.full(len(POINTS), 0.7)).distribution(CELLS), draws)


@pytest.mark.parametrize("search", [Search(), Search(50, radius=5000)], ids=["all", "local"])
def test_cokriging_gives_the_exact_moments(search):
    sills = np.array([[1, 2.4], [2.4, 9]])
    model = Coregionalization(
        [Structure("exponential", 1, 600)], np.array([0.1, 0.9])[:, None, None] * sills
    )
    helpers = np.append(SAMPLED[:3], [7, 33, 58, 91])
    sides = np.array([0, 0, 0, 0, 0, -1, 0])
    numbers = np.array([-2.0, 0.5, -1.0, 2.0, -3.0, 0.0, 1.5])
    draws = draws_that_obey(
        np.kron(sills, covariance(CELLS)),
        np.append(SAMPLED, len(CELLS) + helpers),
        np.append(SIDES, sides),
        np.append(NUMBERS, numbers),
    )

    variables = []
    for cells, limits, values in (
        (SAMPLED, LIMITS, NUMBERS),
        (helpers, Limits.at(sides, numbers), numbers),
    ):
        samples = Samples.of(Places.of(CELLS[cells], limits=limits), limits.at_face_value(values))
        variables.append(Variable.of(samples, mean=0))
    cokriging = cokrige_variables(variables, model, method="simple", search=search)
    assert_moments(cokriging.distribution(CELLS), draws[:, : len(CELLS)])


def test_too_many_samples_to_draw_get_their_medians(monkeypatch):
    monkeypatch.setattr("geostat_qgis.simulation.gaussian.censored_cells.MOST_DRAWN", 5)
    medians = np.median(exact_draws()[:, SAMPLED], axis=0)
    np.testing.assert_allclose(realizations(2)[:, SAMPLED], [medians, medians], atol=0.05)


def test_realizations_scatter_as_the_exact_draws_and_obey_the_limits():
    maps = realizations(600)
    np.testing.assert_allclose(maps.mean(axis=0), exact_draws().mean(axis=0), atol=0.15)
    np.testing.assert_allclose(maps.std(axis=0), exact_draws().std(axis=0), atol=0.1)
    assert (SIDES * (maps[:, SAMPLED] - NUMBERS))[:, SIDES != 0].min() > 0


@pytest.mark.parametrize("transform", ["log", "normal score"])
def test_below_two_limits_the_chances_beat_those_of_half_the_limit(transform):
    points, scores = survey(1)
    values = np.exp(2 + scores)
    limits = below(values[:150], np.resize([10.0, 10.0, 6.0], 150))
    settings = {"model": PLAIN_FIT, "transform": transform}
    censored = censored_kriging(points[:150], limits, values[:150], **settings)
    halved = fit_kriging(
        points[:150], limits.at_face_value(values[:150]), variogram=PLAIN_FIT, transform=transform
    )

    exceeds = values[150:] > 2.5
    chances = censored.distribution(points[150:]).exceedance(2.5)
    assert chances.mean() == pytest.approx(exceeds.mean(), abs=0.06)
    rivals = halved.distribution(points[150:]).exceedance(2.5)
    assert brier_score(chances, exceeds) < brier_score(rivals, exceeds)


def test_censored_samples_do_not_flatter_the_coverage():
    points, scores = (column[:150] for column in survey(1))
    censored = censored_kriging(points, below(scores, 0.3), scores, model=MODEL)
    known = fit_kriging(points, scores, variogram=MODEL)
    levels = np.array([0.2, 0.5, 0.8])
    curves = [kriging.cross_validate().coverage_curve(levels) for kriging in (censored, known)]
    np.testing.assert_allclose(*curves, atol=0.08)


def test_the_censored_normal_is_the_likeliest():
    def loss(numbers):
        distribution = norm(numbers[0], np.exp(numbers[1]))
        terms = [
            distribution.logcdf(NUMBERS),
            distribution.logpdf(NUMBERS),
            distribution.logsf(NUMBERS),
        ]
        return -np.choose(SIDES + 1, terms).sum()

    mean, log_stddev = minimize(loss, [0, 0]).x
    assert fit_censored_normal(NUMBERS, SIDES) == pytest.approx(
        (mean, np.exp(log_stddev)), abs=1e-4
    )


def test_a_pure_nugget_is_the_variance_of_the_hidden_values_too():
    points = survey(1)[0][:200]
    values = np.random.default_rng(2).normal(20, 3, len(points))
    kriging = censored_kriging(points, below(values, 21), values, model=FitOptions("pure nugget"))
    assert kriging.variogram.sill == pytest.approx(values.var(), rel=0.2)


@pytest.mark.parametrize(
    ("sides", "numbers", "side", "number"),
    [
        ([-1, -1], [10, 5], -1, 5),
        ([1, 1], [10, 5], 1, 10),
        ([-1, 0], [10, 6], 0, 6),
        ([-1, 0], [10, 14], 0, 12),
        ([-1, 1], [4, 8], 0, 6),
    ],
)
def test_values_at_one_place(sides, numbers, side, number):
    limits = Limits.at(np.array([*sides, -1]), np.array([*numbers, 1.0]))
    places = Places.of([[0, 0], [0, 0], [5, 5]], limits=limits)
    samples = Samples.of(places, limits.at_face_value(np.array([*numbers, 1.0])))
    assert samples.limits.sides[0] == side
    assert samples.limits.or_measured(samples.values)[0] == pytest.approx(number)


def test_an_average_is_censored_only_if_all_its_values_are():
    numbers = np.array([4.0, 8, 4, 20, 30, 50])
    limits = Limits.at(np.array([-1, -1, -1, 0, 0, 0]), numbers)
    means, averaged = limits.averaged(numbers, lambda column: column.reshape(3, 2).mean(axis=1))
    np.testing.assert_array_equal(averaged.values, [6, np.nan, np.nan])
    assert 10 < means[1] < 12
    assert means[2] == 40


def test_neither_the_order_of_the_rows_nor_the_unit_matters():
    def estimates(order, unit):
        values = unit * np.exp(NUMBERS[order])
        limits = Limits.at(SIDES[order], values)
        settings = {"model": MODEL, "transform": "normal score"}
        return censored_kriging(POINTS[order], limits, values, **settings).predict(CELLS).estimate

    rows = np.arange(len(POINTS))
    np.testing.assert_allclose(estimates(rows[::-1], 1e3), 1e3 * estimates(rows, 1), rtol=1e-7)


def test_a_limit_at_the_minimum_is_a_sample_at_that_bound():
    values = NUMBERS.clip(0)
    settings = {"model": MODEL, "bounds": Bounds(0)}
    limited = censored_kriging(POINTS, below(NUMBERS, 0.0), values, **settings)
    bounded = krige(Places.of(POINTS), values, KrigingSettings(**settings))
    between = CELLS + 30
    np.testing.assert_allclose(limited.predict(between), bounded.predict(between), atol=0.002)


def test_too_few_measured_values_are_doubted():
    values = np.append(np.full(10, 1.0), [12, 15])
    kriging = censored_kriging(POINTS, below(values, 10.0), values, model=MODEL)
    assert any("10 of the 12 values" in doubt and "face value" in doubt for doubt in kriging.doubts)


def test_cokriging_gives_the_chance_of_any_rain():
    points, scores = survey(2)
    rain = (scores - 0.5).clip(0)
    height = scores + survey(2)[1][::-1] / 2
    secondaries = {"height": (points[:150], height[:150])}
    cokriging = fit_cokriging(points[:80], rain[:80], secondaries, variogram=PLAIN_FIT, minimum=0)
    is_wet = rain[150:] > 0
    chances = cokriging.distribution(points[150:]).exceedance(0)
    assert chances.mean() == pytest.approx(is_wet.mean(), abs=0.06)
    alone = cokriging.alone.distribution(points[150:]).exceedance(0)
    assert brier_score(chances, is_wet) < brier_score(alone, is_wet)


@pytest.mark.parametrize(
    ("thresholds", "words"),
    [
        ([0.3, 0.8], None),
        ([0], "threshold 0 lies below the detection limit 0.3. Of 3 value(s), or 25%,"),
        ([-1, 0, 0.5], "thresholds -1 and 0 lie below the detection limit 0.3. Of 5 value(s)"),
        ([2], "threshold 2 lies above the detection limit 0.8. Of 2 value(s), or 17%,"),
    ],
)
def test_only_thresholds_beyond_a_limit_are_doubted(thresholds, words):
    doubts = list(doubts_about_thresholds(LIMITS, thresholds, "censored", could_censor=True))
    assert [words in doubt for doubt in doubts] == ([True] if words else [])
