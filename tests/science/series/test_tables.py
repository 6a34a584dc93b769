"""The times that titles state, the periods of dates, and the stations that rows are of."""

import numpy as np
import pytest

from geostat_qgis import InputError
from geostat_qgis.date_texts import Order
from geostat_qgis.series.stations import Tabulation
from geostat_qgis.series.times import names_a_date, period_starts, times_in_titles
from geostat_qgis.values.samples import Places
from geostat_qgis.values.timeline import Timeline

SITES = 1000.0 * np.indices((3, 3)).reshape(2, -1).T
STATION, TIME = np.indices((9, 6)).reshape(2, -1)
VALUES = 10.0 * STATION + TIME


def spelt(titles, order=None):
    titled = times_in_titles(titles.split(","), order)
    return ",".join(Timeline(titled.values, titled.are_dates).names), titled.quantity


@pytest.mark.parametrize(
    ("titles", "times", "quantity"),
    [
        ("X2008.01.01,X2008.01.02", "2008-01-01,2008-01-02", ""),
        ("d_2008_01_01,d_2008_02_01", "2008-01-01,2008-02-01", ""),
        ("pm10_20080101,pm10_20080102", "2008-01-01,2008-01-02", "pm10"),
        ("pm10_01_2020,pm10_02_2020", "2020-01-01,2020-02-01", "pm10"),
        ("X2008.10,X2008.11", "2008-10-01,2008-11-01", ""),
        ("P200812,P200901", "2008-12-01,2009-01-01", ""),
        ("X2008.01.01.06.00,X2008.01.01.18.30", "2008-01-01 06:00,2008-01-01 18:30", ""),
        ("Dec-2023,Jan-2024", "2023-12-01,2024-01-01", ""),
        ("Dec-23,Jan-24", "2023-12-01,2024-01-01", ""),
        ("1/22/20,2/1/20", "2020-01-22,2020-02-01", ""),
        ("rain_2020-01-05_mm,rain_2020-01-06_mm", "2020-01-05,2020-01-06", "rain"),
        ("rain_Jan,rain_Feb,rain_Oct", "1,2,10", "rain"),
        ("1990,1995", "1990,1995", ""),
        ("no2_1990,no2_2001", "1990,2001", "no2"),
        ("day9,day10", "9,10", ""),
    ],
)
def test_titles(titles, times, quantity):
    assert spelt(titles) == (times, quantity)


def test_dates_that_can_be_read_both_ways_need_their_order():
    with pytest.raises(InputError, match="DATE_ORDER"):
        spelt("01/02/2024,01/03/2024")
    assert spelt("01/02/2024,01/03/2024", Order.DAY)[0] == "2024-02-01,2024-03-01"


def test_an_impossible_date_is_refused():
    with pytest.raises(InputError, match="names a time, which is no date"):
        spelt("X2023.02.28,X2023.02.30")


def test_several_quantities_are_refused():
    with pytest.raises(InputError, match="several quantities"):
        spelt("tmin_2020,tmin_2021,tmax_2020,tmax_2021")


def test_other_columns_name_no_date():
    titles = ["station", "x", "pm10", "height_2", "may", "X2008.01.01", "y1990", "t_2020_01_mm"]
    assert list(filter(names_a_date, titles)) == titles[-3:]


@pytest.mark.parametrize(
    ("period", "start"),
    [("hour", "1969-03-02 17:00"), ("week", "1969-02-24"), ("year", "1969-01-01")],
)
def test_periods(period, start):
    sunday = Timeline.named(["1969-03-02 17:45"], are_dates=True).values
    assert Timeline(period_starts(sunday, period), True).names == [start]


def tabulated(points, values=VALUES, times=TIME, names=None):
    return Tabulation.of(Places.of(points), values, times, np.arange(6.0), names)


def test_wandering_rows_give_the_same_table_in_any_order():
    random = np.random.default_rng(0)
    points = SITES[STATION] + random.normal(0, 3, (len(TIME), 2))
    order = random.permutation(len(TIME))
    records = tabulated(points).records
    shuffled = tabulated(points[order], VALUES[order], TIME[order]).records
    assert sorted(records.readings.ravel()) == sorted(VALUES)
    np.testing.assert_array_equal(records.readings, shuffled.readings)
    np.testing.assert_array_equal(records.points, shuffled.points)


def test_instruments_side_by_side_stay_apart():
    sites = np.vstack([SITES[:8], SITES[0] + 5])
    assert len(tabulated(sites[STATION]).records.points) == 9


def test_repeated_readings_are_averaged():
    tabulation = tabulated(SITES[[*STATION, 0]], np.append(VALUES, 3), np.append(TIME, 0))
    assert tabulation.records.readings[0, 0] == 1.5
    assert tabulation.repeat_count == 1


@pytest.mark.parametrize(("step", "count"), [(150, 9), (600, 10)])
def test_a_name_joins_rows_unless_the_station_was_moved_far(step, count):
    points = SITES[STATION]
    points[:2] -= (step, 0)
    assert len(tabulated(points, names=STATION).records.points) == count
