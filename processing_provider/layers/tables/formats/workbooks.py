"""Excel and OpenDocument workbooks, read cell by cell so that the table may lie anywhere."""

from __future__ import annotations

import datetime
import re
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from osgeo import gdal, ogr
from qgis.core import NULL
from qgis.PyQt.QtCore import QDateTime

from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.running.parallel import watched
from .....geostat_qgis.running.progress import Progress
from .....geostat_qgis.text import listed
from ... import field_types
from ...gdal_errors import gdal_errors, gdal_options
from ..numbers import Spelling
from .headerless import numbered_table
from .headers import MOST_TITLE_LINES, Rank, Wanted
from .rows import RawTable, Row
from .workbook_dates import is_xlsx, with_dates_as_texts

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# GDAL holds a whole workbook in memory, at about a hundred times the size of its file.
MOST_WORKBOOK_BYTES = 100_000_000
_AS_TEXT = {
    f"OGR_{driver}_{option}": setting
    for driver in ("XLSX", "XLS", "ODS")
    for option, setting in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}
_DATE = r"\d{4}/(0\d|1[0-2])/[0-3]\d"
_CLOCK = r"([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{3})?"
# GDAL passes an .ods file's time of day on as it is stored, such as PT14H05M07S.
_STORED_CLOCK = re.compile(r"PT(\d\d?)H(\d\d)M(\d\d(?:\.\d+)?)S")


class CellType(NamedTuple):
    """A type of a workbook's cells, which GDAL gives as texts."""

    field_type: Any
    """The type of a QGIS field that holds such cells."""
    pattern: re.Pattern[str]
    """How GDAL spells them."""
    parse: Callable[[str], Any]

    def attribute(self, cell: str) -> Any:
        """Return a cell as QGIS holds it, which is NULL for an empty one."""
        return self.parse(cell) if cell else NULL


def _to_date(cell: str) -> Any:
    moment = _to_date_and_time(cell)
    return moment.date() if isinstance(moment, QDateTime) else NULL


def _to_date_and_time(cell: str) -> Any:
    try:
        return QDateTime(datetime.datetime.fromisoformat(cell.replace("/", "-")))
    except ValueError:
        return NULL


# From the narrowest.
_CELL_TYPES = (
    CellType(field_types.INTEGER, re.compile(r"-?(0|[1-9]\d{0,8})"), int),
    CellType(field_types.LONG_INTEGER, re.compile(r"-?(0|[1-9]\d{0,17})"), int),
    CellType(field_types.DECIMAL, re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"), float),
    CellType(field_types.DATE, re.compile(_DATE), _to_date),
    CellType(field_types.DATE_AND_TIME, re.compile(f"{_DATE}( {_CLOCK})?"), _to_date_and_time),
)


def cell_type_of(cells: Iterable[str]) -> CellType | None:
    """Return the narrowest type that all cells of a column have, or None for texts or no cells."""
    filled = list(filter(None, cells))
    if not filled:
        return None
    for cell_type in _CELL_TYPES:
        if all(map(cell_type.pattern.fullmatch, filled)):
            return cell_type
    return None


def parse_workbook(
    path: Path, sheet: str, wanted: Wanted, warn: Callable[[str], None], progress: Progress
) -> RawTable:
    """Return the table in the named sheet, or else in the first that has the wanted columns."""
    size = path.stat().st_size
    require_count(size, MOST_WORKBOOK_BYTES, "bytes in it", "Save the table as a CSV file.")
    sheets = watched(partial(_read_sheets, path), progress)
    if sheet:
        if sheet not in sheets:
            raise InputError(f"It has no sheet '{sheet}'. Choose one of {listed(list(sheets))}.")
        sheets = {sheet: sheets[sheet]}

    ranks = {
        name: [wanted.rank(cells) for _, cells in rows[:MOST_TITLE_LINES]]
        for name, rows in sheets.items()
    }
    best = max((rank for row_ranks in ranks.values() for rank in row_ranks), default=Rank.NO_HEADER)
    if best == Rank.NO_HEADER:
        if wanted.needs_no_header and (table := numbered_table(sheets.values())):
            return table
        first_row = next((cells for rows in sheets.values() for _, cells in rows), [])
        opening = listed(list(filter(None, first_row))) or "nothing"
        raise wanted.error(f"it begins with {opening}")

    chosen = next(name for name in sheets if best in ranks[name])
    if others := [name for name in sheets if name != chosen and any(ranks[name])]:
        warn(
            f"its sheet '{chosen}' is read, and not {listed(others)}. "
            "For another, add |layername=SHEET to the path."
        )
    header_row = ranks[chosen].index(best)
    _, header = sheets[chosen][header_row]
    return RawTable(header, sheets[chosen][header_row + 1 :], Spelling(is_typed=True))


def _read_sheets(path: Path, progress: Progress) -> dict[str, list[Row]]:
    """Return each sheet's rows by the sheet's name."""
    remedy = "Save it again, without a password."
    with gdal_errors("It cannot be read", remedy), _for_gdal(path, progress) as source:
        return _sheets_in(source, progress)


@contextmanager
def _for_gdal(path: Path, progress: Progress) -> Iterator[str]:
    """Yield the path under which GDAL finds the workbook with its right dates."""
    try:
        content = with_dates_as_texts(path, progress) if is_xlsx(path) else None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, UnicodeError) as error:
        raise RuntimeError(error) from error
    if content is None:
        yield str(path)
        return
    copy = f"/vsimem/{uuid.uuid4().hex}.xlsx"
    gdal.FileFromMemBuffer(copy, content)
    try:
        yield copy
    finally:
        gdal.Unlink(copy)


def _sheets_in(source: str, progress: Progress) -> dict[str, list[Row]]:
    with gdal_options(_AS_TEXT):
        workbook = gdal.OpenEx(source, gdal.OF_VECTOR)
        if workbook is None:
            raise RuntimeError("it is no workbook")
        sheets: dict[str, list[Row]] = {}
        for sheet in map(workbook.GetLayer, range(workbook.GetLayerCount())):
            sheets.setdefault(sheet.GetName(), []).extend(_filled_rows(sheet, progress))
    return sheets


def _filled_rows(sheet: ogr.Layer, progress: Progress) -> list[Row]:
    columns = range(sheet.GetLayerDefn().GetFieldCount())
    rows = []
    for feature in sheet:
        progress(0)
        cells = [feature.GetFieldAsString(column).strip() for column in columns]
        if any(cells):
            cells = [_as_clock(cell) if cell.startswith("PT") else cell for cell in cells]
            rows.append((feature.GetFID(), cells))
    return rows


def _as_clock(cell: str) -> str:
    stored = _STORED_CLOCK.fullmatch(cell)
    return ":".join(stored.groups()) if stored else cell
