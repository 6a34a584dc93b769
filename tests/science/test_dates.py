"""The reader of dates, against the standard library's calendar."""

import datetime

import numpy as np
import pytest

from geostat_qgis.date_texts import Order
from geostat_qgis.dates import UnfitText, read_dates


def moments(texts, order=None):
    """Each way to read the texts, in UTC and as ISO texts."""
    dates = read_dates(texts, order)
    readings = (dates.moments(way).astype("datetime64[s]") for way in dates.days)
    return [list(map(str, reading)) for reading in readings]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S.%f",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H.%M.%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S%p",
        "%d-%b-%y %H:%M:%S",
        "%d%b%Y:%H:%M:%S",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
    ],
)
def test_a_column_is_read_in_any_usual_form(form):
    start = datetime.datetime(2023, 12, 1, 0, 5, 7)
    expected = [start + datetime.timedelta(hours=hours) for hours in range(0, 2400, 7)]
    texts = [moment.strftime(form) for moment in expected]
    assert moments(texts) == [[moment.isoformat() for moment in expected]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3. März 2024", "2024-03-03T00:00:00"),
        ("1er août 1998 14h05", "1998-08-01T14:05:00"),
        ("2024년 3월 9일 오후 2:05", "2024-03-09T14:05:00"),
        ("March 2nd, 2024 12:10 a.m.", "2024-03-02T00:10:00"),
        ("2024-03-02 12 pm", "2024-03-02T12:00:00"),
        ("2024-02-29 24:00", "2024-03-01T00:00:00"),
        ("2024-03-31T01:00+02:00", "2024-03-30T23:00:00"),
        ("31/03/2024 01:00 UTC-03:30", "2024-03-31T04:30:00"),
        ("2024-03-31 14:00 CEST", "2024-03-31T12:00:00"),
        ("13-Feb-68", "1968-02-13T00:00:00"),
        ("Q3 2024", "2024-07-01T00:00:00"),
    ],
)
def test_one_text_is_read(text, expected):
    assert moments([text]) == [[expected]]


def test_an_open_order_gives_both_readings():
    assert moments(["01/02/2024"]) == [["2024-02-01T00:00:00"], ["2024-01-02T00:00:00"]]


def test_a_given_order_settles_an_open_column():
    assert moments(["01/02/2024"], Order.MONTH) == [["2024-01-02T00:00:00"]]


def test_a_column_that_proves_its_order_keeps_it():
    [[first, _]] = moments(["01/02/2024", "13/02/2024"], Order.MONTH)
    assert first == "2024-02-01T00:00:00"


def test_short_years_may_stand_first_if_that_keeps_the_dates_together():
    assert ["2024-03-30T00:00:00", "2024-03-31T00:00:00"] in moments(["24/03/30", "24/03/31"])


def test_times_of_day_count_from_midnight_and_gaps_stay():
    dates = read_dates(["12:00:30 AM", "", "1:00 pm", "23:59:59,5"])
    np.testing.assert_array_equal(dates.moments(None), [30, np.nan, 46_800, 86_399.5])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("02/13/2024", "another order than in '13/02/2024'"),
        ("30/02/2024", "no date"),
        ("14/02/2024 25:00", "24 hours"),
        ("14/02/2024 10:61", "end at 59"),
        ("14/02/2024 14:00 AM", "no hour 14"),
        ("14/02/2024 10:00+25:00", "no time zone"),
        ("10:00", "lacks the date"),
        ("Monitor 3 2024", "no date"),
    ],
)
def test_an_unfit_text_is_refused_by_its_row(text, fault):
    with pytest.raises(UnfitText, match=fault) as refusal:
        read_dates(["13/02/2024", "", text])
    assert refusal.value.row == 2
