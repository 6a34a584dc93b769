"""The default for many samples, by iteration and patches, against one factorisation of all."""

from dataclasses import replace

import numpy as np
import pytest

from geostat_qgis import Search, Structure, Variogram, fit_kriging
from geostat_qgis.kriging.barriers import Barriers
from geostat_qgis.kriging.fitting import KrigingSettings, krige
from geostat_qgis.kriging.solving import iteration, patched
from geostat_qgis.kriging.solving.lattice_sums import LatticeSum
from geostat_qgis.kriging.solving.patched import PatchedSolver
from geostat_qgis.kriging.solving.whitening import whitening
from geostat_qgis.running.progress import silent
from geostat_qgis.space.ordering import coarse_to_fine
from geostat_qgis.values.samples import Places
from geostat_qgis.variogram.covariance import Covariance

COUNT = 1100
MODELS = {
    "exponential": Variogram(0.1, [Structure("exponential", 1, 300)]),
    "no nugget": Variogram(0, [Structure("exponential", 1, 300)]),
    "noisy": Variogram(3, [Structure("exponential", 1, 600)]),
    "spherical": Variogram(0, [Structure("spherical", 1, 300)]),
    "short": Variogram(0.02, [Structure("spherical", 1, 50)]),
    "matern": Variogram(1e-4, [Structure("matern", 1, 200)]),
    "gaussian": Variogram(0.05, [Structure("gaussian", 1, 150)]),
    "linear": Variogram(0.01, [Structure("linear", 1, 300)]),
    "hedge": Variogram(
        0.05,
        [
            Structure("exponential", 0.6, 600, 80, 30),
            Structure("exponential", 0.3, 200),
            Structure("matern", 0.2, 900, 400, 100),
        ],
    ),
    "zonal": Variogram(
        0.05, [Structure("exponential", 1, 200), Structure("exponential", 0.5, np.inf, 300, 60)]
    ),
    "pure nugget": Variogram(1),
}
PLAIN = MODELS["exponential"]


def scattered(layout, count=COUNT):
    random = np.random.default_rng(0)
    points = random.uniform(0, 1000, (count, 2))
    if layout == "lines":
        points[:, 0] = points[:, 0] // 125 * 125 + 60 + 3 * np.sin(points[:, 1] / 40)
    if layout == "clusters":
        centres = points[random.integers(12, size=count - 100)]
        points[100:] = centres + random.normal(0, 20, centres.shape)
    if layout == "grid":
        points = np.indices((33, 33)).reshape(2, -1).T * 30.0
    return points


def drawn(points, model):
    """Return values that have this model."""
    covariance = Covariance(model, 1500)
    places = Places.of(points)
    factor = np.linalg.cholesky(covariance.of_samples(places, places[:1]))
    return covariance.scale**0.5 * factor @ np.random.default_rng(1).normal(size=len(points))


def targets_for(points):
    """Return places all over and beyond the area, and others beside samples."""
    random = np.random.default_rng(2)
    beside = points[:600] + random.normal(0, 3, (600, 2))
    return np.vstack([random.uniform(-100, 1100, (5000, 2)), beside, [[-9e4, 3e6]]])


def rms(values):
    return np.sqrt(np.mean(values**2))


def assert_as_exact(found, exact):
    assert rms((found.estimate - exact.estimate) / exact.stddev) < 0.01
    assert rms(found.stddev / exact.stddev - 1) < 0.02


def twins(points, values, **settings):
    default = fit_kriging(points, values, **settings)
    assert isinstance(default._solver, PatchedSolver)
    return default, fit_kriging(points, values, search=0, **settings)


@pytest.mark.parametrize("layout", ["even", "lines", "clusters"])
@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_on_every_layout(name, layout):
    points = scattered(layout)
    default, whole = twins(points, drawn(points, MODELS[name]), variogram=MODELS[name])
    targets = targets_for(points)[:-1]
    assert_as_exact(default.predict(targets), whole.predict(targets))


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "simple", "mean": 0.0},
        {"method": "universal linear"},
        {"method": "universal quadratic"},
        {"errors": np.resize([0, 0.2, 1.5], COUNT)},
    ],
    ids=lambda settings: settings.get("method", "errors"),
)
def test_trends_and_errors_also_far_from_the_origin(settings):
    points = scattered("clusters")
    slope = 50 if "universal" in settings.get("method", "") else 0
    values = drawn(points, PLAIN) + slope * points[:, 0]
    corner = np.array([6e5, 5.2e6])
    default, whole = twins(points + corner, values, variogram=PLAIN, **settings)
    targets = targets_for(points) + corner
    assert_as_exact(default.predict(targets), whole.predict(targets))


def test_rough_drifts_of_which_one_repeats_another():
    points = scattered("even")
    targets = targets_for(points)
    random = np.random.default_rng(3)
    mixing = [[1, 0, 2], [0, 1e4, 0]]
    drift = random.normal(size=(COUNT, 2)) @ mixing
    at_targets = 3 * random.normal(size=(len(targets), 2)) @ mixing
    default, whole = twins(points, drawn(points, PLAIN) + drift[:, 1], variogram=PLAIN, drift=drift)
    assert_as_exact(
        default.predict(targets, drift=at_targets), whole.predict(targets, drift=at_targets)
    )


@pytest.mark.parametrize("options", [{"filter_nugget": True}, {"block": (25, 25)}], ids=str)
def test_values_without_the_nugget_and_averages(options):
    points = scattered("even")
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN)
    targets = targets_for(points)[::3]
    assert_as_exact(default.predict(targets, **options), whole.predict(targets, **options))


def test_the_unbiased_mean_of_logarithms():
    points = scattered("lines")
    default, whole = twins(points, np.exp(drawn(points, PLAIN)), variogram=PLAIN, transform="log")
    assert_as_exact(default.predict(targets_for(points)), whole.predict(targets_for(points)))


@pytest.mark.parametrize("count", [30, 1089])
def test_targets_at_samples_that_have_errors(count):
    points = scattered("grid")
    errors = np.full(len(points), 0.4)
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN, errors=errors)
    assert_as_exact(default.predict(points[:count]), whole.predict(points[:count]))


@pytest.mark.parametrize("name", ["exponential", "no nugget", "hedge"])
def test_two_distant_sites_and_a_stray_point_get_finer_lattices(name):
    points = scattered("even", 1500)
    points[700:] += [3e4, 1e4]
    points[-1] = [-2e6, 0]
    default, whole = twins(points, drawn(points, MODELS[name]), variogram=MODELS[name])
    assert default._solver.duals._fields[0].of_crowds[0].of_crowds
    targets = np.vstack([targets_for(points), points[700:] + 5])
    assert_as_exact(default.predict(targets), whole.predict(targets))


def test_samples_on_one_straight_line():
    points = np.linspace(0, 1000, COUNT)[:, None] * [1, 0]
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN)
    assert_as_exact(default.predict(targets_for(points)), whole.predict(targets_for(points)))


def test_a_constant_stays_exactly_that():
    points = scattered("even")
    estimates = fit_kriging(points, np.full(COUNT, 7.1), method="simple").predict(points + 1)
    assert set(estimates.estimate) == {7.1}


@pytest.mark.parametrize("layout", ["even", "clusters"])
def test_left_out_samples_are_estimated_from_all_others(layout):
    points = scattered(layout)
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN, method="universal linear")
    assert_as_exact(default.cross_validate(), whole.cross_validate())


def test_a_sample_that_alone_gives_a_drift_cannot_be_left_out():
    points = scattered("even")
    is_alone = np.arange(COUNT) == 5
    kriging = fit_kriging(points, drawn(points, PLAIN), variogram=PLAIN, drift=is_alone * 1.0)
    np.testing.assert_array_equal(np.isnan(kriging.cross_validate().estimate), is_alone)


@pytest.mark.parametrize("name", ["exponential", "spherical"])
def test_around_a_wall_and_a_small_island(name):
    points = scattered("even")
    island = [300, 700] + 28 * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    points[0] = island[:4].mean(axis=0)
    barriers = Barriers.of([np.array([[500, -300], [530, 600.0]]), island], points)
    values = drawn(points, MODELS[name]) + 5 * (np.arange(COUNT) == 0)
    targets = np.indices((130, 130)).reshape(2, -1).T * 7.7
    default, whole = (
        krige(Places.of(points), values, KrigingSettings(MODELS[name], search=s, barriers=barriers))
        for s in (Search(), Search(0))
    )
    assert isinstance(default._solver, PatchedSolver)
    found = default.predict(targets)
    exact = whole.predict(targets)
    assert_as_exact(found, exact)
    assert np.abs((found.estimate - exact.estimate) / exact.stddev).max() < 0.15


def test_on_the_globe():
    points = (scattered("even") - 500) * 2.6e4
    places = replace(Places.of(points), is_global=True)
    model = PLAIN.scaled(length=2e4)
    values = drawn(points, model)
    default, whole = (
        krige(places, values, KrigingSettings(model, search=s)) for s in (Search(), Search(0))
    )
    targets = (targets_for(points)[:5000] - 500) * 2.2e4
    assert_as_exact(default.predict(targets), whole.predict(targets))


def test_no_seam_shows_between_patches():
    points = scattered("clusters")
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN)
    path = np.linspace([0, 130], [1000, 870], 20_000)
    found = default.predict(path)
    exact = whole.predict(path)
    for own, true in zip(found, exact):
        assert np.abs(np.diff(own - true)).max() < 0.2 * rms(np.diff(true))


def test_a_model_that_no_lattice_resolves_is_solved_exactly():
    points = scattered("even")
    model = Variogram(0, [Structure("gaussian", 1, 150)])
    values = drawn(points, model)
    default = fit_kriging(points, values, variogram=model).predict(points + 4)
    whole = fit_kriging(points, values, variogram=model, search=0).predict(points + 4)
    np.testing.assert_allclose(default.estimate, whole.estimate, atol=1e-6)


@pytest.mark.parametrize("limit", ["MOST_STEPS", "MOST_BYTES"])
def test_an_iteration_that_is_cut_short_is_never_used(monkeypatch, limit):
    monkeypatch.setattr(iteration, limit, 2)
    points = scattered("even")
    values = drawn(points, PLAIN)
    default = fit_kriging(points, values, variogram=PLAIN).predict(points + 4)
    whole = fit_kriging(points, values, variogram=PLAIN, search=0).predict(points + 4)
    np.testing.assert_allclose(default.estimate, whole.estimate, atol=1e-9)


def test_the_words_say_whether_all_of_very_many_samples_are_used(monkeypatch):
    points = scattered("even", 5500)
    values = np.sin(points[:, 0] / 50)
    assert fit_kriging(points, values, variogram=PLAIN).describe_search() == "all points"
    monkeypatch.setattr(iteration, "MOST_STEPS", 1)
    assert "nearest" in fit_kriging(points, values, variogram=PLAIN).describe_search()


@pytest.mark.parametrize("name", ["exponential", "matern", "hedge"])
def test_the_lattice_multiplies_as_the_matrix_does(name):
    points = scattered("clusters")
    covariance = Covariance(MODELS[name], 1500)
    weights = np.random.default_rng(0).normal(size=COUNT)
    found = 0
    for part in covariance.radial_parts:
        stretched = points @ part.axes
        box = np.array([stretched.min(axis=0), stretched.max(axis=0)])
        found += LatticeSum(part, stretched, box, fineness=2).product(silent)(weights)
    np.testing.assert_allclose(found, covariance.between(points, points) @ weights, atol=2e-3)


def test_whitened_samples_have_unit_variance_and_little_correlation():
    places = Places.of(scattered("lines"))
    covariance = Covariance(PLAIN, 1500)
    whitener = whitening(places, covariance, places.points, silent)
    whitened = whitener @ (whitener @ covariance.of_samples(places, places[:1])).T
    np.testing.assert_allclose(whitened.diagonal(), 1)
    assert np.linalg.cond(whitened) < 5


def test_the_first_samples_from_coarse_to_fine_cover_the_area():
    points = scattered("clusters")
    order = coarse_to_fine(points)
    assert sorted(order) == list(range(COUNT))
    ways = np.linalg.norm(points[:, None] - points[order[:64]], axis=2).min(axis=1)
    assert ways.max() < 180


def test_single_targets_also_in_the_laps_of_crowded_squares():
    points = scattered("clusters")
    default, whole = twins(points, drawn(points, PLAIN), variogram=PLAIN)
    targets = targets_for(points)[:150]
    one_by_one = np.array([default.predict(target) for target in targets]).T
    assert rms((one_by_one[0] - whole.predict(targets).estimate) / one_by_one[1]) < 0.01


def test_an_iteration_that_makes_no_headway_is_given_up_early(monkeypatch):
    products = []

    def shuffled_product(_, weights):
        products.append(weights)
        return 100 * weights + 99 * np.roll(weights, 1)

    monkeypatch.setattr(iteration._Equations, "_times", shuffled_product)
    points = scattered("even")
    kriging = fit_kriging(points, drawn(points, PLAIN), variogram=PLAIN)
    assert not isinstance(kriging._solver, PatchedSolver)
    assert len(products) < iteration.MOST_STEPS


def test_dropped_systems_are_made_anew_just_as_they_were(monkeypatch):
    points = scattered("clusters")
    values = drawn(points, PLAIN)
    targets = targets_for(points)
    keeping = fit_kriging(points, values, variogram=PLAIN).predict(targets)
    monkeypatch.setattr(patched, "MOST_SYSTEMS_KEPT", 2)
    dropping = fit_kriging(points, values, variogram=PLAIN)
    np.testing.assert_array_equal(dropping.predict(targets), keeping)
    assert len(dropping._solver._systems) <= 2


def test_a_dense_grid_in_single_precision_also_a_hair_from_the_samples():
    points = scattered("even")
    model = MODELS["no nugget"]
    default, whole = twins(points, drawn(points, model), variogram=model)
    targets = np.vstack([np.indices((150, 150)).reshape(2, -1).T * 2.0, points + 0.05])
    found = default.predict(targets)
    exact = whole.predict(targets)
    assert_as_exact(found, exact)
    assert np.abs(found.stddev - exact.stddev).max() < 0.03 * np.median(exact.stddev)
