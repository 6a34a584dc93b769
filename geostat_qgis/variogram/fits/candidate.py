"""One kind of model, and the search for its best numbers.

The search has those of these unknowns that the options leave free. All but the azimuth, which is
in radians, are the logarithms of ratios.

    noise       the nugget over the partial sill
    size        the geometric mean of the two ranges, over the data's diameter
    stretch     the range over the minor range
    azimuth     the direction of the range
    sill        the partial sill over a guess at the variance
    share       a second structure's partial sill over the first's
    reach       a second structure's ranges over the first's
    flatness    in a volume, the mean range over the vertical one
    bedding     in a volume, a second structure's flatness over the first's

As a rule the sill is no unknown, because each criterion finds it in closed form.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..families import DEFAULT_SMOOTHNESS, SMOOTH_FAMILY, Family
from ..model import Structure, Variogram
from ..options import FitOptions
from .likelihood import Score

LEAST_NOISE = 1e-8
LARGEST_ANISOTROPY = 10
LARGEST_FLATNESS = 1000
BOUNDS = {
    "noise": (math.log(LEAST_NOISE), math.log(1e3)),
    "size": (math.log(1e-6), math.log(5)),
    "stretch": (0.0, math.log(LARGEST_ANISOTROPY)),
    # Half a turn to spare on either side lets the search pass through north.
    "azimuth": (-math.pi, 2 * math.pi),
    "sill": (-12.0, 8.0),
    "share": (-5.0, 9.0),
    "reach": (math.log(2), math.log(1000)),
    "flatness": (-math.log(LARGEST_FLATNESS), math.log(LARGEST_FLATNESS)),
    "bedding": (-math.log(LARGEST_FLATNESS), math.log(LARGEST_FLATNESS)),
}
# The search starts at the best combination of these ratios, and of these azimuths in degrees.
START_RATIOS: dict[str, list[float]] = {
    "noise": [0.01, 0.5],
    "size": [0.003, 0.01, 0.03, 0.07, 0.15, 0.3, 0.6, 1.5],
    "stretch": [1.7],
    "sill": [1.0],
    "share": [0.5, 3.0],
    "reach": [8.0],
    "flatness": [0.2, 1, 5],
    "bedding": [1, 8],
}
START_AZIMUTHS = [0.0, 30, 60, 90, 120, 150]
# A step as wide as this `eps` stays clear of the rounding noise of nearly singular matrices.
OPTIMISER_SETTINGS = {"eps": 1e-5, "maxiter": 40, "ftol": 1e-7}
# A likelihood over some blocks of many points is itself off by more than 1, so a rough search ends
# when a step gains less than this. scipy measures gains against the loss, which is lifted for that.
LEAST_ROUGH_GAIN = 0.03
ROUGH_LIFT = 1e4


class Criterion(Protocol):
    """What a fit minimises."""

    def __call__(self, model: Variogram, *, rescale: bool) -> Score:
        """Return the model's loss: at the best sill if `rescale`, and else as it is."""


@dataclass(frozen=True)
class Candidate:
    """A nugget and a structure of one family, with the numbers held that the options give."""

    family: Family
    smoothness: float
    options: FitOptions
    diameter: float
    variance: float | None
    """A guess at the sill, which is set only if that is an unknown too."""
    is_volume: bool
    is_anisotropic: bool = False
    is_nested: bool = False
    """Whether a smooth, longer structure is added."""

    @property
    def rescale(self) -> bool:
        """Whether the sill is left to the criterion's closed form."""
        return not (self.options.holds_sill or self.variance)

    def fit(
        self, criterion: Criterion, near: Variogram | None = None, *, roughly: bool = False
    ) -> Variogram:
        """Try a coarse grid of models, or some `near` a simpler one, and refine the best."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        names = self._free_unknowns()

        def loss(vector: np.ndarray) -> float:
            model = self._model(dict(zip(names, vector)))
            return criterion(model, rescale=self.rescale).loss

        starts = self._starts(near)
        grid = [np.unique(np.clip(starts[name], *BOUNDS[name])) for name in names]
        trials = [np.array(trial) for trial in itertools.product(*grid)]
        best = min(trials, key=loss)

        if names:
            start_loss = loss(best)
            settings = dict(OPTIMISER_SETTINGS)
            if roughly:
                start_loss -= ROUGH_LIFT
                settings["ftol"] = LEAST_ROUGH_GAIN / ROUGH_LIFT
            best = minimize(
                lambda vector: loss(vector) - start_loss,
                best,
                method="L-BFGS-B",
                bounds=[BOUNDS[name] for name in names],
                options=settings,
            ).x

        model = self._model(dict(zip(names, map(float, best))))
        sill_factor = criterion(model, rescale=self.rescale).sill_factor
        return model.scaled(variance=float(sill_factor))

    def _free_unknowns(self) -> list[str]:
        """Return the names of the unknowns that the options do not settle."""
        held = self.options
        # A line's slope is its only number, so its range is free only if its partial sill is held.
        range_matters = self.family.is_bounded or held.partial_sill is not None
        fits_height = self.is_volume and not held.vertical_range
        is_free = {
            "noise": held.nugget is None or (held.nugget > 0 and held.partial_sill is None),
            "size": range_matters and not held.holds_range,
            "stretch": self.is_anisotropic and not (held.range and held.minor_range),
            "azimuth": self.is_anisotropic and held.azimuth is None,
            "sill": bool(self.variance) and not held.holds_sill,
            "share": self.is_nested,
            "reach": self.is_nested,
            "flatness": fits_height,
            "bedding": fits_height and self.is_nested,
        }
        return [name for name in BOUNDS if is_free[name]]

    def _starts(self, near: Variogram | None) -> dict[str, np.ndarray]:
        """Return the values of each unknown that are tried first."""
        ratios = dict(START_RATIOS)
        azimuths = START_AZIMUTHS
        main = near.main_structure if near else None
        if near and main:
            size = math.sqrt(main.range * main.shortest_range) / self.diameter
            noise = near.nugget / near.partial_sill
            ratios["noise"] = [max(noise, LEAST_NOISE)]
            ratios["size"] = [size]
            ratios["sill"] = [near.partial_sill / (self.variance or 1)]
            ratios["flatness"] = [size * self.diameter / main.height]
            if self.is_nested:
                # The first structure leaves the long distances, and part of its sill, to the other.
                ratios["noise"].append(max(3 * noise, LEAST_NOISE))
                ratios["size"] = [size / 8, size / 2]
                ratios["stretch"] = [main.range / main.shortest_range]
                azimuths = [main.azimuth]

        starts = {name: np.log(tried) for name, tried in ratios.items()}
        starts["azimuth"] = np.radians(azimuths)
        return starts

    def _model(self, unknowns: dict[str, float]) -> Variogram:
        """Return the model for these values of the free unknowns. Any other ratio is 1."""
        ratios = {name: math.exp(unknowns.get(name, 0.0)) for name in START_RATIOS}
        nugget, partial_sill = self._sills(ratios)
        major, minor, vertical = self._ranges(ratios)
        if "azimuth" in unknowns:
            azimuth = math.degrees(unknowns["azimuth"]) % 180
        else:
            azimuth = self.options.azimuth or 0.0
        first = Structure(
            self.family.name, partial_sill, major, minor, azimuth, self.smoothness, vertical
        )
        if not self.is_nested:
            return Variogram(nugget, (first,))

        second = replace(
            first.stretched(ratios["reach"]),
            family=SMOOTH_FAMILY.name,
            smoothness=DEFAULT_SMOOTHNESS,
            partial_sill=partial_sill * ratios["share"],
            vertical_range=vertical * ratios["reach"] / ratios["bedding"] if vertical else None,
        )
        return Variogram(nugget, (first, second))

    def _sills(self, ratios: dict[str, float]) -> tuple[float, float]:
        """Return the nugget and the first structure's partial sill."""
        held = self.options
        if held.partial_sill:
            partial_sill = held.partial_sill
        elif held.nugget:
            partial_sill = held.nugget / ratios["noise"]
        else:
            partial_sill = (self.variance or 1.0) * ratios["sill"]
        nugget = ratios["noise"] * partial_sill if held.nugget is None else held.nugget
        return nugget, partial_sill

    def _ranges(self, ratios: dict[str, float]) -> tuple[float, float | None, float | None]:
        """Return the first structure's range, and any minor and vertical range that it has."""
        held = self.options
        stretch = ratios["stretch"]
        if held.range:
            major = held.range
        elif held.minor_range:
            major = held.minor_range * stretch
        else:
            major = ratios["size"] * self.diameter * stretch**0.5

        minor = None
        if self.is_anisotropic:
            minor = held.minor_range or major / stretch

        vertical = None
        if self.is_volume:
            mean_range = math.sqrt(major * (minor or major))
            vertical = held.vertical_range or mean_range / ratios["flatness"]
        return major, minor, vertical


@dataclass(frozen=True)
class Fit:
    """A candidate with its best numbers."""

    candidate: Candidate
    model: Variogram
    loss: float
    """The negative log of the likelihood times the prior."""
    penalty: float
    """The log-likelihood by which this candidate must beat the plainest."""

    @property
    def penalized_loss(self) -> float:
        """The figure by which candidates compete."""
        return self.loss + self.penalty


def best_fit(fits: Iterable[Fit]) -> Fit:
    """Return the fit with the least penalized loss, and of equal ones the first."""
    return min(fits, key=lambda fit: fit.penalized_loss)
