"""A file's samples as columns of texts, from which all that reads the file takes its cells."""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from .....geostat_qgis.running.progress import Progress, slices
from .....geostat_qgis.text import listed
from .....geostat_qgis.values.samples import require_point_count
from ..numbers import Spelling
from .headers import Wanted, column_names
from .rows import RawTable, Row, sample_rows

# The numbers in so many rows show which decimal mark a file uses.
INSPECTED_ROWS = 200
# Unpacking a column looks for a cancel after so many blocks.
BLOCKS_BETWEEN_REPORTS = 100
# No cell holds this character: it is taken out of a text, and ends one in GDAL.
_SEPARATOR = "\0"


class TextColumn:
    """The cells of one column, which iterating gives without blanks at their ends.

    Each block of cells is kept as one text. A cell of its own would take some 60 bytes more.
    """

    def __init__(self) -> None:
        self._blocks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        """Add one or more cells below the others."""
        self._blocks.append(_SEPARATOR.join(cells))

    def cells(self, progress: Progress) -> list[str]:
        """Return all cells at once, from the top."""
        cells: list[str] = []
        for span in slices(len(self._blocks), BLOCKS_BETWEEN_REPORTS, progress):
            for block in self._blocks[span]:
                cells += _unpacked(block)
        return cells

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(map(_unpacked, self._blocks))


@dataclass(frozen=True)
class ParsedTable:
    """A file's samples. Every column has a cell for each, which is empty where the row is short."""

    columns: dict[str, TextColumn]
    """In the file's order, by their distinct names."""
    lines: np.ndarray
    """Each sample's line in the file, or its row in the sheet."""
    spelling: Spelling
    line_field: str
    """The column that names each reading's survey line, in a format that has lines."""
    units: dict[str, str] = field(default_factory=dict)
    """What the rows of units below the header say of each column, where they say anything."""


def to_columns(
    table: RawTable, wanted: Wanted, warn: Callable[[str], None], progress: Progress
) -> ParsedTable:
    """Read a table's rows to their end, and keep the samples."""
    columns = {name: TextColumn() for name in column_names(table.header, wanted)}
    lines = array("q")
    unit_rows: list[list[str]] = []
    for block in sample_rows(table, wanted, warn, progress, unit_rows):
        rows = block
        transposed = _transposed(rows, len(columns))
        if any("".join(cells).strip() for cells in transposed[len(columns) :]):
            rows = [row for row in block if _fits(row, len(columns), wanted, warn)]
            transposed = _transposed(rows, len(columns))
        lines.fromlist([line for line, _ in rows])
        require_point_count(len(lines))
        for column, cells in zip(columns.values(), transposed if rows else ()):
            column.extend(cells)

    spelling = table.spelling
    if not spelling.is_typed:
        tops = (itertools.islice(column, INSPECTED_ROWS) for column in columns.values())
        spelling = spelling.shown_by(itertools.chain.from_iterable(tops))
    said = zip(columns, itertools.zip_longest(*unit_rows, fillvalue=""))
    units = {name: " ".join(filter(None, cells)) for name, cells in said if any(cells)}
    return ParsedTable(columns, np.asarray(lines), spelling, table.line_field, units)


def _transposed(block: list[Row], width: int) -> list[Sequence[str]]:
    """Return at least `width` columns. Short rows are filled up."""
    rows = [cells for _, cells in block]
    columns: list[Sequence[str]] = list(itertools.zip_longest(*rows, fillvalue=""))
    empty_column = [""] * len(block)
    return columns + [empty_column] * (width - len(columns))


def _fits(row: Row, width: int, wanted: Wanted, warn: Callable[[str], None]) -> bool:
    """Return whether a row has no more values than columns. A longer one is rejected."""
    line, raw_cells = row
    cells = [cell.strip() for cell in raw_cells]
    if not any(cells[width:]):
        return True
    fault = f"has more values than the {width} columns of the header: {listed(cells, 12):.120}"
    remedy = (
        "Put quotes around values that hold the delimiter, give X_FIELD and Y_FIELD by number as "
        "in field_2 if the header lacks a name"
    )
    wanted.reject_line(line, fault, remedy, warn)
    return False


def _unpacked(block: str) -> list[str]:
    cells = block.split(_SEPARATOR)
    has_blanks = block.split(maxsplit=1) != [block]
    return [cell.strip() for cell in cells] if has_blanks else cells
