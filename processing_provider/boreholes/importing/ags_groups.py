"""The groups of an AGS4 file, in which ground investigations are exchanged.

Each line starts with a word that says what it is: the name of a GROUP, the HEADING of its columns,
their UNIT or TYPE, or a row of DATA.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import distinct_names
from ...layers.tables.formats.rows import Row

_OPENING = re.compile(r'\s*"?(GROUP|HEADING|UNIT|TYPE|DATA)"?\s*?(?P<mark>[,;\t])', re.IGNORECASE)
_FIRST_GROUP = re.compile(rb"\W*GROUP\W+\w{4}\W+HEADING\W")
_OLDER_GROUP = re.compile(r'^"\*\*[A-Z]{4}"', re.MULTILINE)


@dataclass
class Group:
    """One table of the file."""

    name: str
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def cells(self, heading: str) -> list[str]:
        """Return a column's cells, which are empty if the group lacks it."""
        by_heading = (dict(zip(self.headings, cells)) for _, cells in self.rows)
        return [row.get(heading, "") for row in by_heading]

    def has(self, heading: str) -> bool:
        """Return whether any row holds something under this heading."""
        return heading in self.headings and any(self.cells(heading))

    def unit_of(self, heading: str) -> str:
        """Return what the row of units says of a column."""
        return dict(zip(self.headings, self.units)).get(heading, "")


def parse_groups(text: str) -> dict[str, Group]:
    """Return the groups that have rows, by name.

    One that comes again continues the first, or with other columns gets a name such as GEOL_2.
    """
    found: list[Group] = []
    for line, (kind, *cells) in _records(text):
        kind = kind.upper()
        if kind == "GROUP":
            found.append(Group(cells[0].upper()))
        elif not found:
            continue
        elif kind == "HEADING":
            found[-1].headings = [heading.upper() for heading in cells if heading]
        elif kind == "UNIT":
            found[-1].units = cells
        elif kind == "DATA":
            found[-1].rows.append((line, cells))
    if not found:
        kind = "is AGS 3" if _OLDER_GROUP.search(text) else "has no line that starts with GROUP"
        raise InputError(f"It {kind}. Give a file in the format AGS4, or name its ENCODING.")

    groups: dict[str, Group] = {}
    for group in found:
        if group.rows and not group.headings:
            raise InputError(f"Its group {group.name} has no HEADING. Export the file again.")
        earlier = groups.get(group.name)
        if earlier and (earlier.headings, earlier.units) == (group.headings, group.units):
            earlier.rows += group.rows
        elif group.rows:
            [name] = distinct_names([group.name], groups)
            groups[name] = group
    if not groups:
        raise InputError("It has no line of DATA. Export the file again.")
    return groups


def opens_as_ags(opening: bytes) -> bool:
    """Return whether a file's first bytes are those of a group, whatever the file is called."""
    return bool(_FIRST_GROUP.match(opening))


def _records(text: str) -> Iterator[Row]:
    """Yield the cells of each record. A description in quotes may run over several lines."""
    records: list[tuple[int, str, list[str]]] = []
    is_open = False
    for number, line in enumerate(text.split("\n"), 1):
        if opening := _OPENING.match(line):
            records.append((number, opening["mark"], [line.strip(" ")]))
            is_open = False
        elif is_open:
            records[-1][2].append(line)
        else:
            continue
        is_open ^= line.count('"') % 2 == 1

    for number, mark, lines in records:
        try:
            cells = next(csv.reader([" ".join(lines)], delimiter=mark, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"Line {number} cannot be read ({error}). Check its quotes.") from None
        yield number, [cell.strip() for cell in cells]
