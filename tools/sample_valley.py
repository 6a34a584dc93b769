"""Write the made-up valley of the sample data, with one round of heads.

Run it as `python -m tools.sample_valley`.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from geostat_qgis.groundwater.flow.heads import solve_flow
from geostat_qgis.groundwater.flow.rivers import with_rivers

from .sample_files import write_feature, write_lines

WEST = 510_000
NORTH = 5_404_000
CELL = 25
SHAPE = (160, 120)
RECHARGE = 0.0005
BOTTOM = 80
BED = 15
NOISE = 0.02
WELLS = 45
# The catchment is the ellipse that fills the grid. The wells lie within this share of its axes.
MIDDLE = np.divide(SHAPE, 2)
WELL_REACH = 0.95


def coordinates(places: np.ndarray) -> list[list[float]]:
    """Return places (row, column) as pairs of x and y, in whole metres."""
    rows, columns = places.T
    points = np.column_stack([WEST + CELL * columns, NORTH - CELL * rows])
    return list(np.round(points).tolist())


def write_catchment() -> np.ndarray:
    """Write the catchment's outline, and return the mask of the cells inside it."""
    angles = np.linspace(0, 2 * np.pi, 49)
    outline = MIDDLE * (1 + np.column_stack([np.cos(angles), np.sin(angles)]))
    write_feature("valley_catchment", "Polygon", [coordinates(outline)], label="catchment")

    rows, columns = np.indices(SHAPE) + 0.5
    return np.hypot(rows / MIDDLE[0] - 1, columns / MIDDLE[1] - 1) < 1


def write_river() -> np.ndarray:
    """Write a river that winds south, and return its vertices as `with_rivers` takes them."""
    rows = np.linspace(0, SHAPE[0], 33)
    course = np.column_stack([rows, MIDDLE[1] + 14 * np.sin(rows / 25.5)])
    stages = np.round(100 - rows / 40, 2)
    vertices = [[x, y, stage] for (x, y), stage in zip(coordinates(course), stages)]
    write_feature("valley_river", "LineString", vertices, conductance=BED)
    return np.column_stack([course, stages, np.full(len(rows), BED)])


def main() -> None:
    """Write the catchment, the river, and the noisy steady heads in the wells."""
    catchment = write_catchment()
    river = write_river()
    aquifer = Aquifer(
        sides=np.full(2, CELL),
        active=catchment,
        thickness=np.ones(SHAPE),
        specific_storage=np.full(SHAPE, 0.1),
        fixed=np.full(SHAPE, np.nan),
        initial=None,
        recharge=np.full(SHAPE, RECHARGE),
    )
    aquifer = with_rivers(aquifer, [river]).with_bottom(np.full(SHAPE, BOTTOM, float))

    random = np.random.default_rng(5)
    field = gaussian_filter(random.normal(size=SHAPE), 12, mode="wrap")
    ln_k = np.log(6) + 0.8 * (field - field.mean()) / field.std()
    tries = random.uniform(-WELL_REACH, WELL_REACH, (4 * WELLS, 2))
    inside = tries[np.hypot(*tries.T) < WELL_REACH]
    places = MIDDLE * (1 + inside[:WELLS])

    true_heads, _ = solve_flow(aquifer, ln_k, Wells.none()).heads_at(places)
    heads = true_heads[:, 0] + random.normal(0, NOISE, WELLS)
    lines = ["x,y,well,head"]
    for number, ((x, y), head) in enumerate(zip(coordinates(places), heads), 1):
        lines.append(f"{x:.0f},{y:.0f},P{number},{head:.2f}")
    write_lines("valley_heads.csv", lines)


if __name__ == "__main__":
    main()
