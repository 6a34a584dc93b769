"""Write the made-up boreholes of the sample data: `python3 -m tools.sample_boreholes`."""

from __future__ import annotations

import numpy as np

from geostat_qgis.boreholes.deviation import Survey

from .sample_files import write_feature, write_lines, write_raster
from .sample_wells import spread_points

CORNER = np.array([512_000, 5_402_000])
WIDTH = 800
HEIGHT = 600
CELL = 10
HOLES = 28
INCLINED = (5, 11, 17)
# The collars keep this far from the site's edge, and the ground reaches so many cells beyond it.
MARGIN = 20
MARGIN_CELLS = 2
# The ground is logged at so many depths in each metre.
LOGS_PER_METRE = 10
# The mean depths at which the loam ends and the gravel starts, and that of the most clay.
LOAM_DEPTH = 2.6
GRAVEL_DEPTH = 19
CLAY_DEPTH = 11
# A smooth field is the sum of so many waves.
WAVES = 300
HEADERS = {
    "collars": "hole,x,y,elevation",
    "surveys": "hole,depth,azimuth,dip",
    "beds": "hole,from,to,sediment",
    "assays": "hole,from,to,nitrate",
}


def ground(points: np.ndarray) -> np.ndarray:
    """Return the elevation of a terrace that slopes down to a hollow."""
    east, north = points.T[:2]
    return np.asarray(118 - 0.009 * east + 0.004 * north + 2.5 * np.cos(east / 130 + north / 260))


def field(seed: int, points: np.ndarray, length: float, thickness: float) -> np.ndarray:
    """Return a smooth field of variance 1 at points (east, north, depth below the ground)."""
    random = np.random.default_rng(seed)
    waves = 2 * random.normal(size=(3, WAVES)) / np.array([[length], [length], [thickness]])
    phases = random.uniform(0, 7, WAVES)
    return np.asarray(np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(WAVES / 2))


def sediments(points: np.ndarray) -> np.ndarray:
    """Return the sediments: loam over sand with lenses of clay, which coarsens into gravel."""
    depth = points[:, 2]
    coarseness = depth + 3.5 * field(1, points, 300, 9)
    clay_threshold = 0.5 + np.abs(depth - CLAY_DEPTH) / 14
    loam_base = LOAM_DEPTH + 0.7 * field(3, points, 300, 30)

    names = np.where(coarseness > GRAVEL_DEPTH, "gravel", "sand").astype(object)
    names[field(2, points, 160, 3) > clay_threshold] = "clay"
    names[depth < loam_base] = "loam"
    return names


def nitrate(points: np.ndarray) -> np.ndarray:
    """Return a lognormal concentration that falls with depth."""
    trend = 3.6 - points[:, 2] / 14
    return np.exp(trend + 0.5 * field(4, points, 260, 7) + 0.2 * field(5, points, 60, 2))


def stations_of(number: int, length: int) -> np.ndarray:
    """Return a hole's survey, as rows of depth, azimuth and dip."""
    if number not in INCLINED:
        return np.array([[0, 0, -90]])
    azimuth = 40 * number % 360
    return np.array([[0, azimuth, -60], [length, azimuth + 8, -54]])


def logged_points(
    collar: np.ndarray, height: float, stations: np.ndarray, length: int
) -> np.ndarray:
    """Return the points (east, north, depth below the ground) at which a hole is logged."""
    step = 1 / LOGS_PER_METRE
    depths, azimuths, dips = stations.T
    offsets = Survey.of(depths, azimuths, 90 + dips).offsets(np.arange(step / 2, length, step))
    points = offsets + np.append(collar, -height)
    points[:, 2] += ground(points)
    return points


def bed_rows(name: str, logged: np.ndarray) -> list[str]:
    """Return a row of the table for each run of one sediment."""
    starts = np.flatnonzero(np.append(True, logged[1:] != logged[:-1]))
    ends = [*starts[1:], len(logged)]
    return [
        f"{name},{start / LOGS_PER_METRE:g},{end / LOGS_PER_METRE:g},{logged[start]}"
        for start, end in zip(starts, ends)
    ]


def write_holes(collars: np.ndarray, random: np.random.Generator) -> None:
    """Drill a hole from each collar, and write the four tables."""
    tables = {table: [header] for table, header in HEADERS.items()}
    for number, (collar, height) in enumerate(zip(collars, ground(collars).round(1))):
        name = f"BH{number + 1:02}"
        east, north = CORNER + collar
        tables["collars"].append(f"{name},{east:.0f},{north:.0f},{height}")

        length = int(random.integers(22, 31))
        stations = stations_of(number, length)
        tables["surveys"] += [f"{name},{depth},{azimuth},{dip}" for depth, azimuth, dip in stations]

        points = logged_points(collar, height, stations, length)
        tables["beds"] += bed_rows(name, sediments(points))
        for metre, mean in enumerate(nitrate(points).reshape(-1, LOGS_PER_METRE).mean(axis=1)):
            assay = mean * random.lognormal(0, 0.08)
            tables["assays"].append(f"{name},{metre},{metre + 1},{assay:.1f}")

    for table, rows in tables.items():
        write_lines(f"boreholes_{table}.csv", rows)


def write_ground() -> None:
    """Write the terrace as a raster."""
    shape = (HEIGHT // CELL + 2 * MARGIN_CELLS, WIDTH // CELL + 2 * MARGIN_CELLS)
    rows, columns = np.indices(shape) + 0.5 - MARGIN_CELLS
    centres = np.array([CELL * columns, HEIGHT - CELL * rows]).T
    west = float(CORNER[0] - MARGIN_CELLS * CELL)
    north = float(CORNER[1] + HEIGHT + MARGIN_CELLS * CELL)
    transform = (west, CELL, 0, north, 0, -CELL)
    write_raster("boreholes_ground.tif", ground(centres).round(2), transform, 32632)


def write_line(collars: np.ndarray) -> None:
    """Write a line of section from west to east, through the holes nearest to the middle."""
    nearest = []
    for east in np.linspace(0, WIDTH, 7):
        distances = np.hypot(*(collars - [east, HEIGHT / 2]).T)
        nearest.append(collars[distances.argmin()])
    write_feature("boreholes_line", "LineString", (CORNER + np.unique(nearest, axis=0)).tolist())


def main() -> None:
    """Write the holes, the ground and a line of section."""
    random = np.random.default_rng(5)
    collars = spread_points(HOLES, random, np.array([WIDTH, HEIGHT]) - 2 * MARGIN) + MARGIN
    write_holes(collars, random)
    write_ground()
    write_line(collars)


if __name__ == "__main__":
    main()
