"""Write the made-up magnetic survey of the sample data: `python -m tools.sample_magnetics`."""

import numpy as np
from osgeo import osr

from geostat_qgis.magnetics.main_field import main_field

from .magnetic_fields import Block, Sphere, uneven_survey
from .sample_files import write_lines, write_raster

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
LINES = 41
# How far north each tie line runs.
TIES = (500, 2200, 3900, 5600)
YEAR = 2024.5
# In the raw survey, this line is far too high, and this share of the readings are spikes.
HIGH_LINE = 21
SPIKE_SHARE = 0.01
# The lake is an ellipse that reaches this far east and west.
LAKE_RADIUS = 450


def anomaly(points: np.ndarray, inclination: float, declination: float = DECLINATION) -> np.ndarray:
    """Return the anomaly of all the bodies together, in nT."""
    return np.sum([body.anomaly(points, inclination, declination) for body in BODIES], axis=0)


def write_survey(random: np.random.Generator) -> None:
    """Write north-south lines, and tie lines that are each out of level."""
    stations = 201
    lines = list(uneven_survey(random, LINES, stations, SIDE))
    for north in TIES:
        lines.append(np.column_stack([np.linspace(0, SIDE, stations), np.full(stations, north)]))
    levels = np.append(np.zeros(LINES), random.normal(0, 15, len(TIES)))

    rows = ["x,y,line,anomaly"]
    for number, (points, level) in enumerate(zip(lines, levels), 1):
        points = np.round(points)
        readings = anomaly(points, INCLINATION) + level + random.normal(0, NOISE, len(points))
        for (x, y), reading in zip(points, readings):
            rows.append(f"{WEST + x:.0f},{SOUTH + y:.0f},{number},{reading:.1f}")
    write_lines("magnetic_survey.csv", rows)


def write_raw_survey(random: np.random.Generator) -> None:
    """Write the total field by longitude and latitude.

    It has spikes, a heading error and one line that is far too high.
    """
    stations = 151
    points = uneven_survey(random, LINES, stations, SIDE).reshape(-1, 2)
    lines = np.repeat(np.arange(LINES) + 1, stations)
    degrees = to_degrees(points)
    field = main_field(degrees, 0, YEAR)
    totals = field.intensity + anomaly(points, field.inclination.mean(), field.declination.mean())

    heading_error = 13 * (lines % 2)
    level_error = np.where(lines == HIGH_LINE, 200, 0)
    totals += heading_error + level_error + random.normal(0, 1, len(lines))
    is_spike = random.random(len(lines)) < SPIKE_SHARE
    totals += np.where(is_spike, random.uniform(500, 5000, len(lines)), 0)

    rows = ["lon,lat,line,total"]
    for (longitude, latitude), line, total in zip(degrees, lines, totals):
        rows.append(f"{longitude:.5f},{latitude:.5f},{line},{total:.1f}")
    write_lines("magnetometer.csv", rows)


def to_degrees(points: np.ndarray) -> np.ndarray:
    """Return the longitudes and latitudes of points that are counted from the survey's corner."""
    system = osr.SpatialReference()
    system.ImportFromEPSG(EPSG)
    globe = osr.SpatialReference()
    globe.SetFromUserInput("OGC:CRS84")
    places = (points + np.array([WEST, SOUTH])).tolist()
    return np.array(osr.CoordinateTransformation(system, globe).TransformPoints(places))[:, :2]


def write_grid(name: str, inclination: float, random: np.random.Generator) -> None:
    """Write the anomaly as a raster, with a lake that was not surveyed."""
    row, column = np.indices((SIDE // CELL, SIDE // CELL)) + 0.5
    points = np.stack([CELL * column, SIDE - CELL * row], axis=-1)
    cells = np.round(anomaly(points, inclination) + random.normal(0, NOISE / 2, row.shape))
    from_lake = np.hypot(points[..., 0] - 3300, 1.6 * (points[..., 1] - 2700))
    cells[from_lake < LAKE_RADIUS] = np.nan
    write_raster(name, cells, (WEST, CELL, 0, SOUTH + SIDE, 0, -CELL), EPSG, "Int16")


if __name__ == "__main__":
    generator = np.random.default_rng(6)
    write_survey(generator)
    write_grid("magnetic_anomaly.tif", INCLINATION, generator)
    write_grid("magnetic_pole.tif", 90, generator)
    write_raw_survey(generator)
