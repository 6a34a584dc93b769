"""Numbers from attribute values, as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import NULL

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
BELOW = ("<", "≤", "＜")
CELLS_AT_A_TIME = 2**18
SPACERS = " '’\u00a0\u202f"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}{SPACERS}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WITHOUT_SPACERS = str.maketrans("", "", SPACERS)


class Spelling(NamedTuple):
    """What a text file says about its decimal mark and its letters, beyond the column in hand."""

    shown: str = ""
    """The only mark that its other numbers use."""
    customary: str = ""
    """The mark that goes with its delimiter."""
    code_page: str = ""
    """The one that was guessed, if any."""
    is_typed: bool = False
    """Whether its numbers were numbers, and so are all spelt with a decimal point, as in a workbook."""

    def shown_by(self, cells: Iterable[str]) -> Spelling:
        marks = {fitting[0] for fitting in map(_fitting_marks, cells) if len(fitting) == 1} - {""}
        return self._replace(shown=marks.pop()) if len(marks) == 1 else self


def to_numbers(
    cells: Sequence[Any] | np.ndarray,
    ids: Sequence[int] | np.ndarray,
    spelling: Spelling,
    progress: Progress,
    *,
    halves_limits: bool | None = None,
) -> tuple[np.ndarray, str]:
    """A column as floats, NaN where missing, and a warning if one is due. Errors name the feature by its id.

    `halves_limits` says whether a text such as "<0.5" stands for half its number, where the user can choose that.
    """
    numbers = _plain_numbers(cells, spelling, progress)
    if numbers is not None:
        return numbers, ""
    numbers = np.full(len(cells), np.nan)
    marks: set[str] = set()
    undecided: dict[int, str] = {}
    limits: list[int] = []
    for index, cell in enumerate(cells):
        if not index % 20_000:
            progress(index / len(cells))
        if isinstance(cell, (float, int)):
            numbers[index] = cell
        elif isinstance(cell, str):
            text = cell.strip().replace("\u2212", "-")
            if halves_limits and text.startswith(BELOW) and _fitting_marks(text[1:].lstrip("= ")):
                text = text[1:].lstrip("= ")
                limits.append(index)
            fitting = _fitting_marks(text)
            if spelling.is_typed and "." in fitting and "," not in text:
                numbers[index] = _read(text, ".")
            elif len(fitting) > 1:
                undecided[index] = text
            elif fitting:
                numbers[index] = _read(text, fitting[0])
                marks.add(fitting[0])
            elif text.lower() not in MISSING:
                raise _not_a_number(cell, ids[index], halves_limits)
        elif cell is not None and cell != NULL:
            raise _not_a_number(
                cell.toString() if hasattr(cell, "toString") else cell, ids[index], None
            )
    mark, warning = _decimal_mark(
        marks, {ids[index]: text for index, text in undecided.items()}, spelling
    )
    for count, (index, text) in enumerate(undecided.items()):
        if not count % 20_000:
            progress(1)
        numbers[index] = _read(text, mark)
    if limits:
        numbers[limits] /= 2
        halved = f"{len(limits):,} value(s) below a detection limit, such as '{cells[limits[0]].strip()}',"
        warning = f"{halved} are taken as half the limit. {warning}".strip()
    return numbers, warning


def _plain_numbers(
    cells: Sequence[Any] | np.ndarray, spelling: Spelling, progress: Progress
) -> np.ndarray | None:
    """Convert an array of numbers, or plain numbers with a decimal point, at once. Return None for other cells."""
    if isinstance(cells, np.ndarray) and cells.dtype == float:
        return cells
    if "," in (spelling.shown, spelling.customary):
        return None
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), CELLS_AT_A_TIME):
        progress(0)
        some = cells[start : start + CELLS_AT_A_TIME]
        try:
            if "".join(some).encode().translate(None, b"0123456789.+-eE"):
                return None
            numbers[start : start + len(some)] = np.fromiter(map(float, some), float, len(some))
        except (TypeError, ValueError):
            return None
    return numbers


def _fitting_marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number: both for "1,234", and "" if it has neither."""
    marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
    return marks if "." in text or "," in text or not marks else [""]


def _read(text: str, mark: str) -> float:
    plain = text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")
    return float(plain.translate(_WITHOUT_SPACERS))


def _decimal_mark(
    marks: set[str], undecided: dict[int, str], spelling: Spelling
) -> tuple[str, str]:
    """The mark for features' cells such as 1,234 or 1.234, and a warning unless the column's other `marks` prove it."""
    if len(marks - {""}) == 1 or not undecided:
        return max(marks, default=""), ""
    feature = max(undecided, key=lambda feature: "," in undecided[feature])
    text = undecided[feature]
    written = "," if "," in text else "."
    # Beside whole numbers such as 640, or other marks, a comma is as likely to mark thousands.
    doubtful_comma = written == "," and (marks or any("." in other for other in undecided.values()))
    if not spelling.shown and (doubtful_comma or spelling.customary not in ("", written)):
        raise InputError(
            f"In feature {feature}, the '{written}' of '{text}' could mark decimals or thousands. "
            "Save the table with commas between columns, decimal points, and no thousands separator."
        )
    mark = spelling.shown or written
    return (
        mark,
        ""
        if mark == written == "."
        else f"'{text}' is read as {_read(text, mark):.12g}, and others alike.",
    )


def _not_a_number(cell: Any, feature: int, halves_limits: bool | None) -> InputError:
    text = str(cell).strip()
    remedy = "Replace it with a number, or empty it."
    if text.startswith(BELOW) and halves_limits is False and _fitting_marks(text[1:].lstrip("= ")):
        remedy = "For a value below a detection limit, set BELOW_LIMIT to half the limit, or enter a number."
    elif text.startswith(BELOW) or re.fullmatch(r"(?i)n\.?d\.?|b\.?d\.?l?\.?|lo[dq]", text):
        remedy = "For a value below a detection limit, enter the limit as in <0.5, or a number such as half of it."
    return InputError(f"Feature {feature} holds '{cell!s:.80}', which is not a number. {remedy}")
