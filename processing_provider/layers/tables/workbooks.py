"""Excel and OpenDocument workbooks, read cell by cell so that the table may lie anywhere."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Callable

from osgeo import gdal

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.running.parallel import watched
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import listed
from ..gdal_errors import gdal_errors, gdal_options
from .numbers import Spelling
from .rows import MOST_TITLE_LINES, RawTable, Row, Wanted

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# GDAL holds a whole workbook in memory, at about a hundred times the size of its file.
MOST_WORKBOOK_BYTES = 100_000_000
_AS_TEXT = {
    f"OGR_{driver}_{option}": value
    for driver in ("XLSX", "XLS", "ODS")
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def parse_workbook(
    path: Path, sheet: str, wanted: Wanted, warn: Callable[[str], None], progress: Progress
) -> RawTable:
    """Read the named sheet, or else the first that has the wanted columns."""
    require_count(
        path.stat().st_size, MOST_WORKBOOK_BYTES, "bytes in it", "Save the table as a CSV file."
    )
    sheets = watched(partial(_read_sheets, path), progress)
    if sheet and sheet not in sheets:
        raise InputError(f"It has no sheet '{sheet}'. Choose one of {listed(list(sheets))}.")
    headers = {}
    for name in [sheet] if sheet else sheets:
        ranks = [wanted.rank(cells) for _, cells in sheets[name][:MOST_TITLE_LINES]]
        if any(ranks):
            headers[name] = max(ranks), ranks.index(max(ranks))
    if not headers:
        first = next(
            (cells for name in ([sheet] if sheet else sheets) for _, cells in sheets[name]), []
        )
        raise wanted.error(f"it begins with {listed(list(filter(None, first))) or 'nothing'}")
    name, *others = (each for each in headers if headers[each][0] == max(headers.values())[0])
    if others:
        warn(
            f"its sheet '{name}' is read, and not {listed(others)}. For another, add |layername=SHEET to the path."
        )
    (_, header), *rows = sheets[name][headers[name][1] :]
    return RawTable(header, rows, Spelling(is_typed=True))


def _read_sheets(path: Path, progress: Progress) -> dict[str, list[Row]]:
    """The rows that hold anything."""
    with (
        gdal_options(_AS_TEXT),
        gdal_errors("It cannot be read", "Save it again, without a password."),
    ):
        source = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        if source is None:
            raise RuntimeError("it is no workbook")
        sheets: dict[str, list[Row]] = {}
        for layer in map(source.GetLayer, range(source.GetLayerCount())):
            rows = sheets.setdefault(layer.GetName(), [])
            columns = range(layer.GetLayerDefn().GetFieldCount())
            for feature in layer:
                progress(0)
                if any(cells := [feature.GetFieldAsString(column).strip() for column in columns]):
                    rows.append((feature.GetFID(), cells))
    return sheets
