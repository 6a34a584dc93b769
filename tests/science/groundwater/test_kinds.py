"""The estimate of a delayed yield, when it is named, and the interval of the conductivity."""

from dataclasses import replace

import numpy as np
import pytest
from reference_flow import boulton

from geostat_qgis.groundwater.diagnostics import doubts_about_match
from geostat_qgis.groundwater.matching import match_records
from geostat_qgis.groundwater.settings import AS_GIVEN, LEAKY, WATER_TABLE
from geostat_qgis.running.progress import silent
from tools.lone_well import DISTANCES, RATE, THICKNESS, logger_noise, lone_well, share_held

TIMES = np.geomspace(1e-3, 3, 24)


def drawdowns(times=TIMES, elastic=1e-3, specific_yield=0.08, delay=0.4):
    exact = boulton(DISTANCES[:, None], times, RATE, 1000, elastic, specific_yield, delay)
    return exact + logger_noise(np.random.default_rng(0), times, drift=0)


def analyse(kind, times=TIMES, **numbers):
    problem = lone_well(times, drawdowns(times, **numbers), kind, cells=12)
    match = match_records(*problem, silent)
    return match, " ".join(doubts_about_match(*problem, match))


def test_all_three_stages_give_all_four_numbers():
    match, doubts = analyse(WATER_TABLE)
    assert match.transmissivity == pytest.approx(1000, rel=0.05)
    found = [match.specific_storage * THICKNESS, match.storativity, match.delay]
    assert found == pytest.approx([1e-3, 0.08, 0.4], rel=0.1)
    assert not doubts


def test_a_table_that_drains_at_once_gets_no_delay():
    match, doubts = analyse(WATER_TABLE, delay=1e-9)
    assert (match.delay, doubts) == (0, "")


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [(1e-4, 0.01, "ends before the late stage"), (0.1, 10, "too little of the early")],
)
def test_a_stage_that_is_lacking_is_named_and_spares_the_transmissivity(first, last, words):
    match, doubts = analyse(WATER_TABLE, np.geomspace(first, last, 24))
    assert match.transmissivity == pytest.approx(1000, rel=0.08)
    assert words in doubts


@pytest.mark.parametrize("kind", [AS_GIVEN, LEAKY])
def test_an_s_shaped_curve_is_named_under_another_kind(kind):
    _, doubts = analyse(kind)
    assert "delayed yield fits the readings better" in doubts
    assert "leaky" not in doubts


def test_a_curve_that_only_flattens_is_called_leaky():
    _, doubts = analyse(AS_GIVEN, np.geomspace(1e-4, 0.01, 24))
    assert "leaky" in doubts
    assert "delay" not in doubts


def test_wells_that_disagree_are_no_delay():
    match, _ = analyse(WATER_TABLE, elastic=np.array([[[0.01]], [[0.04]]]), specific_yield=0)
    assert match.delay == 0


def test_the_interval_holds_nine_in_ten_under_drifting_errors():
    problem = lone_well(TIMES, drawdowns(specific_yield=0), AS_GIVEN, cells=12)
    match = match_records(*problem, silent)
    exact = replace(problem[0], observed=match.uniform.simulated)
    random = np.random.default_rng(1)
    errors = [logger_noise(random, np.log10(TIMES), drift=0.02) for _ in range(100)]
    assert 0.82 <= share_held(exact, match, errors, match.conductivity) <= 0.97
