"""The automatic map of classes, against surveys whose true probabilities are known."""

import numpy as np
import pytest

from geostat_qgis import InputError, fit_class_map
from geostat_qgis.automatic.classes.ranking import ClassRanking
from geostat_qgis.automatic.comparison import STACK, WITHOUT_COVARIATES
from geostat_qgis.running.progress import silent

NAMES = np.array(["clay", "loam", "sand"])


def survey(count, seed):
    """Clay lies low and sand high, and loam in the east. The noise tells nothing."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (count, 2))
    height, noise = random.normal(size=(2, count))
    odds = np.exp([-2.5 * height, (points[:, 0] - 500) / 150, 2.5 * height])
    truth = (odds / odds.sum(axis=0)).T
    labels = NAMES[(random.random((count, 1)) > truth.cumsum(axis=1)).sum(axis=1)]
    return points, labels, {"height": height, "noise": noise}, truth


POINTS, LABELS, COVARIATES, _ = survey(300, 1)
TARGETS, TRUE_LABELS, AT_TARGETS, TRUTH = survey(2000, 2)


@pytest.fixture(scope="module")
def model():
    return fit_class_map(POINTS, LABELS, covariates=COVARIATES)


@pytest.fixture(scope="module")
def prediction(model):
    return model.predict(TARGETS, covariates=AT_TARGETS)


def test_the_probabilities_are_near_the_true_ones(prediction):
    of_shares = np.mean((TRUTH.mean(axis=0) - TRUTH) ** 2)
    assert np.mean((prediction.probability - TRUTH) ** 2) < 0.1 * of_shares


def test_the_likeliest_class_is_as_sure_as_stated(prediction):
    stated = prediction.probability.max(axis=1).mean()
    assert np.mean(prediction.mode == TRUE_LABELS) == pytest.approx(stated, abs=0.05)


def test_the_left_out_score_holds_at_new_points(model, prediction):
    errors = prediction.probability - (TRUE_LABELS[:, None] == NAMES)
    assert model.brier_score == pytest.approx((errors**2).sum(axis=1).mean(), abs=0.05)


def test_a_sound_survey_raises_no_doubt(model):
    assert model.doubts == []


def test_only_the_covariate_that_matters_is_of_clear_use(model):
    assert [importance.is_clear for importance in model.importances(silent)] == [True, False]


def test_the_ranking_shows_that_the_covariates_help(model):
    ranking = ClassRanking.of(model.stack, TARGETS[:300], silent)
    ranking = ranking.with_spatial_stack(model.stack, silent)
    assert ranking.beats(STACK, WITHOUT_COVARIATES)
    assert list(ranking.scores)[-2:] == ["Commonest class", "Nearest sample"]


def test_without_its_covariate_a_place_is_no_surer_than_it_is_right(model):
    lacking = model.predict(TARGETS, covariates={**AT_TARGETS, "height": np.full(2000, np.nan)})
    stated = lacking.probability.max(axis=1).mean()
    assert np.mean(lacking.mode == TRUE_LABELS) == pytest.approx(stated, abs=0.07)
    assert set(lacking.extrapolation) <= {1, 2}


def test_a_grid_keeps_its_shape_and_a_target_without_a_place_has_no_class(model):
    grid = TARGETS[:6].reshape(2, 3, 2).copy()
    grid[1, 2] = np.nan
    covariates = {name: values[:6].reshape(2, 3) for name, values in AT_TARGETS.items()}
    found = model.predict(grid, covariates=covariates)
    assert found.probability.shape == (2, 3, 3)
    assert np.flatnonzero(found.mode.mask).tolist() == [5]


def test_no_forest_reads_a_class_from_its_left_out_kriging():
    chance = fit_class_map(POINTS[:100], np.random.default_rng(0).integers(2, size=100))
    of_informed = chance.stack.informed.left_out(silent)
    assert ((of_informed - chance.indicators.values) ** 2).sum(axis=0).mean() > 0.45
    assert any("no better than the plain shares" in doubt for doubt in chance.doubts)


def test_a_class_of_one_sample_is_likeliest_at_that_sample():
    labels = np.where(POINTS[:60, 0] < 500, 10, 20)
    labels[7] = 5
    rare = fit_class_map(POINTS[:60], labels)
    assert rare.classes.tolist() == [5, 10, 20]
    assert rare.predict(POINTS[:60]).probability[:, 0].argmax() == 7
    assert any("Fewer than 5 points are of '5'" in doubt for doubt in rare.doubts)


def test_a_covariate_that_copies_the_classes_is_doubted():
    copied = fit_class_map(POINTS[:40], LABELS[:40], classes={"old map": LABELS[:40]})
    assert any("'old map' gives the class of every point" in doubt for doubt in copied.doubts)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["peat"] * 20, "Every point has the class 'peat'"),
        (["peat", "clay"] * 4 + [None] * 12, "Only 8 distinct points"),
        (["peat", "clay"], r"has shape \(2,\)"),
    ],
)
def test_what_cannot_be_mapped_is_refused(labels, words):
    with pytest.raises(InputError, match=words):
        fit_class_map(POINTS[:20], labels)
