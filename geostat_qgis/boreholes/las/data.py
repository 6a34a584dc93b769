"""The data section of a LAS file: one record for each depth, on one line or wrapped over several."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np

from ...errors import InputError
from ...running.progress import Progress
from ...text import to_number
from ...values.screening import find_codes
from .header import CUSTOMARY_NULLS, Entry, Header

VALUES_AT_A_TIME = 100_000
DEPTH_KEYS = ("DEPT", "DEPTH", "MD", "DEPTHMD", "TDEP")
TIME_KEYS = ("TIME", "ETIM", "TWT")
_NO_VALUE = re.compile(r"[-+]?(nan|inf|1\.#[A-Z]+\d*)|\(?null\)?|#?n/?a|-*|\*+", re.IGNORECASE)
# A quoted text, or a value up to the next blank or to a minus sign that follows a digit in a full column.
_CROWDED = re.compile(r""""[^"]*"|'[^']*'(?!\S)|-?\d*\.\d+(?=-\d*\.\d)|\S+""")

Record = tuple[int, list[str]]


def read_columns(
    lines: Sequence[str], header: Header, warn: Callable[[str], None], progress: Progress
) -> list[tuple[Entry, np.ndarray]]:
    """Return each curve, the depth first, with its numbers and NaN for no data, or its texts and None."""
    records = _records(lines, header)
    count = len(header.curves)
    chunks = []
    texts = [dict[int, tuple[int, str]]() for _ in range(count)]
    marks = dict[str, Record]()
    rows = 0
    while chunk := list(itertools.islice(records, VALUES_AT_A_TIME // count + 1)):
        progress(chunk[-1][0] / len(lines))
        try:
            chunks.append(np.array([cells for _, cells in chunk], float))
        except ValueError:
            chunks.append(
                np.array(
                    [_cells(each, rows + number, texts, marks) for number, each in enumerate(chunk)]
                )
            )
        rows += len(chunk)
    if not chunks:
        raise InputError(
            f"It has no data after line {header.length}. Export the log again, or leave the file out."
        )
    if len(marks) > 1:
        line, [cell] = marks[","]
        raise InputError(
            f"Line {line} holds '{cell}', where other numbers have a decimal point. Remove the comma."
        )
    table = np.vstack(chunks)
    table[np.isinf(table)] = np.nan
    listed_at, found_at = _find_depth(table, header, warn)
    curves = [
        header.curves[listed_at],
        *(each for n, each in enumerate(header.curves) if n != listed_at),
    ]
    order = [found_at, *(number for number in range(count) if number != found_at)]
    table = table[:, order] if found_at else table
    _blank_nulls(table, header.number("NULL"), warn)
    return [
        (curve, _column(curve.mnemonic, numbers, texts[n]))
        for curve, numbers, n in zip(curves, table.T, order)
    ]


def as_texts(values: np.ndarray) -> np.ndarray:
    """Numbers as texts, with None for NaN. Texts stay as they are."""
    if values.dtype.kind != "f":
        return values
    return np.array(
        [None if math.isnan(number) else f"{number:.15g}" for number in values.tolist()], object
    )


def _find_depth(table: np.ndarray, header: Header, warn: Callable[[str], None]) -> tuple[int, int]:
    """Return the depth's place among the curves, and its column in the data.

    The standard puts it first in both. Some programs list it later, and of those some still write it first.
    """
    keys = [each.key for each in header.curves]
    listed_at = next((number for number, key in enumerate(keys) if key in DEPTH_KEYS), 0)
    if not listed_at or keys[0] in TIME_KEYS or keys[0].startswith(("DEP", "TVD")):
        return 0, 0
    name = header.curves[listed_at].mnemonic
    start = header.number("STRT")
    null = header.number("NULL")
    steady = []
    for column in (listed_at, 0):
        numbers = table[:, column][~np.isnan(table[:, column]) & (table[:, column] != null)]
        steps = np.diff(numbers)
        if len(numbers) and max(
            np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        ) >= 0.9 * len(steps):
            steady.append((0 if start is None else abs(numbers[0] - start), column))
    if not steady:
        raise InputError(
            f"Its depth '{name}' is not the first curve, and neither its column nor the first rises steadily. "
            "List the curves in the order of their columns."
        )
    found_at = min(steady, key=lambda each: each[0])[1]
    if not found_at:
        warn(
            f"'{name}' is listed as curve {listed_at + 1}, but its values are in the first column, and are read there."
        )
    return listed_at, found_at


def _data_lines(lines: Sequence[str], header: Header) -> Iterator[tuple[int, str]]:
    title = header.curves[0].mnemonic.upper()[:3]
    for number in range(header.length, len(lines)):
        line = lines[number].strip(" \x1a")
        if line.lstrip().startswith("~"):
            if header.version < 3 and line.lstrip()[1:2].upper() in "VWCA":
                raise InputError(
                    f"Line {number + 1} starts a second log. Save each as a file of its own."
                )
            return
        # Some programs repeat the curves' names above the data.
        is_title = (
            number < header.length + 3
            and title.isalpha()
            and line.upper().lstrip().startswith(title)
        )
        if line.strip("\t,; ") and not line.lstrip().startswith("#") and not is_title:
            yield number + 1, line


def _records(lines: Sequence[str], header: Header) -> Iterator[Record]:
    """The cells of each depth, with the number of the line that they start on."""
    count = len(header.curves)
    data = _data_lines(lines, header)
    first = next(data, None)
    if first is None:
        return
    data = itertools.chain([first], data)
    delimiter = _delimiter(first[1], count, header.word("DLM"))
    depth_stands_alone = count > 1 and len(_split(first[1], delimiter, count)) == 1
    wrapped = header.word("WRAP").startswith("Y") or (depth_stands_alone and count > 2)
    for start, line in data:
        cells = _split(line, delimiter, count)
        if wrapped and depth_stands_alone and len(cells) > 1:
            raise InputError(
                f"Line {start} should hold a depth alone, as each wrapped record starts, but is '{line:.60}'. "
                f"Give the record above it exactly {count} values."
            )
        while wrapped and len(cells) < count and (more := next(data, None)):
            cells += _split(more[1], delimiter, count)
        if len(cells) != count:
            raise InputError(
                f"Line {start} {'starts a record of' if wrapped else 'has'} {len(cells)} value(s), but there are "
                f"{count} curves: '{line:.60}'. Mend it, or export the log again if the file is cut off."
            )
        yield start, cells


def _delimiter(line: str, count: int, declared: str) -> str | None:
    """Return the character between the values of a data line, or None for blanks."""
    for delimiter in ("\t", ";", ","):
        # A comma between digits is a decimal mark if blanks already give every curve its value.
        is_decimal = delimiter == "," and len(line.split()) == count and not re.search(r",\s", line)
        if count > 1 and len(_split(line, delimiter, count)) == count and not is_decimal:
            return delimiter
    return {"COMMA": ",", "TAB": "\t" if "\t" in line else None}.get(declared)


def _split(line: str, delimiter: str | None, count: int) -> list[str]:
    if delimiter:
        cells = line.split(delimiter)
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [_unquoted(cell.strip()) for cell in cells]
        return cells[:count] if not any(cells[count:]) else cells
    cells = line.split()
    if len(cells) == count and '"' not in line and "'" not in line:
        return cells
    return [_unquoted(cell) for cell in _CROWDED.findall(line.partition(" # ")[0])]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell.strip('"')


def _cells(
    record: Record, row: int, texts: list[dict[int, tuple[int, str]]], marks: dict[str, Record]
) -> list[float]:
    """Parse a record cell by cell. Its texts go to `texts`, and the first number with each decimal mark to `marks`."""
    line, cells = record
    numbers = []
    for cell, aside in zip(cells, texts):
        number = to_number(cell)
        if number is None and not _NO_VALUE.fullmatch(cell):
            aside[row] = line, cell
        elif number is not None:
            for mark in {".", ","}.intersection(cell).difference(marks):
                marks[mark] = line, [cell]
        numbers.append(math.nan if number is None else number)
    return numbers


def _blank_nulls(table: np.ndarray, null: float | None, warn: Callable[[str], None]) -> None:
    if null is not None:
        # The code may have passed through single precision. A depth of 0 is real even if 0 is the code.
        nulls = np.isclose(table, null, rtol=2e-7, atol=0)
        nulls[:, 0] &= null != 0
        table[nulls] = np.nan
    counts: Counter[float] = Counter()
    for curve in table.T[1:]:
        # Only -9999 and the like can fill a whole curve, in which no other value shows how far off they are.
        whole = [
            code for code in (-999, -9999, -99999) if ((curve == code) | np.isnan(curve)).all()
        ]
        for code in dict.fromkeys([*CUSTOMARY_NULLS, *whole, *find_codes(curve)]):
            counts[code] += int(np.count_nonzero(found := curve == code))
            curve[found] = np.nan
    for code, count in (+counts).items():
        warn(
            f"{count:,} value(s) of {code:.7g} are taken as no data, though the header names no such NULL."
        )


def _column(mnemonic: str, numbers: np.ndarray, texts: dict[int, tuple[int, str]]) -> np.ndarray:
    """A curve of mostly text is text. In any other, text is a fault."""
    if not texts:
        return numbers
    if len(texts) <= np.count_nonzero(~np.isnan(numbers)):
        line, text = texts[min(texts)]
        raise InputError(
            f"Line {line} holds '{text:.40}' for the curve '{mnemonic}', which is not a number. "
            "Replace it with one, or with the file's NULL value."
        )
    column = as_texts(numbers)
    column[list(texts)] = [text for _, text in texts.values()]
    return column
