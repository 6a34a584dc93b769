"""Each of the audit's questions, on results that are known to be right or wrong."""

import numpy as np
import pytest
from scipy.stats import binom

from geostat_qgis import fit_kriging
from geostat_qgis.audit.contradictions import check_classes, check_threshold
from geostat_qgis.audit.extent import check_input, check_places, check_range, check_realized_range
from geostat_qgis.audit.plain_map import PlainMap
from geostat_qgis.audit.probabilities import RARE_CHANCE, Forecasts, check_probabilities
from geostat_qgis.audit.rival import LeftOut, Mapped, check_against_plain, check_flattery
from geostat_qgis.audit.sampling import check_preference
from geostat_qgis.kriging.diagnostics import is_informed
from geostat_qgis.kriging.reliability import check_left_out
from geostat_qgis.kriging.validation import CrossValidation
from geostat_qgis.values.bounds import UNBOUNDED
from geostat_qgis.values.findings import Remedies, Source, doubts_among
from geostat_qgis.values.screening import Tally
from geostat_qgis.variogram.model import Structure, Variogram

RANDOM = np.random.default_rng(1)
POINTS = RANDOM.uniform(0, 100, (120, 2))
CELLS = RANDOM.uniform(5, 95, (200, 2))
NOISE = RANDOM.normal(0, 0.05, 120)


def hills(points):
    return np.sin(points[:, 0] / 15) + np.cos(points[:, 1] / 20)


def ridges(points):
    return np.sin(points[:, 1] / 2.5)


def doubts(findings):
    return " ".join(doubts_among(findings))


def locate(number):
    return Source(f"row {number + 1}", "0, 0")


def against_plain(kriging, shift=0.0, **options):
    validation = kriging.cross_validate()
    estimate, stddev = kriging.predict(CELLS, **options)
    return doubts(
        check_against_plain(
            PlainMap.fit(kriging.samples.points, kriging.samples.values),
            LeftOut.singly(validation.points, validation.observed, validation.estimate),
            None,
            Mapped(CELLS, estimate + shift, stddev**2),
            is_informed(kriging),
            "",
        )
    )


def model(family, reach, **more):
    return Variogram(0.0025, [Structure(family, 1, reach, **more)])


def test_a_map_that_gains_by_a_drift_is_not_blamed():
    values = 0.2 * hills(POINTS) + 5 * ridges(POINTS) + NOISE
    kriging = fit_kriging(POINTS, values, drift=ridges(POINTS), variogram=model("gaussian", 300))
    assert not against_plain(kriging, drift=ridges(CELLS))


def test_a_map_that_gains_by_a_true_direction_is_not_blamed():
    along_ridges = model("gaussian", 3000, minor_range=9, azimuth=90)
    assert not against_plain(fit_kriging(POINTS, ridges(POINTS) + NOISE, variogram=along_ridges))


def test_a_false_direction_loses_to_the_plain_method():
    streaky = model("exponential", 300, minor_range=5, azimuth=45)
    assert "does better" in against_plain(fit_kriging(POINTS, hills(POINTS), variogram=streaky))


def test_a_map_that_strays_where_no_sample_tests_it_is_doubted():
    kriging = fit_kriging(POINTS, hills(POINTS) + NOISE, variogram=model("exponential", 100))
    assert not against_plain(kriging)
    assert "differs from a plain" in against_plain(kriging, shift=2.0 * (CELLS[:, 0] > 80))


@pytest.mark.parametrize(
    ("estimate", "stddev", "is_doubted"),
    [(12, 0.1, False), (16, 0.1, True), (16, 4, False), (16, None, False), (21, 50, True)],
)
def test_an_estimate_may_pass_the_samples_by_what_its_deviation_allows(
    estimate, stddev, is_doubted
):
    stddevs = None if stddev is None else np.full(2, stddev)
    [finding] = check_range(np.array([0, 10.0]), np.array([estimate, np.nan]), stddevs, "")
    assert finding.is_doubt == is_doubted


@pytest.mark.parametrize(("factor", "is_doubted"), [(2, False), (22, True)])
def test_a_realization_many_times_the_largest_sample_is_named(factor, is_doubted):
    extremes = np.array([50, 1800.0 * factor])
    [finding] = check_realized_range(np.array([110, 1800.0]), extremes, UNBOUNDED, "")
    assert finding.is_doubt == is_doubted


@pytest.mark.parametrize(("turn", "is_doubted"), [(1, False), (0.5, True)])
def test_a_ring_surrounds_its_middle_and_an_arc_does_not(turn, is_doubted):
    angles = np.linspace(0, 2 * np.pi * turn, 200, endpoint=False)
    sampled = np.column_stack([np.cos(angles), np.sin(angles)]) * RANDOM.uniform(95, 105, (200, 1))
    [finding] = check_places(sampled, CELLS / 3)
    assert finding.is_doubt == is_doubted


def test_honest_probabilities_are_seldom_doubted_and_wrong_ones_always():
    random = np.random.default_rng(2)
    true = random.beta(0.5, 0.5, (100, 150))
    happened = random.uniform(size=true.shape) < true

    def doubted_count(stated):
        forecasts = map(Forecasts, happened, stated)
        return sum(bool(doubts(check_probabilities(each, None, "", ""))) for each in forecasts)

    assert doubted_count(true) <= 2
    assert doubted_count(0.7 + 0.3 * true) == 100
    assert doubted_count(true.round()) == 100


@pytest.mark.parametrize("count", [5, 7, 8, 9, 12])
def test_surprises_are_judged_by_the_binomial_tail(count):
    forecasts = Forecasts(np.arange(50) < count, np.full(50, 0.04))
    [finding] = check_probabilities(forecasts, None, "", "")
    assert finding.is_doubt == (binom.sf(count - 1, 50, 0.04) < RARE_CHANCE)


@pytest.mark.parametrize(("value", "is_doubted"), [(10.5, False), (30, True)])
def test_one_sample_in_a_clean_cell_is_listed_and_a_doubt_if_it_is_far_above(value, is_doubted):
    values = np.array([1, value, 12, 50, 2])
    [finding] = check_threshold(values, np.array([0, 0.01, 0.3, np.nan, 0.5]), 10, 1.0, locate)
    assert [suspect.source.name for suspect in finding.suspects] == ["row 2"]
    assert finding.statement.startswith("1 of 4 samples")
    assert finding.is_doubt == is_doubted


@pytest.mark.parametrize(("count", "is_doubted"), [(3, False), (10, True)])
def test_many_samples_of_another_class_than_their_cells_are_a_doubt(count, is_doubted):
    classes = (np.arange(100) < count + 1).astype(int)
    certainty = np.append(0.9, np.ones(99))
    [finding] = check_classes(classes, np.zeros(100), certainty, ["clay", "sand"], locate)
    assert len(finding.suspects) == count
    assert finding.is_doubt == is_doubted


@pytest.mark.parametrize(
    ("tally", "words"),
    [
        (Tally(100, {"no position": 10}, censored=60), ""),
        (Tally(100, {"no position": 10}, substituted=30), "40% of the 100 rows"),
        (Tally(100, substituted=60), "BELOW_LIMIT"),
        (Tally(100, moved=45), "MINIMUM and MAXIMUM"),
    ],
)
def test_much_input_that_is_not_used_as_given_is_a_doubt(tally, words):
    said = doubts(check_input(tally))
    assert words in said
    assert bool(said) == bool(words)


def seeking_hills(appeal):
    random = np.random.default_rng(3)
    candidates = random.uniform(0, 100, (3000, 2))
    weights = np.exp(appeal * hills(candidates))
    return random.choice(candidates, 150, replace=False, p=weights / weights.sum())


@pytest.mark.parametrize("appeal", [0, 2.5])
def test_samples_that_seek_the_high_values_are_doubted(appeal):
    points = seeking_hills(appeal)
    mapped = Mapped(CELLS, hills(CELLS), np.ones(len(CELLS)))
    said = doubts(check_preference(PlainMap.fit(points, hills(points)), mapped))
    assert ("crowd where the values are high" in said) == bool(appeal)


@pytest.mark.parametrize("appeal", [0, 2.5])
def test_samples_that_seek_a_class_are_doubted(appeal):
    points = seeking_hills(appeal)
    indicators = np.digitize(hills(points), [-0.5, 0.8]) == np.arange(3)[:, None]
    unsure = np.full((3, len(CELLS)), 1 / 3)
    mapped = Mapped(CELLS, unsure, unsure * (1 - unsure))
    conditions = ["soil = peat", "soil = clay", "soil = sand"]
    said = doubts(check_preference(PlainMap.fit(points, indicators), mapped, conditions))
    assert ("crowd where soil = sand" in said) == bool(appeal)


@pytest.mark.parametrize("are_clustered", [False, True])
def test_the_scores_of_clustered_samples_flatter_the_map(are_clustered):
    points = POINTS[np.arange(120) % 12] + POINTS / 30 if are_clustered else POINTS
    is_clay = (hills(points) > 0).astype(float)[None]
    left_out = LeftOut.singly(points, is_clay, is_clay)
    said = doubts(check_flattery(PlainMap.fit(points, is_clay), left_out, CELLS))
    assert ("flatter the map" in said) == are_clustered


@pytest.mark.parametrize("extreme", [0, 2])
def test_an_error_that_rests_on_one_sample_is_called_rough(extreme):
    errors = NOISE + extreme * (np.arange(120) == 7)
    values = hills(POINTS)
    left_out = CrossValidation(np.arange(120), POINTS, values, values - errors, errors, NOISE * 20)
    skill, *_ = check_left_out(left_out, Remedies())
    assert ("far from the stated one" in skill.statement) == bool(extreme)
