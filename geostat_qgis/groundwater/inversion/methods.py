"""The inversions that map ln K, by name."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

from ...errors import InputError, require_count
from ...running.progress import Progress, part
from ..settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC, UNIFORM
from . import gauss_newton, mcmc, metropolis
from .hyperparameters import settle
from .problem import Ensemble, InverseProblem

USUAL_COUNTS = {GAUSS_NEWTON: 30, BUMPS: 10, FIELDS: 10, MCMC: 4, UNIFORM: 30}
USUAL_ITERATIONS = {GAUSS_NEWTON: gauss_newton.USUAL_ITERATIONS, MCMC: mcmc.USUAL_STEPS}
MOST_READINGS = 5000
# Of an array of sensitivities or of realizations.
MOST_VALUES = 40_000_000


@dataclass(frozen=True)
class InversionOptions:
    method: str
    seed: int
    asked_count: int | None = None
    asked_iterations: int | None = None
    search: metropolis.Search = field(default_factory=metropolis.Search)

    @property
    def count(self) -> int:
        """The number of members or chains."""
        return self.asked_count or USUAL_COUNTS[self.method]

    @property
    def iterations(self) -> int:
        return self.asked_iterations or USUAL_ITERATIONS.get(self.method, metropolis.USUAL_STEPS)

    @property
    def is_search(self) -> bool:
        """Whether the method is one of the Metropolis optimisers, which change only the conductivity."""
        return self.method in (BUMPS, FIELDS)

    @property
    def needs_sensitivities(self) -> bool:
        return self.method in (GAUSS_NEWTON, MCMC)

    def require_room(self, readings: int, cells: int, sensitivities: int = 0) -> None:
        """Refuse a problem past the size limits."""
        require_count(
            readings, MOST_READINGS, "readings that count", "Leave out some wells, or some tests."
        )
        if (
            self.count * max(cells, readings, 0 if self.method == GAUSS_NEWTON else self.iterations)
            > MOST_VALUES
        ):
            raise InputError(
                f"{self.count:,} realizations of {cells:,} cells and {self.iterations:,} iterations are past the size "
                f"limit of {MOST_VALUES:,} values. Choose fewer."
            )
        if self.needs_sensitivities and max(readings * cells, sensitivities) > MOST_VALUES:
            raise InputError(
                f"The sensitivities of {readings:,} readings to {cells:,} cells are past the size limit of "
                f"{MOST_VALUES:,} values. Choose larger cells, or fewer readings."
            )


def invert(
    problem: InverseProblem,
    options: InversionOptions,
    progress: Progress,
    *,
    free_sill: bool = False,
    free_drift: bool = False,
) -> tuple[InverseProblem, Ensemble]:
    """Return the problem with the sill and the drift that were settled on, and the ensemble drawn under them."""
    sizes = options.count, options.iterations, options.seed
    if options.is_search:
        prior = problem.prior
        kernel = (
            metropolis.BumpKernel(prior, options.search)
            if options.method == BUMPS
            else partial(metropolis.field_kernel, prior)
        )
        return problem, metropolis.search_ensemble(
            problem, kernel, options.search, *sizes, progress
        )
    iterations = (
        options.iterations if options.method == GAUSS_NEWTON else gauss_newton.USUAL_ITERATIONS
    )
    problem, tangent = settle(
        problem, iterations, part(progress, 0, 0.1), free_sill=free_sill, free_drift=free_drift
    )
    sample = (
        gauss_newton.gauss_newton_ensemble
        if options.method == GAUSS_NEWTON
        else mcmc.sample_posterior
    )
    return problem, sample(problem, tangent, *sizes, part(progress, 0.1, 1))
