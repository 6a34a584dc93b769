"""Delimited text: spreadsheets' exports, loggers' dumps and Geosoft XYZ.

Geosoft's format, which magnetometers imitate, starts comments with a slash, names its columns in one of them, heads
each survey line with a row such as "Line 1010" or "Tie 20", and writes an asterisk for no data.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import distinct_names
from .numbers import Spelling
from .rows import MOST_TITLE_LINES, RawTable, Row, Wanted

DELIMITERS = "\t;,|"
_LINE_MARK = re.compile(
    r"^[ \t]*(line|tie|trend|base|test|random|special)[ \t]+([\w.:-]+)[ \t]*$", re.I | re.M
)


def parse_text(text: str, code_page: str, wanted: Wanted, *, is_xyz: bool = False) -> RawTable:
    """The header is the first line that has the wanted columns. A file named .xyz needs none."""
    text = text.replace("\0", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    lines = text[:500_000].split("\n")[:MOST_TITLE_LINES]
    found = _find_header(lines, wanted) or (_assume_header(lines) if is_xyz else None)
    if not found:
        raise wanted.error(f"it begins with '{lines[0]:.100}'")
    skipped, delimiter, header = found
    is_geosoft = is_xyz or any(line.startswith("/") for line in lines[:skipped])
    has_lines = len(header) > 2 and any(map(_LINE_MARK.match, lines))
    rows = _rows(text, skipped, delimiter, len(header) if has_lines else 0, is_geosoft)
    line_field = distinct_names(["line"], header)[0] if has_lines else ""
    spelling = Spelling(customary={",": ".", ";": ","}.get(delimiter, ""), code_page=code_page)
    return RawTable([*header, line_field] if has_lines else header, rows, spelling, line_field)


def _find_header(lines: Sequence[str], wanted: Wanted) -> tuple[int, str, list[str]] | None:
    """Return the number of lines above the data, the delimiter and the names."""
    best = 0
    found = None
    # Blanks come last, because a title in plain words can mention x and y too.
    for delimiters in (DELIMITERS, " "):
        for (number, line), delimiter in itertools.product(enumerate(lines, 1), delimiters):
            names = _names(line, delimiter) if re.search(r"[^\W\d]", line) else []
            rank = wanted.rank(names) if names else 0
            if rank > best:
                best = rank
                found = (number, delimiter, names)
            if best == 2:
                break
        if found:
            number, delimiter, names = found
            # An instrument may put tabs between the names, and blanks between the numbers.
            is_spaced = delimiter == "\t" and not any("\t" in line for line in lines[number:])
            return number, " " if is_spaced else delimiter, names
    return None


def _assume_header(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """The columns of a bare .xyz file are x, y, z, z_2 and so on."""
    for number, line in enumerate(lines):
        if line.strip() and not (line.lstrip().startswith(("/", "#")) or _LINE_MARK.match(line)):
            delimiter = (
                " "
                if " " in line.strip() and ", " not in line
                else next((each for each in ";," if each in line), " ")
            )
            cells = _names(line, delimiter)
            if len(cells) < 3 or not all(re.fullmatch(r"[-+.,\deE*]+", cell) for cell in cells):
                return None
            return (
                _above_marks(lines, number),
                delimiter,
                ["x", "y", *distinct_names(["z"] * (len(cells) - 2))],
            )
    return None


def _above_marks(lines: Sequence[str], number: int) -> int:
    return next((each for each in range(number) if _LINE_MARK.match(lines[each])), number)


def _names(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#/% ").strip(" ")
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        names = [
            name.strip('"')
            for name in re.findall(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?', line)
        ]
    else:
        try:
            names = [
                name.strip(' "')
                for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            return []
    return names[: max((index + 1 for index, name in enumerate(names) if name), default=0)]


def _rows(
    text: str, skipped: int, delimiter: str, line_column: int, is_geosoft: bool
) -> Iterator[Row]:
    """The rows that are no comments. With a `line_column`, each gets its survey line there."""
    # Strict reading keeps a stray quote from swallowing rows, but takes no blanks after a closing quote.
    text = (
        text.replace("\t", " ")
        if delimiter == " "
        else re.sub(rf'" +(?=[{re.escape(delimiter)}\n])', '"', text)
    )
    survey_line = ""

    def without_marks(lines: Iterable[str]) -> Iterator[str]:
        nonlocal survey_line
        for line in lines:
            if mark := line_column and _LINE_MARK.match(line):
                survey_line = (
                    mark[2] if mark[1].lower() == "line" else f"{mark[1].capitalize()} {mark[2]}"
                )
            yield "" if mark or (is_geosoft and line.lstrip().startswith("/")) else line

    lines: Iterable[str] = itertools.islice(io.StringIO(text), skipped, None)
    lines = without_marks(lines) if line_column or is_geosoft else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            cells = ["" if is_geosoft and cell == "*" else cell.strip() for cell in cells]
            if (
                not any(cells)
                or cells[0] == "#"
                or (cells[0].startswith(("#", "```")) and not any(cells[1:]))
            ):
                continue
            if line_column:
                cells = [
                    *cells[:line_column],
                    *[""] * (line_column - len(cells)),
                    survey_line,
                    *cells[line_column:],
                ]
            yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {skipped + reader.line_num} cannot be read ({error}). Check its quotes."
        ) from error
