"""From rows with a place, a time and a value to a table of stations by times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..space.chaining import chained_places
from ..space.geometry import nearest_gaps, place_numbers
from ..values.arithmetic import ratio
from ..values.samples import SAME_PLACE, Places
from .records import Records, require_table_size

# Rows within this share of the usual spacing are of one station whose coordinates wander, unless
# more than the second share of them are read at the same time as one at another place.
WANDERING = 0.02
MOST_SIMULTANEOUS = 0.2
# A named station has been moved if its rows lie farther apart than this share of the spacing.
MOVED = 0.25


@dataclass(frozen=True)
class Tabulation:
    """The records, and what became of the rows."""

    records: Records
    stations: np.ndarray
    """The number of each row's station."""
    repeat_count: int
    """How many rows were averaged with another of their station and time."""
    wandering: float
    """The farthest that a row lies from its station."""

    @classmethod
    def of(
        cls,
        places: Places,
        values: np.ndarray,
        time_numbers: np.ndarray,
        times: np.ndarray,
        names: np.ndarray | None = None,
    ) -> Tabulation:
        """Tabulate rows that lack nothing. Any `names` number the stations, with -1 for none."""
        stations = _station_numbers(places.points, time_numbers, names)
        station_count = int(stations.max()) + 1
        require_table_size(station_count, len(times))
        middles = _medians(np.hstack([places.points, places.drift]), stations)
        # A fixed order makes the results independent of that of the rows.
        order = np.lexsort(middles[:, 1::-1].T)
        middles = middles[order]
        stations = np.argsort(order)[stations]

        cells = stations.astype(np.int64) * len(times) + time_numbers
        counts = np.bincount(cells, minlength=station_count * len(times))
        sums = np.bincount(cells, values, len(counts))
        readings = ratio(sums, counts).reshape(station_count, -1)

        sites = replace(Places.of(middles[:, :2], middles[:, 2:]), is_global=places.is_global)
        repeat_count = len(values) - int(np.count_nonzero(counts))
        wandering = float(np.hypot(*(places.points - sites.points[stations]).T).max())
        return cls(Records.of(sites, readings, times), stations, repeat_count, wandering)


def _station_numbers(
    points: np.ndarray, time_numbers: np.ndarray, names: np.ndarray | None
) -> np.ndarray:
    spacing = _usual_spacing(points[time_numbers == np.bincount(time_numbers).argmax()])
    if not spacing:
        return _renumbered(place_numbers(points))

    stations = _by_place(points, time_numbers, spacing)
    if names is not None:
        named = _renumbered(names)
        offsets = points - _medians(points, named)[named]
        is_home = (names >= 0) & (np.hypot(*offsets.T) <= MOVED * spacing)
        stations = _renumbered(np.where(is_home, named, named.max() + 1 + stations))
    # Kriging cannot tell two stations at one place apart.
    return np.asarray(chained_places(_medians(points, stations), SAME_PLACE * spacing)[stations])


def _by_place(points: np.ndarray, time_numbers: np.ndarray, spacing: float) -> np.ndarray:
    """Join near rows, but keep instruments apart that are read side by side."""
    near = chained_places(points, WANDERING * spacing)
    same = chained_places(points, SAME_PLACE * spacing)
    of_places, of_groups = (_times_read(numbers, time_numbers, near) for numbers in (same, near))
    is_shared = of_places - of_groups > MOST_SIMULTANEOUS * of_places
    # Where every row has a place of its own, they are repeated readings and no instruments.
    place_counts = _times_read(same, np.zeros_like(time_numbers), near)
    is_shared &= (place_counts < of_places) | (time_numbers.max() == time_numbers.min())
    return _renumbered(np.where(is_shared[near], near.max() + 1 + same, near))


def _times_read(numbers: np.ndarray, time_numbers: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return for each group how many different pairs of a number and a time its rows have."""
    pairs = numbers.astype(np.int64) * (int(time_numbers.max()) + 1) + time_numbers
    _, firsts = np.unique(pairs, return_index=True)
    return np.bincount(groups[firsts], minlength=groups.max() + 1)


def _usual_spacing(points: np.ndarray) -> float:
    """Return the usual way to the nearest other place, or 0 if there is none.

    The upper quartile gives that even if most stations have a twin.
    """
    distinct = np.unique(points, axis=0)
    if len(distinct) == 1:
        return 0.0
    return float(np.quantile(nearest_gaps(distinct), 0.75))


def _medians(columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the lower median of each column in each group, which is one of its own values."""
    counts = np.bincount(groups)
    middles = np.cumsum(counts) - counts + (counts - 1) // 2
    return np.column_stack([column[np.lexsort((column, groups))[middles]] for column in columns.T])


def _renumbered(numbers: np.ndarray) -> np.ndarray:
    return np.unique(numbers, return_inverse=True)[1]
