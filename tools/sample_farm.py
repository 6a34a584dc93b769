"""Write the made-up farm of the sample data: a field, its soil samples and its yield.

Run it as `python -m tools.sample_farm`.
"""

import numpy as np
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter, map_coordinates

from .sample_files import write_feature, write_lines

SOUTH_WEST = np.array([612_000, 5_790_000])
# The boundary, in metres from there.
CORNERS = np.array([[0, 0], [520, 0], [560, 210], [470, 380], [150, 400], [0, 310], [0, 0]])
BOUNDARY = Path(CORNERS)
SIZE = CORNERS.max(axis=0)
CELL = 5
SAMPLE_SPACING = 45
SWATH = 9
READING_STEP = 4
YIELD_NOISE = 0.45
# The share of the readings that are 0, and again of those that are far too high.
FAULT_SHARE = 0.01
# At the start of a pass the combine is still filling, and reads these shares of the yield.
FILLING = (0.15, 0.45)


def waves(places: np.ndarray, seed: int, length: float) -> np.ndarray:
    """Return a smooth random field with a variance of 1, at places in metres."""
    noise = np.random.default_rng(seed).normal(size=SIZE // CELL + 2)
    field = gaussian_filter(noise, length / CELL)
    return np.asarray(map_coordinates((field - field.mean()) / field.std(), places.T / CELL))


def sandiness(places: np.ndarray) -> np.ndarray:
    """Return how far each place is on the sandy ridge that crosses the west, from 0 to 1."""
    x, y = places.T
    off_crest = x - 70 - 0.35 * y + 18 * waves(places, 1, 45)
    return np.asarray(1 / (1 + (off_crest / 62) ** 4))


def wetness(places: np.ndarray) -> np.ndarray:
    """Return how far each place is in the clay hollow of the east, from 0 to 1."""
    x, y = places.T
    distance = np.hypot(x - 440, 0.8 * (y - 140)) + 16 * waves(places, 2, 40)
    return np.asarray(1 / (1 + (distance / 105) ** 6))


def write_soil(random: np.random.Generator) -> None:
    """Write soil samples on a loose grid."""
    nodes = np.indices(SIZE // SAMPLE_SPACING + 1).reshape(2, -1).T + 0.4
    places = SAMPLE_SPACING * (nodes + random.uniform(-0.3, 0.3, nodes.shape))
    places = places[BOUNDARY.contains_points(places)]
    sand = sandiness(places)
    wet = wetness(places)
    errors = random.normal(size=(3, len(places)))

    clay = 19 - 11 * sand + 15 * wet + 1.2 * waves(places, 3, 35) + errors[0]
    acidity = 6.6 - 0.9 * sand + 0.5 * wet + 0.1 * waves(places, 4, 40) + 0.08 * errors[1]
    # Where the crop takes up less, more of the fertiliser is left.
    log_phosphorus = 0.55 * sand + 0.3 * wet + 0.13 * waves(places, 5, 35) + 0.08 * errors[2]
    rows = zip(SOUTH_WEST + places, clay, acidity, 24 * np.exp(log_phosphorus))
    lines = [f"{x:.0f},{y:.0f},{c:.1f},{a:.1f},{p:.0f}" for (x, y), c, a, p in rows]
    write_lines("farm_soil.csv", ["x,y,clay,pH,phosphorus", *lines])


def write_yield(random: np.random.Generator) -> None:
    """Write a combine's readings, in passes that run north and south in turn."""
    lines = ["x,y,yield"]
    for number, x in enumerate(np.arange(SWATH / 2, SIZE[0], SWATH)):
        northings = np.arange(random.uniform(0, READING_STEP), SIZE[1], READING_STEP)
        places = np.column_stack([random.normal(x, 0.1, len(northings)), northings])
        places = places[BOUNDARY.contains_points(places)][:: (-1) ** number]

        grown = 9.2 - 3.6 * sandiness(places) - 1.5 * wetness(places) + 0.3 * waves(places, 6, 20)
        readings = grown + random.normal(0, YIELD_NOISE, len(places))
        readings[: len(FILLING)] *= FILLING[: len(readings)]
        luck = random.random(len(places))
        readings[luck < FAULT_SHARE] = 0
        readings[luck > 1 - FAULT_SHARE] *= random.uniform(1.8, 4)
        rows = zip(SOUTH_WEST + places, readings)
        lines += [f"{x:.1f},{y:.1f},{reading:.1f}" for (x, y), reading in rows]
    write_lines("farm_yield.csv", lines)


def main() -> None:
    """Write the boundary, the soil samples and the yield monitor's readings."""
    write_feature("farm_field", "Polygon", [(SOUTH_WEST + CORNERS).tolist()], label="field")
    random = np.random.default_rng(7)
    write_soil(random)
    write_yield(random)


if __name__ == "__main__":
    main()
