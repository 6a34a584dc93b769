"""Depths by Euler deconvolution (Reid and others 1990), in windows on the crests of the analytic signal.

The field T of a simple source at (x₀, y₀, z₀) obeys (x - x₀)·dx + (y - y₀)·dy - z₀·dz = -N·T + a plane, where the
structural index N says how fast it fades. Each window solves that by least squares. Noise in the derivatives would
draw the sources upwards, and smoothing would push them down. So the field is continued upward until the noise is
small, which is exact, and that height is taken off the depths.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...running.progress import Progress, part, slices
from .fourier import Spectrum, derivative

# The noise in the gradient, and the weakest crest that is tried, as shares of the strong gradients.
MOST_NOISE = 0.01
LEAST_STRENGTH = 0.1
# A depth is kept if its standard error is below this share of it.
MOST_ERROR = 0.15
# In cells. A wider window is thinned to so many a side.
FIRST_WINDOW = 11
WIDEST_WINDOW = 101
MOST_SIDE = 15
SURVEYED_WINDOWS = 2000
WINDOWS_AT_A_TIME = 4000


class Solutions(NamedTuple):
    places: np.ndarray
    """Each source's (row, column), with the cells' centres at whole numbers."""
    depth: np.ndarray
    """The depth below the level of the survey."""
    depth_error: np.ndarray
    own_index: np.ndarray
    """The structural index from 0 to 3 that would fit each one's window best."""


class Deconvolution(NamedTuple):
    solutions: Solutions
    tried: int
    structural_index: float
    window: int
    height: float
    """The height by which the field was continued upward."""


def euler_depths(
    cells: np.ndarray,
    cell_edges: np.ndarray,
    structural_index: float | None,
    window: int | None,
    progress: Progress,
) -> Deconvolution:
    """Locate the sources. An unset index is the whole number that fits best; an unset window suits their depth."""
    field = _Continued(cells, cell_edges, part(progress, 0, 0.6))
    side = window or max(FIRST_WINDOW, int(2 * field.height / field.cell))
    index = 1.0 if structural_index is None else structural_index
    for turn in range(3):
        centres = field.crests(side)[:SURVEYED_WINDOWS]
        trial = field.solve(centres, side, index, part(progress, 0.6, 0.6))
        trial = trial._replace(depth=trial.depth + field.height)
        good = _are_determined(trial, centres, side, 2 * MOST_ERROR)
        if good.any():
            fitted = float(np.rint(np.median(trial.own_index[good])))
            side = window or int(
                np.clip(1.5 * np.median(trial.depth[good]) / field.cell, 7, WIDEST_WINDOW)
            )
            # The first window may be too narrow to tell the index.
            index = fitted if structural_index is None and turn else index
    centres = field.crests(side)
    found = field.solve(centres, side, index, part(progress, 0.6, 1))
    good = np.flatnonzero(_are_determined(found, centres, side, MOST_ERROR))
    good = good[np.argsort(found.depth_error[good] / found.depth[good], kind="stable")]
    good = good[_first_in_each_square(found.places[good], side / 2)]
    return Deconvolution(
        Solutions(*(each[good] for each in found)), len(centres), index, side, field.height
    )


class _Continued:
    """The field and its derivatives at the least height that quiets the noise."""

    def __init__(self, cells: np.ndarray, cell_edges: np.ndarray, progress: Progress) -> None:
        from scipy.ndimage import binary_opening

        # Holes less than three cells wide are predicted well enough to be used.
        holes = binary_opening(np.isnan(cells), np.ones((3, 3), bool))
        spectrum = Spectrum(cells, cell_edges, part(progress, 0, 0.4))
        self._edges = cell_edges[::-1]
        self.cell = math.sqrt(abs(np.linalg.det(cell_edges)))
        rough = np.diff(np.diff(cells, 2, axis=0), 2, axis=1)
        noise = 1.48 * np.nanmedian(np.abs(rough)) / 6 if np.isfinite(rough).any() else 0.0

        def continued(axes: str) -> np.ndarray:
            progress(0.7)
            return spectrum.filtered(
                lambda *waves: derivative(axes)(*waves) * np.exp(-self.height * np.hypot(*waves)),
                holes,
            )

        for cells_up in (1, 1.5, 2.25, 3.5, 5, 8):
            self.height = cells_up * self.cell
            dz = continued("z")
            # Of white noise, 0.24 / height² is left in the gradient, with lengths in cells.
            if 0.24 * noise / cells_up**2 <= MOST_NOISE * self.cell * np.nanquantile(
                np.abs(dz), 0.999
            ):
                break
        self._grids = [continued("x"), continued("y"), dz, continued("")]
        signal = np.nan_to_num(np.sqrt(sum(each**2 for each in self._grids[:3])))
        strong = np.quantile(signal[~np.isnan(cells)], 0.99)
        least = max(LEAST_STRENGTH * strong, 8 * 0.24 * noise / cells_up**2 / self.cell)
        if not strong > 1e-12 * np.nanmax(np.abs(cells)) / self.cell:
            raise InputError("It is level or an even slope, with no anomaly. Check the raster.")
        self._shape = np.array(cells.shape)
        self._peaks = _peaks(signal, least)

    def crests(self, side: int) -> np.ndarray:
        """Return the peaks of the analytic signal, a few to a window and the strongest first."""
        # Beside the border, dz rests on a guess.
        found = self._peaks[
            ((self._peaks >= side) & (self._peaks < self._shape - side)).all(axis=1)
        ]
        return found[_first_in_each_square(found, side / 3)]

    def solve(self, centres: np.ndarray, side: int, index: float, progress: Progress) -> Solutions:
        axis = np.unique(np.rint(np.linspace(-(side // 2), side // 2, MOST_SIDE)).astype(int))
        steps = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        found: list[np.ndarray] = [np.empty((0, 5))]
        plane = np.linalg.qr(np.column_stack([np.ones(len(steps)), steps]))[0]
        # Cells nearer to each other than the height share their errors.
        independent = min(len(steps), max((side * self.cell / (2 * self.height)) ** 2, 4))
        for some in slices(len(centres), WINDOWS_AT_A_TIME, progress):
            row, column = np.moveaxis(centres[some, None] + steps, 2, 0)
            dx, dy, dz, field = (np.nan_to_num(each[row, column]) for each in self._grids)
            east, north = (steps @ self._edges).T
            moment = east * dx + north * dy
            known = ~np.isnan(self._grids[0][row, column]).any(axis=1)
            own = _least_squares([dx, dy, dz, -field], moment, plane)[0][:, 3].clip(0, 3)
            source, error = _least_squares([dx, dy, dz], moment + index * field, plane)
            error = np.where(known, error / math.sqrt(independent), np.inf)
            found.append(
                np.column_stack(
                    [source[:, :2] @ np.linalg.inv(self._edges), source[:, 2], error, own]
                )
            )
        table = np.vstack(found)
        return Solutions(
            centres + table[:, :2], table[:, 2] - self.height, table[:, 3], table[:, 4]
        )


def _peaks(signal: np.ndarray, least: float) -> np.ndarray:
    """Return the cells above `least` that are peaks along two of four directions, the strongest first."""
    (rows, columns) = signal.shape
    inner = signal[1:-1, 1:-1]
    peaks = np.zeros(inner.shape, np.int8)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        ahead, behind = (
            signal[1 + n * down : rows - 1 + n * down, 1 + n * across : columns - 1 + n * across]
            for n in (1, -1)
        )
        peaks += (inner >= np.maximum(ahead, behind)) & (np.minimum(ahead, behind) > 0)
    found = np.argwhere((peaks >= 2) & (inner > least)) + 1
    return found[np.argsort(-signal[tuple(found.T)], kind="stable")]


def _least_squares(
    columns: list[np.ndarray], load: np.ndarray, plane: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's factors, and the third one's standard error for a single cell.

    The `plane` has orthonormal terms, and takes up the regional field and what the transform misses of it.
    Along a dyke or a contact any place fits, and a little damping then takes the nearest.
    """
    terms, load = (each - each @ plane @ plane.T for each in (np.stack(columns, axis=1), load))
    normal = terms @ terms.transpose(0, 2, 1)
    damping = np.einsum("wii->wi", normal) * 1e-10 + 1e-200
    damping[:, :2] += 1e-2 * (normal[:, :1, 0] + normal[:, 1:2, 1])
    inverse = np.linalg.inv(normal + damping[..., None] * np.eye(len(columns)))
    factors = inverse @ terms @ load[..., None]
    left = load - np.sum(factors * terms, axis=1)
    return factors[..., 0], np.sqrt(np.abs(inverse[:, 2, 2]) * np.sum(left**2, axis=1))


def _are_determined(
    found: Solutions, centres: np.ndarray, side: int, most_error: float
) -> np.ndarray:
    is_inside = np.abs(found.places - centres).max(axis=1, initial=0) <= side / 2
    return np.asarray(is_inside & (found.depth_error < most_error * found.depth))


def _first_in_each_square(places: np.ndarray, side: float) -> np.ndarray:
    return np.sort(np.unique(np.floor(places / side) @ np.array([1e7, 1]), return_index=True)[1])
