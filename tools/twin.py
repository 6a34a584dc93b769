"""The experiment of Jeong and Park (2015), for the tests and the benchmarks."""

from __future__ import annotations

import numpy as np

from geostat_qgis.groundwater.aquifer import Aquifer, Readings, Wells
from geostat_qgis.groundwater.forward import FlowModel
from geostat_qgis.groundwater.steps import Steps

SIDE, STEP_ENDS = 2000, np.arange(1, 21) / 10


def paper_aquifer(cells: int = 20) -> Aquifer:
    """A head of 200 m east and west, and a cell by the centre held at 100 m. Thickness and storage are ours."""
    shape, fixed = (cells, cells), np.full((cells, cells), np.nan)
    fixed[:, [0, -1]], fixed[cells // 2 - 1, cells // 2 - 1] = 200, 100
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
        np.tile(places, (len(STEP_ENDS), 1)), np.repeat(STEP_ENDS, 16), np.zeros(16 * len(STEP_ENDS), np.intp)
    )


def paper_model(cells: int = 20) -> FlowModel:
    return FlowModel(paper_aquifer(cells), Wells.none(), paper_readings(cells), drawdown=False, steps=Steps(STEP_ENDS))
