"""The data section of a LAS file, split into cells.

It has one record for each depth, on one line or wrapped over several.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from ...errors import InputError
from .header import Header
from .sections import CURVES, DATA, VERSION, WELL

# Some programs repeat the curves' names in one of the first lines of the data. Such a line is
# known by the first letters of the first name.
LINES_WITH_NAMES = 3
COMPARED_LETTERS = 3
# A title with one of these letters, or with none, starts another log.
_LOG_SECTIONS = VERSION + WELL + CURVES + DATA
# A quoted text, or a value up to the next blank or to a minus sign that follows a digit in a full
# column.
_CROWDED = re.compile(r""""[^"]*"|'[^']*'(?!\S)|-?\d*\.\d+(?=-\d*\.\d)|\S+""")

Record = tuple[int, list[str]]
"""The number of the line on which a record starts, and a cell for each curve."""


def read_records(lines: Sequence[str], header: Header) -> Iterator[Record]:
    """Yield the records of the log below this header. One of the wrong length is refused."""
    count = len(header.curves)
    numbered_lines = _data_lines(lines, header)
    first = next(numbered_lines, None)
    if first is None:
        return
    numbered_lines = itertools.chain([first], numbered_lines)

    _, first_line = first
    delimiter = _delimiter(first_line, count, header.word("DLM"))
    depth_stands_alone = count > 1 and len(_split(first_line, delimiter, count)) == 1
    is_wrapped = header.word("WRAP").startswith("Y") or (depth_stands_alone and count > 2)

    for start, line in numbered_lines:
        cells = _split(line, delimiter, count)
        if is_wrapped and depth_stands_alone and len(cells) > 1:
            raise InputError(
                f"Line {start} should hold a depth alone, as each wrapped record starts, but is "
                f"'{line:.60}'. Give the record above it exactly {count} values."
            )
        while is_wrapped and len(cells) < count and (following := next(numbered_lines, None)):
            _, continuation = following
            cells += _split(continuation, delimiter, count)
        if len(cells) != count:
            verb = "starts a record of" if is_wrapped else "has"
            raise InputError(
                f"Line {start} {verb} {len(cells)} value(s), but there are {count} curves: "
                f"'{line:.60}'. Mend it, or export the log again if the file is cut off."
            )
        yield start, cells


def _data_lines(lines: Sequence[str], header: Header) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold values, each after its number, up to the next section."""
    first_name = header.curves[0].mnemonic.upper()[:COMPARED_LETTERS]
    for index in range(header.length, len(lines)):
        line = lines[index].strip(" \x1a")
        opening = line.lstrip()
        if opening.startswith("~"):
            if not header.has_named_sections and opening[1:2].upper() in _LOG_SECTIONS:
                raise InputError(
                    f"Line {index + 1} starts a second log. Save each as a file of its own."
                )
            return
        if opening.startswith("#") or not line.strip("\t,; "):
            continue
        may_hold_names = index < header.length + LINES_WITH_NAMES and first_name.isalpha()
        if not (may_hold_names and opening.upper().startswith(first_name)):
            yield index + 1, line


def _delimiter(line: str, count: int, declared: str) -> str | None:
    """Return the character between the `count` values of a data line, or None for blanks."""
    # A comma between digits is a decimal mark if blanks already give every curve its value.
    has_decimal_commas = len(line.split()) == count and not re.search(r",\s", line)
    candidates = "\t;" if has_decimal_commas else "\t;,"
    for delimiter in candidates:
        if count > 1 and len(_split(line, delimiter, count)) == count:
            return delimiter

    if declared == "COMMA":
        return ","
    if declared == "TAB" and "\t" in line:
        return "\t"
    return None


def _split(line: str, delimiter: str | None, count: int) -> list[str]:
    """Return a line's cells, of which a whole record has `count`."""
    if delimiter is None:
        cells = line.split()
        if len(cells) == count and '"' not in line and "'" not in line:
            return cells
        uncommented = line.partition(" # ")[0]
        return [_unquoted(cell) for cell in _CROWDED.findall(uncommented)]

    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [_unquoted(cell.strip()) for cell in cells]
    # Delimiters after the last value make no cells.
    return cells if any(cells[count:]) else cells[:count]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == "'":
        return cell[1:-1]
    return cell.strip('"')
