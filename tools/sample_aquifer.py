"""Write the made-up pumping tests of the sample data: `python -m tools.sample_aquifer`."""

import numpy as np
from scipy.ndimage import gaussian_filter

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from geostat_qgis.groundwater.flow.heads import solve_flow

from .sample_files import write_lines, write_raster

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
# The number of the well that each test pumps.
PUMPED = {"north-west": 0, "north-east": 2, "middle": 4, "south": 7}
# The rates of the supply wells, by their places.
SUPPLY = {(15.5, 24.5): 900, (27.5, 16.5): 500}


def coordinates(row: float, column: float) -> str:
    """Return a place in the grid as the cells "x,y" of a table, in whole metres."""
    return f"{WEST + CELL * column:.0f},{NORTH - CELL * row:.0f}"


def write_tests(ln_k: np.ndarray, random: np.random.Generator) -> None:
    """Pump four of nine wells in turn, and write the schedule and the noisy drawdowns in all."""
    aquifer = Aquifer(
        sides=np.full(2, CELL),
        active=np.ones(SHAPE, bool),
        thickness=np.full(SHAPE, THICKNESS, float),
        specific_storage=np.full(SHAPE, STORAGE),
        fixed=np.full(SHAPE, np.nan),
        initial=None,
        unbounded=True,
    )
    regular = 11 + 9 * np.indices((3, 3)).reshape(2, -1).T
    places = np.round(regular + random.uniform(-1.5, 1.5, regular.shape), 1)

    periods = ["x,y,test,rate,start,end,radius"]
    readings = ["x,y,well,test,time,drawdown"]
    for test, pumped in PUMPED.items():
        periods.append(f"{coordinates(*places[pumped])},{test},{RATE},0,{STOP},{RADIUS}")
        wells = Wells(
            places=places[[pumped]],
            rates=np.array([RATE]),
            starts=np.zeros(1),
            ends=np.array([STOP]),
            radii=np.array([RADIUS]),
            tests=np.zeros(1, int),
        )
        _, drawdowns = solve_flow(aquifer, ln_k, wells, times=TIMES).heads_at(places)
        drawdowns += random.normal(0, NOISE, drawdowns.shape)
        for well, (place, curve) in enumerate(zip(places, drawdowns), 1):
            for time, drawdown in zip(TIMES, curve):
                readings.append(f"{coordinates(*place)},W{well},{test},{time},{drawdown:.3f}")

    write_lines("aquifer_tests.csv", periods)
    write_lines("aquifer_readings.csv", readings)


def write_river() -> None:
    """Write the fixed heads of a river that winds south along the western edge."""
    rows = np.arange(SHAPE[0])
    columns = np.rint(3 + 2 * np.sin(rows / 5)).astype(int)
    river = np.full(SHAPE, np.nan)
    river[rows, columns] = 50 - rows / 40
    write_raster("aquifer_river.tif", river, TRANSFORM, EPSG)


def main() -> None:
    """Write the true conductivity, the tests in it, the supply wells and the river."""
    random = np.random.default_rng(3)
    field = gaussian_filter(random.normal(size=SHAPE), 3.5, mode="wrap")
    ln_k = np.log(20) + (field - field.mean()) / field.std()
    write_raster("aquifer_conductivity.tif", np.exp(ln_k), TRANSFORM, EPSG)

    write_tests(ln_k, random)
    supply = [f"{coordinates(*place)},{rate}" for place, rate in SUPPLY.items()]
    write_lines("aquifer_supply.csv", ["x,y,rate", *supply])
    write_river()


if __name__ == "__main__":
    main()
