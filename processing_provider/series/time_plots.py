"""The report's panels that have the time along their foot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geostat_qgis.series.filling.gaps import FilledRecords
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.arithmetic import known_rms
from ...geostat_qgis.values.timeline import Timeline
from ..reports.plots import GUIDE_COLOR, ON_TOP, SERIES_COLORS, finish, open_frame, tick_dates

READ_COLOR, FILL_COLOR = SERIES_COLORS[:2]
FLAG_COLOR = "#d7191c"
# The errors of more times than this are pooled in runs, which the eye can still follow.
MOST_STEPS = 200
# A band reaches so many standard deviations to each side.
BAND = 2
MOST_LABELS = 3
_SMALL_KEY = {"fontsize": 8, "frameon": False, "columnspacing": 0.5, "handletextpad": 0}


@dataclass(frozen=True)
class TimePlots:
    """Each method draws on the matplotlib axes that it is given last."""

    timeline: Timeline
    unit: str

    def draw_errors(self, errors: Mapping[str, np.ndarray], axes: Any) -> None:
        """Draw the root mean square of each of these tables (stations, times), time by time."""
        runs = np.array_split(np.arange(self.timeline.count), min(self.timeline.count, MOST_STEPS))
        times = self.timeline.column[[run[len(run) // 2] for run in runs]]
        for (label, table), color in zip(errors.items(), SERIES_COLORS):
            typical = [known_rms(table[:, run].ravel()) for run in runs]
            axes.plot(times, typical, ".-", color=color, lw=1, ms=2, label=label)
        axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
        self._frame("Typical error (RMSE)", self.unit, axes)
        finish(axes, "upper left")

    def draw_counts(self, readings: np.ndarray, axes: Any) -> None:
        """Draw how many stations were read at each time."""
        counts = np.count_nonzero(~np.isnan(readings), axis=0)
        axes.plot(self.timeline.column, counts, color=GUIDE_COLOR, lw=1, drawstyle="steps-mid")
        axes.set_ylim(0, 1.1 * len(readings))
        axes.locator_params(axis="y", integer=True)
        self._frame("Stations that were read", "", axes)

    def draw_mean(self, title: str, means: np.ndarray, stddevs: np.ndarray, axes: Any) -> None:
        """Draw a zone's means in their band."""
        times = self.timeline.column
        lows = means - BAND * stddevs
        if np.nanmin(means) >= 0:
            lows = np.maximum(lows, 0)
        axes.fill_between(times, lows, means + BAND * stddevs, color=READ_COLOR, alpha=0.3, lw=0)
        axes.plot(times, means, ".-", color=READ_COLOR, lw=0.8, ms=self._dot_size / 2)
        self._frame(title, self.unit, axes)

    def draw_record(self, title: str, filled: FilledRecords, station: int, axes: Any) -> None:
        """Draw a station's readings, and its fills in their band."""
        times = self.timeline.column
        estimates = filled.estimate[station]
        is_sound = filled.is_sound[station]
        reach = BAND * filled.stddev[station]
        band = np.clip([estimates - reach, estimates + reach], *filled.bounds)
        axes.fill_between(times, *band, color=FILL_COLOR, alpha=0.3, lw=0)
        axes.plot(times, estimates, color=GUIDE_COLOR, lw=0.5)
        for label, is_drawn, color in (
            ("Read", is_sound, READ_COLOR),
            ("Filled", ~is_sound, FILL_COLOR),
        ):
            dots = (times[is_drawn], estimates[is_drawn])
            axes.plot(*dots, ".", color=color, ms=self._dot_size, label=label)
        self._mark_outliers(filled.observed[station], filled.is_outlier[station], axes)
        self._frame(title, self.unit, axes)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncol=3, **_SMALL_KEY)

    def draw_misses(self, filled: FilledRecords, station: int, axes: Any) -> None:
        """Draw how far a station's readings are from what they should be, and any shift."""
        times = self.timeline.column
        unshifted = filled.unshifted[station]
        misses = filled.observed[station] - unshifted
        is_sound = filled.is_sound[station]
        axes.axhline(0, color=GUIDE_COLOR, lw=0.7)
        axes.plot(times[is_sound], misses[is_sound], ".", color=READ_COLOR, ms=self._dot_size)
        if filled.offsets[station].any():
            axes.plot(times, filled.expected[station] - unshifted, color=FLAG_COLOR, lw=1.2)
        self._mark_outliers(misses, filled.is_outlier[station], axes)
        axes.update_datalim([(axes.convert_xunits(time), 0) for time in times[[0, -1]]])
        axes.autoscale_view()
        self._frame("Read less expected", self.unit, axes)

    @property
    def _dot_size(self) -> float:
        return float(np.clip(50 / np.sqrt(self.timeline.count), 1, 6))

    def _mark_outliers(self, values: np.ndarray, is_outlier: np.ndarray, axes: Any) -> None:
        """Draw crosses. They stay near the other readings, so the first few have their values."""
        if is_outlier.any():
            low, high = axes.get_ylim()
            held = np.clip(values[is_outlier], 1.5 * low - high / 2, 1.5 * high - low / 2)
            times = self.timeline.column[is_outlier]
            axes.plot(times, held, "x", color=FLAG_COLOR, zorder=ON_TOP, label="False")
            for time, height, value in list(zip(times, held, values[is_outlier]))[:MOST_LABELS]:
                axes.text(time, height, f"  {rounded(value, 3)}", color=FLAG_COLOR, size=8)

    def _frame(self, title: str, unit: str, axes: Any) -> None:
        if self.timeline.are_dates:
            tick_dates(axes)
        axes.set_title(f"{title} ({unit})" if unit else title, fontsize=10, loc="left")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.tick_params(labelsize=8)
        open_frame(axes)
