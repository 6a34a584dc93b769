"""History matching with a forward model of the user's own."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError, require_choice, require_number
from ...fitted import FittedModel
from ...running.progress import Progress, silent
from ...simulation.lattice import Lattice
from ...values.screening import doubts_about_codes
from ...variogram.model import Variogram
from ..diagnostics import doubts_about_fit, doubts_about_spread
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
# The change of ln K in the finite differences that stand in for sensitivities.
NUDGE = 1e-5


class _HistoryTuple(NamedTuple):
    mean: np.ndarray
    stddev: np.ndarray
    realizations: np.ndarray
    simulated: np.ndarray
    r_hat: float


class History(FittedModel, _HistoryTuple):
    """The maps of ln K that match the readings, with the `doubts` about them.

    It unpacks as `mean` and `stddev` (rows, columns), `realizations` (n, rows, columns), their
    `simulated` readings (n, readings), and `r_hat`, which is NaN except for MCMC. A changed
    copy, as `_replace` makes one, has neither the doubts nor the variogram.
    """

    # `match_history` sets these. They are no part of the tuple.
    variogram: Variogram | None = None
    """The prior variogram of ln K."""
    _doubts: tuple[str, ...] = ()

    def _summary(self) -> str:
        count, rows, columns = self.realizations.shape
        readings = self.simulated.shape[1]
        summary = f"{count:,} realization(s) of {rows} × {columns} cells, {readings:,} reading(s)"
        if not np.isnan(self.r_hat):
            summary += f", R-hat {self.r_hat:.3g}"
        return summary

    def _find_doubts(self) -> Iterable[str]:
        return self._doubts


class _UserModel:
    """A user's functions may write files or keep state, so only one call runs at a time."""

    def __init__(
        self,
        simulate: Callable[[np.ndarray], Any],
        sensitivities: Callable[[np.ndarray], Any] | None,
        grid_shape: tuple[int, ...],
        reading_count: int,
    ) -> None:
        self._simulate = simulate
        self._sensitivities = sensitivities
        self._grid_shape = grid_shape
        self._reading_count = reading_count
        self._lock = threading.Lock()

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        return self._call(self._simulate, parameters, "readings", (self._reading_count,))

    def sensitivities(self, parameters: np.ndarray, progress: Progress) -> np.ndarray:
        if not self._sensitivities:
            return self._finite_differences(parameters, progress)
        shape = (self._reading_count, len(parameters))
        return self._call(self._sensitivities, parameters, "sensitivities", shape)

    def _finite_differences(self, parameters: np.ndarray, progress: Progress) -> np.ndarray:
        simulated = self.simulate(parameters)
        columns = []
        for cell in range(len(parameters)):
            progress(cell / len(parameters))
            nudged = parameters.copy()
            nudged[cell] += NUDGE
            columns.append((self.simulate(nudged) - simulated) / NUDGE)
        return np.column_stack(columns)

    def _call(
        self,
        function: Callable[[np.ndarray], Any],
        parameters: np.ndarray,
        name: str,
        shape: tuple[int, ...],
    ) -> np.ndarray:
        """Hand the function a map of its own, and refuse an answer that does not fill the shape."""
        ln_k = parameters.reshape(self._grid_shape).copy()
        with self._lock:
            answer = np.array(function(ln_k), float)
        if answer.size != np.prod(shape):
            raise InputError(
                f"The model gives {answer.size:,} {name}. It must give {np.prod(shape):,}."
            )
        return answer.reshape(shape)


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
    """Find maps of ln K for which `simulate` gives the observed readings.

    `simulate` gets an array of the `shape`, with the first row in the north. `noise` is the
    readings' standard deviation. The prior of ln K has this `mean` and `variogram`, on square cells
    of the `cell_size`. `sensitivities` gives the derivatives as (readings, cells). Without it they
    take one simulation for each cell.

    The `method` is "gauss-newton", "mcmc", "radial basis" or "gaussian field". The last two are
    optimisers, whose spread is no measure of the uncertainty.
    """
    require_choice("method", method, METHODS)
    require_number("noise", noise, above=0)
    require_number("cell size", cell_size, above=0)
    require_number("number of rows and of columns", min(shape), above=0)
    require_number("number of realizations", realizations, above=0)
    require_number("number of iterations", iterations, above=0)
    require_number("mean", mean)
    observed = np.asarray(observed, float).ravel()
    if not len(observed) or not np.isfinite(observed).all():
        raise InputError(
            "The observed readings are empty, or hold a NaN. Leave out those that are missing."
        )
    options = InversionOptions(METHODS[method], seed, realizations, iterations)
    options.require_room(len(observed), shape[0] * shape[1])

    model = _UserModel(simulate, sensitivities, tuple(shape), len(observed))
    prior = _prior(shape, cell_size, mean, variogram)
    problem = InverseProblem(model, observed, Noise(noise), prior)
    _, ensemble = invert(problem, options, progress)

    history = History(
        mean=ensemble.mean.reshape(shape),
        stddev=ensemble.stddev.reshape(shape),
        realizations=np.reshape([member.parameters for member in ensemble.members], (-1, *shape)),
        simulated=ensemble.simulated,
        r_hat=ensemble.r_hat,
    )
    history.variogram = variogram
    history._doubts = (
        *doubts_about_codes(observed),
        *doubts_about_fit(observed, noise, ensemble),
        *doubts_about_spread(options, ensemble),
    )
    return history


def _prior(shape: tuple[int, int], cell_size: float, mean: float, variogram: Variogram) -> Prior:
    """Return the prior of a map without known values, and without any other parameter."""
    # Columns run east, and rows south.
    cell_edges = cell_size * np.diag([1.0, -1.0])
    lattice = Lattice.of(np.ones(shape, bool), cell_edges, np.empty((0, 2)), np.empty(0))
    field = Field(lattice, variogram, float(mean))
    return Prior(field, other_means=np.empty(0), other_stddevs=np.empty(0))
