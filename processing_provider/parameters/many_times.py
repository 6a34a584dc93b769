"""Tables of stations at many times, which are better given to geostat:timeseries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.dates import is_like_a_date
from ...geostat_qgis.text import to_number
from ...geostat_qgis.values.shared_places import SharedPlaces
from ...geostat_qgis.values.units import name_words
from ..layers.tables.labels import Labels
from ..run import Run

# Fewer times than this at each station are a few surveys, and no record.
FEWEST_TIMES = 4
# So many of a column's labels show whether it holds dates.
TRIED_LABELS = 3
# A column of plain numbers counts times if its name ends in one of these.
TIME_WORDS = ("date", "time", "year", "month", "week", "day", "hour", "doy")
# Columns that are named by whole numbers among these are taken to be years.
YEARS = range(1800, 2200)
_USE = "use 'Map stations over time' (timeseries)"
_BENEFIT = "It fits all times together, and fills the gaps in the records."


def are_dates(labels: Sequence[str]) -> bool:
    """Return whether the first labels are dates or times, and no mere numbers."""
    first = labels[:TRIED_LABELS]
    return bool(first) and all(to_number(text) is None and is_like_a_date(text) for text in first)


def advice_on_rows(field: str, labels: Labels, shared: SharedPlaces) -> str:
    """Return the sentences for a column with many times at each place, and else nothing.

    The labels are those of the shared places' rows.
    """
    is_named = any(word in TIME_WORDS for word in name_words(field)[-1:])
    are_numbers = all(to_number(text) is not None for text in labels.names[:TRIED_LABELS])
    are_times = are_dates(labels.names) or (is_named and are_numbers)
    if not are_times or shared.usual_count(labels.numbers) < FEWEST_TIMES:
        return ""
    return (
        f"For stations that are read again and again, {_USE} with TIME_FIELD '{field}'. {_BENEFIT}"
    )


def advice_on_groups(field: str, labels: Labels, points: np.ndarray) -> str:
    """Return what `advice_on_rows` does, for the labels of all rows."""
    shared = SharedPlaces.find(list(points.T), labels.numbers.astype(float))
    if shared is None:
        return ""
    return advice_on_rows(field, Labels(labels.names, labels.numbers[shared.rows]), shared)


def inform_of_wide_table(run: Run, fields: Sequence[str]) -> None:
    """Point to the tool for times if many fields are mapped, each named by a date or a year."""
    are_times = all(are_dates([field]) or to_number(field) in YEARS for field in fields)
    if len(fields) >= FEWEST_TIMES and are_times:
        run.inform(f"The fields seem to be times. For those, {_USE}. {_BENEFIT}")
