"""What a history match starts from: the records, and what is known beforehand."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..simulation.lattice import Lattice
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .flow.aquifer import Aquifer, Readings, Wells
from .flow.steps import Steps
from .forward import FlowModel

# Heads are impossible if this share of them pass all that could feed or drain them, by this share
# of their span.
MANY = 0.12
FAR = 0.12
# So many times as much is allowed where an initial head is given, which is seldom exact.
INITIAL_SLACK = 2


@dataclass(frozen=True)
class Records:
    """An aquifer, what was pumped from it, and what was read in it."""

    aquifer: Aquifer
    wells: Wells
    readings: Readings
    observed: np.ndarray
    are_drawdowns: bool
    """Whether the readings are drawdowns. Steady ones beside timed ones are heads in any case."""
    steps: Steps | None = None
    errors: np.ndarray | None = None
    """The standard deviation of each reading."""

    @property
    def are_heads(self) -> np.ndarray:
        """Whether each reading is a head, and not a drawdown."""
        return self.readings.are_heads(drawdown=self.are_drawdowns)

    @property
    def weights(self) -> np.ndarray:
        """By what factor each reading is less sure than a usual one.

        Steady heads beside a test vary far more than the test's readings.
        """
        if self.errors is not None:
            return np.asarray(self.errors / np.median(self.errors))

        steady = self.readings.steady
        weights = np.ones(len(self.observed))
        if steady.any() and not steady.all():
            timed_span = np.ptp(self.observed[~steady])
            if timed_span:
                weights[steady] = max(1, np.ptp(self.observed[steady]) / timed_span)
        return weights

    def model(self, diffusivity: float = math.inf, *, confined: bool = False) -> FlowModel:
        """Return the forward model.

        A `confined` one keeps the typical thickness in place of a water table.
        """
        aquifer = replace(self.aquifer, bottom=None) if confined else self.aquifer
        return FlowModel(
            aquifer,
            self.wells,
            self.readings,
            drawdown=self.are_drawdowns,
            steps=self.steps,
            diffusivity=diffusivity,
        )

    def require_sense(self) -> None:
        """Refuse readings that no conductivity could explain."""
        self._require_heads_above_bottom()
        self._require_heads_within_levels()
        if self.readings.steady.all():
            self._require_flow()
        else:
            self._require_stress()

    def _require_flow(self) -> None:
        if not (self.aquifer.is_stirred or self.wells.rates.any()):
            raise InputError(
                "Nothing makes the water flow, so its level says nothing of the conductivity. Give "
                "the recharge or estimate it, or give wells with their rates."
            )

    def _require_stress(self) -> None:
        times = self.readings.times
        if not times.any():
            raise InputError(
                "All readings are at time 0, before anything has happened. For steady heads, unset "
                "the time's field."
            )

        periods = self.wells.timed
        last_read = [times[self.readings.tests == test].max(initial=0) for test in periods.tests]
        pumps_in_time = (periods.rates != 0) & (periods.starts < last_read)
        if not (self.aquifer.is_disturbed(self.wells) or pumps_in_time.any()):
            raise InputError(
                "Nothing stresses the aquifer before the last reading, so the heads say nothing of "
                "its conductivity. Give wells with their rates, or a fixed head that differs from "
                "the initial head. For steady heads, unset the time's field."
            )

    def _require_heads_above_bottom(self) -> None:
        aquifer = self.aquifer
        if aquifer.bottom is None:
            return
        heads = self.observed[self.are_heads]
        cells = aquifer.cells_of(self.readings.places[self.are_heads])
        too_low = heads[heads < aquifer.bottom[cells]]
        if len(too_low) > MANY * len(heads):
            raise InputError(
                f"{len(too_low):,} of the heads, such as {too_low[0]:g}, lie below the bottom. "
                "Give both as elevations on one datum, and not as depths."
            )

    def _require_heads_within_levels(self) -> None:
        """Without a source no head can be above all levels, and without a sink none below."""
        aquifer = self.aquifer
        heads = self.observed[self.are_heads]
        if not (len(heads) and aquifer.is_held):
            return

        recharge = np.zeros(1) if aquifer.recharge is None else aquifer.recharge[aquifer.active]
        has_source = recharge.max() > 0 or (self.wells.rates < 0).any()
        has_sink = recharge.min() < 0 or (self.wells.rates > 0).any()

        levels = aquifer.all_levels
        slack = 1 if aquifer.rests else INITIAL_SLACK
        margin = slack * FAR * max(np.ptp(heads), np.ptp(levels))
        many_are_above = np.mean(heads > levels.max() + margin) > slack * MANY
        many_are_below = np.mean(heads < levels.min() - margin) > slack * MANY

        otherwise = (
            "Otherwise check that they are heads, on one datum and in one unit with the levels."
        )
        if many_are_above and not has_source:
            raise InputError(
                f"The heads reach {heads.max():g}, but nothing that could feed them stands above "
                f"{levels.max():g}. The model may lack recharge: give it, or let it be estimated. "
                f"{otherwise}"
            )
        if many_are_below and not has_sink:
            raise InputError(
                f"The heads go down to {heads.min():g}, but nothing that could drain them lies "
                f"below {levels.min():g}. The model may lack a well, a river or a drain. "
                f"{otherwise}"
            )


@dataclass(frozen=True)
class PriorKnowledge:
    """What is known beforehand, and what is to be estimated.

    Whatever is not given comes from the data.
    """

    known: Lattice
    """The grid, with the known values of ln K."""
    variogram: Variogram | FitOptions
    conductivity: float | None = None
    noise: float | None = None
    fit_storage: bool = False
    fit_losses: bool = True
    fit_recharge: bool = False
    fit_leakage: bool = False
    fit_elastic: bool = False
    """Whether the elastic storage is estimated, if the water table drains with a delay."""
    fit_delay: bool = False
    """Whether a delay is sought. It is kept only if the readings show it."""

    @property
    def free(self) -> np.ndarray:
        """Whether each of the `Multipliers` that every aquifer has is estimated."""
        return np.array([self.fit_storage, self.fit_recharge, self.fit_leakage])

    @property
    def ln_k(self) -> float | None:
        """The mean of ln K, if that is known without the readings."""
        if self.conductivity:
            return math.log(self.conductivity)
        if len(self.known.known):
            return float(self.known.values.mean())
        return None
