"""GSLIB's format, which SGeMS exports too: a title, the number of variables, their names, and rows of numbers.

A grid lists its cells with x running fastest, then y northwards, then z upwards. Its size stands in the title, or after
the number of variables.
"""

from __future__ import annotations

import io
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import listed
from .numbers import Spelling
from .rows import RawTable, Row, Wanted

SGEMS_NO_DATA = "-9966699"
MOST_VARIABLES = 5000
MOST_GRID_VALUES = 50_000_000
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class GslibHeader(NamedTuple):
    names: list[str]
    length: int
    """The number of its lines."""
    shape: tuple[int, ...] = ()
    """A grid's number of cells along x, y and z."""
    cell_size: tuple[float, ...] = ()
    corner: tuple[float, ...] = ()
    """A grid's south-west corner."""

    @classmethod
    def of(cls, text: str) -> GslibHeader | None:
        """Return None for a text in another format."""
        lines = text[:500_000].replace("\r\n", "\n").replace("\r", "\n").split("\n")
        counted = (
            re.match(rf"\s*(\d{{1,4}})((?:\s+{_NUMBER})*)\s*(?:[^-+.,;\d].*)?$", lines[1])
            if len(lines) > 3
            else None
        )
        if not counted or not 0 < int(counted[1]) <= min(MOST_VARIABLES, len(lines) - 3):
            return None
        *names, first = (line.strip() for line in lines[2 : 3 + int(counted[1])])
        if not re.match(_NUMBER, first) or not all(re.match(r"\W*[^\W\d]", name) for name in names):
            return None
        return cls(
            names,
            2 + len(names),
            *_geometry(lines[0], [float(each) for each in counted[2].split()]),
        )


def parse_gslib_points(text: str, header: GslibHeader, wanted: Wanted) -> RawTable:
    if not wanted.rank(header.names):
        kind = "it is a GSLIB grid, which is to be given as a raster" if header.shape else ""
        raise wanted.error(kind or f"its variables are {listed(header.names)}")
    lines = itertools.islice(enumerate(io.StringIO(text, newline=None), 1), header.length, None)

    def rows() -> Iterator[Row]:
        for number, line in lines:
            cells = line.replace(",", " ").strip("\x1a").split()
            if 0 < len(cells) < len(header.names):
                raise InputError(
                    f"Line {number} has {len(cells)} value(s) for {len(header.names)} variables. Mend it."
                )
            yield (
                number,
                ["" if cell.partition(".")[0] == SGEMS_NO_DATA else cell for cell in cells],
            )

    return RawTable(header.names, rows(), Spelling(".", "."))


def parse_gslib_grid(text: str, header: GslibHeader, progress: Progress) -> np.ndarray:
    """Return (variables or realizations, layers from the top, rows from the north, columns), with NaN for no data."""
    if not header.shape:
        raise InputError(
            "It is a GSLIB file that does not state a grid's size. Make its first line 'nx ny nz'."
        )
    count = len(header.names)
    cells = math.prod(header.shape)
    require_count(count * cells, MOST_GRID_VALUES, "values in its grid", "Export a part.")
    lines = itertools.islice(io.StringIO(text.strip("\x1a"), newline=None), header.length, None)
    found: list[np.ndarray] = [np.empty(0)]
    while some := "".join(itertools.islice(lines, 200_000)):
        progress(0)
        try:
            found.append(np.array(some.replace(",", " ").split(), float))
        except ValueError as error:
            raise InputError(
                f"It holds something that is no number ({error!s:.80}). Mend it."
            ) from error
        require_count(
            sum(map(len, found)), MOST_GRID_VALUES, "values in it", "Export fewer realizations."
        )
    values = np.concatenate(found)
    if not len(values) or len(values) % (count * cells):
        raise InputError(
            f"It holds {len(values):,} values, but {count} variable(s) on {' × '.join(map(str, header.shape))} cells "
            f"take {count * cells:,}. Check its size, and that the file is whole."
        )
    values[~np.isfinite(values) | (values == float(SGEMS_NO_DATA))] = np.nan
    stack = np.moveaxis(values.reshape(-1, *header.shape[::-1], count), -1, 1)
    return stack.reshape(-1, *header.shape[::-1])[:, ::-1, ::-1]


def _geometry(
    title: str, after_count: list[float]
) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...]]:
    """GSLIB gives the first cell's centre and then the cell size. Titles give the size and then the corner."""
    sized = re.search(r"(\d+) ?[x×] ?(\d+) ?[x×] ?(\d+)", title)
    leading = re.match(rf"\s*(?:{_NUMBER}(?:[\s,]+|$))+", title)
    numbers = after_count if len(after_count) >= 3 else []
    numbers = numbers or [
        float(each)
        for each in (
            sized.groups() if sized else re.findall(_NUMBER, leading[0] if leading else "")
        )
    ]
    if len(numbers) < 3 or not all(each.is_integer() and each > 0 for each in numbers[:3]):
        return (), (), ()
    shape = tuple(map(int, numbers[:3]))
    size = numbers[3:5]
    corner = numbers[6:8]
    if len(after_count) >= 9:
        size, corner = corner, [centre - side / 2 for centre, side in zip(size, corner)]
    is_placed = len(numbers) >= 9 and min(size) > 0 and math.isfinite(sum(size + corner))
    return (shape, tuple(size), tuple(corner)) if is_placed else (shape, (), ())
