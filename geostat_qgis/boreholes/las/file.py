"""Well logs from LAS 1.2, 2.0 and 3.0.

LAS is the Log ASCII Standard of the Canadian Well Logging Society.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np

from ...decoding import NoText, decode, encoding_remedy, with_line_feeds
from ...errors import InputError
from ...running.progress import Progress, silent
from ...text import doubts_about_names
from ...values.units import size_of, unit_of
from .data import read_columns
from .header import Entry, Header, NoLog
from .sections import TIME_KEYS, to_key

MOST_BYTES = 200_000_000
# The header's STOP may lie so many of the largest steps beyond the data, before they look cut off.
STEPS_TO_STOP = 2
_LIDAR = b"LASF"


@dataclass(frozen=True)
class LogCurve:
    """One quantity that was logged along a well, with a value for each of the log's depths."""

    mnemonic: str
    unit: str
    values: np.ndarray
    """Numbers with NaN for no data, or texts with None."""

    @property
    def has_numbers(self) -> bool:
        """Return whether it is no text, and not empty throughout."""
        return self.values.dtype.kind == "f" and not np.isnan(self.values).all()


@dataclass(frozen=True)
class WellLog:
    """What one LAS file holds."""

    name: str
    identifier: str
    """The unique well identifier or API number, or nothing."""
    header: Header
    depth: np.ndarray
    """The depths, ascending, in the file's unit."""
    metres_per_unit: float | None
    """The unit of the depths, or None if the file does not state it."""
    curves: Sequence[LogCurve]
    """All curves but the depth."""

    def curve(self, keys: Sequence[str]) -> LogCurve | None:
        """Return the first curve with numbers under the first of these keys that has one."""
        for key in keys:
            for curve in self.curves:
                if to_key(curve.mnemonic) == key and curve.has_numbers:
                    return curve
        return None


def read_las(
    path: str | Path,
    warn: Callable[[str], None],
    progress: Progress = silent,
    *,
    encoding: str = "",
    section: str = "",
) -> WellLog:
    """Return the log in a LAS file. A well with no name takes the file's.

    In version 3, a `section` such as "Drilling" chooses among the sets of data.
    """
    path = Path(path)
    try:
        text, code_page = decode(_read_bytes(path), encoding)
    except NoText as error:
        raise NoLog(
            "It is no LAS file, nor any text in a usual encoding. Choose a well log, or name its "
            "ENCODING."
        ) from error
    lines = with_line_feeds(text).split("\n")
    try:
        header = Header.parse(lines, section)
    except NoLog as error:
        raise NoLog(f"{error}{encoding_remedy(encoding)}") from None

    (depth_entry, depth), *columns = read_columns(lines, header, warn, progress)
    rows = _rows_by_depth(depth, depth_entry, warn)
    depth = depth[rows]
    _warn_if_cut_off(depth, header, warn)
    # The depth is the first curve, so the others count from 2.
    curves = [
        LogCurve(entry.mnemonic or f"curve_{number}", _unit(entry), column[rows])
        for number, (entry, column) in enumerate(columns, 2)
    ]

    identifier = header.name("UWI", "API", "APIN")
    name = header.name("WELL", "WN") or identifier
    for doubt in doubts_about_names([name], code_page):
        warn(doubt)
    metres_per_unit = _depth_unit(depth_entry, header)
    return WellLog(name or path.stem, identifier, header, depth, metres_per_unit, curves)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if file.read(len(_LIDAR)) == _LIDAR:
                raise NoLog(
                    "It is a lidar point cloud, which only shares the extension. Choose a well log."
                )
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"It is past the size limit of {MOST_BYTES:,} bytes. Export fewer curves or depths."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check its path.") from error


def _unit(curve: Entry) -> str:
    """Return a curve's unit, which a blank after the dot moves to the place of the value."""
    if not curve.unit and unit_of(curve.value):
        return curve.value
    return curve.unit


def _rows_by_depth(depth: np.ndarray, entry: Entry, warn: Callable[[str], None]) -> np.ndarray:
    """Return the rows that have a depth, from the shallowest."""
    if depth.dtype.kind != "f" or np.isnan(depth).all():
        raise InputError(
            f"Its first curve, '{entry.mnemonic}' at line {entry.line}, holds no depths. "
            "Export it by depth."
        )
    rows = np.flatnonzero(~np.isnan(depth))
    if len(rows) < len(depth):
        warn(f"skipped {len(depth) - len(rows):,} row(s) with no depth.")
    return rows[np.argsort(depth[rows], kind="stable")]


def _warn_if_cut_off(depth: np.ndarray, header: Header, warn: Callable[[str], None]) -> None:
    stop = header.number("STOP")
    if stop is None or stop in (0, header.number("NULL")):
        return
    # STOP is that of the file's log, which other sets need not reach.
    if header.data_set and header.other_sets and not header.data_set.is_log:
        return
    margin = STEPS_TO_STOP * np.diff(depth).max(initial=0)
    if not depth[0] - margin <= stop <= depth[-1] + margin:
        warn(
            f"its data run from {depth[0]:g} to {depth[-1]:g}, but STOP is {stop:g}. Is it cut off?"
        )


def _depth_unit(entry: Entry, header: Header) -> float | None:
    """Return the metres in the unit that the depth's curve, or else STRT, STOP or STEP states."""
    bounds = [header.entries[key] for key in ("STRT", "STOP", "STEP") if key in header.entries]
    units = [_unit(entry), *(bound.unit for bound in bounds)]
    unit = next((unit for unit in units if unit.strip("_-")), "")
    size = size_of(unit, "length")
    if not size and not unit.isascii():
        # A unit in an unknown script says nothing, and another entry may give it in Latin letters.
        unit = ""
        size = next(filter(None, (size_of(other, "length") for other in units)), None)

    if (unit and not size) or entry.key in TIME_KEYS:
        raise InputError(
            f"Its first curve, '{entry.mnemonic}' in '{unit}' at line {entry.line}, is no depth in "
            "a known unit. Export the log by depth, in M or FT."
        )
    return size
