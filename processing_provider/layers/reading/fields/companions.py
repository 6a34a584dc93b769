"""What the columns beside a measured field say of it: its unit, and remarks that go unused."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .....geostat_qgis.text import first_few, listed
from ....run import concerning
from ...tables.companions import Companions, find_companions, names_remarks, unit_key
from ...tables.labels import Labels
from ...tables.notation import SIDES, Codes, flag_meaning
from ...tables.numbers import Measurements
from ..table_rows import Table, Z
from .converter import Converter
from .remarks import meanings_of

# A column with more different texts in so many of its rows holds no remarks, and is slow to search.
INSPECTED_ROWS = 20_000
MOST_TEXTS = 5000


def companions_of(table: Table, fields: Sequence[str]) -> dict[str, Companions]:
    """Return the columns that may qualify each field, which is named as the user gave it.

    Remarks that may be about several of the fields are taken to be about the first. None of the
    fields holds remarks on another.
    """
    found: dict[str, Companions] = {}
    for field in dict.fromkeys(fields):
        if field in ("", Z) or not table.first_cells:
            continue
        with concerning(table.subject):
            name = table.names[table.index_of(field)]
        companions = find_companions(name, table.first_cells)
        taken = [column for earlier in found.values() for column in earlier.remarks]
        remarks = [column for column in companions.remarks if column not in (*taken, *fields)]
        found[field] = companions._replace(remarks=remarks)
    return found


def warn_of_remarks(
    convert: Converter, field: str, measured: Measurements, column: str, *, is_mapped: bool
) -> None:
    """Warn if a column that is not REMARK_FIELD marks some of a field's values as limits."""
    cells = convert.rows.cells_of(column)
    if len(set(map(str, cells[:: 1 + len(cells) // INSPECTED_ROWS]))) > MOST_TEXTS:
        return
    remarks = Labels.of(cells, convert.run.check_cancel)
    meanings = meanings_of(column, remarks, Codes())
    is_limit = np.array([bool(meaning and meaning.side) for meaning in meanings] + [False])
    # A cell such as "<0.5" says it all by itself.
    is_marked = is_limit[remarks.numbers] & (measured.sides == 0) & ~np.asarray(measured.is_coded)
    marks = remarks.restricted_to(is_marked).names
    if not marks:
        return

    # Under any other name, U may be a soil and ND a state.
    has_others = is_limit[remarks.numbers].sum() < len(remarks.numbers)
    has_signs = any(mark.rstrip("=") in SIDES for mark in marks)
    if names_remarks(column) or has_signs or (has_others and all(map(flag_meaning, remarks.names))):
        remedy = f"set REMARK_FIELD to '{column}', and choose BELOW_LIMIT"
        if not is_mapped:
            remedy = "join the two in a new field, with texts such as <0.5"
        convert.run.warn(
            f"{convert.subject_of(field)}: the column '{column}' marks {is_marked.sum():,} row(s) "
            f"with {listed(marks, 3)}, as beyond a detection limit, and is not used. If it is "
            f"about this field, {remedy}."
        )


def read_units(
    convert: Converter, columns: Mapping[str, np.ndarray], companions: Mapping[str, Companions]
) -> dict[str, str]:
    """Return the unit of each column that has one in a row of units, or in a column beside it."""
    table = convert.table
    names = {field: table.names[table.index_of(field)] for field in columns if field != Z}
    units = {field: table.units.get(name, "").strip("()[] ") for field, name in names.items()}
    for field, beside in companions.items():
        for column in beside.units:
            unit = _check_units(convert, field, columns[field], column)
            if unit and column == beside.own_unit:
                units[field] = unit
    return {field: unit for field, unit in units.items() if unit}


def _check_units(convert: Converter, field: str, numbers: np.ndarray, column: str) -> str:
    """Return the one unit that a column gives a field's values. If they have several, warn.

    Each group of GROUP_FIELD may have a unit of its own.
    """
    units = convert.labels(column).restricted_to(~np.isnan(numbers))
    keys, kinds = np.unique([unit_key(name) for name in units.names], return_inverse=True)
    if len(keys) <= 1:
        return units.names[0] if units.names else ""

    is_stated = units.numbers >= 0
    kind_of_row = kinds[units.numbers[is_stated]]
    if group_field := convert.run.arguments.text("GROUP_FIELD"):
        groups = convert.labels(group_field).numbers[is_stated]
        if len(np.unique(groups * len(keys) + kind_of_row)) == len(np.unique(groups)):
            return ""

    convert.run.warn(
        f"{convert.subject_of(field)}: the column '{column}' gives several units, "
        f"{_counted(units)}, and the values are not converted. Filter the layer to one unit, or "
        "convert them in a new field."
    )
    return ""


def _counted(units: Labels, most: int = 4) -> str:
    """Return the commonest units, each with its number of rows."""
    counts = np.bincount(units.numbers[units.numbers >= 0])
    commonest = np.argsort(-counts, kind="stable")
    texts = [f"'{units.names[unit]}' in {counts[unit]:,} row(s)" for unit in commonest]
    return first_few(texts, most)
