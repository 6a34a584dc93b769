"""The inversions that map ln K, by name."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

from ...errors import InputError, require_count
from ...running.progress import Progress, part
from ..settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC, UNIFORM
from . import gauss_newton, mcmc, metropolis
from .hyperparameters import fit_hyperparameters
from .problem import InverseProblem, MatchedEnsemble

USUAL_COUNTS = {GAUSS_NEWTON: 30, BUMPS: 10, FIELDS: 10, MCMC: 4, UNIFORM: 30}
USUAL_ITERATIONS = {GAUSS_NEWTON: gauss_newton.USUAL_ITERATIONS, MCMC: mcmc.USUAL_STEPS}
# The inversions factorise a matrix of readings by readings.
MOST_READINGS = 5000
# The limit on the size of an array of sensitivities or of realizations.
MOST_VALUES = 40_000_000


@dataclass(frozen=True)
class InversionOptions:
    """A method of inversion with its settings. None stands for the method's default."""

    method: str
    seed: int
    asked_count: int | None = None
    asked_iterations: int | None = None
    search: metropolis.MetropolisSearch = field(default_factory=metropolis.MetropolisSearch)

    @property
    def count(self) -> int:
        """The number of members or chains."""
        if self.asked_count:
            return self.asked_count
        return USUAL_COUNTS[self.method]

    @property
    def iterations(self) -> int:
        """The most iterations of a member, or the number of steps in a chain."""
        if self.asked_iterations:
            return self.asked_iterations
        return USUAL_ITERATIONS.get(self.method, metropolis.USUAL_STEPS)

    @property
    def is_search(self) -> bool:
        """Whether the method is a Metropolis optimiser, which changes only the conductivity."""
        return self.method in (BUMPS, FIELDS)

    @property
    def needs_sensitivities(self) -> bool:
        """Whether the method takes the derivatives of the readings by every cell."""
        return self.method in (GAUSS_NEWTON, MCMC)

    def require_room(self, readings: int, cells: int, sensitivities: int = 0) -> None:
        """Refuse a problem past the size limits."""
        remedy = "Leave out some wells, or some tests."
        require_count(readings, MOST_READINGS, "readings that count", remedy)

        # A chain keeps the misfit of every step, but Gauss-Newton ends after a few.
        history = 0 if self.method == GAUSS_NEWTON else self.iterations
        if self.count * max(cells, readings, history) > MOST_VALUES:
            raise InputError(
                f"{self.count:,} realizations of {cells:,} cells and {self.iterations:,} "
                f"iterations are past the size limit of {MOST_VALUES:,} values. Choose fewer."
            )
        if self.needs_sensitivities and max(readings * cells, sensitivities) > MOST_VALUES:
            raise InputError(
                f"The sensitivities of {readings:,} readings to {cells:,} cells are past the size "
                f"limit of {MOST_VALUES:,} values. Choose larger cells, or fewer readings."
            )


def invert(
    problem: InverseProblem,
    options: InversionOptions,
    progress: Progress,
    *,
    free_sill: bool = False,
    free_drift: bool = False,
) -> tuple[InverseProblem, MatchedEnsemble]:
    """Return the problem with the sill and the drift that were settled on, and its ensemble."""
    if options.is_search:
        return problem, _search(problem, options, progress)

    if options.method == GAUSS_NEWTON:
        fit_iterations = options.iterations
    else:
        fit_iterations = gauss_newton.USUAL_ITERATIONS
    problem, tangent = fit_hyperparameters(
        problem, fit_iterations, part(progress, 0, 0.1), free_sill=free_sill, free_drift=free_drift
    )

    sample = mcmc.sample_posterior if options.method == MCMC else gauss_newton.gauss_newton_ensemble
    ensemble = sample(
        problem, tangent, options.count, options.iterations, options.seed, part(progress, 0.1, 1)
    )
    return problem, ensemble


def _search(
    problem: InverseProblem, options: InversionOptions, progress: Progress
) -> MatchedEnsemble:
    kernel: metropolis.Kernel
    if options.method == BUMPS:
        kernel = metropolis.BumpKernel(problem.prior, options.search)
    else:
        kernel = partial(metropolis.field_kernel, problem.prior)
    return metropolis.search_ensemble(
        problem, kernel, options.search, options.count, options.iterations, options.seed, progress
    )
