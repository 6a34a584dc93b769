"""The round breaks of legends and contours."""

import numpy as np
import pytest

from geostat_qgis.values.breaks import (
    breaks_by_area,
    centred_breaks,
    fine_breaks,
    round_breaks,
    with_threshold,
)

NORMAL = np.random.default_rng(0).normal(size=20_000)
SKEWED = {
    "a metal": 300 * np.exp(0.8 * NORMAL),
    "a conductivity": 1e-6 * np.exp(3 * NORMAL),
    "with a tail downward": 100 - 5 * np.exp(NORMAL),
    "on a high base": 48_000 + 20 * np.exp(NORMAL),
}


def shares_between(cells, breaks):
    return np.bincount(np.searchsorted(breaks, cells)) / len(cells)


def test_even_cells_get_even_breaks():
    assert round_breaks(np.linspace(0.03, 0.74, 500)) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


@pytest.mark.parametrize("name", SKEWED)
def test_no_class_of_skewed_cells_covers_a_third_of_the_map(name):
    assert shares_between(SKEWED[name], round_breaks(SKEWED[name])).max() < 1 / 3


@pytest.mark.parametrize("name", ["a metal", "a conductivity"])
def test_breaks_of_skewed_cells_have_at_most_two_digits(name):
    breaks = round_breaks(SKEWED[name])
    assert breaks == [float(f"{level:.2g}") for level in breaks]


@pytest.mark.parametrize("background", [0, 0.1])
def test_a_plume_gets_the_classes_and_not_the_noise_of_its_background(background):
    cells = background * (1 + NORMAL / 100) + 1000 * np.exp(-np.linspace(0, 100, len(NORMAL)))
    assert min(round_breaks(cells)) > 1.1 * background
    assert sum(level > 1 for level in round_breaks(cells)) >= 6


@pytest.mark.parametrize("value", [0, 5, -1e-9, 48_000])
def test_a_flat_map_is_in_one_class_whatever_its_rounding(value):
    cells = value * (1 + 1e-13 * NORMAL)
    assert list(shares_between(cells, round_breaks(cells))) == [0, 1]


@pytest.mark.parametrize("find", [round_breaks, centred_breaks, breaks_by_area])
def test_any_cells_get_a_few_ascending_breaks(find):
    random = np.random.default_rng(1)
    for _ in range(200):
        cells = random.normal(size=random.choice([0, 1, 2, 300])) ** random.integers(1, 9)
        cells = np.round(cells, random.choice([0, 9])) + random.choice([0, -3, 1e6])
        breaks = find(np.append(cells * 10.0 ** random.integers(-20, 20), np.nan))
        assert 2 <= len(breaks) <= 13
        assert (np.diff(breaks) > 0).all()


def test_centred_breaks_mirror_at_zero():
    assert centred_breaks(np.linspace(-0.1, 0.32, 100)) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("threshold", "breaks"),
    [(20, [10, 20, 30]), (21, [10, 21, 30]), (25, [10, 20, 25, 30]), (-7, [-7, 10, 20, 30])],
)
def test_a_threshold_is_a_break_and_replaces_only_one_that_it_crowds(threshold, breaks):
    assert with_threshold([10, 20, 30], threshold) == breaks


def test_fine_breaks_give_a_day_several_classes_of_a_scale_for_all_seasons():
    seasons = 10 + 12 * np.sin(np.linspace(0, 2 * np.pi, 365))
    days = seasons[:, None] + np.linspace(-3, 3, 50)
    classes = np.digitize(days, fine_breaks(days))
    assert min(len(set(day)) for day in classes) >= 3


def test_fine_breaks_part_the_hottest_day_of_a_year_too():
    days = 3 * NORMAL[:365, None] + np.linspace(-3, 3, 50)
    days[200] = np.linspace(15, 21, 50)
    assert len(set(np.digitize(days[200], fine_breaks(days)))) >= 3
