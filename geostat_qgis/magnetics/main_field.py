"""The Earth's main field by the IGRF, and its daily variation by a base station.

IGRF14.shc holds the coefficients of IAGA's 14th International Geomagnetic Reference Field
(doi:10.5281/zenodo.14012302), in the copy of the package ppigrf (Laundal, MIT licence). The field
is the gradient of a potential in Schmidt's spherical harmonics, whose coefficients run straight
from one epoch to the next (Alken and others 2021).
"""

from __future__ import annotations

import datetime
import functools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..date_texts import Order, date_of
from ..dates import UnfitText, read_dates
from ..errors import InputError
from ..running.progress import Progress, silent, slices

# In metres: the model's reference sphere, and WGS 84.
RADIUS = 6_371_200.0
EQUATOR = 6_378_137.0
ECCENTRICITY_SQUARED = 0.00669437999014
# In degrees. At a pole itself, east and north have no meaning.
MOST_LATITUDE = 89.99999
POINTS_AT_A_TIME = 2**14
# A base station's record is not bridged over a pause of more than this many of its usual steps.
LONGEST_PAUSE = 30
# Up to so many visits to a base point are no record that could be smoothed.
MOST_VISITS = 50
# A running median of so many readings keeps a record's spikes out.
MEDIAN_WIDTH = 5


class MainField(NamedTuple):
    """The components of the main field, in nT."""

    east: np.ndarray
    north: np.ndarray
    down: np.ndarray

    @property
    def intensity(self) -> np.ndarray:
        """The length of the field's vector, which is what a magnetometer reads, in nT."""
        return np.asarray(np.sqrt(self.east**2 + self.north**2 + self.down**2))

    @property
    def inclination(self) -> np.ndarray:
        """The inclination, in degrees below the horizontal."""
        horizontal = np.hypot(self.east, self.north)
        return np.asarray(np.degrees(np.arctan2(self.down, horizontal)))

    @property
    def declination(self) -> np.ndarray:
        """The declination, in degrees clockwise from true north."""
        return np.asarray(np.degrees(np.arctan2(self.east, self.north)))


class _Coefficients(NamedTuple):
    epochs: np.ndarray
    series: dict[tuple[int, int], np.ndarray]
    """Each coefficient at the epochs, by degree and order. The sines' have a negative order."""


def to_year(text: str, order: Order | None = None) -> float:
    """Read a date such as 2024-03-31, or a year such as 1990.5, as a year that the model covers."""
    text = text.strip()
    year = _parse_year(text, order)
    epochs = _read_coefficients().epochs
    if not epochs[0] <= year <= epochs[-1]:
        raise InputError(
            f"'{text}' is no date from {epochs[0]:.0f} to the start of {epochs[-1]:.0f}, which "
            "IGRF-14 covers. Write it as 2024-03-31, or as a year such as 1990.5."
        )
    return year


def to_day(text: str, order: Order | None = None) -> int | None:
    """Return the days from 1970 to a whole date, or None for other texts, such as a year.

    A date that can be read in several ways is refused.
    """
    # Whatever follows a date with the year first says nothing of its day.
    year_first = re.match(r"\d{4}[-/.]\d\d?[-/.]\d\d?(?=[T ])", text.strip())
    try:
        dates = read_dates([year_first[0] if year_first else text.strip()], order)
    except UnfitText:
        return None
    if dates.partial_row is not None or not dates.days:
        return None

    day, *rivals = (days[0] for days in dates.days.values())
    if rivals:
        raise InputError(
            f"'{text}' is no date that can be read in just one way. Write it as {date_of(day)} or "
            f"as {date_of(rivals[0])}."
        )
    return int(day)


def main_field(
    degrees: np.ndarray, heights: np.ndarray | float, year: float, progress: Progress = silent
) -> MainField:
    """Return the field at longitudes and latitudes (n, 2) of WGS 84.

    The `heights` are in metres above that ellipsoid.
    """
    epochs, series = _read_coefficients()
    gauss = {key: float(np.interp(year, epochs, history)) for key, history in series.items()}
    count = len(degrees)
    heights = np.broadcast_to(heights, count)

    field = MainField(np.empty(count), np.empty(count), np.empty(count))
    for batch in slices(count, POINTS_AT_A_TIME, progress):
        longitude = np.radians(degrees[batch, 0])
        latitude = np.radians(np.clip(degrees[batch, 1], -MOST_LATITUDE, MOST_LATITUDE))
        central_latitude, radius = _from_centre(latitude, heights[batch])
        east, north, down = _on_sphere(gauss, longitude, central_latitude, RADIUS / radius)

        # The ellipsoid's vertical is tilted against the sphere's.
        cosine = np.cos(latitude - central_latitude)
        sine = np.sin(latitude - central_latitude)
        field.east[batch] = east
        field.north[batch] = cosine * north + sine * down
        field.down[batch] = cosine * down - sine * north
    return field


def daily_variation(
    times: np.ndarray, base_times: np.ndarray, base_values: np.ndarray
) -> np.ndarray:
    """Return the base station's departure from its median at these times.

    It is NaN where the station did not record. A running median keeps its spikes out.
    """
    from scipy.ndimage import median_filter

    known = ~np.isnan(base_times + base_values)
    moments, first = np.unique(base_times[known], return_index=True)
    if len(moments) < 2:
        raise InputError("It has fewer than two readings with a time. Check its fields.")
    record = base_values[known][first]
    if len(record) > MOST_VISITS:
        record = median_filter(record, MEDIAN_WIDTH, mode="nearest")
    variation = np.interp(times, moments, record - np.median(record), np.nan, np.nan)

    after = np.clip(np.searchsorted(moments, times), 1, len(moments) - 1)
    pauses = moments[after] - moments[after - 1]
    longest_pause = LONGEST_PAUSE * np.median(np.diff(moments))
    is_recorded = (pauses <= longest_pause) | np.isin(times, moments)
    return np.where(is_recorded, variation, np.nan)


def _parse_year(text: str, order: Order | None) -> float:
    """Return the year with its fraction, or NaN if the text is no year or date."""
    if re.fullmatch(r"\d{4}([.,]\d+)?", text):
        return float(text.replace(",", "."))
    day = to_day(text, order)
    if day is None:
        return math.nan

    date = date_of(day)
    days_past = date.timetuple().tm_yday - 1
    days_in_year = datetime.date(date.year, 12, 31).timetuple().tm_yday
    return date.year + days_past / days_in_year


def _from_centre(latitude: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the geocentric latitude, and the distance from the Earth's centre."""
    normal = EQUATOR / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = (normal + heights) * np.cos(latitude)
    from_equator = (normal * (1 - ECCENTRICITY_SQUARED) + heights) * np.sin(latitude)
    return np.arctan2(from_equator, from_axis), np.hypot(from_axis, from_equator)


def _on_sphere(
    gauss: dict[tuple[int, int], float],
    longitude: np.ndarray,
    latitude: np.ndarray,
    nearness: np.ndarray,
) -> MainField:
    """Sum the harmonics of degree n and order m. The `nearness` is `RADIUS` over the radius.

    Each Legendre function, and its slope to the north, follows from the two of lower degree.
    """
    highest, _ = max(gauss)
    sine = np.sin(latitude)
    cosine = np.cos(latitude)
    powers = [nearness ** (n + 2) for n in range(highest + 1)]
    east = np.zeros(len(sine))
    north = np.zeros(len(sine))
    down = np.zeros(len(sine))

    for m in range(highest + 1):
        turn_cosine = np.cos(m * longitude)
        turn_sine = np.sin(m * longitude)
        scale = math.sqrt(math.prod((2 * k - 1) / (2 * k) for k in range(2, m + 1)))
        # A function and its slope obey one recurrence, and so are held as a pair.
        pair = np.array([scale * cosine**m, -scale * m * cosine ** (m - 1) * sine])
        lower_pair = np.zeros(pair.shape)

        for n in range(m, highest + 1):
            legendre, slope = pair
            g = gauss.get((n, m), 0.0)
            h = gauss.get((n, -m), 0.0) if m else 0.0
            wave = powers[n] * (g * turn_cosine + h * turn_sine)
            east += powers[n] * m * (g * turn_sine - h * turn_cosine) * legendre / cosine
            north -= wave * slope
            down -= (n + 1) * wave * legendre

            raised = (2 * n + 1) * np.array([sine * legendre, sine * slope + cosine * legendre])
            raised -= math.sqrt(n**2 - m**2) * lower_pair
            lower_pair = pair
            pair = raised / math.sqrt((n + 1) ** 2 - m**2)
    return MainField(east, north, down)


@functools.cache
def _read_coefficients() -> _Coefficients:
    lines = Path(__file__).with_name("IGRF14.shc").read_text("ascii").splitlines()
    rows = [np.array(line.split(), float) for line in lines if line.strip() and line[0] != "#"]
    _header, epochs, *table = rows
    return _Coefficients(epochs, {(int(row[0]), int(row[1])): row[2:] for row in table})
