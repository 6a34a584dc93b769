"""Indicator and Gaussian simulation against plain loops and exact moments."""

import math

import numpy as np
import pytest
from reference import simulate, variable
from reference_simulation import (
    NORTH_UP,
    bare_lattice,
    brier_score,
    generators,
    offsets_by_distance,
    patchy_map,
    plain_draw,
    plain_walk,
    plain_weights,
    sample_map,
)

from geostat_qgis import FitOptions, InputError, Search, Structure, Variogram, fit_kriging
from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.ensemble import realizations
from geostat_qgis.simulation.gaussian import field as gaussian
from geostat_qgis.simulation.gaussian.embedding import Embedding
from geostat_qgis.simulation.gaussian.field import (
    FourierFields,
    GaussianSimulation,
    SequentialFields,
)
from geostat_qgis.simulation.gaussian.fitting import fit_field
from geostat_qgis.simulation.gaussian.mean import Mean
from geostat_qgis.simulation.indicator import IndicatorSimulation, fit_indicator_variograms
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.sequential import covariance_of
from geostat_qgis.values.samples import Places
from geostat_qgis.values.transforms import fit_transform

EXPONENTIAL = Variogram(0.2, [Structure("exponential", 1.8, 12)])
TILTED = Variogram(0, [Structure("spherical", 2, 16, 6, 30)])
EDGES = NORTH_UP * [1.5, 1]


def small_lattice(values):
    random = np.random.default_rng(0)
    wanted = random.random((15, 19)) < 0.9
    positions = random.uniform(-2, 18, (len(values), 2))
    return Lattice.of(wanted, EDGES, positions, values)


def plain_sectors(lattice, variogram, search):
    def distance(row, column):
        return np.linalg.norm([column, row] @ lattice.edges @ variogram.main_structure.axes)

    steps = [
        (row, column)
        for row, column in offsets_by_distance(lattice, distance)
        if math.hypot(row, 1.5 * column) <= search.radius
    ]
    if not search.per_quadrant:
        return [steps], search.neighbors
    bearings = [(math.degrees(math.atan2(1.5 * column, -row)) - 30) % 360 for row, column in steps]
    sectors = [
        [step for step, bearing in zip(steps, bearings) if bearing // 90 == quadrant]
        for quadrant in range(4)
    ]
    return sectors, search.per_quadrant


@pytest.mark.parametrize("search", [Search(7, 100), Search(radius=6.1, per_quadrant=2)])
def test_sequential_gaussian_simulation_equals_a_plain_loop(search):
    lattice = small_lattice(np.random.default_rng(1).normal(5, 1, 8))
    simulation = GaussianSimulation(lattice, TILTED, Mean(5), search=search)
    maps = list(simulation.simulate(generators(2)))
    randoms = generators(2)
    fields = np.zeros((lattice.size, 2))
    fields[lattice.known] = lattice.values[:, None] - [random.normal(5, 0) for random in randoms]
    path = randoms[0].permutation(lattice.free)
    for cell, near in plain_walk(lattice, path, *plain_sectors(lattice, TILTED, search)):
        weights, variance = plain_weights(lattice, TILTED, near)
        noise = np.array([random.standard_normal() for random in randoms])
        neighbors = [neighbor for _, _, neighbor in near]
        fields[cell] = weights @ fields[neighbors] + math.sqrt(variance) * noise
    np.testing.assert_allclose(np.stack(maps, axis=-1), 5 + lattice.cut(fields), atol=1e-5)


def test_indicator_simulation_equals_a_plain_loop():
    lattice = small_lattice(np.arange(9) % 3)
    shares = np.array([0.2, 0.5, 0.3])
    search = Search(6, 9)
    variograms = [EXPONENTIAL, TILTED, Variogram(1)]
    maps = IndicatorSimulation(lattice, variograms, shares, search).simulate(generators(2))
    randoms = generators(2)
    classes = np.zeros((lattice.size, 2), int)
    classes[lattice.known] = lattice.values[:, None]
    path = randoms[0].permutation(lattice.free)
    for cell, near in plain_walk(lattice, path, *plain_sectors(lattice, TILTED, search)):
        weights = np.array([plain_weights(lattice, variogram, near)[0] for variogram in variograms])
        neighbors = [neighbor for _, _, neighbor in near]
        for number, random in enumerate(randoms):
            indicators = classes[neighbors, number] == np.arange(3)[:, None]
            kriged = shares + (weights * (indicators - shares[:, None])).sum(axis=1)
            classes[cell, number] = plain_draw(np.clip(kriged, 0, 1), random)
    np.testing.assert_array_equal(np.stack(maps, axis=-1), lattice.cut(classes))


def test_indicator_simulation_with_its_own_variograms_beats_the_shares():
    truth = patchy_map(1, (50, 50))
    samples, lattice = sample_map(truth, 150)
    variograms = fit_indicator_variograms(samples, FitOptions(), silent)
    maps = list(realizations(IndicatorSimulation(lattice, variograms, samples.shares), 20, 1))
    assert brier_score(maps, truth) < 0.5 * (1 - samples.shares @ samples.shares)
    shares = np.bincount(np.ravel(maps)) / np.size(maps)
    np.testing.assert_allclose(shares, [0.5, 0.35, 0.15], atol=0.05)


@pytest.mark.parametrize(
    "variogram",
    [
        EXPONENTIAL,
        TILTED,
        Variogram(1),
        Variogram(0, [Structure("gaussian", 1, 25, 9, 110)]),
        Variogram(0, [Structure("exponential", 1, 150)]),
        Variogram(
            0.1,
            [
                Structure("matern", 1, 20, smoothness=0.8),
                Structure("spherical", 1, math.inf, 5, 90),
            ],
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("shape", [(13, 22), (1, 30)])
def test_the_fft_s_fields_have_the_model_s_variogram(variogram, shape):
    """A field is linear in its noise, so feeding each unit vector gives its exact covariance."""
    lattice = bare_lattice(*shape, EDGES)
    embedding = Embedding.find(lattice, variogram, covariance_of(variogram), 2**22)
    east, north = (np.indices(shape)[::-1].reshape(2, -1).T @ EDGES).T
    azimuths = np.degrees(np.arctan2(east, north))
    expected = variogram.semivariance(np.hypot(east, north), azimuths) / variogram.sill
    covariances = embedding.spread(np.array([0]), np.ones(1), silent).ravel()
    np.testing.assert_allclose(covariances[0] - covariances, expected, rtol=0.011, atol=1e-6)
    if embedding.amplitudes.size > 1000:
        return

    class Unit:
        def __init__(self, number):
            self.standard_normal = lambda size: np.eye(1, math.prod(size), number).reshape(size)

    units = [Unit(number) for number in range(2 * embedding.amplitudes.size)]
    responses = np.array([embedding.field(unit, silent).ravel() for unit in units])
    np.testing.assert_allclose(responses[:, 0] @ responses, covariances, atol=1e-9)


@pytest.mark.parametrize("method", ["FFT", "sequential"])
@pytest.mark.parametrize("mean", [None, 4.0])
def test_realizations_pass_through_the_samples_and_scatter_as_kriging_says(method, mean):
    random = np.random.default_rng(3)
    positions = np.vstack([random.permutation(9)[:8].reshape(4, 2), [[-3, 6]]]) + 0.5
    values = random.normal(5, 1.4, 5)
    lattice = Lattice.of(np.ones((12, 20), bool), EDGES, positions, values)
    points = positions[:, ::-1] @ EDGES
    known = Mean(mean) if mean else Mean.estimate(Places.of(points), values, EXPONENTIAL)
    simulation = GaussianSimulation(lattice, EXPONENTIAL, known, method=method)
    maps = np.array(list(realizations(simulation, 1500, 1)))
    kriging = fit_kriging(
        points, values, variogram=EXPONENTIAL, method="simple" if mean else "ordinary", mean=mean
    )
    estimate, stddev = kriging.predict((np.indices((12, 20))[::-1].reshape(2, -1).T + 0.5) @ EDGES)
    np.testing.assert_allclose(maps.mean(axis=0).ravel(), estimate, atol=0.17)
    np.testing.assert_allclose(maps.std(axis=0).ravel(), stddev, rtol=0.08, atol=1e-4)
    assert maps.var(axis=0).mean() == pytest.approx((stddev**2).mean(), rel=0.03)


@pytest.mark.parametrize("method", ["FFT", "sequential"])
def test_a_smooth_model_without_a_nugget_gives_smooth_fields(method):
    variogram = Variogram(0, [Structure("gaussian", 1, 30)])
    unconditional = GaussianSimulation(bare_lattice(60, 60), variogram, Mean(0))
    [field] = unconditional.simulate(generators(1, 5))
    cells = np.random.default_rng(0).integers(60, size=(40, 2))
    lattice = Lattice.of(np.ones((60, 60), bool), NORTH_UP, cells + 0.5, field[tuple(cells.T)])
    conditional = GaussianSimulation(lattice, variogram, Mean(0), method=method)
    maps = np.array(list(conditional.simulate(generators(8))))
    assert np.mean(np.diff(maps) ** 2) == pytest.approx(np.mean(np.diff(field) ** 2), rel=0.5)
    assert np.abs(np.diff(maps, 3)).max() < 0.02


@pytest.mark.parametrize("name", ["log", "normal score"])
def test_transformed_realizations_keep_the_samples_exactly_and_stay_possible(name):
    values = np.random.default_rng(0).lognormal(3, 1, 30)
    lattice = small_lattice(values)
    transform = fit_transform(name, values)
    mean = Mean(transform.forward(values).mean())
    simulation = GaussianSimulation(lattice, EXPONENTIAL, mean, transform=transform)
    [field] = simulation.simulate(generators(1))
    sampled = np.full(lattice.size, np.nan)
    sampled[lattice.known] = lattice.values
    inside = ~np.isnan(lattice.cut(sampled))
    np.testing.assert_array_equal(field[inside], lattice.cut(sampled)[inside])
    assert field.min() > 0
    assert name == "log" or field.max() <= values.max()


def test_the_choice_of_method(monkeypatch):
    lattice = small_lattice(np.arange(9.0))
    endless = Variogram(0, [Structure("exponential", 1, 1e5)])

    def chosen(variogram, **options):
        return type(GaussianSimulation(lattice, variogram, Mean(0), **options).fields)

    assert chosen(EXPONENTIAL) is chosen(EXPONENTIAL, search=Search(0)) is FourierFields
    assert chosen(endless) is chosen(EXPONENTIAL, search=Search(12)) is SequentialFields
    with pytest.raises(InputError, match="range is so long"):
        chosen(endless, method="FFT")
    with pytest.raises(InputError, match="no sill"):
        chosen(Variogram(0, [Structure("linear", 1, 5)]))
    with pytest.raises(InputError, match="101 neighbours"):
        chosen(EXPONENTIAL, search=Search(101))
    monkeypatch.setattr(gaussian, "MOST_SAMPLES", 5)
    assert chosen(EXPONENTIAL) is SequentialFields


@pytest.mark.parametrize("azimuth", [0, 90])
def test_the_fits_find_beds_between_boreholes(azimuth):
    points = np.indices((15, 40)).reshape(2, -1).T * [50, 0.5]
    points = points if azimuth else points[:, ::-1]
    bedded = Variogram(0, [Structure("exponential", 1, 300, 4, azimuth)])
    values = simulate(bedded, points, np.random.default_rng(0))
    kriging, _ = fit_field(variable(points, values), FitOptions(), False, silent)
    samples = ClassSamples.of(points, 1 * (values > 0), 2)
    [indicator, _] = fit_indicator_variograms(samples, FitOptions(), silent)
    for [structure] in (kriging.variogram.structures, indicator.structures):
        assert structure.azimuth == azimuth
        assert 40 < structure.range / structure.minor_range < 130
    assert kriging.variogram.main_structure.range == pytest.approx(300, rel=0.4)
    assert kriging.is_fitted
