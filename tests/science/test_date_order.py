"""Names of bands in the order of time."""

import pytest

from geostat_qgis.date_order import in_order_of_time
from geostat_qgis.date_texts import Order


@pytest.mark.parametrize(
    "names",
    [
        ["31.1.2020", "1.2.2020", "1.1.2021"],
        ["1/31/2020", "2/1/2020"],
        ["Dec 2023", "Feb 2024", "Apr 2024"],
        ["Dec-23", "Feb-24", "Apr-24"],
        ["15-Dec-23", "01-Feb-24", "01-Apr-24"],
        ["January", "February", "April"],
        ["12/2023", "02/2024"],
        ["12.2023", "02.2024"],
        ["Q4 2023", "Q1 2024"],
        ["11:00 AM", "12:30 PM", "1:00 PM"],
        ["3/31/2024 11:00 AM", "3/31/2024 1:00 PM"],
        ["Dec 2023 (wet)", "Apr 2024 (dry)"],
        ["Dec 2023", "Apr 2024", "baseline"],
        ["01/01/2024", "02/01/2024", "03/01/2024"],
        ["2024-9", "2024-13"],
        ["-1", "2.5", "10"],
        ["a2", "A10", "b1"],
    ],
    ids=str,
)
def test_names_are_sorted_without_a_doubt(names):
    assert in_order_of_time(names[::-1]) == (list(reversed(range(len(names)))), "")


def test_an_open_order_is_day_first_and_doubted():
    indices, warning = in_order_of_time(["01/02/2024", "02/01/2024"])
    assert indices == [1, 0]
    assert "DATE_ORDER" in warning


def test_a_given_order_ends_the_doubt():
    assert in_order_of_time(["01/02/2024", "02/01/2024"], Order.MONTH) == ([0, 1], "")


def test_an_impossible_date_is_named():
    _, warning = in_order_of_time(["30/01/2024", "30/02/2024"])
    assert "'30/02/2024'" in warning
