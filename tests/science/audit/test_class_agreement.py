"""The confusion matrix, and the doubt when stated and true accuracy part."""

import numpy as np
import pytest

from geostat_qgis.audit.probabilities import (
    Forecasts,
    check_against_reference,
    check_class_probabilities,
)
from geostat_qgis.values.agreement import Agreement


def test_the_accuracies_follow_from_the_confusion_matrix():
    observed = np.eye(3)[[0, 0, 0, 1, 2]].T
    probability = 0.1 + 0.7 * np.eye(3)[[0, 0, 1, 1, 1]].T
    agreement = Agreement.of(observed, probability)
    assert agreement.confusion.tolist() == [[2, 1, 0], [0, 1, 0], [0, 1, 0]]
    assert (agreement.accuracy, agreement.stated_accuracy) == pytest.approx((0.6, 0.8))
    assert agreement.producers_accuracies == pytest.approx([2 / 3, 1, 0])
    assert agreement.users_accuracies == pytest.approx([1, 1 / 3, np.nan], nan_ok=True)


def forecasts(stated, true, count):
    """Of twelve classes, the likeliest has the `stated` probability, and the `true` chance."""
    random = np.random.default_rng(0)
    modes = random.integers(12, size=count)
    others = (modes + random.integers(1, 12, count)) % 12
    classes = np.where(random.random(count) < true, modes, others)
    probability = np.where(np.eye(12)[modes].T, stated, (1 - stated) / 11)
    return Forecasts(np.eye(12)[classes].T, probability)


@pytest.mark.parametrize(
    ("true", "count", "is_doubt"), [(0.45, 1000, True), (0.6, 1000, False), (0.45, 20, False)]
)
def test_a_likeliest_class_that_is_too_sure_is_doubted_among_many(true, count, is_doubt):
    [finding] = check_class_probabilities(forecasts(0.6, true, count), None, "")
    assert finding.is_doubt == is_doubt


@pytest.mark.parametrize(("true", "doubt_count"), [(0.6, 1), (0.9, 0)])
def test_realizations_that_are_too_sure_of_a_reference_are_doubted(true, doubt_count):
    cells = forecasts(0.9, true, 5000)
    agreement = Agreement.of(cells.observed, cells.probability)
    assert len(list(check_against_reference(agreement, 30))) == doubt_count
