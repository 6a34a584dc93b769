"""The readings of a network, as a table of stations by times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, require_count
from ..space.geometry import nearest_gaps, search_tree
from ..values.samples import SAME_PLACE, Places, as_numbers, require_magnitude
from .settings import MOST_READINGS, MOST_STATIONS, MOST_TIMES


@dataclass(frozen=True)
class Records:
    """Stations at distinct places, each of which has a reading at some time."""

    places: Places
    """The stations, with their drifts."""
    times: np.ndarray
    """The times in ascending order, in any unit. At some there may be no reading at all."""
    readings: np.ndarray
    """The values as (stations, times), with NaN in the gaps."""

    @classmethod
    def of(cls, places: Places, readings: Any, times: Any = None) -> Records:
        """Check a user's arrays. Without `times`, the readings are evenly spaced."""
        readings = as_numbers("readings", readings)
        if readings.shape[:-1] != (len(places),):
            raise InputError(
                f"The readings have shape {readings.shape}. Give a row for each of the "
                f"{len(places)} stations, and a column for each time."
            )
        require_table_size(*readings.shape)
        time_count = readings.shape[1]
        times = as_numbers("times", np.arange(time_count) if times is None else times)
        if times.shape != (time_count,) or not (np.diff(times, prepend=-np.inf) > 0).all():
            raise InputError(f"Give {time_count} times in ascending order, one for each column.")

        is_read = ~np.isnan(readings)
        require_magnitude(readings[is_read])
        unusable = np.flatnonzero(~places.known | ~is_read.any(axis=1))
        if len(unusable):
            raise InputError(
                f"The station of index {unusable[0]} has no reading, or lacks a coordinate or a "
                "drift. Leave it out."
            )
        if len(np.unique(places.points, axis=0)) < len(places):
            raise InputError("Two stations have the same place. Merge their readings.")
        return cls(places, times, readings)

    @property
    def points(self) -> np.ndarray:
        """The stations' coordinates in the plane."""
        return self.places.points

    @cached_property
    def is_read(self) -> np.ndarray:
        """Marks the stations and times that have a reading."""
        return ~np.isnan(self.readings)

    @cached_property
    def resolution(self) -> float:
        """The distance within which a place is that of a station."""
        return SAME_PLACE * float(np.median(nearest_gaps(self.points)))

    def stations_at(self, points: np.ndarray) -> np.ndarray:
        """Return the number of the station at each point, or -1."""
        stations = np.full(len(points), -1)
        placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        gaps, nearest = search_tree(self.points).query(points[placed])
        stations[placed] = np.where(gaps <= self.resolution, nearest, -1)
        return stations


def require_table_size(station_count: int, time_count: int) -> None:
    """Refuse a table that is past the size limits."""
    require_count(station_count, MOST_STATIONS, "stations", "Map parts of the area.")
    remedy = "Take a shorter span, or average the readings over a PERIOD."
    require_count(time_count, MOST_TIMES, "times", remedy)
    what = "cells in the table of stations by times"
    require_count(station_count * time_count, MOST_READINGS, what, remedy)
