"""One family of models, and the search for its best member."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .model import Structure, Variogram
from .options import FitOptions

LARGEST_ANISOTROPY = 10
SIZE_BOUNDS = (math.log(1e-6), math.log(5))


class Criterion(Protocol):
    def __call__(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        """A loss, and the factor on the sills at which it holds: the best one if `rescale`, else 1."""


@dataclass(frozen=True)
class Candidate:
    """A nugget and one structure, with the numbers held that the options give.

    The unknowns are the logs of nugget / partial sill ("noise"), of the ranges' geometric mean over
    the data's diameter ("size") and of their ratio ("stretch"), and the azimuth in radians. The sill
    itself is no unknown, because each criterion finds it in closed form.
    """

    family: str
    smoothness: float
    anisotropic: bool
    options: FitOptions
    diameter: float

    @property
    def rescale(self) -> bool:
        return not self.options.holds_sill

    def fit(self, criterion: Criterion, near: Variogram | None = None) -> Variogram:
        """Try a coarse grid of models, or every direction `near` an isotropic one; then refine the best."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        bounds = self._bounds()

        def loss(vector: np.ndarray) -> float:
            return criterion(self._model(dict(zip(bounds, vector))), rescale=self.rescale)[0]

        starts = self._starts(near)
        trials = itertools.product(*(np.unique(np.clip(starts[name], *bounds[name])) for name in bounds))
        best = min(map(np.array, trials), key=loss)
        if bounds:
            # A step this wide stays clear of the rounding noise of nearly singular matrices.
            settings = {"eps": 1e-5, "maxiter": 40, "ftol": 1e-7}
            first = loss(best)
            best = minimize(
                lambda vector: loss(vector) - first,
                best,
                method="L-BFGS-B",
                bounds=list(bounds.values()),
                options=settings,
            ).x
        model = self._model(dict(zip(bounds, map(float, best))))
        return model.scaled(variance=float(criterion(model, rescale=self.rescale)[1]))

    def _bounds(self) -> dict[str, tuple[float, float]]:
        """The unknowns that are free."""
        held = self.options
        bounds = {}
        if held.nugget is None or (held.nugget > 0 and held.partial_sill is None):
            bounds["noise"] = (math.log(1e-8), math.log(1e3))
        # A line's slope is its only number, so its range is free only if its partial sill is held.
        if not (held.range or held.minor_range or (self.family == "linear" and held.partial_sill is None)):
            bounds["size"] = SIZE_BOUNDS
        if self.anisotropic and not (held.range and held.minor_range):
            bounds["stretch"] = (0.0, math.log(LARGEST_ANISOTROPY))
        if self.anisotropic and held.azimuth is None:
            bounds["azimuth"] = (-math.pi, 2 * math.pi)
        return bounds

    def _starts(self, near: Variogram | None) -> dict[str, np.ndarray]:
        noise, size = [0.01, 0.5], [0.003, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.5]
        if near and near.main_structure:
            noise = [max(near.nugget / near.partial_sill, 1e-8)]
            size = [near.main_structure.range / self.diameter]
        azimuth = np.radians([0, 30, 60, 90, 120, 150])
        return {"noise": np.log(noise), "size": np.log(size), "stretch": np.log([1.7]), "azimuth": azimuth}

    def _model(self, unknowns: dict[str, float]) -> Variogram:
        held = self.options
        noise, size, stretch = (math.exp(unknowns.get(name, 0.0)) for name in ("noise", "size", "stretch"))
        partial_sill = held.partial_sill or (held.nugget / noise if held.nugget else 1.0)
        nugget = noise * partial_sill if held.nugget is None else held.nugget
        major = held.range or (held.minor_range * stretch if held.minor_range else size * self.diameter * stretch**0.5)
        minor = (held.minor_range or major / stretch) if self.anisotropic else None
        azimuth = math.degrees(unknowns["azimuth"]) % 180 if "azimuth" in unknowns else held.azimuth or 0.0
        return Variogram(nugget, (Structure(self.family, partial_sill, major, minor, azimuth, self.smoothness),))
