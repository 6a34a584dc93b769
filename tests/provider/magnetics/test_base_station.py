"""A base station's variation reaches each reading at its own time, however the times are kept."""

import csv
from datetime import datetime, timedelta

import pytest
from qgis_support import Log, Refused, read_layer, run

FIRST_DAY = datetime(2024, 7, 1)
# The minutes since the first midnight at which the base station records.
TWO_DAYS = [day * 1440 + minute for day in (0, 1) for minute in range(660, 841, 10)]
ONE_DAY = TWO_DAYS[: len(TWO_DAYS) // 2]
ONE_NIGHT = list(range(1350, 1531, 10))
STAMP = {"time": "%Y-%m-%d %H:%M:%S"}
APART = {"date": "%Y-%m-%d", "time": "%H:%M:%S"}
CLOCK = {"time": "%H:%M:%S"}


def write_log(path, minutes, forms, hours_ahead=0):
    """The field rises by a quarter of a nT a minute."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["lon", "lat", *forms, "total"])
        for row, minute in enumerate(minutes):
            moment = FIRST_DAY + timedelta(hours=hours_ahead, minutes=minute)
            cells = [moment.strftime(form) for form in forms.values()]
            writer.writerow([15 + row / 1e4, 47.5, *cells, 48_600 + minute / 4])
    return path


@pytest.fixture
def survey(out):
    """Checks each reading's variation, and returns the warnings."""

    def correct(record, forms, base_forms=None, *, hours_ahead=0, is_right=True, **parameters):
        minutes = [minute + 5 for minute in record if minute + 10 in record]
        usual = {
            "INPUT": write_log(out / "rover.csv", minutes, forms, hours_ahead),
            "BASE": write_log(out / "base.csv", record, base_forms or forms),
            "FIELD": "total",
            "TIME_FIELD": "time",
            "DATE": "2024-07-01",
            "OUTPUT_POINTS": out / "anomaly.gpkg",
        }
        log = Log()
        results = run("mainfield", **usual | parameters, log=log)
        middle = (record[0] + record[-1]) / 2
        expected = [(minute - middle) / 4 for minute in minutes]
        if is_right:
            assert read_layer(results["OUTPUT_POINTS"])["variation"] == pytest.approx(expected)
        return " ".join(log.warnings)

    return correct


@pytest.mark.parametrize(
    "forms",
    [
        APART,
        {"Datum": "%d.%m.%Y", "time": "%H:%M"},
        {"DATE": "%m/%d/%Y", "time": "%I:%M:%S %p"},
        {"day": "%d-%b-%y", "time": "%I:%M", "half": "%p"},
        {"year": "%Y", "month": "%m", "day": "%d", "time": "%H:%M"},
        {"date": "%Y%m%d", "time": "%H:%M"},
        {"doy": "%j", "time": "%H:%M"},
        {"date": "45%j", "time": "%H:%M"},
        {"time": "%d/%m/%Y %I:%M %p"},
        {"time": "%Y%m%d%H%M%S"},
    ],
    ids=str,
)
@pytest.mark.parametrize("record", [TWO_DAYS, ONE_NIGHT], ids=["two days", "one night"])
def test_the_days_are_kept_apart(survey, record, forms):
    assert survey(record, forms) == ""


@pytest.mark.parametrize(
    ("record", "forms", "base_forms"),
    [
        (TWO_DAYS, STAMP, APART),
        (TWO_DAYS, {"date": "%m/%d/%y", "time": "%H:%M"}, STAMP),
        (ONE_NIGHT, CLOCK, CLOCK),
        (ONE_NIGHT, CLOCK, APART),
        (ONE_NIGHT, STAMP, CLOCK),
        (ONE_DAY, CLOCK, STAMP),
    ],
)
def test_the_tables_need_not_be_alike(survey, record, forms, base_forms):
    assert survey(record, forms, base_forms) == ""


def test_the_time_field_may_name_the_date(survey):
    assert survey(TWO_DAYS, APART, TIME_FIELD="date") == ""


def test_a_record_that_starts_anew_without_dates_is_doubted(survey):
    warnings = survey(TWO_DAYS, {"outing": "%d", **CLOCK}, is_right=False)
    assert "start anew at feature 20" in warnings
    assert "DATE_FIELD" in warnings


def test_a_named_field_of_days_keeps_them_apart(survey):
    assert survey(TWO_DAYS, {"outing": "%d", **CLOCK}, DATE_FIELD="outing") == ""


def test_readings_of_several_days_need_a_dated_record(survey):
    with pytest.raises(Refused, match=r"'base'.*on which day.*DATE_FIELD"):
        survey(TWO_DAYS, APART, CLOCK)


def test_dates_and_numbers_of_days_cannot_be_compared(survey):
    with pytest.raises(Refused, match="one holds dates, and the other numbers of days"):
        survey(TWO_DAYS, STAMP, {"date": "45%j", **CLOCK})


def test_an_afternoon_without_pm_is_doubted(survey):
    assert "AM or PM" in survey(ONE_DAY, {"time": "%I:%M"}, is_right=False)


def test_dates_that_nothing_settles_are_refused(survey):
    with pytest.raises(Refused, match=r"2024-07-01 or 2024-01-07.*DATE_ORDER"):
        survey(TWO_DAYS, {"time": "%d/%m/%Y %H:%M"}, DATE="2024")


def test_the_date_of_the_survey_settles_a_long_record(survey):
    """With the day first, 07/07/2024 would lie near that date too."""
    week = [day * 1440 + minute for day in range(7) for minute in (600, 610, 620)]
    assert survey(week, {"time": "%m/%d/%Y %H:%M"}) == ""


def test_a_given_order_settles_the_dates(survey):
    assert survey(TWO_DAYS, {"time": "%m/%d/%Y %H:%M"}, STAMP, DATE="2024", DATE_ORDER=2) == ""


@pytest.mark.parametrize(
    "forms", [{"time": "%Y-%m-%dT%H:%M+01:00"}, {**APART, "time zone": "CET"}], ids=str
)
def test_two_zones_are_brought_together(survey, forms):
    assert survey(TWO_DAYS, forms, {"time": "%Y-%m-%dT%H:%MZ"}, hours_ahead=1) == ""


def test_a_zone_on_one_side_is_refused(survey):
    with pytest.raises(Refused, match=r"UTC\+01:00.*no time zone.*TIME_ZONE"):
        survey(ONE_DAY, {"time": "%Y-%m-%d %H:%M+01:00"}, STAMP)


def test_a_zone_on_one_side_that_fits_only_as_utc_is_doubted(survey):
    assert "TIME_ZONE" in survey(ONE_DAY, {"time": "%Y-%m-%d %H:%M+01:00"}, STAMP, hours_ahead=1)


def test_utc_on_one_side_is_doubted(survey):
    assert "TIME_ZONE" in survey(ONE_DAY, STAMP, {"time": "%Y-%m-%dT%H:%MZ"})


@pytest.mark.parametrize(
    ("base_forms", "field"),
    [({"time": "%Y-%m-%dT%H:%MZ"}, "time"), ({"time_utc": "%Y-%m-%d %H:%M"}, "time_utc")],
)
def test_a_given_zone_completes_the_other_side(survey, base_forms, field):
    given = {"TIME_ZONE": "-5", "BASE_TIME_FIELD": field}
    assert survey(TWO_DAYS, STAMP, base_forms, hours_ahead=-5, **given) == ""


def test_an_unknown_zone_is_refused(survey):
    with pytest.raises(Refused, match=r"\(TIME_ZONE\) is 'Paris'"):
        survey(ONE_DAY, STAMP, TIME_ZONE="Paris")
