"""Parts of a total that are made to add up, against their own maps, where the truth is known."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import fit_kriging
from geostat_qgis.kriging.validation import INTERVAL_95
from geostat_qgis.values.composition import Composition
from tools.qgis_profile import Profile

from .figure import Figure
from .gauntlet.fields import pattern
from .measuring import SIDE, rmse

SURVEYS = 10
SAMPLE_COUNTS = (30, 100)
JUDGES = 1000
# The ranges of the three parts' patterns.
REACHES = (2000, 5000, 9000)
PERCENT = Composition.of(100, len(REACHES))


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield what adding up does to the errors, and how the standard deviations then hold."""
    for count in SAMPLE_COUNTS:
        surveys = [_survey(count, np.random.default_rng(seed)) for seed in range(SURVEYS)]
        truth, own, own_stddevs = np.concatenate(surveys, axis=-1)
        closed, stddevs = PERCENT.close(own, own_stddevs)
        sums = own.sum(axis=0)
        title = f"{count} samples, sums of {sums.min():.0f} to {sums.max():.0f}: error over the own"
        yield Figure(title, rmse(closed - truth) / rmse(own - truth), at_most=1.01)

        held_before = np.mean(np.abs(own - truth) <= INTERVAL_95 * own_stddevs)
        held = float(np.mean(np.abs(closed - truth) <= INTERVAL_95 * stddevs))
        title = f"    truth within two deviations, where the own maps hold {held_before:.3f}"
        yield Figure(title, held, at_least=0.9, at_most=0.98)


def _survey(count: int, random: np.random.Generator) -> np.ndarray:
    """Return the truth, the parts' own estimates and their deviations, as (3, parts, judges)."""
    places = random.uniform(0, SIDE, (count + JUDGES, 2))
    amounts = np.exp([0.8 * pattern(random, reach)(places) for reach in REACHES])
    parts = PERCENT.total * amounts / amounts.sum(axis=0)
    maps = []
    for values in parts:
        kriging = fit_kriging(places[:count], values[:count], minimum=0, maximum=PERCENT.total)
        maps.append([values[count:], *kriging.predict(places[count:])])
    return np.swapaxes(maps, 0, 1)
