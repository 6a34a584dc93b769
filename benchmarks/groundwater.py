"""The experiment of Jeong and Park (2015): for every method, against a smoother, and enlarged."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np
from osgeo import gdal

from geostat_qgis.groundwater.flow.factors import FACTORS
from geostat_qgis.groundwater.inversion.methods import InversionOptions
from geostat_qgis.groundwater.inversion.metropolis import MetropolisSearch
from geostat_qgis.groundwater.matching import match_records
from geostat_qgis.groundwater.records import PriorKnowledge
from geostat_qgis.groundwater.settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC, UNIFORM
from geostat_qgis.running.progress import silent
from tools.qgis_profile import Profile
from tools.twin import CONDUCTIVITY, NOISE, SIDE, STEP_ENDS, Twin, paper_model

from .figure import Figure
from .measuring import measure, read_raster, write_points, write_raster

SEEDS = range(1, 6)
RANGES = ((1000, 400), (2500, 1000))
PAPER = MetropolisSearch(
    step_size=1,
    cooling=10,
    tolerance=0,
    bump_shape="Gaussian",
    bump_range=316,
    bump_minor_range=200,
)
CASES = {
    "Gauss-Newton": (GAUSS_NEWTON, MetropolisSearch()),
    "radial basis": (BUMPS, MetropolisSearch()),
    "radial basis, the paper's settings": (BUMPS, PAPER),
    "Gaussian field": (FIELDS, MetropolisSearch()),
    "Gaussian field, the paper's settings": (FIELDS, PAPER),
    "Bayesian MCMC": (MCMC, MetropolisSearch()),
    "uniform": (UNIFORM, MetropolisSearch()),
}
# The smoother has so many members, and assimilates the heads so many times.
MEMBERS = 200
ASSIMILATIONS = 8
STATED_COVERAGE = 0.9
LARGE_CELLS = 100


class Inverted(NamedTuple):
    """What a method makes of a twin: ln K in the cells, and the members' mean misfit."""

    mean: np.ndarray
    stddev: np.ndarray
    rmse: float


class MeanScores(NamedTuple):
    """A method's scores, as means over the fields."""

    correlation: float
    rmse: float
    coverage: float
    seconds: float


Method = Callable[[Twin], Inverted]


def run_methods(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield the scores of each of our methods, for rough and for smooth fields."""
    for ranges in RANGES:
        for name, (method, search) in CASES.items():
            scores = _scores(partial(_ours, method, search), ranges)
            case = f"{ranges[0]} × {ranges[1]} m, {name}"
            yield Figure(f"{case}: correlation", scores.correlation)
            yield Figure(f"{case}: head RMSE", scores.rmse)
            yield Figure(f"{case}: 90% coverage", scores.coverage)
            yield Figure(f"{case}: seconds", scores.seconds)


def run_peer(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the default method's scores against the smoother's, and then a large case."""
    ours = _scores(partial(_ours, GAUSS_NEWTON, MetropolisSearch()), RANGES[0])
    # With equal inflations, the smoother's default, it diverges on one of the fields.
    for fall in (3, 5):
        peer = _scores(partial(_smoother, fall), RANGES[0])
        title = (
            f"Ours in {ours.seconds:.1f} s, the smoother with inflations falling by {fall} in "
            f"{peer.seconds:.1f} s: correlation of {ours.correlation:.3f} less its "
            f"{peer.correlation:.3f}"
        )
        yield Figure(title, ours.correlation - peer.correlation, at_least=0)

        nearer = abs(peer.coverage - STATED_COVERAGE) - abs(ours.coverage - STATED_COVERAGE)
        title = f"    90% coverage of {ours.coverage:.3f} against {peer.coverage:.3f}: nearer by"
        yield Figure(title, nearer, at_least=0)

        title = f"    head RMSE of {ours.rmse:.3f} over its {peer.rmse:.3f}"
        yield Figure(title, ours.rmse / peer.rmse)
    yield from _large(profile, folder)


def _scores(method: Method, ranges: tuple[int, int]) -> MeanScores:
    by_field = []
    for seed in SEEDS:
        twin = Twin.draw(seed, ranges)
        start = time.perf_counter()
        inverted = method(twin)
        correlation, coverage = twin.score(inverted.mean, inverted.stddev)
        seconds = time.perf_counter() - start
        by_field.append(MeanScores(correlation, inverted.rmse, coverage, seconds))
    return MeanScores(*np.mean(by_field, axis=0))


def _ours(method: str, search: MetropolisSearch, twin: Twin) -> Inverted:
    knowledge = PriorKnowledge(twin.lattice, twin.variogram, CONDUCTIVITY, NOISE)
    options = InversionOptions(method, twin.seed, search=search)
    ensemble = match_records(twin.records, knowledge, options, silent).ensemble
    return Inverted(ensemble.mean[:-FACTORS], ensemble.stddev[:-FACTORS], ensemble.rmse)


def _smoother(fall: float, twin: Twin) -> Inverted:
    """Run ES-MDA, with inflations that each are the last over `fall`."""
    from iterative_ensemble_smoother import ESMDA

    model = paper_model()
    observed = twin.records.observed
    random = np.random.default_rng([twin.seed, 0])
    members = np.column_stack([twin.prior.mean + twin.prior.draw(random) for _ in range(MEMBERS)])
    inflations = float(fall) ** -np.arange(ASSIMILATIONS)
    smoother = ESMDA(
        np.full(len(observed), NOISE**2),
        observed,
        alpha=inflations * np.sum(1 / inflations),
        seed=twin.seed,
    )

    def heads_of(members: np.ndarray) -> np.ndarray:
        heads = [model.simulate(np.append(ln_k, np.zeros(FACTORS))) for ln_k in members.T]
        return np.column_stack(heads)

    for _ in range(ASSIMILATIONS):
        smoother.prepare_assimilation(Y=heads_of(members))
        members = smoother.assimilate_batch(X=members)
    misfits = np.sqrt(np.mean((heads_of(members).T - observed) ** 2, axis=1))
    return Inverted(members.mean(axis=1), members.std(axis=1, ddof=1), float(misfits.mean()))


def _large(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Measure the whole process on a fine grid, with the default method."""
    twin = Twin.draw(1, RANGES[0], LARGE_CELLS)
    records = twin.records
    size = SIDE / LARGE_CELLS
    rows, columns = records.readings.places.T
    fields = {
        "x": size * columns,
        "y": SIDE - size * rows,
        "time": records.readings.times,
        "head": records.observed,
    }
    fixed = folder / "fixed.tif"
    write_raster(fixed, records.aquifer.fixed, north=SIDE, cell_size=size, kind=gdal.GDT_Float64)

    mean = folder / "mean.tif"
    stddev = folder / "stddev.tif"
    command = profile.command(
        "geostat:historymatching",
        INPUT=write_points(folder / "heads.csv", fields).layer,
        FIELD="head",
        TIME_FIELD="time",
        FIXED_HEAD=fixed,
        STEP_ENDS=",".join(map(str, STEP_ENDS)),
        THICKNESS=10,
        SPECIFIC_STORAGE=1e-4,
        INITIAL_HEAD=200,
        NOISE=NOISE,
        SEED=1,
        PRIOR_CONDUCTIVITY=CONDUCTIVITY,
        PARTIAL_SILL=1,
        RANGE=1000,
        MINOR_RANGE=400,
        AZIMUTH=90,
        OUTPUT=mean,
        OUTPUT_STDDEV=stddev,
    )
    cost = measure(command, profile)

    correlation, coverage = twin.score(read_raster(mean).ravel(), read_raster(stddev).ravel())
    case = f"{LARGE_CELLS} × {LARGE_CELLS} cells and 320 readings"
    yield Figure(f"{case} in {cost.seconds:.0f} s, peak GB", cost.gigabytes, at_most=2)
    yield Figure("    correlation", correlation)
    yield Figure("    90% coverage", coverage)
