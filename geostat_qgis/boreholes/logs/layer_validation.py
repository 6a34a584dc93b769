"""How well each well is estimated from the others, and the plain rules that kriging has to beat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...kriging.validation import CrossValidation
from .layering import Wells, known_mean


@dataclass(frozen=True)
class LayerValidation:
    """Leave-one-well-out results (layers, wells), with NaN where the well lacks the layer or no other has it."""

    observed: np.ndarray
    estimate: np.ndarray
    stddev: np.ndarray
    zscore: np.ndarray

    def flat(self, wells: Wells) -> CrossValidation:
        """The layers of all wells in one list, whose rows are numbers of wells."""
        well, layer = np.nonzero(~np.isnan(self.zscore.T))
        columns = (
            each[layer, well] for each in (self.observed, self.estimate, self.stddev, self.zscore)
        )
        return CrossValidation(well, wells.points[well], *columns)


@dataclass(frozen=True)
class Comparison:
    """Every way of estimating a well that is left out. Without secondaries, the first three are the same."""

    alone: LayerValidation
    """Kriging without secondaries."""
    chosen: LayerValidation
    """Cokriging, without any log of that well."""
    collocated: LayerValidation
    """Cokriging, with that well's secondaries."""
    nearest: np.ndarray
    average: np.ndarray

    def rmse(self, estimate: np.ndarray) -> float:
        return float(np.sqrt(known_mean(((self.alone.observed - estimate) ** 2).ravel())))

    def rmse_by_well(self, estimate: np.ndarray) -> np.ndarray:
        return np.sqrt(known_mean(((self.alone.observed - estimate) ** 2).T))


def nearest_well(wells: Wells) -> np.ndarray:
    """For each layer and well, the value in the nearest other well that has the layer."""
    values = wells.values[0]
    distances = cdist(wells.points, wells.points)
    found = np.full(values.shape, np.nan)
    for well, order in enumerate(np.argsort(distances, axis=1, kind="stable")):
        others = values[:, order[1:]]
        found[:, well] = others[np.arange(len(values)), np.isnan(others).argmin(axis=1)]
    return found


def layer_average(wells: Wells) -> np.ndarray:
    """For each layer and well, the mean of the other wells."""
    values = wells.values[0]
    others = np.count_nonzero(~np.isnan(values), axis=1)[:, None] - 1
    return (np.nansum(values, axis=1)[:, None] - values) / np.where(others > 0, others, np.nan)
