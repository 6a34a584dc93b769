"""How a record of an ASEG-GDF2 file is cut into its fields.

The standard asks for fixed widths, after a record type if one is declared. Real files also leave
that type out, lose their leading blanks, end in an asterisk, or have tabs, commas or blanks between
their values. A cut counts only if it gives each field what its format allows.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Sequence
from typing import Callable, NamedTuple

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import to_number

DELIMITERS = "\t;,"
# A file counts as one of fixed widths if this share of its first records fits them.
LEAST_FIXED_SHARE = 0.5

# Fortran fills a field with asterisks if the number does not fit.
_NUMBER = re.compile(
    r"([-+<>]?(\d+[.,]?\d*|[.,]\d+)([ED][-+]?\d+)?|\*+|[-+]?(nan|inf)|null|n/?a|-)?", re.IGNORECASE
)


class Field(NamedTuple):
    """One column, as the .dfn file defines it."""

    name: str
    width: int
    is_text: bool
    decimals: int
    """The digits after the point in a format such as F10.2, and else 0."""
    null_text: str
    null_number: float | None
    is_in_degrees: bool

    def takes(self, cell: str) -> bool:
        """Return whether the field can hold a cell, which has no blanks at its ends."""
        return self.is_text or cell == self.null_text or bool(_NUMBER.fullmatch(cell))


class Cutter:
    """Cuts one file's records, in which blanks stand for any record type."""

    def __init__(
        self, fields: Sequence[Field], margins: Sequence[int], first_records: Sequence[str]
    ) -> None:
        """The `margins` are the widths that the record type may take, the likeliest first."""
        self._fields = fields
        self._edges = list(itertools.accumulate((field.width for field in fields), initial=0))
        self._spans = [slice(start, end) for start, end in zip(self._edges, self._edges[1:])]
        self._texts = [index for index, field in enumerate(fields) if field.is_text]
        neighbours = {index + step for index in self._texts for step in (-1, 1)}
        self._beside_texts = neighbours.intersection(range(len(fields)))
        self._align = self._choose_alignment(margins, first_records)

    def cut(self, record: str) -> list[str] | None:
        """Return a cell for each field, or None if the record fits the definition in no way."""
        if cells := self._delimited(record):
            return cells
        record = record.rstrip()
        cells = self._blank_separated(record)
        if cells is None and self._align:
            cells = self._fixed(self._align(record))
        if cells is None and record.endswith("*"):
            return self.cut(record.rstrip("*").rstrip(" "))
        return cells or self._with_blanks_in_a_text(record)

    def refusal(self, number: int, record: str) -> InputError:
        """Return the error for a record that cannot be cut, which is on the line `number`."""
        delimiter = next((sign for sign in DELIMITERS if sign in record), None)
        values = [value.strip() for value in record.strip().split(delimiter)]
        cause = (
            f"has {len(values)} values in {len(record)} characters, but its .dfn file defines "
            f"{len(self._fields)} in {self._edges[-1]}"
        )
        if len(values) == len(self._fields):
            for field, value in zip(self._fields, values):
                if not field.takes(value):
                    cause = f"has '{value:.40}' for '{field.name}', which is defined as a number"
                    break
        return InputError(
            f"Line {number} {cause}. Check that both files are whole, and belong together."
        )

    def _choose_alignment(
        self, margins: Sequence[int], records: Sequence[str]
    ) -> Callable[[str], str] | None:
        """Return what moves a record onto the defined widths, or None if the file ignores those."""

        def without(margin: int) -> Callable[[str], str]:
            return lambda record: record if record[:margin].strip() else record[margin:]

        def fit(align: Callable[[str], str]) -> tuple[int, int]:
            aligned = [align(record.removesuffix(" *")) for record in records]
            fitting = [record for record in aligned if self._fixed(record)]
            return len(fitting), sum(map(self._is_whole, fitting))

        best = max([*map(without, margins), self._with_leading_blanks], key=fit)
        return best if fit(best)[0] >= LEAST_FIXED_SHARE * len(records) else None

    def _with_leading_blanks(self, record: str) -> str:
        """Return a record whose first value ends where its field does."""
        first, blank, rest = record.lstrip().partition(" ")
        return first.rjust(self._fields[0].width) + blank + rest

    def _delimited(self, record: str) -> list[str] | None:
        count = len(self._fields)
        for delimiter in DELIMITERS:
            if record.count(delimiter) < max(count - 1, 1):
                continue
            if '"' in record:
                cells = next(csv.reader([record], delimiter=delimiter, skipinitialspace=True))
            else:
                cells = record.split(delimiter)
            cells = [cell.strip() for cell in cells]
            # A record type leaves an empty cell in front, and some programs put one at the end.
            if len(cells) > count and not cells[0]:
                del cells[0]
            if len(cells) < count or any(cells[count:]):
                continue
            # Between blanks, commas may as well be decimal marks or part of a text.
            if delimiter != "," or len(record.split()) != count or self._takes(cells):
                return cells[:count]
        return None

    def _blank_separated(self, record: str) -> list[str] | None:
        words = record.split()
        if len(words) != len(self._fields):
            return None
        if not self._texts:
            return words

        # A blank in a text can make up for an empty field, with all between them shifted.
        if self._align and self._is_whole(aligned := self._align(record)):
            cells = self._fixed(aligned)
            if cells and " ".join(cells).split() == words:
                return cells
        fits = all(self._fields[index].takes(words[index]) for index in self._beside_texts)
        return words if fits else None

    def _with_blanks_in_a_text(self, record: str) -> list[str] | None:
        """Give the surplus words to the only text, unless one of them could be another's number."""
        words = record.split()
        surplus = len(words) - len(self._fields)
        if surplus < 1 or len(self._texts) != 1:
            return None
        span = slice(self._texts[0], self._texts[0] + surplus + 1)
        if any(to_number(word) is not None for word in words[span]):
            return None
        words[span] = [" ".join(words[span])]
        return words if self._takes(words) else None

    def _takes(self, cells: Sequence[str]) -> bool:
        return all(map(Field.takes, self._fields, cells))

    def _is_whole(self, record: str) -> bool:
        """Return whether an aligned record reaches into the last field."""
        return self._edges[-2] < len(record) <= self._edges[-1]

    def _fixed(self, record: str) -> list[str] | None:
        """Return the cells at the defined widths, unless those cut through a number."""
        if len(record) > self._edges[-1] or "\t" in record:
            return None
        cells = []
        for field, span in zip(self._fields, self._spans):
            cell = record[span].strip()
            cells.append(cell)
            if field.is_text or not cell:
                continue
            if not _is_one_value(cell, field, record[span], record[span.stop : span.stop + 1]):
                return None
        return cells


def _is_one_value(cell: str, field: Field, slot: str, following: str) -> bool:
    """Return whether the `cell` in a number's `slot` is whole, given the character after it."""
    if len(slot) < field.width or " " in cell:
        return False
    if slot.endswith(" "):
        return field.takes(cell)
    if not following.strip():
        # Any word that stands just in its place is left to the reader of values.
        return slot.startswith(" ") or field.takes(cell)

    # Full columns touch, but then the first has all its decimals.
    _, _, decimals = cell.partition(".")
    if not field.decimals or len(decimals) == field.decimals or not following.isdigit():
        return field.takes(cell)
    return cell == field.null_text or not cell.strip("*")
