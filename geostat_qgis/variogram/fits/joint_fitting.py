"""The fit of a linear model of coregionalisation.

Each matrix of sills is A·Aᵀ for a lower triangle A, so every trial is a valid model. A few designs,
which differ in their structures, are each improved in rounds, and the best is kept.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, step
from ..coregionalization import Coregionalization
from ..families import DEFAULT_SMOOTHNESS, PLAIN_FAMILY, SMOOTH_FAMILY
from ..model import Structure, Variogram
from ..options import FitOptions
from .candidate import BOUNDS
from .fitting import FAMILY_PENALTY, LONG_RANGE_COST, log_size
from .joint_likelihood import JointLikelihood

# A Wishart prior of this strength keeps each matrix from the singular one that few samples would
# feign (Chung and others 2015): a perfect correlation, and with it an estimate that claims to have
# no error.
RANK_PRIOR = 1.0
# The log-likelihood that each number of a second structure must gain.
PARAMETER_PENALTY = 1.0
# Each variable keeps the square of this share of its variance to itself, in the nugget and in each
# structure.
LEAST_DIAGONAL = 3e-4
# Two structures start at these multiples of the primary's own range.
SHORT_START = 0.4
LONG_START = 3
# If the primary by itself is a pure nugget, the range starts at this share of the diameter.
FALLBACK_RANGE = 0.25
# The rounds end when one gains less log-likelihood than this.
LEAST_GAIN = 0.02
MOST_ROUNDS = 10
STEPS_A_ROUND = 20
OPTIMISER_SETTINGS = {"maxiter": STEPS_A_ROUND, "ftol": 1e-5, "maxcor": STEPS_A_ROUND}
# The bounds on a round's factor T: on the logs of its diagonal, and on its other entries.
LARGEST_LOG_DIAGONAL = 5
LARGEST_OFF_DIAGONAL = 100


def fit_coregionalization(
    likelihood: JointLikelihood,
    stddevs: np.ndarray,
    primary_variogram: Variogram,
    options: FitOptions | Variogram,
    diameter: float,
    progress: Progress,
    finer: JointLikelihood | None = None,
) -> Coregionalization:
    """Return the model of variables that the likelihood holds in units of their `stddevs`.

    The variogram of the primary by itself lends its family and anisotropy. What the `options` give
    describes the primary, and is held. A `finer` likelihood, which costs more, refines the best
    fit.
    """
    if not stddevs[0]:
        return Coregionalization((), np.diag(stddevs**2)[None])

    designs = _designs(primary_variogram, options, len(stddevs), diameter)
    stage_count = len(designs) + 1
    fits = [
        _fit_design(design, likelihood, stddevs, diameter, step(progress, number, stage_count))
        for number, design in enumerate(designs)
    ]
    best = min(fits, key=lambda fit: fit.loss)

    trial = best.next_round.start
    if finer:
        trial, _ = best.next_round.improve(finer, step(progress, len(designs), stage_count))
    return trial.model.scaled(values=stddevs)


@dataclass(frozen=True)
class _Design:
    """Which structures a model has, and what of it is held."""

    shapes: tuple[Structure, ...]
    held_sills: tuple[float | None, ...]
    """The primary's nugget and partial sills, or None where they are fitted."""
    holds_ranges: bool = False
    penalty: float = 0.0
    """The log-likelihood by which this design must beat the plainest."""


def _designs(
    primary_variogram: Variogram,
    options: FitOptions | Variogram,
    variable_count: int,
    diameter: float,
) -> list[_Design]:
    """Return the designs that the options allow."""
    if isinstance(options, Variogram) or options.given_model() or options.is_pure_nugget:
        given = Coregionalization.of(primary_variogram)
        return [_Design(given.shapes, tuple(given.sills.ravel()), holds_ranges=True)]

    if primary_variogram.main_structure:
        shape = replace(primary_variogram.main_structure, partial_sill=1.0)
    else:
        shape = Structure(PLAIN_FAMILY.name, 1.0, FALLBACK_RANGE * diameter)
    holds_range = options.holds_range or not shape.is_bounded
    if holds_range or options.partial_sill:
        return [_Design((shape,), (options.nugget, options.partial_sill), holds_range)]

    families = [shape.family]
    if options.is_automatic and shape.family != PLAIN_FAMILY.name:
        families.insert(0, PLAIN_FAMILY.name)
    # A second structure brings a symmetric matrix of sills, and a range.
    nesting_penalty = PARAMETER_PENALTY * (variable_count * (variable_count + 1) / 2 + 1)
    single_sills = (options.nugget, None)
    nested_sills = (options.nugget, None, None)

    designs = []
    for family in families:
        single = replace(shape, family=family)
        nested = (single.stretched(SHORT_START), single.stretched(LONG_START))
        penalty = 0.0 if family == PLAIN_FAMILY.name else FAMILY_PENALTY
        designs.append(_Design((single,), single_sills, penalty=penalty))
        designs.append(_Design(nested, nested_sills, penalty=penalty + nesting_penalty))

    if options.is_automatic:
        # A secondary such as a distance or a height is often smooth where the primary is rough.
        rough = replace(shape.stretched(SHORT_START), family=PLAIN_FAMILY.name)
        smooth = replace(shape, family=SMOOTH_FAMILY.name, smoothness=DEFAULT_SMOOTHNESS)
        penalty = FAMILY_PENALTY + nesting_penalty
        designs.append(_Design((rough, smooth), nested_sills, penalty=penalty))
    return designs


class _DesignFit(NamedTuple):
    """A design with its best numbers."""

    loss: float
    """The negative log-likelihood plus the design's penalty."""
    next_round: _Round
    """It starts at the fitted model, which is in units of the standard deviations."""


def _fit_design(
    design: _Design,
    likelihood: JointLikelihood,
    stddevs: np.ndarray,
    diameter: float,
    progress: Progress,
) -> _DesignFit:
    """Start with uncorrelated variables and equal sills, and improve those while that pays."""
    term_count = len(design.held_sills)
    variable_count = len(stddevs)
    triangles = np.array([np.eye(variable_count) / math.sqrt(term_count)] * term_count)
    is_free = np.array([np.tri(variable_count, dtype=bool)] * term_count)
    for term, sill in enumerate(design.held_sills):
        if sill is not None:
            triangles[term, 0, 0] = math.sqrt(sill / stddevs[0] ** 2)
            is_free[term, 0, 0] = False
            # Without a sill of the primary, the first column would only repeat the others.
            is_free[term, 1:, 0] = sill > 0

    start = _Trial(triangles, design.shapes)
    next_round = _Round(start, is_free, design.holds_ranges, diameter)
    for _ in range(MOST_ROUNDS):
        trial, gain = next_round.improve(likelihood, progress)
        next_round = _Round(trial, is_free, design.holds_ranges, diameter)
        if gain < LEAST_GAIN:
            break
    return _DesignFit(likelihood(trial.model).value + design.penalty, next_round)


@dataclass(frozen=True)
class _Trial:
    """A model, in the form in which the search changes it."""

    triangles: np.ndarray
    """A for the nugget and each structure."""
    shapes: tuple[Structure, ...]

    @property
    def model(self) -> Coregionalization:
        return Coregionalization(self.shapes, self.triangles @ self.triangles.transpose(0, 2, 1))


class _Round:
    """Some steps of the search, whose unknowns are factors on the trial at which it starts.

    They are the free entries of a triangle T on each A, and then a stretch on each free range.
    Relative to the latest trial, all unknowns stay alike in scale even where variables nearly
    repeat each other. The stretches and the diagonal of T are logarithms.
    """

    def __init__(
        self, start: _Trial, is_free: np.ndarray, holds_ranges: bool, diameter: float
    ) -> None:
        self.start = start
        self._is_free = is_free
        on_diagonal = np.broadcast_to(np.eye(is_free.shape[1], dtype=bool), is_free.shape)
        self._is_logged = on_diagonal[is_free]
        free_shapes = () if holds_ranges else start.shapes
        self._sizes = np.array([log_size(shape, diameter) for shape in free_shapes])

    def improve(self, likelihood: JointLikelihood, progress: Progress) -> tuple[_Trial, float]:
        """Return a better trial, and the log-likelihood that it gains."""
        from scipy.optimize import minimize  # Slow to import, and a given model does not need it.

        def loss_above(unknowns: np.ndarray, baseline: float) -> tuple[float, np.ndarray]:
            progress(0)
            loss, gradient = self._loss_and_gradient(unknowns, likelihood)
            return loss - baseline, gradient

        bounds = self._bounds()
        unchanged = np.zeros(len(bounds))
        start_loss, _ = loss_above(unchanged, 0)
        optimum = minimize(
            loss_above,
            unchanged,
            args=(start_loss,),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options=dict(OPTIMISER_SETTINGS),
        )
        entries, stretches = self._split(optimum.x)
        return self._trial(self._factors(entries), stretches), -optimum.fun

    def _bounds(self) -> list[tuple[float, float]]:
        """Return the bounds of each unknown, which always admit the start."""
        diagonals = np.where(self._is_logged, self.start.triangles[self._is_free], 1)
        bounds: list[tuple[float, float]] = []
        for lowest, is_logged in zip(np.log(LEAST_DIAGONAL / diagonals), self._is_logged):
            if is_logged:
                bounds.append((min(lowest, 0), LARGEST_LOG_DIAGONAL))
            else:
                bounds.append((-LARGEST_OFF_DIAGONAL, LARGEST_OFF_DIAGONAL))

        smallest, largest = BOUNDS["size"]
        for size in self._sizes:
            bounds.append((min(smallest - size, 0), max(largest - size, 0)))
        return bounds

    def _split(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of the triangles, and the stretches."""
        count = len(self._is_logged)
        return unknowns[:count], unknowns[count:]

    def _factors(self, entries: np.ndarray) -> np.ndarray:
        """Return T for the nugget and each structure."""
        term_count, variable_count, _ = self._is_free.shape
        factors = np.array([np.eye(variable_count)] * term_count)
        factors[self._is_free] = np.where(self._is_logged, np.exp(entries), entries)
        return factors

    def _trial(self, factors: np.ndarray, stretches: np.ndarray) -> _Trial:
        shapes = self.start.shapes
        if len(stretches):
            shapes = tuple(
                shape.stretched(math.exp(stretch)) for shape, stretch in zip(shapes, stretches)
            )
        return _Trial(self.start.triangles @ factors, shapes)

    def _loss_and_gradient(
        self, unknowns: np.ndarray, likelihood: JointLikelihood
    ) -> tuple[float, np.ndarray]:
        """Return the loss, with the priors against long ranges and singular matrices."""
        entries, stretches = self._split(unknowns)
        factors = self._factors(entries)
        trial = self._trial(factors, stretches)
        loss, by_sills, by_ranges = likelihood(trial.model)

        excess = np.maximum(self._sizes + stretches, 0)
        loss += LONG_RANGE_COST * excess @ excess - RANK_PRIOR * entries[self._is_logged].sum()

        by_factors = 2 * self.start.triangles.transpose(0, 2, 1) @ by_sills @ trial.triangles
        by_free_factors = by_factors[self._is_free]
        by_logs = by_free_factors * factors[self._is_free] - RANK_PRIOR
        by_entries = np.where(self._is_logged, by_logs, by_free_factors)
        by_stretches = by_ranges[: len(self._sizes)] + 2 * LONG_RANGE_COST * excess
        return loss, np.append(by_entries, by_stretches)
