"""The defaults on lines, clusters and mountains, against all samples and against the truth."""

from unittest import mock

import numpy as np
import pytest
from scipy.stats import norm

from geostat_qgis import InputError, Search, Structure, Variogram, fit_kriging, fit_variogram
from geostat_qgis.kriging.barriers import Barriers
from geostat_qgis.kriging.diagnostics import doubts_about_drift, doubts_about_model
from geostat_qgis.kriging.fitting import KrigingSettings, krige, krige_variable
from geostat_qgis.kriging.search.scales import scales_of
from geostat_qgis.kriging.solving import solvers
from geostat_qgis.space.geometry import even_subset
from geostat_qgis.text import in_natural_order
from geostat_qgis.values.bounds import Bounds, fit_bounded
from geostat_qgis.values.samples import Places
from geostat_qgis.variogram.options import as_model

SMOOTH = Variogram(0.0025, [Structure("matern", 1, 300)])
CELLS = np.indices((25, 25)).reshape(2, -1).T * 40.0 + 17


def field(points, seed=0, length=300):
    """A Matérn field with variance 1, as a sum of waves."""
    random = np.random.default_rng(seed)
    waves = random.normal(size=(2, 300)) / np.sqrt(random.chisquare(3, 300)) * 4.7 / length
    return np.cos(points @ waves + random.uniform(0, 7, 300)).sum(axis=1) / 150**0.5


def with_barriers(points, values, barriers, variogram, search=None):
    settings = KrigingSettings(as_model(variogram), search=search or Search(), barriers=barriers)
    return krige(Places.of(points), values, settings)


def survey(layout, count=1500, noise=0.05):
    random = np.random.default_rng(1)
    points = random.uniform(0, 1000, (count, 2))
    if layout == "lines":
        points[:, 0] = points[:, 0] // 100 * 100 + 50 + np.sin(points[:, 1] / 30)
    elif layout == "clusters":
        centres = points[random.integers(20, size=count - 60)]
        points[60:] = centres + random.normal(0, 10, (count - 60, 2))
    return points, field(points) + random.normal(0, noise, count)


def with_room(kriging, room):
    """The same model as a survey would have it that neither one solver nor the iteration takes."""
    with mock.patch.object(solvers, "iterated_duals", return_value=None):
        return krige_variable(
            kriging.variable, kriging.variogram, kriging.trend, Search(), lambda _: None, room=room
        )


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("layout", ["even", "lines", "clusters"])
def test_the_default_estimates_are_those_of_all_samples(layout):
    points, values = survey(layout)
    default = fit_kriging(points, values, variogram=SMOOTH, search=None).predict(CELLS)
    whole = fit_kriging(points, values, variogram=SMOOTH, search=Search(0)).predict(CELLS)
    assert rms((default.estimate - whole.estimate) / whole.stddev) < 0.01
    assert 0.999 < np.median(default.stddev / whole.stddev) < 1.05


@pytest.mark.parametrize("layout", ["even", "lines", "clusters"])
def test_several_scales_are_nearly_as_good_as_all_samples(layout):
    whole = fit_kriging(*survey(layout), variogram=SMOOTH)
    local = rms(with_room(whole, 300).predict(CELLS).estimate - field(CELLS))
    best = rms(whole.predict(CELLS).estimate - field(CELLS))
    assert local < 1.06 * best


@pytest.mark.parametrize("room", [300, 5000])
@pytest.mark.parametrize("method", ["ordinary", "simple", "universal linear"])
def test_the_default_weights_give_the_estimate(method, room):
    points, values = survey("clusters", 700)
    kriging = with_room(fit_kriging(points, values, variogram=SMOOTH, method=method), room)
    weighted = [
        kriging.mean + solution.weights @ (values[solution.rows] - kriging.mean)
        for solution in kriging.weights(CELLS[::40])
    ]
    np.testing.assert_allclose(weighted, kriging.predict(CELLS[::40]).estimate, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_scales_part_any_points(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(random.integers(1, 3000), 2)) ** 3 * [1, seed % 2]
    assert sorted(np.concatenate(scales_of(points))) == list(range(len(points)))
    assert len(even_subset(points, 50)) <= 50


@pytest.mark.parametrize("search", [Search(), Search(radius=400)], ids=repr)
def test_a_drift_is_estimated_from_all_samples(search):
    points, values = survey("even", 900)
    height = np.where(points[:, 0] > 900, 10 * (points[:, 0] - 900), 0) + field(points, 1) / 10
    values = values - height / 100
    whole = fit_kriging(points, values, drift=height, variogram=SMOOTH, search=search)
    estimate = with_room(whole, 400).predict([[200, 500]], drift=[1000]).estimate
    assert estimate == pytest.approx(field(np.array([[200, 500]])) - 10, abs=1.5)


@pytest.mark.parametrize(
    ("layout", "count"), [("even", 80), ("even", 400), ("lines", 1500), ("clusters", 1500)]
)
def test_the_map_error_is_the_true_one(layout, count):
    kriging = fit_kriging(*survey(layout, count), variogram=SMOOTH.scaled(variance=9))
    true = np.hypot(rms(kriging.predict(CELLS).estimate - field(CELLS)), 0.05)
    assert kriging.validate_map(CELLS).rmse == pytest.approx(true, rel=0.3)


def test_known_errors_against_a_plain_solve():
    points, values = survey("even", 40)
    errors = np.tile([0, 0.3, 1, 2], 10)
    offsets = np.vstack([points, CELLS[:9]])[:, None] - points
    covariances = SMOOTH.sill - SMOOTH.semivariance(np.hypot(*offsets.T).T)
    weights = np.linalg.solve(covariances[:40] + np.diag(errors**2), covariances[40:].T)
    stddev = np.sqrt(SMOOTH.sill - np.diag(covariances[40:] @ weights))
    kriging = fit_kriging(points, values, errors=errors, variogram=SMOOTH, method="simple", mean=0)
    np.testing.assert_allclose(kriging.predict(CELLS[:9]), [values @ weights, stddev])


def test_known_errors_are_no_part_of_the_fitted_nugget():
    points, values = survey("even", 300, 0)
    errors = np.tile([0.02, 1], 150)
    noise = errors * np.random.default_rng(2).normal(size=300)
    kriging = fit_kriging(points, values + noise, errors=errors)
    assert kriging.variogram.nugget < 0.02
    assert np.mean(kriging.cross_validate().zscore ** 2) == pytest.approx(1, abs=0.25)


def test_repeats_are_averaged_by_their_errors():
    kriging = fit_kriging([[0, 0], [0, 0], [5, 5]], [1, 6, 0], errors=[1, 2, 1], variogram=SMOOTH)
    assert (kriging.samples.values[0], kriging.samples.places.noise[0]) == pytest.approx((2, 0.8))


@pytest.mark.parametrize("name", ["none", "log"])
@pytest.mark.parametrize("bounds", [(0.5, 3), (None, 3), (0, None)])
@pytest.mark.parametrize("scatter", [0, 0.5])
def test_bounded_moments_against_quadrature(name, bounds, scatter):
    transform = fit_bounded(name, np.ones(3), Bounds.of(*bounds)).averaged(scatter)
    centre = np.array([-2.0, 0.3, 1, 4])
    scores = norm.ppf((np.arange(40_000) + 0.5) / 40_000)
    drawn = transform.inverse(centre + 0.6 * scores[:, None])
    variance = np.full(4, 0.36)
    moments = [transform.mean(centre, variance), transform.stddev(centre, variance)]
    expected = [drawn.mean(axis=0), drawn.std(axis=0)]
    np.testing.assert_allclose(moments, expected, rtol=3e-3, atol=1e-3)


def test_samples_at_a_bound_are_censored():
    points, values = survey("even", 150, 0)
    bounded = fit_kriging(points, values.clip(0), minimum=0).predict(CELLS).estimate
    plain = fit_kriging(points, values.clip(0), minimum=None).predict(CELLS).estimate
    assert bounded.min() >= 0
    assert rms(bounded - field(CELLS).clip(0)) < rms(plain.clip(0) - field(CELLS).clip(0))


@pytest.mark.parametrize("settings", [{"minimum": 0.5}, {"transform": "normal score"}], ids=str)
def test_censored_samples_are_honoured(settings):
    points, values = survey("even", 60)
    kriging = fit_kriging(points, values.clip(0.5), variogram=SMOOTH, **settings)
    np.testing.assert_allclose(kriging.predict(points), [values.clip(0.5), np.zeros(60)], atol=1e-6)


def test_normal_scores_leave_clean_ground_clean():
    def plume(points):
        return np.maximum(3000 * np.exp(-(((points - 500) / [200, 80]) ** 2).sum(axis=1)), 0.5)

    points = survey("even", 120)[0]
    estimate = fit_kriging(points, plume(points), transform="normal score").predict(CELLS).estimate
    assert estimate[plume(CELLS) == 0.5].mean() < 1


@pytest.mark.parametrize(
    "settings", [{}, {"transform": "log"}, {"transform": "normal score"}, {"maximum": 3}], ids=str
)
def test_the_probability_of_exceeding_a_quantile(settings):
    points, values = survey("even", 60)
    kriging = fit_kriging(points, np.exp(values), variogram=SMOOTH, **settings)
    distribution = kriging.distribution(CELLS[300:301])
    quantile = distribution.quantiles([0.3])[0, 0]
    assert distribution.exceedance(quantile) == pytest.approx(0.7)


def test_bounds_in_the_wrong_unit_are_refused():
    with pytest.raises(InputError, match="in the field's units"):
        fit_kriging(CELLS, 50 + field(CELLS), minimum=0, maximum=1)


@pytest.fixture(scope="module")
def dam():
    return Barriers.of([np.array([[480, -900], [520, 1900.0]])], CELLS)


@pytest.fixture(scope="module")
def wall():
    return Barriers.of([np.array([[500, -900], [500, 600.0]])], CELLS)


@pytest.mark.parametrize("search", [None, Search(12)], ids=repr)
def test_the_sides_of_a_dam_are_kriged_apart(dam, search):
    def is_west(places):
        return places[:, 0] < 480 + (places[:, 1] + 900) / 70

    points, values = survey("even", 150)
    west = is_west(points)
    cells = CELLS[is_west(CELLS)]
    settings = {"variogram": SMOOTH, "search": search}
    dammed = with_barriers(points, values + 30 * west, dam, **settings).predict(cells)
    west_alone = fit_kriging(points[west], values[west] + 30, **settings).predict(cells)
    np.testing.assert_allclose(dammed, west_alone, atol=1e-6)


def test_a_closed_region_without_samples_stays_empty(dam):
    points, values = survey("even", 150)
    kriging = with_barriers(points / [3, 1], values, dam, SMOOTH)
    assert np.isnan(kriging.predict([[400, 500], [600, 500]]).estimate).tolist() == [False, True]


@pytest.mark.parametrize(
    "model", [None, Variogram(0, [Structure("spherical", 50, 700)])], ids=["fitted", "spherical"]
)
def test_a_wall_keeps_its_jump_and_has_no_seam_around_its_end(wall, model):
    def head(points):
        east, north = (points - [500, 600]).T
        return 5 * np.arctan2(east, north) * np.tanh(np.hypot(east, north) / 200)

    points = survey("even", 200)[0]
    angles = np.linspace(-3.13, 3.13, 2000)
    ring = np.column_stack([500 + 250 * np.sin(angles), 600 + 250 * np.cos(angles)])
    estimate = with_barriers(points, head(points), wall, model).predict(ring).estimate
    assert np.abs(estimate - head(ring)).max() < (5 if model else 2)
    assert np.abs(np.diff(estimate)).max() < 0.08


def test_two_scales_of_variation_give_a_nested_model():
    points = survey("clusters", 400)[0]
    values = 0.3 * field(points, 1, 15) + field(points, 2, 600)
    short, long = fit_variogram(points, values).structures
    assert 8 < short.range < 50
    assert 300 < long.range < 1200


def test_skew_that_a_drift_explains_is_no_doubt():
    points, values = survey("even", 200)
    height = np.exp(2 * field(points, 3))
    kriging = fit_kriging(points, values + 5 * height, drift=height)
    assert "skew" not in " ".join(doubts_about_model(kriging, kriging.cross_validate()))


def test_a_drift_of_codes_is_doubted():
    drifts = [np.arange(99.0) % code_count for code_count in (2, 4, 50)]
    assert [len(list(doubts_about_drift("a", drift))) for drift in drifts] == [0, 1, 0]


@pytest.mark.parametrize("names", [["-1", "2.5", "10"], ["a2", "A10", "b1"]])
def test_groups_are_in_natural_order(names):
    assert in_natural_order(names[::-1]) == list(reversed(range(len(names))))
