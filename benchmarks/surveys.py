"""The default search against all points, on even points, clusters and lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import Search, fit_kriging
from tools.qgis_profile import Profile

from .measuring import SIDE, Figure, waves

# Past this limit for all points, as many as it allows stand for them.
MOST_POINTS = 5000


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the default's error over that with all points, for each layout and size."""
    cells = (np.indices((100, 100)).reshape(2, -1).T + 0.5) * SIDE / 100
    truth = waves(cells)
    for layout, count in itertools.product(("even", "clusters", "lines"), (1000, 5000, 5500)):
        random = np.random.default_rng(count)
        points = _draw_points(layout, count, random)
        values = waves(points) + random.normal(0, 0.1, count)
        default = fit_kriging(points, values)
        whole = fit_kriging(
            points[:MOST_POINTS],
            values[:MOST_POINTS],
            variogram=default.variogram,
            search=Search(0),
        )

        error = np.linalg.norm(default.predict(cells, stddev=False).estimate - truth)
        least_error = np.linalg.norm(whole.predict(cells, stddev=False).estimate - truth)
        title = f"{count:,} points, {layout}: error over that with all points"
        yield Figure(title, float(error / least_error), at_most=1.05)


def _draw_points(layout: str, count: int, random: np.random.Generator) -> np.ndarray:
    points = random.uniform(0, SIDE, (count, 2))
    if layout == "clusters":
        # The first 50 points stay where they are, and the others gather around 25 of them.
        centres = points[random.integers(25, size=count - 50)]
        points[50:] = centres + random.normal(0, 120, centres.shape)
    elif layout == "lines":
        # The lines run north, 500 apart, and sway a little.
        points[:, 0] = points[:, 0] // 500 * 500 + 250 + 20 * np.sin(points[:, 1] / 400)
    return points
