"""A value that repeats and stands apart is found, and the repeats of true measurements are not."""

import numpy as np
import pytest

from geostat_qgis.values.odd_repeats import doubts_about_odd_repeats, find_odd_repeats

SIZES = (30, 80, 300, 2000)
CLEAN = {
    "pH": lambda random, n: random.normal(6.5, 0.5, n).round(1),
    "heights": lambda random, n: random.normal(400, 30, n).round(2),
    "anomalies": lambda random, n: random.normal(0, 300, n).round(1),
    "frost": lambda random, n: random.normal(random.uniform(2, 9), 3, n).round(),
    "zinc": lambda random, n: (5 + random.lognormal(3.5, 1, n)).round(1),
    "whole grades": lambda random, n: random.lognormal(3, 1.5, n).round(),
    "in threes": lambda random, n: np.repeat(random.normal(2, 1, n), 3),
    "counts": lambda random, n: random.poisson(random.uniform(2, 20), n).astype(float),
    "catches": lambda random, n: random.negative_binomial(0.4, 0.05, n).astype(float),
    "rain": lambda random, n: (random.gamma(1.5, 8, n) * (random.random(n) < 0.5)).round(1),
    "classes": lambda random, n: random.choice(random.integers(2, 15), n).astype(float),
    "cover": lambda random, n: random.normal(60, 40, n).clip(0, 100).round(),
    "half limits": lambda random, n: np.where(
        random.random(n) < 0.3, 1, 2 + random.lognormal(1, 1, n)
    ),
}


def columns(kind, sizes=SIZES):
    for size in sizes:
        for seed in range(25):
            yield CLEAN[kind](np.random.default_rng([seed, size]), size)


def with_codes(values, codes):
    values[3::10] = np.resize(np.repeat(codes, 3), len(values[3::10]))
    return values


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_columns_hardly_ever_raise_an_alarm(kind):
    assert sum(bool(find_odd_repeats(values)) for values in columns(kind)) <= 1


@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("pH", [99.99]),
        ("pH", [-5]),
        ("pH", [-7777, 8888]),
        ("pH", [77, 88]),
        ("heights", [0]),
        ("anomalies", [-7777]),
        ("zinc", [88888]),
        ("zinc", [-5, -2]),
        ("counts", [8888]),
        ("rain", [-7777]),
    ],
)
def test_codes_in_a_tenth_of_the_rows_are_found(kind, codes):
    for values in columns(kind, SIZES[1:]):
        assert find_odd_repeats(with_codes(values, codes)) == codes


def test_a_code_amid_values_that_differ():
    values = np.random.default_rng(0).lognormal(4, 1, 80)
    assert find_odd_repeats(with_codes(values, [99.99])) == [99.99]


def test_the_level_stretch_of_a_log_is_no_code():
    values = np.random.default_rng(0).lognormal(4, 1, 500)
    values[200:260] = values[200]
    assert find_odd_repeats(values) == []


def test_a_rare_code_in_a_long_column():
    values = np.random.default_rng(0).normal(50_000, 30, 1_000_000).round(1)
    values[[17, 500_003, 777_777]] = 0
    values[::1000] = np.nan
    assert find_odd_repeats(values) == [0]


@pytest.mark.parametrize("values", [[], [np.nan] * 3, [1.0] * 9, [0, 0, 1, 1, np.inf, np.inf]])
def test_too_little_to_judge(values):
    assert find_odd_repeats(np.array(values, float)) == []


@pytest.mark.parametrize(
    ("code", "entry"),
    [(np.float32(99.99), "'99.99'"), (88888888, "'88888888'"), (-5, "'-5=<5'"), (-0.0, "'0'")],
)
def test_the_doubt_gives_the_entry_that_cures_it(code, entry):
    values = with_codes(np.linspace(6, 7, 80), [code])
    [doubt] = doubts_about_odd_repeats(values)
    assert doubt.startswith("8 values")
    assert entry in doubt
