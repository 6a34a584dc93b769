"""Attribute values that name something, such as a well or a class."""

from __future__ import annotations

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
from .numbers import CELLS_BETWEEN_REPORTS, MISSING, Cells, Spelling, to_numbers

# A field with fractions is continuous if more than this share of its labels are numbers. The rest
# may be remarks, such as "<0.5".
CONTINUOUS_SHARE = 0.9

_WHOLE = re.compile(r"([-+]?\d{1,15})(?:\.0*|,0{0,2})?", re.ASCII)
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?|[-+]?\d+[eE][-+]\d+", re.ASCII)
# As a number, a code would lose its leading zeros, or its digits beyond the fifteenth.
_CODE = re.compile(r"\s*(0\d+|[-+]?(\d ?){16,})\s*")


@dataclass(frozen=True)
class Labels:
    """A column of names, in which each row holds the number of its name."""

    names: Sequence[str]
    """The distinct names, in alphabetical order."""
    numbers: np.ndarray
    """The number of each row's name, or -1 if it has none."""

    @classmethod
    def of(cls, cells: Cells, progress: Progress) -> Labels:
        """Return the labels of a column of any type, spelt as `to_label` does."""
        if isinstance(cells, np.ndarray):
            if cells.dtype.kind in "iuf" and len(cells):
                return cls._of_numbers(cells, progress)
            cells = cells.tolist()

        names, numbers = _numbered_as_they_come(cells, progress)
        order = sorted(
            range(len(names)), key=lambda number: (names[number].casefold(), names[number])
        )
        sorted_names = [names[number] for number in order]
        return cls(sorted_names, _renumbered(numbers, np.argsort(order)))

    @classmethod
    def _of_numbers(cls, cells: np.ndarray, progress: Progress) -> Labels:
        """Return the labels of an array, of which only the first of each run is spelt out."""
        starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
        lengths = np.diff(starts, append=len(cells))
        runs = cls.of(cells[starts].tolist(), progress)
        return cls(runs.names, np.repeat(runs.numbers, lengths))

    def restricted_to(self, rows: np.ndarray) -> Labels:
        """Return the labels of the marked rows, without the names that only the others had."""
        numbers = np.where(rows, self.numbers, -1)
        is_used = np.bincount(numbers[numbers >= 0], minlength=len(self.names)) > 0
        names = [name for name, is_kept in zip(self.names, is_used) if is_kept]
        return Labels(names, _renumbered(numbers, np.cumsum(is_used) - 1))


@dataclass(frozen=True)
class Classes(Labels):
    """Labels as classes, ascending. Whole numbers are their own codes; texts are coded from 1."""

    codes: Sequence[int] = ()

    @classmethod
    def from_labels(cls, labels: Labels, remedy: str) -> Classes:
        """Return the labels as classes. A continuous field is refused, with the `remedy`."""
        wholes = [int(match[1]) for match in map(_WHOLE.fullmatch, labels.names) if match]
        if len(wholes) == len(labels.names):
            # Labels such as 7 and 7.0 become one class.
            distinct, new_numbers = np.unique(wholes, return_inverse=True)
            codes = [int(code) for code in distinct]
            names = [str(code) for code in codes]
            return cls(names, _renumbered(labels.numbers, new_numbers), codes)

        fractions = [
            name for name in labels.names if _DECIMAL.fullmatch(name) and not _WHOLE.fullmatch(name)
        ]
        if fractions and len(fractions) + len(wholes) > CONTINUOUS_SHARE * len(labels.names):
            raise InputError(
                f"It holds continuous values such as {fractions[0]}, not classes. {remedy}"
            )
        return cls(labels.names, labels.numbers, range(1, len(labels.names) + 1))

    @property
    def legend(self) -> Legend:
        """Return the codes with their names, without the rows."""
        return Legend(self.codes, self.names)

    @property
    def look_alikes(self) -> list[str]:
        """Return the names that differ from another only in letter case or punctuation."""
        keys = [plain(name) for name in self.names] if self.legend.is_named else self.names
        return [name for name, key in zip(self.names, keys) if keys.count(key) > 1]


def to_label(cell: Any) -> str:
    """Return a cell as text without blanks at the ends, which is empty for a missing value."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    text = tidy_name(cell if isinstance(cell, str) else _spelt(cell))
    return "" if text.lower() in MISSING else text


def to_numbers_or_texts(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str]:
    """Return what `to_numbers_if_all` does, or else the column as texts with None where missing."""
    numbers_and_warning = to_numbers_if_all(cells, ids, spelling, progress)
    if numbers_and_warning is not None:
        return numbers_and_warning
    texts = [to_label(cell) or None for cell in cells]
    return np.array(texts, object), ""


def to_numbers_if_all(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str] | None:
    """Return what `to_numbers` does, or None if there is any other text, or a code such as 007."""
    try:
        numbers, warning = to_numbers(cells, ids, spelling, progress)
    except InputError:
        return None
    if any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in cells):
        return None
    return numbers, warning


def _spelt(cell: Any) -> str:
    """Return the text of a cell that is neither a text nor a float."""
    if isinstance(cell, (QDate, QDateTime, QTime)):
        return str(cell.toString(Qt.DateFormat.ISODate))
    if cell is None or cell == NULL:
        return ""
    return str(cell.toString() if hasattr(cell, "toString") else cell)


def _numbered_as_they_come(cells: Cells, progress: Progress) -> tuple[list[str], np.ndarray]:
    """Return the distinct labels in the order of their first rows, and each row's number or -1."""
    number_of = {"": -1}
    numbers = []
    previous = None
    number = -1
    for row, cell in enumerate(cells):
        if not row % CELLS_BETWEEN_REPORTS:
            progress(row / len(cells))
        # Labels mostly come in runs.
        if type(cell) is not type(previous) or cell != previous:
            previous = cell
            number = number_of.setdefault(to_label(cell), len(number_of) - 1)
        numbers.append(number)
    del number_of[""]
    return list(number_of), np.array(numbers, np.intp)


def _renumbered(numbers: np.ndarray, new_numbers: np.ndarray) -> np.ndarray:
    """Return the new number for each old one. The -1 of a row without a name stays."""
    return np.append(new_numbers, -1).astype(np.intp)[numbers]
