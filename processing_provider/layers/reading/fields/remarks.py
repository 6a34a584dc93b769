"""REMARK_FIELD, and the numbers that NODATA explains: what makes a column's number another."""

from __future__ import annotations

import numpy as np

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import listed, to_number
from .....geostat_qgis.values.limits import Limits
from .....geostat_qgis.values.screening import find_codes, match_codes
from ...tables.labels import Labels
from ...tables.notation import (
    ANSWERS,
    ANY_NUMBER,
    BELOW,
    Codes,
    Meaning,
    Remarked,
    answers_for_below,
    as_entry,
    flag_meaning,
)
from ...tables.numbers import LIMIT_REMEDY, Measurements
from .converter import Converter
from .detection_limits import takes_limits


def meanings_of(field: str, remarks: Labels, codes: Codes) -> list[Meaning | None]:
    """Return what each of a column's remarks says of the value, or None if that is not known."""
    answers = answers_for_below(field)
    meanings: list[Meaning | None] = []
    for remark in remarks.names:
        if given := codes.meaning_of(ANY_NUMBER + remark) or codes.meaning_of(remark):
            meanings.append(given)
        elif answers and remark.lower() in ANSWERS:
            meanings.append(Meaning(BELOW if remark.lower() in answers else 0, keeps_number=True))
        else:
            meanings.append(flag_meaning(remark) or _meaning_of_result(remark))
    return meanings


def with_remarks(convert: Converter, measured: Measurements, field: str) -> Measurements:
    """Return the measurements as the remarks in this field qualify them."""
    run = convert.run
    subject = convert.subject_of(field)
    remarks = convert.labels(field)
    # A code for no data is no limit, whatever the remark beside it.
    codes = convert.codes.missing
    codes = find_codes(measured.numbers) if codes is None else codes
    is_code = match_codes(measured.numbers, codes)

    unknown = []
    for number, meaning in enumerate(meanings_of(field, remarks, convert.codes)):
        if meaning is None:
            unknown.append(remarks.names[number])
        elif meaning.side or not meaning.keeps_number:
            run.check_cancel()
            is_marked = remarks.numbers == number
            said = (
                f"{subject}: {is_marked.sum():,} row(s) have the remark '{remarks.names[number]}'"
            )
            measured.numbers[is_marked & is_code] = np.nan
            measured = _restated(convert, measured, is_marked, meaning, said)

    if unknown:
        form = ANY_NUMBER + unknown[0]
        run.warn(
            f"{subject}: the values with the remark {listed(unknown)} are taken as measured. To "
            f"skip such rows, add {as_entry(form)} to NODATA; if they are below a limit, add "
            f"{as_entry(form, '<' + ANY_NUMBER)}."
        )
    return measured


def with_explained_numbers(convert: Converter, measured: Measurements, field: str) -> Measurements:
    """Return the measurements with what the user has given for numbers such as -5."""
    explained = convert.codes.numbers
    # They are all found first, so that the meaning of one is not taken for the next.
    marks = [match_codes(measured.numbers, [code]) & (measured.sides == 0) for code in explained]
    for (code, meaning), is_marked in zip(explained.items(), marks):
        if is_marked.any():
            said = f"{convert.subject_of(field)}: {is_marked.sum():,} value(s) are {code:.7g}"
            measured = _restated(convert, measured, is_marked, meaning, said)
    return measured


def _restated(
    convert: Converter, measured: Measurements, is_marked: np.ndarray, meaning: Meaning, said: str
) -> Measurements:
    """Give the marked rows a meaning. What is `said` of them opens a message."""
    if meaning.side and not takes_limits(convert.run):
        raise InputError(f"{said}, which stands for a limit. {LIMIT_REMEDY}")
    if meaning.is_missing:
        convert.run.warn(f"{said}, and are skipped.")
    elif not meaning.side:
        convert.run.inform(f"{said}, and are taken as {meaning.number:.7g}.")

    numbers = measured.numbers
    if not meaning.keeps_number:
        numbers = np.where(is_marked, meaning.number, numbers)
    sides = np.where(is_marked, meaning.side, measured.sides).astype(np.int8)
    is_coded = np.where(
        is_marked & (not meaning.keeps_number), meaning.is_missing, measured.is_coded
    )
    sides[is_coded] = 0
    return Measurements(numbers, Limits.at(sides, numbers) if sides.any() else None, is_coded)


def _meaning_of_result(text: str) -> Meaning | None:
    """Return what a result that is given again as text, such as "<0.5" or "3.2", says."""
    parts = Remarked.of(text)
    number = to_number(parts.number)
    meaning = parts.meaning()
    if meaning and meaning.side and number is not None:
        return Meaning(meaning.side, number)
    # Any other whole number is a code of the laboratory's own.
    return Meaning(keeps_number=True) if text == parts.number and not text.isdigit() else meaning
