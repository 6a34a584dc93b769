"""Write the made-up weather of the sample data: stations in hills, their ground and districts.

Run it as `python -m tools.sample_weather`.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.networks import waves

from .sample_files import write_features, write_lines, write_raster

NORTH_WEST = np.array([480_000, 5_345_000])
CELL = 500
SHAPE = (90, 120)
DATES = np.arange("2024-04-01", "2024-06-01", dtype="datetime64[D]")
DAYS = np.arange(len(DATES), dtype=float)
# The stations stand on a loose grid of so many rows and columns.
STATIONS = (5, 6)
# The corners of each district, in km to the east and the south.
DISTRICTS = {
    "Northwest": [(0, 0), (27, 0), (31, 12), (26, 23), (0, 20)],
    "Northeast": [(27, 0), (60, 0), (60, 25), (42, 28), (26, 23), (31, 12)],
    "Southwest": [(0, 20), (26, 23), (22, 34), (25, 45), (0, 45)],
    "Southeast": [(26, 23), (42, 28), (60, 25), (60, 45), (25, 45), (22, 34)],
}


def make_ground(random: np.random.Generator) -> np.ndarray:
    """Return a plain in the west and hills in the east, with a valley through them."""
    south, east = np.indices(SHAPE) / SHAPE[1]
    roughness = sum(size * gaussian_filter(random.normal(size=SHAPE), size) for size in (2, 5, 5))
    hills = 1 / (1 + np.exp(-9 * (east - 0.3 * south - 0.35)))
    valley = np.exp(-(((south - 0.4 - 0.07 * np.sin(9 * east)) / 0.07) ** 2))
    return np.asarray(np.round(200 + hills * (1 - 0.75 * valley) * (850 + 260 * roughness)))


def with_gaps(random: np.random.Generator, readings: np.ndarray) -> np.ndarray:
    """Take out single days, two long runs, a station's first weeks and another's last."""
    is_gap = random.random(readings.shape) < 0.04
    is_gap[3, 18:32] = is_gap[20, 35:47] = is_gap[11, :20] = is_gap[24, 48:] = True
    return np.where(is_gap, np.nan, readings)


def make_temperatures(
    random: np.random.Generator, places: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """Return a spring's daily means, with a slipped decimal point, a jump and a drift."""
    lapse_rates = 0.006 + 0.001 * waves(random, places[:1], DAYS, 1, 2)
    readings = 9 + DAYS / 7 + 2.6 * waves(random, places, DAYS, 5, 3)
    readings += random.normal(0, 0.35, (len(places), 1)) - heights[:, None] * lapse_rates
    readings += 0.2 * waves(random, places, DAYS, 1e-4, 5) + random.normal(0, 0.2, readings.shape)
    readings[14, 44] /= 10
    readings[7, 34:] += 3
    readings[27] -= np.interp(DAYS, [15, 60], [0, 4])
    return with_gaps(random, readings)


def make_rain(random: np.random.Generator, places: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Return daily rain, of which the hills get more."""
    fronts = np.maximum(waves(random, places, DAYS, 2, 1.2) - 0.1, 0) ** 1.5
    catch = (1 + heights[:, None] / 1000) * random.lognormal(0, 0.15, fronts.shape)
    return with_gaps(random, 6 * fronts * catch)


def write_stations(random: np.random.Generator, ground: np.ndarray) -> None:
    """Write the temperatures with a row for each reading, and the rain with a column a day."""
    nodes = np.indices(STATIONS).reshape(2, -1).T
    cells = ((nodes + random.uniform(0.1, 0.9, nodes.shape)) / STATIONS * SHAPE).astype(int)
    heights = ground[tuple(cells.T)]
    places = NORTH_WEST + CELL * (cells[:, ::-1] + 0.5) * [1, -1]
    stations = [
        f"S{number:02d},{x:.0f},{y:.0f},{height:.0f}"
        for number, ((x, y), height) in enumerate(zip(places, heights), 1)
    ]

    lines = ["station,x,y,elevation,date,temperature"]
    for station, record in zip(stations, make_temperatures(random, places, heights)):
        is_read = ~np.isnan(record)
        lines += [f"{station},{day},{z:.1f}" for day, z in zip(DATES[is_read], record[is_read])]
    write_lines("weather_temperature.csv", lines)

    lines = [",".join(["station,x,y,elevation", *map(str, DATES)])]
    for station, record in zip(stations, make_rain(random, places, heights)):
        lines.append(",".join([station, *("" if np.isnan(z) else f"{z:.1f}" for z in record)]))
    write_lines("weather_rain.csv", lines)


def main() -> None:
    """Write the ground, the districts and the two tables."""
    random = np.random.default_rng(5)
    ground = make_ground(random)
    west, north = NORTH_WEST.tolist()
    write_raster("weather_ground.tif", ground, (west, CELL, 0, north, 0, -CELL), 32632)
    rings = {
        name: NORTH_WEST + np.array([*corners, corners[0]]) * [1000, -1000]
        for name, corners in DISTRICTS.items()
    }
    shapes = [([ring[::-1].tolist()], {"name": name}) for name, ring in rings.items()]
    write_features("weather_districts", "Polygon", shapes)
    write_stations(random, ground)


if __name__ == "__main__":
    main()
