"""Rivers, from lines to the cells that they cross."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .aquifer import Aquifer, WaterExchange

# Lines are cut on a mesh of this share of a cell. It holds the cells' edges and the limits of the
# reach, so that no result depends on where a straight line has its vertices.
PIECE = 0.1
# A piece of less than this share of a cell is rounding, where a line only touches a cell.
SLIVER = 1e-6
# A piece belongs to the nearest active cell if it is within so many cells of that one's centre.
REACH = 1.1


class _Pieces(NamedTuple):
    """Short pieces of river, each with what holds at its middle."""

    places: np.ndarray
    stages: np.ndarray
    beds: np.ndarray
    """The conductance of the bed for a unit of length, or NaN."""
    lengths: np.ndarray


def with_rivers(aquifer: Aquifer, lines: Sequence[np.ndarray]) -> Aquifer:
    """Return the aquifer with these rivers.

    A line's rows are a vertex's place, stage and bed conductance per length. Without a conductance,
    a river holds its cells at its stage. One that runs just beside the aquifer counts as at its
    edge, since a mask is often drawn along a river.
    """
    shape = aquifer.active.shape
    pieces = _cut_into_pieces(aquifer, lines)
    nearest = _nearest_active_cells(aquifer, pieces.places)
    reaches = np.abs(pieces.places - nearest.T - 0.5).max(axis=1) <= REACH
    if not reaches.any():
        raise InputError(
            "No river crosses the aquifer. Check their CRS, or widen the grid or the mask."
        )
    cells = np.ravel_multi_index(tuple(nearest), shape)[reaches]
    pieces = _Pieces(*(column[reaches] for column in pieces))

    # Averaging differences from one of a cell's stages keeps a level river exactly level.
    bases = np.zeros(shape)
    bases.flat[cells] = pieces.stages
    rises = pieces.stages - bases.flat[cells]

    def summed(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the pieces' weights in each cell, and their mean stage."""
        total = np.bincount(cells, weights, aquifer.active.size).reshape(shape)
        weighted = np.bincount(cells, weights * rises, aquifer.active.size).reshape(shape)
        return total, bases + weighted / np.where(total > 0, total, 1)

    held_length, held_stage = summed(pieces.lengths * np.isnan(pieces.beds))
    fixed = np.where((held_length > 0) & np.isnan(aquifer.fixed), held_stage, aquifer.fixed)

    conductance, stage = summed(pieces.lengths * np.nan_to_num(pieces.beds))
    rivers = WaterExchange(conductance / aquifer.sides.prod(), stage) if conductance.any() else None
    return replace(aquifer, fixed=fixed, rivers=rivers)


def _cut_into_pieces(aquifer: Aquifer, lines: Sequence[np.ndarray]) -> _Pieces:
    """Cut the segments wherever they cross the mesh, as far as a cell beyond the grid."""
    starts = np.vstack([line[:-1] for line in lines])
    ends = np.vstack([line[1:] for line in lines])
    spans = ends - starts

    numbers = np.arange(len(starts))
    cuts = [(numbers, np.zeros(len(starts))), (numbers, np.ones(len(starts)))]
    for axis, side in enumerate(aquifer.active.shape):
        cuts.append(_crossings(starts[:, axis], ends[:, axis], side))
    segments, shares = map(np.concatenate, zip(*cuts))
    order = np.lexsort([shares, segments])
    segments = segments[order][:-1]
    shares = shares[order]

    # From one segment's end to the next one's start, the share falls.
    widths = np.diff(shares)
    is_piece = widths * np.hypot(*spans[:, :2].T)[segments] > SLIVER
    segments = segments[is_piece]
    middle_shares = (shares[:-1] + widths / 2)[is_piece]
    middles = starts[segments] + middle_shares[:, None] * spans[segments]
    lengths = widths[is_piece] * np.hypot(*(spans[segments, :2] * aquifer.sides).T)
    return _Pieces(middles[:, :2], stages=middles[:, 2], beds=middles[:, 3], lengths=lengths)


def _crossings(starts: np.ndarray, ends: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the segment, and the share of its length, of each crossing of the mesh on one axis."""
    mesh = np.arange(-1, side + 1 + PIECE / 2, PIECE)
    firsts = mesh.searchsorted(np.minimum(starts, ends), "right")
    counts = np.maximum(mesh.searchsorted(np.maximum(starts, ends)) - firsts, 0)
    segments = np.repeat(np.arange(len(counts)), counts)
    crossed = mesh[np.arange(len(segments)) + (firsts + counts - np.cumsum(counts))[segments]]
    return segments, (crossed - starts[segments]) / (ends - starts)[segments]


def _nearest_active_cells(aquifer: Aquifer, places: np.ndarray) -> np.ndarray:
    """Return the row and the column of the active cell nearest to each place, as (2, places)."""
    from scipy.ndimage import distance_transform_edt

    last_cell = np.subtract(aquifer.active.shape, 1)
    rows, columns = np.floor(places).clip(0, last_cell).astype(np.intp).T
    nearest = distance_transform_edt(~aquifer.active, return_distances=False, return_indices=True)
    return nearest[:, rows, columns]
