"""The head in and beside a pumped well, which cells are too coarse to show.

A cell's head is that at an equivalent distance from the well: a fifth of a cell for its own cell
(Peaceman 1978). Theis's drawdown between that distance and the true one is added, or
Boulton's where the water table drains with a delay.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exp1, k0, k1

from ...space.geometry import search_tree
from .aquifer import Readings, Wells, distinct_rows
from .factors import STORAGE, Multipliers
from .mesh import CORNER_STEPS, Mesh, share_matrix
from .shifts import elapsed, unit_shifts
from .stores import Stores

# A reading is in a well within so many of its radii, or within so many cells if it has no radius.
IN_WELL_RADII = 1.5
IN_WELL_CELLS = 0.02
# The correction fades out over this share of a cell, to nothing at one cell from the well.
FADE = 0.3
# A fixed head beside a well feeds its share, which then draws nothing down. So the correction
# applies only if free nodes yield more than this share of the water.
LEAST_FREE_SHARE = 0.5
# The model errs this many times more in a pumped well.
IN_WELL_ERROR = 5
# It errs yet more while the water in the casing shows: for so many times radius² / transmissivity
# after a change of rate (Papadopulos and Cooper 1967). That adds at most so many times the error.
CASING_TIME = 250
MOST_CASING_ERROR = 1000
# The argument of Theis's well function is cut off here, just before its exponential underflows.
LARGEST_ARGUMENT = 700
# Jacob's correction holds until this share of the depth of the water is left.
LEAST_LEFT = 0.1
# The lattice's Green function is an integral over the waves, by the midpoint rule with so many.
WAVE_COUNT = 2000
# The nodes around a well and those around a reading near it are fewer rows or columns apart.
OFFSET_COUNT = 4


class Correction(NamedTuple):
    """What is added to the head for each pair of a reading and a period, with its derivatives."""

    head: np.ndarray
    by_ln_k: np.ndarray
    by_factors: np.ndarray
    """The derivatives by the logarithms of the factors, as (pairs, factors)."""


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
        """A background well shows only in the readings that `are_heads`, by default in all."""
        self._mesh = mesh
        self.rows, periods = _near_pairs(wells, readings, are_heads)
        """The number of each pair's reading."""
        self._periods = wells[periods]
        self._times = readings.times[self.rows]

        sides = mesh.aquifer.sides
        well_places = self._periods.places
        reading_places = readings.places[self.rows]
        offsets = reading_places - well_places
        cells_apart = np.hypot(*offsets.T)
        distances = np.hypot(*(offsets * sides).T)
        self._equivalent_distances = _equivalent_distances(well_places, reading_places, sides)

        radii = self._periods.radii
        self._in_well = np.where(
            np.isnan(radii), cells_apart < IN_WELL_CELLS, distances <= IN_WELL_RADII * radii
        )
        radii = np.where(np.isnan(radii), self._equivalent_distances, radii)
        self._distances = np.where(self._in_well, radii, distances)

        nodes, shares = mesh.sharing(well_places, ln_k)
        free_shares = np.sum(shares * mesh.is_free[nodes], axis=1)
        self._fading = np.clip((1 - cells_apart) / FADE, 0, 1)
        self._fading *= free_shares > LEAST_FREE_SHARE
        self.cell_shares = share_matrix(shares, mesh.cells[nodes], mesh.aquifer.active.size + 1)
        """The share that each cell has in each pair's well, as (pairs, extended cells)."""
        self._thickness = np.sum(shares * mesh.thickness[nodes], axis=1)
        self._stores = Stores(*(np.sum(shares * each, axis=-1) for each in mesh.stores.at(nodes)))

    def losses(self, reading_count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the wells that are read as they pump, and the effect of a loss.

        That is what a unit loss in each well adds to the heads, as (readings, wells).
        """
        periods = self._periods
        has_started = elapsed(self._times, periods.starts) > 0
        goes_on = elapsed(self._times, periods.ends) == 0
        is_pumping = self._in_well & has_started & goes_on & (periods.rates != 0)

        places, well_numbers = distinct_rows(periods.places[is_pumping])
        heads = np.zeros((reading_count, len(places)))
        np.add.at(heads, (self.rows[is_pumping], well_numbers), -periods.rates[is_pumping])
        return places, heads

    def error_scales(self, ln_k: float) -> np.ndarray:
        """Return for each pair how many times more the model errs than outside the wells."""
        periods = self._periods
        since_start = elapsed(self._times, periods.starts)
        since_end = elapsed(self._times, periods.ends)
        since_change = np.select([since_end > 0, since_start > 0], [since_end, since_start], np.inf)

        transmissivity = math.exp(ln_k) * self._thickness
        casing_times = CASING_TIME * np.nan_to_num(periods.radii) ** 2 / transmissivity
        casing_errors = np.minimum(casing_times / since_change, MOST_CASING_ERROR)
        return np.where(self._in_well, IN_WELL_ERROR * (1 + casing_errors), 1)

    def correction(
        self, ln_k: np.ndarray, factors: Multipliers, depths: np.ndarray | None
    ) -> Correction:
        """Return Theis's or Boulton's correction, or for a background well Thiem's.

        Under a water table, the `depths` of the water at the readings stand for the thickness.
        """
        periods = self._periods
        thickness = self._thickness if depths is None else depths[self.rows]
        transmissivity = thickness * np.exp(self.cell_shares @ self._mesh.extended(ln_k))
        stores = self._stores.adjusted(factors)
        scale = -self._fading * periods.rates / (4 * math.pi * transmissivity)

        is_steady = np.isinf(periods.starts)
        head = 2 * scale * np.log(self._equivalent_distances / self._distances) * is_steady

        # A period is a lasting rate from its start, and the opposite rate from its end.
        well_function = boulton if stores.is_delayed else _theis
        by_ln_diffusivity = np.zeros(len(scale))
        by_factors = np.zeros((len(scale), self._mesh.aquifer.factor_count))
        starts = np.where(is_steady, np.inf, periods.starts)
        for sign, since in ((1, starts), (-1, periods.ends)):
            times = elapsed(self._times, since)
            for side, distances in ((1, self._distances), (-1, self._equivalent_distances)):
                well = well_function(distances**2 / transmissivity, times, stores)
                weight = sign * side * scale
                head += weight * well.value
                by_ln_diffusivity += weight * well.by_ln_diffusivity
                for factor, slope in well.by_factors.items():
                    by_factors[:, factor] += weight * slope
        return Correction(head, by_ln_diffusivity - head, by_factors)


def lowered_table(changes: np.ndarray, depths: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return what changes of head at a constant thickness become under a water table, and slopes.

    It is the square of the depth that changes in proportion (Jacob 1944). Close to the bottom the
    curve goes on straight. Without depths the aquifer is confined, and the changes stay.
    """
    if depths is None:
        return changes, np.ones(len(changes))
    squares = 1 + 2 * changes / depths
    share_left = np.sqrt(np.maximum(squares, LEAST_LEFT**2))
    return depths * ((share_left + squares / share_left) / 2 - 1), 1 / share_left


def _near_pairs(
    wells: Wells, readings: Readings, are_heads: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of the reading and of the period, for each period that shows nearby."""
    rows_by_period = []
    if len(wells):
        rows_by_period = search_tree(readings.places).query_ball_point(wells.places, 1)
    periods = np.repeat(np.arange(len(wells)), [len(nearby) for nearby in rows_by_period])
    rows = np.array([row for nearby in rows_by_period for row in nearby], np.intp)

    is_background = np.isinf(wells.starts[periods])
    shows_background = True if are_heads is None else are_heads[rows]
    is_same_test = wells.tests[periods] == readings.tests[rows]
    shows = np.where(is_background, shows_background, is_same_test)
    return rows[shows], periods[shows]


class WellFunction(NamedTuple):
    """The drawdown of a lasting rate in units of rate / (4π T), with its derivatives."""

    value: np.ndarray
    by_ln_diffusivity: np.ndarray
    by_factors: dict[int, np.ndarray]


def _theis(remoteness: np.ndarray, times: np.ndarray, stores: Stores) -> WellFunction:
    """Return W(u) for u = r² S / (4 T t). The `remoteness` is r² / T."""
    with np.errstate(divide="ignore"):
        argument = np.minimum(remoteness * stores.capacity(0) / (4 * times), LARGEST_ARGUMENT)
    slope = np.exp(-argument)
    return WellFunction(exp1(argument), slope, {STORAGE: -slope})


def boulton(remoteness: np.ndarray, times: np.ndarray, stores: Stores) -> WellFunction:
    """Return the weighted sum of 2 K₀(√(shift × capacity × r² / T)) over the shifts."""
    pairs = np.flatnonzero(times)
    stores = stores.at(np.s_[pairs, None])
    shifts, weights = unit_shifts()
    shifts = shifts / times[pairs, None]
    capacity = stores.capacity(shifts)
    argument = np.sqrt(shifts * capacity * remoteness[pairs, None])
    slope = argument * k1(argument)

    def summed(terms: np.ndarray) -> np.ndarray:
        return np.bincount(pairs, terms @ weights, len(times))

    by_factors = {
        factor: summed(-slope * change / capacity)
        for factor, change in stores.slopes(shifts).items()
    }
    return WellFunction(summed(2 * k0(argument)), summed(slope), by_factors)


def _equivalent_distances(wells: np.ndarray, places: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return the distance that the cells stand for between each well and place.

    It is a geometric mean over the nodes around both, weighted by their shares.
    """
    row_offsets, row_weights = _offsets_along(wells[:, 0], places[:, 0])
    column_offsets, column_weights = _offsets_along(wells[:, 1], places[:, 1])
    logs = _lattice_logs(sides)[row_offsets[:, :, None], column_offsets[:, None, :]]
    return np.exp(np.einsum("ni,nj,nij->n", row_weights, column_weights, logs))


def _offsets_along(wells: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair the two nodes beside each well with the two beside its place, along one axis.

    Return how many cells apart they are, and the products of their shares, both as (pairs, 4).
    """
    # A node lies half a cell from its cell's corner.
    wells = wells[:, None] - 0.5
    places = places[:, None] - 0.5
    well_nodes = np.floor(wells) + CORNER_STEPS[0]
    place_nodes = np.floor(places) + CORNER_STEPS[1]
    offsets = np.abs(well_nodes - place_nodes).astype(np.intp)
    weights = (1 - np.abs(wells - well_nodes)) * (1 - np.abs(places - place_nodes))
    return offsets, weights


def _lattice_logs(sides: np.ndarray) -> np.ndarray:
    """Return ln of the equivalent distance for offsets of 0 to 3 rows and columns.

    The lattice's Green function gives them relative to Peaceman's radius of the well's own cell.
    """
    waves = (np.arange(WAVE_COUNT) + 0.5) * math.pi / WAVE_COUNT
    ratio = sides[0] / sides[1]
    rows, columns = np.indices((OFFSET_COUNT, OFFSET_COUNT))[..., None]
    fall = 2 * np.arcsinh(ratio * np.sin(waves / 2))
    integrand = (1 - np.cos(columns * waves) * np.exp(-rows * fall)) / np.sinh(fall)
    potential = ratio * np.mean(integrand, axis=-1)

    peaceman_radius = math.exp(-np.euler_gamma) / 4 * math.hypot(*sides)
    return math.pi * potential + math.log(peaceman_radius)
