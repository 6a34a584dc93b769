"""Numbers from attribute values, as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Union

import numpy as np
from qgis.core import NULL

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.limits import Limits
from .notation import ANY_NUMBER, SPACERS, Codes, Meaning, Remarked, as_entry

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
LIMIT_REMEDY = (
    "For a value beyond a detection limit, set BELOW_LIMIT to censored or half the limit."
)
CELLS_AT_A_TIME = 2**18
# A loop over single cells looks for a cancel after so many.
CELLS_BETWEEN_REPORTS = 20_000

Cells = Union[Sequence[Any], np.ndarray]
"""A column: a file's texts, a layer's attribute values, or an array of numbers or texts."""


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands_mark}{SPACERS}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}(\{decimal_mark}\d*)?|\{decimal_mark}\d+)([eE][-+]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WITHOUT_SPACERS = str.maketrans("", "", SPACERS)
_PLAIN_SIGNS = b"0123456789.+-eE"


class Spelling(NamedTuple):
    """What a text file says about its decimal mark and its letters, beyond the column in hand."""

    shown: str = ""
    """The only mark that its other numbers use."""
    customary: str = ""
    """The mark that goes with its delimiter."""
    code_page: str = ""
    """The one that was guessed, if any."""
    is_typed: bool = False
    """Whether its numbers were numbers, as in a workbook, and so all have a decimal point."""
    codes: Codes | None = None
    """What the user says of other texts, or None in a tool that has no parameters for that."""

    def shown_by(self, cells: Iterable[str]) -> Spelling:
        """Return the spelling with the decimal mark that these cells prove, if they prove one."""
        proven = {marks[0] for marks in map(_fitting_marks, cells) if len(marks) == 1}
        proven.discard("")
        return self._replace(shown=proven.pop()) if len(proven) == 1 else self


class Measurements(NamedTuple):
    """A column of numbers, some of which may be limits."""

    numbers: np.ndarray
    limits: Limits | None
    """Their values are NaN where a text such as "<LOD" states none."""
    is_coded: np.ndarray | bool = False
    """Marks the rows that are empty because the user has named their text as a code."""

    @property
    def sides(self) -> np.ndarray | int:
        """Return the side of each row's limit, which is 0 for a measured value."""
        return 0 if self.limits is None else self.limits.sides


def to_numbers(
    cells: Cells, ids: Sequence[int] | np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str]:
    """Return a column as floats with NaN where missing, and a warning if one is due.

    Errors name the feature by its id.
    """
    measurements, warning = to_measurements(cells, ids, spelling, progress, takes_limits=None)
    return measurements.numbers, warning


def to_measurements(
    cells: Cells,
    ids: Sequence[int] | np.ndarray,
    spelling: Spelling,
    progress: Progress,
    *,
    takes_limits: bool | None,
) -> tuple[Measurements, str]:
    """Read a column as `to_numbers` does, and if it `takes_limits` also texts such as "<0.5".

    That is None where the user has no choice in the matter.
    """
    plain_numbers = _plain_numbers(cells, spelling, progress)
    if plain_numbers is not None:
        return Measurements(plain_numbers, None), ""

    reading = _read_cells(cells, ids, spelling, progress, takes_limits)
    numbers = reading.numbers

    undecided_by_feature = {ids[row]: text for row, text in reading.undecided.items()}
    mark, warning = _decimal_mark(reading.marks, undecided_by_feature, spelling)
    for count, (row, text) in enumerate(reading.undecided.items()):
        if not count % CELLS_BETWEEN_REPORTS:
            progress(1)
        numbers[row] = _to_float(text, mark)

    limits = Limits.at(reading.sides, numbers) if reading.sides.any() else None
    warnings = [warning, *_describe_texts(cells, reading)]
    return Measurements(numbers, limits, reading.is_coded), " ".join(filter(None, warnings))


class _Reading(NamedTuple):
    """A column whose cells have each been read by itself."""

    numbers: np.ndarray
    marks: set[str]
    """The decimal marks that its texts prove, with "" for a whole number."""
    undecided: dict[int, str]
    """By row, the texts that are numbers under either mark. Their `numbers` are still NaN."""
    sides: np.ndarray
    """-1 or 1 for the rows that give a limit, below or above which the value lies, and else 0."""
    is_coded: np.ndarray
    is_flagged: np.ndarray
    """Marks the rows whose text, such as "4.2 J", is read as a measured number."""


def _plain_numbers(cells: Cells, spelling: Spelling, progress: Progress) -> np.ndarray | None:
    """Convert floats, or texts of plain numbers with a decimal point, at once. Else return None."""
    if isinstance(cells, np.ndarray) and cells.dtype == float:
        return cells
    if "," in (spelling.shown, spelling.customary):
        return None

    numbers = np.empty(len(cells))
    for start in range(0, len(cells), CELLS_AT_A_TIME):
        progress(0)
        block = cells[start : start + CELLS_AT_A_TIME]
        try:
            # Python's float also takes texts such as 1_000 and inf.
            other_signs = "".join(block).encode().translate(None, _PLAIN_SIGNS)
            if other_signs:
                return None
            numbers[start : start + len(block)] = np.fromiter(map(float, block), float, len(block))
        except (TypeError, ValueError):
            return None
    return numbers


def _read_cells(
    cells: Cells,
    ids: Sequence[int] | np.ndarray,
    spelling: Spelling,
    progress: Progress,
    takes_limits: bool | None,
) -> _Reading:
    numbers = np.full(len(cells), np.nan)
    marks = set()
    undecided = {}
    sides = np.zeros(len(cells), np.int8)
    is_coded = np.zeros(len(cells), bool)
    is_flagged = np.zeros(len(cells), bool)
    for row, cell in enumerate(cells):
        if not row % CELLS_BETWEEN_REPORTS:
            progress(row / len(cells))
        if isinstance(cell, (float, int)):
            numbers[row] = cell
            continue
        if not isinstance(cell, str):
            if cell is None or cell == NULL:
                continue
            shown = cell.toString() if hasattr(cell, "toString") else cell
            raise InputError(
                f"Feature {ids[row]} holds '{shown!s:.80}', which is not a number. "
                "Choose a field of numbers."
            )

        text = cell.strip().replace("\u2212", "-")
        fitting = _fitting_marks(text)
        if text and not fitting:
            meaning, text = _interpret(text, ids[row], spelling.codes, takes_limits)
            if meaning is None:
                continue
            sides[row] = meaning.side
            numbers[row] = meaning.number
            is_coded[row] = meaning.is_missing
            is_flagged[row] = not (meaning.side or meaning.is_missing)
            fitting = _fitting_marks(text) if meaning.keeps_number else []

        if spelling.is_typed and "." in fitting and "," not in text:
            numbers[row] = _to_float(text, ".")
        elif len(fitting) > 1:
            undecided[row] = text
        elif fitting:
            numbers[row] = _to_float(text, fitting[0])
            marks.add(fitting[0])
    return _Reading(numbers, marks, undecided, sides, is_coded, is_flagged)


def _interpret(
    text: str, feature: int, codes: Codes | None, takes_limits: bool | None
) -> tuple[Meaning | None, str]:
    """Return what a text means, with the number in it. A word such as NA has no meaning.

    A text whose meaning is not known is refused.
    """
    meaning = codes.meaning_of(text) if codes else None
    if meaning is None and text.lower() in MISSING:
        return None, ""

    parts = Remarked.of(text)
    is_readable = not parts.number or bool(_fitting_marks(parts.number))
    if meaning is None and codes and is_readable:
        meaning = codes.meaning_of(parts.form)
    if meaning is None and takes_limits is not None and is_readable:
        meaning = parts.meaning()
    if meaning is not None and (takes_limits or not meaning.side):
        return meaning, parts.number

    if codes is None:
        remedy = "Replace it with a number, or empty it."
    elif takes_limits is None:
        remedy = f"To skip such rows, add {as_entry(text)} to NODATA."
    elif meaning is not None:
        remedy = f"{LIMIT_REMEDY} To skip such rows, add {as_entry(text)} to NODATA."
    else:
        remedy = _how_to_explain(parts.form if is_readable else text, text)
    raise InputError(f"Feature {feature} holds '{text:.80}', which is not a number. {remedy}")


def _how_to_explain(form: str, text: str) -> str:
    """Return the entries of NODATA that give a meaning to an unknown text, which has this form."""
    if form == text:
        return (
            f"Say in NODATA what it means: {as_entry(text)} skips such rows, "
            f"{as_entry(text, '0')} takes them as 0, and {as_entry(text, '<0.5')} as below 0.5."
        )
    return (
        f"Say in NODATA what it means, with {ANY_NUMBER} for any number: {as_entry(form)} skips "
        f"such rows, {as_entry(form, ANY_NUMBER)} takes the number, and "
        f"{as_entry(form, '<' + ANY_NUMBER)} takes it as a detection limit."
    )


def _describe_texts(cells: Cells, reading: _Reading) -> Iterable[str]:
    """Say which texts are skipped as codes, and which are read as measurements."""
    coded = [cells[row].strip() for row in np.flatnonzero(reading.is_coded)]
    if coded:
        yield f"skipped {len(coded):,} value(s) of {listed(list(dict.fromkeys(coded)))}."
    flagged = np.flatnonzero(reading.is_flagged)
    if len(flagged):
        row = flagged[0]
        yield (
            f"{len(flagged):,} text(s) are taken as measured, such as '{cells[row]:.80}' as "
            f"{reading.numbers[row]:.7g}."
        )


def _fitting_marks(text: str) -> list[str]:
    """Return the decimal marks under which the text is a number.

    That is both for "1,234", none for a word, and only "" for a number that has neither.
    """
    marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
    if marks and "." not in text and "," not in text:
        return [""]
    return marks


def _to_float(text: str, decimal_mark: str) -> float:
    if decimal_mark == ",":
        with_point = text.replace(".", "").replace(",", ".")
    else:
        with_point = text.replace(",", "")
    return float(with_point.translate(_WITHOUT_SPACERS))


def _decimal_mark(
    marks: set[str], undecided: dict[int, str], spelling: Spelling
) -> tuple[str, str]:
    """Return the mark for features' cells such as 1,234 or 1.234, and any warning.

    None is due if the `marks` of the column's other cells prove it.
    """
    if len(marks - {""}) == 1 or not undecided:
        return max(marks, default=""), ""

    # The example is the first cell with a comma, or else the first of all.
    feature = max(undecided, key=lambda feature: "," in undecided[feature])
    example = undecided[feature]
    written = "," if "," in example else "."

    # Beside whole numbers such as 640, or other marks, a comma is as likely to mark thousands.
    has_other_forms = bool(marks) or any("." in text for text in undecided.values())
    is_doubtful_comma = written == "," and has_other_forms
    is_against_custom = spelling.customary not in ("", written)
    if not spelling.shown and (is_doubtful_comma or is_against_custom):
        if spelling.codes is None:
            remedy = (
                "Save the table with commas between columns, decimal points, and no thousands "
                "separator."
            )
        else:
            remedy = "Set DECIMAL_MARK to the one that marks decimals."
        raise InputError(
            f"In feature {feature}, the '{written}' of '{example}' could mark decimals or "
            f"thousands. {remedy}"
        )

    mark = spelling.shown or written
    if mark == written == ".":
        return mark, ""
    return mark, f"'{example}' is read as {_to_float(example, mark):.12g}, and others alike."
