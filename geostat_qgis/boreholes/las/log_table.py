"""The curves of many logs as the columns of one table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable

import numpy as np

from ...errors import InputError
from ...text import distinct_names, listed
from ...values.units import spelling, unit_of
from .data import as_texts
from .file import LogCurve, WellLog

MOST_COLUMNS = 1000
MOST_VALUES = 100_000_000


def well_names(logs: Sequence[WellLog]) -> list[str]:
    """Return the name of each log's well.

    Files with one name are runs in one well, unless their identifiers differ: those are then
    added to the name.
    """
    identifiers: dict[str, set[str]] = {log.name: set() for log in logs}
    for log in logs:
        if log.identifier:
            identifiers[log.name].add(log.identifier)

    names = []
    for log in logs:
        needs_identifier = log.identifier and len(identifiers[log.name]) > 1
        names.append(f"{log.name} ({log.identifier})" if needs_identifier else log.name)
    return names


def curve_columns(
    logs: Sequence[WellLog], taken: Iterable[str], warn: Callable[[str], None]
) -> dict[str, np.ndarray]:
    """Return one column for each mnemonic, with the logs' rows in turn.

    It has the unit of the first log that holds it, and a name that is not `taken`.
    """
    curves_by_name = _curves_by_name(logs, taken)
    ends = np.cumsum([len(log.depth) for log in logs])
    require_table_size(int(ends[-1]), len(curves_by_name))
    return {name: _column(name, curves, ends, warn) for name, curves in curves_by_name.items()}


def require_table_size(rows: int, columns: int) -> None:
    """Refuse a table of logs that is past the size limits."""
    if columns > MOST_COLUMNS or rows * columns > MOST_VALUES:
        raise InputError(
            f"The logs have {rows:,} samples of {columns:,} different curves, past the size limits "
            f"of {MOST_VALUES:,} values and {MOST_COLUMNS:,} curves. Import fewer files at a time."
        )


def _curves_by_name(
    logs: Sequence[WellLog], taken: Iterable[str]
) -> dict[str, dict[int, LogCurve]]:
    """Return each column's curves by their logs' numbers. A name is spelt as it first comes."""
    first_spellings: dict[str, str] = {}
    curves_by_name: dict[str, dict[int, LogCurve]] = {}
    for number, log in enumerate(logs):
        names = distinct_names((curve.mnemonic for curve in log.curves), taken)
        for name, curve in zip(names, log.curves):
            name = first_spellings.setdefault(name.lower(), name)
            curves_by_name.setdefault(name, {})[number] = curve
    return curves_by_name


def _column(
    name: str, curves: dict[int, LogCurve], ends: np.ndarray, warn: Callable[[str], None]
) -> np.ndarray:
    """Return the curves in their logs' rows, which have these `ends`. One text makes all text."""
    is_text = any(curve.values.dtype.kind != "f" for curve in curves.values())
    column = np.full(ends[-1], None if is_text else np.nan)
    units = [curve.unit if curve.has_numbers else "" for curve in curves.values()]
    factors = _factors(name, units, warn)
    for (number, curve), factor in zip(curves.items(), factors):
        rows = slice(ends[number] - len(curve.values), ends[number])
        column[rows] = as_texts(curve.values) if is_text else curve.values * factor
    return column


def _factors(name: str, units: list[str], warn: Callable[[str], None]) -> list[float]:
    """Return the factors that convert each of a curve's units to the first that is stated."""
    stated = [text for text in units if spelling(text)]
    first = stated[0] if stated else ""
    target = unit_of(first)
    # Of the texts for one unit, the first is shown.
    texts = {spelling(text): text for text in reversed(stated)}

    factors = {}
    foreign = []
    for key, text in texts.items():
        unit = unit_of(text)
        if unit and target and unit.quantity == target.quantity:
            factors[key] = unit.size / target.size
        elif key != spelling(first):
            foreign.append(text)

    if converted := [texts[key] for key, factor in factors.items() if factor != 1]:
        warn(
            f"The curve '{name}' is converted from {listed(converted)} to '{first}', its unit in "
            "the first file."
        )
    if foreign:
        warn(
            f"The curve '{name}' is in {listed([first, *foreign])} in different files, and is not "
            "converted. Check it."
        )
    return [factors.get(spelling(text), 1.0) for text in units]
