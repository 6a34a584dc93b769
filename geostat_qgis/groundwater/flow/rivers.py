"""Rivers, from lines to the cells that they cross."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .aquifer import Aquifer, WaterExchange

# A line is measured in pieces of this share of a cell, but one segment in at most so many.
PIECE = 0.05
MOST_PIECES = 100_000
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

    def summed(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the pieces' weights in each cell, and their mean stage."""
        total = np.bincount(cells, weights, aquifer.active.size).reshape(shape)
        weighted = np.bincount(cells, weights * pieces.stages, aquifer.active.size).reshape(shape)
        return total, weighted / np.where(total > 0, total, 1)

    held_length, held_stage = summed(pieces.lengths * np.isnan(pieces.beds))
    fixed = np.where((held_length > 0) & np.isnan(aquifer.fixed), held_stage, aquifer.fixed)

    conductance, stage = summed(pieces.lengths * np.nan_to_num(pieces.beds))
    rivers = WaterExchange(conductance / aquifer.sides.prod(), stage) if conductance.any() else None
    return replace(aquifer, fixed=fixed, rivers=rivers)


def _cut_into_pieces(aquifer: Aquifer, lines: Sequence[np.ndarray]) -> _Pieces:
    """Cut each segment that comes within a cell of the grid into equal pieces."""
    starts = np.vstack([line[:-1] for line in lines])
    ends = np.vstack([line[1:] for line in lines])
    lowest = np.minimum(starts, ends)[:, :2]
    highest = np.maximum(starts, ends)[:, :2]
    is_near = ((highest > -1) & (lowest < np.add(aquifer.active.shape, 1))).all(axis=1)
    spans = (ends - starts)[is_near]
    starts = starts[is_near]

    counts = np.ceil(np.hypot(*spans[:, :2].T) / PIECE).clip(max=MOST_PIECES).astype(int)
    segments = np.repeat(np.arange(len(counts)), counts)
    first_pieces = np.cumsum(counts) - counts
    shares = (np.arange(len(segments)) - first_pieces[segments] + 0.5) / counts[segments]
    middles = starts[segments] + shares[:, None] * spans[segments]

    segment_lengths = np.hypot(*(spans[:, :2] * aquifer.sides).T)
    lengths = (segment_lengths / np.maximum(counts, 1))[segments]
    return _Pieces(middles[:, :2], stages=middles[:, 2], beds=middles[:, 3], lengths=lengths)


def _nearest_active_cells(aquifer: Aquifer, places: np.ndarray) -> np.ndarray:
    """Return the row and the column of the active cell nearest to each place, as (2, places)."""
    from scipy.ndimage import distance_transform_edt

    last_cell = np.subtract(aquifer.active.shape, 1)
    rows, columns = np.floor(places).clip(0, last_cell).astype(np.intp).T
    nearest = distance_transform_edt(~aquifer.active, return_distances=False, return_indices=True)
    return nearest[:, rows, columns]
