"""Attribute values that name something, such as a well or a class."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import NULL
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import plain, tidy_name
from ....geostat_qgis.values.legend import Legend
from .numbers import MISSING, Spelling, to_numbers

_WHOLE = re.compile(r"([-+]?\d{1,15})(?:\.0*|,0{0,2})?", re.ASCII)
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?|[-+]?\d+[eE][-+]\d+", re.ASCII)
# As a number, a code would lose its leading zeros, or its digits beyond the fifteenth.
_CODE = re.compile(r"\s*(0\d+|[-+]?(\d ?){16,})\s*")


@dataclass(frozen=True)
class Labels:
    names: Sequence[str]
    """The distinct names, in alphabetical order."""
    numbers: np.ndarray
    """The number of each row's name, or -1 if it has none."""

    @classmethod
    def of(cls, cells: Sequence[Any] | np.ndarray, progress: Progress) -> Labels:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf" and len(cells):
            # Only the first of each run of equal numbers is spelt out.
            starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
            runs = cls.of(cells[starts].tolist(), progress)
            return cls(runs.names, np.repeat(runs.numbers, np.diff(starts, append=len(cells))))
        cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
        found = {"": -1}
        numbers = []
        previous = None
        number = -1
        for index, cell in enumerate(cells):
            if not index % 20_000:
                progress(index / len(cells))
            # Labels mostly come in runs.
            if type(cell) is not type(previous) or cell != previous:
                previous = cell
                number = found.setdefault(to_label(cell), len(found) - 1)
            numbers.append(number)
        names = list(found)[1:]
        order = sorted(
            range(len(names)), key=lambda number: (names[number].casefold(), names[number])
        )
        return cls(
            [names[number] for number in order],
            _renumbered(np.array(numbers, np.intp), np.argsort(order)),
        )

    def restricted_to(self, rows: np.ndarray) -> Labels:
        """Return the labels of the marked rows, without the names that only those had."""
        numbers = np.where(rows, self.numbers, -1)
        used = np.bincount(numbers[numbers >= 0], minlength=len(self.names)) > 0
        return Labels(
            [name for name, kept in zip(self.names, used) if kept],
            _renumbered(numbers, np.cumsum(used) - 1),
        )


@dataclass(frozen=True)
class Classes(Labels):
    """Labels as classes, in ascending order. Whole numbers are their own codes; texts are coded from 1."""

    codes: Sequence[int] = ()

    @classmethod
    def from_labels(cls, labels: Labels, remedy: str) -> Classes:
        """The remedy is for a continuous field."""
        wholes = [match for match in map(_WHOLE.fullmatch, labels.names) if match]
        if len(wholes) == len(labels.names):
            codes, numbers = np.unique([int(match[1]) for match in wholes], return_inverse=True)
            return cls(
                [str(code) for code in codes],
                _renumbered(labels.numbers, numbers),
                [int(code) for code in codes],
            )
        decimals = [
            name for name in labels.names if _DECIMAL.fullmatch(name) and not _WHOLE.fullmatch(name)
        ]
        if len(decimals) + len(wholes) > 0.9 * len(labels.names) and decimals:
            raise InputError(
                f"It holds continuous values such as {decimals[0]}, not classes. {remedy}"
            )
        return cls(labels.names, labels.numbers, range(1, len(labels.names) + 1))

    @property
    def legend(self) -> Legend:
        return Legend(self.codes, self.names)

    @property
    def look_alikes(self) -> list[str]:
        """Names that differ from another only in letter case or punctuation."""
        folded = [plain(name) for name in self.names] if self.legend.is_named else self.names
        return [name for name, key in zip(self.names, folded) if folded.count(key) > 1]


def to_label(cell: Any) -> str:
    """Return a cell as text without blanks at the ends, which is empty for a missing value."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    if isinstance(cell, (QDate, QDateTime, QTime)):
        cell = cell.toString(Qt.DateFormat.ISODate)
    if not isinstance(cell, str):
        cell = (
            ""
            if cell is None or cell == NULL
            else cell.toString()
            if hasattr(cell, "toString")
            else str(cell)
        )
    text = tidy_name(cell)
    return "" if text.lower() in MISSING else text


def _renumbered(numbers: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.append(new, -1).astype(np.intp)[numbers]


def to_numbers_or_texts(
    cells: Sequence[Any] | np.ndarray, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str]:
    """Read a column as `to_numbers` does, but keep it as texts if it has any other text, or codes such as 007."""
    found = to_numbers_if_all(cells, ids, spelling, progress)
    return found or (np.array([to_label(cell) or None for cell in cells], object), "")


def to_numbers_if_all(
    cells: Sequence[Any] | np.ndarray, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str] | None:
    """Return what `to_numbers` does, or None for a column that holds any other text or a code."""
    with contextlib.suppress(InputError):
        found = to_numbers(cells, ids, spelling, progress)
        if not any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in cells):
            return found
    return None
