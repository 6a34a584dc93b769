"""Tables as users save them, rewritten as the plain CSV file that QGIS reads rightly.

Each kind of file has a parser, which finds the header and gives a `RawTable`. What people add around their rows, such
as units, rules, notes and totals, is the same in all kinds, and is taken out here.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import distinct_names, listed, tidy_name
from ....geostat_qgis.values.samples import require_point_count
from .coordinates import find_axes, find_column
from .numbers import Spelling

MOST_TITLE_LINES = 500
MOST_COLUMNS = 10_000
_TOTAL = re.compile(r"(?i)((grand|sub)[ -]?)?totals?:?|.+ [Tt]otal")
# Only below the last sample do these name a summary: higher up, they may name a site.
_SUMMARY = re.compile(
    r"(?i)(sum|average|avg|mean|median|min(imum)?|max(imum)?|count|sd|st(andar)?d\.? ?dev\w*|summe|gesamt|mittelwert|"
    r"somme|moyenne|suma|media|promedio|totale|totaal|합계|평균|合计|合計|平均|итого|всего)\.?:?"
)
_RULE = re.compile(r"[-=_*~+|: ]*")
# From the narrowest, as GDAL names them.
_TYPES = {
    "Integer": re.compile(r"-?(0|[1-9]\d{0,8})"),
    "Integer64": re.compile(r"-?(0|[1-9]\d{0,17})"),
    "Real": re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"),
    "Date": re.compile(r"\d{4}/\d\d/\d\d"),
    "DateTime": re.compile(r"\d{4}/\d\d/\d\d( \d\d:\d\d:[\d.]+)?"),
}
Row = tuple[int, list[str]]
"""The cells of a row, with the number of its line in the file."""


class Wanted(NamedTuple):
    """The columns by which a header is known."""

    fields: Sequence[str] = ()
    axes: Sequence[str] = ()
    """The coordinates' columns, if the user has named them."""
    keys: Sequence[str] = ()
    """A table that needs no coordinates has one of these columns."""

    def rank(self, names: Sequence[str]) -> int:
        """Return 0 for a row that is no header, 1 for one that may be, and 2 if it also has the fields."""
        has_key = sum(map(bool, names)) > 1 and any(find_column(names, key) for key in self.keys)
        if not (
            has_key
            or find_axes(names)
            or find_axes(names, self.axes)
            or "WKT" in map(str.upper, names)
        ):
            return 0
        return 1 + all(find_column(names, field) for field in self.fields)

    def error(self, found: str) -> InputError:
        if self.keys:
            return InputError(
                f"It has no column '{self.keys[0]}': {found}. Give the column with the names that title."
            )
        if self.axes:
            return InputError(
                f"It lacks one of the columns {listed(self.axes)}: {found}. Check X_FIELD and Y_FIELD."
            )
        return InputError(
            f"It has no geometry and no coordinate columns: {found}. Name the columns x and y, easting and northing, "
            "or lon and lat, or choose them as X_FIELD and Y_FIELD."
        )


class RawTable(NamedTuple):
    header: list[str]
    rows: Iterable[Row]
    spelling: Spelling
    line_field: str = ""
    """The column that names each reading's survey line, in a format that has lines."""


def tidy_table(
    table: RawTable, wanted: Wanted, target: Path, warn: Callable[[str], None], progress: Progress
) -> tuple[Spelling, np.ndarray]:
    """Write the samples' rows. Return how their numbers are spelt, and each one's line in the file."""
    header = _distinct_header(table.header, wanted)
    lines = []
    first_cells = list[str]()
    types = [list(_TYPES) for _ in header]
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(header)
        for count, (line, cells) in enumerate(_samples(table, wanted, warn)):
            if not count % 20_000:
                progress(0)
                require_point_count(count)
            if any(cells[len(header) :]):
                raise InputError(
                    f"Line {line} has more values than the {len(header)} columns of the header: "
                    f"{listed(cells, 12):.120}. Put quotes around values that hold the delimiter."
                )
            first_cells += cells if count < 200 else []
            if table.spelling.is_typed:
                types = [
                    [kind for kind in kinds if not cell or _TYPES[kind].fullmatch(cell)]
                    for kinds, cell in zip(types, cells)
                ]
            lines.append(line)
            writer.writerow(cells[: len(header)] + [""] * (len(header) - len(cells)))
    if not table.spelling.is_typed:
        return table.spelling.shown_by(first_cells), np.array(lines, np.int64)
    names = (kinds[0] if 0 < len(kinds) < len(_TYPES) else "String" for kinds in types)
    target.with_suffix(".csvt").write_text(",".join(names) + "\n")
    return table.spelling, np.array(lines, np.int64)


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell) or _TOTAL.fullmatch(cell))


def _distinct_header(names: Sequence[str], wanted: Wanted) -> list[str]:
    """A repeated name, such as a unit's after each value, is numbered. One that is needed would be ambiguous."""
    require_count(len(names), MOST_COLUMNS, "columns", "Export fewer.")
    names = [tidy_name(name) for name in names]
    needed = [
        *wanted.fields,
        *wanted.axes,
        *wanted.keys[:1],
        *(name for axes in find_axes(names) for name in axes[:2]),
    ]
    counts = Counter(name.casefold() for name in names)
    if any(counts[tidy_name(str(name)).casefold()] > 1 for name in needed):
        raise InputError(f"Two columns have the same name: {', '.join(names)}. Rename one.")
    return distinct_names(name or f"field_{number}" for number, name in enumerate(names, 1))


def _samples(table: RawTable, wanted: Wanted, warn: Callable[[str], None]) -> Iterator[Row]:
    """Yield the rows but for rules, units, repeated headers, totals, and summaries and notes below the last sample."""
    axes = next(iter(find_axes(table.header, wanted.axes) or find_axes(table.header)), None)
    places = [table.header.index(name) for name in (axes.east, axes.north)] if axes else []
    held: list[Row] = []
    has_begun = False
    for line, cells in table.rows:
        first = next(filter(None, cells), "")
        if (
            not first
            or cells == table.header
            or (len(first) > 2 and _RULE.fullmatch("".join(cells)))
        ):
            continue
        if not has_begun and _holds_units(cells, places):
            warn(f"line {line} holds no numbers, and is skipped as a row of units.")
        elif first[-1].isdigit() and len(cells) > 1 and cells[1]:
            # Most rows take this short way.
            yield from (*held, (line, cells))
            held = []
            has_begun = True
        elif _TOTAL.fullmatch(first):
            warn(f"line {line} starts with '{first}', and is skipped as a summary.")
        elif is_summary(first) or (
            places and not any(cells[cells.index(first) + 1 :]) and not first[0].isdigit()
        ):
            held.append((line, cells))
        else:
            yield from (*held, (line, cells))
            held = []
            has_begun = True
    for line, cells in held:
        warn(
            f"line {line} starts with '{next(filter(None, cells)):.40}', and is skipped as a summary or a note."
        )


def _holds_units(cells: Sequence[str], places: Sequence[int]) -> bool:
    """Units such as m3/s hold digits too, but are no numbers."""
    if any(re.fullmatch(r"[-+<]?[\d., ]*\d([eE][-+]?\d+)?", cell) for cell in cells):
        return False
    if places:
        return not any(
            re.match(r"[-+NSEW ]*\d", cells[place]) for place in places if place < len(cells)
        )
    return bool(_RULE.fullmatch(cells[0])) or cells[0].lower() in ("unit", "units")
