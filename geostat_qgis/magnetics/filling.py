"""A smooth surface through the holes of a grid whose opposite edges are joined.

A Fourier filter rings at any step or kink, so holes and padding are filled by minimum curvature with tension. Solving
for every empty cell would be slow, and far from the data the surface is smooth anyway. Only a band of cells beside
the data is solved for. The rest comes from the same filling of a grid half as fine, and so on recursively.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.sparse import csr_matrix

from ..running.progress import Progress, part
from .descent import conjugate_gradients

# Cells this near the data are solved for. Those farther off are taken from a grid half as fine.
BAND = 6
# The share of the slope at the rim that each added cell keeps.
FOLLOWING = 0.6
MOST_ITERATIONS = 400


def fill(cells: np.ndarray, sides: np.ndarray, progress: Progress, slack: float) -> np.ndarray:
    """NaN cells get minimum curvature with tension, so that no step or kink is left to ring in a filter.

    `sides` are a cell's lengths along the two axes. Beyond about `slack` cells the surface levels out.
    """
    from scipy.ndimage import maximum_filter

    known = ~np.isnan(cells)
    near = maximum_filter(known, 2 * BAND + 1, mode="wrap")
    if near.all():
        filled = np.where(known, cells, cells[known].mean())
    else:
        coarse = fill(_halved(_widened(_widened(cells))), sides, part(progress, 0, 0.4), slack / 2)
        filled = _doubled(_doubled(coarse.T).T)[: cells.shape[0], : cells.shape[1]].copy()
        np.copyto(filled, cells, where=known)
    _relax(filled, near & ~known, sides / sides.min(), slack, part(progress, 0.4, 1))
    return filled


def _widened(cells: np.ndarray) -> np.ndarray:
    """Return the cells with one more at every rim, without which a coarser grid would forget the rim's own values."""
    from scipy.ndimage import minimum_filter

    empty = np.isnan(cells)
    row, column = np.nonzero(empty & ~minimum_filter(empty, 3, mode="wrap"))
    guesses = []
    for down, across in itertools.product((-1, 0, 1), repeat=2):
        near, far = (
            cells[(row + n * down) % cells.shape[0], (column + n * across) % cells.shape[1]]
            for n in (1, 2)
        )
        guesses.append(near + FOLLOWING * np.nan_to_num(near - far))
    widened = cells.copy()
    widened[row, column] = np.nanmean(guesses, axis=0)
    return widened


def _halved(cells: np.ndarray) -> np.ndarray:
    """Return the means of what is known in blocks of four."""
    even = np.pad(cells, [(0, size % 2) for size in cells.shape], constant_values=np.nan)
    quarters = [even[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    counts = np.sum([~np.isnan(each) for each in quarters], axis=0)
    return sum(np.nan_to_num(each) for each in quarters) / np.where(counts, counts, np.nan)


def _doubled(cells: np.ndarray) -> np.ndarray:
    """Return twice the rows, by Chaikin's corner cutting."""
    doubled = np.empty((2 * len(cells), cells.shape[1]))
    for first, shift in ((0, 1), (1, -1)):
        doubled[first::2] = 0.75 * cells + 0.25 * np.roll(cells, shift, axis=0)
    return doubled


def _relax(
    cells: np.ndarray, free: np.ndarray, sides: np.ndarray, slack: float, progress: Progress
) -> None:
    """Solve ∇⁴u = ∇²u / slack² in the free cells, in place."""
    chosen = np.flatnonzero(free)
    if not len(chosen):
        return
    progress(0)
    touched = free.copy()
    touched.ravel()[_laplacian(chosen, cells.shape, sides).indices] = True
    around = np.flatnonzero(touched)
    inner = _laplacian(chosen, cells.shape, sides)[:, around]
    outer = _laplacian(around, cells.shape, sides)
    within = outer[:, chosen]
    own = np.searchsorted(around, chosen)

    def force(curvature: np.ndarray) -> np.ndarray:
        return inner @ curvature - curvature[own] / slack**2

    load = -force(outer @ cells.ravel())
    cells.ravel()[chosen] += conjugate_gradients(
        lambda change: force(within @ change), load, MOST_ITERATIONS, progress
    )[0]


def _laplacian(chosen: np.ndarray, shape: tuple[int, ...], sides: np.ndarray) -> csr_matrix:
    """Return the rows of the five-point Laplacian for the chosen cells."""
    row, column = np.unravel_index(chosen, shape)
    down, across = 1 / sides**2
    weights = {
        (0, 0): -2 * (down + across),
        (1, 0): down,
        (-1, 0): down,
        (0, 1): across,
        (0, -1): across,
    }
    columns = [
        np.ravel_multi_index((row + below, column + right), shape, mode="wrap")
        for below, right in weights
    ]
    content = np.tile(list(weights.values()), len(chosen)), np.column_stack(columns).ravel()
    return csr_matrix(
        (*content, 5 * np.arange(len(chosen) + 1)), shape=(len(chosen), shape[0] * shape[1])
    )
