"""Where the fit of a uniform aquifer starts, whatever the units."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..running.parallel import parallel_map
from ..running.progress import Progress
from .flow.aquifer import Aquifer
from .forward import FACTORS
from .inversion.problem import root_mean_square
from .records import PriorKnowledge, Records
from .uniform import simulate_uniform

TRIALS_PER_DECADE = 1.5


def first_guess(records: Records, knowledge: PriorKnowledge, progress: Progress) -> np.ndarray:
    """Return the best of all conductivities that could show on this grid, with the other numbers that suit it.

    At one diffusivity the drawdown is inversely proportional to K, so with a free storage K follows at once. The
    recharge follows likewise from the mound that it raises.
    """
    model = records.model(confined=True)
    observed = records.observed
    outside = ~model.losses.any(axis=1)
    steady = records.readings.steady
    still = model.still_readings
    weights = (outside if np.count_nonzero(outside) > 2 else 1) / records.weights
    together, recharge = np.zeros((2, 1 + FACTORS + len(model.lossy)))
    together[: 1 + FACTORS] = (1, *knowledge.free)
    recharge[2] = 1
    trials = _trials(records, knowledge)

    def share_of(heads: np.ndarray, effect: np.ndarray, rows: np.ndarray) -> float:
        """Return the factor on an effect within the heads that suits the readings best."""
        own, wanted = (weights * rows * each for each in (effect, observed - heads + effect))
        return float(np.clip(own @ wanted / (own @ own), 1e-9, 1e9)) if own.any() else 1.0

    def attempt(ln_k: float) -> tuple[float, np.ndarray]:
        numbers = np.concatenate(
            [[ln_k], _suited(records, ln_k) * knowledge.free, np.zeros(len(model.lossy))]
        )
        heads = simulate_uniform(model, numbers)
        if knowledge.fit_storage and np.isfinite(heads).all():
            halved = still is None and simulate_uniform(model, numbers + math.log(2) * together)
            pumped = 2 * (heads - halved) if still is None else heads - still
            share = share_of(heads, pumped, ~steady) if np.isfinite(pumped).all() else 1.0
            numbers = numbers - math.log(share) * together
            heads = heads + (share - 1) * pumped
        if knowledge.fit_recharge and np.isfinite(heads).all():
            mound = simulate_uniform(model, numbers + math.log(2) * recharge) - heads
            share = (
                max(share_of(heads, mound, records.are_heads), 1e-3)
                if np.isfinite(mound).all()
                else 1.0
            )
            numbers = numbers + math.log(share) * recharge
            heads = heads + (share - 1) * mound
        return root_mean_square(weights * (observed - heads)) if np.isfinite(
            heads
        ).all() else math.inf, numbers

    misfit, best = min(parallel_map(attempt, list(trials), progress), key=lambda each: each[0])
    if not math.isfinite(misfit):
        raise InputError(
            "The flow cannot be simulated for any conductivity. Check the storage, the rates and the times."
        )
    return best


def known_flow(records: Records, knowledge: PriorKnowledge) -> float:
    """Return about how much water is known to flow. Steady heads show the conductivity only against that."""
    aquifer = records.aquifer
    span = _span(records)
    flow = float(np.abs(records.wells.rates).sum())
    rates = [
        None if knowledge.fit_recharge else aquifer.recharge,
        aquifer.rivers and span * aquifer.rivers.conductance,
        None if knowledge.fit_leakage else aquifer.cover and span * aquifer.cover.conductance,
    ]
    return flow + sum(
        np.abs(each[aquifer.active]).sum() * aquifer.sides.prod()
        for each in rates
        if each is not None
    )


def leans_on_knowledge(records: Records, knowledge: PriorKnowledge) -> bool:
    """Whether the readings may leave the level of K open."""
    return bool(
        records.readings.steady.all()
        and (knowledge.fit_recharge or not known_flow(records, knowledge))
    )


def _trials(records: Records, knowledge: PriorKnowledge) -> np.ndarray:
    aquifer = records.aquifer
    times = records.readings.times
    if not records.readings.steady.all():
        slowest = aquifer.sides.min() ** 2 / times.max() / 10
        fastest = 100 * aquifer.longer_side**2 / times[times > 0].min()
        low, high = (
            np.log([slowest, fastest]) + np.log(aquifer.specific_storage[aquifer.active]).mean()
        )
    else:
        flow = known_flow(records, knowledge) / _span(records) / _mean(aquifer, aquifer.thickness)
        if leans_on_knowledge(records, knowledge):
            return np.array([math.log(flow or 1) if knowledge.ln_k is None else knowledge.ln_k])
        low, high = np.log(np.array([1e-6, 1e3]) * flow)
    return np.linspace(low, high, math.ceil(TRIALS_PER_DECADE * (high - low) / math.log(10)))


def _suited(records: Records, ln_k: float) -> np.ndarray:
    """Return the logarithms of the factors under which the recharge and the cover would just show."""
    aquifer = records.aquifer
    latest = records.readings.times.max()
    spread = 8 * math.exp(ln_k) * _mean(aquifer, aquifer.thickness) / aquifer.longer_side**2
    leakance = (
        _mean(aquifer, aquifer.specific_storage * aquifer.thickness) / (3 * latest)
        if latest
        else spread
    )
    recharge = (
        1
        if aquifer.recharge is None
        else spread * _span(records) / _mean(aquifer, aquifer.recharge)
    )
    return np.log(
        [1, recharge, leakance / _mean(aquifer, aquifer.cover.conductance) if aquifer.cover else 1]
    )


def _mean(aquifer: Aquifer, cells: np.ndarray) -> float:
    return float(np.abs(cells[aquifer.active]).mean()) or 1.0


def _span(records: Records) -> float:
    steady = records.readings.steady
    return float(np.ptp(records.observed[steady] if steady.any() else records.observed)) or 1.0
