"""History matching with a forward model of the user's own."""

from __future__ import annotations

import threading
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError, require_choice, require_number
from ...running.progress import Progress, silent
from ...simulation.lattice import Lattice
from ...variogram.model import Variogram
from ..settings import BUMPS, FIELDS, GAUSS_NEWTON, MCMC
from .methods import InversionOptions, invert
from .noise import Noise
from .prior import Field, Prior
from .problem import InverseProblem

METHODS = {
    "gauss-newton": GAUSS_NEWTON,
    "radial basis": BUMPS,
    "gaussian field": FIELDS,
    "mcmc": MCMC,
}
NUDGE = 1e-5


class History(NamedTuple):
    mean: np.ndarray
    stddev: np.ndarray
    realizations: np.ndarray
    simulated: np.ndarray
    r_hat: float


class _Model:
    """A user's functions may write files or keep state, so only one call runs at a time."""

    def __init__(
        self,
        simulate: Callable[[np.ndarray], Any],
        sensitivities: Callable[[np.ndarray], Any] | None,
        shape: tuple[int, ...],
        count: int,
    ) -> None:
        self._simulate = simulate
        self._sensitivities = sensitivities
        self._shape = shape
        self._count = count
        self._lock = threading.Lock()

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        return self._call(self._simulate, parameters, "readings", (self._count,))

    def sensitivities(self, parameters: np.ndarray, progress: Progress) -> np.ndarray:
        if self._sensitivities:
            return self._call(
                self._sensitivities, parameters, "sensitivities", (self._count, len(parameters))
            )
        here = self.simulate(parameters)
        columns = []
        for cell in range(len(parameters)):
            progress(cell / len(parameters))
            nudged = parameters.copy()
            nudged[cell] += NUDGE
            columns.append((self.simulate(nudged) - here) / NUDGE)
        return np.column_stack(columns)

    def _call(
        self,
        function: Callable[[np.ndarray], Any],
        parameters: np.ndarray,
        name: str,
        shape: tuple[int, ...],
    ) -> np.ndarray:
        with self._lock:
            found = np.array(function(parameters.reshape(self._shape).copy()), float)
        if found.size != np.prod(shape):
            raise InputError(
                f"The model gives {found.size:,} {name}. It must give {np.prod(shape):,}."
            )
        return found.reshape(shape)


def match_history(
    simulate: Callable[[np.ndarray], Any],
    observed: Any,
    *,
    noise: float,
    shape: tuple[int, int],
    cell_size: float,
    mean: float,
    variogram: Variogram,
    sensitivities: Callable[[np.ndarray], Any] | None = None,
    method: str = "gauss-newton",
    realizations: int | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> History:
    """Find maps of ln K, with the first row in the north, for which `simulate` gives the observed readings."""
    require_choice("method", method, METHODS)
    for name, value in {
        "noise": noise,
        "cell size": cell_size,
        "number of rows and of columns": min(shape),
        "number of realizations": realizations,
        "number of iterations": iterations,
    }.items():
        require_number(name, value, above=0)
    require_number("mean", mean)
    observed = np.asarray(observed, float).ravel()
    options = InversionOptions(METHODS[method], seed, realizations, iterations)
    if not len(observed) or not np.isfinite(observed).all():
        raise InputError(
            "The observed readings are empty, or hold a NaN. Leave out those that are missing."
        )
    options.require_room(len(observed), shape[0] * shape[1])
    lattice = Lattice.of(
        np.ones(shape, bool), cell_size * np.diag([1.0, -1.0]), np.empty((0, 2)), np.empty(0)
    )
    prior = Prior(Field(lattice, variogram, float(mean)), np.empty(0), np.empty(0))
    problem = InverseProblem(
        _Model(simulate, sensitivities, tuple(shape), len(observed)), observed, Noise(noise), prior
    )
    found = invert(problem, options, progress)[1]
    maps = np.reshape([each.parameters for each in found.members], (-1, *shape))
    return History(
        found.mean.reshape(shape), found.stddev.reshape(shape), maps, found.simulated, found.r_hat
    )
