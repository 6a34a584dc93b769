"""Write the made-up boreholes of the sample data: `python3 -m tools.sample_boreholes`."""

from __future__ import annotations

import numpy as np

from geostat_qgis.boreholes.deviation import Survey

from .sample_files import FOLDER, write_feature, write_raster
from .sample_wells import spread_points

CORNER = np.array([512_000, 5_402_000])
WIDTH = 800
HEIGHT = 600
CELL = 10
HOLES = 28
INCLINED = (5, 11, 17)


def ground(points: np.ndarray) -> np.ndarray:
    """A terrace that slopes down to a hollow."""
    east, north = points.T[:2]
    return np.asarray(118 - 0.009 * east + 0.004 * north + 2.5 * np.cos(east / 130 + north / 260))


def field(seed: int, points: np.ndarray, length: float, thickness: float) -> np.ndarray:
    """Smooth, with a variance of 1, at points (east, north, depth below the ground)."""
    random = np.random.default_rng(seed)
    waves = 2 * random.normal(size=(3, 300)) / np.array([[length], [length], [thickness]])
    return np.asarray(np.cos(points @ waves + random.uniform(0, 7, 300)).sum(axis=1) / np.sqrt(150))


def sediments(points: np.ndarray) -> np.ndarray:
    """A cover of loam over sand with lenses of clay, which coarsens into gravel."""
    depth = points[:, 2]
    found = np.where(depth + 3.5 * field(1, points, 300, 9) > 19, "gravel", "sand").astype(object)
    found[field(2, points, 160, 3) > 0.5 + np.abs(depth - 11) / 14] = "clay"
    found[depth < 2.6 + 0.7 * field(3, points, 300, 30)] = "loam"
    return found


def main() -> None:
    random = np.random.default_rng(5)
    collars = spread_points(HOLES, random, np.array([WIDTH, HEIGHT]) - 40) + 20
    tables = {
        "collars": ["hole,x,y,elevation"],
        "surveys": ["hole,depth,azimuth,dip"],
        "beds": ["hole,from,to,sediment"],
        "assays": ["hole,from,to,nitrate"],
    }
    for number, (place, height) in enumerate(zip(collars, ground(collars).round(1))):
        name = f"BH{number + 1:02}"
        length = int(random.integers(22, 31))
        stations = np.array(
            [[0, 40 * number % 360, -60], [length, 40 * number % 360 + 8, -54]]
            if number in INCLINED
            else [[0, 0, -90]]
        )
        depths = np.arange(0.05, length, 0.1)
        points = Survey.of(stations[:, 0], stations[:, 1], 90 + stations[:, 2]).offsets(
            depths
        ) + np.append(place, -height)
        points[:, 2] += ground(points)
        found = sediments(points)
        starts = np.flatnonzero(np.append(True, found[1:] != found[:-1]))
        nitrate = np.exp(
            3.6 - points[:, 2] / 14 + 0.5 * field(4, points, 260, 7) + 0.2 * field(5, points, 60, 2)
        )
        tables["collars"].append(
            f"{name},{(CORNER + place)[0]:.0f},{(CORNER + place)[1]:.0f},{height}"
        )
        tables["surveys"] += [f"{name},{depth},{azimuth},{dip}" for depth, azimuth, dip in stations]
        tables["beds"] += [
            f"{name},{a / 10:g},{b / 10:g},{found[a]}"
            for a, b in zip(starts, [*starts[1:], len(depths)])
        ]
        tables["assays"] += [
            f"{name},{n},{n + 1},{each * random.lognormal(0, 0.08):.1f}"
            for n, each in enumerate(nitrate.reshape(-1, 10).mean(axis=1))
        ]
    for name, rows in tables.items():
        (FOLDER / f"boreholes_{name}.csv").write_text("\n".join([*rows, ""]), "ascii")
    centres = (np.indices((HEIGHT // CELL + 4, WIDTH // CELL + 4))[::-1].T - 1.5) * [
        CELL,
        -CELL,
    ] + [0, HEIGHT]
    transform = (CORNER[0] - 2 * CELL, CELL, 0, CORNER[1] + HEIGHT + 2 * CELL, 0, -CELL)
    write_raster(
        "boreholes_ground.tif", ground(centres).round(2), list(map(float, transform)), 32632
    )
    nearest = [
        collars[np.hypot(*(collars - [east, 300]).T).argmin()] for east in np.linspace(0, WIDTH, 7)
    ]
    write_feature("boreholes_line", "LineString", (CORNER + np.unique(nearest, axis=0)).tolist())


if __name__ == "__main__":
    main()
