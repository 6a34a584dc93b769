"""The reasons not to trust the maps of a time series."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..variogram.model import Variogram
from .records import Records

# With fewer stations than this, a time's map is little more than the usual pattern at its level.
FEW_STATIONS = 4


def doubts_about_series(records: Records, shape: Variogram) -> Iterator[str]:
    """Say if many times have few readings, or if near stations are no more alike than far ones."""
    counts = records.is_read.sum(axis=0)
    sparse_count = np.count_nonzero((counts > 0) & (counts < FEW_STATIONS))
    if sparse_count:
        yield (
            f"{sparse_count:,} of the {len(counts):,} times have readings at fewer than "
            f"{FEW_STATIONS} stations, so their maps show little but what other times suggest. If "
            "the stations are read at different moments, average them over a longer time step."
        )
    varies = np.fmax.reduce(records.readings) > np.fmin.reduce(records.readings)
    if not shape.structures and varies.any() and not records.places.drift.size:
        yield (
            "Near stations are no more alike than far ones, so each map shows only its time's "
            "average. Give a drift, such as the elevation, or add stations."
        )
