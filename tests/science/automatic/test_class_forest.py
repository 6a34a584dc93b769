"""The forest of classes, against plain counts and against the forest of values."""

import numpy as np
import pytest

from geostat_qgis.automatic.forest import ClassForest
from geostat_qgis.automatic.trees import grow
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places

RANDOM = np.random.default_rng(3)
PLACES = Places.of(RANDOM.uniform(0, 100, (120, 2)), RANDOM.normal(size=(120, 3)))
FEATURES = PLACES.drift.astype(np.float32)
NUMBERS = np.digitize(PLACES.drift[:, 0] + 0.3 * RANDOM.normal(size=120), [-0.5, 0.5])
BAGS = RANDOM.random((5, 120)) < 0.7


def forest_of(numbers):
    return ClassForest(PLACES, np.eye(numbers.max() + 1)[numbers].T, np.arange(3), silent)


def test_a_leaf_holds_the_shares_of_its_samples():
    indicators = np.eye(3)[NUMBERS]
    trees = grow(FEATURES, np.arange(3), indicators, (0, BAGS))
    leaves = trees.leaves(FEATURES)
    by_tree = [
        [indicators[bag & (of_tree == leaf)].mean(axis=0) for leaf in of_tree]
        for of_tree, bag in zip(leaves.T, BAGS)
    ]
    assert trees.mean_shares(leaves) == pytest.approx(np.mean(by_tree, axis=0), abs=1e-6)


def test_two_classes_are_cut_as_their_indicator_is():
    is_first = (NUMBERS == 0).astype(float)
    of_values = grow(FEATURES, np.arange(3), is_first, (0, BAGS))
    of_classes = grow(FEATURES, np.arange(3), np.column_stack([is_first, 1 - is_first]), (0, BAGS))
    assert np.array_equal(of_classes.cut, of_values.cut)


def test_a_left_out_sample_has_no_say_in_its_own_class():
    forest = forest_of(np.where(np.arange(120) == 7, 3, NUMBERS))
    assert forest.left_out(silent)[3, 7] == 0 < forest.probability(PLACES, silent)[3, 7]


def test_the_forest_of_classes_sees_nothing_in_a_gap():
    is_inside = np.hypot(*(PLACES.points - PLACES.points[0]).T) < 20
    forest = forest_of(is_inside.astype(int))
    [probability] = forest.across_gaps(np.array([0]), np.array([20.0]), [True], silent)
    assert probability.tolist() == [[1], [0]]
