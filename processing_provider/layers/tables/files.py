"""The files that Geostat parses by itself, and the choice of a parser for each."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Callable

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import decode
from .aseg import find_pair, parse_aseg
from .gslib import GslibHeader, parse_gslib_points
from .text_tables import parse_text
from .rows import RawTable, Wanted
from .workbooks import WORKBOOK_SUFFIXES, parse_workbook

GSLIB_SUFFIXES = (".gslib", ".sgems", ".geoeas", ".gsl", ".out", ".dat", ".txt")
TEXT_SUFFIXES = (".csv", ".tsv", ".xyz", ".prn", ".dfn", *GSLIB_SUFFIXES)
MOST_TEXT_BYTES = 2_000_000_000
_SGEMS_BINARY = b"\xb2\x11\x17\x5d"


def is_table_file(path: Path) -> bool:
    """A text file with a .csvt file beside it is left to QGIS, since that says how to read it."""
    suffix = path.suffix.lower()
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    is_text = suffix in TEXT_SUFFIXES and not path.with_suffix(".csvt").exists()
    return is_text or suffix in WORKBOOK_SUFFIXES


def parse_table(
    path: Path, sheet: str, wanted: Wanted, warn: Callable[[str], None], progress: Progress
) -> RawTable:
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return parse_workbook(path, sheet, wanted, warn, progress)
    if pair := find_pair(path):
        return parse_aseg(read_text(pair[0])[0], *read_text(pair[1]))
    text, code_page = read_text(path)
    if path.suffix.lower() in GSLIB_SUFFIXES and (header := GslibHeader.of(text)):
        return parse_gslib_points(text, header, wanted)
    return parse_text(text, code_page, wanted, is_xyz=path.suffix.lower() == ".xyz")


def read_text(path: Path) -> tuple[str, str]:
    """Return the text, and the code page if one had to be guessed."""
    require_count(
        path.stat().st_size, MOST_TEXT_BYTES, "bytes in it", "Export fewer columns, or a part."
    )
    content = path.read_bytes()
    if content.startswith(_SGEMS_BINARY):
        raise InputError(
            "It is in the binary format of SGeMS. Save the object there with the type 'gslib'."
        )
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            "It is a workbook or an archive under another name. Rename it to end in .xlsx or .xls, or unpack it."
        )
    return decode(content)


def is_gslib_file(path: Path) -> bool:
    """Whether it is a GSLIB file. Under a suffix that other formats use too, it must begin as one."""
    if path.suffix.lower() not in GSLIB_SUFFIXES or not os.path.isfile(path):  # noqa: PTH113
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in (".gslib", ".sgems") or bool(
            GslibHeader.of(decode(file.read(100_000))[0])
        )
