"""How well each well is estimated from the others, and the plain rules that kriging has to beat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...kriging.validation import CrossValidation
from ...values.arithmetic import known_rms, ratio
from .layering import LayeredWells


@dataclass(frozen=True)
class LayerValidation:
    """Each well left out, as (layers, wells): NaN where it lacks the layer or no other has it."""

    observed: np.ndarray
    estimate: np.ndarray
    stddev: np.ndarray
    zscore: np.ndarray

    @property
    def validated(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the layers and of the wells that have a result, well by well."""
        wells, layers = np.nonzero(~np.isnan(self.zscore.T))
        return layers, wells

    def flat(self, wells: LayeredWells) -> CrossValidation:
        """Return the results that are `validated` in one list, whose rows are numbers of wells."""
        validated = self.validated
        _, well_numbers = validated
        return CrossValidation(
            rows=well_numbers,
            points=wells.paths[validated],
            observed=self.observed[validated],
            estimate=self.estimate[validated],
            stddev=self.stddev[validated],
            zscore=self.zscore[validated],
        )


@dataclass(frozen=True)
class WellsLeftOut:
    """Every way of estimating a well from the others. Without secondaries, three are the same."""

    alone: LayerValidation
    """Kriging without secondaries."""
    chosen: LayerValidation
    """Cokriging, without any log of that well."""
    collocated: LayerValidation
    """Cokriging, with that well's secondaries."""
    nearest: np.ndarray
    average: np.ndarray

    def rmse(self, estimate: np.ndarray) -> float:
        """Return the typical error of estimates (layers, wells)."""
        return float(known_rms((self.alone.observed - estimate).ravel()))

    def rmse_by_well(self, estimate: np.ndarray) -> np.ndarray:
        """Return the typical error of estimates (layers, wells) in each well."""
        return known_rms((self.alone.observed - estimate).T)


def nearest_well(wells: LayeredWells) -> np.ndarray:
    """Return for each layer and well the value in the nearest other well that has the layer."""
    values = wells.values[0]
    layers = np.arange(len(values))
    by_distance = np.argsort(cdist(wells.points, wells.points), axis=1, kind="stable")
    copied = np.full(values.shape, np.nan)
    for well, order in enumerate(by_distance):
        others = values[:, order[1:]]
        first_known = np.isnan(others).argmin(axis=1)
        copied[:, well] = others[layers, first_known]
    return copied


def layer_average(wells: LayeredWells) -> np.ndarray:
    """Return for each layer and well the mean of the other wells."""
    values = wells.values[0]
    other_counts = np.count_nonzero(~np.isnan(values), axis=1)[:, None] - 1
    other_sums = np.nansum(values, axis=1)[:, None] - values
    return ratio(other_sums, other_counts)
