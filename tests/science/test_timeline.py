"""The times of a stack of maps, and the names that give them."""

import numpy as np
import pytest

from geostat_qgis.date_order import moments_of
from geostat_qgis.date_texts import Order
from geostat_qgis.values.timeline import Timeline


def seconds(*texts):
    return (np.array(texts, "datetime64[s]") - np.datetime64(0, "s")).astype(float).tolist()


@pytest.mark.parametrize(
    "names",
    [
        ["1851-12-31", "2024-02-29"],
        ["2024-03-01 00:00", "2024-03-01 06:00"],
        ["2024-03-01 00:00:00", "2024-03-01 00:00:07"],
        ["2024-03-01 00:00:00.000", "2024-03-01 00:00:00.100"],
    ],
)
def test_dates_are_spelt_no_finer_than_they_need(names):
    assert Timeline.named(names, are_dates=True).names == names


@pytest.mark.parametrize(
    ("names", "end"),
    [
        (["2024-03-01", "2024-03-03", "2024-04-20"], "2024-04-22"),
        (["2024-01-01", "2024-02-01"], "2024-03-01"),
        (["2023-01-01", "2024-01-01"], "2025-01-01"),
        (["2024-03-05"], "2024-03-06"),
    ],
)
def test_a_date_lasts_until_the_next_and_the_last_as_long_as_the_shortest(names, end):
    assert Timeline.named(names, are_dates=True).edges.tolist() == seconds(*names, end)


@pytest.mark.parametrize(
    ("names", "order", "dates"),
    [
        (["13/01/2024", "01/02/2024 wet"], None, ["2024-01-13", "2024-02-01"]),
        (["01/02/2024", "01/03/2024"], Order.MONTH, ["2024-01-02", "2024-01-03"]),
        (["9.2023", "10.2023"], None, ["2023-09-01", "2023-10-01"]),
        (["Q4 2023", "Q1 2024"], None, ["2023-10-01", "2024-01-01"]),
    ],
)
def test_names_that_are_dates_have_moments(names, order, dates):
    assert moments_of(names, order).tolist() == seconds(*dates)


@pytest.mark.parametrize(
    "names",
    [
        ["01/02/2024", "01/03/2024"],
        ["March", "April"],
        ["08:00", "09:00"],
        ["2024-01-01", "later"],
        ["1", "2"],
        [""],
    ],
)
def test_no_date_is_guessed(names):
    assert moments_of(names) is None
