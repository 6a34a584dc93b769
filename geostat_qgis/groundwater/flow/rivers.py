"""Rivers, from lines to the cells that they cross."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from .aquifer import Aquifer, Exchange

# A line is measured in pieces of this share of a cell.
PIECE = 0.05


def with_rivers(aquifer: Aquifer, lines: Sequence[np.ndarray]) -> Aquifer:
    """Return the aquifer with these lines, whose rows are a vertex's place, stage and bed conductance per length.

    Without a conductance, a river holds its cells at its stage. One that runs just beside the aquifer counts as at its
    edge, since a mask is often drawn along a river.
    """
    from scipy.ndimage import distance_transform_edt

    shape = aquifer.active.shape
    size = aquifer.active.size
    starts = np.vstack([each[:-1] for each in lines])
    ends = np.vstack([each[1:] for each in lines])
    is_near = (
        (np.maximum(starts, ends)[:, :2] > -1)
        & (np.minimum(starts, ends)[:, :2] < np.add(shape, 1))
    ).all(axis=1)
    starts, steps = starts[is_near], (ends - starts)[is_near]
    counts = np.ceil(np.hypot(*steps[:, :2].T) / PIECE).clip(max=100_000).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    pieces = starts[owners] + shares[:, None] * steps[owners]
    lengths = np.hypot(*(steps[:, :2] * aquifer.sides).T)
    own = np.floor(pieces[:, :2]).clip(0, np.subtract(shape, 1)).astype(np.intp)
    nearest = distance_transform_edt(~aquifer.active, return_distances=False, return_indices=True)[
        (..., *own.T)
    ]
    reaches = np.abs(pieces[:, :2] - nearest.T - 0.5).max(axis=1) <= 1.1
    if not reaches.any():
        raise InputError(
            "No river crosses the aquifer. Check their CRS, or widen the grid or the mask."
        )
    cells = np.ravel_multi_index(nearest, shape)[reaches]
    (stages, beds) = pieces[reaches, 2:].T
    lengths = (lengths / np.maximum(counts, 1))[owners][reaches]

    def summed(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the weights in each cell, and the mean stage."""
        total, weighted = (
            np.bincount(cells, each, size).reshape(shape) for each in (weights, weights * stages)
        )
        return total, weighted / np.where(total > 0, total, 1)

    (held, level) = summed(lengths * np.isnan(beds))
    (conductance, stage) = summed(lengths * np.nan_to_num(beds))
    return replace(
        aquifer,
        fixed=np.where((held > 0) & np.isnan(aquifer.fixed), level, aquifer.fixed),
        rivers=Exchange(conductance / aquifer.sides.prod(), stage) if conductance.any() else None,
    )
