"""The gauntlet's judging, on results whose faults are known."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.gauntlet import judging, plain
from benchmarks.gauntlet.cases import CHOICES, Case, cases_of
from benchmarks.gauntlet.fields import FIELDS, pattern
from benchmarks.gauntlet.judging import ValueMap, Verdict
from benchmarks.gauntlet.layouts import LAYOUTS
from benchmarks.gauntlet.tally import Outcome, figures_of

PLACES = 4000


def scores_of_map(*, blur=0.0, width=1.0):
    """The best map has an error of 0.5, in a truth whose deviation is 1.1."""
    best, unknown, needless = np.random.default_rng(0).normal(size=(3, PLACES))
    estimate = best + blur * needless
    reach = width * 1.96 * np.hypot(0.5, blur)
    mapped = ValueMap(estimate, estimate - reach, estimate + reach)
    return judging.score_values(mapped, best + 0.5 * unknown, best, 0, is_amount=False)


@pytest.mark.parametrize(
    ("flaw", "verdict", "faults"),
    [
        ({}, Verdict.GOOD, []),
        ({"blur": 0.3}, Verdict.BETWEEN, []),
        ({"blur": 0.5}, Verdict.BAD, [judging.OVER_PLAIN]),
        ({"blur": 1.5}, Verdict.BAD, [judging.OVER_PLAIN, judging.OVER_AVERAGE]),
        ({"width": 0.5}, Verdict.BAD, [judging.OUTSIDE_INTERVALS]),
        ({"width": 4}, Verdict.BAD, [judging.NEEDLESS_WIDTH]),
        ({"blur": np.nan}, Verdict.BAD, None),
    ],
)
def test_a_map_is_bad_for_the_flaw_that_it_has(flaw, verdict, faults):
    scores = scores_of_map(**flaw)
    assert judging.verdict_on(scores) is verdict
    if faults is not None:
        named = list(judging.faults_in(scores))
        assert len(named) == len(faults)
        assert all(text.startswith(fault.name) for text, fault in zip(named, faults))


def test_probabilities_that_claim_certainty_are_off_by_a_quarter():
    chances, draws = np.random.default_rng(0).uniform(size=(2, 1, PLACES))
    hits = draws < chances
    honest = judging.score_probabilities(chances, hits, chances, np.array([0.5]))
    certain = judging.score_probabilities(chances.round(), hits, chances, np.array([0.5]))
    assert judging.verdict_on(honest) is Verdict.GOOD
    assert certain[judging.MISCALIBRATION] == pytest.approx(1 / 4, abs=0.02)
    # The Brier scores are 1/4 when certain, 1/6 when honest, and 1/4 for the plain share.
    assert certain[judging.BRIER_LOSS] == pytest.approx(1 / 3, abs=0.04)


def test_overshoot_counts_in_true_ranges_on_either_side():
    truth = np.array([185, 205])
    assert judging.overshoot(np.array([190, 200]), truth) == 0
    assert judging.overshoot(np.array([125, 215]), truth) == 3
    assert judging.overshoot(np.array([180, 245]), truth) == 2


def test_each_share_of_misses_has_its_own_denominator():
    case = Case("kriging", "defaults", "even", "rough", 1)
    counts = {(2, False): 1, (2, True): 19, (1, False): 49, (1, True): 1, (1.2, True): 7}
    outcomes = [Outcome(case, {}, [], refusal="No.")]
    for (ratio, is_doubted), count in counts.items():
        outcomes += count * [Outcome(case, {judging.OVER_PLAIN: ratio}, is_doubted * ["Beware."])]

    assert [str(figure) for figure in figures_of(outcomes)][:4] == [
        "MISS bad results without a doubt, 1 of 20: 0.05 (at most 0.05)",
        "ok   good results with a doubt, 1 of 50: 0.02 (at most 0.05)",
        "ok   results between the two with a doubt, 7 of 7: 1",
        "ok   runs that were refused, 1 of 78: 0.0128",
    ]
    assert sum(outcome.is_miss for outcome in outcomes) == 2


def test_the_plain_method_is_nearly_as_good_as_knowing_the_model():
    random = np.random.default_rng(0)
    points, places = np.split(random.uniform(0, 10_000, (700, 2)), [150])
    field = pattern(random, 5000)
    covariances = np.exp(-3 * cdist(np.vstack([points, places]), points) / 5000)
    best = covariances[150:] @ np.linalg.solve(covariances[:150], field(points))

    estimate, stddev = plain.krige(points, field(points), places)
    errors = estimate - field(places)
    assert errors.std() < 1.05 * np.std(best - field(places))
    assert np.std(errors / stddev) == pytest.approx(1, abs=0.2)


def test_a_seed_tries_every_layout_field_and_choice_and_no_case_twice():
    cases = list(cases_of(1))
    assert {case.layout for case in cases} >= set(LAYOUTS)
    assert {case.field for case in cases} == set(FIELDS)
    assert {case.choice for case in cases} == set(CHOICES)
    assert len(set(cases)) == len(cases)
