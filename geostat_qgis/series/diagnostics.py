"""The reasons not to trust the maps of a time series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import spread_indices
from ..values.arithmetic import known_mean, known_rms
from ..values.findings import Remedies
from ..variogram.fits.pooling import independent_share
from ..variogram.model import Variogram
from .records import Records
from .stations import Tabulation

# With fewer stations than this, a time's map is little more than the usual pattern at its level.
FEW_STATIONS = 4
# If more than this share of the rows repeat a station and a time, something else tells them apart.
MOST_REPEATS = 0.4
# How far errors repeat from time to time is measured at so many times.
COMPARED_TIMES = 400
REMEDIES = Remedies(
    uncertainty="If a few high readings dominate, choose a transform. Check any flagged stations.",
    no_skill="Give a drift, such as the elevation, average over longer periods, or add stations.",
)


def doubts_about_series(records: Records, shapes: Sequence[Variogram]) -> Iterator[str]:
    """Say if many times have few readings, or if near stations are no more alike than far ones."""
    counts = records.is_read.sum(axis=0)
    sparse_count = np.count_nonzero((counts > 0) & (counts < FEW_STATIONS))
    if sparse_count:
        yield (
            f"{sparse_count:,} of the {len(counts):,} times have readings at fewer than "
            f"{FEW_STATIONS} stations, so their maps show little but what other times suggest. If "
            "the stations are read at different moments, average them over a PERIOD."
        )
    varies = np.fmax.reduce(records.readings) > np.fmin.reduce(records.readings)
    has_structure = any(shape.structures for shape in shapes)
    if not has_structure and varies.any() and not records.places.drift.size:
        yield (
            "Near stations are no more alike than far ones, so each map shows only its time's "
            "average. Give a drift, such as the elevation, or add stations."
        )


def doubts_about_repeats(tabulation: Tabulation) -> Iterator[str]:
    """Say if so many rows were averaged that they are likely no repeated readings."""
    if tabulation.repeat_count > MOST_REPEATS * len(tabulation.stations):
        yield (
            "Stations usually have several rows at one time. If those are of other days, depths or "
            "quantities, give the whole date as TIME_FIELD, or filter the layer."
        )


def baseline_error(records: Records) -> float:
    """Return the typical error of estimating each reading by the mean of its time's others."""
    counts = records.is_read.sum(axis=0)
    departures = (records.readings - known_mean(records.readings.T))[:, counts > 1]
    misses = departures * counts[counts > 1] / (counts[counts > 1] - 1)
    return float(known_rms(misses.ravel()))


def independence_of(misses: np.ndarray) -> float:
    """Return the share of an independent error that each of these (stations, times) is worth."""
    times = spread_indices(misses.shape[1], COMPARED_TIMES)
    compared = np.nan_to_num(misses[:, times].T)
    if not compared.any():
        return 1.0
    return independent_share(compared) * len(times) / misses.shape[1]
