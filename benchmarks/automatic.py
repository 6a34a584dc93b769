"""The automatic map's time against GPBoost's and its memory; and planned samples against other plans."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from geostat_qgis import fit_kriging, fit_variogram, plan_samples
from tools.package import ROOT
from tools.qgis_profile import Profile

from .covariates import LEARNER
from .measuring import SIDE, Figure, in_turns, kriging_command, measure, waves, write_points

CELLS = 500
COVARIATES = 5
PLANNED = 20


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    cells = (np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T + 0.5) * (1, -1) * SIDE / CELLS + (
        0,
        SIDE,
    )
    maps = np.array([waves(cells * (1 + n) + 1e4 * (1 + n)) for n in range(COVARIATES)])
    stack = folder / "stack.tif"
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(stack), CELLS, CELLS, COVARIATES, gdal.GDT_Float32
    )
    dataset.SetGeoTransform((0, SIDE / CELLS, 0, SIDE, 0, -SIDE / CELLS))
    dataset.WriteArray(maps.reshape(-1, CELLS, CELLS))
    del dataset
    for count in (500, 100_000):
        random = np.random.default_rng(count)
        chosen = random.choice(len(cells), count, replace=False)
        points = cells[chosen] + random.uniform(-0.4, 0.4, (count, 2)) * SIDE / CELLS
        own = maps[:, chosen]
        values = waves(points) + np.abs(own[0]) + own[1] * own[2] / 2 + random.normal(0, 0.3, count)
        layer = write_points(
            folder / "samples.csv", {"x": points[:, 0], "y": points[:, 1], "z": values}
        )[1]
        command = kriging_command(
            profile, layer, CELLS, "automaticmap", COVARIATES=stack, REPORT=folder / "r.html"
        )
        case = f"{count:,} points with {COVARIATES} covariates to {CELLS} × {CELLS}"
        if count > 500:
            cost = measure(command, profile)
            yield Figure(f"{case} in {cost.seconds:.0f} s, peak GB", cost.gigabytes, at_most=2)
            continue
        samples = np.hstack([points, own.T])
        targets = np.hstack([cells, maps.T])
        np.savez(
            folder / "given.npz",
            values=values,
            levels=[0.025, 0.975],
            samples=samples,
            targets=targets,
        )
        rival = [*LEARNER, "gpboost-untuned", folder / "given.npz", folder / "found.npy"]
        ours, theirs = (each.seconds for each in in_turns([command, rival], profile, 3))
        yield Figure(
            f"{case}, {ours:.1f} s against GPBoost's {theirs:.1f} s", theirs / ours, at_least=1
        )


def run_design(profile: Profile, folder: Path) -> Iterator[Figure]:
    """On the Meuse, for the logarithm of zinc: more samples, and a first survey."""
    samples = ROOT / "processing_provider/samples"
    table = np.genfromtxt(samples / "meuse.csv", delimiter=",", names=True)
    points = np.column_stack([table["x"], table["y"]])
    dataset = gdal.Open(str(samples / "meuse_river_distance.tif"))
    variogram = fit_variogram(points, np.log(table["zinc"]))
    (west, size, _, north, *_) = dataset.GetGeoTransform()
    inside = dataset.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0
    indices = np.argwhere(inside)
    cells = (indices[:, ::-1] + 0.5) * (size, -size) + (west, north)
    random = np.random.default_rng(0)

    def variance(old: np.ndarray, new: np.ndarray) -> float:
        """The cells are moved a little, so that none is a sample."""
        kriging = fit_kriging(
            np.vstack([old, new]), np.arange(len(old) + len(new)), variogram=variogram
        )
        return float(np.mean(kriging.predict(cells + 0.01).stddev ** 2))

    lattices = (
        (side, *start)
        for side in range(10, 16)
        for start in itertools.product(range(side), repeat=2)
    )
    grids = [cells[(indices % side == (row, column)).all(axis=1)] for side, row, column in lattices]
    rivals = {
        "100 random plans": [random.choice(cells, PLANNED, replace=False) for _ in range(100)],
        "the regular grids": [grid for grid in grids if len(grid) == PLANNED],
    }
    for case, old in {"more samples": points, "first samples": points[:0]}.items():
        ours = variance(old, plan_samples(cells, PLANNED, points=old, variogram=variogram).points)
        for name, plans in rivals.items():
            best = min(variance(old, each) for each in plans)
            title = (
                f"{PLANNED} {case}, mean variance {ours:.4f} against {best:.4f}, the best of {name}"
            )
            yield Figure(title, ours / best, at_most=1)
