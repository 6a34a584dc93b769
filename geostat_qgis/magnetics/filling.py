"""A smooth surface through the holes of a grid whose opposite edges are joined.

A Fourier filter rings at any step or kink, so holes and padding are filled by minimum curvature
with tension. Solving for every empty cell would be slow, and far from the data the surface is
smooth anyway. Only a band of cells beside the data is solved for. The rest comes from the same
filling of a grid half as fine, and so on recursively.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.sparse import csr_matrix

from ..running.progress import Progress, part
from ..values.arithmetic import ratio
from .descent import conjugate_gradients

# Cells this near the data are solved for. Those farther off are taken from a grid half as fine.
BAND = 6
# The share of the slope at the rim that each added cell keeps.
FOLLOWING = 0.6
MOST_ITERATIONS = 400


def fill(cells: np.ndarray, sides: np.ndarray, progress: Progress, slack: float) -> np.ndarray:
    """Return the cells with minimum curvature in place of NaN, which leaves no step or kink.

    `sides` are a cell's lengths along the two axes. Beyond about `slack` cells, tension levels the
    surface out.
    """
    from scipy.ndimage import maximum_filter

    known = ~np.isnan(cells)
    near = maximum_filter(known, 2 * BAND + 1, mode="wrap")
    if near.all():
        filled = np.where(known, cells, cells[known].mean())
    else:
        coarse = _halved(_widened(_widened(cells)))
        coarse = fill(coarse, sides, part(progress, 0, 0.4), slack / 2)
        rows, columns = cells.shape
        filled = _doubled(_doubled(coarse.T).T)[:rows, :columns].copy()
        np.copyto(filled, cells, where=known)
    _relax(filled, near & ~known, sides / sides.min(), slack, part(progress, 0.4, 1))
    return filled


def _widened(cells: np.ndarray) -> np.ndarray:
    """Return the cells with one more at every rim, whose values a coarser grid would forget."""
    from scipy.ndimage import minimum_filter

    rows, columns = cells.shape
    empty = np.isnan(cells)
    row, column = np.nonzero(empty & ~minimum_filter(empty, 3, mode="wrap"))
    guesses = []
    for down, across in itertools.product((-1, 0, 1), repeat=2):
        near = cells[(row + down) % rows, (column + across) % columns]
        far = cells[(row + 2 * down) % rows, (column + 2 * across) % columns]
        guesses.append(near + FOLLOWING * np.nan_to_num(near - far))

    widened = cells.copy()
    widened[row, column] = np.nanmean(guesses, axis=0)
    return widened


def _halved(cells: np.ndarray) -> np.ndarray:
    """Return the means of what is known in blocks of four."""
    even = np.pad(cells, [(0, size % 2) for size in cells.shape], constant_values=np.nan)
    quarters = [even[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    counts = np.sum([~np.isnan(quarter) for quarter in quarters], axis=0)
    sums = np.asarray(sum(np.nan_to_num(quarter) for quarter in quarters))
    return ratio(sums, counts)


def _doubled(cells: np.ndarray) -> np.ndarray:
    """Return twice the rows, by Chaikin's corner cutting."""
    doubled = np.empty((2 * len(cells), cells.shape[1]))
    doubled[0::2] = 0.75 * cells + 0.25 * np.roll(cells, 1, axis=0)
    doubled[1::2] = 0.75 * cells + 0.25 * np.roll(cells, -1, axis=0)
    return doubled


def _relax(
    cells: np.ndarray, is_free: np.ndarray, sides: np.ndarray, slack: float, progress: Progress
) -> None:
    """Solve ∇⁴u = ∇²u / slack² in the free cells, in place."""
    free = np.flatnonzero(is_free)
    if not len(free):
        return
    progress(0)

    # The curvature is needed in the free cells and in their neighbours.
    is_around = is_free.copy()
    is_around.ravel()[_laplacian(free, cells.shape, sides).indices] = True
    around = np.flatnonzero(is_around)
    free_among_around = np.searchsorted(around, free)
    around_to_free = _laplacian(free, cells.shape, sides)[:, around]
    all_to_around = _laplacian(around, cells.shape, sides)
    free_to_around = all_to_around[:, free]

    def force(curvature: np.ndarray) -> np.ndarray:
        return around_to_free @ curvature - curvature[free_among_around] / slack**2

    def force_of_change(change: np.ndarray) -> np.ndarray:
        return force(free_to_around @ change)

    load = -force(all_to_around @ cells.ravel())
    change, _ = conjugate_gradients(force_of_change, load, MOST_ITERATIONS, progress)
    cells.ravel()[free] += change


def _laplacian(chosen: np.ndarray, shape: tuple[int, ...], sides: np.ndarray) -> csr_matrix:
    """Return the rows of the five-point Laplacian for the chosen cells."""
    row, column = np.unravel_index(chosen, shape)
    down, across = 1 / sides**2
    stencil = {
        (0, 0): -2 * (down + across),
        (1, 0): down,
        (-1, 0): down,
        (0, 1): across,
        (0, -1): across,
    }
    neighbors = [
        np.ravel_multi_index((row + below, column + right), shape, mode="wrap")
        for below, right in stencil
    ]
    weights = np.tile(list(stencil.values()), len(chosen))
    indices = np.column_stack(neighbors).ravel()
    row_starts = len(stencil) * np.arange(len(chosen) + 1)
    return csr_matrix((weights, indices, row_starts), shape=(len(chosen), shape[0] * shape[1]))
