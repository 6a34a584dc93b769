"""Well logs flattened into layers, and kriged layer by layer."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from scipy.optimize import curve_fit
from scipy.spatial.distance import pdist

from geostat_qgis import FitOptions, InputError, Structure, Variogram
from geostat_qgis.boreholes.logs.diagnostics import doubts_about_layers
from geostat_qgis.boreholes.logs.fitting import fit_layers
from geostat_qgis.boreholes.logs.layer_fit import LayerFit
from geostat_qgis.boreholes.logs.layer_kriging import LayerKriging, require_feasible
from geostat_qgis.boreholes.logs.layer_values import LayerGroup, LayerValues
from geostat_qgis.boreholes.logs.layering import LayeredWells, flatten
from geostat_qgis.boreholes.logs.low_pass import low_passed
from geostat_qgis.boreholes.logs.samples import Logs
from geostat_qgis.kriging.model import Estimates
from geostat_qgis.variogram.coregionalization import Coregionalization
from geostat_qgis.variogram.fits.pooling import independent_share

TRUE = Coregionalization(
    (Structure("exponential", 1, 80),), np.array([0.05 * np.eye(2), [[1, -0.85], [-0.85, 1]]])
)
TARGETS = np.array([[41.0, 57.0], [-20, 130]])


def predict(kriging, targets):
    distribution = kriging.distribution(targets)
    return Estimates(distribution.mean, distribution.stddev)


def wells_of(points, values):
    count = len(points)
    top = 1000 + points[:, 0]
    names = [f"W{n}" for n in range(count)]
    paths = np.tile(points, (values.shape[1], 1, 1))
    base = top + 50 + points[:, 1]
    return LayeredWells(names, points, top, base, values, paths, np.zeros(count), 1e-3)


def simulated(seed, count=12, layers=30, variables=2, gaps=0.0):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (count, 2))
    fields = reference.cosimulate(TRUE, [points] * 2, random, layers)
    values = np.array([field.T for field in fields])[:variables]
    values[random.random(values.shape) < gaps] = np.nan
    return wells_of(points, values + random.normal(0, 3, (variables, layers, 1)))


def logs_of(depth, values, top=100.0, base=110.0, wells=("A", "B")):
    """The same log in each well."""
    number = np.repeat(np.arange(len(wells)), len(depth))
    points = np.column_stack([1000.0 * number, 0 * number])
    depths = np.tile(depth, len(wells)) * 1.0
    readings = np.tile(values, (1, len(wells))) * 1.0
    tops = np.full(len(number), top)
    bases = np.full(len(number), base)
    return Logs(wells, number, points, depths, readings, tops, bases)


def test_a_layer_is_the_mean_of_its_samples_in_any_order():
    logs = logs_of([110, 99, 102.5, 100, 101, 111, 103, 104], [7, 50, 3, 1, 2, 50, np.nan, 5])
    wells = flatten(logs, layers=4, warn=print)
    np.testing.assert_array_equal(wells.values[0].T, [[1.5, 4, np.nan, 7]] * 2)


@pytest.mark.parametrize(("step", "layers"), [(0.5, 20), (0.3, 33), (0.01, 180)])
def test_the_default_leaves_no_layer_without_a_sample(step, layers):
    depth = np.arange(90, 120, step)
    values = flatten(logs_of(depth, depth), warn=print).values
    assert values.shape == (1, layers, 2)
    assert not np.isnan(values).any()


@pytest.mark.parametrize(("wavelength", "gain"), [(2, 0), (10, 0.5), (100, 0.5**0.01)])
def test_the_low_pass_halves_its_wavelength(wavelength, gain):
    depth = np.arange(0, 300, 0.1)
    wave = np.sin(2 * np.pi * depth / wavelength)
    filtered = low_passed(depth, 5 + wave, 10)
    np.testing.assert_allclose(filtered[200:-200], 5 + gain * wave[200:-200], atol=0.004)


def test_the_low_pass_equals_a_plain_gaussian_average_across_gaps():
    random = np.random.default_rng(1)
    depth = np.sort(np.append(random.uniform(0, 30, 80), random.uniform(1e6, 1e6 + 9, 20)))
    values = random.normal(size=100)
    weights = 0.5 ** (((depth[:, None] - depth) * np.pi / 10 / np.log(2)) ** 2)
    expected = weights @ values / weights.sum(axis=1)
    np.testing.assert_allclose(low_passed(depth, values, 10), expected, atol=0.004)
    alternating = logs_of(np.arange(80, 130), np.arange(50) % 2)
    wells = flatten(alternating, layers=10, low_pass=9, warn=print)
    assert np.ptp(wells.values) < 0.01


def test_wells_that_are_skipped_or_merged_are_named():
    logs = logs_of([101, 106], [1, 2], wells="ABCDEF")
    warnings = []
    logs.top[[0, 2, 3]] = np.nan
    logs.values[0, 4:6] = np.nan
    logs.points[6:8] = np.nan
    logs.points[8:10] = 0
    logs.values[0, 8:10] = 3
    wells = flatten(logs, layers=2, warn=warnings.append)
    assert wells.names == ["A + E", "F"]
    np.testing.assert_array_equal(wells.values[0].T, [[2, 2.5], [1, 2]])
    named = [warning.split(": ")[1] for warning in warnings]
    assert named == ["'B'.", "'C'.", "'D'.", "'A + E'."]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"top": np.array([100, 101, 100, 100.0])}, "Well 'A' has more than one top: 100 and 101"),
        (
            {"base": np.array([110, 110, 90, 90.0])},
            "Well 'B' has its top at 100 and its base at 90",
        ),
        ({"depth": np.array([300, 310, 101, 102.0])}, "Only 1 well.*from 101 to 310"),
        ({"points": np.ones((4, 2))}, "All 2 wells are at"),
        ({"names": ["W"] * 2001}, "2,001 wells"),
    ],
)
def test_faulty_logs_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        flatten(replace(logs_of([101, 106], [1, 2]), **changes), warn=print)


def plain(model, wells, layer, target):
    variables, logged = np.nonzero(~np.isnan(wells.values[:, layer]))
    weights, multipliers, variance = reference.cosolve(
        model, wells.points[logged], variables, target
    )
    return weights @ wells.values[variables, layer, logged], variance, weights, multipliers


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("fitted", [False, True])
def test_each_layer_equals_a_plain_system(variables, fitted):
    wells = simulated(2, layers=12, variables=variables, gaps=0.15)
    kriging = fit_layers(wells, None if fitted else TRUE.of_variables(range(variables))).estimator
    targets = np.vstack([TARGETS, wells.points[:2]])
    estimate, stddev = predict(kriging, targets)
    weights = kriging.weights(targets)
    for layer, number in np.ndindex(12, len(targets)):
        deviations = (
            np.nanstd(wells.values[:, layer], axis=1, ddof=1) if fitted else np.ones(variables)
        )
        count = np.count_nonzero(~np.isnan(wells.values[0, layer]))
        widening = (count - 1) / (count - 3) if fitted else 1
        model = kriging.models[0].scaled(values=deviations * widening**0.5)
        expected = plain(model, wells, layer, targets[number])
        plain_estimate, plain_variance, plain_weights, plain_multipliers = expected

        moments = [estimate[layer, number], stddev[layer, number] ** 2]
        np.testing.assert_allclose(moments, [plain_estimate, plain_variance], atol=1e-6)
        solutions = [weights[number, layer, variable] for variable in range(variables)]
        all_weights = np.concatenate([solution.weights for solution in solutions])
        np.testing.assert_allclose(all_weights, plain_weights, atol=1e-6)
        multipliers = [solution.multipliers["constant"] for solution in solutions]
        np.testing.assert_allclose(multipliers, plain_multipliers, atol=1e-6)


@pytest.mark.parametrize("keep", [False, True])
def test_a_well_left_out_has_no_part_in_its_estimate(keep):
    wells = simulated(3, layers=8, gaps=0.1)
    wells = replace(wells, values=np.exp(wells.values))
    model = fit_layers(wells, transform="log")
    validation = model.cokriging.cross_validate(keep_secondaries=keep)
    for well in (0, 5):
        values = wells.values.copy()
        values[: 1 if keep else 2, :, well] = np.nan
        layer_values = LayerValues.of(replace(wells, values=values), "log")
        models = model.cokriging.models[:1] * len(layer_values.groups)
        others = LayerKriging(layer_values, layer_values.groups, models, by_layer=True)
        known = ~np.isnan(wells.values[0, :, well])
        expected = np.array(predict(others, wells.points[[well]]))[:, known, 0]
        np.testing.assert_allclose(
            [validation.estimate[known, well], validation.stddev[known, well]], expected, rtol=1e-6
        )


def test_the_plain_rules():
    values = np.array([[[1, 2, 6], [1, np.nan, 7], [np.nan, 4, np.nan]]])
    model = fit_layers(wells_of(np.array([[0.0, 0], [1, 0], [5, 0]]), values), Variogram(1))
    comparison = model.compare()
    assert comparison.rmse(comparison.nearest) == pytest.approx(np.sqrt((1 + 1 + 16 + 36 + 36) / 5))
    np.testing.assert_allclose(comparison.average, [[4, 3.5, 1.5], [7, np.nan, 1], [np.nan] * 3])
    np.testing.assert_allclose(comparison.alone.estimate, comparison.average)


def test_the_pooled_shape_is_found_whatever_the_layers_scales():
    wells = simulated(4, count=15, layers=300, variables=1)
    scales = np.exp(np.random.default_rng(4).normal(0, 3, (300, 1)))
    unscaled = fit_layers(wells).kriging
    scaled = fit_layers(replace(wells, values=wells.values * scales)).kriging

    def shape(variogram):
        return variogram.semivariance(np.array([10, 25, 100])) / variogram.semivariance(50)

    np.testing.assert_allclose(shape(unscaled.models[0].direct(0)), shape(TRUE.direct(0)), rtol=0.1)
    scaled_back = np.array(predict(scaled, TARGETS)) / scales
    np.testing.assert_allclose(scaled_back, predict(unscaled, TARGETS), rtol=1e-4, atol=1e-5)


def test_eight_wells_give_honest_intervals_and_the_secondary_helps():
    inside = []
    errors = []
    for seed in range(4):
        whole = simulated(seed, count=31, layers=90)
        values = whole.values[..., :21].copy()
        values[0, :, 8:] = np.nan
        wells = wells_of(whole.points[:21], values)
        model = fit_layers(wells)
        by_layer = fit_layers(wells, LayerFit())
        estimators = (model.cokriging, model.kriging, by_layer.kriging)
        estimates, stddevs = zip(*[predict(kriging, whole.points[21:]) for kriging in estimators])
        errors.append((np.array(estimates) - whole.values[0, :, 21:]) ** 2)
        inside.append(errors[-1] < (1.96 * np.array(stddevs)) ** 2)
    cokriging, pooled, each_layer = np.mean(errors, axis=(0, 2, 3))
    assert cokriging < 0.9 * pooled < 0.9 * each_layer
    np.testing.assert_allclose(np.mean(inside, axis=(0, 2, 3))[:2], 0.95, atol=0.025)


def test_repeated_layers_count_once():
    layers = np.random.default_rng(5).normal(size=(60, 40))
    assert independent_share(layers) == pytest.approx(1, abs=0.06)
    assert independent_share(np.repeat(layers, 9, axis=0)) == pytest.approx(1 / 6, abs=0.02)


@pytest.mark.parametrize("cap", [60, 1e4])
def test_the_fit_in_each_layer_is_least_squares_with_a_cap(cap):
    wells = simulated(6, count=21, layers=10, variables=1)
    models = fit_layers(wells, LayerFit(20, cap)).kriging.models
    stands_for = 20 * np.maximum(np.round(pdist(wells.points) / 20), 0.5)
    lags = np.unique(stands_for)

    def curve(h, c, a):
        return c * (1 - np.exp(-3 * h / a))

    for model, values in zip(models, wells.values[0]):
        observed = [
            pdist(values[:, None], "sqeuclidean")[stands_for == lag].mean() / 2 for lag in lags
        ]
        best, _ = curve_fit(curve, lags, observed, [1, 50], bounds=([0, 1], [np.inf, cap]))
        misfit = np.sum((curve(lags, model.sills[1, 0, 0], model.shapes[0].range) - observed) ** 2)
        least_misfit = np.sum((curve(lags, *best) - observed) ** 2)
        assert misfit <= least_misfit * (1 + 1e-6)
        assert model.shapes[0].range <= cap


@pytest.mark.parametrize(
    "model",
    [None, LayerFit(), FitOptions("pure nugget"), FitOptions(nugget=0.1), FitOptions("linear")],
    ids=str,
)
@pytest.mark.parametrize("variables", [1, 2])
def test_ragged_and_constant_layers(model, variables):
    wells = simulated(7, count=7, layers=12, variables=variables, gaps=0.3)
    wells.values[0, 0] = np.nan
    wells.values[0, 1] = 4.0
    wells.values[0, 2] = [9] + [np.nan] * 6
    wells.values[1:, 3] = np.nan
    wells.values[1:, 4] = 0.3
    fitted = fit_layers(wells, model)
    estimate, stddev = predict(fitted.estimator, np.vstack([TARGETS, wells.points]))
    assert np.isnan(estimate[0]).all()
    assert np.isfinite(estimate[1:] + stddev[1:]).all()
    np.testing.assert_allclose(predict(fitted.kriging, TARGETS).estimate[1:3, 0], [4, 9])
    assert stddev[2, 0] > 0
    known = ~np.isnan(wells.values[0])
    np.testing.assert_allclose(estimate[:, 2:][known], wells.values[0][known], atol=1e-6)
    primary_weights = [
        solution.weights
        for (_, _, variable), solution in fitted.estimator.weights(TARGETS).items()
        if variable == 0
    ]
    assert np.abs(np.concatenate(primary_weights)).max() < 1.5
    doubts = doubts_about_layers(fitted, fitted.compare())
    assert any("1 layer(s), the first being 1," in doubt for doubt in doubts)


def test_the_progress_of_a_fit_in_each_layer_rises():
    shares = []
    fit_layers(simulated(8, layers=5), LayerFit(), progress=shares.append)
    assert (np.diff(shares) > -1e-9).all()


def test_two_wells_need_a_given_model():
    wells = simulated(8, count=2, variables=1)
    with pytest.raises(InputError, match=r"3 wells.*give the range"):
        fit_layers(wells)
    kriging = fit_layers(wells, FitOptions(partial_sill=1, range=500)).kriging
    middle = predict(kriging, [wells.points.mean(axis=0)])
    np.testing.assert_allclose(middle.estimate[:, 0], wells.values[0].mean(axis=1))


def test_depths_pass_through_the_wells_and_never_cross():
    wells = simulated(9, layers=4, variables=1)
    wells.base[:6] = wells.top[:6] + 0.01
    horizons = fit_layers(wells).horizons
    expected = wells.top + 0.375 * (wells.base - wells.top)
    np.testing.assert_allclose(horizons.depths(wells.points)[1], expected)
    grid = reference.lattice(range(-500, 500, 20), range(-500, 500, 20))
    assert (np.diff(horizons.depths(grid), axis=0) > 0).all()


def test_systems_whose_size_overflows_32_bits_are_refused():
    wells = np.arange(4000)
    group = LayerGroup(np.arange(1), np.zeros_like(wells), wells)
    with pytest.raises(InputError, match="past the size limit"):
        require_feasible([group] * 140)
