"""Text tables as users save them, rewritten as the plain CSV that QGIS reads rightly."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Callable

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.progress import Progress
from ....geostat_qgis.text import decode
from .numbers import Spelling

PLANAR_PAIRS = (("x", "y"), ("easting", "northing"))
GEOGRAPHIC_PAIRS = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
DELIMITERS = "\t;,| "
MOST_TITLE_LINES = 100
SUMMARY_WORDS = {"total", "totals", "grand total", "subtotal", "sum", "average", "mean"}


def is_text_table(value: Any) -> bool:
    """Whether a parameter's value is the path of a text table with no .csvt file to say how to read it."""
    if not isinstance(value, str) or not value.lower().endswith((".csv", ".tsv", ".txt")):
        return False
    return Path(value).is_file() and not Path(value).with_suffix(".csvt").exists()


def coordinate_pairs(names: Sequence[str], pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """The columns that form one of these pairs, in any letter case."""
    matching = [[[name for name in names if name.strip().lower() == axis] for axis in pair] for pair in pairs]
    return [(east, north) for easts, norths in matching for east in easts for north in norths]


def tidy_table(
    source: Path, target: Path, keys: Sequence[str], warn: Callable[[str], None], progress: Progress
) -> Spelling:
    """Undo encodings, delimiters, title lines, comments, padding, blank rows and a last row of totals.

    The header is the first line that names coordinates, or one of the `keys` and something more.
    """
    text, code_page = decode(source.read_bytes())
    text = text.replace("\0", "")
    skipped, delimiter = _find_header(text, keys)
    rows = _rows(text, skipped, delimiter)
    header = _without_trailing_blanks(next(rows)[1])
    if len({name.lower() for name in header if name}) < len([name for name in header if name]):
        raise InputError(f"Two columns have the same name: {', '.join(header)}. Rename one.")
    first_cells: list[str] = []
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(header)
        rows, following = itertools.tee(rows)
        next(following, None)
        for count, ((line, cells), more) in enumerate(itertools.zip_longest(rows, following)):
            if not count % 20_000:
                progress(0)
            if any(cells[len(header) :]):
                raise InputError(
                    f"Line {line} has more values than the {len(header)} columns of the header: "
                    f"{delimiter.join(cells):.80}. Put quotes around values that hold '{delimiter}'."
                )
            if not more and cells[0].lower().rstrip(":") in SUMMARY_WORDS:
                warn(f"line {line} starts with '{cells[0]}', and is skipped as a summary.")
                continue
            first_cells += cells if count < 200 else []
            writer.writerow(cells[: len(header)] + [""] * (len(header) - len(cells)))
    return Spelling.of(first_cells, delimiter, code_page)


def _find_header(text: str, keys: Sequence[str]) -> tuple[int, str]:
    """The number of lines above the header, and its delimiter."""
    lines = re.split(r"\r\n|\r|\n", text[:200_000])[:MOST_TITLE_LINES]
    # Blanks come last, because a title in plain words can mention x and y too.
    for delimiters in (DELIMITERS[:-1], " "):
        for (number, line), delimiter in itertools.product(enumerate(lines), delimiters):
            names = [name.strip(' "') for name in line.lstrip("# ").split(delimiter)]
            has_key = any(names[1:]) and {name.lower() for name in names} & {key.lower() for key in keys}
            if has_key or coordinate_pairs(names, PLANAR_PAIRS + GEOGRAPHIC_PAIRS) or "WKT" in map(str.upper, names):
                return number, delimiter
    found = f"it begins with '{lines[0]:.100}'"
    raise no_key(keys, found) if keys else no_coordinates(found)


def no_key(keys: Sequence[str], found: str) -> InputError:
    return InputError(f"It has no column '{keys[0]}': {found}. Give the column with the names that title.")


def no_coordinates(found: str) -> InputError:
    return InputError(
        f"It has no geometry and no coordinate columns: {found}. "
        "Name the columns x and y, easting and northing, or lon and lat."
    )


def _rows(text: str, skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The header and the rows with content, each with its line number."""
    # Strict reading keeps a stray quote from swallowing rows, but takes no blanks after a closing quote.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n])', '"', text.rstrip("\x1a"))
    lines = itertools.islice(io.StringIO(text, newline=None), skipped, None)
    header = next(lines).lstrip("# ")
    reader = csv.reader(itertools.chain([header], lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            is_comment = cells and cells[0].startswith(("#", "```")) and not any(cells[1:])
            if any(cells) and not is_comment:
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {skipped + reader.line_num} cannot be read ({error}). Check its quotes.") from error


def _without_trailing_blanks(names: list[str]) -> list[str]:
    return names[: max(index for index, name in enumerate(names) if name) + 1]
