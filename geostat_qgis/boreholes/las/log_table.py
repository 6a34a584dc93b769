"""The curves of many logs as the columns of one table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable

import numpy as np

from ...errors import InputError
from ...text import distinct_names, listed
from ..units import spelling, unit_of
from .data import as_texts
from .file import Curve, WellLog

MOST_COLUMNS = 1000
MOST_VALUES = 100_000_000


def well_names(logs: Sequence[WellLog]) -> list[str]:
    """Files with one name are runs in one well, unless their identifiers differ: those are then added."""
    identifiers: dict[str, set[str]] = {}
    for log in logs:
        identifiers.setdefault(log.name, set()).update(filter(None, [log.identifier]))
    return [
        f"{log.name} ({log.identifier})"
        if log.identifier and len(identifiers[log.name]) > 1
        else log.name
        for log in logs
    ]


def curve_columns(
    logs: Sequence[WellLog], taken: Iterable[str], warn: Callable[[str], None]
) -> dict[str, np.ndarray]:
    """One column for each mnemonic, in the unit of the first log that has it, with the logs' rows in turn."""
    found: dict[str, tuple[str, dict[int, Curve]]] = {}
    for number, log in enumerate(logs):
        for name, curve in zip(
            distinct_names((each.mnemonic for each in log.curves), taken), log.curves
        ):
            found.setdefault(name.lower(), (name, {}))[1][number] = curve
    ends = np.cumsum([len(log.depth) for log in logs])
    require_table_size(int(ends[-1]), len(found))
    columns = {}
    for name, curves in found.values():
        is_text = any(each.values.dtype.kind != "f" for each in curves.values())
        column = columns[name] = np.full(ends[-1], None) if is_text else np.full(ends[-1], np.nan)
        factors = _factors(
            name, [each.unit if each.has_numbers else "" for each in curves.values()], warn
        )
        for (number, curve), factor in zip(curves.items(), factors):
            column[ends[number] - len(curve.values) : ends[number]] = (
                as_texts(curve.values) if is_text else curve.values * factor
            )
    return columns


def require_table_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS or rows * columns > MOST_VALUES:
        raise InputError(
            f"The logs have {rows:,} samples of {columns:,} different curves, past the size limits of {MOST_VALUES:,} "
            f"values and {MOST_COLUMNS:,} curves. Import fewer files at a time."
        )


def _factors(name: str, units: list[str], warn: Callable[[str], None]) -> list[float]:
    """Return the factors that convert each of a curve's units to the first."""
    stated = {spelling(text): text for text in reversed(units) if spelling(text)}
    first = next((text for text in units if spelling(text)), "")
    target = unit_of(first)
    factors = {}
    foreign = []
    for key, text in stated.items():
        unit = unit_of(text)
        if unit and target and unit.quantity == target.quantity:
            factors[key] = unit.size / target.size
        elif key != spelling(first):
            foreign.append(text)
    if converted := [stated[key] for key, factor in factors.items() if factor != 1]:
        warn(
            f"The curve '{name}' is converted from {listed(converted)} to '{first}', its unit in the first file."
        )
    if foreign:
        warn(
            f"The curve '{name}' is in {listed([first, *foreign])} in different files, and is not converted. Check it."
        )
    return [factors.get(spelling(text), 1.0) for text in units]
