"""The files that Geostat parses by itself, and the choice of a parser for each."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Callable, NamedTuple

from .....geostat_qgis.decoding import Decoded, decode, with_line_feeds
from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.running.progress import Progress
from .aseg import find_pair, parse_aseg
from .columns import ParsedTable, to_columns
from .gslib import GslibHeader, parse_gslib_points
from .headers import Wanted
from .rows import RawTable
from .text_tables import parse_text
from .workbooks import WORKBOOK_SUFFIXES, parse_workbook

GSLIB_SUFFIXES = (".gslib", ".sgems", ".geoeas", ".gsl", ".out", ".dat", ".txt")
# Surveyors' and scanners' lists of points, which need no header.
XYZ_SUFFIXES = (".xyz", ".pts", ".asc")
TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".prn", ".rdb", ".dfn", *XYZ_SUFFIXES, *GSLIB_SUFFIXES)
MOST_TEXT_BYTES = 2_000_000_000
# Whether a file is GSLIB's is told from so many bytes, since QGIS's window waits meanwhile.
INSPECTED_BYTES = 100_000

_SGEMS_BINARY = b"\xb2\x11\x17\x5d"
_ZIP_ARCHIVE = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# MapInfo's .tab and Esri's .asc grids begin so.
_OTHER_FORMATS = (b"!table", b"ncols ")
# DOS ends a text file with this character.
_END_OF_FILE = "\x1a"


class TableFile(NamedTuple):
    """A file with a table, and what the user has said about how to read it."""

    path: Path
    sheet: str = ""
    """Of a workbook. Without one, the first that has the wanted columns is read."""
    encoding: str = ""
    """The encoding that the text is known to have."""
    code_page: str = ""
    """The code page that the text is likely to have if it is no Unicode."""


def is_table_file(path: Path) -> bool:
    """Return whether Geostat parses this file.

    A text file with a .csvt file beside it is left to QGIS, since that says how to read it.
    So are the other formats that share a suffix with tables.
    """
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    if is_workbook(path):
        return True
    if path.suffix.lower() not in TEXT_SUFFIXES or path.with_suffix(".csvt").exists():
        return False
    with path.open("rb") as file:
        return not file.read(INSPECTED_BYTES).lstrip().lower().startswith(_OTHER_FORMATS)


def is_workbook(path: Path) -> bool:
    """Return whether the file is named as a workbook of Excel or OpenDocument."""
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def is_gslib_file(path: Path) -> bool:
    """Return whether it is a GSLIB file. Under a suffix of other formats, it must begin as one."""
    suffix = path.suffix.lower()
    if suffix not in GSLIB_SUFFIXES or not os.path.isfile(path):  # noqa: PTH113
        return False
    if suffix in (".gslib", ".sgems"):
        return True

    with path.open("rb") as file:
        opening = file.read(INSPECTED_BYTES)
    try:
        text = decode(opening).text
    except InputError:
        return False
    return GslibHeader.of(with_line_feeds(text)) is not None


def parse_table(
    file: TableFile, wanted: Wanted, warn: Callable[[str], None], progress: Progress
) -> ParsedTable:
    """Return the samples in a file of any of the formats, as columns."""
    if is_workbook(file.path):
        table = parse_workbook(file.path, file.sheet, wanted, warn, progress)
    else:
        table = _parse_text_file(file, wanted, warn)
    return to_columns(table, wanted, warn, progress)


def read_text(file: TableFile) -> Decoded:
    """Return a file's text, with a line feed alone at the end of each line."""
    text, code_page = decode(_read_bytes(file.path), file.encoding, code_page=file.code_page)
    return Decoded(with_line_feeds(text).rstrip(_END_OF_FILE), code_page)


def _parse_text_file(file: TableFile, wanted: Wanted, warn: Callable[[str], None]) -> RawTable:
    if pair := find_pair(file.path):
        definition = read_text(file._replace(path=pair.definition))
        records = read_text(file._replace(path=pair.records))
        return parse_aseg(definition.text, records.text, records.code_page)

    text, code_page = read_text(file)
    suffix = file.path.suffix.lower()
    if suffix in GSLIB_SUFFIXES and (header := GslibHeader.of(text)):
        return parse_gslib_points(text, header, wanted)
    return parse_text(text, code_page, wanted, warn, is_xyz=suffix in XYZ_SUFFIXES)


def _read_bytes(path: Path) -> bytes:
    size = path.stat().st_size
    require_count(size, MOST_TEXT_BYTES, "bytes in it", "Export fewer columns, or a part.")
    content = path.read_bytes()
    if content.startswith(_SGEMS_BINARY):
        raise InputError(
            "It is in the binary format of SGeMS. Save the object there with the type 'gslib'."
        )
    if content.startswith((_ZIP_ARCHIVE, _OLD_WORKBOOK)):
        raise InputError(
            "It is a workbook or an archive under another name. "
            "Rename it to end in .xlsx or .xls, or unpack it."
        )
    return content
