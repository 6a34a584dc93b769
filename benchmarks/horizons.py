"""Horizons: 2,000 wells to a large grid, and made-up strata against kriging each horizon alone."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geostat_qgis.boreholes.horizons.columns import Columns
from geostat_qgis.boreholes.horizons.fitting import fit_stack
from geostat_qgis.boreholes.horizons.stack import Stack
from geostat_qgis.boreholes.horizons.tops import Tops
from geostat_qgis.kriging.barriers import Barriers
from geostat_qgis.kriging.fitting import KrigingSettings, krige
from geostat_qgis.kriging.validation import INTERVAL_95
from geostat_qgis.values.samples import Places
from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import SIDE, measure, rmse, square_grid, write_points

SEEDS = 10
CHECKED_CELLS = 25
FAULT = np.array([[0.35, -1], [0.65, 2]]) * SIDE
# The mean thickness of each unit in turn, and its standard deviation. The second pinches out.
THICKNESSES = ((15, 3), (4, 6), (25, 5), (12, 3), (20, 4))
# A field is the sum of so many waves.
WAVES = 300
# The error of the datum that one well is given.
WRONG_DATUM = 100


def rough_field(seed: list[int], points: np.ndarray, length: float) -> np.ndarray:
    """Return a field of variance 1 with Matérn's covariance of smoothness 1.5 and this range."""
    random = np.random.default_rng(seed)
    waves = 4.7 / length * random.normal(size=(2, WAVES)) / np.sqrt(random.chisquare(3, WAVES))
    phases = random.uniform(0, 2 * np.pi, WAVES)
    return np.asarray(np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(WAVES / 2))


@dataclass(frozen=True)
class Strata:
    """Folded beds that dip to the north, and the wells that are drilled into them."""

    seed: int = 0
    wells: int = 60
    horizons: int = 5
    throw: float = 0
    is_fault_given: bool = True
    is_eroded: bool = False
    """Whether the ground cuts the beds in the south."""
    noise: float = 0
    """The standard deviation of the picks' errors."""

    def ground(self, points: np.ndarray) -> np.ndarray:
        """Return the ground's elevation."""
        return 40 + 8 * rough_field([self.seed, 100], points, SIDE / 3)

    def tops(self, points: np.ndarray) -> np.ndarray:
        """Return the true horizons. The throw doubles from one end of the fault to the other."""
        east, north = points.T
        is_thrown = east > np.interp(north, FAULT[:, 1], FAULT[:, 0])
        throws = self.throw * is_thrown * (2 + 2 * north / SIDE) / 3
        tops = [100 - 0.012 * north + 20 * rough_field([self.seed, 0], points, 0.7 * SIDE) - throws]
        for unit in range(1, self.horizons):
            mean, stddev = THICKNESSES[(unit - 1) % len(THICKNESSES)]
            field = rough_field([self.seed, unit], points, 0.6 * SIDE)
            tops.append(tops[-1] - np.maximum(mean + stddev * field, 0))
        return np.minimum(tops, self.ground(points) if self.is_eroded else np.inf)

    def drill(self) -> Tops:
        """Return the tops of the units that each well enters. Half the wells stop early."""
        random = np.random.default_rng(self.seed)
        points = random.uniform(0, SIDE, (self.wells, 2))
        tops = self.tops(points)
        is_present = np.diff(tops, axis=0, append=-np.inf) < 0
        height = np.median(tops[0] - tops[-1])
        ends = tops[0] - height * random.uniform(0.4, 1.6, self.wells)
        is_start = tops == self.ground(points)
        errors = random.normal(0, self.noise, tops.shape) * ~is_start
        picked = np.minimum.accumulate(tops + errors)

        wells, units = np.nonzero((is_present & (tops > ends)).T)
        names = [list(map(str, range(count))) for count in (self.wells, self.horizons)]
        in_space = np.column_stack([points[wells], picked[units, wells]])
        picks = Tops.of_picks((names[0], names[1]), wells, units, in_space, np.arange(len(wells)))
        numbers = np.arange(self.wells)
        picks = picks.starting_at(is_start[units, wells])
        return picks.with_ends(numbers, np.column_stack([points, ends]), numbers)

    def barriers(self, tops: Tops) -> Barriers | None:
        """Return the fault, if there is one that is given."""
        is_given = self.throw and self.is_fault_given
        return Barriers.of([FAULT], tops.points[:, :2]) if is_given else None

    def fit(self, tops: Tops, barriers: Barriers | None) -> Stack:
        """Return the stack of these tops."""
        ground = self.ground if self.is_eroded else None
        return fit_stack(Columns.of(tops), ground=ground, barriers=barriers)


CASES = {
    "folded": Strata(),
    "faulted": Strata(throw=50),
    "eroded": Strata(is_eroded=True),
    "noisy picks": Strata(noise=1),
    "20 wells": Strata(wells=20),
    "fault not given": Strata(throw=50, is_fault_given=False),
}


def run_accuracy(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield the errors, the coverage and the alarms of each case, over many seeds."""
    for name, strata in CASES.items():
        trials = np.array([trial(replace(strata, seed=seed)) for seed in range(SEEDS)])
        elevations, thicknesses, coverage, crossed, alarms, found = trials.mean(axis=0)
        yield Figure(f"{name}: error over that of each alone", elevations, at_most=1)
        yield Figure(f"{name}: the same for the thicknesses", thicknesses, at_most=1)
        yield Figure(f"{name}: cells inside the 95% interval", coverage, at_least=0.85)
        yield Figure(f"{name}: area on which those kriged alone cross", crossed)
        yield Figure(f"{name}: runs that name a sound well", alarms, at_most=0.15)
        yield Figure(f"{name}: runs that name a wrong datum", found)


def trial(strata: Strata) -> list[float]:
    """Return the figures of one set of wells."""
    tops = strata.drill()
    barriers = strata.barriers(tops)
    stack = strata.fit(tops, barriers)
    cells = (np.indices((CHECKED_CELLS,) * 2).reshape(2, -1).T + 0.5) * SIDE / CHECKED_CELLS
    elevations, variances = stack.at(cells)
    truth = strata.tops(cells)
    errors = elevations - truth
    # Horizons that lie on the ground are known exactly, and would flatter the coverage.
    is_buried = (np.minimum(elevations, truth) < strata.ground(cells)) | (not strata.is_eroded)

    alone = _each_alone(stack.columns, barriers, cells)
    if strata.is_eroded:
        alone = np.minimum(alone, strata.ground(cells))

    well = tops.wells[tops.is_pick & ~tops.is_start][0]
    shifted = tops.points - np.outer(tops.wells == well, [0, 0, WRONG_DATUM])
    with_wrong_datum = strata.fit(replace(tops, points=shifted), barriers)
    return [
        rmse(errors) / rmse(alone - truth),
        rmse(np.diff(errors, axis=0)) / rmse(np.diff(alone - truth, axis=0)),
        np.mean((np.abs(errors) <= INTERVAL_95 * np.sqrt(variances))[is_buried]),
        np.mean((np.diff(alone, axis=0) > 0).any(axis=0)),
        bool(stack.is_suspect.any()),
        with_wrong_datum.is_suspect[well],
    ]


def _each_alone(columns: Columns, barriers: Barriers | None, cells: np.ndarray) -> np.ndarray:
    """Return each horizon kriged from its own true tops, with those at pinch-outs filled in."""
    settings = KrigingSettings(barriers=barriers)
    tops = np.where(columns.is_known, columns.elevations, np.nan)
    krigings = [krige(Places.of(columns.points[0]), of_horizon, settings) for of_horizon in tops]
    return np.array([kriging.distribution(cells, spread=False).mean for kriging in krigings])


def large_settings(folder: Path) -> dict[str, object]:
    """Write 2,000 wells with 10 horizons and a fault, and return the parameters of their run."""
    tops = Strata(wells=2000, horizons=10, throw=50, noise=0.3).drill()
    ends = tops.elevations[~tops.is_pick]
    picks = tops[tops.is_pick]
    columns = dict(zip(("x", "y", "elevation"), picks.points.T))
    columns |= {"well": picks.wells, "unit": picks.units, "end": ends[picks.wells]}
    fault = folder / "fault.geojson"
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    line = {"type": "LineString", "crs": crs, "coordinates": FAULT.tolist()}
    fault.write_text(json.dumps(line), "utf-8")
    return {
        "INPUT": write_points(folder / "tops.csv", columns).layer,
        "WELL_FIELD": "well",
        "HORIZON_FIELD": "unit",
        "END_FIELD": "end",
        "BARRIERS": fault,
        **square_grid(500),
        **{
            name: folder / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_STDDEV", "OUTPUT_THICKNESS")
        },
    }


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the time and the memory of the large run."""
    cost = measure(profile.command("geostat:horizons", **large_settings(folder)), profile)
    case = "2,000 wells with 10 horizons to 500 × 500 cells"
    yield Figure(f"{case}, seconds", cost.seconds, at_most=60)
    yield Figure(f"{case}, gigabytes", cost.gigabytes, at_most=1)
