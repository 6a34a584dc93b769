"""The names and values in a description, as KML and GPX files have: HTML tables, or lines."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from typing import NamedTuple

from ....geostat_qgis.text import tidy_name

_BREAKS = ("br", "p", "div", "li", "dt", "hr", "h1", "h2", "h3", "h4", "h5", "h6", "table")
# The sign in "<LOD" opens no tag.
_LESS_THAN = re.compile(r"<(?!!--|!DOCTYPE|/?[a-zA-Z][\w:-]*(\s[^<>]*=[^<>]*)?\s*/?>)")
_NAME = r"[^\W\d_][^:=：;,|\n]{0,60}"
# Pairs share a line after a sign of punctuation, or after a number and a blank.
_BETWEEN_PAIRS = re.compile(rf"\n|[;,|]\s*(?={_NAME}[:=：])|(?<=\d)\s+(?=[^\W\d_][^\s:=]*\s?[:=])")
# The colons of "http://" and of "at 10:30" follow no name.
_PAIR = re.compile(r"([^:=：]{1,80}?)\s*(?:=|(?<!\s\d)(?<!\s\d\d)[:：](?!//)|[:：]\s)\s*(.*)")
_NUMBER = re.compile(r"[-+<>≤≥−\s]*[.,]?\d[-+.,\deE]*")
_SIGNS = ("<", ">", "≤", "≥", "<=", ">=")
# One or two capitals, as in "4.2 J", are a laboratory's flag and no unit.
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern})(?:\s+|(?=[%°]))(?![A-Z]{{1,2}}$)([^\s\d]\S*)")
# ArcGIS writes this for a missing value.
_NULL = "<Null>"

Pair = tuple[str, str]


class _Row(NamedTuple):
    """A row of an HTML table: the text of each cell, and whether each is a heading."""

    cells: list[str]
    headings: list[bool]


def values_in(description: str) -> dict[str, str]:
    """Return the values by their names. A name that repeats is numbered, from its first use."""
    page = _Page()
    page.feed(_LESS_THAN.sub("&lt;", description))
    page.close()

    found = [pair for table in page.tables for pair in _pairs_in_table(table)]
    found += _pairs_in_text(page.text)
    tidied = ((tidy_name(name.rstrip(":=： ")), value) for name, value in found)
    pairs = [(name, value) for name, value in dict.fromkeys(tidied) if name]

    counts = Counter(name for name, _ in pairs)
    seen: Counter[str] = Counter()
    values = {}
    for name, value in pairs:
        seen[name] += 1
        key = name if counts[name] == 1 else f"{name}_{seen[name]}"
        values[key] = "" if value == _NULL else value
    return values


def take_units(described: Sequence[dict[str, str]]) -> dict[str, str]:
    """Return the unit of each name whose numbers all have the same, and take it out of them."""
    units: dict[str, set[str]] = defaultdict(set)
    for values in described:
        for name, value in values.items():
            if measured := _WITH_UNIT.fullmatch(value):
                units[name].add(measured[2])

    shared = {name: found.pop() for name, found in units.items() if len(found) == 1}
    for values in described:
        for name in shared.keys() & values.keys():
            if measured := _WITH_UNIT.fullmatch(values[name]):
                values[name] = measured[1]
    return shared


class _Page(HTMLParser):
    """Collects the tables, which may be nested, and the text outside them."""

    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self.tables: list[list[_Row]] = []
        self._open_tables: list[list[_Row]] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        """Begin a line, a table, a row or a cell."""
        if tag in _BREAKS:
            self.handle_data("\n")
        if tag == "table" or (tag == "tr" and not self._open_tables):
            self.tables.append([_Row([], [])])
            self._open_tables.append(self.tables[-1])
        elif tag == "dd":
            self.handle_data(": ")
        elif tag == "tr":
            self._open_tables[-1].append(_Row([], []))
        elif tag in ("td", "th") and self._open_tables:
            row = self._open_tables[-1][-1]
            row.cells.append("")
            row.headings.append(tag == "th")

    def handle_endtag(self, tag: str) -> None:
        """End a table or a line."""
        if tag == "table" and self._open_tables:
            self._open_tables.pop()
        if tag in _BREAKS and tag != "dt":
            self.handle_data("\n")

    def handle_data(self, data: str) -> None:
        """Add text to the open cell or to the page, unless it is a script or a style."""
        if getattr(self, "cdata_elem", None):
            return
        if self._open_tables and (cells := self._open_tables[-1][-1].cells):
            cells[-1] += data
        else:
            self.text += data


def _pairs_in_text(text: str) -> Iterator[Pair]:
    for part in _BETWEEN_PAIRS.split(text):
        if pair := _PAIR.fullmatch(" ".join(part.split())):
            yield pair[1], pair[2].rstrip(";,| ")


def _pairs_in_table(table: list[_Row]) -> Iterator[Pair]:
    """Yield the pairs of a table whose names stand above their values, or to their left."""
    rows = []
    for row in table:
        if len(row.cells) == 1:
            yield from _pairs_in_text(row.cells[0])
        elif row.cells:
            rows.append(row._replace(cells=[" ".join(cell.split()) for cell in row.cells]))

    if _has_names_on_top(rows):
        for row in rows[1:]:
            yield from zip(rows[0].cells, row.cells)
        return
    for row in rows:
        if not all(row.headings) or any(map(_is_number, row.cells)):
            yield from _pairs_in_row([cell for cell in row.cells if cell not in (":", "=")])


def _has_names_on_top(rows: list[_Row]) -> bool:
    if len(rows) < 2 or any(map(_is_number, rows[0].cells)):
        return False
    top, below, *others = rows
    if _is_number(below.cells[0]):
        return True
    if others or any(below.headings):
        return False
    # Two rows with one unit are of two quantities.
    are_distinct = all(map(str.__ne__, top.cells, below.cells))
    return all(top.headings) or (len(top.cells) > 2 and are_distinct)


def _pairs_in_row(cells: list[str]) -> Iterator[Pair]:
    """Yield the pairs of a row: a name with its values, sign and unit; or several names."""
    if len(cells) < 2:
        return
    name, *others = cells
    numbers = list(filter(_is_number, others))
    sign = next((cell for cell in others if cell in _SIGNS), "")
    names = cells[::2]
    if not (len(cells) % 2 or sign) and all(names) and not any(map(_is_number, names)):
        yield from zip(names, cells[1::2])
    elif numbers:
        words = [cell for cell in others if cell.strip("-") and cell not in (sign, *numbers)]
        for number in numbers:
            yield name, " ".join([sign + number, *words])
    else:
        yield name, others[0]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))
