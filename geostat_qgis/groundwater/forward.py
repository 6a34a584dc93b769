"""The forward model of the inversions: the readings that an aquifer gives, and their sensitivities.

A reading is the head at the start, which may be a steady state, plus the answer to the pumping. That answer is taken
from the equations that are linear about the start. Under a water table it then gets Jacob's correction.

Perturbing each cell in turn would take one simulation a cell. The adjoint takes one solution for each observation
well instead, with a unit source at that well. A face's conductance changes a reading by the product of the flow across
the face and the adjoint's drop across it. With `shifts` for time, the same solutions serve all the well's readings.
A steady state is the shift 0. How the steady thickness would change the answer to a test is left out.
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
from .flow.equations import Equations, Factors, loads_of
from .flow.mesh import Mesh
from .flow.near_wells import NearWells, lowered_table
from .flow.newton import first_heads, settle
from .flow.solver import Linear
from .flow.steps import Steps
from .responses import OWN_INFLOW, Layout, Link, ShiftedResponse, SteppedResponse, links_of

FACTORS = len(Factors._fields)
# Adjoints are solved for so many places at a time.
PLACES_AT_A_TIME = 16


class _Start(NamedTuple):
    ln_k: np.ndarray
    factors: Factors
    equations: Equations
    heads: np.ndarray
    system: Linear
    depths: np.ndarray | None
    """The saturated thickness at each reading, or None if the aquifer is confined."""


class FlowModel:
    """Its parameters are ln K in each of the grid's cells, the logarithms of the `Factors`, and the wells' losses.

    A loss is the head lost in a well's screen per unit of rate. Only a well with readings of its own has one.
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

        Steady readings beside timed ones are heads. Alone they may be drawdowns, below the starting level.
        """
        self.cell_count = aquifer.active.size
        steady = readings.steady
        duration = (
            math.inf
            if steady.any() or aquifer.has_steady_flow(wells)
            else readings.times.max() or 1
        )
        self.mesh = mesh = Mesh(aquifer, diffusivity * duration)
        self._layout = layout = Layout.of(mesh, wells, readings)
        self._shifted = ShiftedResponse(layout, steps)
        self._response = SteppedResponse(layout, steps) if steps else self._shifted
        self._sampling = mesh.sampling(readings.places)
        self._loads = loads_of(mesh.sampling(wells.background.places).T, wells.background.rates)
        self.sign = np.where(readings.are_heads(drawdown=drawdown), 1, -1)
        self._sees_start = steady | (self.sign > 0)
        self._datum = self._sampling @ mesh.start * (steady & (self.sign < 0))
        self._resting = list(
            links_of(layout, OWN_INFLOW, 1.0 * (self._sees_start & aquifer.rests)[:, None])
        )
        self.guess = first_heads(mesh)
        """The heads from which a steady state is sought."""
        self.near = NearWells(mesh, wells, readings, np.zeros(self.cell_count), self._sees_start)
        self.lossy, self.losses = self.near.losses(len(readings))
        self.size = self.cell_count + FACTORS + len(self.lossy)

    @property
    def held_values(self) -> int:
        """How many numbers the largest array of the sensitivities holds."""
        fields = len({each.place for each in self._shifted.links}) + self._layout.intakes.shape[1]
        return max(
            len(self.losses) * self.size, len(self._shifted.shifts) * fields * len(self.mesh.cells)
        )

    @property
    def still_readings(self) -> np.ndarray | None:
        """The readings that there would be without any pumping, or None if they depend on the parameters."""
        if self._layout.is_disturbed or (self._resting and self.mesh.aquifer.is_stirred):
            return None
        return np.asarray(
            self.sign * (self._sampling @ self.mesh.start * self._sees_start - self._datum)
        )

    def error_scales(self, ln_k: float) -> np.ndarray:
        """Return by what factor the model is expected to err more at each reading than outside the pumped wells."""
        scales = np.ones(len(self.losses))
        np.maximum.at(scales, self.near.rows, self.near.error_scales(ln_k))
        return scales

    def factors(self, parameters: np.ndarray) -> Factors:
        return Factors(*np.exp(parameters[self.cell_count : self.cell_count + FACTORS]).tolist())

    def resting_heads(self, parameters: np.ndarray) -> np.ndarray:
        """Return the nodes' heads in the steady state, with only the background wells."""
        equations = Equations(self.mesh, parameters[: self.cell_count], self.factors(parameters))
        return settle(equations, self.guess, self._loads)

    def shortfall(self, parameters: np.ndarray) -> float:
        """Return the share of the background wells' rates that dry cells do not yield in the steady state."""
        start = self._start(parameters)
        return shortfall_of(
            -start.equations.terms(start.heads, self._loads).extraction.sum(), self._loads.taken
        )

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        start = self._start(parameters)
        heads = (
            self._sampling @ start.heads * self._sees_start
            + lowered_table(self._changes(start), start.depths)[0]
        )
        return np.asarray(
            self.sign
            * (heads + self.losses @ parameters[self.cell_count + FACTORS :] - self._datum)
        )

    def sensitivities(self, parameters: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the derivatives (readings, parameters), by one adjoint solution for each place that is read."""
        cells = self.cell_count
        near = self.near
        start = self._start(parameters)
        # Until it is folded into the cells, the padding borrows the column after them.
        found = np.zeros((len(self.losses), self.size))
        by_factors = np.zeros((len(self.losses), FACTORS))
        columns = (found[:, : cells + 1], by_factors)
        share = 0.2 if self._shifted.links else 1
        self._add_flow(*columns, start, self._resting, np.zeros(1), part(progress, 0, share))
        self._add_flow(
            *columns, start, self._shifted.links, self._shifted.shifts, part(progress, share, 1)
        )
        if len(near.rows):
            correction = near.correction(start.ln_k, start.factors.storage, start.depths)
            shares = near.cell_shares.tocoo()
            np.add.at(
                found,
                (near.rows[shares.row], shares.col),
                correction.by_ln_k[shares.row] * shares.data,
            )
            np.add.at(by_factors[:, 0], near.rows, correction.by_ln_storage)
        self.mesh.fold_padding(found)
        found[:, cells : cells + FACTORS] = by_factors
        slope = 1 if start.depths is None else lowered_table(self._changes(start), start.depths)[1]
        found *= (self.sign * slope)[:, None]
        found[:, cells + FACTORS :] = self.sign[:, None] * self.losses
        return found

    def _start(self, parameters: np.ndarray) -> _Start:
        mesh = self.mesh
        ln_k = parameters[: self.cell_count]
        factors = self.factors(parameters)
        equations = Equations(mesh, ln_k, factors)
        is_needed = self._resting or mesh.bottom is not None
        heads = (
            settle(equations, self.guess, self._loads)
            if mesh.aquifer.rests and is_needed
            else mesh.start
        )
        depths = None if mesh.bottom is None else self._sampling @ equations.thickness(heads)
        return _Start(ln_k, factors, equations, heads, equations.linear(heads, self._loads), depths)

    def _changes(self, start: _Start) -> np.ndarray:
        """Return the change of head at each reading, as it would be at a constant saturated thickness."""
        found = np.zeros(len(self.losses))
        if self._shifted.links:
            found += self._response.changes(
                start.system, start.equations.inflow(start.heads, self._loads)
            )
        if len(self.near.rows):
            added = self.near.correction(start.ln_k, start.factors.storage, start.depths).head
            found += np.bincount(self.near.rows, added, len(found))
        return found

    def _add_flow(
        self,
        by_ln_k: np.ndarray,
        by_factors: np.ndarray,
        start: _Start,
        links: Sequence[Link],
        shifts: np.ndarray,
        progress: Progress,
    ) -> None:
        """Each parameter changes a reading by the adjoint times the water that it adds to the nodes."""
        if not links:
            return
        mesh = self.mesh
        layout = self._layout
        system = start.system
        free = self.mesh.free_count
        (first, second) = mesh.ends
        slopes = mesh.conductance_slopes(start.ln_k)
        places = {place: slot for slot, place in enumerate(sorted({each.place for each in links}))}
        spikes = layout.sampling[list(places)]
        terms = start.equations.terms(start.heads, self._loads)
        sources = (
            layout.sources(np.sum(terms, axis=0)[:free]) if shifts.any() else np.zeros((free, 1))
        )
        adjoints, states = (
            np.zeros((count, len(mesh.cells), len(shifts)))
            for count in (len(places), sources.shape[1])
        )
        for number, shift in enumerate(shifts):
            solve = system.solver(shift)
            states[:, :free, number] = solve(sources).T
            for some in slices(
                len(places), PLACES_AT_A_TIME, step(part(progress, 0, 0.7), number, len(shifts))
            ):
                adjoints[some, :free, number] = solve(spikes[some].T.toarray(), adjoint=True).T
        for source, own in itertools.groupby(links, lambda link: link.source):
            state = states[source]
            is_own = source == OWN_INFLOW
            flows = (
                system.forward[:, None] * state[first] - system.backward[:, None] * state[second]
            )
            added = np.zeros((FACTORS, *state.shape))
            added[0, :free] = -state[:free] * np.outer(system.capacity, shifts)
            added[2] = -state * start.equations.cover[:, None]
            if is_own:
                flows += start.equations.flows(start.heads)[:, None]
                added[1:] += np.array([terms.recharge, terms.cover])[..., None]
            for place, _, rows, weights in own:
                progress(0.7)
                adjoint = adjoints[places[place]]
                by_ln_k[rows] -= (
                    weights
                    @ (slopes @ ((adjoint.take(first, 0) - adjoint.take(second, 0)) * flows)).T
                )
                by_factors[rows] += weights @ np.einsum("ns,fns->sf", adjoint, added)
