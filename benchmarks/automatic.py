"""The automatic map's time against GPBoost's, its memory, and planned samples against others."""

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
from .figure import Figure
from .measuring import SIDE, in_turns, kriging_command, measure, waves, write_points, write_raster

CELLS = 500
COVARIATES = 5
# With the first number of points the map races GPBoost, and with the second its memory is measured.
FEW_POINTS = 500
MANY_POINTS = 100_000
PLANNED = 20


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed-up over GPBoost on few points, and the peak memory on many."""
    rows, columns = np.indices((CELLS, CELLS)).reshape(2, -1) + 0.5
    cells = np.column_stack([columns * SIDE / CELLS, SIDE - rows * SIDE / CELLS])
    maps = np.array([waves(cells * scale + 1e4 * scale) for scale in range(1, COVARIATES + 1)])
    stack = folder / "stack.tif"
    write_raster(stack, maps.reshape(-1, CELLS, CELLS), north=SIDE, cell_size=SIDE / CELLS)

    for count in (FEW_POINTS, MANY_POINTS):
        points, covariates, values = _draw_samples(cells, maps, count)
        fields = {"x": points[:, 0], "y": points[:, 1], "z": values}
        layer = write_points(folder / "samples.csv", fields).layer
        command = kriging_command(
            profile, layer, CELLS, "automaticmap", COVARIATES=stack, REPORT=folder / "r.html"
        )
        case = f"{count:,} points with {COVARIATES} covariates to {CELLS} × {CELLS}"

        if count == FEW_POINTS:
            np.savez(
                folder / "given.npz",
                values=values,
                levels=[0.025, 0.975],
                samples=np.hstack([points, covariates.T]),
                targets=np.hstack([cells, maps.T]),
            )
            rival = [*LEARNER, "gpboost-untuned", folder / "given.npz", folder / "found.npy"]
            ours, peer = in_turns([command, rival], profile, 3)
            title = f"{case}, {ours.seconds:.1f} s against GPBoost's {peer.seconds:.1f} s"
            yield Figure(title, peer.seconds / ours.seconds, at_least=1)
        else:
            cost = measure(command, profile)
            yield Figure(f"{case} in {cost.seconds:.0f} s, peak GB", cost.gigabytes, at_most=2)


def _draw_samples(
    cells: np.ndarray, maps: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return points in distinct cells, their covariates (covariates, points), and their values."""
    random = np.random.default_rng(count)
    chosen = random.choice(len(cells), count, replace=False)
    points = cells[chosen] + random.uniform(-0.4, 0.4, (count, 2)) * SIDE / CELLS
    covariates = maps[:, chosen]
    signal = waves(points) + np.abs(covariates[0]) + covariates[1] * covariates[2] / 2
    return points, covariates, signal + random.normal(0, 0.3, count)


def run_design(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Plan more samples, and a first survey, for the logarithm of zinc on the Meuse."""
    samples = ROOT / "processing_provider/samples"
    table = np.genfromtxt(samples / "meuse.csv", delimiter=",", names=True)
    points = np.column_stack([table["x"], table["y"]])
    variogram = fit_variogram(points, np.log(table["zinc"]))

    dataset = gdal.Open(str(samples / "meuse_river_distance.tif"))
    west, size, _, north, _, _ = dataset.GetGeoTransform()
    indices = np.argwhere(dataset.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0)
    cells = (indices[:, ::-1] + 0.5) * (size, -size) + (west, north)

    def variance(old: np.ndarray, new: np.ndarray) -> float:
        """Return the mean kriging variance, which does not depend on the samples' values."""
        sampled = np.vstack([old, new])
        kriging = fit_kriging(sampled, np.arange(len(sampled)), variogram=variogram)
        # The cells are moved a little, so that none is a sample.
        return float(np.mean(kriging.predict(cells + 0.01).stddev ** 2))

    random = np.random.default_rng(0)
    rivals = {
        "100 random plans": [random.choice(cells, PLANNED, replace=False) for _ in range(100)],
        "the regular grids": list(_regular_plans(cells, indices)),
    }
    for case, old in {"more samples": points, "first samples": points[:0]}.items():
        ours = variance(old, plan_samples(cells, PLANNED, points=old, variogram=variogram).points)
        for name, plans in rivals.items():
            best = min(variance(old, plan) for plan in plans)
            variances = f"mean variance {ours:.4f} against {best:.4f}, the best of {name}"
            yield Figure(f"{PLANNED} {case}, {variances}", ours / best, at_most=1)


def _regular_plans(cells: np.ndarray, indices: np.ndarray) -> Iterator[np.ndarray]:
    """Yield every square grid, 10 to 15 cells wide, that has just the planned number of points."""
    for spacing in range(10, 16):
        for start in itertools.product(range(spacing), repeat=2):
            plan = cells[(indices % spacing == start).all(axis=1)]
            if len(plan) == PLANNED:
                yield plan
