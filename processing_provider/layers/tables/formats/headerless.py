"""Tables without a header: where their rows begin, and what their columns are called."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from .....geostat_qgis.text import distinct_names, to_number
from ..numbers import Spelling
from .headers import MOST_TITLE_LINES, numbered_names
from .rows import RawTable, Row

# A bare .xyz file has at least the columns x, y and z.
LEAST_XYZ_COLUMNS = 3
# Titles may outnumber the samples of a short table, and so this quantile stands for the samples.
TYPICAL_QUANTILE = 0.75
# Point numbers rise by 1 in more than this share of the rows.
COUNTING_SHARE = 0.5
# Point numbers stay below this, and the coordinates of a national grid do not.
LARGEST_POINT_NUMBER = 100_000

# An angle such as 52°30'N is a figure too.
_FIGURE = re.compile(r"[-+]?[.,]?\d[^\s;|,]*(,\d[^\s;|,]*)?|\*")


def likeness_to_samples(rows: Sequence[Sequence[str]]) -> float:
    """Return the share of figures in a typical row, by which one delimiter beats another."""
    shares = [_figure_count(cells) / max(len(cells), 1) for cells in rows]
    return float(np.quantile(shares or [0], TYPICAL_QUANTILE))


def first_sample(rows: Sequence[Sequence[str]]) -> int | None:
    """Return the index of the first row that is like most others, and so is no title."""
    shapes = [(_figure_count(cells), len(cells)) for cells in rows]
    if not any(count for count, _ in shapes):
        return None
    usual_count, usual_length = statistics.mode(shape for shape in shapes if shape[0])
    # In a row of the usual length, one figure may be missing.
    return next(
        row
        for row, (count, length) in enumerate(shapes)
        if count and count + (length == usual_length) >= usual_count
    )


def numbered_table(sheets: Iterable[list[Row]]) -> RawTable | None:
    """Return the samples in the first sheet that has any, under numbered columns."""
    for rows in sheets:
        first = first_sample([cells for _, cells in rows[:MOST_TITLE_LINES]])
        if first is not None:
            _, cells = rows[first]
            return RawTable(numbered_names(len(cells)), rows[first:], Spelling(is_typed=True))
    return None


def xyz_names(rows: Sequence[Sequence[str]], width: int) -> list[str] | None:
    """Return the names for a bare .xyz file: x, y, z, z_2 and so on, after any point's number.

    Columns of text are numbered. Return None unless three columns of numbers come first.
    """
    leading = []
    if width > LEAST_XYZ_COLUMNS and starts_with_points(rows):
        leading = ["point"]
    # A line's number and a station's count as such only before the figures of a national grid.
    if width > LEAST_XYZ_COLUMNS + 1 and _are_small_before_large(_leading_numbers(rows, 4)):
        leading = ["point", "point_2"]
    are_figures = [bool(_FIGURE.fullmatch(cell)) for cell in rows[0][len(leading) : width]]
    count = [*are_figures, False].index(False)
    if count < LEAST_XYZ_COLUMNS:
        return None
    names = [*leading, "x", "y", *distinct_names(["z"] * (count - 2))]
    return names + numbered_names(width)[len(names) :]


def starts_with_points(rows: Sequence[Sequence[str]]) -> bool:
    """Return whether the first column names the points, and the next two look like a position."""
    numbers = _leading_numbers(rows, LEAST_XYZ_COLUMNS)
    if not len(numbers):
        return False
    if not _FIGURE.fullmatch(rows[0][0]) or _are_small_before_large(numbers):
        return True

    firsts = numbers[:, 0]
    others = numbers[:, 1:]
    are_distinct = len(np.unique(firsts)) == len(firsts) >= LEAST_XYZ_COLUMNS
    # Along a grid's row x counts up too, but then y stays.
    if not are_distinct or (firsts % 1).any() or not np.ptp(others[:, 0]):
        return False
    has_fractions = (others % 1).any(axis=0).all()
    return bool(has_fractions or are_row_numbers([cells[0] for cells in rows]))


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Return whether a column holds small whole numbers, which mostly count up."""
    numbers = np.array(list(map(to_number, cells)), float)
    if len(numbers) < LEAST_XYZ_COLUMNS or not (numbers < LARGEST_POINT_NUMBER).all():
        return False
    return bool(np.mean(np.diff(numbers) == 1) > COUNTING_SHARE)


def _figure_count(cells: Sequence[str]) -> int:
    """Count a row's figures, but return 0 if they are too few for a position."""
    count = sum(bool(_FIGURE.fullmatch(cell)) for cell in cells)
    return count if count > 1 else 0


def _leading_numbers(rows: Sequence[Sequence[str]], count: int) -> np.ndarray:
    """Return so many cells of each row that has more, if the last two of them are numbers."""
    numbers = [list(map(to_number, cells[:count])) for cells in rows if len(cells) > count]
    table = np.array(numbers, float).reshape(-1, count)
    return table[~np.isnan(table[:, -2:]).any(axis=1)]


def _are_small_before_large(numbers: np.ndarray) -> bool:
    """Return whether the last two columns are as large as a national grid's, and no other is."""
    is_large = np.abs(numbers) > LARGEST_POINT_NUMBER
    return bool(len(numbers) and is_large[:, -2:].all() and not is_large[:, :-2].any())
