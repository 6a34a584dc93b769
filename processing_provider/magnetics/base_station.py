"""The times of the readings and of a base station, brought onto one axis."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.date_texts import SECONDS_IN_A_DAY, SECONDS_IN_AN_HOUR, date_of
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.main_field import LONGEST_PAUSE
from ..layers.reading.fields.time_fields import describe_zones, on_one_clock
from ..layers.reading.points import PointLayer
from ..layers.tables.time_columns import is_plain_date
from ..layers.tables.times import Times
from ..run import Run, concerning

# With its day and month swapped, a date moves by four weeks or more. The reading of a column that
# comes within so many days of what else is known is therefore the one that is meant.
NEAR_DAYS = 7
# A record without dates runs over midnight if it pauses no longer than this there, and for half a
# day elsewhere.
LONGEST_MIDNIGHT_PAUSE = SECONDS_IN_AN_HOUR
# A record starts anew where its time falls back by this share of its span. A clock that is set
# right falls back by less.
RESTART_SHARE = 0.25
# Rows in no order rise for two in a row on average. Those of a day's record rise for this or more.
SHORTEST_RUN = 3


class Log(NamedTuple):
    """One instrument's times."""

    layer: PointLayer
    field: str
    times: Times

    @classmethod
    def of(cls, layer: PointLayer, field: str) -> Log:
        """Return the times in a layer's field."""
        return cls(layer, field, layer.times[field])

    @property
    def subject(self) -> str:
        """Return the words with which messages name the field."""
        return self.layer.subject_of(self.field)

    @property
    def dates(self) -> Times | None:
        """Return the column that has the dates, be it that of the times or one beside it."""
        dates = self.times.days or self.times
        return dates if dates.are_dates else None

    @property
    def days(self) -> np.ndarray:
        """Return the distinct values of the column beside the times, which may be none."""
        return _distinct(self.times.days.values) if self.times.days else np.empty(0)

    def having(self, **changes: object) -> Log:
        """Return the log with these parts of its times replaced."""
        return self._replace(times=self.times._replace(**changes))  # type: ignore[arg-type]


def on_one_axis(
    run: Run, readings: Log, base: Log, survey_day: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the readings' times and the base station's as numbers that can be compared.

    The `survey_day` is DATE in days since 1970, if that is a whole date.
    """
    if not (np.isfinite(readings.times.values).any() and np.isfinite(base.times.values).any()):
        return readings.times.values, base.times.values
    readings, base = _without_needless_days(run, readings, base)
    readings = _settled(readings, base, survey_day)
    base = _settled(base, readings, survey_day)
    are_numbers = not (readings.times.zones and base.times.zones)
    if not are_numbers:
        readings = readings._replace(times=readings.times.on_their_days())
        base = base._replace(times=base.times.on_their_days())
        readings = readings.having(values=_on_the_base_clock(run, readings, base))

    times = readings.times.values
    base_times = base.times.values
    if readings.times.are_dates and base.times.are_dates:
        return times, base_times
    days = readings.times.days
    base_days = base.times.days
    if days and base_days and days.are_dates == base_days.are_dates:
        return _day_by_day(readings, base, np.concatenate([days.values, base_days.values]))

    if base.times.are_dates and readings.times.are_clocks:
        return _dated_by(run, readings, base, survey_day), base_times
    _require_one_day(readings, base)
    _require_one_day(base, readings)
    _warn_of_restart(run, base)
    if readings.times.are_dates and base.times.are_clocks:
        return times, _dated_by(run, base, readings, None)
    if readings.times.are_clocks and base.times.are_clocks:
        return _over_midnight(times, base_times)
    return times, base_times


def _distinct(values: np.ndarray) -> np.ndarray:
    return np.unique(values[~np.isnan(values)])


def _without_needless_days(run: Run, readings: Log, base: Log) -> tuple[Log, Log]:
    """Drop the columns of dates if all is of one day, so that their spelling does not matter."""
    logs = (readings, base)
    if any(log.times.are_dates or len(log.days) > 1 for log in logs):
        return logs

    if readings.dates and base.dates:
        meanings = [
            np.concatenate([dates.values, *dates.rivals]) for dates in (readings.dates, base.dates)
        ]
        if not len(np.intersect1d(*meanings)):
            if all(is_plain_date(log.times.day_field, log.field) for log in logs):
                return logs
            run.warn(
                f"The field '{readings.times.day_field}' of layer '{readings.layer.name}' and the "
                f"field '{base.times.day_field}' of layer '{base.layer.name}' hold different "
                "dates. The times are taken to be of one day all the same."
            )
    return readings.having(days=None), base.having(days=None)


def _settled(log: Log, other: Log, survey_day: int | None) -> Log:
    """Read dates in the one way that is near the other's, or near DATE. Else refuse them."""
    dates = log.dates
    if not (dates and dates.rivals):
        return log

    anchors = [] if survey_day is None else [np.array([survey_day])]
    if other.dates and not other.dates.rivals:
        anchors.insert(0, _distinct(other.dates.values // SECONDS_IN_A_DAY))
    readings = (dates.values, *dates.rivals)
    for anchor, reach in itertools.product(anchors, (0, NEAR_DAYS)):
        near = [values for values in readings if _is_near(values, anchor, reach)]
        if len(near) == 1:
            dates = dates._replace(values=near[0], rivals=())
            break
    with concerning(f"{log.layer.subject}, field '{log.times.day_field or log.field}'"):
        dates = dates.settled()
    return log.having(days=dates) if log.times.days else log._replace(times=dates)


def _is_near(moments: np.ndarray, days: np.ndarray, reach: int) -> bool:
    around = np.add.outer(days, np.arange(-reach, reach + 1))
    return bool(np.isin(_distinct(moments // SECONDS_IN_A_DAY), around).any())


def _on_the_base_clock(run: Run, readings: Log, base: Log) -> np.ndarray:
    """Return the readings' times in the zone of the base station's."""
    subjects = (readings.subject, base.subject)
    if _fit_only_as_utc(readings.times, base.times):
        run.warn(
            f"{describe_zones(readings.times, base.times, subjects)}. Those without one are taken "
            "to be in UTC, since the base station's record then covers the readings. If they are "
            "not, give their zone in TIME_ZONE."
        )
        return readings.times.values
    return on_one_clock(run, readings.times, base.times, subjects)


def _fit_only_as_utc(readings: Times, base: Times) -> bool:
    """Return whether the side without a zone fits the other as UTC, and not in the other's zone."""
    stated, unstated = (readings, base) if base.zones == {None} else (base, readings)
    zone, *more_zones = stated.zones
    if unstated.zones != {None} or more_zones or not isinstance(zone, int):
        return False

    def is_covered(times: np.ndarray) -> bool:
        starts_in_time = np.nanmin(base.values) <= np.nanmin(times)
        return bool(starts_in_time and np.nanmax(times) <= np.nanmax(base.values))

    shift = zone if stated is readings else -zone
    return is_covered(readings.values) and not is_covered(readings.values + shift)


def _day_by_day(readings: Log, base: Log, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the days apart, for times in any unit that start anew each day."""
    values = np.concatenate([readings.times.values, base.times.values])
    if readings.times.are_clocks and base.times.are_clocks:
        values = values + days * SECONDS_IN_A_DAY
    elif not _run_on(values, days):
        # The night becomes a pause that is too long to be bridged.
        stride = (LONGEST_PAUSE + 2) * np.ptp(_distinct(values))
        ranks = np.searchsorted(_distinct(days), days)
        values = np.where(np.isnan(days), np.nan, values + ranks * stride)
    count = len(readings.times.values)
    return values[:count], values[count:]


def _run_on(values: np.ndarray, days: np.ndarray) -> bool:
    """Return whether each day's times lie beyond those of the day before."""
    is_known = ~np.isnan(values + days)
    order = np.lexsort([values[is_known], days[is_known]])
    steps = np.diff(values[is_known][order])
    is_night = np.diff(days[is_known][order]) > 0
    return bool((steps[is_night] > 0).all())


def _require_one_day(log: Log, other: Log) -> None:
    """Refuse times that start anew on each of several days, since the other's have no day."""
    days = log.times.days
    if (
        days
        and len(log.days) > 1
        and (other.times.zones or not _run_on(log.times.values, days.values))
    ):
        raise _lacks_dates(other, log)


def _lacks_dates(undated: Log, dated: Log) -> InputError:
    field = dated.times.day_field or dated.field
    if (undated.times.days or undated.dates) and bool(undated.dates) != bool(dated.dates):
        other_field = undated.times.day_field or undated.field
        return InputError(
            f"{undated.layer.subject_of(other_field)}, and layer "
            f"'{dated.layer.name}', field '{field}': one holds dates, and the other numbers of "
            "days. Write both alike, or name a field that both have in DATE_FIELD."
        )
    return InputError(
        f"{undated.subject}: it does not say on which day its times are, but the field '{field}' "
        f"of layer '{dated.layer.name}' holds several days. Name the field with its dates in "
        "DATE_FIELD, or take one day at a time."
    )


def _dated_by(run: Run, undated: Log, dated: Log, survey_day: int | None) -> np.ndarray:
    """Return times of day as moments of the one day that the other log covers, or of DATE."""
    moments = _distinct(dated.times.values)
    clocks = undated.times.values
    if len(undated.days) > 1:
        raise _lacks_dates(dated, undated)
    if np.ptp(moments) < SECONDS_IN_A_DAY:
        start = (moments[0] + moments[-1] - SECONDS_IN_A_DAY) / 2
        # A long night between two dates means two outings, and not one that ran past midnight.
        if np.diff(moments).max(initial=0) < SECONDS_IN_A_DAY / 2:
            return np.asarray(start + (clocks - start) % SECONDS_IN_A_DAY)
    if survey_day is None or survey_day not in moments // SECONDS_IN_A_DAY:
        raise _lacks_dates(undated, dated)
    run.warn_about(
        undated.subject,
        "it has no dates, and the base station's record has several days. All readings are taken "
        f"to be of {date_of(survey_day)}, as DATE says. If some are not, give DATE_FIELD.",
    )
    return clocks + survey_day * SECONDS_IN_A_DAY


def _over_midnight(times: np.ndarray, base_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the times of day from the middle of the record's long pause, if that is by day."""
    clocks = _distinct(base_times % SECONDS_IN_A_DAY)
    pauses = np.diff(clocks, append=clocks[0] + SECONDS_IN_A_DAY)
    longest = int(np.argmax(pauses))
    if pauses[-1] > LONGEST_MIDNIGHT_PAUSE or pauses[longest] < SECONDS_IN_A_DAY / 2:
        return times, base_times
    start = clocks[longest] + pauses[longest] / 2
    return (times - start) % SECONDS_IN_A_DAY, (base_times - start) % SECONDS_IN_A_DAY


def _warn_of_restart(run: Run, base: Log) -> None:
    """Warn of a record without dates whose times run through the same hours twice."""
    rows = np.flatnonzero(~np.isnan(base.times.values))
    values = base.times.values[rows]
    steps = np.diff(values)
    if base.times.are_dates or len(values) < SHORTEST_RUN * (np.count_nonzero(steps < 0) + 1):
        return

    starts = np.append(0, np.flatnonzero(steps < -RESTART_SHARE * np.ptp(values)) + 1)
    earliest = np.minimum.reduceat(values, starts)
    latest = np.maximum.reduceat(values, starts)
    overlaps = np.minimum(latest[1:], latest[:-1]) > np.maximum(earliest[1:], earliest[:-1])
    if overlaps.any():
        feature = base.layer.ids[rows[starts[1:][overlaps][0]]]
        run.warn_about(
            base.subject,
            f"its times start anew at feature {feature}, and no field gives their date. If it "
            "holds several days, those are now mixed. Name the field with the dates in "
            "DATE_FIELD.",
        )
