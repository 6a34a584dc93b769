"""How far a model lies from the lags of an empirical variogram."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ..empirical import EmpiricalVariogram
from ..model import Variogram
from .likelihood import Score

# This is added to the relative misfit, so that a perfect fit has a logarithm.
LEAST_MISFIT = 1e-12


class LeastSquares:
    """The squared misfit at the lags of all directions, or of each sector if `directional`.

    The weights are pairs / distance², as gstat's default has them, or all the same.
    """

    def __init__(self, empirical: EmpiricalVariogram, *, weighted: bool, directional: bool) -> None:
        groups = empirical.directional if directional else (empirical.omnidirectional,)
        self._groups = groups
        self._observed = np.concatenate([lags.semivariance for lags in groups])
        if not self._observed.any():
            raise InputError(
                "No pair within the largest distance differs in value. "
                "Raise it, or fit by likelihood."
            )

        pairs = np.concatenate([lags.pairs for lags in groups])
        distance = np.concatenate([lags.distance for lags in groups])
        weights = pairs / distance**2 if weighted else np.ones(len(pairs))
        self._weights = weights / weights.sum()

    def __call__(self, model: Variogram, *, rescale: bool) -> Score:
        """Return the log of the relative misfit: at the best sill if `rescale`, else as it is."""
        unit = self._observed.max()
        observed = self._observed / unit
        modelled = np.concatenate([lags.modelled(model, lags.distance) for lags in self._groups])
        shape = modelled / model.sill

        if rescale:
            sill = self._weights @ (shape * observed) / (self._weights @ shape**2)
            sill_factor = float(sill * unit / model.sill)
        else:
            sill = model.sill / unit
            sill_factor = 1.0
        misfit = self._weights @ (observed - sill * shape) ** 2
        return Score(math.log(misfit + LEAST_MISFIT), sill_factor)
