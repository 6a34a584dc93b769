"""The result of a history match."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..running.blas_threads import single_threaded
from ..running.parallel import parallel_map, watched
from ..running.progress import Progress
from .flow.aquifer import Wells
from .flow.budget import Balance
from .flow.equations import Factors
from .flow.heads import explained_failure, solve_flow
from .forward import FACTORS, FlowModel
from .inversion.noise import Noise
from .inversion.prior import Prior
from .inversion.problem import Ensemble
from .moments import Moments
from .uniform import UniformFit, unit_loss


@dataclass(frozen=True)
class Match:
    model: FlowModel
    uniform: UniformFit
    noise: Noise
    prior: Prior | None
    """The prior of the map, or None for a uniform aquifer."""
    ensemble: Ensemble
    rivals: dict[str, float] = field(default_factory=dict)
    """The misfit of a uniform aquifer of each other kind, over that of this kind."""

    def on_grid(self, parameters: np.ndarray) -> np.ndarray:
        active = self.model.mesh.aquifer.active
        return np.where(active, parameters[: active.size].reshape(active.shape), np.nan)

    @property
    def conductivity(self) -> float:
        """The geometric mean of K over the active cells."""
        return math.exp(np.nanmean(self.on_grid(self.ensemble.mean)))

    @property
    def factors(self) -> Factors:
        return self.model.factors(self.ensemble.mean)

    @property
    def specific_storage(self) -> float:
        aquifer = self.model.mesh.aquifer
        return self.factors.storage * math.exp(
            np.log(aquifer.specific_storage[aquifer.active]).mean()
        )

    @property
    def thickness(self) -> float:
        aquifer = self.model.mesh.aquifer
        return math.exp(np.log(aquifer.thickness[aquifer.active]).mean())

    @property
    def storativity(self) -> float:
        """The geometric mean of the storativity, which under a water table is the specific yield."""
        return self.specific_storage * self.thickness

    @property
    def recharge(self) -> float:
        """The mean recharge over the active cells."""
        aquifer = self.model.mesh.aquifer
        return (
            0.0
            if aquifer.recharge is None
            else self.factors.recharge * float(aquifer.recharge[aquifer.active].mean())
        )

    @property
    def resistance(self) -> float:
        """The harmonic mean of the cover's resistance, or NaN without a cover."""
        cover = self.model.mesh.aquifer.cover
        active = self.model.mesh.aquifer.active
        return (
            1 / (self.factors.leakage * float(cover.conductance[active].mean()))
            if cover
            else math.nan
        )

    @property
    def skins(self) -> np.ndarray:
        """The wells' losses, in units of rate / (2π × transmissivity)."""
        losses = self.ensemble.mean[self.model.cell_count + FACTORS :]
        return np.asarray(losses / unit_loss(self.model, math.log(self.conductivity)))

    @single_threaded()
    def resting_heads(self, progress: Progress) -> np.ndarray:
        """Return the mean and the standard deviation of the members' steady heads, as (2, rows, columns).

        Both are NaN where the mean is dry. What a uniform aquifer misses at the readings is added to its deviation.
        """
        mesh = self.model.mesh
        found = Moments()

        def heads_of(parameters: np.ndarray) -> np.ndarray:
            with explained_failure():
                return self.model.resting_heads(parameters)

        for heads in parallel_map(
            heads_of, [each.parameters for each in self.ensemble.members], progress
        ):
            found.add(mesh.floored(heads))
        mean = mesh.on_grid(
            found.mean if self.prior else self.model.resting_heads(self.ensemble.mean)
        )
        missed = 0 if self.prior else self.noise.offset * np.isnan(mesh.aquifer.fixed)
        return np.where(
            mesh.aquifer.are_dry(mean), np.nan, [mean, np.hypot(mesh.on_grid(found.stddev), missed)]
        )

    def budget(self, wells: Wells, progress: Progress) -> Balance:
        """Return the water budget of the mean map's steady state."""
        aquifer = self.model.mesh.aquifer
        ln_k = self.on_grid(self.ensemble.mean)
        return watched(
            lambda report: solve_flow(aquifer, ln_k, wells, factors=self.factors, progress=report),
            progress,
        ).balance
