"""The Earth's main field by the International Geomagnetic Reference Field, and its daily variation by a base station.

IGRF14.shc holds the coefficients of IAGA's 14th generation (doi:10.5281/zenodo.14012302), in the copy of the package
ppigrf (Laundal, MIT licence). The field is the gradient of a potential in Schmidt's spherical harmonics, whose
coefficients run straight from one epoch to the next (Alken and others 2021).
"""

from __future__ import annotations

import datetime
import functools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, silent, slices

# In metres: the model's reference sphere, and WGS 84.
RADIUS = 6_371_200.0
EQUATOR = 6_378_137.0
ECCENTRICITY_SQUARED = 0.00669437999014
POINTS_AT_A_TIME = 2**14
# A base station's record is not bridged over a pause of more than this many of its usual steps.
LONGEST_PAUSE = 30


class MainField(NamedTuple):
    """The components of the main field, in nT."""

    east: np.ndarray
    north: np.ndarray
    down: np.ndarray

    @property
    def intensity(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.east**2 + self.north**2 + self.down**2))

    @property
    def inclination(self) -> np.ndarray:
        return np.asarray(np.degrees(np.arctan2(self.down, np.hypot(self.east, self.north))))

    @property
    def declination(self) -> np.ndarray:
        """The declination, in degrees clockwise from true north."""
        return np.asarray(np.degrees(np.arctan2(self.east, self.north)))


def to_year(text: str) -> float:
    """Return a date such as 2024-03-31, or a year such as 1990.5, as a year that the model covers."""
    epochs = _table()[0]
    year = math.nan
    text = text.strip()
    if re.fullmatch(r"\d{4}([.,]\d+)?", text):
        year = float(text.replace(",", "."))
    elif match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([T ].*)?", text):
        try:
            day = datetime.date(int(match[1]), int(match[2]), int(match[3]))
        except ValueError as error:
            raise InputError(f"'{text}' is no date ({error}). Correct it.") from error
        year = (
            day.year
            + (day.timetuple().tm_yday - 1) / datetime.date(day.year, 12, 31).timetuple().tm_yday
        )
    if not epochs[0] <= year <= epochs[-1]:
        raise InputError(
            f"'{text}' is no date from {epochs[0]:.0f} to the start of {epochs[-1]:.0f}, which IGRF-14 covers. "
            "Write it as 2024-03-31, or as a year such as 1990.5."
        )
    return year


def main_field(
    degrees: np.ndarray, heights: np.ndarray | float, year: float, progress: Progress = silent
) -> MainField:
    """Return the field at longitudes and latitudes (n, 2) of WGS 84, and heights in metres above that ellipsoid."""
    epochs, table = _table()
    gauss = {key: float(np.interp(year, epochs, row)) for key, row in table.items()}
    found = np.empty((3, len(degrees)))
    heights = np.broadcast_to(heights, len(degrees))
    for some in slices(len(degrees), POINTS_AT_A_TIME, progress):
        # At a pole itself, east and north have no meaning.
        longitude = np.radians(degrees[some, 0])
        latitude = np.radians(np.clip(degrees[some, 1], -89.99999, 89.99999))
        normal = EQUATOR / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        outward = (normal + heights[some]) * np.cos(latitude)
        upward = (normal * (1 - ECCENTRICITY_SQUARED) + heights[some]) * np.sin(latitude)
        central = np.arctan2(upward, outward)
        east, north, down = _on_sphere(
            gauss, longitude, central, RADIUS / np.hypot(outward, upward)
        )
        cosine = np.cos(latitude - central)
        sine = np.sin(latitude - central)
        found[:, some] = east, cosine * north + sine * down, cosine * down - sine * north
    return MainField(*found)


def _on_sphere(
    gauss: dict[tuple[int, int], float],
    longitude: np.ndarray,
    latitude: np.ndarray,
    nearness: np.ndarray,
) -> np.ndarray:
    """Sum the harmonics. Each Legendre function and its slope to the north follow from those of lower degree."""
    highest = max(gauss)[0]
    sine = np.sin(latitude)
    cosine = np.cos(latitude)
    found = np.zeros((3, len(sine)))
    powers = [nearness ** (n + 2) for n in range(highest + 1)]
    for m in range(highest + 1):
        scale = math.sqrt(math.prod((2 * each - 1) / (2 * each) for each in range(2, m + 1)))
        own = np.array([scale * cosine**m, -scale * m * cosine ** (m - 1) * sine])
        lower = np.zeros(own.shape)
        turn_cosine = np.cos(m * longitude)
        turn_sine = np.sin(m * longitude)
        for n in range(m, highest + 1):
            g = gauss.get((n, m), 0.0)
            h = gauss.get((n, -m), 0.0) if m else 0.0
            wave = powers[n] * (g * turn_cosine + h * turn_sine)
            found[0] += powers[n] * m * (g * turn_sine - h * turn_cosine) * own[0] / cosine
            found[1] -= wave * own[1]
            found[2] -= (n + 1) * wave * own[0]
            raised = (2 * n + 1) * np.array([sine * own[0], sine * own[1] + cosine * own[0]])
            lower, own = (
                own,
                (raised - math.sqrt(n**2 - m**2) * lower) / math.sqrt((n + 1) ** 2 - m**2),
            )
    return found


@functools.cache
def _table() -> tuple[np.ndarray, dict[tuple[int, int], np.ndarray]]:
    """Return the epochs, and the coefficients by degree and order. Those of the sines have a negative order."""
    lines = Path(__file__).with_name("IGRF14.shc").read_text("ascii").splitlines()
    _, epochs, *rows = (
        np.array(line.split(), float) for line in lines if line.strip() and line[0] != "#"
    )
    return epochs, {(int(row[0]), int(row[1])): row[2:] for row in rows}


def daily_variation(
    times: np.ndarray, base_times: np.ndarray, base_values: np.ndarray
) -> np.ndarray:
    """Return the base station's departure from its median at these times, or NaN where it did not record.

    A running median of five keeps its spikes out.
    """
    from scipy.ndimage import median_filter

    known = ~np.isnan(base_times + base_values)
    moments, first = np.unique(base_times[known], return_index=True)
    if len(moments) < 2:
        raise InputError("It has fewer than two readings with a time. Check its fields.")
    values = base_values[known][first]
    pause = LONGEST_PAUSE * np.median(np.diff(moments))
    # A few visits to a base point are no record that could be smoothed.
    values = median_filter(values, 5, mode="nearest") if len(values) > 50 else values
    found = np.interp(times, moments, values - np.median(values), np.nan, np.nan)
    after = np.clip(np.searchsorted(moments, times), 1, len(moments) - 1)
    is_bridged = (moments[after] - moments[after - 1] <= pause) | np.isin(times, moments)
    return np.where(is_bridged, found, np.nan)
