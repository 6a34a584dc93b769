"""Write the made-up valley of the sample data, with one round of heads: `python -m tools.sample_valley`."""

import numpy as np
from scipy.ndimage import gaussian_filter

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from geostat_qgis.groundwater.flow.heads import solve_flow
from geostat_qgis.groundwater.flow.rivers import with_rivers

from .sample_files import FOLDER, write_feature

WEST = 510_000
NORTH = 5_404_000
CELL = 25
SHAPE = (160, 120)
RECHARGE = 0.0005
BOTTOM = 80
BED = 15
NOISE = 0.02
WELLS = 45


def coordinates(places: np.ndarray) -> list[list[float]]:
    return list(np.round((WEST, NORTH) + CELL * places[:, ::-1] * (1, -1)).tolist())


def main() -> None:
    random = np.random.default_rng(5)
    middle = np.divide(SHAPE, 2)
    even = np.ones(SHAPE)
    field = gaussian_filter(random.normal(size=SHAPE), 12, mode="wrap")
    angles = np.linspace(0, 2 * np.pi, 49)
    outline = middle * (1 + np.column_stack([np.cos(angles), np.sin(angles)]))
    write_feature("valley_catchment", "Polygon", [coordinates(outline)], label="catchment")
    rows = np.linspace(0, SHAPE[0], 33)
    course = np.column_stack([rows, middle[1] + 14 * np.sin(rows / 25.5)])
    stages = np.round(100 - rows / 40, 2)
    write_feature(
        "valley_river",
        "LineString",
        [[*xy, z] for xy, z in zip(coordinates(course), stages)],
        conductance=BED,
    )

    active = np.hypot(*((np.indices(SHAPE).T + 0.5) / middle - 1).T) < 1
    aquifer = Aquifer(
        np.full(2, CELL), active, even, 0.1 * even, np.nan * even, None, recharge=RECHARGE * even
    )
    aquifer = with_rivers(aquifer, [np.column_stack([course, stages, 0 * rows + BED])]).with_bottom(
        BOTTOM * even
    )
    places = random.uniform(-0.95, 0.95, (4 * WELLS, 2))
    places = middle * (1 + places[np.hypot(*places.T) < 0.95][:WELLS])
    flow = solve_flow(aquifer, np.log(6) + 0.8 * (field - field.mean()) / field.std(), Wells.none())
    heads = flow.heads_at(places)[0][:, 0] + random.normal(0, NOISE, WELLS)
    lines = [
        f"{x:.0f},{y:.0f},P{n},{head:.2f}"
        for n, ((x, y), head) in enumerate(zip(coordinates(places), heads), 1)
    ]
    (FOLDER / "valley_heads.csv").write_text("\n".join(["x,y,well,head", *lines]) + "\n", "utf-8")


if __name__ == "__main__":
    main()
