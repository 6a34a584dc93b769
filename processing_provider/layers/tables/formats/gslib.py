"""GSLIB's format, which SGeMS exports too.

A file has a title, the number of variables, their names, and rows of numbers. A grid lists its
cells with x running fastest, then y northwards, then z upwards. Its size stands in the title, or
after the number of variables.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.running.progress import Progress
from .....geostat_qgis.text import listed
from ..numbers import Spelling
from .headers import MOST_TITLE_CHARACTERS, Wanted
from .rows import RawTable, Row
from .text_tables import lines_of

SGEMS_NO_DATA = "-9966699"
MOST_VARIABLES = 5000
MOST_GRID_VALUES = 50_000_000
LINES_AT_A_TIME = 200_000
# The title and the number of variables stand above the names.
LINES_ABOVE_NAMES = 2
# A grid's size is a number for each of x, y and z. Its place takes two more such triples.
SIZE_NUMBERS = 3
PLACED_SIZE_NUMBERS = 9

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COUNT_LINE = re.compile(
    rf"\s*(?P<count>\d{{1,4}})(?P<grid>(?:\s+{_NUMBER})*)\s*(?:[^-+.,;\d].*)?$"
)
_NAME = re.compile(r"\W*[^\W\d]")
_SIZE_AS_PRODUCT = re.compile(r"(\d+) ?[x×] ?(\d+) ?[x×] ?(\d+)")
_LEADING_NUMBERS = re.compile(rf"\s*(?:{_NUMBER}(?:[\s,]+|$))+")


class GslibHeader(NamedTuple):
    """What a GSLIB file says above its numbers. What it does not say about a grid is empty."""

    names: list[str]
    shape: tuple[int, ...] = ()
    """A grid's number of cells along x, y and z."""
    cell_size: tuple[float, ...] = ()
    """A cell's width and height."""
    corner: tuple[float, ...] = ()
    """A grid's south-west corner."""

    @classmethod
    def of(cls, text: str) -> GslibHeader | None:
        """Return the header with which a text begins, or None for a text in another format."""
        title, *lines = text[:MOST_TITLE_CHARACTERS].split("\n")
        count_line = _COUNT_LINE.match(lines.pop(0)) if lines else None
        if not count_line:
            return None
        count = int(count_line["count"])
        if not 0 < count <= MOST_VARIABLES or count >= len(lines):
            return None

        names = [line.strip() for line in lines[:count]]
        first_row = lines[count].strip()
        if not re.match(_NUMBER, first_row) or not all(map(_NAME.match, names)):
            return None
        after_count = [float(number) for number in count_line["grid"].split()]
        return _with_grid(cls(names), title, after_count)

    @property
    def length(self) -> int:
        """The header takes this number of lines."""
        return LINES_ABOVE_NAMES + len(self.names)


def parse_gslib_points(text: str, header: GslibHeader, wanted: Wanted) -> RawTable:
    """Return a file of points as a table, with empty cells for SGeMS's code for no data."""
    if not wanted.rank(header.names):
        if header.shape:
            raise wanted.error("it is a GSLIB grid, which is to be given as a raster")
        raise wanted.error(f"its variables are {listed(header.names)}")
    return RawTable(header.names, _rows(text, header), Spelling(shown=".", customary="."))


def parse_gslib_grid(text: str, header: GslibHeader, progress: Progress) -> np.ndarray:
    """Return a grid's values, with NaN for no data.

    The shape is (variables or realizations, layers from the top, rows from the north, columns).
    """
    if not header.shape:
        raise InputError(
            "It is a GSLIB file that does not state a grid's size. Make its first line 'nx ny nz'."
        )
    variables = len(header.names)
    per_realization = variables * math.prod(header.shape)
    require_count(per_realization, MOST_GRID_VALUES, "values in its grid", "Export a part.")

    values = _all_numbers(text, header, progress)
    if not len(values) or len(values) % per_realization:
        size = " × ".join(map(str, header.shape))
        raise InputError(
            f"It holds {len(values):,} values, but {variables} variable(s) on {size} cells "
            f"take {per_realization:,}. Check its size, and that the file is whole."
        )
    values[~np.isfinite(values) | (values == float(SGEMS_NO_DATA))] = np.nan

    columns, rows, layers = header.shape
    as_listed = values.reshape(-1, layers, rows, columns, variables)
    stack = np.moveaxis(as_listed, -1, 1).reshape(-1, layers, rows, columns)
    return stack[:, ::-1, ::-1]


def _rows(text: str, header: GslibHeader) -> Iterator[Row]:
    variables = len(header.names)
    for number, line in itertools.islice(enumerate(lines_of(text), 1), header.length, None):
        cells = line.replace(",", " ").strip("\x1a").split()
        if 0 < len(cells) < variables:
            raise InputError(
                f"Line {number} has {len(cells)} value(s) for {variables} variables. Mend it."
            )
        yield number, ["" if cell.partition(".")[0] == SGEMS_NO_DATA else cell for cell in cells]


def _all_numbers(text: str, header: GslibHeader, progress: Progress) -> np.ndarray:
    """Return the numbers below the header, in their order."""
    lines = itertools.islice(lines_of(text), header.length, None)
    blocks = [np.empty(0)]
    while piece := "".join(itertools.islice(lines, LINES_AT_A_TIME)):
        progress(0)
        try:
            blocks.append(np.array(piece.replace(",", " ").split(), float))
        except ValueError as error:
            raise InputError(
                f"It holds something that is no number ({error!s:.80}). Mend it."
            ) from error
        count = sum(map(len, blocks))
        require_count(count, MOST_GRID_VALUES, "values in it", "Export fewer realizations.")
    return np.concatenate(blocks)


def _with_grid(header: GslibHeader, title: str, after_count: list[float]) -> GslibHeader:
    """Return the header with as much of a grid's size and place as the file states."""
    is_in_title = len(after_count) < SIZE_NUMBERS
    numbers = _numbers_in(title) if is_in_title else after_count
    counts = numbers[:SIZE_NUMBERS]
    if len(counts) < SIZE_NUMBERS or not all(count.is_integer() and count > 0 for count in counts):
        return header
    header = header._replace(shape=tuple(map(int, counts)))
    if len(numbers) < PLACED_SIZE_NUMBERS:
        return header

    # Titles give the cell size and then the corner. GSLIB gives the first cell's centre and then
    # the cell size. Of each triple, only x and y are used.
    second_triple = numbers[3:5]
    third_triple = numbers[6:8]
    if is_in_title:
        cell_size = second_triple
        corner = third_triple
    else:
        cell_size = third_triple
        corner = [centre - side / 2 for centre, side in zip(second_triple, cell_size)]
    if min(cell_size) > 0 and math.isfinite(sum(cell_size + corner)):
        return header._replace(cell_size=tuple(cell_size), corner=tuple(corner))
    return header


def _numbers_in(title: str) -> list[float]:
    """Return a size such as 100 x 100 x 10 anywhere in a title, or else its leading numbers."""
    if product := _SIZE_AS_PRODUCT.search(title):
        return [float(number) for number in product.groups()]
    if leading := _LEADING_NUMBERS.match(title):
        return [float(number) for number in re.findall(_NUMBER, leading[0])]
    return []
