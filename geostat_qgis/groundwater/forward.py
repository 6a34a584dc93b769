"""The forward model of the inversions: the readings that an aquifer gives, and their sensitivities.

A reading is the head at the start, which may be a steady state, plus the answer to the pumping.
That answer is taken from the equations that are linear about the start. Under a water table it then
gets Jacob's correction.

Perturbing each cell in turn would take one simulation a cell. The adjoint takes one solution for
each observation well instead, with a unit source at that well. A face's conductance changes a
reading by the product of the flow across the face and the adjoint's drop across it. With `shifts`
for time, the same solutions serve all the well's readings. A steady state is the shift 0. How the
steady thickness would change the answer to a test is left out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, part, silent, slices, step
from .flow.aquifer import Aquifer, Readings, Wells
from .flow.budget import shortfall_of
from .flow.equations import Equations, Terms, loads_of
from .flow.factors import LEAKAGE, RECHARGE, Multipliers
from .flow.mesh import Mesh
from .flow.near_wells import Correction, NearWells, lowered_table
from .flow.newton import first_heads, settle
from .flow.shifts import latest_time
from .flow.solver import Linear
from .flow.steps import Steps
from .flow.stores import Stores
from .responses import OWN_INFLOW, Link, ShiftedResponse, Sites, SteppedResponse, links_of

# Adjoints are solved for so many places at a time.
PLACES_AT_A_TIME = 16


class _Start(NamedTuple):
    """The aquifer before any test, under one set of parameters."""

    ln_k: np.ndarray
    factors: Multipliers
    equations: Equations
    heads: np.ndarray
    system: Linear
    depths: np.ndarray | None
    """The saturated thickness at each reading, or None if the aquifer is confined."""


class _Slopes(NamedTuple):
    """The derivatives of the heads at the readings, to which each effect is added in place."""

    by_ln_k: np.ndarray
    """These are (readings, cells and then the padding)."""
    by_factors: np.ndarray


class FlowModel:
    """The readings as a function of the parameters.

    These are ln K in each of the grid's cells, the logarithms of the `Multipliers`, and the wells'
    losses. A loss is the head lost in a well's screen per unit of rate. Only a well with readings
    of its own has one.
    """

    def __init__(
        self,
        aquifer: Aquifer,
        wells: Wells,
        readings: Readings,
        *,
        drawdown: bool,
        steps: Steps | None = None,
        diffusivity: float = math.inf,
    ) -> None:
        """The largest diffusivity to be expected sets how far the padding reaches.

        Steady readings beside timed ones are heads. Alone they may be drawdowns, below the starting
        level.
        """
        steady = readings.steady
        if steady.any() or aquifer.has_steady_flow(wells):
            duration = math.inf
        else:
            duration = latest_time(readings.times)
        mesh = Mesh(aquifer, diffusivity * duration)
        self.mesh = mesh
        self.cell_count = aquifer.active.size
        self.factor_count = aquifer.factor_count
        self.guess = first_heads(mesh)
        """The heads from which a steady state is sought."""

        self.sites = Sites.of(mesh, wells, readings)
        self.shifted = ShiftedResponse(self.sites, steps)
        self._response = SteppedResponse(self.sites, steps) if steps else self.shifted
        self._sampling = mesh.sampling(readings.places)
        background = wells.background
        self._loads = loads_of(mesh.sampling(background.places).T, background.rates)

        are_heads = readings.are_heads(drawdown=drawdown)
        self.sign = np.where(are_heads, 1, -1)
        """How each reading changes as the head rises by 1."""
        self._sees_start = steady | are_heads
        """Whether the starting head is a part of each reading."""
        self._datum = self._sampling @ mesh.start * (steady & ~are_heads)
        """The level that a steady drawdown is counted from, and 0 for other readings."""
        sees_steady_state = (self._sees_start & aquifer.rests).astype(float)
        self._steady_links = list(links_of(self.sites, OWN_INFLOW, sees_steady_state[:, None]))

        self.near = NearWells(mesh, wells, readings, np.zeros(self.cell_count), self._sees_start)
        self.lossy, self.losses = self.near.losses(len(readings))
        """The places of the wells with a loss, and its effect on the heads (readings, wells)."""
        self.size = self.cell_count + self.factor_count + len(self.lossy)
        """The number of parameters."""
        self._reading_count = len(readings)

    @property
    def held_values(self) -> int:
        """How many numbers the largest array of the sensitivities holds."""
        place_count = len({link.place for link in self.shifted.links})
        solution_count = len(self.shifted.shifts) * (place_count + self.sites.source_count)
        return max(self._reading_count * self.size, solution_count * len(self.mesh.cells))

    @property
    def still_readings(self) -> np.ndarray | None:
        """The readings without any pumping, or None if they depend on the parameters."""
        if self.sites.is_disturbed or (self._steady_links and self.mesh.aquifer.is_stirred):
            return None
        heads = self._sampling @ self.mesh.start * self._sees_start
        return np.asarray(self.sign * (heads - self._datum))

    def error_scales(self, ln_k: float) -> np.ndarray:
        """Return how many times more the model errs at each reading than outside pumped wells."""
        scales = np.ones(self._reading_count)
        np.maximum.at(scales, self.near.rows, self.near.error_scales(ln_k))
        return scales

    def factors(self, parameters: np.ndarray) -> Multipliers:
        """Return the factors whose logarithms are among these parameters."""
        logarithms = parameters[self.cell_count : self.cell_count + self.factor_count]
        return Multipliers(*np.exp(logarithms).tolist())

    def well_losses(self, parameters: np.ndarray) -> np.ndarray:
        """Return the last of the parameters, which are the losses of the `lossy` wells."""
        return parameters[self.cell_count + self.factor_count :]

    def resting_heads(self, parameters: np.ndarray) -> np.ndarray:
        """Return the nodes' heads in the steady state, with only the background wells."""
        equations = Equations(self.mesh, parameters[: self.cell_count], self.factors(parameters))
        return settle(equations, self.guess, self._loads)

    def shortfall(self, parameters: np.ndarray) -> float:
        """Return the share of the background wells' rates that dry cells do not yield at rest."""
        start = self._start(parameters)
        terms = start.equations.terms(start.heads, self._loads)
        return shortfall_of(-terms.extraction.sum(), self._loads.taken)

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        """Return the heads or drawdowns that these parameters give at the readings."""
        start = self._start(parameters)
        changes, _ = lowered_table(self._changes(start), start.depths)
        heads = self._sampling @ start.heads * self._sees_start + changes
        heads = heads + self.losses @ self.well_losses(parameters)
        return np.asarray(self.sign * (heads - self._datum))

    def unbounded_effect(
        self, transmissivity: float, stores: Stores, leakance: float
    ) -> np.ndarray:
        """Return what the tests would add to the readings in a uniform aquifer without any edge.

        That takes no solution on the grid. The `leakance` is one over a cover's resistance.
        """
        changes = self.shifted.unbounded_changes(transmissivity, stores, leakance)
        return np.asarray(self.sign * changes)

    def sensitivities(self, parameters: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the derivatives (readings, parameters), by one adjoint for each place read."""
        cells = self.cell_count
        start = self._start(parameters)
        derivatives = np.zeros((self._reading_count, self.size))
        # Until it is folded into the cells, the padding borrows the column after them.
        by_factors = np.zeros((self._reading_count, self.factor_count))
        slopes = _Slopes(derivatives[:, : cells + 1], by_factors)

        shifted = self.shifted
        share = 0.2 if shifted.links else 1
        self._add_flow(slopes, start, self._steady_links, np.zeros(1), part(progress, 0, share))
        self._add_flow(slopes, start, shifted.links, shifted.shifts, part(progress, share, 1))
        self._add_near_wells(slopes, start)
        self.mesh.fold_padding(derivatives)
        derivatives[:, cells : cells + self.factor_count] = slopes.by_factors

        by_head = self.sign
        if start.depths is not None:
            _, table_slopes = lowered_table(self._changes(start), start.depths)
            by_head = by_head * table_slopes
        derivatives *= by_head[:, None]
        derivatives[:, cells + self.factor_count :] = self.sign[:, None] * self.losses
        return derivatives

    def _start(self, parameters: np.ndarray) -> _Start:
        mesh = self.mesh
        ln_k = parameters[: self.cell_count]
        factors = self.factors(parameters)
        equations = Equations(mesh, ln_k, factors)

        # Drawdowns in a confined aquifer do not depend on the steady state.
        heads = mesh.start
        if mesh.aquifer.rests and (self._steady_links or mesh.bottom is not None):
            heads = settle(equations, self.guess, self._loads)

        depths = None if mesh.bottom is None else self._sampling @ equations.thickness(heads)
        return _Start(ln_k, factors, equations, heads, equations.linear(heads, self._loads), depths)

    def _changes(self, start: _Start) -> np.ndarray:
        """Return the change of head at each reading, as at a constant saturated thickness."""
        changes = np.zeros(self._reading_count)
        if self.shifted.links:
            inflow = start.equations.inflow(start.heads, self._loads)
            changes += self._response.changes(start.system, inflow)
        if len(self.near.rows):
            changes += np.bincount(self.near.rows, self._correction(start).head, len(changes))
        return changes

    def _correction(self, start: _Start) -> Correction:
        return self.near.correction(start.ln_k, start.factors, start.depths)

    def _add_near_wells(self, slopes: _Slopes, start: _Start) -> None:
        """Add the derivatives of the correction in and beside the pumped wells."""
        rows = self.near.rows
        if not len(rows):
            return
        correction = self._correction(start)
        shares = self.near.cell_shares.tocoo()
        pairs = shares.row
        by_cell = correction.by_ln_k[pairs] * shares.data
        np.add.at(slopes.by_ln_k, (rows[pairs], shares.col), by_cell)
        np.add.at(slopes.by_factors, rows, correction.by_factors)

    def _add_flow(
        self,
        slopes: _Slopes,
        start: _Start,
        links: Sequence[Link],
        shifts: np.ndarray,
        progress: Progress,
    ) -> None:
        """Add the derivatives of the flow that these links carry to the readings.

        Each parameter changes a reading by the adjoint times the water that it adds to the nodes.
        """
        if not links:
            return
        first, second = self.mesh.ends
        conductance_slopes = self.mesh.conductance_slopes(start.ln_k)
        terms = start.equations.terms(start.heads, self._loads)
        places = sorted({link.place for link in links})
        states, adjoints = self._solve_shifts(start, terms, places, shifts, part(progress, 0, 0.7))
        adjoint_of = dict(zip(places, adjoints))

        for source, source_links in itertools.groupby(links, lambda link: link.source):
            flows, added = self._effects(start, states[source], shifts)
            if source == OWN_INFLOW:
                flows += start.equations.flows(start.heads)[:, None]
                added[RECHARGE] += terms.recharge[:, None]
                added[LEAKAGE] += terms.cover[:, None]

            for place, _, rows, weights in source_links:
                progress(0.7)
                adjoint = adjoint_of[place]
                by_face = adjoint.take(first, 0) - adjoint.take(second, 0)
                by_face *= flows
                slopes.by_ln_k[rows] -= weights @ (conductance_slopes @ by_face).T
                slopes.by_factors[rows] += weights @ np.einsum("ns,fns->sf", adjoint, added)

    def _solve_shifts(
        self, start: _Start, terms: Terms, places: list[int], shifts: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the states (sources, nodes, shifts) and the adjoints (places, nodes, shifts).

        A state is the change of the heads that a source causes. The steady state has none.
        """
        free = self.mesh.free_count
        node_count = len(self.mesh.cells)
        if shifts.any():
            sources = self.sites.sources(np.sum(terms, axis=0)[:free])
        else:
            sources = np.zeros((free, 1))
        spikes = self.sites.sampling[places]

        states = np.zeros((sources.shape[1], node_count, len(shifts)))
        adjoints = np.zeros((len(places), node_count, len(shifts)))
        for number, shift in enumerate(shifts):
            solve = start.system.solver(shift)
            states[:, :free, number] = solve(sources).T
            for batch in slices(len(places), PLACES_AT_A_TIME, step(progress, number, len(shifts))):
                adjoints[batch, :free, number] = solve(spikes[batch].T.toarray(), adjoint=True).T
        return states, adjoints

    def _effects(
        self, start: _Start, state: np.ndarray, shifts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a state's flows (faces, shifts), and the water that ln of each factor adds.

        That water is (factors, nodes, shifts).
        """
        system = start.system
        free = self.mesh.free_count
        first, second = self.mesh.ends
        flows = system.forward[:, None] * state[first] - system.backward[:, None] * state[second]

        added = np.zeros((self.factor_count, *state.shape))
        for factor, slope in system.stores.at(np.s_[:, None]).slopes(shifts).items():
            added[factor, :free] = -state[:free] * (slope * shifts)
        added[LEAKAGE] = -state * start.equations.cover_conductance[:, None]
        return flows, added
