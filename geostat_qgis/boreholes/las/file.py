"""Well logs from LAS 1.2, 2.0 and 3.0, the Log ASCII Standard of the Canadian Well Logging Society."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np

from ...errors import InputError
from ...running.progress import Progress, silent
from ...text import decode, doubts_about_names
from ..units import size_of, unit_of
from .data import TIME_KEYS, read_columns
from .header import Entry, Header, NoLog, section_of, to_key

MOST_BYTES = 200_000_000


@dataclass(frozen=True)
class Curve:
    mnemonic: str
    unit: str
    values: np.ndarray
    """Numbers with NaN for no data, or texts with None."""

    @property
    def has_numbers(self) -> bool:
        return self.values.dtype.kind == "f" and not np.isnan(self.values).all()


@dataclass(frozen=True)
class WellLog:
    name: str
    identifier: str
    """The unique well identifier or API number, or nothing."""
    header: Header
    depth: np.ndarray
    """The depths, ascending, in the file's unit."""
    metres_per_unit: float | None
    """The unit of the depths, or None if the file does not state it."""
    curves: Sequence[Curve]
    """All curves but the depth."""

    def curve(self, keys: Sequence[str]) -> Curve | None:
        """The first curve with numbers under the first of these keys that has one."""
        return next(
            (
                each
                for key in keys
                for each in self.curves
                if to_key(each.mnemonic) == key and each.has_numbers
            ),
            None,
        )


def read_las(path: str | Path, warn: Callable[[str], None], progress: Progress = silent) -> WellLog:
    """Return the log in a LAS file. A well with no name takes the file's."""
    text, code_page = decode(_content(Path(path)))
    lines = text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    header = Header.parse(lines)
    (index, depth), *columns = read_columns(lines, header, warn, progress)
    if header.version >= 3 and any(
        section_of(line, 3) == "A" for line in lines[header.length :] if line[:1] == "~"
    ):
        warn("it holds several logs, of which only the first is read.")
    rows = _ascending(depth, index, header, warn)
    curves = [
        Curve(entry.mnemonic or f"curve_{number}", _unit(entry), column[rows])
        for number, (entry, column) in enumerate(columns, 2)
    ]
    identifier = header.name("UWI", "API", "APIN")
    name = header.name("WELL", "WN") or identifier
    for doubt in doubts_about_names([name], code_page):
        warn(doubt)
    return WellLog(
        name or Path(path).stem, identifier, header, depth[rows], _depth_unit(index, header), curves
    )


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if file.read(4) == b"LASF":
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
    return curve.unit or (curve.value if unit_of(curve.value) else "")


def _ascending(
    depth: np.ndarray, index: Entry, header: Header, warn: Callable[[str], None]
) -> np.ndarray:
    """The rows that have a depth, from the shallowest."""
    if depth.dtype.kind != "f" or np.isnan(depth).all():
        raise InputError(
            f"Its first curve, '{index.mnemonic}' at line {index.line}, holds no depths. Export it by depth."
        )
    rows = np.flatnonzero(~np.isnan(depth))
    if len(rows) < len(depth):
        warn(f"skipped {len(depth) - len(rows):,} row(s) with no depth.")
    rows = rows[np.argsort(depth[rows], kind="stable")]
    stop = header.number("STOP")
    step = np.diff(depth[rows]).max(initial=0)
    if (
        stop not in (None, 0, header.number("NULL"))
        and not depth[rows[0]] - 2 * step <= stop <= depth[rows[-1]] + 2 * step
    ):
        warn(
            f"its data run from {depth[rows[0]]:g} to {depth[rows[-1]]:g}, but STOP is {stop:g}. Is it cut off?"
        )
    return rows


def _depth_unit(index: Entry, header: Header) -> float | None:
    stated = [
        _unit(index),
        *(header.entries[key].unit for key in ("STRT", "STOP", "STEP") if key in header.entries),
    ]
    text = next((each for each in stated if each.strip("_-")), "")
    size = size_of(text, "length")
    if not (size or text.isascii()):
        # A unit in an unknown script says nothing, and another entry may give it in Latin letters.
        text = ""
        size = next(filter(None, (size_of(each, "length") for each in stated)), None)
    if (text and not size) or index.key in TIME_KEYS:
        raise InputError(
            f"Its first curve, '{index.mnemonic}' in '{text}' at line {index.line}, is no depth in a known unit. "
            "Export the log by depth, in M or FT."
        )
    return size
