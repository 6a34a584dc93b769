"""The network that a run has read: its stations, its times and its targets' times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.series.diagnostics import doubts_about_repeats
from ...geostat_qgis.series.records import Records
from ...geostat_qgis.series.settings import PERIODS
from ...geostat_qgis.series.stations import Tabulation
from ...geostat_qgis.series.times import period_starts
from ...geostat_qgis.space.geometry import search_tree
from ...geostat_qgis.space.grid import SHORTEST_DEFAULT_SIDE
from ...geostat_qgis.text import distinct_names, listed, rounded
from ...geostat_qgis.values.samples import Places
from ...geostat_qgis.values.timeline import Timeline
from ..estimation.domain import Domain
from ..kriging.drift import Drift
from ..kriging.drift_fields import drift_roles, read_drift_fields
from ..layers.reading.fields.time_fields import on_one_clock
from ..layers.reading.point_reader import Role
from ..layers.tables.labels import Labels
from ..layers.tables.times import Times
from ..run import Run, concerning
from .readings import Readings


@dataclass(frozen=True)
class StationTable:
    """The records, with all that ties them to the user's layers."""

    domain: Domain
    """Its observations have a row for each reading, whatever the table's layout."""
    drift: Drift
    records: Records
    timeline: Timeline
    names: list[str]
    """What each station is called in STATION_FIELD, or else its number from 1."""
    rows: np.ndarray
    """The rows of the observations that are used."""
    stations: np.ndarray
    """The station of each of those."""
    target_times: np.ndarray | None
    """The number of each target's time or -1, if the targets have times."""

    @classmethod
    def read(cls, run: Run) -> StationTable:
        """Read the readings, the grid, the targets and the drifts."""
        drift_fields = read_drift_fields(run)
        name_field = run.arguments.text("STATION_FIELD")
        readings = Readings.read(run, drift_fields, [name_field] if name_field else [])
        observations = readings.observations
        time_field = run.arguments.text("TIME_FIELD")
        roles = drift_roles(drift_fields)
        if time_field:
            roles.append(Role("time", [time_field], is_time=True))
        domain = Domain.read(
            run, observations, side=SHORTEST_DEFAULT_SIDE, roles=roles, on_globe=True
        )

        drift = Drift.read(domain)
        rows = np.flatnonzero(drift.used)
        if not len(rows):
            raise InputError(
                f"{observations.subject}: No row has a value, a time and every drift. Check the "
                "fields, and the drifts' extents."
            )
        places = Places.of(domain.sample_points[rows], drift.at_rows()[rows])
        labels = observations.layer.labels.get(name_field)
        are_dates = readings.times.are_dates
        timeline = Timeline(np.unique(_in_periods(run, readings.all_times, are_dates)), are_dates)
        with concerning(observations.subject):
            tabulation = Tabulation.of(
                replace(places, is_global=domain.frame.is_global),
                observations.values[rows],
                _time_numbers(run, timeline, readings.times.values[rows]),
                timeline.values,
                labels.numbers[rows] if labels else None,
            )

        _account(domain, tabulation, timeline)
        return cls(
            domain=domain,
            drift=drift,
            records=tabulation.records,
            timeline=timeline,
            names=_station_names(domain, tabulation.stations, labels, rows),
            rows=rows,
            stations=tabulation.stations,
            target_times=_target_times(domain, timeline, readings.times),
        )

    @property
    def field(self) -> str:
        """What the values are called."""
        return self.domain.observations.field

    @property
    def facts(self) -> dict[str, str]:
        """The size of the network in words."""
        names = self.timeline.names
        gap_share = 1 - self.records.is_read.mean()
        return {
            "Stations": f"{len(self.names):,}, with gaps in {gap_share:.0%} of their records",
            "Times": f"{len(names):,}, from {names[0]} to {names[-1]}",
        }

    def stations_at(self, points: np.ndarray) -> np.ndarray:
        """Return the station at each planar point or -1. It is wherever any of its rows is."""
        places, firsts = np.unique(self.domain.sample_points[self.rows], axis=0, return_index=True)
        stations = self.records.stations_at(points)
        sought = np.flatnonzero((stations < 0) & ~np.isnan(points[:, 0]))
        gaps, nearest = search_tree(places).query(points[sought])
        stations[sought] = np.where(
            gaps <= self.records.resolution, self.stations[firsts[nearest]], -1
        )
        return stations


def _in_periods(run: Run, times: np.ndarray, are_dates: bool) -> np.ndarray:
    """Return the times, or the starts of their periods if PERIOD names one."""
    period = run.arguments.choice("PERIOD", PERIODS)
    if period == PERIODS[0]:
        return times
    if not are_dates:
        raise InputError(
            f"PERIOD is the {period}, but the times are plain numbers. Give dates, or leave PERIOD "
            "unset."
        )
    return period_starts(times, period)


def _time_numbers(run: Run, timeline: Timeline, times: np.ndarray) -> np.ndarray:
    """Return where each time stands in the timeline, or -1."""
    times = _in_periods(run, times, timeline.are_dates)
    numbers = np.searchsorted(timeline.values, times).clip(max=timeline.count - 1)
    return np.where(timeline.values[numbers] == times, numbers, -1)


def _target_times(domain: Domain, timeline: Timeline, of_readings: Times) -> np.ndarray | None:
    run = domain.run
    targets = domain.targets
    if not (targets and "time" in targets.roles):
        return None
    field = targets.roles["time"]
    times = targets.times[field]
    subject = targets.subject_of(field)
    if np.isnan(times.values).all():
        run.warn(f"{subject}: It is empty, so each target gets a row for each time.")
        return None

    subjects = [subject, f"layer '{domain.observations.layer.name}'"]
    numbers = _time_numbers(run, timeline, on_one_clock(run, times, of_readings, subjects))
    if times.are_dates != timeline.are_dates or (numbers < 0).all():
        names = timeline.names
        raise InputError(
            f"{subject}: None of its times is among the readings', which run from {names[0]} to "
            f"{names[-1]}. Correct them, average over a PERIOD, or rename the field to get a row "
            "for each time."
        )
    if count := np.count_nonzero(numbers < 0):
        run.warn(
            f"{subject}: {count:,} target(s) have a time that the readings' table lacks, or none, "
            "and so get no estimate."
        )
    return numbers


def _station_names(
    domain: Domain, stations: np.ndarray, labels: Labels | None, rows: np.ndarray
) -> list[str]:
    """Return a name for each station, and warn of names and stations that do not match."""
    names: list[list[str]] = [[] for _ in range(stations.max() + 1)]
    if labels:
        pairs = np.unique(np.column_stack([stations, labels.numbers[rows]]), axis=0)
        pairs = pairs[pairs[:, 1] >= 0]
        for station, number in pairs:
            names[station].append(labels.names[number])

        subject = domain.observations.layer.subject
        moved = [labels.names[number] for number in np.flatnonzero(np.bincount(pairs[:, 1]) > 1)]
        if moved:
            domain.run.warn(
                f"{subject}: The rows of {listed(moved)} lie far apart, so each of their places "
                "counts as a station. If they were not moved, correct their coordinates."
            )
        if shared := [" / ".join(own) for own in names if len(own) > 1]:
            domain.run.warn(f"{subject}: {listed(shared)} share a place, and count as one station.")
    return distinct_names(" / ".join(own) or str(number) for number, own in enumerate(names, 1))


def _account(domain: Domain, tabulation: Tabulation, timeline: Timeline) -> None:
    """Say which rows were joined, and which times have no reading."""
    run = domain.run
    subject = domain.observations.subject
    records = tabulation.records
    if tabulation.wandering > records.resolution:
        run.warn(
            f"{subject}: The coordinates of some stations differ from row to row, by up to "
            f"{rounded(tabulation.wandering, 3)} {domain.unit}. Each is put at its middle."
        )

    if tabulation.repeat_count and run.arguments.choice("PERIOD", PERIODS) == PERIODS[0]:
        run.warn(
            f"{subject}: {tabulation.repeat_count:,} row(s) repeat a station and a time, and are "
            "averaged."
        )
        run.doubt(doubts_about_repeats(tabulation), subject)

    names = timeline.names
    if empty := [names[time] for time in np.flatnonzero(~records.is_read.any(axis=0))]:
        run.warn(f"{subject}: Nothing was read at {listed(empty)}, so those maps stay empty.")
