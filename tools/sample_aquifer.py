"""Write the made-up pumping tests of the sample data: `python -m tools.sample_aquifer`."""

import numpy as np
from scipy.ndimage import gaussian_filter

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from geostat_qgis.groundwater.flow.heads import solve_flow

from .sample_files import FOLDER, write_raster

WEST = 500_000
NORTH = 5_400_400
CELL = 10
SHAPE = (40, 40)
EPSG = 32632
TRANSFORM = (WEST, CELL, 0, NORTH, 0, -CELL)
THICKNESS = 10
STORAGE = 1e-4
RATE = 400
STOP = 0.5
RADIUS = 0.1
NOISE = 0.005
TIMES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.51, 0.55, 0.7])
PUMPED = {"north-west": 0, "north-east": 2, "middle": 4, "south": 7}


def coordinates(place: np.ndarray) -> str:
    return f"{WEST + CELL * place[1]:.0f},{NORTH - CELL * place[0]:.0f}"


def main() -> None:
    random = np.random.default_rng(3)
    field = gaussian_filter(random.normal(size=SHAPE), 3.5, mode="wrap")
    ln_k = np.log(20) + (field - field.mean()) / field.std()
    even = np.ones(SHAPE)
    aquifer = Aquifer(
        np.full(2, CELL), even > 0, THICKNESS * even, STORAGE * even, np.nan * even, None, True
    )
    places = np.round(
        11 + 9 * np.indices((3, 3)).reshape(2, -1).T + random.uniform(-1.5, 1.5, (9, 2)), 1
    )
    periods = ["x,y,test,rate,start,end,radius"]
    readings = ["x,y,well,test,time,drawdown"]
    for test, pumped in PUMPED.items():
        wells = Wells(
            places[[pumped]],
            np.array([RATE]),
            np.zeros(1),
            np.array([STOP]),
            np.array([RADIUS]),
            np.zeros(1, int),
        )
        drawdowns = solve_flow(aquifer, ln_k, wells, times=TIMES).heads_at(places)[1]
        periods.append(f"{coordinates(places[pumped])},{test},{RATE},0,{STOP},{RADIUS}")
        for well, (place, curve) in enumerate(
            zip(places, drawdowns + random.normal(0, NOISE, drawdowns.shape)), 1
        ):
            readings += [
                f"{coordinates(place)},W{well},{test},{time},{value:.3f}"
                for time, value in zip(TIMES, curve)
            ]
    supply = [
        "x,y,rate",
        f"{coordinates(np.array([15.5, 24.5]))},900",
        f"{coordinates(np.array([27.5, 16.5]))},500",
    ]
    for name, lines in (("tests", periods), ("readings", readings), ("supply", supply)):
        (FOLDER / f"aquifer_{name}.csv").write_text("\n".join(lines) + "\n", "utf-8")
    row = np.arange(SHAPE[0])
    river = np.full(SHAPE, np.nan)
    river[row, np.rint(3 + 2 * np.sin(row / 5)).astype(int)] = 50 - row / 40
    write_raster("aquifer_river.tif", river, TRANSFORM, EPSG)
    write_raster("aquifer_conductivity.tif", np.exp(ln_k), TRANSFORM, EPSG)


if __name__ == "__main__":
    main()
