"""Dipping beds: false dips in level ones, a lode's rich tonnes, and the time that a dip takes."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from geostat_qgis.boreholes.volume_kriging import VolumeSettings, fit_volume
from geostat_qgis.simulation.markov.stratigraphy import Stratigraphy, fit_stratigraphy
from geostat_qgis.space.dips.dip import Dip
from geostat_qgis.space.dips.fitting import DipOptions, choose_dip
from geostat_qgis.space.dips.ties import Logs
from geostat_qgis.space.holes import Holes
from tools.qgis_profile import Profile
from tools.sample_boreholes import field
from tools.sample_lode import DIP, copper, rocks

from .figure import Figure

SPACING = 40
LENGTH = 140
# The seeds of the level sites, which are not those on which the limits of a clear dip were chosen.
SITES = range(2000, 2500)
MOST_FALSE = 5
# Level sites take turns through these patterns of holes, their leans from the vertical, and the
# lengths and thicknesses of their beds. The counts have no common factor, so all combinations come.
PATTERNS = ((6, 6), (3, 3), (8, 1), (4, 5), (3, 2))
LEANS = (0, 30)
BEDS = ((30, 6), (100, 4), (300, 10), (1000, 8), (300, 60), (80, 25), (100, 100))
# A lode's ore is richer than this, in per cent.
CUT_OFF = 1
# The standard deviation of the logarithm of an assay, about that of the true grade.
ASSAY_ERROR = 0.15
TURNS = 3


def drill(seed: int, pattern: tuple[int, int], lean: float = 0, samples: int = 35) -> Holes:
    """Return holes in a rough pattern of columns and rows, which lean westwards if at all."""
    random = np.random.default_rng(seed)
    places = np.indices(pattern).reshape(2, -1).T
    scatter = random.uniform(-0.2, 0.2, places.shape) * (np.array(pattern) > 1)
    middles = SPACING * (places - places.mean(axis=0) + scatter)
    way = -Dip(lean, 90).normal
    collars = np.pad(middles - way[:2] * LENGTH / 2, ((0, 0), (0, 1)))
    depths = (np.arange(samples) + 0.5) * LENGTH / samples
    points = collars[:, None] + np.outer(depths, way)
    return Holes.of(points.reshape(-1, 3), np.repeat(np.arange(len(places)), samples))


def false_dips(seeds: range, *, of_classes: bool) -> list[int]:
    """Return the seeds of the level sites that get a dip. A third have skewed values."""
    found = []
    for seed in seeds:
        holes = drill(seed, PATTERNS[seed % len(PATTERNS)], LEANS[seed % len(LEANS)])
        noise = np.random.default_rng(seed).normal(0, 0.2, len(holes))
        values = field(seed, holes.points, *BEDS[seed % len(BEDS)]) + noise
        if of_classes:
            logs = Logs.of_classes(np.digitize(values, [-0.3, 0.9]))
        else:
            logs = Logs.of_values(values if seed % 3 else np.exp(1.5 * values))
        if choose_dip(holes, logs, DipOptions()).dip:
            found.append(seed)
    return found


def fit_rocks(holes: Holes, classes: np.ndarray, options: DipOptions) -> Stratigraphy:
    """Return the model of three classes, with any dip that the options leave to be found."""
    choice = choose_dip(holes, Logs.of_classes(classes), options)
    return fit_stratigraphy(holes, classes, 3, space=choice.space)


def logged_lode(holes: Holes, dip: Dip = DIP) -> tuple[np.ndarray, np.ndarray]:
    """Return the assays of a lode down these holes, and the numbers of its three rocks."""
    errors = np.random.default_rng(0).lognormal(0, ASSAY_ERROR, len(holes))
    assays = copper(holes.points, dip) * errors
    _, classes = np.unique(rocks(holes.points, dip), return_inverse=True)
    return assays, classes


def run(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield the false dips, the lode's figures with and without its dip, and the times."""
    for name, of_classes in (("values", False), ("rock types", True)):
        count = len(false_dips(SITES, of_classes=of_classes))
        yield Figure(f"{name}: false dips in {len(SITES)} level sites", count, at_most=MOST_FALSE)
    yield from lode_figures()
    yield from _times()


def lode_figures() -> Iterator[Figure]:
    """Yield how much of a lode's ore is found between 25 holes, and how honest the errors are."""
    holes = drill(1, (5, 5))
    assays, classes = logged_lode(holes)
    targets = np.random.default_rng(2).uniform([-80, -80, -LENGTH], [80, 80, 0], (5000, 3))
    truth = copper(targets)
    is_ore = truth > CUT_OFF
    new_assays = truth * np.random.default_rng(3).lognormal(0, ASSAY_ERROR, len(truth))
    is_lode = rocks(targets) == "lode"

    for name, options, least in (("level", DipOptions(0), 0), ("fitted", DipOptions(), 0.85)):
        found = fit_volume(holes, assays, VolumeSettings(dip=options)).distribution(targets)
        error = float(np.sqrt(np.mean((found.mean - new_assays) ** 2)))
        stated = float(np.sqrt(np.mean(found.stddev**2)))
        ore = float(np.mean(found.mean[is_ore] > CUT_OFF))
        yield Figure(f"lode, {name}: share of the ore that is found", ore, at_least=least)
        yield Figure(f"lode, {name}: RMSE", error)
        yield Figure(f"lode, {name}: stated error over the true", stated / error, at_least=least)

        probability = fit_rocks(holes, classes, options).distribution(targets).probability
        mapped = np.mean(probability[:, is_lode].argmax(axis=0) == 1)
        yield Figure(f"lode, {name}: share of it that rock types map", mapped, at_least=least)


def _times() -> Iterator[Figure]:
    """Yield the time of a fit that looks for a dip, over that of one which is told it is level."""
    sizes = (((6, 6), 25), ((14, 14), 100))
    for (pattern, samples), dip in itertools.product(sizes, (Dip(), DIP)):
        holes = drill(1, pattern, samples=samples)
        assays, classes = logged_lode(holes, dip)
        fits: dict[str, Callable[[DipOptions], object]] = {
            "values": partial(_fit_values, holes, assays),
            "rock types": partial(fit_rocks, holes, classes),
        }
        for name, fit in fits.items():
            ratio = _seconds(fit, DipOptions()) / _seconds(fit, DipOptions(0))
            title = f"{name}, {len(holes):,} samples, {dip}: times as long with the dip fitted"
            yield Figure(title, ratio, at_most=2)


def _fit_values(holes: Holes, values: np.ndarray, options: DipOptions) -> None:
    fit_volume(holes, values, VolumeSettings(dip=options))


def _seconds(fit: Callable[[DipOptions], object], options: DipOptions) -> float:
    """Return the least processor time of a few fits."""
    times = []
    for _ in range(TURNS):
        start = time.process_time()
        fit(options)
        times.append(time.process_time() - start)
    return min(times)
