"""Depths by Euler deconvolution (Reid and others 1990), on the crests of the analytic signal.

The field T of a simple source at (x₀, y₀, z₀) obeys

    (x - x₀)·dx + (y - y₀)·dy - z₀·dz = -N·T + a plane,

where the structural index N says how fast it fades. Each window on a crest solves that by least
squares. Noise in the derivatives would draw the sources upwards, and smoothing would push them
down. So the field is continued upward until the noise is small, which is exact, and that height is
taken off the depths.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...running.progress import Progress, part, slices
from ..resolution import Resolution, least_depth_share
from .fourier import Spectrum, derivative

# The noise in the gradient, and the weakest crest that is tried, as shares of the strong gradients.
MOST_NOISE = 0.01
LEAST_STRENGTH = 0.1
# A crest must also be this many times the noise in the gradient.
LEAST_OVER_NOISE = 8
# The heights that are tried in turn to quiet the noise, in cells.
HEIGHTS = (1, 1.5, 2.25, 3.5, 5, 8)
# Of white noise, this over the squared height is left in the gradient, with lengths in cells.
NOISE_LEFT = 0.24
# A change from cell to cell below this share of the values' size is rounding.
ROUNDING = 1e-12
# A depth is kept if its standard error is below this share of it.
MOST_ERROR = 0.15
# The structural index that the trials start from, and that of a sphere, which fades fastest.
FIRST_INDEX = 1.0
MOST_INDEX = 3
# In cells: the window that the trials start from, and the bounds of the one that they choose.
FIRST_WINDOW = 11
NARROWEST_WINDOW = 7
WIDEST_WINDOW = 101
# The chosen window is this many times the usual depth.
WINDOW_DEPTHS = 1.5
# A wider window is thinned to so many cells a side.
MOST_SIDE = 15
# The window and the index are chosen in so many trials, each on at most so many crests.
TRIALS = 3
SURVEYED_WINDOWS = 2000
WINDOWS_AT_A_TIME = 4000


class Solutions(NamedTuple):
    """The sources that windows have found, one a row."""

    places: np.ndarray
    """Each source's (row, column), with the cells' centres at whole numbers."""
    depth: np.ndarray
    """The depth below the level of the survey."""
    depth_error: np.ndarray
    own_index: np.ndarray
    """The structural index from 0 to 3 that would fit each one's window best."""
    smoothing: np.ndarray
    """The shortest wave that the grid shows there, or 0 if that is unknown."""

    def take(self, rows: np.ndarray) -> Solutions:
        """Return the solutions in these rows, in their order."""
        return Solutions(*(column[rows] for column in self))


class Deconvolution(NamedTuple):
    """The well-determined solutions, and the settings that gave them."""

    solutions: Solutions
    tried: int
    """The number of windows."""
    structural_index: float
    window: int
    """A window's side, in cells."""
    height: float
    """The height by which the field was continued upward."""
    is_index_chosen: bool
    resolution: Resolution | None

    @property
    def is_too_deep(self) -> np.ndarray:
        """Mark the solutions whose depth is set by the grid's smoothing, more than by a source."""
        least_depths = least_depth_share(self.structural_index) * self.solutions.smoothing
        return np.asarray(self.solutions.depth < least_depths)


def euler_depths(
    cells: np.ndarray,
    cell_edges: np.ndarray,
    structural_index: float | None,
    window: int | None,
    progress: Progress,
    resolution: Resolution | None = None,
) -> Deconvolution:
    """Locate the sources of a grid's anomalies.

    An unset index is the whole number that fits best, and an unset window suits the sources' depth.
    The grid's `resolution`, if it is known, tells which depths its smoothing has set.
    """
    field = _ContinuedField(cells, cell_edges, part(progress, 0, 0.6))
    index, side = _choose_settings(field, structural_index, window, part(progress, 0.6, 0.6))
    centres = field.crests(side)
    solutions = field.solve(centres, side, index, part(progress, 0.6, 1), resolution)

    # Of several within half a window, the best stays.
    kept = np.flatnonzero(_are_determined(solutions, centres, side, MOST_ERROR))
    relative_errors = solutions.depth_error[kept] / solutions.depth[kept]
    kept = kept[np.argsort(relative_errors, kind="stable")]
    kept = kept[_first_in_each_square(solutions.places[kept], side / 2)]
    is_chosen = structural_index is None
    return Deconvolution(
        solutions.take(kept), len(centres), index, side, field.height, is_chosen, resolution
    )


def _choose_settings(
    field: _ContinuedField, given_index: float | None, given_side: int | None, progress: Progress
) -> tuple[float, int]:
    """Return the structural index and the window's side: as given, or from trials."""
    index = FIRST_INDEX if given_index is None else given_index
    side = given_side if given_side else max(FIRST_WINDOW, int(2 * field.height / field.cell_size))

    for turn in range(TRIALS):
        centres = field.crests(side)[:SURVEYED_WINDOWS]
        trial = field.solve(centres, side, index, progress)
        # The window must suit the depth below the continued field.
        trial = trial._replace(depth=trial.depth + field.height)
        is_good = _are_determined(trial, centres, side, 2 * MOST_ERROR)
        if not is_good.any():
            continue
        if not given_side:
            fitting_side = WINDOW_DEPTHS * np.median(trial.depth[is_good]) / field.cell_size
            side = int(np.clip(fitting_side, NARROWEST_WINDOW, WIDEST_WINDOW))
        # The first window may be too narrow to tell the index.
        if given_index is None and turn > 0:
            index = float(np.rint(np.median(trial.own_index[is_good])))
    return index, side


class _ContinuedField:
    """The field and its derivatives at the least height that quiets the noise."""

    def __init__(self, cells: np.ndarray, cell_edges: np.ndarray, progress: Progress) -> None:
        from scipy.ndimage import binary_opening

        # Holes less than three cells wide are predicted well enough to be used.
        holes = binary_opening(np.isnan(cells), np.ones((3, 3), bool))
        spectrum = Spectrum(cells, cell_edges, part(progress, 0, 0.4))
        self._steps = cell_edges[::-1]
        self.cell_size = math.sqrt(abs(np.linalg.det(cell_edges)))
        noise = _white_noise(cells)

        def continued(axes: str) -> np.ndarray:
            """Return the derivative along these axes, at the height that is now set."""

            def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
                return derivative(axes)(east, north) * np.exp(-self.height * np.hypot(east, north))

            progress(0.7)
            return spectrum.filtered(kernel, holes)

        for cells_up in HEIGHTS:
            self.height = cells_up * self.cell_size
            self._dz = continued("z")
            noise_per_cell = NOISE_LEFT * noise / cells_up**2
            strong_dz = np.nanquantile(np.abs(self._dz), 0.999)
            if noise_per_cell <= MOST_NOISE * self.cell_size * strong_dz:
                break
        self._dx = continued("x")
        self._dy = continued("y")
        self._field = continued("")

        signal = np.nan_to_num(np.sqrt(self._dx**2 + self._dy**2 + self._dz**2))
        strong = np.quantile(signal[~np.isnan(cells)], 0.99)
        if not strong > ROUNDING * np.nanmax(np.abs(cells)) / self.cell_size:
            raise InputError("It is level or an even slope, with no anomaly. Check the raster.")
        least = max(LEAST_STRENGTH * strong, LEAST_OVER_NOISE * noise_per_cell / self.cell_size)
        self._peaks = _peaks(signal, least)

    def crests(self, side: int) -> np.ndarray:
        """Return the peaks of the analytic signal, a few to a window and the strongest first."""
        # Beside the border, dz rests on a guess.
        shape = np.array(self._field.shape)
        is_inner = ((self._peaks >= side) & (self._peaks < shape - side)).all(axis=1)
        peaks = self._peaks[is_inner]
        return peaks[_first_in_each_square(peaks, side / 3)]

    def solve(
        self,
        centres: np.ndarray,
        side: int,
        index: float,
        progress: Progress,
        resolution: Resolution | None = None,
    ) -> Solutions:
        """Solve a window around each centre (row, column). One at a hole has an infinite error."""
        axis = np.unique(np.rint(np.linspace(-(side // 2), side // 2, MOST_SIDE)).astype(int))
        offsets = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        east, north = (offsets @ self._steps).T
        plane, _ = np.linalg.qr(np.column_stack([np.ones(len(offsets)), offsets]))
        # Cells nearer to each other than the height share their errors.
        patches = (side * self.cell_size / (2 * self.height)) ** 2
        independent = min(len(offsets), max(patches, 4))

        count = len(centres)
        places = np.empty((count, 2))
        depths = np.empty(count)
        errors = np.empty(count)
        own_indices = np.empty(count)
        wavelengths = np.zeros(count)
        for batch in slices(count, WINDOWS_AT_A_TIME, progress):
            row, column = np.moveaxis(centres[batch, None] + offsets, 2, 0)
            has_hole = np.isnan(self._dx[row, column]).any(axis=1)
            dx = np.nan_to_num(self._dx[row, column])
            dy = np.nan_to_num(self._dy[row, column])
            dz = np.nan_to_num(self._dz[row, column])
            field = np.nan_to_num(self._field[row, column])
            moment = east * dx + north * dy

            # The unknowns are the source's x, y and z, and here also the index.
            with_index, _ = _least_squares([dx, dy, dz, -field], moment, plane)
            own_indices[batch] = with_index[:, -1].clip(0, MOST_INDEX)

            source, error = _least_squares([dx, dy, dz], moment + index * field, plane)
            places[batch] = centres[batch] + source[:, :2] @ np.linalg.inv(self._steps)
            depths[batch] = source[:, 2] - self.height
            errors[batch] = np.where(has_hole, np.inf, error / math.sqrt(independent))
            if resolution:
                wavelengths[batch] = resolution.wavelengths(dx, dy)
        return Solutions(places, depths, errors, own_indices, wavelengths)


def _white_noise(cells: np.ndarray) -> float:
    """Return the standard deviation of the cells' noise, from their fourth differences."""
    rough = np.diff(np.diff(cells, 2, axis=0), 2, axis=1)
    if not np.isfinite(rough).any():
        return 0.0
    # The differences multiply white noise by 6, and 1.48 turns a median into a standard deviation.
    return 1.48 * np.nanmedian(np.abs(rough)) / 6


def _peaks(signal: np.ndarray, least: float) -> np.ndarray:
    """Return the cells above `least` that peak along two of four directions, the highest first."""
    rows, columns = signal.shape

    def shifted(down: int, across: int) -> np.ndarray:
        return signal[1 + down : rows - 1 + down, 1 + across : columns - 1 + across]

    inner = shifted(0, 0)
    directions = np.zeros(inner.shape, np.int8)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        ahead = shifted(down, across)
        behind = shifted(-down, -across)
        # The signal is 0 in holes, beside which no peak can be told.
        directions += (inner >= np.maximum(ahead, behind)) & (np.minimum(ahead, behind) > 0)

    peaks = np.argwhere((directions >= 2) & (inner > least)) + 1
    heights = signal[tuple(peaks.T)]
    return peaks[np.argsort(-heights, kind="stable")]


def _least_squares(
    columns: list[np.ndarray], load: np.ndarray, plane: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's factors, and the third one's standard error for a single cell.

    The `plane` has orthonormal terms, and takes up the regional field and what the transform misses
    of it.
    """
    terms = np.stack(columns, axis=1)
    terms = terms - terms @ plane @ plane.T
    load = load - load @ plane @ plane.T
    normal = terms @ terms.transpose(0, 2, 1)

    # The first damping only keeps the equations regular. Along a dyke or a contact any place fits,
    # and the second then takes the nearest.
    damping = np.einsum("wii->wi", normal) * 1e-10 + 1e-200
    damping[:, :2] += 1e-2 * (normal[:, :1, 0] + normal[:, 1:2, 1])
    inverse = np.linalg.inv(normal + damping[..., None] * np.eye(len(columns)))

    factors = inverse @ terms @ load[..., None]
    residuals = load - np.sum(factors * terms, axis=1)
    depth_variance = np.abs(inverse[:, 2, 2]) * np.sum(residuals**2, axis=1)
    return factors[..., 0], np.sqrt(depth_variance)


def _are_determined(
    solutions: Solutions, centres: np.ndarray, side: int, most_error: float
) -> np.ndarray:
    """Mark the solutions that lie in their windows, with an error below this share of the depth."""
    is_inside = np.abs(solutions.places - centres).max(axis=1, initial=0) <= side / 2
    is_sure = solutions.depth_error < most_error * solutions.depth
    return np.asarray(is_inside & is_sure)


def _first_in_each_square(places: np.ndarray, side: float) -> np.ndarray:
    """Return the indices of the places (row, column) that come first in a square of a lattice."""
    # No grid has so many columns that two squares could get one number.
    squares = np.floor(places / side) @ np.array([1e7, 1])
    _, firsts = np.unique(squares, return_index=True)
    return np.sort(firsts)
