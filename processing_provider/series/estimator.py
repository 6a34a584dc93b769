"""The kriging of all times as the output stage takes it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.series.diagnostics import REMEDIES, baseline_error
from ...geostat_qgis.series.filling.gaps import FilledRecords
from ...geostat_qgis.series.model import SeriesKriging
from ...geostat_qgis.values.arithmetic import grouped
from ...geostat_qgis.values.distribution import Distribution, Summary, unknown_summary
from ..estimation.request import Request
from ..estimation.stage import Estimated
from ..estimation.values import ValueEstimator
from ..layers.writing.maps import MapOutput
from .stations import StationTable

# The preview holds the maps of so many times, spread over the period.
SHOWN_TIMES = 3


class SeriesEstimator(ValueEstimator):
    """It gives each place a value for every time, and a target that has a time just that one."""

    is_in_plan = False
    lists_outliers = False
    remedies = REMEDIES

    def __init__(
        self,
        table: StationTable,
        request: Request,
        model: SeriesKriging,
        filled: FilledRecords | None,
    ) -> None:
        records = table.records
        values = records.readings[records.is_read]
        request = replace(request, bounds=model.bounds)
        super().__init__(table.domain, request, records.points, values, model.cross_validate())
        self.table = table
        self.model = model
        self.filled = filled
        self.is_informed = bool(table.drift.names)
        self.baseline = baseline_error(records)
        self.independence = model.independence
        # Interpolating hundreds of bands between cells takes longer than kriging every cell.
        self.rough_points = np.empty((0, 2))

        varying = np.flatnonzero(model.scales > 0)
        times = varying if len(varying) else np.flatnonzero(records.is_read.any(axis=0))
        spread = np.linspace(0, len(times) - 1, SHOWN_TIMES).astype(int)
        self.shown_times: list[int] = np.unique(times[spread]).tolist()
        """The numbers of the times in the preview. QGIS shows the first."""

    @property
    def facts(self) -> dict[str, str]:
        """The network and its model in words."""
        method = ["ordinary kriging of each time", *self.table.drift.descriptions]
        shape, *usual = (each.describe(self.domain.unit) for each in self.model.variograms)
        facts = {
            **self.table.facts,
            "Method": ", ".join(method),
            "Variogram": f"{shape}; fitted to all times, each of which has its own sill",
        }
        if usual:
            facts["Variogram of the stations' usual departures"] = usual[0]
        return facts

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the kriged distribution, as (times, places)."""
        return self.model.distribution(places, progress=progress, **self.table.drift.at(places))

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the statistics (times, places), or of targets with times (targets,)."""
        if places is not self.domain.target_points:
            return super().summarize(places, wanted, progress)
        times = self.table.target_times
        if times is None:
            summary = super().summarize(places, wanted, progress)
            times = np.arange(self.table.timeline.count)[:, None]
        else:
            summary = self._at_own_times(times, wanted, progress)

        # A target at a station gets that station's complete record.
        stations, times = np.broadcast_arrays(self.table.stations_at(places), times)
        is_filled = (stations >= 0) & (times >= 0)
        if self.filled and is_filled.any():
            statistics = self.request.statistics(wanted)
            found = self.filled.summary(stations[is_filled], times[is_filled], statistics)
            for name, statistic in found.items():
                summary[name][..., is_filled] = statistic
        return summary

    def _at_own_times(
        self, times: np.ndarray, wanted: Collection[str], progress: Progress
    ) -> Summary:
        places = self.domain.target_points
        statistics = self.request.statistics(wanted)
        summary = unknown_summary(statistics, len(places))
        drift = self.table.drift.at(places)["drift"]
        timed = np.flatnonzero(times >= 0)
        groups = grouped(timed, times[timed].tolist())
        for number, rows in enumerate(groups):
            share = step(progress, number, len(groups))
            distribution = self.model.distribution(
                places[rows], drift=drift[rows], times=times[rows[:1]], progress=share
            )
            for name, statistic in distribution.summary(statistics).items():
                summary[name][..., rows] = statistic[..., 0, :]
        return summary

    def maps(self) -> dict[str, MapOutput]:
        """Return the usual maps, with a band for each time."""
        timeline = self.table.timeline
        maps = super().maps()
        return {name: output.through(timeline, self.shown_times) for name, output in maps.items()}

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Give a target that has no time a row for each, with its band and its time."""
        if self.table.target_times is not None:
            return super().fields(summary)
        repeats = (len(self.domain.target_points), 1)
        return {
            "band": np.tile(np.arange(self.table.timeline.count) + 1, repeats),
            "time": np.tile(self.table.timeline.column, repeats),
            **super().fields(summary),
        }

    def validation_table(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Name each row's station and time, since it may be of several readings."""
        validation = self.validation
        stations, times = np.divmod(validation.rows, self.table.timeline.count)
        columns = {
            "station": np.array(self.table.names, object)[stations],
            "band": times + 1,
            "time": self.table.timeline.column[times],
            **self.validation_figures(validation),
        }
        return columns, validation.points

    def witnesses(self) -> None:
        """Return none: a preview holds only a few of the times."""

    def audit(self, estimated: Estimated, map_validation: Any) -> None:
        """Audit the maps at all times, by estimating some of their places anew."""
        if estimated.preview:
            points = estimated.points[estimated.validated]
            summary = self.summarize(points, [*estimated.summary, "stddev"], self.run.check_cancel)
            estimated = Estimated.of(points, summary)
        super().audit(estimated, map_validation)
