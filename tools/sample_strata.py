"""Write the made-up faulted strata of the sample data: `python3 -m tools.sample_strata`."""

from __future__ import annotations

import numpy as np

from .sample_boreholes import field
from .sample_files import write_feature, write_lines, write_raster
from .sample_wells import spread_points

CORNER = np.array([530_000, 5_410_000])
WIDTH = 3000
HEIGHT = 2000
CELL = 25
WELLS = 56
# The wells keep this far from the area's edge, and the ground reaches so many cells beyond it.
MARGIN = 40
MARGIN_CELLS = 2
UNITS = ("Till", "Marl", "Sandstone", "Coal", "Shale", "Limestone")
FAULT = np.array([[1350, -400], [1600, 900], [1950, 2400]])
THROW = 45
# The wells are between these depths.
SHALLOWEST = 70
DEEPEST = 210


def smooth(seed: int, points: np.ndarray, length: float) -> np.ndarray:
    """Return a field of about variance 1 at points in plan, with some finer waves on it."""
    in_space = np.column_stack([points, np.zeros(len(points))])
    return field(seed, in_space, length, 1) + 0.15 * field(seed + 10, in_space, length / 4, 1)


def ground(points: np.ndarray) -> np.ndarray:
    """Return the elevation of rolling land with a valley in its west."""
    east, north = points.T
    valley = np.exp(-(((east - 650 - 150 * np.sin(north / 500)) / 260) ** 2))
    return np.asarray(240 + 5 * smooth(11, points, 700) - 42 * valley)


def tops(points: np.ndarray) -> np.ndarray:
    """Return the top of each unit. The till lies on eroded beds, and the coal pinches out."""
    east, north = points.T
    is_thrown = east > np.interp(north, FAULT[:, 1], FAULT[:, 0])
    sandstone = 228 - 0.014 * east + 0.008 * north + 9 * smooth(12, points, 1300)
    thicknesses = [
        np.zeros(len(points)),
        28 + 4 * smooth(13, points, 1200),
        np.maximum(12 - 0.0065 * east + 2 * smooth(14, points, 900), 0),
        34 + 5 * smooth(15, points, 1200),
    ]
    bedrock = sandstone - THROW * is_thrown - np.cumsum(thicknesses, axis=0)
    rockhead = ground(points) - 7 - 1.5 * smooth(16, points, 700)
    return np.vstack([ground(points), rockhead, np.minimum(bedrock, rockhead)])


def write_tops(collars: np.ndarray, random: np.random.Generator) -> None:
    """Write a row for each unit that a well enters, with its depth below the collar."""
    rows = ["well,x,y,collar,td,formation,depth"]
    for number, (collar, column) in enumerate(zip(collars, tops(collars).T), 1):
        depths = (column[0] - column).round(1)
        end = int(random.integers(SHALLOWEST, DEEPEST))
        east, north = CORNER + collar
        well = f"S{number:02},{east:.0f},{north:.0f},{column[0]:.1f},{end}"
        for unit, top, base in zip(UNITS, depths, [*depths[1:], np.inf]):
            if top < min(base, end):
                rows.append(f"{well},{unit},{top:g}")
    write_lines("strata_tops.csv", rows)


def write_ground() -> None:
    """Write the land as a raster."""
    shape = (HEIGHT // CELL + 2 * MARGIN_CELLS, WIDTH // CELL + 2 * MARGIN_CELLS)
    rows, columns = np.indices(shape).reshape(2, -1) + 0.5 - MARGIN_CELLS
    cells = ground(np.column_stack([CELL * columns, HEIGHT - CELL * rows])).reshape(shape)
    west = float(CORNER[0] - MARGIN_CELLS * CELL)
    north = float(CORNER[1] + HEIGHT + MARGIN_CELLS * CELL)
    write_raster("strata_ground.tif", cells.round(1), (west, CELL, 0, north, 0, -CELL), 32632)


def main() -> None:
    """Write the tops, the ground, the fault and a line of section across it."""
    random = np.random.default_rng(3)
    collars = spread_points(WELLS, random, np.array([WIDTH, HEIGHT]) - 2 * MARGIN) + MARGIN
    write_tops(collars.round(), random)
    write_ground()
    write_feature("strata_fault", "LineString", (CORNER + FAULT).tolist())
    line = np.array([[100, 1050], [2900, 950]])
    write_feature("strata_line", "LineString", (CORNER + line).tolist())


if __name__ == "__main__":
    main()
