"""The forward model of the inversions: the readings that an aquifer gives, and their sensitivities.

Perturbing each cell in turn would take one simulation a cell. The adjoint takes one solution for each observation
well instead, with a unit source at that well. A face's conductance changes a reading by the product of two drops of
head across the face, that of the pumping and that of the adjoint. With `shifts` for time, the same solutions serve
all the well's readings.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..progress import Progress, silent
from .aquifer import Aquifer, Readings, Wells
from .mesh import Mesh
from .near_wells import NearWells
from .responses import OWN_INFLOW, Layout, ShiftedResponse, SteppedResponse
from .steps import Steps


class FlowModel:
    """Its parameters are ln K in each of the grid's cells, ln of a factor on the storage, and the wells' losses.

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
        """The largest diffusivity to be expected sets how far the padding reaches."""
        self.cell_count, self.sign = aquifer.active.size, -1 if drawdown else 1
        self.mesh = Mesh(aquifer, diffusivity * (readings.times.max() or 1))
        self._layout = layout = Layout.of(self.mesh, wells, readings, drawdown)
        self._shifted = ShiftedResponse(layout, steps)
        self._response = SteppedResponse(layout, steps) if steps else self._shifted
        self.near = NearWells(self.mesh, wells, readings, np.zeros(self.cell_count))
        self.lossy, self.losses = self.near.losses(len(readings))
        self.size = self.cell_count + 1 + len(self.lossy)

    @property
    def held_values(self) -> int:
        """How many numbers the largest array of the sensitivities holds."""
        fields = self._layout.sampling.shape[0] + self._layout.intakes.shape[1]
        return max(len(self.losses) * self.size, len(self._shifted.shifts) * fields * len(self.mesh.cells))

    @property
    def still_readings(self) -> np.ndarray | None:
        """Those without any pumping, unless they depend on the parameters."""
        return None if self._layout.at_rest or self._layout.is_disturbed else self.sign * self._layout.start

    def error_scales(self, ln_k: float) -> np.ndarray:
        """For each reading, by what factor the model is expected to err more than elsewhere."""
        scales = np.ones(len(self.losses))
        np.maximum.at(scales, self.near.rows, self.near.error_scales(ln_k))
        return scales

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        ln_k, factor = parameters[: self.cell_count], math.exp(parameters[self.cell_count])
        heads = self._response.changes(self.mesh.conductances(ln_k), factor) + self._layout.start
        if len(self.near.rows):
            heads += np.bincount(self.near.rows, self.near.correction(ln_k, factor).head, len(heads))
            heads += self.losses @ parameters[self.cell_count + 1 :]
        return self.sign * heads

    def sensitivities(self, parameters: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """(readings, parameters), by the adjoint: one more solution for each place, however many its readings."""
        cells, near = self.cell_count, self.near
        ln_k, factor = parameters[:cells], math.exp(parameters[cells])
        # Until it is folded into the cells, the padding borrows the storage's column.
        found, by_storage = np.zeros((len(self.losses), self.size)), np.zeros(len(self.losses))
        self._add_flow(found[:, : cells + 1], by_storage, ln_k, factor, progress)
        if len(near.rows):
            correction, shares = near.correction(ln_k, factor), near.cell_shares.tocoo()
            np.add.at(found, (near.rows[shares.row], shares.col), correction.by_ln_k[shares.row] * shares.data)
            np.add.at(by_storage, near.rows, correction.by_ln_storage)
        self.mesh.fold_padding(found)
        found[:, cells], found[:, cells + 1 :] = by_storage, self.losses
        found *= self.sign
        return found

    def _add_flow(
        self, by_ln_k: np.ndarray, by_storage: np.ndarray, ln_k: np.ndarray, factor: float, progress: Progress
    ) -> None:
        """A face's conductance changes a reading by the product of the source's and the reading's drops across it."""
        mesh, layout, shifts = self.mesh, self._layout, factor * self._shifted.shifts
        conductances, slopes, (first, second) = mesh.conductances(ln_k), mesh.conductance_slopes(ln_k), mesh.ends
        loads, free = np.hstack([layout.sampling.T.toarray(), layout.sources(conductances)]), mesh.free_count
        fields = np.zeros((loads.shape[1], len(mesh.cells), len(shifts)))
        for number, shift in enumerate(shifts):
            progress(0.7 * number / len(shifts))
            fields[:, :free, number] = mesh.solver(conductances, shift)(loads).T
        adjoints, states = np.split(fields, [layout.sampling.shape[0]])
        for source, links in itertools.groupby(self._shifted.links, lambda link: link.source):
            state = states[source]
            drops = state[first] - state[second] + (mesh.drops[:, None] if source == OWN_INFLOW else 0)
            stored = state[:free] * np.outer(mesh.capacity, shifts)
            for place, _, rows, weights in links:
                progress(0.7)
                adjoint = adjoints[place]
                by_ln_k[rows] -= weights @ (slopes @ ((adjoint.take(first, 0) - adjoint.take(second, 0)) * drops)).T
                by_storage[rows] -= weights @ np.einsum("ns,ns->s", adjoint[:free], stored)
