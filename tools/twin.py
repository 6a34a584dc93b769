"""The experiment of Jeong and Park (2015), for the tests and the benchmarks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells
from geostat_qgis.groundwater.flow.steps import Steps
from geostat_qgis.groundwater.forward import FACTORS, FlowModel
from geostat_qgis.groundwater.inversion.prior import Field
from geostat_qgis.groundwater.records import Records
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.variogram.model import Structure, Variogram

SIDE = 2000
STEP_ENDS = np.arange(1, 21) / 10
# The paper gives neither, and has no noise.
CONDUCTIVITY = 10
NOISE = 0.1


def paper_aquifer(cells: int = 20) -> Aquifer:
    """A head of 200 m east and west, and a cell by the centre held at 100 m. Thickness and storage are ours."""
    shape = (cells, cells)
    fixed = np.full((cells, cells), np.nan)
    fixed[:, [0, -1]] = 200
    fixed[cells // 2 - 1, cells // 2 - 1] = 100
    return Aquifer(
        np.full(2, SIDE / cells),
        np.ones(shape, bool),
        np.full(shape, 10.0),
        np.full(shape, 1e-4),
        fixed,
        np.full(shape, 200.0),
    )


def paper_readings(cells: int = 20) -> Readings:
    """16 wells, read after each of the steps."""
    places = (np.indices((4, 4)).reshape(2, -1).T + 1) * cells // 5 - 0.5
    return Readings(
        np.tile(places, (len(STEP_ENDS), 1)),
        np.repeat(STEP_ENDS, 16),
        np.zeros(16 * len(STEP_ENDS), np.intp),
    )


def paper_model(cells: int = 20) -> FlowModel:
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
        """The longer range runs east."""
        random = np.random.default_rng([seed, 2015])
        aquifer = paper_aquifer(cells)
        lattice = Lattice.of(
            aquifer.active, np.diag([1, -1]) * SIDE / cells, np.empty((0, 2)), np.empty(0)
        )
        variogram = Variogram(0, (Structure("spherical", 1, ranges[0], ranges[1], 90),))
        prior = Field(lattice, variogram, np.log(CONDUCTIVITY))
        truth = prior.mean + prior.draw(random)
        heads = paper_model(cells).simulate(np.append(truth, np.zeros(FACTORS)))
        observed = heads + random.normal(0, NOISE, len(heads))
        records = Records(
            aquifer, Wells.none(), paper_readings(cells), observed, False, Steps(STEP_ENDS)
        )
        return cls(seed, lattice, variogram, prior, truth, records)

    def score(self, mean: np.ndarray, stddev: np.ndarray) -> tuple[float, float]:
        """The correlation with the truth, and the share of the cells in which it is inside the 90% interval."""
        correlation = np.corrcoef(mean, self.truth)[0, 1] if np.ptp(mean) else 0
        return float(correlation), float(np.mean(np.abs(mean - self.truth) < 1.645 * stddev))
