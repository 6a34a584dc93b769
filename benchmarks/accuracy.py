"""The defaults on real held-out samples, against gstat's best least-squares fit.

The data come with gstat.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import fit_kriging
from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import measure, rmse

# A 95% interval reaches so many standard deviations to either side.
Z_95 = 1.96


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield a figure for each survey that held_out.R writes."""
    measure(["Rscript", Path(__file__).with_name("held_out.R"), folder], profile)
    for path in sorted(folder.glob("*.train")):
        train = np.loadtxt(path)
        test = np.loadtxt(path.with_suffix(".test"))
        truth = test[:, 2]
        gstat_estimate = test[:, 3]
        estimate, stddev = fit_kriging(train[:, :2], train[:, 2]).predict(test[:, :2])

        coverage = np.mean(np.abs(estimate - truth) < Z_95 * stddev)
        title = f"{path.stem}, 95% intervals hold {coverage:.0%}, RMSE over gstat's"
        yield Figure(title, rmse(estimate - truth) / rmse(gstat_estimate - truth))
