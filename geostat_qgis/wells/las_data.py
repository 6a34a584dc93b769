"""The data section of a LAS file: one record for each depth, on one line or wrapped over several."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .las_header import Header, to_number

# No instrument reads these, so they stand for no data whatever the header says.
CUSTOMARY_NULLS = (-999.25, -9999.25)
VALUES_AT_A_TIME = 100_000
_NO_VALUE = re.compile(r"[-+]?(nan|inf|1\.#[A-Z]+\d*)|\(?null\)?|#?n/?a|-*|\*+", re.IGNORECASE)
# A quoted text, or a value up to the next blank or to a minus sign that follows a digit in a full column.
_CROWDED = re.compile(r'"[^"]*"|-?\d*\.\d+(?=-\d*\.\d)|\S+')

Record = tuple[int, list[str]]


def read_columns(
    lines: Sequence[str], header: Header, warn: Callable[[str], None], progress: Progress
) -> list[np.ndarray]:
    """One array for each curve: of numbers with NaN for no data, or of texts with None."""
    records, count = _records(lines, header), len(header.curves)
    chunks, texts = [], [dict[int, tuple[int, str]]() for _ in range(count)]
    marks, rows = dict[str, Record](), 0
    while chunk := list(itertools.islice(records, VALUES_AT_A_TIME // count + 1)):
        progress(chunk[-1][0] / len(lines))
        try:
            chunks.append(np.array([cells for _, cells in chunk], float))
        except ValueError:
            chunks.append(np.array([_cells(each, rows + number, texts, marks) for number, each in enumerate(chunk)]))
        rows += len(chunk)
    if not chunks:
        raise InputError(f"It has no data after line {header.length}. Export the log again, or leave the file out.")
    if len(marks) > 1:
        line, [cell] = marks[","]
        raise InputError(f"Line {line} holds '{cell}', where other numbers have a decimal point. Remove the comma.")
    table = np.vstack(chunks)
    table[np.isinf(table)] = np.nan
    _blank_nulls(table, header.number("NULL"), warn)
    return [_column(curve.mnemonic, numbers, aside) for curve, numbers, aside in zip(header.curves, table.T, texts)]


def as_texts(values: np.ndarray) -> np.ndarray:
    """Numbers as texts, with None for NaN. Texts stay as they are."""
    if values.dtype.kind != "f":
        return values
    return np.array([None if math.isnan(number) else f"{number:.15g}" for number in values.tolist()], object)


def _data_lines(lines: Sequence[str], header: Header) -> Iterator[tuple[int, str]]:
    title = header.curves[0].mnemonic.upper()[:3]
    for number in range(header.length, len(lines)):
        line = lines[number].strip(" \x1a")
        if line.lstrip().startswith("~"):
            if line.lstrip()[1:2].upper() in "VWCA":
                raise InputError(f"Line {number + 1} starts a second log. Save each as a file of its own.")
            return
        # Some programs repeat the curves' names above the data.
        is_title = number < header.length + 3 and title.isalpha() and line.upper().lstrip().startswith(title)
        if line.strip("\t,; ") and not line.lstrip().startswith("#") and not is_title:
            yield number + 1, line


def _records(lines: Sequence[str], header: Header) -> Iterator[Record]:
    """The cells of each depth, with the number of the line that they start on."""
    count, data = len(header.curves), _data_lines(lines, header)
    first = next(data, None)
    if first is None:
        return
    data, delimiter = itertools.chain([first], data), _delimiter(first[1], count, header.word("DLM"))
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
    """None for blanks."""
    for delimiter in ("\t", ";", ","):
        # A comma between digits is a decimal mark if blanks already give every curve its value.
        is_decimal = delimiter == "," and len(line.split()) == count and not re.search(r",\s", line)
        if count > 1 and len(_split(line, delimiter, count)) == count and not is_decimal:
            return delimiter
    return "," if declared == "COMMA" else None


def _split(line: str, delimiter: str | None, count: int) -> list[str]:
    if delimiter:
        cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
        return cells[:count] if not any(cells[count:]) else cells
    cells = line.split()
    if len(cells) == count and '"' not in line:
        return cells
    return [cell.strip('"') for cell in _CROWDED.findall(line.partition(" # ")[0])]


def _cells(record: Record, row: int, texts: list[dict[int, tuple[int, str]]], marks: dict[str, Record]) -> list[float]:
    """The slow way. Texts are put aside by curve and row, and the first number with each decimal mark."""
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
    for code in CUSTOMARY_NULLS:
        found = table[:, 1:] == code
        if found.any():
            warn(f"{found.sum():,} value(s) of {code:g} are taken as no data, though the header names no such NULL.")
            table[:, 1:][found] = np.nan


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
