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
import statistics
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Callable, NamedTuple

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import distinct_names
from ..coordinates import find_axes
from ..numbers import Spelling
from .headerless import (
    are_row_numbers,
    first_sample,
    likeness_to_samples,
    starts_with_points,
    xyz_names,
)
from .headers import MOST_TITLE_CHARACTERS, MOST_TITLE_LINES, Rank, Wanted, numbered_names
from .rows import RawTable, Row, is_comment
from .spaced import SpacedColumns, fitting_names, holds_numbers, split_words

DELIMITERS = "\t;,|"
# A text is split into lines piece by piece, since that takes four bytes a character meanwhile.
CHARACTERS_AT_A_TIME = 2**18

_CUSTOMARY_DECIMAL_MARKS = {",": ".", ";": ","}
_LINE_MARK = re.compile(
    r"^[ \t]*(?P<kind>line|tie|trend|base|test|random|special)[ \t]+(?P<name>[\w.:-]+)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_DIGIT = re.compile(r"\d")
_LETTER = re.compile(r"[^\W\d]")
# Stands among the delimiters for two or more blanks.
_WIDE_GAP = "  "
# A name in quotes, or a word. A unit in brackets belongs to the word before it.
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?')


class _Layout(NamedTuple):
    skipped: int
    """The number of lines above the data."""
    delimiter: str
    header: list[str]


def parse_text(
    text: str, code_page: str, wanted: Wanted, warn: Callable[[str], None], *, is_xyz: bool = False
) -> RawTable:
    """Return the table below the first line that has the wanted columns.

    A file named .xyz needs no such line, nor does one whose columns are chosen by their numbers.
    The text's lines must end in line feeds alone.
    """
    if not text or text.isspace():
        raise InputError("The file is empty. Export it again.")
    top = text[:MOST_TITLE_CHARACTERS].split("\n")[:MOST_TITLE_LINES]
    layout = _find_header(top, wanted, warn)
    if layout is None and is_xyz:
        layout = _assume_header(top, wanted, warn, is_xyz=True)
    if layout is None and wanted.needs_no_header:
        layout = _assume_header(top, wanted, warn, is_xyz=False)
    if layout is None:
        opening = next(filter(_holds_data, top), top[0])
        raise wanted.error(f"it begins with '{opening:.100}'")

    header = layout.header
    is_geosoft = is_xyz or any(line.startswith("/") for line in top[: layout.skipped])
    # In a table of two columns, a row such as "Line 10" is a sample.
    has_survey_lines = len(header) > 2 and any(map(_LINE_MARK.match, top))

    lines = _data_lines(text, layout)
    split: Callable[[Iterable[str]], Iterator[Row]]
    if layout.delimiter == " ":
        columns = SpacedColumns(_samples_in(top[layout.skipped :]), len(header))
        split = partial(_spaced_rows, layout=layout, columns=columns, warn=warn)
    else:
        split = partial(_delimited_rows, layout=layout, wanted=wanted, warn=warn)
    if is_geosoft:
        split = partial(_geosoft_rows, split=split)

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


def _find_header(
    lines: Sequence[str], wanted: Wanted, warn: Callable[[str], None]
) -> _Layout | None:
    if layout := _best_header(lines, DELIMITERS, wanted):
        # An instrument may put tabs between the names, and blanks between the numbers.
        if layout.delimiter == "\t" and not any("\t" in line for line in lines[layout.skipped :]):
            return layout._replace(delimiter=" ")
        return _with_unnamed_columns(layout, lines, wanted)

    # Blanks come last, because a title in plain words can mention x and y too.
    layout = _best_header(lines, (" ", _WIDE_GAP), wanted)
    if layout is None:
        return None
    line = lines[layout.skipped - 1]
    samples = _samples_in(lines[layout.skipped :])
    header = fitting_names(_names(line, " "), _names(line, _WIDE_GAP), samples)
    if not wanted.rank(header):
        header = layout.header

    most_words = max((len(split_words(sample)) for sample in samples), default=len(header))
    if most_words < len(header) and not wanted.needs_no_header:
        warn(
            f"its header has {len(header)} names, but its first rows have only {most_words} "
            f"values, and so '{header[-1]}' is empty. If a name holds a blank, the columns are "
            "shifted: then give X_FIELD, Y_FIELD and FIELD by their numbers, as in field_2."
        )
    return _with_unnamed_columns(_Layout(layout.skipped, " ", header), lines, wanted)


def _with_unnamed_columns(layout: _Layout, lines: Sequence[str], wanted: Wanted) -> _Layout:
    """Return the layout with an empty name for each column that the header plainly leaves out."""
    header = layout.header
    below = filter(_holds_data, lines[layout.skipped :])
    rows = [_cells(line, layout.delimiter) for line in below if _DIGIT.search(line)]
    widths = [len(cells) for cells in rows] or [0]
    # R writes each row's number or name, and no name for it.
    if min(widths) == len(header) + 1:
        starts_with_axes = bool(find_axes(header[:2])) and starts_with_points(rows)
        if starts_with_axes or are_row_numbers([cells[0] for cells in rows]):
            return layout._replace(header=["", *header])

    width = min(widths) if wanted.needs_no_header else 0
    if layout.delimiter != " ":
        # A name above several columns, as Latitude is above its minutes, leaves empty cells.
        cell_count = lines[layout.skipped - 1].count(layout.delimiter) + 1
        is_open_ended = lines[layout.skipped - 1].rstrip(' "').endswith(layout.delimiter)
        if is_open_ended and len(header) < statistics.mode(widths) <= cell_count:
            width = statistics.mode(widths)
    return layout._replace(header=header + [""] * (width - len(header)))


def _best_header(lines: Sequence[str], delimiters: Iterable[str], wanted: Wanted) -> _Layout | None:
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


def _assume_header(
    lines: Sequence[str], wanted: Wanted, warn: Callable[[str], None], *, is_xyz: bool
) -> _Layout | None:
    """Return the layout of a table without a header. A bare .xyz file has no title either."""
    numbers = [number for number, line in enumerate(lines) if _holds_data(line)]
    tables = {
        delimiter: [_cells(lines[number], delimiter) for number in numbers]
        for delimiter in f"{DELIMITERS} "
    }
    delimiter = max(tables, key=lambda key: likeness_to_samples(tables[key]))
    first = first_sample(tables[delimiter])
    if first is None:
        return None
    # A scanner's list may begin with the number of its points.
    if is_xyz and not all(lines[number].strip().isdecimal() for number in numbers[:first]):
        return None

    rows = tables[delimiter][first:]
    widths = [len(cells) for cells in rows]
    # Between blanks, a name may take several cells.
    width = statistics.mode(widths) if delimiter == " " else max(widths)
    header = xyz_names(rows, width) if is_xyz else numbered_names(width)
    if header is None:
        return None
    if header[0] == "point" and not wanted.axes:
        warn(
            "it has no header, and is read as a point's number or name, then x, y and z. For "
            "another order, give X_FIELD and Y_FIELD by their numbers, such as field_3 and field_2."
        )
    if first:
        warn(f"line {numbers[first] + 1} is taken as its first sample, and all above as a title.")

    marks = [number for number in range(numbers[first]) if _LINE_MARK.match(lines[number])]
    return _Layout(min(marks, default=numbers[first]), delimiter, header)


def _samples_in(lines: Sequence[str]) -> list[str]:
    """Return the lines that hold samples, with blanks for their tabs."""
    return [line.replace("\t", " ") for line in lines if _holds_data(line) and holds_numbers(line)]


def _holds_data(line: str) -> bool:
    is_remark = line.lstrip().startswith(("/", "#"))
    return bool(line.strip()) and not is_remark and not _LINE_MARK.match(line)


def _names(line: str, delimiter: str) -> list[str]:
    """Return a line's cells as names, up to the last that is not empty."""
    line = line.lstrip("#/% ").strip(" ")
    if delimiter == " ":
        return [name.strip('"') for name in _SPACED_NAME.findall(line)]
    if delimiter == _WIDE_GAP:
        return [name.strip('"') for name in re.split(r"\s{2,}|\t", line.strip())]
    return _cells(line, delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line by itself, up to the last that is not empty."""
    if delimiter == " ":
        return split_words(line.replace("\t", " "))
    try:
        raw_cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []

    cells = [cell.strip(' "') for cell in raw_cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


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


def _delimited_rows(
    lines: Iterable[str], layout: _Layout, wanted: Wanted, warn: Callable[[str], None]
) -> Iterator[Row]:
    """Yield the rows. If broken lines are skipped, no cell can go on in the next line."""
    skipped = layout.skipped
    for part in ([line] for line in lines) if wanted.skips_broken_lines else [lines]:
        # Strict reading keeps a stray quote from swallowing rows.
        reader = csv.reader(part, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        number = skipped
        try:
            for cells in reader:
                number = skipped + reader.line_num
                yield number, cells
        except csv.Error as error:
            wanted.reject_line(number + 1, f"cannot be read ({error})", "Check its quotes", warn)
        skipped += 1


def _spaced_rows(
    lines: Iterable[str], layout: _Layout, columns: SpacedColumns, warn: Callable[[str], None]
) -> Iterator[Row]:
    width = len(layout.header)
    # A name with a blank and an empty cell in one row would pass for the right number of words.
    trusts_words = columns.is_regular or not columns.is_lined_up
    header_words = " ".join(layout.header).split()
    has_warned = False
    for number, line in enumerate(lines, layout.skipped + 1):
        cells = line.split()
        if trusts_words and len(cells) == width and '"' not in line:
            yield number, cells
            continue
        if not cells or is_comment(cells) or cells == header_words:
            continue
        cells, guessed = columns.cut(line)
        if guessed and not has_warned:
            warn(f"line {number} has more words than columns, and '{guessed}' is read as one cell.")
            has_warned = True
        yield number, cells


def _geosoft_rows(
    lines: Iterable[str], split: Callable[[Iterable[str]], Iterator[Row]]
) -> Iterator[Row]:
    """Yield the rows that `split` gives, with nothing in place of comments and asterisks."""
    uncommented = ("" if line.lstrip().startswith("/") else line for line in lines)
    for number, cells in split(uncommented):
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
