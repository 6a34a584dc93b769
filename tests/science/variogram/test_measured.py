"""The public empirical variogram."""

import numpy as np
import pytest
from reference import LOG_ZINC, POINTS, read_table

from geostat_qgis import InputError, Lags
from geostat_qgis.variogram.measured import empirical_variogram

GSTAT = read_table("tests/data/gstat_variogram.csv")


def columns(variogram):
    return [variogram.pairs, variogram.distance, variogram.semivariance]


@pytest.mark.parametrize("azimuth", [None, 0, 45, 90, 135, 225, -45])
def test_the_lags_equal_gstats(azimuth):
    variogram = empirical_variogram(POINTS, LOG_ZINC, lags=Lags(100, reach=1500), azimuth=azimuth)
    rows = GSTAT[GSTAT["dirhor"] == (-1 if azimuth is None else azimuth % 180)]
    np.testing.assert_allclose(columns(variogram), [rows["np"], rows["dist"], rows["gamma"]])
    assert variogram.doubts == []


def test_gaps_are_skipped_and_repeats_are_averaged():
    points = [*POINTS.tolist(), POINTS[0].tolist(), [0, 0], [np.nan, 0]]
    values = [LOG_ZINC[0] - 1, *LOG_ZINC[1:], LOG_ZINC[0] + 1, np.nan, 99]
    untidy = empirical_variogram(points, values)
    tidy = empirical_variogram(POINTS, LOG_ZINC)
    np.testing.assert_allclose(columns(untidy), columns(tidy))


def test_a_number_of_lags_and_the_repr():
    variogram = empirical_variogram(POINTS, LOG_ZINC, lags=6)
    assert len(variogram.distance) == 6
    assert repr(variogram).startswith("<MeasuredVariogram: 6 lag(s) from ")
    assert f"{variogram.pairs.sum():,} pair(s) of 155 points>" in repr(variogram)


def test_a_code_for_no_data_is_doubted_even_if_a_repeat_dilutes_it():
    variogram = empirical_variogram([*POINTS, POINTS[0]], [*LOG_ZINC, -9999])
    assert "Doubt: 1 value(s) are -9999" in repr(variogram)


def test_few_equal_values_and_an_empty_direction_are_doubted():
    line = [[0, 0], [0, 1], [0, 2]]
    variogram = empirical_variogram(line, [4, 4, 4], azimuth=90)
    assert len(variogram.pairs) == 0
    for words in ("0 lag(s) towards 90°", "the value 4", "only 3 points", "another azimuth"):
        assert words in repr(variogram)


def test_progress_is_reported():
    shares = []
    empirical_variogram(POINTS, LOG_ZINC, progress=shares.append)
    assert 0 <= min(shares) <= max(shares) <= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lags": [100, 200]}, "Give a whole number of lags"),
        ({"lags": 2.5}, "Give a whole number of lags"),
        ({"lags": 0}, "number of lags is 0"),
        ({"lags": Lags(reach=5)}, "No two points"),
        ({"azimuth": [0, 90]}, "Give one number"),
        ({"azimuth": np.nan}, "azimuth is nan"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        empirical_variogram(POINTS, LOG_ZINC, **settings)
