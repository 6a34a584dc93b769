"""Which rows of a table are samples.

Each kind of file has a parser, which finds the header and gives a `RawTable`. What people add
around their rows, such as units, rules, notes and totals, is the same in all kinds, and is taken
out here.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Callable, NamedTuple

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.running.progress import Progress
from .....geostat_qgis.values.units import length_named
from ..coordinates import find_axes
from ..numbers import Spelling
from .headers import Wanted

# Rows are handled in blocks so small that their cells, each a Python object, take little memory,
# and are gone before Python's garbage collector would look at them.
ROWS_AT_A_TIME = 200
# A shorter run of dashes or the like may stand for a missing name.
SHORTEST_RULE = 3

_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|.+ total", re.IGNORECASE)
_TOTAL_ENDING = re.compile(r"totals?:?\s*\0")
# Only below the last sample do these name a summary: higher up, they may name a site.
_SUMMARY = re.compile(
    r"(sum|average|avg|mean|median|min(imum)?|max(imum)?|count|sd|st(andar)?d\.? ?dev\w*|"
    r"summe|gesamt|mittelwert|somme|moyenne|suma|media|promedio|totale|totaal|"
    r"합계|평균|合计|合計|平均|итого|всего)\.?:?",
    re.IGNORECASE,
)
_RULE_SIGNS = "-=_*~+|: "
_RULE = re.compile(f"[{_RULE_SIGNS}]*")
_COMMENT_MARKS = ("#", "```")
_NUMBER = re.compile(r"[-+<]?[\d., ]*\d([eE][-+]?\d+)?")
_FORMAT = re.compile(
    r"\d+(\.\d+)?[sndfgia]"  # As in the USGS's RDB files.
    r"|\(?[acinfegdl]\(?\d*([.,]\d+)?\)?"  # As in Fortran and dBASE.
    r"|%[-+\d.]*[a-z]+"  # As in C.
    r"|[#0]+([.,][#0]+)*",  # As in a spreadsheet.
    re.IGNORECASE,
)
_UNIT_OF_COORDINATES = re.compile(r"[(\[]?(k?m|met(re|er)s?|ft|feet|°.?|deg\w*)[)\]]?", re.I)
_COORDINATE = re.compile(r"[-+NSEW ]*\d")

Row = tuple[int, list[str]]
"""The number of a row's line in the file, and its cells, which may have blanks at their ends."""


class RawTable(NamedTuple):
    """What the parser of a format gives: the header, and all the rows below it."""

    header: list[str]
    rows: Iterable[Row]
    spelling: Spelling
    line_field: str = ""
    """The column that names each reading's survey line, in a format that has lines."""
    has_comments: bool = False
    """Whether the format takes a row that starts with # for a comment."""


def sample_rows(
    table: RawTable,
    wanted: Wanted,
    warn: Callable[[str], None],
    progress: Progress,
    unit_rows: list[list[str]],
) -> Iterator[list[Row]]:
    """Yield the samples' rows, a block at a time, and add those of units to `unit_rows`.

    Left out are units above the first sample, summaries and notes below the last, and anywhere
    totals, blank rows, comments, rules and repeated headers.
    """
    sieve = _Sieve(table, wanted, warn)
    rows = sieve.without_units(iter(table.rows), progress)
    unit_rows += sieve.unit_rows

    footers: list[Row] = []
    for block in _blocks(rows):
        progress(0)
        block = sieve.without_fillers_and_totals(block)
        end = sieve.end_of_samples(block)
        if end:
            # What looked like the foot of the table has samples below it, and so holds samples.
            yield from _blocks(iter(footers))
            yield block[:end]
            footers = []
        footers += block[end:]

    for line, cells in footers:
        opening = _opening(_stripped(cells))
        warn(f"line {line} starts with '{opening:.40}', and is skipped as a summary or a note.")


def is_comment(cells: list[str]) -> bool:
    """Return whether a row is a comment. A name such as #12 has other cells beside it."""
    return cells[0] == "#" or (cells[0].startswith(_COMMENT_MARKS) and not any(cells[1:]))


def holds_formats(cells: Sequence[str]) -> bool:
    """Return whether a row gives each column's width and type, as in 5s 16n, or A8 F10.2."""
    filled = list(filter(None, cells))
    if len(filled) <= 1 or not all(map(_FORMAT.fullmatch, filled)):
        return False
    # N45.2 beside E9.1 is a position, and so are 0 and 0 beside a name such as A1.
    is_position = {"N", "E"} <= {cell[0] for cell in filled}
    has_numbers = any(map(_NUMBER.fullmatch, filled)) and "#" not in "".join(filled)
    return not (is_position or has_numbers)


class _Sieve:
    """The rules that tell one table's samples from its other rows."""

    def __init__(self, table: RawTable, wanted: Wanted, warn: Callable[[str], None]) -> None:
        self._header = table.header
        self._has_comments = table.has_comments
        self._warn = warn
        self.unit_rows: list[list[str]] = []
        self._coordinate_columns = []
        if pairs := find_axes(table.header, wanted.axes) or find_axes(table.header):
            names = (pairs[0].east, pairs[0].north)
            self._coordinate_columns = [table.header.index(name) for name in names]

        # A filler's first cell is blank, a rule, the header's or a comment. Here each cell stands
        # between two null characters.
        first_name = re.escape(table.header[0].casefold())
        comment = "|".join(_COMMENT_MARKS)
        self._filler_opening = re.compile(
            rf"\0(?:[{_RULE_SIGNS}\s]*\0|\s*(?:{first_name}\s*\0|{comment}))"
        )

    def without_units(self, rows: Iterator[Row], progress: Progress) -> Iterator[Row]:
        """Return the rows but for those of units, which stand above the first sample."""
        kept = []
        for line, raw_cells in rows:
            progress(0)
            cells = _stripped(raw_cells)
            # A row of units may be marked as a comment.
            is_marked = cells[:1] == ["#"] and len(cells) == len(self._header)
            if is_marked and _names_length(cells):
                self.unit_rows.append(cells)
            if self._is_filler(cells) or holds_formats(cells):
                continue
            if self._holds_units(cells):
                # With a cell too few, it is not known which column each unit belongs to.
                if len(cells) >= len(self._header):
                    self.unit_rows.append(cells)
                self._warn(f"line {line} holds no numbers, and is skipped as a row of units.")
                continue
            kept.append((line, cells))
            if not (_is_total(cells) or self._may_be_footer(cells)):
                break
        return itertools.chain(kept, rows)

    def without_fillers_and_totals(self, block: list[Row]) -> list[Row]:
        """Return the rows but for those that are no samples wherever they stand."""
        if not self._may_hold_fillers_or_totals(block):
            return block

        kept = []
        for line, raw_cells in block:
            cells = _stripped(raw_cells)
            if self._is_filler(cells):
                continue
            if _is_total(cells):
                opening = _opening(cells)
                self._warn(f"line {line} starts with '{opening}', and is skipped as a summary.")
            else:
                kept.append((line, cells))
        return kept

    def end_of_samples(self, block: list[Row]) -> int:
        """Return the number of rows up to the last that can be no summary and no note."""
        for end in range(len(block), 0, -1):
            _, cells = block[end - 1]
            if not self._may_be_footer(_stripped(cells)):
                return end
        return 0

    def _may_hold_fillers_or_totals(self, block: list[Row]) -> bool:
        """Return False if the first column rules those out, which one search of it can tell."""
        first_cells = [cells[0] if cells else "" for _, cells in block]
        column = "\0".join(["", *first_cells, ""]).casefold()
        return bool(self._filler_opening.search(column) or _TOTAL_ENDING.search(column))

    def _is_filler(self, cells: list[str]) -> bool:
        """Return whether a row is blank, a comment, a rule or the header again."""
        opening = _opening(cells)
        if not opening or cells == self._header:
            return True
        if self._has_comments and is_comment(cells):
            return True
        return len(opening) >= SHORTEST_RULE and bool(_RULE.fullmatch("".join(cells)))

    def _holds_units(self, cells: list[str]) -> bool:
        """Return whether a row may give the units. Those such as m3/s hold digits too."""
        coordinates = [cells[column] for column in self._coordinate_columns if column < len(cells)]
        if any(map(_NUMBER.fullmatch, cells)):
            # The unit of a ratio may be 1.
            return bool(coordinates) and all(map(_UNIT_OF_COORDINATES.fullmatch, coordinates))
        if self._coordinate_columns:
            return not any(map(_COORDINATE.match, coordinates))
        if _names_length(cells):
            return True
        return bool(_RULE.fullmatch(cells[0])) or cells[0].lower() in ("unit", "units")

    def _may_be_footer(self, cells: list[str]) -> bool:
        """Return whether a row would be a summary or a note, if no sample followed it."""
        opening = _opening(cells)
        # A name with a number, such as S12, is a sample's, unless it stands alone at the margin.
        if opening[-1].isdigit() and any(cells[1:2]):
            return False
        if _SUMMARY.fullmatch(opening):
            return True
        stands_alone = sum(map(bool, cells)) == 1
        return bool(self._coordinate_columns) and stands_alone and not opening[0].isdigit()


def _names_length(cells: list[str]) -> bool:
    """Return whether a cell after the first opens with a unit of length."""
    return any(length_named(word) for cell in cells[1:] for word in cell.split()[:1])


def _is_total(cells: list[str]) -> bool:
    """Return whether a row opens with a whole word for a total. "Totalan" is a site."""
    return bool(_TOTAL.fullmatch(_opening(cells)))


def _stripped(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _opening(cells: Sequence[str]) -> str:
    """Return the first cell that holds anything."""
    return next(filter(None, cells), "")


def _blocks(rows: Iterator[Row]) -> Iterator[list[Row]]:
    while True:
        block: list[Row] = []
        try:
            block.extend(itertools.islice(rows, ROWS_AT_A_TIME))
        except InputError:
            # A fault in one of the rows above is to be named first.
            yield block
            raise
        if not block:
            return
        yield block
