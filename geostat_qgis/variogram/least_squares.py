"""How far a model lies from the lags of an empirical variogram."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from .empirical import EmpiricalVariogram
from .model import Variogram


class LeastSquares:
    """With weights of pairs / distance², as gstat's default has them, or with none."""

    def __init__(self, empirical: EmpiricalVariogram, *, weighted: bool, directional: bool) -> None:
        groups = empirical.directional if directional else (empirical.omnidirectional,)
        self._groups = groups
        self._observed = np.concatenate([lags.semivariance for lags in groups])
        if not self._observed.any():
            raise InputError(
                "No pair within the largest distance differs in value. Raise it, or fit by likelihood."
            )
        pairs = np.concatenate([lags.pairs for lags in groups])
        distance = np.concatenate([lags.distance for lags in groups])
        weights = pairs / distance**2 if weighted else np.ones(len(pairs))
        self._weights = weights / weights.sum()

    def __call__(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        """The log of the relative misfit, and the factor on the sills at which it holds: the best one, or 1."""
        unit = self._observed.max()
        observed = self._observed / unit
        shape = (
            np.concatenate([lags.modelled(model, lags.distance) for lags in self._groups])
            / model.sill
        )
        sill = (
            self._weights @ (shape * observed) / (self._weights @ shape**2)
            if rescale
            else model.sill / unit
        )
        misfit = self._weights @ (observed - sill * shape) ** 2
        return math.log(misfit + 1e-12), float(sill * unit / model.sill) if rescale else 1.0
