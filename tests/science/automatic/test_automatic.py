"""The automatic map against known fields."""

import functools

import numpy as np
import pytest

from geostat_qgis import InputError, fit_automatic_map
from geostat_qgis.automatic import members, stack
from geostat_qgis.automatic.comparison import (
    MEAN,
    STACK,
    WITHOUT_COVARIATES,
    Ranking,
)
from geostat_qgis.automatic.diagnostics import (
    doubts_about_covariates,
)
from geostat_qgis.automatic.effects import effects_of
from geostat_qgis.kriging.reliability import check_left_out
from geostat_qgis.running.progress import silent
from geostat_qgis.values.findings import Remedies, doubts_among

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((300, 2))
TARGETS = RANDOM.random((2000, 2))
NOISE = RANDOM.normal(size=300)
TARGET_NOISE = RANDOM.normal(size=2000)
INTERVAL = [0.025, 0.975]


def smooth(points):
    return np.sin(6 * points[:, 0]) * np.cos(5 * points[:, 1])


def rough(points):
    return np.sin(90 * points[:, 0] + 9 * np.sin(43 * points[:, 1]))


def useless(points):
    return rough(points[:, ::-1] * 1.7)


def both(points):
    return {"rough": rough(points), "useless": useless(points)}


def field(points):
    return smooth(points) + rough(points)


TRUTH = field(TARGETS) + 0.2 * TARGET_NOISE


@functools.cache
def informed():
    return fit_automatic_map(POINTS, field(POINTS) + 0.2 * NOISE, covariates=both(POINTS))


def rmse(prediction, truth):
    return np.sqrt(np.mean((prediction.estimate - truth) ** 2))


def inside(prediction, truth):
    return (prediction.quantiles[:, 0] <= truth) & (truth <= prediction.quantiles[:, 1])


def compared(model, covariates):
    values = model.covariates.values(2000, covariates, {})
    return Ranking.of(model, TARGETS[:600], values[:, :600], silent)


def test_with_its_covariate_little_but_the_noise_is_left():
    assert rmse(informed().predict(TARGETS, covariates=both(TARGETS)), TRUTH) < 0.24


def test_the_stated_error_is_the_true_one():
    true = rmse(informed().predict(TARGETS, covariates=both(TARGETS)), TRUTH)
    assert compared(informed(), both(TARGETS)).rmse == pytest.approx(true, rel=0.15)


def test_the_standard_deviation_is_the_size_of_the_error():
    prediction = informed().predict(TARGETS, covariates=both(TARGETS))
    assert np.std((TRUTH - prediction.estimate) / prediction.stddev) == pytest.approx(1, abs=0.1)


def test_the_intervals_hold_in_calm_and_in_rough_places():
    model = fit_automatic_map(POINTS, smooth(POINTS) + (0.1 + POINTS[:, 0]) * NOISE)
    prediction = model.predict(TARGETS, quantiles=INTERVAL)
    holds = inside(prediction, smooth(TARGETS) + (0.1 + TARGETS[:, 0]) * TARGET_NOISE)
    calm = TARGETS[:, 0] < 1 / 3
    wild = TARGETS[:, 0] > 2 / 3
    assert holds[calm].mean() < 0.99
    assert holds[wild].mean() > 0.9
    assert prediction.stddev[wild].mean() > 1.8 * prediction.stddev[calm].mean()


def test_the_probability_agrees_with_the_quantiles():
    at = {"targets": TARGETS[:1], "covariates": both(TARGETS[:1])}
    [[quantile]] = informed().predict(**at, quantiles=[0.8]).quantiles
    probability = informed().predict(**at, threshold=quantile).probability
    assert probability == pytest.approx([0.2], abs=0.005)


def test_the_order_of_the_rows_and_the_other_targets_do_not_matter():
    values = field(POINTS) + 0.2 * NOISE
    turned = fit_automatic_map(POINTS[::-1], values[::-1], covariates=both(POINTS[::-1]))
    expected = informed().predict(TARGETS, covariates=both(TARGETS)).estimate[:5]
    estimate = turned.predict(TARGETS[:5], covariates=both(TARGETS[:5])).estimate
    assert estimate == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("way_back", "name"), [(np.exp, "logarithm"), (lambda values: values + 5, "none")]
)
def test_it_finds_the_transform(way_back, name):
    model = fit_automatic_map(POINTS, way_back(smooth(POINTS) + 0.3 * NOISE))
    assert model.stack.power.name == name


def test_nothing_passes_the_bounds():
    percentages = (50 + 90 * smooth(POINTS) + 9 * NOISE).clip(0, 100)
    model = fit_automatic_map(POINTS, percentages, minimum=0, maximum=100)
    prediction = model.predict(TARGETS, quantiles=INTERVAL, threshold=100)
    assert (prediction.quantiles.min(), prediction.quantiles.max()) == (0, 100)
    assert 0 <= prediction.estimate.min() < prediction.estimate.max() <= 100
    assert prediction.probability.max() < 1e-9


def test_a_typing_error_is_named_and_blows_nothing_up():
    model = fit_automatic_map(POINTS, np.append(1e4, 5 + smooth(POINTS[1:]) + 0.1 * NOISE[1:]))
    assert any("has 10000" in doubt for doubt in model.doubts)
    assert model.predict(TARGETS).stddev.max() < 1e6


def test_a_sound_fit_raises_no_doubt():
    across_gaps = compared(informed(), both(TARGETS)).validation
    findings = check_left_out(informed().cross_validate(), Remedies(), across_gaps=across_gaps)
    assert informed().doubts == []
    assert not list(doubts_among(findings))


def test_pure_noise_is_called_chance():
    model = fit_automatic_map(POINTS, NOISE)
    assert any("chance" in doubt for doubt in model.doubts)


def test_the_ranking_puts_the_methods_that_know_the_covariate_first():
    ranking = list(compared(informed(), both(TARGETS)).with_kriging(informed(), silent).errors)
    assert set(ranking[:3]) == {STACK, "Kriging with covariates", "Forest"}
    assert ranking.index("Kriging") < ranking.index(MEAN) < ranking.index("Nearest point")


def test_covariates_that_help_are_told_from_those_that_do_not():
    idle = fit_automatic_map(POINTS, smooth(POINTS) + 0.2 * NOISE, covariates=both(POINTS))
    assert compared(informed(), both(TARGETS)).beats(STACK, WITHOUT_COVARIATES)
    assert not compared(idle, both(TARGETS)).beats(STACK, WITHOUT_COVARIATES)


def test_an_effect_is_the_true_slope():
    strong, weak = effects_of(informed().stack, informed().covariates, silent)
    assert np.polyfit(strong.knots, strong.estimates, 1)[0] == pytest.approx(1, abs=0.1)
    assert weak.strength < strong.strength / 20


def test_between_lines_the_covariate_counts_though_the_neighbours_on_a_line_tell_all():
    def slow(points):
        return np.sin(40 * points[:, 0] + 9 * np.sin(13 * points[:, 1]))

    east = np.tile(np.linspace(0, 1, 300), 8)
    north = np.repeat(np.linspace(0.05, 0.95, 8), 300)
    lines = np.column_stack([east, north])
    noise = np.random.default_rng(0).normal(0, 0.01, len(lines))
    values = smooth(lines) + 0.3 * slow(lines) + noise
    model = fit_automatic_map(lines, values, covariates={"c": slow(lines)})
    prediction = model.predict(TARGETS, covariates={"c": slow(TARGETS)})
    assert rmse(prediction, smooth(TARGETS) + 0.3 * slow(TARGETS)) < 0.08


def test_beyond_one_system_the_map_is_nearly_as_good(monkeypatch):
    whole = rmse(informed().predict(TARGETS, covariates=both(TARGETS)), TRUTH)
    for module in (members, stack):
        monkeypatch.setattr(module, "MOST_DENSE", 150)
    model = informed.__wrapped__()
    prediction = model.predict(TARGETS, covariates=both(TARGETS), quantiles=INTERVAL)
    assert rmse(prediction, TRUTH) < 1.1 * whole
    assert inside(prediction, TRUTH).mean() == pytest.approx(0.95, abs=0.03)


def test_where_the_covariate_has_a_gap_the_intervals_still_hold():
    covariates = both(TARGETS) | {"rough": np.full(2000, np.nan)}
    prediction = informed().predict(TARGETS, covariates=covariates, quantiles=INTERVAL)
    assert inside(prediction, TRUTH).mean() > 0.92
    assert set(prediction.extrapolation) <= {1, 2}


def test_a_gap_in_a_useless_covariate_changes_little():
    covariates = both(TARGETS) | {"useless": np.full(2000, np.nan)}
    prediction = informed().predict(TARGETS, covariates=covariates)
    assert rmse(prediction, TRUTH) < 0.25


def test_extrapolation_marks_what_was_not_sampled():
    covariates = {"rough": [0, 1.1, np.nan, 0], "useless": [0, 0, 0, 0]}
    prediction = informed().predict([[0.5, 0.5]] * 3 + [[np.nan, 0]], covariates=covariates)
    np.testing.assert_array_equal(prediction.extrapolation, [0, 1, 2, np.nan])


def test_a_class_without_a_sample_gets_a_wider_interval():
    classes = np.where(rough(POINTS) > 0, "clay", "sand")
    values = 3.0 * (classes == "clay") + 0.2 * NOISE
    model = fit_automatic_map(POINTS, values, classes={"soil": classes})
    prediction = model.predict([[0.5, 0.5]] * 3, classes={"soil": ["clay", "sand", "peat"]})
    assert prediction.estimate[:2] == pytest.approx([3, 0], abs=0.15)
    assert prediction.stddev[2] > 4 * prediction.stddev[0]
    assert list(prediction.extrapolation) == [0, 0, 1]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (np.full(40, 0.1), "is the same at all points"),
        (32 - 1.8 * rough(POINTS[:40]), "repeats 'rough'"),
        (np.append(np.full(37, np.nan), [1, 2, 3]), "known at only 3"),
        (np.append(np.full(9, np.nan), NOISE[9:40]), "no data at 9 of the 40"),
        (np.exp(field(POINTS[:40])), "copies the values"),
        (np.arange(40) % 4, "give it as classes"),
    ],
)
def test_a_faulty_covariate_gives_a_model_and_a_doubt(other, words):
    covariates = {"rough": rough(POINTS[:40]), "other": other}
    model = fit_automatic_map(POINTS[:40], field(POINTS[:40]), covariates=covariates)
    [doubt] = doubts_about_covariates(model.covariates, model.samples.values, "classes")
    assert words in doubt
    assert len(model.samples) == 40


@pytest.mark.parametrize("seed", range(6))
def test_any_small_survey_gives_ordered_finite_quantiles(seed):
    random = np.random.default_rng(seed)
    count = 10 + 3 * seed
    layout = random.normal(size=(count, 2)) ** random.choice([1, 3]) * (1, seed % 3)
    points = layout * 10.0 ** random.integers(-3, 6)
    rounded = np.round(random.normal(size=count) ** (1 + seed % 2), 1)
    values = rounded * 10.0 ** random.integers(-30, 30)
    given = {
        "covariates": {"a": random.normal(size=count)},
        "classes": {"b": random.integers(3, size=count)},
    }
    model = fit_automatic_map(points, values, **given)
    prediction = model.predict(points * 1.5, quantiles=[0.01, 0.5, 0.99], **given)
    assert np.isfinite([prediction.estimate, prediction.stddev]).all()
    assert (np.diff(prediction.quantiles) >= 0).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"points": POINTS[:9], "values": NOISE[:9]}, "Only 9 distinct points"),
        ({"values": np.ones(300)}, "Every point has the value 1"),
        ({"covariates": {"a": NOISE[:5]}}, "'a' has shape"),
        ({"covariates": {"a": ["high"] * 300}}, "not all numbers"),
        ({"covariates": dict.fromkeys(map(str, range(51)), NOISE)}, "51 covariates"),
        ({"classes": {"a": NOISE}}, "300 classes of 'a'"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        fit_automatic_map(**{"points": POINTS, "values": NOISE} | changes)


def test_targets_must_have_the_covariates():
    with pytest.raises(InputError, match="lack the covariate 'rough'"):
        informed().predict(TARGETS)


@pytest.mark.parametrize("most", [None, 40, 150])
def test_validation_is_the_same_for_samples_that_the_fit_did_not_leave_out(monkeypatch, most):
    monkeypatch.setattr(stack, "MOST_LEFT_OUT", 100)
    model = fit_automatic_map(POINTS, smooth(POINTS) + 0.2 * NOISE)
    validation = model.cross_validate(most=most)
    chosen = model.samples.sample_of_row[validation.rows]
    left_out = model.stack.leave_out(chosen, None, silent)
    from_forest = model.stack.from_forest(chosen, silent)[0]
    means, _ = model.stack.combine(left_out, from_forest, model.stack.spacings(chosen))
    assert (len(chosen), model.stack.power.name) == (most or 300, "none")
    np.testing.assert_allclose(validation.estimate, means)
