"""ASEG-GDF2: a .dat file of records, whose fields a .dfn file of the same name defines.

A definition reads `DEFN 3 ST=RECD,RT=;EASTING:F10.1:UNIT=m,NULL=-99999.9`: a name, a Fortran format with perhaps a
count for an array, and attributes. Records have fixed widths, or blanks or commas between their values.
"""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.text import to_number
from .coordinates import find_column
from .numbers import Spelling
from .rows import MOST_COLUMNS, RawTable, Row

_DEFINITION = re.compile(
    r"DEFN\s*\d*\s*ST\s*=\s*RECO?R?D\s*,\s*RT\s*=\s*(\w*)\s*;(.*)", re.IGNORECASE
)
_FIELD = re.compile(
    r"\s*([^:*]+?)(?:\*\d+)?\s*:\s*(\d{0,9})\s*([AIFEDL])(\d{1,4})[.\d]*\s*(?:[:,](.*))?", re.I
)


class _Field(NamedTuple):
    name: str
    width: int
    is_text: bool
    null: str


def find_pair(path: Path) -> tuple[Path, Path] | None:
    """Return the definition file and the data file, given either."""
    if path.suffix.lower() not in (".dat", ".dfn"):
        return None
    spellings = (
        [path.with_suffix(each), path.with_suffix(each.upper())] for each in (".dfn", ".dat")
    )
    definition, data = (next(filter(Path.is_file, each), None) for each in spellings)
    if definition and not data:
        raise InputError(
            f"It defines the fields of '{path.stem}.dat', which is missing. Put that file beside it."
        )
    return (definition, data) if definition and data else None


def parse_aseg(definition: str, text: str, code_page: str) -> RawTable:
    fields, other_types = _read_definition(definition)
    header = [field.name for field in fields]
    rows = _rows(text, fields, tuple(other_types))
    return RawTable(header, rows, Spelling(".", ".", code_page), find_column(header, "line") or "")


def _read_definition(text: str) -> tuple[list[_Field], set[str]]:
    """Return the fields of a data record, and the types that other records, such as comments, start with."""
    fields: list[_Field] = []
    other_types = {"COMM"}
    for number, line in enumerate(text.splitlines(), 1):
        record = _DEFINITION.match(line.strip())
        if record and record[1].upper() not in ("", "DATA"):
            other_types.add(record[1].upper())
            continue
        for item in filter(
            str.strip, re.split("END DEFN", record[2], flags=re.I)[0].split(";") if record else []
        ):
            field = _FIELD.fullmatch(item)
            if not field and ":" in item:
                raise InputError(
                    f"Line {number} of its .dfn file defines '{item.strip():.60}' without a format such as F10.2. "
                    "Mend it."
                )
            if field:
                count = int(field[2] or 1)
                null = re.search(r"NULL\s*=\s*([^,:\s]+)", field[5] or "", re.IGNORECASE)
                require_count(len(fields) + count, MOST_COLUMNS, "columns", "Export fewer.")
                names = (
                    [field[1]]
                    if count == 1
                    else [f"{field[1]}_{each + 1}" for each in range(count)]
                )
                fields += [
                    _Field(name, int(field[4]), field[3] in "AaLl", null[1] if null else "")
                    for name in names
                ]
    if not fields:
        raise InputError("Its .dfn file defines no field. Export the survey again as ASEG-GDF2.")
    return fields, other_types


def _rows(text: str, fields: Sequence[_Field], other_types: tuple[str, ...]) -> Iterator[Row]:
    edges = list(itertools.accumulate((field.width for field in fields), initial=0))
    nulls = [to_number(field.null) for field in fields]
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a"), newline=None), 1):
        line = line.rstrip()
        if not line or line.startswith(other_types):
            continue
        cells = line.split("," if line.count(",") == len(fields) - 1 else None)
        if len(cells) != len(fields):
            # Full columns touch, and a text may be empty or hold blanks.
            if len(line) > edges[-1] or (
                len(line) < edges[-1] and not fields[-1].is_text and len(line) > edges[-2]
            ):
                raise InputError(
                    f"Line {number} has {len(cells)} values in {len(line)} characters, but its .dfn file defines "
                    f"{len(fields)} in {edges[-1]}. Check that both files are whole, and belong together."
                )
            cells = [line[start:end] for start, end in zip(edges, edges[1:])]
        yield (
            number,
            [_value(cell.strip(), field, null) for cell, field, null in zip(cells, fields, nulls)],
        )


def _value(cell: str, field: _Field, null: float | None) -> str:
    if field.is_text:
        return "" if cell == field.null else cell
    cell = cell.upper().replace("D", "E")
    return "" if not cell.strip("*") or (null is not None and to_number(cell) == null) else cell
