"""Where the fit of a uniform aquifer starts, whatever the units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..running.parallel import parallel_map
from ..running.progress import Progress
from ..values.arithmetic import root_mean_square
from .flow.aquifer import Aquifer
from .flow.factors import FACTORS, RECHARGE
from .inversion.noise import span_of
from .records import PriorKnowledge, Records
from .uniform import simulate_uniform

TRIALS_PER_DECADE = 1.5
# The slowest diffusivity that is tried takes so many times the latest time to cross a cell. The
# fastest crosses the grid so many times over before the earliest.
SLOWEST = 10
FASTEST = 100
# For steady heads, K is tried between these multiples of the one that carries the known flow.
STEADY_SPAN = (1e-6, 1e3)
# The readings in pumped wells are left out if at least so many others remain.
FEWEST_OUTSIDE_WELLS = 3
# The factor on an effect stays within these, and that on the recharge above the third.
LEAST_FACTOR = 1e-9
MOST_FACTOR = 1e9
LEAST_RECHARGE_FACTOR = 1e-3
# Between two drains a distance L apart, a recharge R raises a mound of R L² / (8 T).
MOUND = 8
# A cover is first given a time of leakage, storativity × resistance, of so many times the latest.
LEAKAGE_TIME = 3


class _Guess(NamedTuple):
    misfit: float
    numbers: np.ndarray


def first_guess(records: Records, knowledge: PriorKnowledge, progress: Progress) -> np.ndarray:
    """Return the best of all conductivities that could show on this grid, with numbers to suit it.

    They are ordered as those of a `UniformFit`.
    """
    guesser = _Guesser(records, knowledge)
    trials = list(_trial_conductivities(records, knowledge))
    best = min(parallel_map(guesser.guess_at, trials, progress), key=lambda guess: guess.misfit)
    if not math.isfinite(best.misfit):
        raise InputError(
            "The flow cannot be simulated for any conductivity. Check the storage, the rates and "
            "the times."
        )
    return best.numbers


def known_flow(records: Records, knowledge: PriorKnowledge) -> float:
    """Return about how much water is known to flow. Steady heads show K only against that."""
    aquifer = records.aquifer
    span = _span(records)
    fluxes = []
    if aquifer.recharge is not None and not knowledge.fit_recharge:
        fluxes.append(aquifer.recharge)
    if aquifer.rivers:
        fluxes.append(span * aquifer.rivers.conductance)
    if aquifer.cover and not knowledge.fit_leakage:
        fluxes.append(span * aquifer.cover.conductance)

    pumped = float(np.abs(records.wells.rates).sum())
    cell_area = aquifer.sides.prod()
    return pumped + sum(np.abs(flux[aquifer.active]).sum() * cell_area for flux in fluxes)


def leans_on_knowledge(records: Records, knowledge: PriorKnowledge) -> bool:
    """Tell whether the readings may leave the level of K open."""
    if not records.readings.steady.all():
        return False
    return bool(knowledge.fit_recharge or known_flow(records, knowledge) == 0)


class _Guesser:
    """The numbers that suit a trial conductivity, found without any iteration.

    At one diffusivity the drawdown is inversely proportional to K, so with a free storage K follows
    at once. The recharge follows likewise from the mound that it raises.
    """

    def __init__(self, records: Records, knowledge: PriorKnowledge) -> None:
        self._records = records
        self._knowledge = knowledge
        self._model = records.model(confined=True)
        self._still_readings = self._model.still_readings

        outside_wells = ~self._model.losses.any(axis=1)
        counts = outside_wells if np.count_nonzero(outside_wells) >= FEWEST_OUTSIDE_WELLS else 1
        self._weights = counts / records.weights

        # Two directions among the numbers: K with every free factor, and the recharge alone.
        self._no_losses = np.zeros(len(self._model.lossy))
        self._all_together = np.concatenate([[1.0], knowledge.free, self._no_losses])
        self._recharge_alone = np.zeros(1 + FACTORS + len(self._no_losses))
        self._recharge_alone[1 + RECHARGE] = 1

    def guess_at(self, ln_k: float) -> _Guess:
        knowledge = self._knowledge
        log_factors = _suited_log_factors(self._records, ln_k) * knowledge.free
        numbers = np.concatenate([[ln_k], log_factors, self._no_losses])
        heads = simulate_uniform(self._model, numbers)
        if knowledge.fit_storage and np.isfinite(heads).all():
            numbers, heads = self._scale_drawdown(numbers, heads)
        if knowledge.fit_recharge and np.isfinite(heads).all():
            numbers, heads = self._scale_mound(numbers, heads)

        if not np.isfinite(heads).all():
            return _Guess(math.inf, numbers)
        return _Guess(root_mean_square(self._weights * (self._records.observed - heads)), numbers)

    def _scale_drawdown(
        self, numbers: np.ndarray, heads: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and their heads with the pumping's effect scaled to the readings."""
        if self._still_readings is None:
            # Doubling K with every free factor halves the pumping's effect.
            halved = simulate_uniform(self._model, numbers + math.log(2) * self._all_together)
            effect = 2 * (heads - halved)
        else:
            effect = heads - self._still_readings
        factor = self._best_factor(heads, effect, ~self._records.readings.steady)
        return numbers - math.log(factor) * self._all_together, heads + (factor - 1) * effect

    def _scale_mound(self, numbers: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and their heads with the recharge's mound scaled to the readings."""
        doubled = simulate_uniform(self._model, numbers + math.log(2) * self._recharge_alone)
        mound = doubled - heads
        factor = self._best_factor(heads, mound, self._records.are_heads)
        factor = max(factor, LEAST_RECHARGE_FACTOR)
        return numbers + math.log(factor) * self._recharge_alone, heads + (factor - 1) * mound

    def _best_factor(self, heads: np.ndarray, effect: np.ndarray, rows: np.ndarray) -> float:
        """Return the factor on an effect within the heads that suits the marked readings best."""
        if not np.isfinite(effect).all():
            return 1.0
        weights = self._weights * rows
        simulated = weights * effect
        wanted = weights * (self._records.observed - heads + effect)
        if not simulated.any():
            return 1.0
        factor = simulated @ wanted / (simulated @ simulated)
        return float(np.clip(factor, LEAST_FACTOR, MOST_FACTOR))


def _trial_conductivities(records: Records, knowledge: PriorKnowledge) -> np.ndarray:
    """Return the values of ln K to try."""
    aquifer = records.aquifer
    if records.readings.steady.all():
        thickness = _mean_size(aquifer, aquifer.thickness)
        carrying = known_flow(records, knowledge) / _span(records) / thickness
        if leans_on_knowledge(records, knowledge):
            if knowledge.ln_k is not None:
                return np.array([knowledge.ln_k])
            return np.array([math.log(carrying) if carrying else 0.0])
        low, high = np.log(np.array(STEADY_SPAN) * carrying)
    else:
        times = records.readings.times
        slowest = aquifer.sides.min() ** 2 / times.max() / SLOWEST
        fastest = FASTEST * aquifer.longer_side**2 / times[times > 0].min()
        ln_storage = np.log(aquifer.specific_storage[aquifer.active]).mean()
        low, high = np.log([slowest, fastest]) + ln_storage
    return np.linspace(low, high, math.ceil(TRIALS_PER_DECADE * (high - low) / math.log(10)))


def _suited_log_factors(records: Records, ln_k: float) -> np.ndarray:
    """Return ln of the factors under which the recharge and the cover would just show."""
    aquifer = records.aquifer
    thickness = _mean_size(aquifer, aquifer.thickness)
    # The flux through the top that raises the heads by 1.
    unit_flux = MOUND * math.exp(ln_k) * thickness / aquifer.longer_side**2

    recharge = 1.0
    if aquifer.recharge is not None:
        recharge = unit_flux * _span(records) / _mean_size(aquifer, aquifer.recharge)

    leakage = 1.0
    if aquifer.cover:
        latest = records.readings.times.max()
        storativity = _mean_size(aquifer, aquifer.specific_storage * aquifer.thickness)
        leakance = storativity / (LEAKAGE_TIME * latest) if latest else unit_flux
        leakage = leakance / _mean_size(aquifer, aquifer.cover.conductance)
    return np.log([1, recharge, leakage])


def _mean_size(aquifer: Aquifer, cells: np.ndarray) -> float:
    """Return the mean absolute value in the active cells, or 1 if that is 0."""
    mean = float(np.abs(cells[aquifer.active]).mean())
    return 1.0 if mean == 0 else mean


def _span(records: Records) -> float:
    """Return the span of the steady readings, or without any that of all."""
    steady = records.readings.steady
    return span_of(records.observed[steady] if steady.any() else records.observed)
