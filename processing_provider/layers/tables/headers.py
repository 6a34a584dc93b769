"""How a table's header is known among its titles, and the names that its columns get."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.text import distinct_names, listed, tidy_name
from .coordinates import find_axes, find_column
from .shapes import is_shape_column

# A header is looked for in so many lines, and in so many characters of a text.
MOST_TITLE_LINES = 500
MOST_TITLE_CHARACTERS = 500_000
MOST_COLUMNS = 10_000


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
                "Check X_FIELD and Y_FIELD."
            )
        return InputError(
            f"It has no geometry and no coordinate columns: {instead}. Name the columns x and y, "
            "easting and northing, or lon and lat, or choose them as X_FIELD and Y_FIELD."
        )

    def _has_key(self, names: Sequence[str]) -> bool:
        """Return whether one of several names is a key. A word by itself may be a title."""
        has_several = sum(map(bool, names)) > 1
        return has_several and any(find_column(names, key) for key in self.keys)

    def _has_positions(self, names: Sequence[str]) -> bool:
        has_shapes = any(map(is_shape_column, names))
        return has_shapes or bool(find_axes(names) or find_axes(names, self.axes))


def column_names(header: Sequence[str], wanted: Wanted) -> list[str]:
    """Return a distinct name for each column.

    A repeated name, such as a unit's after each value, is numbered. One that is needed would be
    ambiguous, and is refused.
    """
    require_count(len(header), MOST_COLUMNS, "columns", "Export fewer.")
    names = [tidy_name(name) for name in header]

    needed = [*wanted.fields, *wanted.axes, *wanted.keys[:1]]
    for axes in find_axes(names):
        needed += [axes.east, axes.north]
    counts = Counter(name.casefold() for name in names)
    if any(counts[tidy_name(str(name)).casefold()] > 1 for name in needed):
        raise InputError(f"Two columns have the same name: {', '.join(names)}. Rename one.")

    return distinct_names(name or f"field_{number}" for number, name in enumerate(names, 1))
