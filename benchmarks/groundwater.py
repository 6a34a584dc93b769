"""The experiment of Jeong and Park (2015) for every method, against an ensemble smoother; and a large one."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from geostat_qgis.groundwater.forward import FACTORS
from geostat_qgis.groundwater.inversion.methods import InversionOptions
from geostat_qgis.groundwater.inversion.metropolis import Search
from geostat_qgis.groundwater.matching import match_records
from geostat_qgis.groundwater.records import PriorKnowledge, Records
from geostat_qgis.groundwater.settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC, UNIFORM
from geostat_qgis.running.progress import silent
from tools.qgis_profile import Profile
from tools.twin import CONDUCTIVITY, NOISE, SIDE, STEP_ENDS, Twin, paper_model

from .measuring import Figure, measure, write_points

SEEDS = range(1, 6)
RANGES = ((1000, 400), (2500, 1000))
PAPER = Search(
    step_size=1,
    cooling=10,
    tolerance=0,
    bump_shape="Gaussian",
    bump_range=316,
    bump_minor_range=200,
)
CASES = {
    "Gauss-Newton": (GAUSS_NEWTON, Search()),
    "radial basis": (BUMPS, Search()),
    "radial basis, the paper's settings": (BUMPS, PAPER),
    "Gaussian field": (FIELDS, Search()),
    "Gaussian field, the paper's settings": (FIELDS, PAPER),
    "Bayesian MCMC": (MCMC, Search()),
    "uniform": (UNIFORM, Search()),
}
MEMBERS = 200
STEPS = 8
SCORES = ("correlation", "head RMSE", "90% coverage", "seconds")

Method = Callable[[Twin], tuple[np.ndarray, np.ndarray, float]]


def run_methods(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    for ranges in RANGES:
        for name, (method, search) in CASES.items():
            for score, value in zip(SCORES, _scores(partial(_ours, method, search), ranges)):
                yield Figure(f"{ranges[0]} × {ranges[1]} m, {name}: {score}", value)


def run_peer(profile: Profile, folder: Path) -> Iterator[Figure]:
    ours = _scores(partial(_ours, GAUSS_NEWTON, Search()), RANGES[0])
    # With equal inflations, the smoother's default, it diverges on one of the fields.
    for fall in (3, 5):
        theirs = _scores(partial(_smoother, fall), RANGES[0])
        times = f"Ours in {ours[3]:.1f} s, the smoother with inflations falling by {fall} in {theirs[3]:.1f} s"
        yield Figure(
            f"{times}: correlation of {ours[0]:.3f} less its {theirs[0]:.3f}",
            ours[0] - theirs[0],
            at_least=0,
        )
        closer = abs(theirs[2] - 0.9) - abs(ours[2] - 0.9)
        yield Figure(
            f"    90% coverage of {ours[2]:.3f} against {theirs[2]:.3f}: nearer by",
            closer,
            at_least=0,
        )
        yield Figure(
            f"    head RMSE of {ours[1]:.3f} over its {theirs[1]:.3f}", ours[1] / theirs[1]
        )
    yield from _large(profile, folder)


def _scores(method: Method, ranges: tuple[int, int]) -> np.ndarray:
    found = []
    for twin in (Twin.draw(seed, ranges) for seed in SEEDS):
        start = time.perf_counter()
        mean, stddev, rmse = method(twin)
        found.append([*twin.score(mean, stddev), time.perf_counter() - start, rmse])
    return np.mean(found, axis=0)[[0, 3, 1, 2]]


def _ours(method: str, search: Search, twin: Twin) -> tuple[np.ndarray, np.ndarray, float]:
    knowledge = PriorKnowledge(twin.lattice, twin.variogram, CONDUCTIVITY, NOISE)
    ensemble = match_records(
        twin.records, knowledge, InversionOptions(method, twin.seed, search=search), silent
    ).ensemble
    return ensemble.mean[:-FACTORS], ensemble.stddev[:-FACTORS], ensemble.rmse


def _smoother(fall: float, twin: Twin) -> tuple[np.ndarray, np.ndarray, float]:
    """ES-MDA, whose inflations each are the last over `fall`."""
    from iterative_ensemble_smoother import ESMDA

    model = paper_model()
    observed = twin.records.observed
    random = np.random.default_rng([twin.seed, 0])
    members = np.column_stack([twin.prior.mean + twin.prior.draw(random) for _ in range(MEMBERS)])
    inflations = float(fall) ** -np.arange(STEPS)
    smoother = ESMDA(
        np.full(len(observed), NOISE**2),
        observed,
        alpha=inflations * np.sum(1 / inflations),
        seed=twin.seed,
    )

    def heads() -> np.ndarray:
        return np.column_stack(
            [model.simulate(np.append(each, np.zeros(FACTORS))) for each in members.T]
        )

    for _ in range(STEPS):
        smoother.prepare_assimilation(Y=heads())
        members = smoother.assimilate_batch(X=members)
    rmse = np.sqrt(np.mean((heads().T - observed) ** 2, axis=1)).mean()
    return members.mean(axis=1), members.std(axis=1, ddof=1), float(rmse)


def _large(profile: Profile, folder: Path, cells: int = 100) -> Iterator[Figure]:
    """The whole process, with the default method."""
    twin = Twin.draw(1, RANGES[0], cells)
    size = SIDE / cells
    records: Records = twin.records
    row, column = records.readings.places.T
    columns = {
        "x": size * column,
        "y": SIDE - size * row,
        "time": records.readings.times,
        "head": records.observed,
    }
    fixed, mean, stddev = (folder / f"{name}.tif" for name in ("fixed", "mean", "stddev"))
    dataset = gdal.GetDriverByName("GTiff").Create(str(fixed), cells, cells, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((0, size, 0, SIDE, 0, -size))
    dataset.GetRasterBand(1).WriteArray(records.aquifer.fixed)
    del dataset
    settings = {
        "INPUT": write_points(folder / "heads.csv", columns)[1],
        "FIELD": "head",
        "TIME_FIELD": "time",
        "FIXED_HEAD": fixed,
        "STEP_ENDS": ",".join(map(str, STEP_ENDS)),
        **{
            "THICKNESS": 10,
            "SPECIFIC_STORAGE": 1e-4,
            "INITIAL_HEAD": 200,
            "NOISE": NOISE,
            "SEED": 1,
        },
        **{
            "PRIOR_CONDUCTIVITY": CONDUCTIVITY,
            "PARTIAL_SILL": 1,
            "RANGE": 1000,
            "MINOR_RANGE": 400,
            "AZIMUTH": 90,
        },
    }
    cost = measure(
        profile.command("geostat:historymatching", **settings, OUTPUT=mean, OUTPUT_STDDEV=stddev),
        profile,
    )
    correlation, coverage = twin.score(
        *(gdal.Open(str(each)).ReadAsArray().ravel() for each in (mean, stddev))
    )
    yield Figure(
        f"{cells} × {cells} cells and 320 readings in {cost.seconds:.0f} s, peak GB",
        cost.gigabytes,
        at_most=2,
    )
    yield Figure("    correlation", correlation)
    yield Figure("    90% coverage", coverage)
