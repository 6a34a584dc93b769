"""The screening of a dense survey, on a made-up harvest whose faults and features are known."""

import numpy as np
import pytest

from geostat_qgis.values.false_readings import doubts_about_false_readings, find_false_readings

PASS, STEP = np.indices((24, 100)).reshape(2, -1)
X = 8.0 * PASS + np.random.default_rng(0).normal(0, 0.1, len(PASS))
Y = 2.0 * STEP + PASS % 3 / 2
# The passes run at an angle to the axes.
POINTS = np.column_stack([0.8 * X + 0.6 * Y, 0.8 * Y - 0.6 * X])
YIELD = 8 + np.sin(X / 60) * np.cos(Y / 70)
NOISE = np.random.default_rng(1).normal(0, 0.4, len(PASS))
FEATURES = {
    "a ditch across the passes": np.abs(Y - 100) < 3,
    "a ditch one reading wide": (STEP == 50) & (PASS > 1) & (PASS < 22),
    "an oblique track": np.abs(Y - 0.8 * X - 20) < 4,
    "a square plot": (np.abs(X - 100) < 14) & (np.abs(Y - 100) < 14),
    "a wet spot on two passes": np.hypot(X - 100, Y - 100) < 7,
    "a straight edge": Y > 0.3 * X + 90,
    "a strip one pass wide": (PASS == 9) & (np.abs(Y - 100) < 50),
}


def rejected(values, points=POINTS):
    return np.isin(np.arange(len(values)), find_false_readings(points, values).rows)


def test_a_clean_harvest_loses_next_to_nothing():
    assert rejected(YIELD + NOISE).sum() <= 1


def test_zeros_and_spikes_are_rejected():
    luck = np.random.default_rng(2).random(len(PASS))
    factors = np.select([luck < 0.015, luck > 0.985], [0, 2], 1)
    is_rejected = rejected(factors * (YIELD + NOISE))
    assert is_rejected[factors != 1].mean() > 0.95
    assert is_rejected[factors == 1].sum() <= 1


def test_the_filling_at_the_start_of_each_pass_is_rejected():
    from_start = np.where(PASS % 2, STEP, 99 - STEP)
    is_filling = from_start < 4
    values = np.where(is_filling, 0.15 * (from_start + 1), 1) * YIELD + NOISE
    assert rejected(values)[is_filling].mean() > 0.95


@pytest.mark.parametrize("level", [2, 14])
@pytest.mark.parametrize("name", FEATURES)
def test_a_true_sharp_feature_survives(name, level):
    is_in_it = FEATURES[name]
    lost = rejected(np.where(is_in_it, level, YIELD) + NOISE).sum()
    # The last reading at each end of the thinnest has only one witness, and takes the next along.
    assert lost <= (4 if "one reading" in name else 1)


def test_among_scattered_readings_a_spike_goes_and_a_small_patch_stays():
    points = np.random.default_rng(3).uniform(0, 200, POINTS.shape)
    values = 8 + NOISE + 10 * (np.hypot(*(points - 100).T) < 6)
    values[0] = 20
    assert find_false_readings(points, values).rows.tolist() == [0]


def test_readings_of_a_machine_that_stands_still_do_not_confirm_each_other():
    points = np.vstack([POINTS, np.tile(POINTS[1234], (20, 1))])
    is_rejected = rejected(np.append(YIELD + NOISE, np.zeros(20)), points)
    assert is_rejected[-20:].all()
    assert not is_rejected[1234]


def test_one_line_of_readings_is_screened_too():
    values = (YIELD + NOISE)[PASS == 3]
    values[40] = 0
    assert find_false_readings(POINTS[PASS == 3], values).rows.tolist() == [40]


def test_a_step_of_the_rounding_is_no_fault():
    assert not rejected(np.round(8 + NOISE / 2)).any()


def test_neither_the_order_nor_the_units_count():
    values = YIELD + NOISE * np.random.default_rng(4).choice([1, 8], len(PASS), p=[0.95, 0.05])
    order = np.random.default_rng(5).permutation(len(PASS))
    restated = rejected(3.7e-4 * values[order] - 11, 3.28 * POINTS[order] + 5e6)
    assert restated.any()
    assert (restated == rejected(values)[order]).all()


@pytest.mark.parametrize(
    ("count", "places", "words"),
    [(0, 5, "too few"), (2, 150, "true hot spot"), (400, 2400, "17% of"), (100, 2400, None)],
)
def test_doubts(count, places, words):
    doubts = doubts_about_false_readings(count, POINTS[:places])
    assert [words in doubt for doubt in doubts] == [True] * bool(words)
