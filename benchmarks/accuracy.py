"""The defaults on real held-out samples, against gstat's best least-squares fit. The data come with gstat."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import fit_kriging
from tools.qgis_profile import Profile

from .measuring import Figure, measure


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    measure(["Rscript", Path(__file__).with_name("held_out.R"), folder], profile)
    for path in sorted(folder.glob("*.train")):
        train = np.loadtxt(path)
        test = np.loadtxt(path.with_suffix(".test"))
        estimate, stddev = fit_kriging(train[:, :2], train[:, 2]).predict(test[:, :2])
        ours, theirs = (
            np.sqrt(np.mean((each - test[:, 2]) ** 2)) for each in (estimate, test[:, 3])
        )
        coverage = np.mean(np.abs(estimate - test[:, 2]) < 1.96 * stddev)
        yield Figure(
            f"{path.stem}, 95% intervals hold {coverage:.0%}, RMSE over gstat's", ours / theirs
        )
