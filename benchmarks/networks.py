"""Networks of stations: made-up ones, whose readings are known at every time, and real ones."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

WIDTH = 100_000


class Network(NamedTuple):
    """Places in metres, times in days, readings as (stations, times), and the stations' heights."""

    places: np.ndarray
    times: np.ndarray
    readings: np.ndarray
    heights: np.ndarray | None = None


def waves(
    random: np.random.Generator, places: np.ndarray, times: np.ndarray, reach: float, memory: float
) -> np.ndarray:
    """Return a field of variance 1 that fades over a share of the width and so many days."""
    correlation = np.exp(-cdist(places, places) / (reach * WIDTH))
    field = np.linalg.cholesky(correlation) @ random.normal(size=(len(places), len(times)))
    for number, lasting in enumerate(np.exp(-np.diff(times) / memory), 1):
        fresh = np.sqrt(1 - lasting**2) * field[:, number]
        field[:, number] = lasting * field[:, number - 1] + fresh
    return np.asarray(field)


def temperatures(random: np.random.Generator, stations: int, times: np.ndarray) -> Network:
    """Return seasons and weather, a lapse rate that changes, and each site's own climate."""
    places = random.uniform(0, WIDTH, (stations, 2))
    heights = random.gamma(2, 200, stations)
    lapse_rates = 0.006 + 0.001 * waves(random, places[:1], times, 1, 2)
    readings = 12 - 9 * np.cos(2 * np.pi * times / 365) - heights[:, None] * lapse_rates
    readings += 3 * waves(random, places, times, 10, 3) + random.normal(0, 0.8, (stations, 1))
    readings += 0.3 * waves(random, places, times, 1e-4, 8) + random.normal(0, 0.3, readings.shape)
    return Network(places, times, readings, heights)


def rain(random: np.random.Generator, stations: int, times: np.ndarray) -> Network:
    """Return fronts that leave most days dry, and showers that hit single gauges."""
    places = random.uniform(0, WIDTH, (stations, 2))
    fronts = np.maximum(waves(random, places, times, 3, 1.2) - 0.3, 0) ** 1.6
    catch = random.lognormal(0, 0.2, (stations, 1)) * random.lognormal(0, 0.2, fronts.shape)
    showers = (random.random(fronts.shape) < 0.004) * random.exponential(12, fronts.shape)
    return Network(places, times, np.round(10 * fronts * catch + showers, 1))


def dust(random: np.random.Generator, stations: int, times: np.ndarray) -> Network:
    """Return lognormal concentrations."""
    places = random.uniform(0, WIDTH, (stations, 2))
    logarithms = 0.7 * waves(random, places, times, 2, 2) + random.normal(3, 0.4, (stations, 1))
    return Network(places, times, random.lognormal(logarithms, 0.25))


def heads(random: np.random.Generator, stations: int, times: np.ndarray) -> Network:
    """Return slow water tables, each of which follows the seasons by its own measure and delay."""
    places = random.uniform(0, WIDTH, (stations, 2))
    delays = random.normal(0, 15, (stations, 1))
    shared = np.sin(2 * np.pi * (times - delays) / 365) + waves(random, places, times, 2, 400)
    readings = random.lognormal(0, 0.5, (stations, 1)) * shared + random.normal(80, 9, delays.shape)
    readings += 0.2 * waves(random, places, times, 1e-4, 200)
    return Network(places, times, random.normal(readings, 0.02))


def water_table(random: np.random.Generator, stations: int, times: np.ndarray) -> Network:
    """Return heads whose lasting relief is far larger than their changes."""
    places = random.uniform(0, WIDTH, (stations, 2))
    relief = 10 * waves(random, places, times[:1], 1, 1)
    changes = np.sin(2 * np.pi * times / 365) + waves(random, places, times, 0.5, 200)
    return Network(places, times, random.normal(50 + relief + changes, 0.05))


def read_networks(folder: Path) -> Iterator[tuple[str, Network]]:
    """Yield each days_NAME.csv, whose rows have a name, x and y in km, and a reading a day."""
    for path in sorted(folder.glob("days_*.csv")):
        names = path.read_text().split("\n", 1)[0].split(",")
        table = np.genfromtxt(path, delimiter=",", skip_header=1)
        is_day = [name[:1].isdigit() for name in names]
        table = table[np.isfinite(table[:, is_day]).any(axis=1)]
        table = table[np.unique(table[:, 1:3], axis=0, return_index=True)[1]]
        times = np.array(names)[is_day].astype("datetime64[D]").astype(float)
        yield path.stem[len("days_") :], Network(1000 * table[:, 1:3], times, table[:, is_day])


def hide(random: np.random.Generator, readings: np.ndarray) -> np.ndarray:
    """Mark a twentieth of the readings, and a run of up to 14 at every other station."""
    stations, times = readings.shape
    hidden = random.random(readings.shape) < 0.05
    length = min(14, times // 4)
    for station in range(0, stations, 2):
        start = random.integers(times - length + 1)
        hidden[station, start : start + length] = True
    is_read = ~np.isnan(readings)
    has_others = (is_read & ~hidden).any(axis=1, keepdims=True)
    return np.asarray(hidden & is_read & has_others)
