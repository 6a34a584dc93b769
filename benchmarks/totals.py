"""How often the intervals of zone totals hold on fields that are known, and what many zones cost.

`python -m benchmarks.totals` prints the manual's table.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter
from scipy.special import ndtri

from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.gaussian.plausible import PlausibleFields
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.settings import DEFAULT_CONFIDENCE, TOTALS_REALIZATIONS
from geostat_qgis.simulation.totals.sums import Interval
from geostat_qgis.values.bounds import UNBOUNDED
from geostat_qgis.values.samples import Places, Samples
from geostat_qgis.variogram.options import FitOptions
from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import SIDE, measure, square_grid, write_samples

# A field has so many cells a side, and so many square zones a side.
CELLS = 48
SQUARES = 4
TRIALS = 6
KINDS = ("normal", "skewed", "smooth", "hot spots")
SURVEYS = (
    *itertools.product(("random", "followed up"), (30, 100, 500)),
    ("clustered", 100),
    ("preferential", 100),
)
LEAST_HELD = 0.75
MANY_ZONES = 1000
LARGE_CELLS = 500


class Scores(NamedTuple):
    """The figures of the zones' means, and of their shares above the field's upper quartile."""

    held: np.ndarray
    width: np.ndarray
    """That of a mean is in standard deviations of the field, and so is its bias."""
    bias: np.ndarray


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the time and the memory of a thousand zones, with every output."""
    command = profile.command(
        "geostat:zonetotals",
        INPUT=write_samples(folder, 500).layer,
        FIELD="z",
        ZONES=_write_discs(folder / "zones.geojson"),
        **square_grid(LARGE_CELLS),
        THRESHOLD=0.5,
        SEED=1,
        OUTPUT=folder / "totals.gpkg",
        OUTPUT_TABLE=folder / "cutoffs.csv",
        REPORT=folder / "totals.html",
    )
    seconds, gigabytes = measure(command, profile)
    case = f"zonetotals, {MANY_ZONES} zones on {LARGE_CELLS} × {LARGE_CELLS} cells"
    yield Figure(f"{case}, seconds", seconds, at_most=60)
    yield Figure(f"{case}, peak GB", gigabytes, at_most=1)


def run_intervals(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield how often the intervals hold, and how wide they are."""
    for layout, count in SURVEYS:
        held, widths, _ = score(layout, count)
        # Samples that were placed by what they would show mislead any method.
        target = 0 if layout == "preferential" else LEAST_HELD
        for name, share, width in zip(("mean", "area"), held, widths):
            case = f"{count} {layout} samples: 90% intervals of the {name}"
            yield Figure(f"{case} hold", share, at_least=target)
            yield Figure(f"{case} have the width", width)


def score(layout: str, count: int) -> Scores:
    """Return the average scores of a survey over fields of every kind."""
    scores = []
    for kind, trial in itertools.product(KINDS, range(TRIALS)):
        random = np.random.default_rng([KINDS.index(kind), trial])
        truth = true_field(kind, random)
        cells = sampled_cells(layout, count, truth, random)
        maps = np.array(list(simulate(truth, cells, trial)))
        scores.append(compare(maps, truth))
    return Scores(*np.mean(scores, axis=0))


def true_field(kind: str, random: np.random.Generator) -> np.ndarray:
    """Return a field of one of the `KINDS`. The last two follow no model that is fitted."""
    noise = random.standard_normal((CELLS, CELLS))
    if kind == "normal":
        return 10 + _pattern(20, 1.5, random) + 0.3 * noise
    if kind == "skewed":
        return np.exp(0.7 * _pattern(15, 1.5, random) + 0.5 * noise)
    if kind == "smooth":
        return 100 + 20 * np.tanh(_pattern(30, 3, random))

    rows, columns = np.indices((CELLS, CELLS))
    spots = np.zeros((CELLS, CELLS))
    for row, column in random.uniform(0, CELLS, (5, 2)):
        distances = np.hypot(rows - row, columns - column) / random.uniform(3, 8)
        spots += random.uniform(3, 12) * np.exp(-(distances**2))
    return (1 + spots) * np.exp(0.25 * noise)


def _pattern(reach: float, power: float, random: np.random.Generator) -> np.ndarray:
    """Return a Matérn field of variance 1, with a range of about so many cells."""
    frequencies = 2 * np.pi * fft.fftfreq(4 * CELLS)
    wavenumbers = np.hypot(frequencies, frequencies[:, None]) * reach / (2 * power)
    spectrum = (1 + wavenumbers**2) ** -power
    waves = fft.fft2(random.standard_normal(spectrum.shape)) * np.sqrt(spectrum / spectrum.mean())
    return fft.ifft2(waves).real[:CELLS, :CELLS]


def sampled_cells(
    layout: str, count: int, truth: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return the cells of a survey.

    Half of a clustered one crowds around some of the other half, and in one that is followed up
    those are the highest. A preferential one favours high ground before anything is measured.
    """
    if layout == "random":
        return random.choice(truth.size, count, replace=False)
    if layout == "preferential":
        ranks = np.argsort(np.argsort(gaussian_filter(truth, 1), axis=None))
        appeal = np.exp(ndtri((ranks + 0.5) / truth.size))
        return random.choice(truth.size, count, replace=False, p=appeal / appeal.sum())

    first = random.choice(truth.size, count // 2, replace=False)
    if layout == "followed up":
        first = first[np.argsort(-truth.flat[first])]
    centres = np.column_stack(np.divmod(first[: count // 10], CELLS))
    places = np.indices(truth.shape).reshape(2, -1).T
    gaps = np.linalg.norm(places[:, None] - centres, axis=2).min(axis=1)
    appeal = np.exp(-((gaps / 2) ** 2)) + 1e-9
    appeal[first] = 0
    second = random.choice(truth.size, count - len(first), replace=False, p=appeal / appeal.sum())
    return np.append(first, second)


def simulate(truth: np.ndarray, cells: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Return the maps that zonetotals sums up by default."""
    positions = np.column_stack(np.divmod(cells, CELLS)) + 0.5
    values = truth.flat[cells]
    samples = Samples.of(Places.of(positions[:, ::-1]), values)
    lattice = Lattice.of(np.ones(truth.shape, bool), np.eye(2), positions, values)
    fields = PlausibleFields.fit(samples, FitOptions(), "automatic", None, UNBOUNDED, silent)
    return fields.realizations(lattice, TOTALS_REALIZATIONS, seed, silent)


def compare(maps: np.ndarray, truth: np.ndarray) -> Scores:
    """Return the scores of some realizations. An area that is surely all or nothing has none."""
    limit = np.quantile(truth, 0.75)

    def figures(stack: np.ndarray) -> np.ndarray:
        both = np.stack([stack / truth.std(), stack > limit], axis=1)
        side = CELLS // SQUARES
        squares = both.reshape(-1, 2, SQUARES, side, SQUARES, side).mean(axis=(3, 5))
        return squares.reshape(len(stack), 2, -1)

    [true] = figures(truth[None])
    estimate, low, high = Interval.of(figures(maps), DEFAULT_CONFIDENCE)
    is_held = (low <= true) & (true <= high)
    counts = ~is_held | (high - low > 0.5 / (CELLS // SQUARES) ** 2)
    held = np.average(is_held, axis=1, weights=counts)
    return Scores(held, (high - low).mean(axis=1), (estimate - true).mean(axis=1))


def _write_discs(path: Path) -> Path:
    """Write zones that overlap, and together are twice as large as the square."""
    random = np.random.default_rng(0)
    radius = SIDE * np.sqrt(2 / np.pi / MANY_ZONES)
    angles = np.arange(41) % 40 * np.pi / 20
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    features = [
        {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [(ring + at).tolist()]}}
        for at in random.uniform(radius, SIDE - radius, (MANY_ZONES, 2))
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def main() -> None:
    """Print a row of the manual's table for each survey."""
    for layout, count in SURVEYS:
        columns = [
            f"{held:.0%} | {width:.2f} | {bias:+.2f}"
            for held, width, bias in zip(*score(layout, count))
        ]
        print(f"| {count}, {layout} | {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    main()
