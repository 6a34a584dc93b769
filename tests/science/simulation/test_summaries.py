"""Summaries and scores of stacks against numpy and plain formulas."""

import warnings

import numpy as np
import pytest
from reference_simulation import NORTH_UP, brier_score

from geostat_qgis.simulation.summary import (
    EnsembleDistribution,
    add_counts,
    new_counts,
)
from geostat_qgis.simulation.validation import CategoricalErrors, MapFigures
from geostat_qgis.space.grid import Grid
from geostat_qgis.values.distribution import ClassDistribution
from geostat_qgis.values.legend import Legend


@pytest.mark.parametrize("count", [1, 2, 9])
def test_values_with_gaps_equal_numpy_s(count):
    random = np.random.default_rng(count)
    gaps = random.random((count, 6, 7)) < 0.4
    stack = np.where(gaps, np.nan, 1e6 + random.integers(5, size=(count, 6, 7)))
    summary = EnsembleDistribution(stack)
    known = (~np.isnan(stack)).sum(axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        np.testing.assert_allclose(summary.mean, np.nanmean(stack, axis=0))
        stddev = np.where(known == 1, 0, np.nanstd(stack, axis=0, ddof=1))
        np.testing.assert_allclose(summary.stddev, stddev, atol=1e-9)
        quantiles = np.nanquantile(stack, [0, 0.3, 1], axis=0)
        np.testing.assert_allclose(summary.quantiles([0, 0.3, 1]), quantiles, rtol=1e-12)
        exceedance = (stack > 1e6 + 2).sum(axis=0) / known
        np.testing.assert_allclose(summary.exceedance(1e6 + 2), exceedance)


def test_classes_by_hand():
    stack = np.array([[0, 0, 2, -1], [0, 1, 1, -1], [0, 2, -1, -1]])
    classes = ClassDistribution.of_counts(add_counts(new_counts(3, (4,)), stack))
    np.testing.assert_allclose(
        classes.probability.T, [[1, 0, 0], [1 / 3] * 3, [0, 0.5, 0.5], [np.nan] * 3]
    )
    np.testing.assert_allclose(classes.entropy, [0, 1, np.log(2) / np.log(3), np.nan])
    assert classes.mode.tolist() == [0, 0, 1, -1]


@pytest.mark.parametrize("side", [1, 4, 20])
def test_scores_do_not_depend_on_the_windows(side):
    random = np.random.default_rng(0)
    stack = random.integers(3, size=(5, 9, 11))
    truth = random.integers(4, size=(9, 11))
    scores = CategoricalErrors(4)
    figures = MapFigures(5, 3, 11, NORTH_UP * [10, 1])
    for window in Grid((0, 1, 0, 0, 0, -1), 9, 11).windows(side):
        block = stack[(slice(None), *window.slices)]
        counts = add_counts(new_counts(3, block.shape[1:]), block)
        scores.add(ClassDistribution.of_counts(counts), truth[window.slices])
        for number, classes in enumerate(block):
            figures.add(number, window, classes)
    between_rows = (np.diff(stack, axis=1) != 0).sum(axis=(1, 2))
    between_columns = (np.diff(stack, axis=2) != 0).sum(axis=(1, 2))
    np.testing.assert_array_equal(figures.boundaries, 10 * between_rows + between_columns)
    indicators = stack[..., None] == np.arange(3)
    np.testing.assert_allclose(figures.proportions, indicators.mean(axis=(1, 2)))
    assert scores.brier == pytest.approx(brier_score(stack, truth))
    mode = indicators.sum(axis=0).argmax(axis=-1)
    assert scores.accuracy == np.mean(mode == truth)


def test_legends_match_by_name_and_bare_codes_by_code():
    named = Legend([1, 2, 5], ["clay", "sand", "till"])
    bare = Legend([2, 3], ["2", "3"])
    assert Legend([1, 2], ["peat", "till"]).numbers_in(named).tolist() == [-1, 2]
    assert bare.numbers_in(named).tolist() == [1, -1]
    assert named.numbers_in(bare).tolist() == [-1] * 3
    assert named.numbers_of(np.array([5, np.nan, 0, 2.5, 1, 9])).tolist() == [2, -1, -1, -1, 0, -1]
