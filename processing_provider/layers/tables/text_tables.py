"""Delimited text: spreadsheets' exports, loggers' dumps and Geosoft XYZ.

Geosoft's format, which magnetometers imitate, starts comments with a slash, names its columns in
one of them, heads each survey line with a row such as "Line 1010" or "Tie 20", and writes an
asterisk for no data.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Callable, NamedTuple

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import distinct_names
from .headers import MOST_TITLE_CHARACTERS, MOST_TITLE_LINES, Rank, Wanted
from .numbers import Spelling
from .rows import RawTable, Row, is_comment

DELIMITERS = "\t;,|"
# A text is split into lines piece by piece, since that takes four bytes a character meanwhile.
CHARACTERS_AT_A_TIME = 2**18
# A bare .xyz file has at least the columns x, y and z.
LEAST_XYZ_COLUMNS = 3

_CUSTOMARY_DECIMAL_MARKS = {",": ".", ";": ","}
_LINE_MARK = re.compile(
    r"^[ \t]*(?P<kind>line|tie|trend|base|test|random|special)[ \t]+(?P<name>[\w.:-]+)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_LETTER = re.compile(r"[^\W\d]")
_XYZ_NUMBER = re.compile(r"[-+.,\deE*]+")
# A name in quotes, or a word. A unit in brackets belongs to the word before it.
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?')


class _Layout(NamedTuple):
    skipped: int
    """The number of lines above the data."""
    delimiter: str
    header: list[str]


def parse_text(text: str, code_page: str, wanted: Wanted, *, is_xyz: bool = False) -> RawTable:
    """Return the table below the first line that has the wanted columns.

    A file named .xyz needs no such line. The text's lines must end in line feeds alone.
    """
    top = text[:MOST_TITLE_CHARACTERS].split("\n")[:MOST_TITLE_LINES]
    layout = _find_header(top, wanted)
    if layout is None and is_xyz:
        layout = _assume_header(top)
    if layout is None:
        raise wanted.error(f"it begins with '{top[0]:.100}'")

    header = layout.header
    is_geosoft = is_xyz or any(line.startswith("/") for line in top[: layout.skipped])
    # In a table of two columns, a row such as "Line 10" is a sample.
    has_survey_lines = len(header) > 2 and any(map(_LINE_MARK.match, top))

    lines = _data_lines(text, layout)
    split = partial(_geosoft_rows if is_geosoft else _rows, layout=layout)
    line_field = ""
    if has_survey_lines:
        line_field = distinct_names(["line"], header)[0]
        header = [*header, line_field]
        rows = _rows_with_survey_lines(lines, split, len(layout.header))
    else:
        rows = split(lines)

    customary = _CUSTOMARY_DECIMAL_MARKS.get(layout.delimiter, "")
    spelling = Spelling(customary=customary, code_page=code_page)
    return RawTable(header, rows, spelling, line_field, has_comments=True)


def lines_of(text: str) -> Iterator[str]:
    """Yield a text's lines with their line feeds, without making a copy of the whole."""
    return itertools.chain.from_iterable(map(io.StringIO, _pieces(text)))


def _find_header(lines: Sequence[str], wanted: Wanted) -> _Layout | None:
    # Blanks come last, because a title in plain words can mention x and y too.
    layout = _best_header(lines, DELIMITERS, wanted) or _best_header(lines, " ", wanted)
    if layout is None:
        return None
    # An instrument may put tabs between the names, and blanks between the numbers.
    if layout.delimiter == "\t" and not any("\t" in line for line in lines[layout.skipped :]):
        return layout._replace(delimiter=" ")
    return layout


def _best_header(lines: Sequence[str], delimiters: str, wanted: Wanted) -> _Layout | None:
    """Return the first of the lines that rank highest as a header, under any of the delimiters."""
    best = None
    best_rank = Rank.NO_HEADER
    for number, line in enumerate(lines, 1):
        if not _LETTER.search(line):
            continue
        for delimiter in delimiters:
            names = _names(line, delimiter)
            rank = wanted.rank(names)
            if rank > best_rank:
                best = _Layout(number, delimiter, names)
                best_rank = rank
            if rank == Rank.COMPLETE:
                return best
    return best


def _assume_header(lines: Sequence[str]) -> _Layout | None:
    """Return the layout of a bare .xyz file, whose columns are x, y, z, z_2 and so on."""
    first = next((number for number, line in enumerate(lines) if _holds_data(line)), None)
    if first is None:
        return None
    delimiter = _xyz_delimiter(lines[first])
    cells = _names(lines[first], delimiter)
    if len(cells) < LEAST_XYZ_COLUMNS or not all(map(_XYZ_NUMBER.fullmatch, cells)):
        return None

    marks = [number for number in range(first) if _LINE_MARK.match(lines[number])]
    skipped = min(marks, default=first)
    measured = distinct_names("z" for _ in cells[2:])
    return _Layout(skipped, delimiter, ["x", "y", *measured])


def _holds_data(line: str) -> bool:
    is_remark = line.lstrip().startswith(("/", "#"))
    return bool(line.strip()) and not is_remark and not _LINE_MARK.match(line)


def _xyz_delimiter(line: str) -> str:
    if " " in line.strip() and ", " not in line:
        return " "
    return next((delimiter for delimiter in ";," if delimiter in line), " ")


def _names(line: str, delimiter: str) -> list[str]:
    """Return a line's cells as names, up to the last that is not empty."""
    line = line.lstrip("#/% ").strip(" ")
    if delimiter == " ":
        names = [name.strip('"') for name in _SPACED_NAME.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return []
        names = [cell.strip(' "') for cell in cells]

    while names and not names[-1]:
        names.pop()
    return names


def _pieces(text: str) -> Iterator[str]:
    """Yield the text in pieces of whole lines."""
    start = 0
    while start < len(text):
        line_feed = text.find("\n", start + CHARACTERS_AT_A_TIME)
        end = len(text) if line_feed < 0 else line_feed + 1
        yield text[start:end]
        start = end


def _data_lines(text: str, layout: _Layout) -> Iterator[str]:
    """Yield the lines below the header, in a form that the csv module takes."""
    if layout.delimiter == " ":
        pieces = (piece.replace("\t", " ") for piece in _pieces(text))
    else:
        # Strict reading takes no blanks after a closing quote.
        padded_quote = re.compile(rf'" +(?=[{re.escape(layout.delimiter)}\n])')
        pieces = (padded_quote.sub('"', piece) for piece in _pieces(text))
    lines = itertools.chain.from_iterable(map(io.StringIO, pieces))
    return itertools.islice(lines, layout.skipped, None)


def _rows(lines: Iterable[str], layout: _Layout) -> Iterator[Row]:
    skipped = layout.skipped
    # Strict reading keeps a stray quote from swallowing rows.
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {skipped + reader.line_num} cannot be read ({error}). Check its quotes."
        ) from error


def _geosoft_rows(lines: Iterable[str], layout: _Layout) -> Iterator[Row]:
    """Yield the rows, with nothing in place of comments and asterisks."""
    uncommented = ("" if line.lstrip().startswith("/") else line for line in lines)
    for number, cells in _rows(uncommented, layout):
        yield number, ["" if cell == "*" else cell for cell in cells]


def _rows_with_survey_lines(
    lines: Iterable[str], split: Callable[[Iterable[str]], Iterator[Row]], width: int
) -> Iterator[Row]:
    """Yield the rows that `split` gives, with the survey line's name after `width` cells."""
    survey_line = ""

    def without_marks() -> Iterator[str]:
        nonlocal survey_line
        for line in lines:
            mark = _LINE_MARK.match(line)
            if mark:
                survey_line = _survey_line_name(mark)
            yield "" if mark else line

    for number, raw_cells in split(without_marks()):
        cells = [cell.strip() for cell in raw_cells]
        # With the name beside it, a row without a reading would pass for a sample.
        if not any(cells) or is_comment(cells):
            continue
        padding = [""] * (width - len(cells))
        yield number, [*cells[:width], *padding, survey_line, *cells[width:]]


def _survey_line_name(mark: re.Match[str]) -> str:
    """Return "1010" for "Line 1010", and "Tie 20" for "TIE 20"."""
    if mark["kind"].lower() == "line":
        return mark["name"]
    return f"{mark['kind'].capitalize()} {mark['name']}"
