"""Write the made-up lode of the sample data: `python3 -m tools.sample_lode`."""

from __future__ import annotations

import numpy as np

from geostat_qgis.space.dips.dip import Dip

from .sample_boreholes import field
from .sample_files import write_lines

DIP = Dip(45, 110)
# The holes are drilled against the dip, and lean from the vertical by so many degrees.
LEAN = 20
FENCES = 4
HOLES_IN_FENCE = 6
SPACING = 35
LENGTH = 150
STEP = 3
# The lode passes through the middle of the site at this depth, and is about so thick.
DEPTH = 70
THICKNESS = 14
CORNER = np.array([1000, 2000, 420])


def across_lode(points: np.ndarray, dip: Dip = DIP) -> np.ndarray:
    """Return how far points (east, north, up) lie above the lode, which undulates a little."""
    in_lode = (points + np.array([0, 0, DEPTH])) @ dip.rotation
    return np.asarray(in_lode[:, 2] + field(6, in_lode, 150, 500))


def copper(points: np.ndarray, dip: Dip = DIP) -> np.ndarray:
    """Return the grade in per cent, which is high in the lode and low in the rock around it."""
    in_lode = np.exp(-((2 * across_lode(points, dip) / THICKNESS) ** 4))
    return np.asarray(0.1 + 2 * in_lode * np.exp(0.25 * field(7, points, 120, 120)))


def rocks(points: np.ndarray, dip: Dip = DIP) -> np.ndarray:
    """Return the rocks: schist over the lode, and granite under it."""
    sides = np.digitize(across_lode(points, dip), [-THICKNESS / 2, THICKNESS / 2])
    return np.asarray(np.array(["granite", "lode", "schist"])[sides])


def main() -> None:
    """Drill fences of holes across the strike, and write their samples."""
    random = np.random.default_rng(8)
    pattern = np.indices((FENCES, HOLES_IN_FENCE)).reshape(2, -1).T
    pattern = SPACING * (pattern - pattern.mean(axis=0)) + random.uniform(-5, 5, pattern.shape)
    strike = Dip(0, DIP.direction + 90).heading
    way = -Dip(LEAN, DIP.direction).normal
    middles = pattern @ np.array([strike, DIP.heading])
    collars = np.pad(middles - way[:2] * LENGTH / 2, ((0, 0), (0, 1)))

    rows = ["hole,x,y,elevation,copper,rock"]
    for number, collar in enumerate(collars, 1):
        points = collar + np.outer(np.arange(STEP / 2, LENGTH, STEP), way)
        assays = copper(points) * random.lognormal(0, 0.15, len(points))
        for (east, north, up), assay, rock in zip(CORNER + points, assays, rocks(points)):
            rows.append(f"DH{number:02},{east:.1f},{north:.1f},{up:.1f},{assay:.2f},{rock}")
    write_lines("lode.csv", rows)


if __name__ == "__main__":
    main()
