"""Planned samples against plain kriging."""

import inspect

import numpy as np
import pytest
from reference import LOG_ZINC, POINTS, SPHERICAL, lattice
from scipy.spatial.distance import pdist

from geostat_qgis import (
    FitOptions,
    InputError,
    Structure,
    Variogram,
    fit_kriging,
    fit_variogram,
    plan_samples,
)
from geostat_qgis.automatic.sampling import design
from geostat_qgis.automatic.sampling.exchange import Exchange
from geostat_qgis.automatic.sampling.sides import misclassified_shares

CELLS = lattice(np.arange(50, 2000, 100.0), np.arange(50, 1500, 100.0))
OLD = np.random.default_rng(0).uniform(0, 1000, (25, 2))
LINEAR = Variogram(0.1, [Structure("linear", 1, 500)])


def deviations(points, variogram=SPHERICAL):
    kriging = fit_kriging(points, np.arange(len(points)), variogram=variogram)
    return kriging.predict(CELLS + 1e-1).stddev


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
    assert variance(OLD, best) <= 1.001 * min(variance(OLD, cell) for cell in CELLS[::3])


def test_an_exchange_takes_what_trying_every_cell_would():
    covariances = 5 + np.exp(-np.linalg.norm(OLD[:, None] - OLD, axis=2) / 300)
    importance = np.linspace(0, 1, 25) ** 4

    def left(cells):
        among = covariances[np.ix_(cells, cells)] + 0.1 * np.eye(len(cells))
        return -np.vdot(covariances[cells] * importance, np.linalg.solve(among, covariances[cells]))

    exchange = Exchange(covariances, 0.1, 4, importance)
    for slot in [0, 1, 2, 3] * 3:
        others = [
            cell for number, cell in enumerate(exchange.chosen) if cell >= 0 and number != slot
        ]
        exchange.renew(slot)
        candidates = set(range(25)) - set(others)
        best = min(candidates, key=lambda cell: left([*others, cell]))
        assert exchange.chosen[slot] == best


@pytest.mark.parametrize("old", [OLD, OLD[:0]])
def test_a_plan_beats_random_ones(old):
    random = np.random.default_rng(0)
    planned = plan_samples(CELLS, 12, points=old, variogram=SPHERICAL).points
    random_plans = [random.choice(CELLS, 12, replace=False) for _ in range(100)]
    assert variance(old, planned) < min(variance(old, points) for points in random_plans)


def test_a_first_survey_matches_the_grid_that_fits_a_rectangle():
    grid = lattice(np.arange(250, 2000, 500), np.arange(250, 1500, 500))
    plan = plan_samples(CELLS, 12, variogram=SPHERICAL)
    assert variance(plan.points) == pytest.approx(variance(grid), rel=0.01)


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
    plan = plan_samples(POINTS + 20, 1, points=POINTS, values=LOG_ZINC)
    assert plan.variogram == fit_variogram(POINTS, LOG_ZINC)


def test_of_too_many_samples_the_far_ones_are_dropped(monkeypatch):
    monkeypatch.setattr(design, "MOST_SAMPLES", 200)
    far = np.random.default_rng(0).uniform(1e4, 2e4, (500, 2))
    sampled = plan_samples(CELLS, 1, points=np.vstack([OLD, far]), variogram=SPHERICAL).sampled
    assert np.count_nonzero(sampled[:, 0] < 1000) == 25 < len(sampled) <= 200


@pytest.mark.parametrize(("count", "words"), [(0, "at least 1"), (301, "do not fit into 300 cell")])
def test_an_impossible_count_is_refused(count, words):
    with pytest.raises(InputError, match=words):
        plan_samples(CELLS, count)


@pytest.mark.parametrize("survey", [{}, {"points": POINTS, "values": LOG_ZINC}])
def test_a_model_can_be_given_by_its_name(survey):
    cells = POINTS[::4] + 20
    by_name = plan_samples(cells, 2, variogram="exponential", **survey)
    by_options = plan_samples(cells, 2, variogram=FitOptions("exponential"), **survey)
    assert by_name.variogram == by_options.variogram
    assert by_name.variogram != plan_samples(cells, 2, variogram="gaussian", **survey).variogram
    assert by_name.points.tolist() == by_options.points.tolist()


@pytest.mark.parametrize("variogram", ["sperical", 3])
def test_what_is_no_model_is_refused_with_the_names(variogram):
    with pytest.raises(InputError, match="spherical"):
        plan_samples(CELLS, 1, variogram=variogram)


def test_the_signature_has_only_the_documented_arguments():
    names = list(inspect.signature(plan_samples).parameters)
    assert names == ["cells", "count", "points", "values", "variogram", "threshold", "progress"]


def test_a_sound_plan_has_no_doubts_and_a_repr_of_one_line():
    plan = plan_samples(CELLS, 5, points=OLD, variogram=SPHERICAL)
    assert plan.doubts == []
    assert repr(plan) == (
        "<Plan: 5 sample(s) besides 25, "
        f"mean stddev from {plan.stddev_before:.4g} to {plan.stddev[-1]:.4g}>"
    )
    assert (plan.points.shape, plan.stddev.shape, plan.variogram) == ((5, 2), (5,), SPHERICAL)


@pytest.mark.parametrize(
    ("variogram", "words"), [(None, "partly assumed"), (Variogram(1), "pure nugget")]
)
def test_a_plan_shows_its_doubts_about_the_variogram(variogram, words):
    plan = plan_samples(CELLS, 3, variogram=variogram)
    [doubt] = plan.doubts
    assert words in doubt
    assert repr(plan).startswith("<Plan: 3 sample(s) of a first survey")
    assert doubt in repr(plan)


def test_a_variogram_whose_numbers_are_given_is_not_doubted():
    assert plan_samples(CELLS, 1, variogram=FitOptions(range=500, partial_sill=2)).doubts == []


def test_a_code_for_no_data_is_doubted_even_where_it_was_averaged():
    points = np.vstack([OLD, OLD[:1], [[np.nan, np.nan]]])
    values = [*np.linspace(1, 2, 25), -9999, -9999]
    plan = plan_samples(CELLS, 1, points=points, values=values, variogram=SPHERICAL)
    [doubt] = plan.doubts
    assert doubt.startswith("1 value(s) are -9999")


# Values that rise eastwards, so that the threshold 0 is in doubt along x = 1000.
SLOPE = lattice(np.arange(0, 2001, 250.0), np.arange(0, 1501, 300.0))
SLOPING = {"points": SLOPE, "values": SLOPE[:, 0] / 200 - 5, "variogram": SPHERICAL}


def test_an_aimed_plan_spreads_along_the_line_that_is_in_doubt():
    planned = plan_samples(CELLS, 5, **SLOPING, threshold=0).points
    assert np.abs(planned[:, 0] - 1000).max() < 100
    assert pdist(planned).min() > 200


def test_the_expected_share_on_the_wrong_side_is_that_of_drawn_truths():
    margins = np.array([0, 0.4, 1.5])
    deviations = np.array([[2, 2, 2], [1.9, 1, 0.3], [0, 0, 0]])
    learnt, left = np.random.default_rng(0).normal(size=(2, 100_000, 1, 1))
    estimates = 2 * margins + learnt * np.sqrt(4 - deviations**2)
    truths = estimates + left * deviations
    drawn = np.mean((estimates >= 0) != (truths >= 0), axis=(0, 2))
    np.testing.assert_allclose(misclassified_shares(margins, deviations), drawn, atol=0.003)


@pytest.mark.parametrize("threshold", [9, -1e12])
def test_a_threshold_that_is_nowhere_in_doubt_is_doubted_and_its_plan_still_spreads(threshold):
    plan = plan_samples(CELLS, 8, **SLOPING, threshold=threshold)
    assert any("in the field's units" in doubt for doubt in plan.doubts)
    assert np.median(pdist(plan.points)) > 500


def test_an_aimed_plan_can_take_every_cell():
    cells = np.vstack([SLOPE[:3], CELLS[:9]])
    plan = plan_samples(cells, 12, **SLOPING, threshold=0)
    assert len(np.unique(plan.points, axis=0)) == 12
