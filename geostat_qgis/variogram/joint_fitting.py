"""The fit of a linear model of coregionalisation. Each sill matrix is A·Aᵀ, so every trial is valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..progress import Progress, step
from .coregionalization import Coregionalization
from .fitting import FAMILY_EVIDENCE, LONG_RANGE_COST
from .joint_likelihood import JointLikelihood
from .model import Structure, Variogram
from .options import FitOptions

# A Wishart prior of this strength keeps each matrix from the singular one that few samples would feign
# (Chung and others 2015): a perfect correlation, and with it an estimate that claims to have no error.
RANK_PRIOR = 1.0
# The log-likelihood that each number of a second structure must gain.
NUMBER_EVIDENCE = 1.0
SIZE_BOUNDS = (math.log(1e-6), math.log(5))


def fit_coregionalization(
    likelihood: JointLikelihood,
    deviations: np.ndarray,
    own: Variogram,
    options: FitOptions | Variogram,
    diameter: float,
    progress: Progress,
) -> Coregionalization:
    """The model of variables that the likelihood holds in units of their `deviations`.

    `own` is the primary's variogram by itself, which lends its family and anisotropy. What the
    `options` give describes the primary, and is held.
    """
    if not deviations[0]:
        return Coregionalization((), np.diag(deviations**2)[None])
    designs = _designs(own, options, len(deviations), diameter)
    fits = [
        design.fit(likelihood, deviations[0] ** 2, step(progress, number, len(designs)))
        for number, design in enumerate(designs)
    ]
    return min(fits, key=lambda fit: fit[0])[1].scaled(values=deviations)


@dataclass(frozen=True)
class _Design:
    """The unknowns are the entries of each triangle A, with logs on the diagonal, and the logs of the ranges."""

    shapes: tuple[Structure, ...]
    held_sills: tuple[float | None, ...]
    """The primary's nugget and partial sills."""
    holds_ranges: bool
    variable_count: int
    diameter: float
    owed: float = 0.0
    """The evidence by which this design must beat the plainest."""

    def fit(self, likelihood: JointLikelihood, variance: float, progress: Progress) -> tuple[float, Coregionalization]:
        """A score, the lower the better, and the model in units of the deviations."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        count, depth = self.variable_count, len(self.held_sills)
        held = np.array([math.nan if sill is None else math.sqrt(sill / variance) for sill in self.held_sills])
        free = np.array([np.tri(count, dtype=bool)] * depth)
        free[:, 0, 0] = np.isnan(held)
        # Without a sill of the primary, the first column would only repeat the others.
        free[held == 0, :, 0] = False
        logged = np.broadcast_to(np.eye(count, dtype=bool), free.shape)[free]
        sizes = np.log([2 * math.sqrt(each.range * each.shortest_range) / self.diameter for each in self.shapes])

        def unpack(vector: np.ndarray) -> tuple[np.ndarray, Coregionalization]:
            entries, stretches = np.split(vector, [len(logged)])
            triangles = np.zeros(free.shape)
            triangles[:, 0, 0] = held
            triangles[free] = np.where(logged, np.exp(entries), entries)
            shapes = tuple(each.stretched(math.exp(by)) for each, by in zip(self.shapes, stretches)) or self.shapes
            return triangles, Coregionalization(shapes, triangles @ triangles.transpose(0, 2, 1))

        def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
            progress(0)
            (triangles, model), (entries, stretches) = unpack(vector), np.split(vector, [len(logged)])
            value, by_sills, by_ranges = likelihood(model)
            by_entries = (2 * by_sills @ triangles)[free]
            by_entries = np.where(logged, by_entries * triangles[free] - RANK_PRIOR, by_entries)
            value -= RANK_PRIOR * entries[logged].sum()
            if self.holds_ranges:
                return value, by_entries
            excess = np.maximum(sizes + stretches, 0)
            return value + LONG_RANGE_COST * excess @ excess, np.append(
                by_entries, by_ranges + 2 * LONG_RANGE_COST * excess
            )

        stretch_bounds = [] if self.holds_ranges else [np.array(SIZE_BOUNDS) - size for size in sizes]
        start = np.append(logged * math.log(depth**-0.5), np.zeros(len(stretch_bounds)))
        bounds = [(-10, 5) if is_log else (-100, 100) for is_log in logged] + stretch_bounds
        first = loss(start)[0]
        found = minimize(
            lambda vector: _relative(loss(vector), first),
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 150, "ftol": 1e-6, "maxcor": 30},
        ).x
        model = unpack(found)[1]
        return likelihood(model).value + self.owed, model


def _relative(loss: tuple[float, np.ndarray], first: float) -> tuple[float, np.ndarray]:
    return loss[0] - first, loss[1]


def _designs(own: Variogram, options: FitOptions | Variogram, count: int, diameter: float) -> list[_Design]:
    given = Coregionalization.of(own)
    if isinstance(options, Variogram) or options.given_model() or options.is_pure_nugget:
        return [_Design(given.shapes, tuple(given.sills.ravel()), True, count, diameter)]
    shape = given.shapes[0] if given.shapes else Structure("exponential", 1.0, diameter / 4)
    holds_range = bool(options.range or options.minor_range or shape.family == "linear")
    if holds_range or options.partial_sill:
        return [_Design((shape,), (options.nugget, options.partial_sill), holds_range, count, diameter)]
    designs = []
    for family in dict.fromkeys(["exponential" if options.model == "automatic" else shape.family, shape.family]):
        one, owed = replace(shape, family=family), (family != "exponential") * FAMILY_EVIDENCE
        two, more = (one.stretched(0.4), one.stretched(3)), NUMBER_EVIDENCE * (count * (count + 1) / 2 + 1)
        designs += [
            _Design((one,), (options.nugget, None), False, count, diameter, owed),
            _Design(two, (options.nugget, None, None), False, count, diameter, owed + more),
        ]
    return designs
