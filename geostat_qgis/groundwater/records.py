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

# Heads are impossible if this share of them pass all that could feed or drain them, by this share of their span.
# Twice that is allowed where an initial head is given, which is seldom exact.
MANY = 0.12
FAR = 0.12


@dataclass(frozen=True)
class Records:
    aquifer: Aquifer
    wells: Wells
    readings: Readings
    observed: np.ndarray
    are_drawdowns: bool
    """Whether the readings are drawdowns. Steady readings beside timed ones are heads in any case."""
    steps: Steps | None = None
    errors: np.ndarray | None = None
    """The standard deviation of each reading."""

    @property
    def are_heads(self) -> np.ndarray:
        return self.readings.are_heads(drawdown=self.are_drawdowns)

    @property
    def weights(self) -> np.ndarray:
        """By what factor each reading is less sure than a usual one. Steady heads beside a test vary far more."""
        steady = self.readings.steady
        weights = np.ones(len(self.observed))
        if self.errors is not None:
            return np.asarray(self.errors / np.median(self.errors))
        if steady.any() and not steady.all():
            weights[steady] = max(
                1, np.ptp(self.observed[steady]) / (np.ptp(self.observed[~steady]) or math.inf)
            )
        return weights

    def model(self, diffusivity: float = math.inf, *, confined: bool = False) -> FlowModel:
        """Return the forward model. A `confined` one keeps the typical thickness in place of a water table."""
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
        self._require_levels()
        wells = self.wells
        readings = self.readings
        aquifer = self.aquifer
        if readings.steady.all():
            if not (aquifer.is_stirred or wells.rates.any()):
                raise InputError(
                    "Nothing makes the water flow, so its level says nothing of the conductivity. Give the recharge "
                    "or estimate it, or give wells with their rates."
                )
            return
        if not readings.times.any():
            raise InputError(
                "All readings are at time 0, before anything has happened. For steady heads, unset the time's field."
            )
        last = [readings.times[readings.tests == test].max(initial=0) for test in wells.timed.tests]
        if not (
            aquifer.is_disturbed(wells)
            or np.any((wells.timed.rates != 0) & (wells.timed.starts < last))
        ):
            raise InputError(
                "Nothing stresses the aquifer before the last reading, so the heads say nothing of its conductivity. "
                "Give wells with their rates, or a fixed head that differs from the initial head. For steady heads, "
                "unset the time's field."
            )

    def _require_levels(self) -> None:
        """Without a source no head can be higher than all levels, and without a sink none can be lower."""
        aquifer = self.aquifer
        heads = self.observed[self.are_heads]
        rates = self.wells.rates
        if aquifer.bottom is not None:
            below = heads < aquifer.bottom[aquifer.cells_of(self.readings.places[self.are_heads])]
            if np.count_nonzero(below) > MANY * len(heads):
                raise InputError(
                    f"{below.sum():,} of the heads, such as {heads[below][0]:g}, lie below the bottom. Give both as "
                    "elevations on one datum, and not as depths."
                )
        if not (len(heads) and aquifer.is_held):
            return
        levels = aquifer.all_levels
        recharge = np.zeros(1) if aquifer.recharge is None else aquifer.recharge[aquifer.active]
        slack = 1 if aquifer.rests else 2
        units = "that they are heads, on one datum and in one unit with the levels"
        margin = slack * FAR * max(np.ptp(heads), np.ptp(levels))
        many = slack * MANY
        if np.mean(heads > levels.max() + margin) > many and not (
            recharge.max() > 0 or (rates < 0).any()
        ):
            raise InputError(
                f"The heads reach {heads.max():g}, but nothing that could feed them stands above {levels.max():g}. The "
                f"model may lack recharge: give it, or let it be estimated. Otherwise check {units}."
            )
        if np.mean(heads < levels.min() - margin) > many and not (
            recharge.min() < 0 or (rates > 0).any()
        ):
            raise InputError(
                f"The heads go down to {heads.min():g}, but nothing that could drain them lies below {levels.min():g}. "
                f"The model may lack a well, a river or a drain. Otherwise check {units}."
            )


@dataclass(frozen=True)
class PriorKnowledge:
    """What is known beforehand, and what is to be estimated. Whatever is not given comes from the data."""

    known: Lattice
    """The grid, with the known values of ln K."""
    variogram: Variogram | FitOptions
    conductivity: float | None = None
    noise: float | None = None
    fit_storage: bool = False
    fit_losses: bool = True
    fit_recharge: bool = False
    fit_leakage: bool = False

    @property
    def free(self) -> np.ndarray:
        """Whether each of the `Factors` is estimated."""
        return np.array([self.fit_storage, self.fit_recharge, self.fit_leakage])

    @property
    def ln_k(self) -> float | None:
        """The mean of ln K, if that is known without the readings."""
        if self.conductivity:
            return math.log(self.conductivity)
        return float(self.known.values.mean()) if len(self.known.known) else None
