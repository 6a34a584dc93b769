"""The result of a history match."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from ..running.blas_threads import single_threaded
from ..running.parallel import parallel_map, watched
from ..running.progress import Progress
from .flow.aquifer import Aquifer, Wells
from .flow.budget import Balance
from .flow.factors import Multipliers
from .flow.heads import explained_failure, solve_flow
from .forward import FlowModel
from .inversion.noise import Noise
from .inversion.prior import Prior
from .inversion.problem import MatchedEnsemble
from .moments import Moments
from .uniform import UniformFit, unit_loss

# The share of the chance that the interval of K holds.
CONFIDENCE = 0.9
# The cells of a default grid bias ln K by about this, which no residual shows.
GRID_STDDEV = 0.01
# With fewer members than this, their spread gives no interval.
FEWEST_MEMBERS = 3
# The logarithm of the largest factor of uncertainty that is stated, which keeps it finite.
LARGEST_LOG_FACTOR = 20


@dataclass(frozen=True)
class Match:
    """The ensemble that matches an aquifer's records, and the best uniform aquifer beside it."""

    model: FlowModel
    uniform: UniformFit
    noise: Noise
    prior: Prior | None
    """The prior of the map, or None for a uniform aquifer."""
    ensemble: MatchedEnsemble
    is_search: bool = False
    """Whether the members are those of an optimiser."""
    rivals: dict[str, float] = field(default_factory=dict)
    """The misfit of a uniform aquifer of each other kind, over that of this kind."""

    @property
    def aquifer(self) -> Aquifer:
        """The aquifer that the factors multiply. It has any delay that was found."""
        return self.model.mesh.aquifer

    def on_grid(self, parameters: np.ndarray) -> np.ndarray:
        """Return the cells' part of the parameters as a map, with NaN in the inactive cells."""
        active = self.aquifer.active
        return np.where(active, parameters[: active.size].reshape(active.shape), np.nan)

    @property
    def conductivity(self) -> float:
        """The geometric mean of K over the active cells."""
        return math.exp(np.nanmean(self.on_grid(self.ensemble.mean)))

    @cached_property
    def conductivity_interval(self) -> tuple[float, float]:
        """The bounds between which the geometric mean of K lies, with the `CONFIDENCE`.

        A search, or too few maps, have no spread of their own, and get the uniform aquifer's.
        """
        members = self.ensemble.members
        upper = (1 + CONFIDENCE) / 2
        if not self.prior:
            reach = ndtri(upper) * self.ensemble.stddev[0]
        elif self.is_search or len(members) < FEWEST_MEMBERS:
            reach = ndtri(upper) * math.sqrt(self.uniform.plausible_covariance(self.noise)[0, 0])
        else:
            means = [np.nanmean(self.on_grid(member.parameters)) for member in members]
            stddev = np.std(means, ddof=1) * math.sqrt(1 + 1 / len(means))
            reach = stdtrit(len(means) - 1, upper) * stddev
        reach = math.hypot(reach, ndtri(upper) * GRID_STDDEV)
        factor = math.exp(min(reach, LARGEST_LOG_FACTOR))
        return self.conductivity / factor, self.conductivity * factor

    @property
    def transmissivity(self) -> float:
        """The geometric mean of K times the thickness."""
        return self.conductivity * self.thickness

    @property
    def estimated(self) -> np.ndarray:
        """Whether each of the aquifer's factors was estimated."""
        return np.asarray(self.uniform.stddevs[1 : 1 + self.model.factor_count] > 0)

    @property
    def factors(self) -> Multipliers:
        """The geometric means of the members' factors."""
        return self.model.factors(self.ensemble.mean)

    @property
    def specific_storage(self) -> float:
        """The geometric mean of the fitted specific storage. With a delay it is the elastic one."""
        drainage = self.aquifer.drainage
        if drainage is None:
            return self.storativity / self.thickness
        return self.factors.elastic * self.geometric_mean(drainage.elastic) / self.thickness

    @property
    def delay(self) -> float:
        """The geometric mean of the time by which the drainage is delayed, or 0."""
        drainage = self.aquifer.drainage
        if drainage is None:
            return 0.0
        return self.factors.delay * self.geometric_mean(drainage.delay)

    @property
    def thickness(self) -> float:
        """The geometric mean of the thickness over the active cells."""
        return self.geometric_mean(self.aquifer.thickness)

    @property
    def storativity(self) -> float:
        """The geometric mean of the storativity. Under a water table it is the specific yield."""
        specific = self.factors.storage * self.geometric_mean(self.aquifer.specific_storage)
        return specific * self.thickness

    @property
    def recharge(self) -> float:
        """The mean recharge over the active cells."""
        aquifer = self.aquifer
        if aquifer.recharge is None:
            return 0.0
        return self.factors.recharge * float(aquifer.recharge[aquifer.active].mean())

    @property
    def resistance(self) -> float:
        """The harmonic mean of the cover's resistance, or NaN without a cover."""
        aquifer = self.aquifer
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
            is_free = np.isnan(self.aquifer.fixed)
            stddev = np.hypot(stddev, self.noise.offset * is_free)
        return np.where(self.aquifer.are_dry(mean), np.nan, [mean, stddev])

    def budget(self, wells: Wells, progress: Progress) -> Balance:
        """Return the water budget of the mean map's steady state."""
        ln_k = self.on_grid(self.ensemble.mean)

        def solve(report: Progress) -> Balance:
            flow = solve_flow(self.aquifer, ln_k, wells, factors=self.factors, progress=report)
            return flow.balance

        return watched(solve, progress)

    def geometric_mean(self, cells: np.ndarray) -> float:
        """Return the geometric mean of a property over the active cells."""
        return math.exp(np.log(cells[self.aquifer.active]).mean())
