"""A survey's main lines, laid out side by side at common stations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...running.progress import Progress
from ...space.geometry import spread_indices
from .cross_differences import LEAST_STATIONS, Profiles
from .lag import Ways, find_lag
from .microlevels import wandering_levels

# The lines are compared at about so many stations at most, each of up to so many parts.
MOST_STATIONS = 400
MOST_PARTS = 4
# In line spacings. Nothing is concluded of a line's lag or wander within a longer gap.
LONGEST_GAP = 3
# In line spacings. On lines so short that their stations are closer, a wander looks like geology.
LEAST_SPACING = 0.5
# The ways of travel are found from at most so many readings.
WAY_READINGS = 100_000


@dataclass(frozen=True)
class MainLines:
    """The readings of the main lines, with their profiles."""

    places: np.ndarray
    """Complex, in line spacings, and with the lines along the real axis from 0."""
    lines: np.ndarray
    station_spacing: float
    parts: int
    fine: Profiles
    """The profiles at each part of a station."""
    is_read: np.ndarray
    """Which of those parts hold a reading."""

    @classmethod
    def of(cls, places: np.ndarray, values: np.ndarray, lines: np.ndarray) -> MainLines:
        """Lay the lines out at stations a line spacing apart, if their length allows."""
        places = places - places.real.min()
        length = places.real.max()
        spacing = max(min(1, length / (3 * LEAST_STATIONS)), length / MOST_STATIONS)
        # The tracks lie a line spacing apart, however many pieces they come in.
        station_count = length / spacing * (np.ptp(places.imag) + 1)
        parts = int(np.clip(len(values) / station_count, 1, MOST_PARTS))
        along = places.real * (parts / spacing)
        fine, is_read = Profiles.of(along, places.imag, values - values[0], lines)
        return cls(places, lines, spacing, parts, fine, is_read)

    @cached_property
    def _unbridged(self) -> Profiles:
        """The fine profiles, with NaN in the lines' long gaps."""
        from scipy.ndimage import grey_closing

        longest = math.ceil(LONGEST_GAP * self.parts / min(self.station_spacing, 1))
        is_near = grey_closing(self.is_read, (longest, 1))
        return Profiles(*(np.where(is_near, table, np.nan) for table in self.fine))

    @property
    def line_count(self) -> int:
        """One more than the highest number of a main line."""
        return int(self.fine.values.shape[1])

    def lag(self, rows: np.ndarray, progress: Progress) -> tuple[float, Ways]:
        """Return the lag in line spacings, and the lines' ways. The `rows` are the input's."""
        chosen = spread_indices(len(rows), WAY_READINGS)
        ways = Ways.of(self.places[chosen], rows[chosen], self.lines[chosen], self.line_count)
        step = self.station_spacing / self.parts
        return find_lag(self._unbridged, ways.signs, step, progress), ways

    def wander(self, shifts: np.ndarray, progress: Progress) -> np.ndarray | None:
        """Return each reading's wandering error once the lines have their `shifts`, if any."""
        from scipy.ndimage import map_coordinates

        if self.station_spacing < LEAST_SPACING:
            return None
        across, values = self._unbridged
        shifted = Profiles(across, values + shifts[: self.line_count])
        errors = wandering_levels(shifted, self.parts, progress)
        if errors is None:
            return None
        stations = self.places.real / self.station_spacing - 0.5
        return np.asarray(map_coordinates(errors, [stations, self.lines], order=1, mode="nearest"))
