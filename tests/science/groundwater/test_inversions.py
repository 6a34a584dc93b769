"""The inversions against a known posterior, a dense prior, and known aquifers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import exp1

from geostat_qgis import FitOptions, InputError, Structure, Variogram, match_history
from geostat_qgis.groundwater.diagnostics import doubts_about_match
from geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells
from geostat_qgis.groundwater.inversion.methods import InversionOptions
from geostat_qgis.groundwater.inversion.metropolis import MetropolisSearch
from geostat_qgis.groundwater.inversion.prior import Field
from geostat_qgis.groundwater.matching import match_records
from geostat_qgis.groundwater.records import PriorKnowledge, Records
from geostat_qgis.groundwater.settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC, UNIFORM
from geostat_qgis.running import parallel
from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.lattice import Lattice
from tools.twin import CONDUCTIVITY, NOISE, Twin

SHAPE = (5, 6)
VARIOGRAM = Variogram(0.1, [Structure("spherical", 0.7, 4)])
NOWHERE = np.empty((0, 2)), np.empty(0)


def dense_covariance(centres):
    lags = np.minimum(cdist(centres, centres) / 4, 1)
    return 0.7 * (1 - 1.5 * lags + 0.5 * lags**3) + 0.1 * np.eye(len(centres))


def match(twin, method, count=None, iterations=None, knowledge=None, **search):
    knowledge = knowledge or PriorKnowledge(twin.lattice, twin.variogram, CONDUCTIVITY, NOISE)
    options = InversionOptions(method, 1, count, iterations, MetropolisSearch(**search))
    matched = match_records(twin.records, knowledge, options, silent)
    return matched, " ".join(doubts_about_match(twin.records, knowledge, options, matched))


@pytest.fixture(scope="module")
def twin():
    return Twin.draw(7, (1000, 400))


def test_the_prior_equals_dense_kriging():
    """One known value lies beyond the grid."""
    places = np.array([[1.5, 2.5], [3.5, 4.5], [-0.5, 0.5]])
    values = np.array([3.0, 1.0, 2.5])
    field = Field(Lattice.of(np.ones(SHAPE, bool), np.eye(2), places, values), VARIOGRAM, 2, 0.5)
    whole = dense_covariance(np.vstack([np.indices(SHAPE).reshape(2, -1).T + 0.5, places[2]])) + 0.5
    weights = np.linalg.solve(whole[np.ix_([8, 22, 30], [8, 22, 30])], whole[[8, 22, 30], :30])
    expected = whole[:30, :30] - weights.T @ whole[[8, 22, 30], :30]
    np.testing.assert_allclose(field.mean, 2 + (values - 2) @ weights, atol=1e-6)
    np.testing.assert_allclose(field.times(np.eye(30)), expected, atol=1e-6)
    random = np.random.default_rng(0)
    draws = [field.draw(random) for _ in range(3000)]
    np.testing.assert_allclose(np.cov(draws, rowvar=False), expected, atol=0.08)


@pytest.mark.parametrize(
    ("method", "count", "iterations"), [("mcmc", 4, 1000), ("gauss-newton", 1500, None)]
)
def test_a_linear_model_gives_its_known_posterior(method, count, iterations):
    random = np.random.default_rng(0)
    prior = dense_covariance(np.indices(SHAPE).reshape(2, -1).T)
    matrix = random.normal(size=(8, 30))
    observed = random.normal(0, 3, 8)
    posterior = np.linalg.inv(np.linalg.inv(prior) + matrix.T @ matrix / 0.25)
    history = match_history(
        lambda cells: matrix @ cells.ravel(),
        observed,
        sensitivities=lambda _: matrix,
        noise=0.5,
        shape=SHAPE,
        cell_size=1,
        mean=1,
        variogram=VARIOGRAM,
        method=method,
        realizations=count,
        iterations=iterations,
    )
    mean = 1 + posterior @ matrix.T @ (observed - matrix.sum(axis=1)) / 0.25
    np.testing.assert_allclose(history.mean.ravel(), mean, atol=0.07)
    np.testing.assert_allclose(history.stddev.ravel(), np.sqrt(posterior.diagonal()), rtol=0.07)
    assert not history.r_hat > 1.01


def test_mcmc_samples_a_skewed_posterior_exactly():
    """With no sensitivities given."""
    axis = np.linspace(-6, 4, 2001)
    density = np.exp(-(axis**2) / 2 - (np.exp(axis) - 2) ** 2 / 2)
    mean = np.average(axis, weights=density)
    settings = {"noise": 1, "shape": (1, 1), "cell_size": 1, "mean": 0, "variogram": Variogram(1)}
    history = match_history(np.exp, [2], method="mcmc", iterations=6000, **settings)
    assert history.mean.item() == pytest.approx(mean, abs=0.06)
    stddev = np.sqrt(np.average((axis - mean) ** 2, weights=density))
    assert history.stddev.item() == pytest.approx(stddev, rel=0.12)
    with pytest.raises(InputError, match="gives 1 readings"):
        match_history(np.exp, [2, 3], **settings)


def test_the_default_fits_the_papers_experiment_honestly(twin):
    matched, doubts = match(twin, GAUSS_NEWTON)
    correlation, coverage = twin.score(matched.ensemble.mean[:400], matched.ensemble.stddev[:400])
    assert correlation > 0.6
    assert 0.8 < coverage < 0.97
    assert doubts == ""
    assert matched.ensemble.rmse == pytest.approx(NOISE, rel=0.15)


def test_the_noise_the_sill_and_the_mean_come_from_the_data(twin):
    knowledge = PriorKnowledge(twin.lattice, FitOptions(range=1000, minor_range=400, azimuth=90))
    matched, _ = match(twin, GAUSS_NEWTON, 4, knowledge=knowledge)
    assert np.hypot(matched.noise.scatter, matched.noise.drift) == pytest.approx(NOISE, rel=0.25)
    assert 0.5 < matched.prior.variogram.sill < 2
    assert np.log(matched.conductivity) == pytest.approx(twin.truth.mean(), abs=0.3)


@pytest.mark.parametrize("method", [GAUSS_NEWTON, BUMPS, FIELDS, MCMC])
def test_every_method_honours_known_values_whatever_the_workers(twin, method, monkeypatch):
    places = np.array([[2.5, 5.5], [12.5, 9.5]])
    cells = [45, 249]
    lattice = Lattice.of(twin.lattice.wanted, twin.lattice.edges, places, twin.truth[cells])
    knowledge = PriorKnowledge(lattice, twin.variogram, None, NOISE)
    members = match(twin, method, 3, 40, knowledge)[0].ensemble.members
    for member in members:
        np.testing.assert_allclose(member.parameters[cells], twin.truth[cells], atol=1e-6)
    monkeypatch.setattr(parallel, "MOST_WORKERS", 1)
    serial, _ = match(twin, method, 2, 40, knowledge)
    np.testing.assert_array_equal(serial.ensemble.members[1].parameters, members[1].parameters)


@pytest.mark.parametrize("method", [BUMPS, FIELDS])
def test_the_searches_cool_and_stop_as_told(twin, method):
    usual, doubts = match(twin, method, 1, 400)
    frozen = match(twin, method, 1, 400, cooling=10)[0]
    first = usual.ensemble.members[0].history[0]
    assert usual.ensemble.rmse < 0.3 * first < frozen.ensemble.rmse
    assert "optimiser" in doubts
    stopped, _ = match(twin, method, 1, 400, tolerance=first / 2, temperature=0)
    history = stopped.ensemble.members[0].history
    assert history[-1] <= first / 2 < history[-2]
    assert (np.diff(history) <= 0).all()


def test_short_chains_and_a_wrong_model_are_doubted(twin):
    assert "have not converged" in match(twin, MCMC, 2, 100)[1]
    assert "cannot be fitted within their noise of 0.1" in match(twin, UNIFORM)[1]


@pytest.mark.parametrize(("length", "time"), [(1, 1), (3.28, 86_400)])
def test_a_uniform_aquifer_is_found_in_any_units_despite_well_loss(length, time):
    """Theis's drawdowns with a skin of 4, for T = 150 and S = 0.002 in metres and days."""
    ones = np.ones((16, 16))
    times = np.geomspace(0.01, 2, 12)
    distances = np.array([0.1, 25, 60])
    aquifer = Aquifer(
        np.full(2, 10 * length), ones > 0, length * ones, 1e-4 * ones, np.nan * ones, None, True
    )
    well_function = exp1(distances[:, None] ** 2 * 0.002 / (600 * times))
    well_loss = 8 * np.eye(3, 1)
    drawdowns = 600 / (4 * np.pi * 150) * (well_function + well_loss)
    wells = replace(
        Wells.lasting(),
        places=np.array([[8, 7.3]]),
        rates=np.array([600 * length**3 / time]),
        radii=np.array([0.1 * length]),
    )
    places = np.repeat([[8, 7.3], [10.5, 7.3], [8, 13.3]], 12, axis=0)
    readings = Readings(places, np.tile(times * time, 3), np.zeros(36, int))
    records = Records(aquifer, wells, readings, drawdowns.ravel() * length, True)
    lattice = Lattice.of(ones > 0, np.eye(2), *NOWHERE)
    knowledge = PriorKnowledge(lattice, FitOptions(), fit_storage=True)
    matched = match_records(records, knowledge, InversionOptions(UNIFORM, 1), silent)
    assert matched.conductivity * time / length == pytest.approx(150, rel=0.015)
    assert matched.specific_storage * length == pytest.approx(0.002, rel=0.06)
    assert matched.skins == pytest.approx([4], abs=0.15)
    without_losses = replace(knowledge, fit_losses=False)
    mismatched = match_records(records, without_losses, InversionOptions(UNIFORM, 1), silent)
    assert mismatched.ensemble.rmse > 20 * matched.ensemble.rmse


def test_no_stress_and_too_many_readings_are_refused(twin):
    level = np.where(np.isnan(twin.records.aquifer.fixed), np.nan, 200)
    still = replace(twin.records.aquifer, fixed=level)
    unstressed = replace(twin.records, aquifer=still, observed=np.full(320, 200.0))
    with pytest.raises(InputError, match="Nothing stresses"):
        match(twin._replace(records=unstressed), GAUSS_NEWTON)
    too_many = replace(twin.records, observed=np.zeros(5001))
    with pytest.raises(InputError, match="size limit of 5,000"):
        match(twin._replace(records=too_many), GAUSS_NEWTON)
