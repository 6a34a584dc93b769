"""The default against one factorisation of all points, on even points, clusters and lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import Search, fit_kriging
from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import SIDE, rmse, waves

# One factorisation takes no more than the second of these numbers of points.
COUNTS = (1000, 5000)


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield how far the default's maps depart from the exact ones, for each layout and size."""
    cells = (np.indices((200, 200)).reshape(2, -1).T + 0.5) * SIDE / 200
    for layout, count in itertools.product(("even", "clusters", "lines"), COUNTS):
        random = np.random.default_rng(count)
        points = _draw_points(layout, count, random)
        values = waves(points) + random.normal(0, 0.1, count)
        default = fit_kriging(points, values)
        whole = fit_kriging(points, values, variogram=default.variogram, search=Search(0))

        exact = whole.predict(cells)
        estimates, stddevs = 100 * np.subtract(default.predict(cells), exact) / exact.stddev
        title = f"{count:,} points, {layout}: estimates off, in percent of the standard deviation"
        yield Figure(title, rmse(estimates), at_most=1)
        yield Figure("    standard deviations off, in percent", rmse(stddevs), at_most=2)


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
