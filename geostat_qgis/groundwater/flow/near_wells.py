"""The head in and beside a pumped well, which cells are too coarse to show.

A cell's head is that at an equivalent distance from the well: a fifth of a cell for its own cell (Peaceman 1978).
Theis's drawdown between that distance and the true one is added.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import exp1

from ...space.geometry import search_tree
from .aquifer import Readings, Wells, distinct_rows
from .mesh import Mesh
from .shifts import elapsed

# In cells. A reading this near to a well of unknown radius is in it.
IN_WELL = 0.02
# The correction fades out over this share of a cell, to nothing at one cell from the well.
FADE = 0.3
# The model errs this many times more in a pumped well, and yet more while the water in the casing shows: for so
# many times radius² / transmissivity after a change of rate (Papadopulos and Cooper 1967).
IN_WELL_ERROR = 5
CASING_TIME = 250
# As a share of the depth of the water.
LEAST_LEFT = 0.1


class Correction(NamedTuple):
    """What is added to the head for each pair of a reading and a period of pumping, with its derivatives."""

    head: np.ndarray
    by_ln_k: np.ndarray
    by_ln_storage: np.ndarray


class NearWells:
    """The pairs of a reading and a period of pumping that are less than a cell apart."""

    def __init__(
        self,
        mesh: Mesh,
        wells: Wells,
        readings: Readings,
        ln_k: np.ndarray,
        are_heads: np.ndarray | None = None,
    ) -> None:
        """A background well shows only in the readings that `are_heads`, which by default are all."""
        self._mesh = mesh
        sides = mesh.aquifer.sides
        found = search_tree(readings.places).query_ball_point(wells.places, 1) if len(wells) else []
        periods = np.repeat(np.arange(len(wells)), [len(each) for each in found])
        rows = np.array([row for each in found for row in each], np.intp)
        is_same_test = np.where(
            np.isinf(wells.starts[periods]),
            True if are_heads is None else are_heads[rows],
            wells.tests[periods] == readings.tests[rows],
        )
        self.rows = rows[is_same_test]
        self.periods = periods[is_same_test]
        near = wells[self.periods]
        self._times = readings.times[self.rows]
        offsets = readings.places[self.rows] - near.places
        cells = np.hypot(*offsets.T)
        distances = np.hypot(*(offsets * sides).T)
        self.in_well = np.where(
            np.isnan(near.radii), cells < IN_WELL, distances <= 1.5 * near.radii
        )
        self._near = near
        self._fading = np.clip((1 - cells) / FADE, 0, 1)

        nodes, shares = mesh.sharing(near.places, ln_k)
        self._equivalent = _equivalent_distances(near.places, readings.places[self.rows], sides)
        self._distances = np.where(
            self.in_well, np.where(np.isnan(near.radii), self._equivalent, near.radii), distances
        )
        # A fixed head beside the well feeds its share, which then draws nothing down.
        self._fading *= np.sum(shares * (nodes < mesh.free_count), axis=1) > 0.5
        content = shares.ravel(), mesh.cells[nodes].ravel(), 4 * np.arange(len(nodes) + 1)
        self.cell_shares = csr_matrix(content, (len(nodes), mesh.aquifer.active.size + 1))
        self._thickness, self._storativity = (
            np.sum(shares * each[nodes], axis=1) for each in (mesh.thickness, mesh.storativity)
        )

    def losses(self, reading_count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the wells that are read as they pump, and what a unit loss in each adds to the heads."""
        near = self._near
        pumping = (
            self.in_well
            & (elapsed(self._times, near.starts) > 0)
            & (elapsed(self._times, near.ends) == 0)
        )
        pumping &= near.rates != 0
        places, which = distinct_rows(near.places[pumping])
        heads = np.zeros((reading_count, len(places)))
        np.add.at(heads, (self.rows[pumping], which), -near.rates[pumping])
        return places, heads

    def error_scales(self, ln_k: float) -> np.ndarray:
        near = self._near
        started = elapsed(self._times, near.starts)
        ended = elapsed(self._times, near.ends)
        since = np.where(ended > 0, ended, np.where(started > 0, started, np.inf))
        casing = CASING_TIME * np.nan_to_num(near.radii) ** 2 / (math.exp(ln_k) * self._thickness)
        return np.where(self.in_well, IN_WELL_ERROR * (1 + np.minimum(casing / since, 1000)), 1)

    def correction(
        self, ln_k: np.ndarray, storage_factor: float, depths: np.ndarray | None
    ) -> Correction:
        """Return Theis's correction. Under a water table, the `depths` of the water stand for the thickness."""
        near = self._near
        thickness = self._thickness if depths is None else depths[self.rows]
        transmissivity = thickness * np.exp(self.cell_shares @ self._mesh.extended(ln_k))
        scale = -self._fading * near.rates / (4 * math.pi * transmissivity)
        is_steady = np.isinf(near.starts)
        head = 2 * scale * np.log(self._equivalent / self._distances) * is_steady
        lag = np.zeros(len(scale))
        for sign, since in ((1, np.where(is_steady, np.inf, near.starts)), (-1, near.ends)):
            spread = (
                4
                * transmissivity
                * elapsed(self._times, since)
                / (storage_factor * self._storativity)
            )
            with np.errstate(divide="ignore"):
                true, seen = (
                    np.minimum(each**2 / spread, 700)
                    for each in (self._distances, self._equivalent)
                )
            head += sign * scale * (exp1(true) - exp1(seen))
            lag += sign * scale * (np.exp(-true) - np.exp(-seen))
        return Correction(head, lag - head, -lag)


def lowered_table(changes: np.ndarray, depths: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return what changes of head at a constant thickness become under a water table (Jacob 1944), and the slope.

    It is the square of the depth that changes in proportion. Close to the bottom the curve goes on straight.
    """
    if depths is None:
        return changes, np.ones(len(changes))
    squares = 1 + 2 * changes / depths
    left = np.sqrt(np.maximum(squares, LEAST_LEFT**2))
    return depths * ((left + squares / left) / 2 - 1), 1 / left


def _equivalent_distances(wells: np.ndarray, places: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return the distance that the cells stand for between each well and place: a geometric mean over their shares."""
    offsets = []
    weights = []
    for own, other in zip(wells.T - 0.5, places.T - 0.5):
        steps = np.indices((2, 2)).reshape(2, 4)
        at_well = np.floor(own)[:, None] + steps[0]
        at_place = np.floor(other)[:, None] + steps[1]
        offsets.append(np.abs(at_well - at_place).astype(np.intp))
        weights.append(
            (1 - np.abs(own[:, None] - at_well)) * (1 - np.abs(other[:, None] - at_place))
        )
    logs = _lattice_logs(sides)[offsets[0][:, :, None], offsets[1][:, None, :]]
    return np.exp(np.einsum("ni,nj,nij->n", *weights, logs))


def _lattice_logs(sides: np.ndarray) -> np.ndarray:
    """Return ln of the equivalent distance for offsets of 0 to 3 rows and columns, by the lattice's Green function."""
    waves = (np.arange(2000) + 0.5) * math.pi / 2000
    ratio = sides[0] / sides[1]
    (rows, columns) = np.indices((4, 4))[..., None]
    fall = 2 * np.arcsinh(ratio * np.sin(waves / 2))
    potential = ratio * np.mean(
        (1 - np.cos(columns * waves) * np.exp(-rows * fall)) / np.sinh(fall), axis=-1
    )
    return math.pi * potential + math.log(math.exp(-np.euler_gamma) / 4 * math.hypot(*sides))
