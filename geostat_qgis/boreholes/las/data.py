"""The data section of a LAS file, as a column of numbers or texts for each curve."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...errors import InputError
from ...running.progress import Progress
from ...text import to_number
from ...values.screening import find_codes
from .header import CUSTOMARY_NULLS, Entry, Header
from .records import Record, read_records
from .sections import DEPTH_KEYS, TIME_KEYS

VALUES_AT_A_TIME = 100_000
# A column can be the depth if this share of its steps go the same way.
STEADY_SHARE = 0.9
# The code for no data may have passed through single precision, which changes it by less than
# this share.
NULL_TOLERANCE = 2e-7
# Only these codes can fill a whole curve, in which no other value shows how far off they are.
FILLING_NULLS = (-999, -9999, -99999)
_NO_VALUE = re.compile(r"[-+]?(nan|inf|1\.#[A-Z]+\d*)|\(?null\)?|#?n/?a|-*|\*+", re.IGNORECASE)


class _Cell(NamedTuple):
    line: int
    text: str


class _Table:
    """The records that have been read so far, as numbers and as texts."""

    def __init__(self, curve_count: int) -> None:
        self.blocks: list[np.ndarray] = []
        """Arrays (records, curves), with NaN for a text."""
        self.texts: list[dict[int, _Cell]] = [{} for _ in range(curve_count)]
        """For each curve, its texts by row."""
        self.first_with_mark: dict[str, _Cell] = {}
        """For each decimal mark, the first number that has it among those read one by one."""
        self._row_count = 0

    def extend(self, records: Sequence[Record]) -> None:
        try:
            block = np.array([cells for _, cells in records], float)
        except ValueError:
            numbered = enumerate(records, self._row_count)
            block = np.array([self._read_one_by_one(record, row) for row, record in numbered])
        self.blocks.append(block)
        self._row_count += len(records)

    def _read_one_by_one(self, record: Record, row: int) -> list[float]:
        line, cells = record
        numbers = []
        for cell, curve_texts in zip(cells, self.texts):
            number = to_number(cell)
            if number is None:
                numbers.append(math.nan)
                if not _NO_VALUE.fullmatch(cell):
                    curve_texts[row] = _Cell(line, cell)
            else:
                numbers.append(number)
                for mark in {".", ","}.intersection(cell).difference(self.first_with_mark):
                    self.first_with_mark[mark] = _Cell(line, cell)
        return numbers


def read_columns(
    lines: Sequence[str], header: Header, warn: Callable[[str], None], progress: Progress
) -> list[tuple[Entry, np.ndarray]]:
    """Return each curve's entry and its column, the depth first.

    A column has numbers with NaN for no data, or texts with None.
    """
    table = _read_table(lines, header, progress)
    numbers = np.vstack(table.blocks)
    numbers[np.isinf(numbers)] = np.nan

    listed_at, depth_column = _find_depth(numbers, header, warn)
    count = len(header.curves)
    entries = [header.curves[place] for place in _starting_with(listed_at, count)]
    order = _starting_with(depth_column, count)
    if depth_column:
        numbers = numbers[:, order]
    texts = [table.texts[place] for place in order]

    _blank_declared_null(numbers, header.number("NULL"))
    _blank_undeclared_nulls(numbers[:, 1:], warn)
    return [
        (entry, _column(entry.mnemonic, curve_numbers, curve_texts))
        for entry, curve_numbers, curve_texts in zip(entries, numbers.T, texts)
    ]


def as_texts(values: np.ndarray) -> np.ndarray:
    """Return numbers as texts, with None for NaN. Texts stay as they are."""
    if values.dtype.kind != "f":
        return values
    texts = [None if math.isnan(number) else f"{number:.15g}" for number in values.tolist()]
    return np.array(texts, object)


def _read_table(lines: Sequence[str], header: Header, progress: Progress) -> _Table:
    records = read_records(lines, header)
    records_at_a_time = VALUES_AT_A_TIME // len(header.curves) + 1
    table = _Table(len(header.curves))
    while block := list(itertools.islice(records, records_at_a_time)):
        last_line, _ = block[-1]
        progress(last_line / len(lines))
        table.extend(block)

    if not table.blocks:
        raise InputError(
            f"It has no data after line {header.length}. "
            "Export the log again, or leave the file out."
        )
    if len(table.first_with_mark) > 1:
        cell = table.first_with_mark[","]
        raise InputError(
            f"Line {cell.line} holds '{cell.text}', where other numbers have a decimal point. "
            "Remove the comma."
        )
    return table


def _starting_with(first: int, count: int) -> list[int]:
    """Return the indices below `count` in their order, but with one of them moved to the front."""
    return [first, *(index for index in range(count) if index != first)]


def _find_depth(
    numbers: np.ndarray, header: Header, warn: Callable[[str], None]
) -> tuple[int, int]:
    """Return the depth's place among the curves, and its column in the data.

    The standard puts it first in both. Some programs list it later, and of those some still
    write it first.
    """
    keys = [curve.key for curve in header.curves]
    listed_at = next((place for place, key in enumerate(keys) if key in DEPTH_KEYS), 0)
    if not listed_at or keys[0] in TIME_KEYS or keys[0].startswith(("DEP", "TVD")):
        return 0, 0

    start = header.number("STRT")
    null = header.number("NULL")
    distances_from_start = {}
    for column in (listed_at, 0):
        depths = numbers[:, column]
        depths = depths[~np.isnan(depths) & (depths != null)]
        if len(depths) and _is_steady(depths):
            distances_from_start[column] = 0 if start is None else abs(depths[0] - start)

    name = header.curves[listed_at].mnemonic
    if not distances_from_start:
        raise InputError(
            f"Its depth '{name}' is not the first curve, and neither its column nor the first "
            "rises steadily. List the curves in the order of their columns."
        )
    depth_column = min(distances_from_start, key=distances_from_start.__getitem__)
    if depth_column == 0:
        warn(
            f"'{name}' is listed as curve {listed_at + 1}, but its values are in the first column, "
            "and are read there."
        )
    return listed_at, depth_column


def _is_steady(depths: np.ndarray) -> bool:
    steps = np.diff(depths)
    rising = np.count_nonzero(steps > 0)
    falling = np.count_nonzero(steps < 0)
    return bool(max(rising, falling) >= STEADY_SHARE * len(steps))


def _blank_declared_null(numbers: np.ndarray, null: float | None) -> None:
    if null is None:
        return
    is_null = np.isclose(numbers, null, rtol=NULL_TOLERANCE, atol=0)
    # A depth of 0 is real even if 0 is the code.
    if null == 0:
        is_null[:, 0] = False
    numbers[is_null] = np.nan


def _blank_undeclared_nulls(readings: np.ndarray, warn: Callable[[str], None]) -> None:
    """Empty in place the other usual codes for no data in readings (records, curves)."""
    counts: Counter[float] = Counter()
    for curve in readings.T:
        filling = [code for code in FILLING_NULLS if ((curve == code) | np.isnan(curve)).all()]
        for code in dict.fromkeys([*CUSTOMARY_NULLS, *filling, *find_codes(curve)]):
            is_code = curve == code
            counts[code] += int(np.count_nonzero(is_code))
            curve[is_code] = np.nan

    for code, count in counts.items():
        if count:
            warn(
                f"{count:,} value(s) of {code:.7g} are taken as no data, though the header names "
                "no such NULL."
            )


def _column(mnemonic: str, numbers: np.ndarray, texts: dict[int, _Cell]) -> np.ndarray:
    """Return a curve of mostly text as texts. In any other, text is a fault."""
    if not texts:
        return numbers
    if len(texts) <= np.count_nonzero(~np.isnan(numbers)):
        first = texts[min(texts)]
        raise InputError(
            f"Line {first.line} holds '{first.text:.40}' for the curve '{mnemonic}', which is not "
            "a number. Replace it with one, or with the file's NULL value."
        )
    column = as_texts(numbers)
    column[list(texts)] = [cell.text for cell in texts.values()]
    return column
