"""The dates of an .xlsx workbook, spelt out before GDAL reads it.

Such a workbook holds a date as a count of days, with a format that shows it as one. GDAL always
counts from 1900, though the workbook may count from 1904. It also knows a time only by the letters
"hh", and so drops the time of a cell in the format m/d/yy h:mm. GDAL is therefore given a copy that
has no formats, and in which each date is a text.
"""

from __future__ import annotations

import datetime
import html
import io
import re
import zipfile
from enum import Enum, auto
from functools import partial
from pathlib import Path

from qgis.core import QgsVectorLayer

from .....geostat_qgis.date_texts import SECONDS_IN_A_DAY
from .....geostat_qgis.errors import require_count
from .....geostat_qgis.running.progress import Progress
from ....run import Run
from ... import field_types

# Sheets shrink to about a tenth in a workbook, whose own size is limited.
MOST_UNPACKED_BYTES = 2_000_000_000
# A cell that shows only a time of day, but counts more days than this, has a date too.
MOST_DAYS_OF_A_CLOCK = 366
MILLISECONDS = 1000

_WORKBOOK = "xl/workbook.xml"
_STYLES = "xl/styles.xml"
# Excel counts a 29 February 1900 that never was, so its day 1 is two days after this one.
_START_OF_1900 = datetime.datetime(1899, 12, 30)
_START_OF_1904 = datetime.datetime(1904, 1, 1)

_IS_1904 = re.compile(rb"""\sdate1904\s*=\s*["'](1|true)["']""")
_FORMAT = re.compile(rb"""<(?:\w+:)?numFmt\s((?:"[^"]*"|'[^']*'|[^>"'])*)>""")
_CELL_STYLES = re.compile(rb"<(?:\w+:)?cellXfs\b.*?</(?:\w+:)?cellXfs>", re.DOTALL)
_STYLE = re.compile(rb"<(?:\w+:)?xf\b([^>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
# Texts, escaped signs, padding, and whatever is in brackets but [hh]. With [h], a time counts on
# beyond a day, and stays a number of days.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?!hh\])[^\]]*\]|general')


class Shows(Enum):
    """What a format shows of a cell that is no plain number."""

    DATE = auto()
    CLOCK = auto()
    DATE_AND_CLOCK = auto()
    DAYS_AS_HOURS = auto()


# The formats that a workbook need not declare. Those from 27 on are East Asian.
_BUILT_IN = {
    **dict.fromkeys([14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58], Shows.DATE),
    **dict.fromkeys([18, 19, 20, 21, 32, 33], Shows.CLOCK),
    22: Shows.DATE_AND_CLOCK,
}


def is_xlsx(path: Path) -> bool:
    """Return whether the file is an archive with a workbook of Excel in it, whatever its name."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return _WORKBOOK in archive.namelist()


def warn_if_misdated(run: Run, layer: QgsVectorLayer, path: Path) -> None:
    """Warn if a layer that is read as QGIS shows it has dates of the 1904 system."""
    date_types = (field_types.DATE, field_types.DATE_AND_TIME)
    has_dates = any(field.type() in date_types for field in layer.fields())
    if not (has_dates and layer.storageType() == "XLSX" and is_xlsx(path)):
        return
    with zipfile.ZipFile(path) as archive:
        if _IS_1904.search(archive.read(_WORKBOOK)):
            run.warn_about(
                f"Layer '{layer.name()}'",
                "its workbook counts its dates from 1904, so QGIS shows them four years and a day "
                "too early. For the right ones, give the file, or a layer with no selection, "
                "filter, join or edit.",
            )


def with_dates_as_texts(path: Path, progress: Progress) -> bytes:
    """Return a copy of the workbook for GDAL. Dates are as 2024/03/31 14:05:07.250 in it."""
    content = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(content, "w") as copy:
        start = _START_OF_1904 if _IS_1904.search(archive.read(_WORKBOOK)) else _START_OF_1900
        parts = {part.filename: part for part in archive.infolist()}
        styles = _dated_styles(archive.read(parts.pop(_STYLES))) if _STYLES in parts else {}
        parts = {name: part for name, part in parts.items() if name.endswith((".xml", ".rels"))}
        size = sum(part.file_size for part in parts.values())
        require_count(size, MOST_UNPACKED_BYTES, "bytes in it", "Save the table as a CSV file.")

        cell = _cell_pattern(list(styles))
        respell = partial(_respelt, styles=styles, start=start, progress=progress)
        for name, part in parts.items():
            progress(0)
            xml = archive.read(part)
            copy.writestr(name, cell.sub(respell, xml) if styles else xml)
    return content.getvalue()


def _attributes(tag: bytes) -> dict[bytes, bytes]:
    return {name: value for name, _, value in _ATTRIBUTE.findall(tag)}


def _dated_styles(xml: bytes) -> dict[bytes, Shows]:
    """Return what each style shows that is no plain number, by the number that cells call it."""
    formats: dict[bytes, Shows | None] = {
        b"%d" % number: shows for number, shows in _BUILT_IN.items()
    }
    for attributes in map(_attributes, _FORMAT.findall(xml)):
        code = html.unescape(attributes.get(b"formatCode", b"").decode(errors="replace"))
        formats[attributes.get(b"numFmtId", b"")] = _shown_by(code)

    tags = _STYLE.findall(b"".join(_CELL_STYLES.findall(xml)))
    shown = (formats.get(_attributes(tag).get(b"numFmtId", b"0")) for tag in tags)
    return {b"%d" % number: shows for number, shows in enumerate(shown) if shows}


def _shown_by(code: str) -> Shows | None:
    letters, *_ = _LITERAL.sub("", code.lower()).split(";")
    if re.search(r"[0#?]", re.sub(r"s[.,]0+", "", letters)):
        return None
    if "[hh]" in letters:
        return Shows.DAYS_AS_HOURS
    if re.search(r"[dy]|mmm", letters):
        return Shows.DATE_AND_CLOCK if "h" in letters else Shows.DATE
    return Shows.CLOCK if "h" in letters else None


def _cell_pattern(styles: list[bytes]) -> re.Pattern[bytes]:
    """Return the pattern of a cell with a number in one of these styles, to that number's end."""
    return re.compile(
        rb"""(?P<opening><(?:\w+:)?c(?=[^>]*?\ss=["'](?P<style>%s)["'])"""
        rb"""(?![^>]*?\st=["'][^n])\s[^>]*(?<!/)>\s*"""
        rb"(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?\s*)?<(?:\w+:)?v>)(?P<value>[^<]+)"
        % b"|".join(styles)
    )


def _respelt(
    cell: re.Match[bytes], styles: dict[bytes, Shows], start: datetime.datetime, progress: Progress
) -> bytes:
    progress(0)
    try:
        text = _spelt(float(cell["value"]), styles[cell["style"]], start)
    except (ValueError, OverflowError):
        return cell[0]
    return cell["opening"] + text.encode()


def _spelt(days: float, shows: Shows, start: datetime.datetime) -> str:
    """Return a count of days as GDAL would spell the date, the time of day or both."""
    elapsed = datetime.timedelta(milliseconds=round(days * SECONDS_IN_A_DAY * MILLISECONDS))
    stamp = (start + elapsed).isoformat(" ", "milliseconds").removesuffix(".000").replace("-", "/")
    date, clock = stamp.split()
    if shows == Shows.DATE:
        return date
    if shows == Shows.DATE_AND_CLOCK or days > MOST_DAYS_OF_A_CLOCK:
        return stamp
    if shows == Shows.DAYS_AS_HOURS:
        return f"{elapsed // datetime.timedelta(hours=1):02}{clock[2:]}"
    return clock
