"""Planned samples against plain kriging."""

import numpy as np
import pytest
from reference import LOG_ZINC, POINTS, SPHERICAL, lattice
from scipy.spatial.distance import pdist

from geostat_qgis import InputError, Structure, Variogram, fit_kriging, fit_variogram, plan_samples
from geostat_qgis.automatic import design
from geostat_qgis.automatic.exchange import Exchange

CELLS = lattice(np.arange(50, 2000, 100.0), np.arange(50, 1500, 100.0))
OLD = np.random.default_rng(0).uniform(0, 1000, (25, 2))
LINEAR = Variogram(0.1, [Structure("linear", 1, 500)])


def deviations(points, variogram=SPHERICAL):
    return (
        fit_kriging(points, np.arange(len(points)), variogram=variogram)
        .predict(CELLS + 1e-1)
        .stddev
    )


def variance(*points):
    return np.mean(deviations(np.vstack(points)) ** 2)


@pytest.mark.parametrize("variogram", [SPHERICAL, LINEAR])
def test_the_deviations_are_those_of_kriging(variogram):
    plan = plan_samples(CELLS, 5, points=OLD, variogram=variogram)
    expected = [
        deviations(np.vstack([OLD, plan.points[:count]]), variogram).mean() for count in range(6)
    ]
    assert [plan.stddev_before, *plan.stddev] == pytest.approx(expected, rel=1e-3)


def test_one_sample_goes_to_the_best_cell():
    [best] = plan_samples(CELLS, 1, points=OLD, variogram=SPHERICAL).points
    assert variance(OLD, best) <= 1.001 * min(variance(OLD, each) for each in CELLS[::3])


def test_an_exchange_takes_what_trying_every_cell_would():
    covariances = 5 + np.exp(-np.linalg.norm(OLD[:, None] - OLD, axis=2) / 300)

    def left(cells):
        among = covariances[np.ix_(cells, cells)] + 0.1 * np.eye(len(cells))
        return -np.vdot(covariances[cells], np.linalg.solve(among, covariances[cells]))

    exchange = Exchange(covariances, 0.1, 4)
    for slot in [0, 1, 2, 3] * 3:
        others = [
            cell for number, cell in enumerate(exchange.chosen) if cell >= 0 and number != slot
        ]
        exchange.renew(slot)
        assert exchange.chosen[slot] == min(
            set(range(25)) - set(others), key=lambda cell: left([*others, cell])
        )


@pytest.mark.parametrize("old", [OLD, OLD[:0]])
def test_a_plan_beats_random_ones(old):
    random = np.random.default_rng(0)
    planned = plan_samples(CELLS, 12, points=old, variogram=SPHERICAL).points
    assert variance(old, planned) < min(
        variance(old, random.choice(CELLS, 12, replace=False)) for _ in range(100)
    )


def test_a_first_survey_matches_the_grid_that_fits_a_rectangle():
    grid = lattice(np.arange(250, 2000, 500), np.arange(250, 1500, 500))
    assert variance(plan_samples(CELLS, 12, variogram=SPHERICAL).points) == pytest.approx(
        variance(grid), rel=0.01
    )


@pytest.mark.parametrize(
    "variogram",
    [
        None,
        Variogram(1),
        Variogram(0, [Structure("gaussian", 1, 3000)]),
        Variogram(0, [Structure("spherical", 1, 50)]),
    ],
)
def test_a_first_survey_spreads_under_any_model(variogram):
    assert pdist(plan_samples(CELLS, 30, variogram=variogram).points).min() > 150


def test_the_variogram_is_fitted_to_the_values():
    assert plan_samples(POINTS + 20, 1, points=POINTS, values=LOG_ZINC).variogram == fit_variogram(
        POINTS, LOG_ZINC
    )


def test_of_too_many_samples_the_far_ones_are_dropped(monkeypatch):
    monkeypatch.setattr(design, "MOST_SAMPLES", 200)
    far = np.random.default_rng(0).uniform(1e4, 2e4, (500, 2))
    sampled = plan_samples(CELLS, 1, points=np.vstack([OLD, far]), variogram=SPHERICAL).sampled
    assert np.count_nonzero(sampled[:, 0] < 1000) == 25 < len(sampled) <= 200


@pytest.mark.parametrize(("count", "words"), [(0, "at least 1"), (301, "do not fit into 300 cell")])
def test_an_impossible_count_is_refused(count, words):
    with pytest.raises(InputError, match=words):
        plan_samples(CELLS, count)
