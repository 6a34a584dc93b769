"""Tables whose rows name a well: of locations, collars, intervals, survey stations or picks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.boreholes.units import size_of
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import plain, to_number
from ..layers.reading.point_reader import read_whole_table
from ..layers.reading.points import PointLayer
from ..layers.tables.coordinates import find_column, words_of
from ..parameters.screening import blank_codes
from ..parameters.volume import HOLE_FIELDS
from ..run import Run

NAME_FIELDS = (*HOLE_FIELDS, "name", "uwi", "api", "well_id", "id")


@dataclass(frozen=True)
class WellTable:
    """A table in which rows are looked up by a well's name, and columns by their usual names."""

    layer: PointLayer
    """Its columns are all but the name and the coordinates, and its only labels are the names."""
    rows: dict[str, list[int]]
    """By the wells' names, without the differences of case and punctuation."""

    @classmethod
    def read(cls, run: Run, name: str, name_fields: Sequence[str] = ()) -> WellTable:
        """Read a parameter's table, with the wells' names in the first of `name_fields` it has.

        By default those are WELL_FIELD, and then the usual ones.
        """
        if not name_fields:
            chosen = run.arguments.text("WELL_FIELD")
            name_fields = [chosen, *NAME_FIELDS] if chosen else NAME_FIELDS
        layer = read_whole_table(run, name, name_fields)

        [wells] = layer.labels.values()
        keys = [plain(well) for well in wells.names]
        rows: dict[str, list[int]] = {}
        for row in map(int, np.flatnonzero(wells.numbers >= 0)):
            rows.setdefault(keys[wells.numbers[row]], []).append(row)
        return cls(layer, rows)

    @property
    def subject(self) -> str:
        """Return the words with which messages name the table."""
        return f"Layer '{self.layer.name}'"

    def name_of(self, row: int) -> str:
        """Return the name of a row's well, as the table spells it."""
        [wells] = self.layer.labels.values()
        return wells.names[wells.numbers[row]]

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """Return the rows of a well, under the first of its names that the table has."""
        return next((self.rows[key] for key in map(plain, names) if key in self.rows), [])

    def row_of(self, names: Sequence[str]) -> int | None:
        """Return a well's row, or None. Several rows are refused unless they are the same."""
        rows = self.rows_of(names)
        if not rows:
            return None
        for column in (self.layer.points, *self.layer.columns.values()):
            # As texts, two NaNs are equal.
            distinct_cells = set(map(str, column[rows].tolist()))
            if len(distinct_cells) > 1:
                raise InputError(
                    f"{self.subject} has {len(rows)} different rows for the well "
                    f"'{self.name_of(rows[0])}'. Give each well one row, with a column for each "
                    "horizon. A table with one row for each pick goes in TOPS."
                )
        return rows[0]

    def find(self, names: Sequence[str]) -> str | None:
        """Return the first of these fields that it has, perhaps with a unit of length added."""
        fields = list(self.layer.columns)
        by_bare_name = {_without_units(field): field for field in fields}
        for name in names:
            field = find_column(fields, name) or by_bare_name.get("".join(words_of(name)))
            if field:
                return field
        return None

    def require(self, names: Sequence[str]) -> str:
        """Return what `find` does, or refuse the table for lack of the first name."""
        if field := self.find(names):
            return field
        fields = ", ".join(self.layer.columns) or "names"
        remedy = "Choose another." if len(names) == 1 else "Give the column that title."
        raise InputError(f"{self.subject} has no field '{names[0]}', only {fields}. {remedy}")

    def numbers(self, field: str) -> np.ndarray:
        """Return a field as floats, with NaN where it is empty. Other text is refused."""
        column = self.layer.columns[field]
        if column.dtype.kind == "f":
            return column
        numbers = np.array([None if cell is None else to_number(cell) for cell in column], float)
        faulty_rows = np.flatnonzero(np.isnan(numbers) & column.astype(bool))
        if faulty_rows.size:
            row = faulty_rows[0]
            raise InputError(
                f"{self.subject}, field '{field}': feature {self.layer.ids[row]} holds "
                f"'{column[row]:.40}', which is no number. Correct it, or empty it."
            )
        return numbers

    def lengths(self, run: Run, field: str, metres: float) -> np.ndarray:
        """Return a field without its codes for no data, in a unit of so many `metres`.

        It is taken to be in that unit already, unless its name ends in another.
        """
        lengths = self.numbers(field).copy()
        blank_codes(run, f"{self.subject}, field '{field}'", lengths, is_measured=False)
        stated_unit = unit_in(field) or metres
        return lengths * (stated_unit / metres)


def unit_in(field: str) -> float | None:
    """Return the metres in the unit of length that ends a field's name, if one does."""
    words = words_of(field)
    return size_of(words[-1], "length") if len(words) > 1 else None


def _without_units(field: str) -> str:
    """Return a name's words joined, but for units of length: "topdepth" for "Top depth (ft)"."""
    return "".join(word for word in words_of(field) if not size_of(word, "length"))
