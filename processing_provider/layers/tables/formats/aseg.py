"""ASEG-GDF2: a .dat file of records, whose fields a .dfn file of the same name defines.

A definition reads `DEFN 3 ST=RECD,RT=;EASTING:F10.1:UNIT=m,NULL=-99999.9`: a name, a Fortran
format with perhaps a count for an array, and attributes.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.text import to_number
from ..coordinates import find_axes, find_column
from ..numbers import Spelling
from .aseg_records import Cutter, Field
from .headers import MOST_COLUMNS
from .rows import RawTable, Row
from .text_tables import lines_of

# The layout of the records is told from so many of them.
INSPECTED_RECORDS = 200
# The standard gives a record's type four characters.
TYPE_WIDTH = 4
# Comments, the projection and its transformation are records that hold no samples.
STANDARD_TYPES = ("COMM", "PROJ", "TRNS")

_DEFINITION = re.compile(
    r"DEFN\s*\d*\s*ST\s*=\s*RECO?R?D\s*,\s*RT\s*=\s*(?P<type>\w*)\s*;(?P<fields>.*)", re.IGNORECASE
)
_END = re.compile("END DEFN", re.IGNORECASE)
_FIELD = re.compile(
    r"\s*(?P<name>[^:*]+?)(?:\*\d+)?\s*:"
    r"\s*(?P<count>\d{0,9})\s*(?P<kind>[AIFEDGL])(?P<width>\d{1,4})"
    r"(?:\.(?P<decimals>\d{1,2}))?[.\d]*"
    r"\s*(?:[:,](?P<attributes>.*))?",
    re.IGNORECASE,
)
_NULL = re.compile(r"NULL\s*=\s*([^,:\s]+)", re.IGNORECASE)
_DEGREES = re.compile(r"UNITS?\s*[=:]\s*(dec\w*[ _]?)?deg", re.IGNORECASE)
_DIGIT = re.compile(r"\d")


class FilePair(NamedTuple):
    """The two files of a survey."""

    definition: Path
    records: Path


class _Definition(NamedTuple):
    """What a .dfn file says of the records."""

    fields: list[Field]
    """Those of a data record, without its type."""
    type_width: int
    """The width of the field RT, or 0 if none is declared."""
    data_type: str
    other_types: tuple[str, ...]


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
    defined = _read_definition(definition)
    header = _header(defined.fields)
    rows = _rows(records, defined)
    spelling = Spelling(shown=".", customary=".", code_page=code_page)
    return RawTable(header, rows, spelling, line_field=find_column(header, "line") or "")


def _sibling(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next(filter(Path.is_file, spellings), None)


def _header(fields: list[Field]) -> list[str]:
    """Return the names. Coordinates that are named as planar, but are in degrees, say so."""
    names = [field.name for field in fields]
    angles = [field.name for field in fields if field.is_in_degrees]
    for axes in find_axes(angles):
        if not axes.are_degrees:
            names = [f"{name} (deg)" if name in (axes.east, axes.north) else name for name in names]
    return names


def _read_definition(text: str) -> _Definition:
    matches = enumerate(map(_DEFINITION.match, map(str.strip, text.splitlines())), 1)
    definitions = {number: match for number, match in matches if match}
    types = {match["type"].upper() for match in definitions.values()}
    own_types = types.difference(STANDARD_TYPES, [""])
    has_usual_type = any(
        match["type"].upper() in ("", "DATA") and ":" in match["fields"]
        for match in definitions.values()
    )
    data_type = own_types.pop() if len(own_types) == 1 and not has_usual_type else "DATA"

    fields: list[Field] = []
    for number, definition in definitions.items():
        if definition["type"].upper() not in ("", data_type):
            continue
        for clause in _END.split(definition["fields"])[0].split(";"):
            if declared := _FIELD.fullmatch(clause):
                fields += _declared_fields(declared, len(fields))
            elif ":" in clause:
                raise InputError(
                    f"Line {number} of its .dfn file defines '{clause.strip():.60}' without a "
                    "format such as F10.2. Mend it."
                )

    declares_type = bool(fields) and fields[0].is_text and fields[0].name.upper() == "RT"
    type_width = fields.pop(0).width if declares_type else 0
    if not fields:
        raise InputError("Its .dfn file defines no field. Export the survey again as ASEG-GDF2.")
    other_types = tuple({"COMM", *types} - {"", data_type})
    return _Definition(fields, type_width, data_type, other_types)


def _declared_fields(declared: re.Match[str], earlier_count: int) -> list[Field]:
    """Return one field, or for an array one for each of its members."""
    count = int(declared["count"] or 1)
    require_count(earlier_count + count, MOST_COLUMNS, "columns", "Export fewer.")
    attributes = declared["attributes"] or ""
    null = _NULL.search(attributes)
    null_text = null[1] if null else ""
    kind = declared["kind"].upper()
    field = Field(
        name=declared["name"],
        width=int(declared["width"]),
        is_text=kind in "AL",
        decimals=int(declared["decimals"] or 0) if kind == "F" else 0,
        null_text=null_text,
        null_number=to_number(null_text),
        is_in_degrees=bool(_DEGREES.search(attributes)),
    )
    if count == 1:
        return [field]
    return [field._replace(name=f"{field.name}_{member}") for member in range(1, count + 1)]


def _records(text: str, definition: _Definition) -> Iterator[tuple[int, str]]:
    """Yield each data record after its line's number, with blanks in place of its type."""
    type_pattern = _type_pattern(definition)
    for number, line in enumerate(lines_of(text), 1):
        if line.isspace() or not line or line.startswith(definition.other_types):
            continue
        # A tab at the end may stand before an empty cell.
        record = line.rstrip(" \n")
        if type_pattern and (written := type_pattern.match(record)):
            record = " " * written.end() + record[written.end() :]
        yield number, record


def _type_pattern(definition: _Definition) -> re.Pattern[str] | None:
    """Return what a record's type looks like, or None if it could not be told from a value."""
    if not definition.fields[0].is_text:
        return re.compile(f"{definition.data_type}|[A-Z]{{{TYPE_WIDTH}}}(?=[\\s,;]*[-+.]?\\d)")
    return re.compile(definition.data_type) if definition.type_width else None


def _rows(text: str, definition: _Definition) -> Iterator[Row]:
    fields = definition.fields
    margins = (definition.type_width, 0) if definition.type_width else (0, TYPE_WIDTH)
    records = _records(text, definition)
    first_records = list(itertools.islice(records, INSPECTED_RECORDS))
    cutter = Cutter(fields, margins, [record.rstrip() for _, record in first_records])

    for number, record in itertools.chain(first_records, records):
        if not _DIGIT.search(record):
            # The rules of all tables tell whether this is a header, a rule or a note.
            yield number, [record]
        elif cells := cutter.cut(record):
            yield number, list(map(_without_null, cells, fields))
        elif not record.startswith(("#", "/")):
            raise cutter.refusal(number, record)


def _without_null(cell: str, field: Field) -> str:
    """Return a cell, or nothing for no data. A number gets an exponent as C writes it."""
    if field.is_text:
        return "" if cell == field.null_text else cell
    # Fortran fills a field with asterisks if the number does not fit.
    if not cell.strip("*"):
        return ""
    cell = cell.upper().replace("D", "E")
    is_null = field.null_number is not None and to_number(cell) == field.null_number
    return "" if is_null else cell
