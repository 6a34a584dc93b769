"""Write the made-up magnetic survey of the sample data: `python -m tools.sample_magnetics`."""

import numpy as np
from osgeo import gdal, osr

from geostat_qgis.magnetics.main_field import main_field

from .magnetic_fields import Block, Sphere, uneven_survey
from .sample_files import FOLDER, write_raster

WEST = 497_000
SOUTH = 5_200_000
SIDE = 6000
CELL = 40
EPSG = 32633
INCLINATION = 55
DECLINATION = 12
NOISE = 4
BODIES = (
    Block(900, 2500, 3200, 5000, 140, 1200, 1.0),
    Block(3500, 5200, 3700, 4600, 200, 1400, 1.2),
    Block(1300, 4300, 1200, 1700, 160, 1200, 0.9),
    Sphere(5000, 2300, 400, 350),
)
TIES = (500, 2200, 3900, 5600)
YEAR = 2024.5


def anomaly(points: np.ndarray, inclination: float, declination: float = DECLINATION) -> np.ndarray:
    return np.sum([body.anomaly(points, inclination, declination) for body in BODIES], axis=0)


def write_survey(random: np.random.Generator) -> None:
    """North-south lines, and tie lines that are each out of level."""
    lines = list(uneven_survey(random, 41, 201, SIDE))
    levels = [0.0] * len(lines) + list(random.normal(0, 15, len(TIES)))
    lines += [np.column_stack([np.linspace(0, SIDE, 201), np.full(201, north)]) for north in TIES]
    rows = ["x,y,line,anomaly"]
    for number, (points, level) in enumerate(zip(lines, levels), 1):
        points = np.round(points)
        values = anomaly(points, INCLINATION) + level + random.normal(0, NOISE, len(points))
        rows += [
            f"{WEST + x:.0f},{SOUTH + y:.0f},{number},{value:.1f}"
            for (x, y), value in zip(points, values)
        ]
    (FOLDER / "magnetic_survey.csv").write_text("\n".join(rows) + "\n", "utf-8")


def write_raw_survey(random: np.random.Generator) -> None:
    """The total field by longitude and latitude, with spikes, a heading error and one line that is far too high."""
    points = uneven_survey(random, 41, 151, SIDE).reshape(-1, 2)
    line = np.repeat(np.arange(41) + 1, 151)
    system = osr.SpatialReference()
    globe = osr.SpatialReference()
    system.ImportFromEPSG(EPSG)
    globe.SetFromUserInput("OGC:CRS84")
    places = (points + np.array([WEST, SOUTH])).tolist()
    degrees = np.array(osr.CoordinateTransformation(system, globe).TransformPoints(places))[:, :2]
    field = main_field(degrees, 0, YEAR)
    values = field.intensity + anomaly(points, field.inclination.mean(), field.declination.mean())
    values += 13 * (line % 2) + 200 * (line == 21) + random.normal(0, 1, len(line))
    values += (random.random(len(line)) < 0.01) * random.uniform(500, 5000, len(line))
    rows = [
        f"{lon:.5f},{lat:.5f},{number},{value:.1f}"
        for (lon, lat), number, value in zip(degrees, line, values)
    ]
    (FOLDER / "magnetometer.csv").write_text(
        "\n".join(["lon,lat,line,total", *rows]) + "\n", "utf-8"
    )


def write_grid(name: str, inclination: float, random: np.random.Generator) -> None:
    """Write the anomaly as a raster, with a lake that was not surveyed."""
    row, column = np.indices((SIDE // CELL, SIDE // CELL)) + 0.5
    points = np.stack([CELL * column, SIDE - CELL * row], axis=-1)
    cells = np.round(anomaly(points, inclination) + random.normal(0, NOISE / 2, row.shape))
    cells[np.hypot(points[..., 0] - 3300, 1.6 * (points[..., 1] - 2700)) < 450] = np.nan
    write_raster(name, cells, (WEST, CELL, 0, SOUTH + SIDE, 0, -CELL), EPSG, gdal.GDT_Int16)


if __name__ == "__main__":
    generator = np.random.default_rng(6)
    write_survey(generator)
    write_grid("magnetic_anomaly.tif", INCLINATION, generator)
    write_grid("magnetic_pole.tif", 90, generator)
    write_raw_survey(generator)
