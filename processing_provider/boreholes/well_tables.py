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
    layer: PointLayer
    """Its columns are all but the name and the coordinates."""
    rows: dict[str, list[int]]
    """By the wells' names, without the differences of case and punctuation."""

    @classmethod
    def read(cls, run: Run, name: str, name_fields: Sequence[str] = ()) -> WellTable:
        """The names are in the first of these fields that it has: by default WELL_FIELD, and then the usual ones."""
        layer = read_whole_table(
            run,
            name,
            name_fields or [*filter(None, [run.arguments.text("WELL_FIELD")]), *NAME_FIELDS],
        )
        [labels] = layer.labels.values()
        rows: dict[str, list[int]] = {}
        keys = [plain(name) for name in labels.names]
        for row in map(int, np.flatnonzero(labels.numbers >= 0)):
            rows.setdefault(keys[labels.numbers[row]], []).append(row)
        return cls(layer, rows)

    @property
    def subject(self) -> str:
        return f"Layer '{self.layer.name}'"

    def name_of(self, row: int) -> str:
        [labels] = self.layer.labels.values()
        return labels.names[labels.numbers[row]]

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """Return the rows of a well, under the first of its names that the table has."""
        return next((self.rows[plain(name)] for name in names if plain(name) in self.rows), [])

    def row_of(self, names: Sequence[str]) -> int | None:
        """Return a well's row, or None. Several rows are refused unless they are the same."""
        rows = self.rows_of(names)
        if any(
            len(set(map(str, each[rows].tolist()))) > 1
            for each in (self.layer.points, *self.layer.columns.values())
        ):
            raise InputError(
                f"{self.subject} has {len(rows)} different rows for the well '{self.name_of(rows[0])}'. Give each well "
                "one row, with a column for each horizon. A table with one row for each pick goes in TOPS."
            )
        return rows[0] if rows else None

    def find(self, names: Sequence[str]) -> str | None:
        """Return the first of these fields that it has, perhaps with a unit of length after its name."""
        bare = {
            "".join(each for each in words_of(field) if not size_of(each, "length")): field
            for field in self.layer.columns
        }
        found = (
            find_column(list(self.layer.columns), name) or bare.get("".join(words_of(name)))
            for name in names
        )
        return next(filter(None, found), None)

    def require(self, names: Sequence[str]) -> str:
        if field := self.find(names):
            return field
        remedy = "Choose another." if len(names) == 1 else "Give the column that title."
        raise InputError(
            f"{self.subject} has no field '{names[0]}', only {', '.join(self.layer.columns) or 'names'}. {remedy}"
        )

    def numbers(self, field: str) -> np.ndarray:
        column = self.layer.columns[field]
        if column.dtype.kind == "f":
            return column
        numbers = np.array([None if cell is None else to_number(cell) for cell in column], float)
        if (faulty := np.flatnonzero(np.isnan(numbers) & column.astype(bool))).size:
            raise InputError(
                f"{self.subject}, field '{field}': feature {self.layer.ids[faulty[0]]} holds "
                f"'{column[faulty[0]]:.40}', which is no number. Correct it, or empty it."
            )
        return numbers

    def lengths(self, run: Run, field: str, metres: float) -> np.ndarray:
        """Return a field without its codes for no data, in a unit of so many metres if its name ends in another."""
        blank_codes(
            run,
            f"{self.subject}, field '{field}'",
            lengths := self.numbers(field).copy(),
            is_measured=False,
        )
        return lengths * ((unit_in(field) or metres) / metres)


def unit_in(field: str) -> float | None:
    """Return the metres in the unit of length that ends a field's name, if one does."""
    words = words_of(field)
    return size_of(words[-1], "length") if len(words) > 1 else None
