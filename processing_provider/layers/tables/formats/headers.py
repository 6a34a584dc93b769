"""How a table's header is known among its titles, and the names that its columns get."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import Callable, NamedTuple

from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.text import distinct_names, listed, tidy_name
from ..coordinates import find_axes, find_column
from .shapes import is_shape_column

# A header is looked for in so many lines, and in so many characters of a text.
MOST_TITLE_LINES = 500
MOST_TITLE_CHARACTERS = 500_000
MOST_COLUMNS = 10_000
# Where QGIS finds no header, its dialog offers the columns as Field1 or field_1 and so on.
NUMBERED_FIELD = re.compile(r"field_?([1-9]\d{0,4})", re.IGNORECASE)
_BY_NUMBER = "Without a header, the columns are called field_1, field_2 and so on."


class Rank(IntEnum):
    """How well a row would serve as the header. Only NO_HEADER is false."""

    NO_HEADER = 0
    LACKS_FIELDS = 1
    """It names the coordinates or a key, but not all the fields that are wanted."""
    COMPLETE = 2


class Wanted(NamedTuple):
    """The columns by which a header is known."""

    fields: Sequence[str] = ()
    axes: Sequence[str] = ()
    """The coordinates' columns, if the user has named them."""
    keys: Sequence[str] = ()
    """A table that needs no coordinates has one of these columns."""
    skips_broken_lines: bool | None = None
    """Whether a line that does not fit the columns is skipped. None: the user has no say."""
    key_parameter: str = ""
    """The parameter by which the user can name the key."""

    @property
    def needs_no_header(self) -> bool:
        """Return whether the user has chosen the coordinates by the numbers of their columns."""
        return bool(self.axes) and all(map(NUMBERED_FIELD.fullmatch, self.axes))

    def reject_line(self, line: int, fault: str, remedy: str, warn: Callable[[str], None]) -> None:
        """Refuse a line that does not fit the columns, or say that it is skipped."""
        if self.skips_broken_lines:
            warn(f"line {line} is skipped, since it {fault}.")
            return
        cure = "" if self.skips_broken_lines is None else ", or switch on SKIP_BROKEN_LINES"
        raise InputError(f"Line {line} {fault}. {remedy}{cure}.")

    def rank(self, names: Sequence[str]) -> Rank:
        """Return how well a row with these cells would serve as the header."""
        if not (self._has_key(names) or self._has_positions(names)):
            return Rank.NO_HEADER
        if all(find_column(names, field) for field in self.fields):
            return Rank.COMPLETE
        return Rank.LACKS_FIELDS

    def error(self, instead: str) -> InputError:
        """Return the refusal of a table without such a header, which says what it has `instead`."""
        if self.keys:
            remedy = f", or choose it as {self.key_parameter}" if self.key_parameter else ""
            return InputError(
                f"It has no column '{self.keys[0]}': {instead}. "
                f"Give the column with the names that title{remedy}."
            )
        if self.axes:
            return InputError(
                f"It lacks one of the columns {listed(self.axes)}: {instead}. "
                f"Check X_FIELD and Y_FIELD. {_BY_NUMBER}"
            )
        return InputError(
            f"It has no geometry and no coordinate columns: {instead}. Name the columns x and y, "
            "easting and northing, or lon and lat, or choose them as X_FIELD and Y_FIELD. "
            f"{_BY_NUMBER}"
        )

    def _has_key(self, names: Sequence[str]) -> bool:
        """Return whether one of several names is a key. A word by itself may be a title."""
        has_several = sum(map(bool, names)) > 1
        return has_several and any(find_column(names, key) for key in self.keys)

    def _has_positions(self, names: Sequence[str]) -> bool:
        has_shapes = any(map(is_shape_column, names))
        return has_shapes or bool(find_axes(names) or find_axes(names, self.axes))


def numbered_names(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"field_{number}" for number in range(1, count + 1)]


def column_names(header: Sequence[str], wanted: Wanted) -> list[str]:
    """Return a distinct name for each column.

    A repeated name, such as a unit's after each value, is numbered. One that is needed would be
    ambiguous, and is refused.
    """
    require_count(len(header), MOST_COLUMNS, "columns", "Export fewer.")
    names = [tidy_name(name) for name in header]

    needed = [*wanted.fields, *wanted.axes, *wanted.keys[:1]]
    for axes in [] if wanted.axes else find_axes(names):
        needed += [axes.east, axes.north]
    counts = Counter(name.casefold() for name in names)
    repeated = [name for name in needed if counts[tidy_name(str(name)).casefold()] > 1]
    if repeated:
        raise InputError(
            f"Two columns have the same name, '{repeated[0]}', among {', '.join(names)}. Rename "
            "one, or give X_FIELD, Y_FIELD or FIELD by its number, as in field_3."
        )

    return distinct_names(name or other for name, other in zip(names, numbered_names(len(names))))
