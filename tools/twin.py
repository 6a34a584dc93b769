"""The experiment of Jeong and Park (2015), for the tests and the benchmarks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells
from geostat_qgis.groundwater.flow.factors import FACTORS
from geostat_qgis.groundwater.flow.steps import Steps
from geostat_qgis.groundwater.forward import FlowModel
from geostat_qgis.groundwater.inversion.prior import Field
from geostat_qgis.groundwater.records import Records
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.variogram.model import Structure, Variogram

SIDE = 2000
STEP_ENDS = np.arange(1, 21) / 10
# The paper gives neither, and has no noise.
CONDUCTIVITY = 10
NOISE = 0.1
# A 90% interval reaches so many standard deviations to either side.
Z_90 = 1.645


def paper_aquifer(cells: int = 20) -> Aquifer:
    """Return an aquifer with a head of 200 m east and west, and a central cell held at 100 m.

    The thickness and the storage are ours.
    """
    shape = (cells, cells)
    fixed = np.full(shape, np.nan)
    fixed[:, [0, -1]] = 200
    fixed[cells // 2 - 1, cells // 2 - 1] = 100
    return Aquifer(
        sides=np.full(2, SIDE / cells),
        active=np.ones(shape, bool),
        thickness=np.full(shape, 10.0),
        specific_storage=np.full(shape, 1e-4),
        fixed=fixed,
        initial=np.full(shape, 200.0),
    )


def paper_readings(cells: int = 20) -> Readings:
    """Return the readings of 16 wells after each of the steps."""
    places = (np.indices((4, 4)).reshape(2, -1).T + 1) * cells // 5 - 0.5
    return Readings(
        places=np.tile(places, (len(STEP_ENDS), 1)),
        times=np.repeat(STEP_ENDS, len(places)),
        tests=np.zeros(len(places) * len(STEP_ENDS), np.intp),
    )


def paper_model(cells: int = 20) -> FlowModel:
    """Return the forward model that gives the heads at those readings."""
    return FlowModel(
        paper_aquifer(cells),
        Wells.none(),
        paper_readings(cells),
        drawdown=False,
        steps=Steps(STEP_ENDS),
    )


class Twin(NamedTuple):
    """A random field of ln K with a spherical variogram of sill 1, and its noisy heads."""

    seed: int
    lattice: Lattice
    variogram: Variogram
    prior: Field
    truth: np.ndarray
    records: Records

    @classmethod
    def draw(cls, seed: int, ranges: tuple[float, float], cells: int = 20) -> Twin:
        """Draw a field with these ranges, of which the longer runs east, and read its heads."""
        random = np.random.default_rng([seed, 2015])
        aquifer = paper_aquifer(cells)
        edges = np.diag([1, -1]) * SIDE / cells
        lattice = Lattice.of(aquifer.active, edges, np.empty((0, 2)), np.empty(0))
        major_range, minor_range = ranges
        variogram = Variogram(0, (Structure("spherical", 1, major_range, minor_range, 90),))
        prior = Field(lattice, variogram, np.log(CONDUCTIVITY))
        truth = prior.mean + prior.draw(random)

        heads = paper_model(cells).simulate(np.append(truth, np.zeros(FACTORS)))
        observed = heads + random.normal(0, NOISE, len(heads))
        records = Records(
            aquifer,
            Wells.none(),
            paper_readings(cells),
            observed,
            are_drawdowns=False,
            steps=Steps(STEP_ENDS),
        )
        return cls(seed, lattice, variogram, prior, truth, records)

    def score(self, mean: np.ndarray, stddev: np.ndarray) -> tuple[float, float]:
        """Return the correlation with the truth, and the share of it inside the 90% intervals."""
        correlation = np.corrcoef(mean, self.truth)[0, 1] if np.ptp(mean) else 0
        is_covered = np.abs(mean - self.truth) < Z_90 * stddev
        return float(correlation), float(np.mean(is_covered))
