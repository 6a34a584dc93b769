"""One family of models, and the search for its best member."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .families import DEFAULT_SMOOTHNESS, FAMILIES, SMOOTH_FAMILY
from .model import Structure, Variogram
from .options import FitOptions

LARGEST_ANISOTROPY = 10
LARGEST_FLATNESS = 1000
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
    variance: float | None = None
    """If this is set, the log of the partial sill over it ("sill") is an unknown too."""
    nested: bool = False
    """Whether a smooth, longer structure is added. The logs of its ratios to the first are "share" and "reach"."""
    is_volume: bool = False
    """Whether the log of the mean range over the vertical one ("flatness") is an unknown, and what a second structure
    adds to that ("bedding")."""

    @property
    def rescale(self) -> bool:
        return not (self.options.holds_sill or self.variance)

    def fit(self, criterion: Criterion, near: Variogram | None = None) -> Variogram:
        """Try a coarse grid of models, or some that are `near` a simpler one; then refine the best."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        bounds = self._bounds()

        def loss(vector: np.ndarray) -> float:
            return criterion(self._model(dict(zip(bounds, vector))), rescale=self.rescale)[0]

        starts = self._starts(near)
        trials = itertools.product(
            *(np.unique(np.clip(starts[name], *bounds[name])) for name in bounds)
        )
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
        if not (
            held.range
            or held.minor_range
            or (not FAMILIES[self.family].is_bounded and held.partial_sill is None)
        ):
            bounds["size"] = SIZE_BOUNDS
        if self.anisotropic and not (held.range and held.minor_range):
            bounds["stretch"] = (0.0, math.log(LARGEST_ANISOTROPY))
        if self.anisotropic and held.azimuth is None:
            bounds["azimuth"] = (-math.pi, 2 * math.pi)
        if self.variance and not held.holds_sill:
            bounds["sill"] = (-12.0, 8.0)
        if self.nested:
            bounds |= {"share": (-5.0, 9.0), "reach": (math.log(2), math.log(1000))}
        if self.is_volume and not held.vertical_range:
            flatness = (-math.log(LARGEST_FLATNESS), math.log(LARGEST_FLATNESS))
            bounds |= dict.fromkeys(("flatness", "bedding")[: 1 + self.nested], flatness)
        return bounds

    def _starts(self, near: Variogram | None) -> dict[str, np.ndarray]:
        starts = {
            "noise": [0.01, 0.5],
            "size": [0.003, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.5],
            "sill": [1.0],
        }
        starts |= {
            "stretch": [1.7],
            "share": [0.5, 3.0],
            "reach": [8.0],
            "flatness": [0.2, 1, 5],
            "bedding": [1, 8],
        }
        azimuths = [0.0, 30, 60, 90, 120, 150]
        if near and (main := near.main_structure):
            size = math.sqrt(main.range * main.shortest_range) / self.diameter
            noise = near.nugget / near.partial_sill
            starts |= {
                "noise": [max(noise, 1e-8)],
                "size": [size],
                "sill": [near.partial_sill / (self.variance or 1)],
            }
            starts["flatness"] = [size * self.diameter / main.height]
            if self.nested:
                starts |= {
                    "noise": [max(noise, 1e-8), max(3 * noise, 1e-8)],
                    "size": [size / 8, size / 2],
                }
                starts["stretch"] = [main.range / main.shortest_range]
                azimuths = [main.azimuth]
        return {
            **{name: np.log(each) for name, each in starts.items()},
            "azimuth": np.radians(azimuths),
        }

    def _model(self, unknowns: dict[str, float]) -> Variogram:
        held = self.options
        names = ("noise", "size", "stretch", "sill", "share", "reach", "flatness", "bedding")
        noise, size, stretch, sill, share, reach, flatness, bedding = (
            math.exp(unknowns.get(name, 0.0)) for name in names
        )
        partial_sill = held.partial_sill or (
            held.nugget / noise if held.nugget else (self.variance or 1.0) * sill
        )
        nugget = noise * partial_sill if held.nugget is None else held.nugget
        major = held.range or (
            held.minor_range * stretch if held.minor_range else size * self.diameter * stretch**0.5
        )
        minor = (held.minor_range or major / stretch) if self.anisotropic else None
        azimuth = (
            math.degrees(unknowns["azimuth"]) % 180
            if "azimuth" in unknowns
            else held.azimuth or 0.0
        )
        vertical = (
            held.vertical_range or math.sqrt(major * (minor or major)) / flatness
            if self.is_volume
            else None
        )
        first = Structure(
            self.family, partial_sill, major, minor, azimuth, self.smoothness, vertical
        )
        if not self.nested:
            return Variogram(nugget, (first,))
        longer = replace(
            first.stretched(reach),
            family=SMOOTH_FAMILY.name,
            smoothness=DEFAULT_SMOOTHNESS,
            partial_sill=partial_sill * share,
        )
        return Variogram(
            nugget, (first, replace(longer, vertical_range=vertical and vertical * reach / bedding))
        )
