"""Write the made-up contaminated site of the sample data: a laboratory's table, and the parcels.

Run it as `python -m tools.sample_site`. It prints each parcel's true area above the limit.
"""

import numpy as np
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter

from .sample_files import write_features, write_lines

CORNER = np.array([482_000, 5_712_000])
# The field is drawn on cells of one metre, as (east, north).
SHAPE = (600, 420)
LIMIT = 400
DETECTION_LIMIT = 25
SPACING = 60
# So many of the highest samples are followed up, each by so many more at about this distance.
FOLLOWED_UP = 5
FOLLOWERS = 4
STEP_OUT = 22
# The middle, the half-widths and the rise of the logarithm of each source of lead.
SOURCES = (((170, 280), (120, 85), 3.3), ((430, 110), (90, 65), 2.9))
PARCELS: dict[str, list[tuple[float, float]]] = {
    "Old smelter": [(0, 200), (250, 190), (270, 420), (30, 400)],
    "Rail yard": [(250, 190), (440, 210), (450, 410), (270, 420)],
    "School": [(440, 210), (600, 220), (570, 390), (450, 410)],
    "Allotments": [(20, 20), (200, 0), (210, 191.6), (0, 200)],
    "Depot": [(200, 0), (350, 10), (345, 200), (250, 190), (210, 191.6)],
    "Slag tip": [(350, 10), (590, 30), (600, 220), (440, 210), (345, 200)],
}


def true_lead(random: np.random.Generator) -> np.ndarray:
    """Return the lead in mg/kg in each square metre."""
    east, north = np.indices(SHAPE) + 0.5
    patches = gaussian_filter(random.normal(size=SHAPE), 20, mode="wrap")
    logs = np.log(45) + 0.45 * patches / patches.std() + random.normal(0, 0.3, SHAPE)
    for (x, y), (width, height), rise in SOURCES:
        logs += rise * np.exp(-(((east - x) / width) ** 2) - ((north - y) / height) ** 2)
    return np.exp(logs)


def survey(lead: np.ndarray, on_site: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the cells of a loose grid of samples, and of a second round near the highest."""

    def cells_on_site(places: np.ndarray) -> np.ndarray:
        cells = places.astype(int).clip(0, np.subtract(SHAPE, 1))
        return cells[on_site[tuple(cells.T)]]

    nodes = np.indices([side // SPACING for side in SHAPE]).reshape(2, -1).T
    first = cells_on_site(SPACING * (nodes + random.uniform(0.25, 0.75, nodes.shape)))
    highest = first[np.argsort(-lead[tuple(first.T)])[:FOLLOWED_UP]]
    centres = np.repeat(highest, FOLLOWERS, axis=0)
    angles = 2 * np.pi * np.arange(len(centres)) / FOLLOWERS + random.normal(0, 0.4, len(centres))
    steps = STEP_OUT * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([first, cells_on_site(centres + steps)])


def main() -> None:
    """Write the parcels and the table, and print the truth."""
    random = np.random.default_rng(1)
    lead = true_lead(random)
    centres = np.indices(SHAPE).reshape(2, -1).T + 0.5
    on_site = np.zeros(SHAPE, bool)
    features = []
    for name, corners in PARCELS.items():
        ring = np.array([*corners, corners[0]])
        inside = Path(ring).contains_points(centres).reshape(SHAPE)
        on_site |= inside
        features.append(([(CORNER + ring).tolist()], {"parcel": name}))
        print(f"{name}: {np.count_nonzero(lead[inside] > LIMIT) / 10_000:.2f} ha")
    write_features("site_parcels", "Polygon", features)

    lines = ["sample,easting,northing,lead"]
    for number, cell in enumerate(survey(lead, on_site, random), 1):
        east, north = CORNER + cell
        found = lead[tuple(cell)]
        result = f"<{DETECTION_LIMIT}" if found < DETECTION_LIMIT else f"{found:.0f}"
        lines.append(f"S{number:02},{east},{north},{result}")
    write_lines("site_laboratory.csv", lines)


if __name__ == "__main__":
    main()
