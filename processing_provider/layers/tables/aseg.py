"""ASEG-GDF2: a .dat file of records, whose fields a .dfn file of the same name defines.

A definition reads `DEFN 3 ST=RECD,RT=;EASTING:F10.1:UNIT=m,NULL=-99999.9`: a name, a Fortran
format with perhaps a count for an array, and attributes. Records have fixed widths, or blanks or
commas between their values.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.text import to_number
from .coordinates import find_column
from .headers import MOST_COLUMNS
from .numbers import Spelling
from .rows import RawTable, Row
from .text_tables import lines_of

_DEFINITION = re.compile(
    r"DEFN\s*\d*\s*ST\s*=\s*RECO?R?D\s*,\s*RT\s*=\s*(?P<type>\w*)\s*;(?P<fields>.*)", re.IGNORECASE
)
_END = re.compile("END DEFN", re.IGNORECASE)
_FIELD = re.compile(
    r"\s*(?P<name>[^:*]+?)(?:\*\d+)?\s*:"
    r"\s*(?P<count>\d{0,9})\s*(?P<kind>[AIFEDL])(?P<width>\d{1,4})[.\d]*"
    r"\s*(?:[:,](?P<attributes>.*))?",
    re.IGNORECASE,
)
_NULL = re.compile(r"NULL\s*=\s*([^,:\s]+)", re.IGNORECASE)


class FilePair(NamedTuple):
    """The two files of a survey."""

    definition: Path
    records: Path


class _Field(NamedTuple):
    name: str
    width: int
    is_text: bool
    null_text: str
    null_number: float | None


def find_pair(path: Path) -> FilePair | None:
    """Return both files of a survey, given either; or None for a file of another format."""
    if path.suffix.lower() not in (".dat", ".dfn"):
        return None
    definition = _sibling(path, ".dfn")
    if definition is None:
        return None
    records = _sibling(path, ".dat")
    if records is None:
        raise InputError(
            f"It defines the fields of '{path.stem}.dat', which is missing. "
            "Put that file beside it."
        )
    return FilePair(definition, records)


def parse_aseg(definition: str, records: str, code_page: str) -> RawTable:
    """Return the data records as a table, with empty cells for each field's NULL."""
    fields, other_types = _read_definition(definition)
    header = [field.name for field in fields]
    rows = _rows(records, fields, tuple(other_types))
    spelling = Spelling(shown=".", customary=".", code_page=code_page)
    return RawTable(header, rows, spelling, line_field=find_column(header, "line") or "")


def _sibling(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next(filter(Path.is_file, spellings), None)


def _read_definition(text: str) -> tuple[list[_Field], set[str]]:
    """Return the fields of a data record, and the types that others, such as comments, have."""
    fields: list[_Field] = []
    other_types = {"COMM"}
    for number, line in enumerate(text.splitlines(), 1):
        definition = _DEFINITION.match(line.strip())
        if not definition:
            continue
        record_type = definition["type"].upper()
        if record_type not in ("", "DATA"):
            other_types.add(record_type)
            continue

        for clause in _END.split(definition["fields"])[0].split(";"):
            if declared := _FIELD.fullmatch(clause):
                fields += _declared_fields(declared, len(fields))
            elif ":" in clause:
                raise InputError(
                    f"Line {number} of its .dfn file defines '{clause.strip():.60}' without a "
                    "format such as F10.2. Mend it."
                )
    if not fields:
        raise InputError("Its .dfn file defines no field. Export the survey again as ASEG-GDF2.")
    return fields, other_types


def _declared_fields(declared: re.Match[str], earlier_count: int) -> list[_Field]:
    """Return one field, or for an array one for each of its members."""
    count = int(declared["count"] or 1)
    require_count(earlier_count + count, MOST_COLUMNS, "columns", "Export fewer.")
    null = _NULL.search(declared["attributes"] or "")
    null_text = null[1] if null else ""
    is_text = declared["kind"] in "AaLl"
    field = _Field(
        declared["name"], int(declared["width"]), is_text, null_text, to_number(null_text)
    )
    if count == 1:
        return [field]
    return [field._replace(name=f"{field.name}_{member}") for member in range(1, count + 1)]


def _rows(text: str, fields: Sequence[_Field], other_types: tuple[str, ...]) -> Iterator[Row]:
    edges = list(itertools.accumulate((field.width for field in fields), initial=0))
    for number, line in enumerate(map(str.rstrip, lines_of(text)), 1):
        if not line or line.startswith(other_types):
            continue
        has_commas = line.count(",") == len(fields) - 1
        cells = line.split(",") if has_commas else line.split()

        # Full columns touch, and a text may be empty or hold blanks.
        if len(cells) != len(fields):
            is_cut_in_a_number = edges[-2] < len(line) < edges[-1] and not fields[-1].is_text
            if len(line) > edges[-1] or is_cut_in_a_number:
                raise InputError(
                    f"Line {number} has {len(cells)} values in {len(line)} characters, but its "
                    f".dfn file defines {len(fields)} in {edges[-1]}. "
                    "Check that both files are whole, and belong together."
                )
            cells = [line[start:end] for start, end in zip(edges, edges[1:])]
        yield number, [_without_null(cell.strip(), field) for cell, field in zip(cells, fields)]


def _without_null(cell: str, field: _Field) -> str:
    """Return a cell, or nothing for no data. A number gets an exponent as C writes it."""
    if field.is_text:
        return "" if cell == field.null_text else cell
    # Fortran fills a field with asterisks if the number does not fit.
    if not cell.strip("*"):
        return ""
    cell = cell.upper().replace("D", "E")
    is_null = field.null_number is not None and to_number(cell) == field.null_number
    return "" if is_null else cell
