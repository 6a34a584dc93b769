"""The result of a history match."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..running.blas_threads import single_threaded
from ..running.parallel import parallel_map, watched
from ..running.progress import Progress
from .flow.aquifer import Aquifer, Wells
from .flow.budget import Balance
from .flow.equations import Multipliers
from .flow.heads import explained_failure, solve_flow
from .forward import FlowModel
from .inversion.noise import Noise
from .inversion.prior import Prior
from .inversion.problem import MatchedEnsemble
from .moments import Moments
from .uniform import UniformFit, unit_loss


@dataclass(frozen=True)
class Match:
    """The ensemble that matches an aquifer's records, and the best uniform aquifer beside it."""

    model: FlowModel
    uniform: UniformFit
    noise: Noise
    prior: Prior | None
    """The prior of the map, or None for a uniform aquifer."""
    ensemble: MatchedEnsemble
    rivals: dict[str, float] = field(default_factory=dict)
    """The misfit of a uniform aquifer of each other kind, over that of this kind."""

    @property
    def _aquifer(self) -> Aquifer:
        return self.model.mesh.aquifer

    def on_grid(self, parameters: np.ndarray) -> np.ndarray:
        """Return the cells' part of the parameters as a map, with NaN in the inactive cells."""
        active = self._aquifer.active
        return np.where(active, parameters[: active.size].reshape(active.shape), np.nan)

    @property
    def conductivity(self) -> float:
        """The geometric mean of K over the active cells."""
        return math.exp(np.nanmean(self.on_grid(self.ensemble.mean)))

    @property
    def factors(self) -> Multipliers:
        """The geometric means of the members' factors."""
        return self.model.factors(self.ensemble.mean)

    @property
    def specific_storage(self) -> float:
        """The geometric mean of the fitted specific storage over the active cells."""
        return self.factors.storage * self._geometric_mean(self._aquifer.specific_storage)

    @property
    def thickness(self) -> float:
        """The geometric mean of the thickness over the active cells."""
        return self._geometric_mean(self._aquifer.thickness)

    @property
    def storativity(self) -> float:
        """The geometric mean of the storativity. Under a water table it is the specific yield."""
        return self.specific_storage * self.thickness

    @property
    def recharge(self) -> float:
        """The mean recharge over the active cells."""
        aquifer = self._aquifer
        if aquifer.recharge is None:
            return 0.0
        return self.factors.recharge * float(aquifer.recharge[aquifer.active].mean())

    @property
    def resistance(self) -> float:
        """The harmonic mean of the cover's resistance, or NaN without a cover."""
        aquifer = self._aquifer
        if aquifer.cover is None:
            return math.nan
        conductance = float(aquifer.cover.conductance[aquifer.active].mean())
        return 1 / (self.factors.leakage * conductance)

    @property
    def skins(self) -> np.ndarray:
        """The wells' losses, in units of rate / (2π × transmissivity)."""
        losses = self.model.well_losses(self.ensemble.mean)
        return np.asarray(losses / unit_loss(self.model, math.log(self.conductivity)))

    @single_threaded()
    def resting_heads(self, progress: Progress) -> np.ndarray:
        """Return the mean and the standard deviation of the steady heads, as (2, rows, columns).

        Both are NaN where the mean is dry. What a uniform aquifer misses at the readings is added
        to its deviation.
        """
        mesh = self.model.mesh

        def heads_of(parameters: np.ndarray) -> np.ndarray:
            with explained_failure():
                return self.model.resting_heads(parameters)

        moments = Moments()
        members = [member.parameters for member in self.ensemble.members]
        for heads in parallel_map(heads_of, members, progress):
            moments.add(mesh.floored(heads))

        stddev = mesh.on_grid(moments.stddev)
        if self.prior:
            mean = mesh.on_grid(moments.mean)
        else:
            mean = mesh.on_grid(self.model.resting_heads(self.ensemble.mean))
            is_free = np.isnan(self._aquifer.fixed)
            stddev = np.hypot(stddev, self.noise.offset * is_free)
        return np.where(self._aquifer.are_dry(mean), np.nan, [mean, stddev])

    def budget(self, wells: Wells, progress: Progress) -> Balance:
        """Return the water budget of the mean map's steady state."""
        ln_k = self.on_grid(self.ensemble.mean)

        def solve(report: Progress) -> Balance:
            flow = solve_flow(self._aquifer, ln_k, wells, factors=self.factors, progress=report)
            return flow.balance

        return watched(solve, progress)

    def _geometric_mean(self, cells: np.ndarray) -> float:
        return math.exp(np.log(cells[self._aquifer.active]).mean())
