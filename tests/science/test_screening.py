"""Codes for no data are recognised, and the same numbers stay where they may be true."""

import numpy as np
import pytest

from geostat_qgis.values.screening import (
    find_codes,
    find_false_origins,
    find_strays,
    find_total,
    match_codes,
)

RANDOM = np.random.default_rng(0)
PH = RANDOM.uniform(5, 8, 80)
HEIGHTS = RANDOM.uniform(300, 950, 80)
ZINC = RANDOM.uniform(100, 2000, 80)
FIELD = RANDOM.uniform(0, 1000, (50, 2)) + np.array([5e5, 45e5])


@pytest.mark.parametrize(
    "code", [-9999, -999, 999, 9999, -99, -99.9, -999.25, 999.99, -32768, -1e32, 3.4e38, -9966699]
)
def test_a_code_far_from_the_values(code):
    assert find_codes(np.append(PH, [code, np.nan])) == [code]


def test_a_code_that_passed_through_single_precision():
    values = np.append(PH, np.float32(-999.9))
    assert find_codes(values) == [values[-1]]
    assert np.flatnonzero(match_codes(values, [-999.9])).tolist() == [80]


@pytest.mark.parametrize(
    ("values", "added", "codes"),
    [
        (HEIGHTS, [999, 999], []),
        (HEIGHTS, [999, -9999], [-9999]),
        (-ZINC, [-999], []),
        (ZINC, [-999], [-999]),
        (PH, [-9999, 999], [-9999, 999]),
        (PH, [1234, 99], []),
        (5 * ZINC - 5000, [-9999], []),
        (4 * ZINC - 4000, [-9999] * 5, [-9999]),
        ([], [999, 999, 999, 5], []),
    ],
)
def test_codes_count_only_where_they_cannot_be_true(values, added, codes):
    assert find_codes(np.append(values, added)) == codes


@pytest.mark.parametrize("seed", range(20))
def test_nothing_is_found_in_clean_data(seed):
    random = np.random.default_rng(seed)
    values = np.round(10 ** random.uniform(1, 4) * random.normal(random.choice([0, 3]), 1, 500))
    points = random.normal(0, 10 ** random.uniform(0, 4), (300, 2)).round()
    assert find_codes(values) == []
    assert not (find_false_origins(points, has_crs=True) | find_total(points)).any()
    assert not len(find_strays(points))


@pytest.mark.parametrize("place", [0, -9999])
def test_a_false_origin(place):
    points = np.vstack([[place, place], FIELD, [np.nan, np.nan]])
    assert np.flatnonzero(find_false_origins(points, has_crs=False)).tolist() == [0]


def test_the_origin_of_a_local_grid_stays():
    points = np.vstack([[0, 0], FIELD - [4.99e5, 44.99e5]])
    assert not find_false_origins(points, has_crs=False).any()


def test_a_row_of_totals():
    points = np.vstack([FIELD, FIELD.sum(axis=0).round()])
    assert np.flatnonzero(find_total(points)).tolist() == [50]


def test_strays_come_farthest_first():
    strays = find_strays(np.vstack([FIELD, FIELD[0, ::-1], FIELD[1] + [0, 9e4]]))
    assert strays.tolist() == [50, 51]


def test_a_second_site_is_no_stray():
    assert not len(find_strays(np.vstack([FIELD, FIELD[:5] + 1e5])))
