"""The default search against all points, on even points, clusters and lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import Search, fit_kriging
from tools.qgis_profile import Profile

from .measuring import SIDE, Figure, waves


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    cells = (np.indices((100, 100)).reshape(2, -1).T + 0.5) * SIDE / 100
    for layout, count in itertools.product(("even", "clusters", "lines"), (1000, 5000, 5500)):
        random = np.random.default_rng(count)
        points = random.uniform(0, SIDE, (count, 2))
        if layout == "clusters":
            points[50:] = points[random.integers(25, size=count - 50)] + random.normal(
                0, 120, (count - 50, 2)
            )
        elif layout == "lines":
            points[:, 0] = points[:, 0] // 500 * 500 + 250 + 20 * np.sin(points[:, 1] / 400)
        values = waves(points) + random.normal(0, 0.1, count)
        default = fit_kriging(points, values)
        # Past the limit for all points, as many as it allows stand for them.
        whole = fit_kriging(
            points[:5000], values[:5000], variogram=default.variogram, search=Search(0)
        )
        ours, best = (
            np.linalg.norm(each.predict(cells, stddev=False)[0] - waves(cells))
            for each in (default, whole)
        )
        yield Figure(
            f"{count:,} points, {layout}: error over that with all points",
            float(ours / best),
            at_most=1.05,
        )
