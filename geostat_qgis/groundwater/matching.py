"""History matching of an aquifer's records, with defaults from the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, require_number
from ..progress import Progress, part
from ..simulation.lattice import Lattice
from ..simulation.sequential import require_sill
from ..variogram.fitting import fit_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions, assume_variogram
from .aquifer import Aquifer, Readings, Wells
from .forward import FlowModel
from .methods import InversionOptions, invert
from .noise import Noise, curves_of, scatter_of
from .prior import Field, Prior
from .problem import Ensemble, InverseProblem, root_mean_square
from .settings import UNIFORM
from .steps import Steps
from .uniform import UniformFit, first_guess, fit_uniform, unit_loss

MOST_CELLS = 250_000
# With so many known values of K, the variogram is fitted to them. Else its range is this share of the grid's side.
ENOUGH_KNOWN, USUAL_RANGE = 30, 1 / 3
# The prior standard deviations about the uniform fit: of the mean of ln K, in sills; of ln storage; and of a skin.
MEAN_STDDEV, STORAGE_STDDEV, SKIN_STDDEV = 1.0, 1.0, 5.0
# The padding serves for a diffusivity this many times the first guess.
DIFFUSIVITY_MARGIN = 10
# Of the largest change that was read, the uniform aquifer must show at least this share.
LEAST_RESPONSE = 1e-3


@dataclass(frozen=True)
class Records:
    aquifer: Aquifer
    wells: Wells
    readings: Readings
    observed: np.ndarray
    are_drawdowns: bool
    steps: Steps | None = None


@dataclass(frozen=True)
class PriorKnowledge:
    """What is None, or not given in the options, comes from the data."""

    known: Lattice
    """The grid, with the known values of ln K."""
    variogram: Variogram | FitOptions
    conductivity: float | None = None
    noise: float | None = None
    fit_storage: bool = False
    fit_losses: bool = True


@dataclass(frozen=True)
class Match:
    model: FlowModel
    uniform: UniformFit
    noise: Noise
    prior: Prior | None
    """None for a uniform aquifer."""
    ensemble: Ensemble

    def on_grid(self, parameters: np.ndarray) -> np.ndarray:
        active = self.model.mesh.aquifer.active
        return np.where(active, parameters[: active.size].reshape(active.shape), np.nan)

    @property
    def conductivity(self) -> float:
        """The geometric mean."""
        return math.exp(np.nanmean(self.on_grid(self.ensemble.mean)))

    @property
    def specific_storage(self) -> float:
        aquifer = self.model.mesh.aquifer
        return math.exp(
            np.log(aquifer.specific_storage[aquifer.active]).mean() + self.ensemble.mean[aquifer.active.size]
        )

    @property
    def skins(self) -> np.ndarray:
        """The wells' losses, in units of rate / (2π × transmissivity)."""
        return self.ensemble.mean[self.model.cell_count + 1 :] / unit_loss(self.model, math.log(self.conductivity))


def match_records(records: Records, knowledge: PriorKnowledge, options: InversionOptions, progress: Progress) -> Match:
    aquifer, observed, times = records.aquifer, records.observed, records.readings.times
    for name, value in (("prior conductivity", knowledge.conductivity), ("noise", knowledge.noise)):
        require_number(name, value, above=0)
    options.require_room(len(observed), aquifer.active.size)
    _require_stress(records)
    build = partial(
        FlowModel, aquifer, records.wells, records.readings, drawdown=records.are_drawdowns, steps=records.steps
    )
    model, share = build(), 0.95 if options.method == UNIFORM else 0.1
    guess = first_guess(model, observed, times, knowledge.fit_storage, part(progress, 0, share / 2))
    if aquifer.unbounded:
        ln_k = max(guess[0], math.log(knowledge.conductivity) if knowledge.conductivity else -math.inf)
        model = build(
            diffusivity=DIFFUSIVITY_MARGIN * math.exp(ln_k - guess[1]) / aquifer.specific_storage[aquifer.active].min()
        )
    options.require_room(len(observed), aquifer.active.size, model.held_values)
    fitting = part(progress, share / 2, share)
    uniform = fit_uniform(model, observed, guess, fitting, storage=knowledge.fit_storage, losses=knowledge.fit_losses)
    _require_response(model, observed, uniform.simulated)
    curves = curves_of(records.readings.series, times, uniform.scales)
    noise = Noise(knowledge.noise or scatter_of(observed, uniform.simulated, curves), 0, curves)
    unexplained = math.sqrt(
        max(0, root_mean_square((observed - uniform.simulated) / uniform.scales) ** 2 - noise.scatter**2)
    )
    if options.method == UNIFORM:
        noise = replace(noise, drift=unexplained)
        return Match(
            model, uniform, noise, None, uniform.ensemble(model.cell_count, noise, options.count, options.seed)
        )

    variogram, free_sill = _variogram(knowledge, part(progress, share, share))
    prior = _prior(model, uniform, variogram, knowledge)
    free_drift = knowledge.noise is None and options.needs_sensitivities
    problem = InverseProblem(model, observed, replace(noise, drift=free_drift * unexplained / 2), prior)
    problem, ensemble = invert(problem, options, part(progress, share, 1), free_sill=free_sill, free_drift=free_drift)
    return Match(model, uniform, problem.noise, problem.prior, ensemble)


def _require_stress(records: Records) -> None:
    wells, readings = records.wells, records.readings
    last = [readings.times[readings.tests == test].max(initial=0) for test in wells.tests]
    if not readings.times.any():
        raise InputError("All readings are at time 0, before anything has happened. Check the field with the time.")
    if not (records.aquifer.is_disturbed or np.any((wells.rates != 0) & (wells.starts < last))):
        raise InputError(
            "Nothing stresses the aquifer before the last reading, so the heads say nothing of its conductivity. Give "
            "wells with their rates, or a fixed head that differs from the initial head."
        )


def _require_response(model: FlowModel, observed: np.ndarray, simulated: np.ndarray) -> None:
    """Refuse readings that are best matched by an aquifer which the pumping does not move."""
    if model.still_readings is None:
        return
    changes = np.abs(observed - model.still_readings)
    if not changes.any() or np.abs(simulated - model.still_readings).max() < LEAST_RESPONSE * changes.max():
        raise InputError(
            f"The readings, from {observed.min():g} to {observed.max():g}, do not follow the pumping. Check whether "
            "they are heads or drawdowns, that a positive rate extracts, and that no number stands for a missing one."
        )


def _variogram(knowledge: PriorKnowledge, progress: Progress) -> tuple[Variogram, bool]:
    """And whether its sill is only a first guess."""
    given, lattice = knowledge.variogram, knowledge.known
    require_sill(given)
    if isinstance(given, Variogram):
        return given, False
    if len(lattice.known) >= ENOUGH_KNOWN and np.ptp(lattice.values) and not given.given_model():
        places = np.column_stack(np.unravel_index(lattice.known, lattice.shape)[::-1]) @ lattice.edges
        return fit_variogram(places, lattice.values, given, progress=progress), False
    side = float(np.max(np.hypot(*lattice.edges.T) * lattice.wanted.shape[::-1]))
    return assume_variogram(given, USUAL_RANGE * side), not given.holds_sill


def _prior(model: FlowModel, uniform: UniformFit, variogram: Variogram, knowledge: PriorKnowledge) -> Prior:
    if knowledge.conductivity:
        field = Field(knowledge.known, variogram, math.log(knowledge.conductivity))
    else:
        field = Field(knowledge.known, variogram, uniform.numbers[0], MEAN_STDDEV**2 * variogram.sill)
    stddevs = np.array([STORAGE_STDDEV, *[SKIN_STDDEV * unit_loss(model, uniform.numbers[0])] * len(model.lossy)])
    return Prior(field, uniform.numbers[1:], stddevs * (uniform.stddevs[1:] > 0))
