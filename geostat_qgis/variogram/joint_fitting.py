"""The fit of a linear model of coregionalisation. Each sill matrix is A·Aᵀ, so every trial is valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..running.progress import Progress, step
from .candidate import SIZE_BOUNDS
from .coregionalization import Coregionalization
from .families import DEFAULT_SMOOTHNESS, PLAIN_FAMILY, SMOOTH_FAMILY
from .fitting import FAMILY_PENALTY, LONG_RANGE_COST, log_size
from .joint_likelihood import JointLikelihood
from .model import Structure, Variogram
from .options import FitOptions

# A Wishart prior of this strength keeps each matrix from the singular one that few samples would feign
# (Chung and others 2015): a perfect correlation, and with it an estimate that claims to have no error.
RANK_PRIOR = 1.0
# The log-likelihood that each number of a second structure must gain.
PARAMETER_PENALTY = 1.0
# Each variable keeps the square of this share of its variance to itself, in the nugget and in each structure.
LEAST_DIAGONAL = 3e-4
MOST_ROUNDS = 10
STEPS_A_ROUND = 20
LEAST_GAIN = 0.02


def fit_coregionalization(
    likelihood: JointLikelihood,
    stddevs: np.ndarray,
    own: Variogram,
    options: FitOptions | Variogram,
    diameter: float,
    progress: Progress,
    finer: JointLikelihood | None = None,
) -> Coregionalization:
    """The model of variables that the likelihood holds in units of their `stddevs`.

    `own` is the primary's variogram by itself, which lends its family and anisotropy. What the
    `options` give describes the primary, and is held. A `finer` likelihood, which costs more, refines the best fit.
    """
    if not stddevs[0]:
        return Coregionalization((), np.diag(stddevs**2)[None])
    designs = _designs(own, options, len(stddevs), diameter)
    fits = [
        design.fit(likelihood, stddevs[0] ** 2, step(progress, number, len(designs) + 1))
        for number, design in enumerate(designs)
    ]
    best = min(fits, key=lambda fit: fit[0])[1]
    trial = (
        best.improve(finer, step(progress, len(designs), len(designs) + 1))[0]
        if finer
        else best.start
    )
    return trial.model.scaled(values=stddevs)


@dataclass(frozen=True)
class _Design:
    """Which structures a model has, and what of it is held."""

    shapes: tuple[Structure, ...]
    held_sills: tuple[float | None, ...]
    """The primary's nugget and partial sills."""
    holds_ranges: bool
    variable_count: int
    diameter: float
    penalty: float = 0.0
    """The log-likelihood by which this design must beat the plainest."""

    def fit(
        self, likelihood: JointLikelihood, variance: float, progress: Progress
    ) -> tuple[float, _Round]:
        """The penalised loss, and a further round, which starts at the model in units of the standard deviations."""
        depth = len(self.held_sills)
        triangles = np.array([np.eye(self.variable_count) / math.sqrt(depth)] * depth)
        free = np.array([np.tri(self.variable_count, dtype=bool)] * depth)
        for triangle, entries, sill in zip(triangles, free, self.held_sills):
            if sill is not None:
                triangle[0, 0] = math.sqrt(sill / variance)
                entries[0, 0] = False
                # Without a sill of the primary, the first column would only repeat the others.
                entries[1:, 0] = sill > 0
        trial = _Trial(triangles, self.shapes)
        for _ in range(MOST_ROUNDS):
            trial, gain = _Round(trial, free, self.holds_ranges, self.diameter).improve(
                likelihood, progress
            )
            if gain < LEAST_GAIN:
                break
        return likelihood(trial.model).value + self.penalty, _Round(
            trial, free, self.holds_ranges, self.diameter
        )


@dataclass(frozen=True)
class _Trial:
    triangles: np.ndarray
    """A for the nugget and each structure."""
    shapes: tuple[Structure, ...]

    @property
    def model(self) -> Coregionalization:
        return Coregionalization(self.shapes, self.triangles @ self.triangles.transpose(0, 2, 1))


@dataclass(frozen=True)
class _Round:
    """Some steps of the search, whose unknowns are factors: a triangle T on each A, and a stretch on each range.

    Relative to the latest trial, all unknowns stay alike in scale even where variables nearly repeat
    each other. The stretches and the diagonal of T are logarithms.
    """

    start: _Trial
    free: np.ndarray
    holds_ranges: bool
    diameter: float

    def improve(self, likelihood: JointLikelihood, progress: Progress) -> tuple[_Trial, float]:
        """A better trial, and by how much."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        free = self.free
        logged = np.broadcast_to(np.eye(self.free.shape[1], dtype=bool), self.free.shape)[self.free]
        sizes = np.array(
            [log_size(each, self.diameter) for each in self.start.shapes if not self.holds_ranges]
        )
        lowest = np.log(LEAST_DIAGONAL / np.where(logged, self.start.triangles[free], 1))
        bounds = [
            (min(low, 0), 5) if is_log else (-100, 100) for low, is_log in zip(lowest, logged)
        ]
        bounds += [(min(SIZE_BOUNDS[0] - size, 0), max(SIZE_BOUNDS[1] - size, 0)) for size in sizes]

        def unpack(vector: np.ndarray) -> tuple[np.ndarray, _Trial]:
            entries, stretches = np.split(vector, [len(logged)])
            factors = np.array([np.eye(free.shape[1])] * len(free))
            factors[free] = np.where(logged, np.exp(entries), entries)
            shapes = tuple(
                each.stretched(math.exp(by)) for each, by in zip(self.start.shapes, stretches)
            )
            return factors, _Trial(self.start.triangles @ factors, shapes or self.start.shapes)

        def loss(vector: np.ndarray, offset: float) -> tuple[float, np.ndarray]:
            progress(0)
            (factors, trial) = unpack(vector)
            (entries, stretches) = np.split(vector, [len(logged)])
            value, by_sills, by_ranges = likelihood(trial.model)
            by_factors = (2 * self.start.triangles.transpose(0, 2, 1) @ by_sills @ trial.triangles)[
                free
            ]
            by_entries = np.where(logged, by_factors * factors[free] - RANK_PRIOR, by_factors)
            excess = np.maximum(sizes + stretches, 0)
            value += LONG_RANGE_COST * excess @ excess - RANK_PRIOR * entries[logged].sum()
            return value - offset, np.append(
                by_entries, by_ranges[: len(sizes)] + 2 * LONG_RANGE_COST * excess
            )

        origin = np.zeros(len(bounds))
        settings = {"maxiter": STEPS_A_ROUND, "ftol": 1e-5, "maxcor": STEPS_A_ROUND}
        found = minimize(
            loss,
            origin,
            (loss(origin, 0)[0],),
            "L-BFGS-B",
            jac=True,
            bounds=bounds,
            options=settings,
        )
        return unpack(found.x)[1], -found.fun


def _designs(
    own: Variogram, options: FitOptions | Variogram, count: int, diameter: float
) -> list[_Design]:
    given = Coregionalization.of(own)
    if isinstance(options, Variogram) or options.given_model() or options.is_pure_nugget:
        return [_Design(given.shapes, tuple(given.sills.ravel()), True, count, diameter)]
    shape = replace(
        own.main_structure or Structure(PLAIN_FAMILY.name, 1.0, diameter / 4), partial_sill=1.0
    )
    holds_range = bool(options.range or options.minor_range or not shape.is_bounded)
    if holds_range or options.partial_sill:
        return [
            _Design((shape,), (options.nugget, options.partial_sill), holds_range, count, diameter)
        ]
    designs = []
    for family in dict.fromkeys(
        [PLAIN_FAMILY.name if options.model == "automatic" else shape.family, shape.family]
    ):
        one = replace(shape, family=family)
        penalty = (family != PLAIN_FAMILY.name) * FAMILY_PENALTY
        two = (one.stretched(0.4), one.stretched(3))
        more = PARAMETER_PENALTY * (count * (count + 1) / 2 + 1)
        designs += [
            _Design((one,), (options.nugget, None), False, count, diameter, penalty),
            _Design(two, (options.nugget, None, None), False, count, diameter, penalty + more),
        ]
    if options.model == "automatic":
        # A secondary such as a distance or a height is often smooth where the primary is rough.
        mixed = (
            replace(two[0], family=PLAIN_FAMILY.name),
            replace(shape, family=SMOOTH_FAMILY.name, smoothness=DEFAULT_SMOOTHNESS),
        )
        designs.append(
            _Design(
                mixed, (options.nugget, None, None), False, count, diameter, FAMILY_PENALTY + more
            )
        )
    return designs
