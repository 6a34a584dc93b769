"""The header of a LAS file: lines of the form `MNEMONIC.UNIT  VALUE : DESCRIPTION` in sections that start with ~.

Before version 3 a section is known by its first letter. Version 3 names them, and holds cores, tops and more beside
the log. Those are passed over.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...text import listed, to_number
from ..units import size_of

# What stands beside a well's name, on whichever side of the colon.
_LABEL = re.compile(
    r"(UNIQUE )?WELL( NAME| ID| IDENTIFIER)?|UWI|API( NUMBER)?|NAME|", re.IGNORECASE
)
_NO_NAME = {"UNKNOWN", "N/A", "NA", "NONE", "NULL", "-", "?"}
# No instrument reads these, so they stand for no data whatever the header says.
CUSTOMARY_NULLS = (-999.25, -9999.25)


class NoLog(InputError):
    """The file is no well log, but of another kind altogether."""


@dataclass(frozen=True)
class Entry:
    mnemonic: str
    unit: str
    value: str
    description: str
    line: int

    @property
    def key(self) -> str:
        return to_key(self.mnemonic)

    @property
    def readings(self) -> tuple[str, ...]:
        """Where a number can stand, the likeliest first. Without a blank after the dot, it passes for the unit."""
        return (self.value, self.description) if self.value else (self.unit, self.description)

    @property
    def number(self) -> float | None:
        return next(
            (number for number in map(to_number, self.readings) if number is not None), None
        )

    @property
    def quantity(self) -> tuple[float | None, str]:
        """The number with its unit, which may also stand behind it."""
        number, _, unit = self.value.partition(" ")
        return (to_number(number), unit) if size_of(unit, "length") else (self.number, self.unit)


@dataclass(frozen=True)
class Header:
    entries: dict[str, Entry]
    """Of the version, well and parameter sections, by key. The first of a name counts."""
    curves: Sequence[Entry]
    length: int
    """The number of lines above the data."""
    version: float

    @classmethod
    def parse(cls, lines: Sequence[str]) -> Header:
        entries: dict[str, Entry] = {}
        curves: list[Entry] = []
        section = ""
        version = 2.0
        titles = []
        for number, line in enumerate(map(str.strip, lines), 1):
            if line.startswith("~"):
                section = section_of(line, version)
                titles.append(line.split("|")[0].strip())
                if section == "A":
                    return cls(entries, _require_curves(curves, number), number, version)
                # Version 3 may define several logs before the data of the first.
                section = "" if section == "C" and curves and version >= 3 else section
            elif line and not line.startswith("#") and section in ("V", "W", "P", "C"):
                # Version 3 adds a format in braces, and associations after a bar.
                entry = _entry(
                    re.sub(r"\{[^:]*\}.*|\|[^:]*$", "", line) if version >= 3 else line,
                    number,
                    section == "C",
                )
                version = _version(entry) if section == "V" and entry.key == "VERS" else version
                # Version 1.2 puts the well's particulars after the colon.
                if (
                    version < 2
                    and section == "W"
                    and entry.key not in ("STRT", "STOP", "STEP", "NULL")
                ):
                    entry = replace(entry, value=entry.description, description=entry.value)
                if section == "C":
                    curves.append(entry)
                else:
                    entries.setdefault(entry.key, entry)
        if not titles:
            raise NoLog(
                f"It is no LAS file: line 1 is '{_printable(lines[0])}', and none starts with ~. Choose a well log."
            )
        if version >= 3:
            raise InputError(
                f"It is LAS 3 without a log: its sections are {listed(titles, 12)}. Export the log itself."
            )
        raise InputError(
            f"It ends at line {len(lines)} without a data section, ~A. Export the log again."
        )

    def number(self, key: str) -> float | None:
        return self.entries[key].number if key in self.entries else None

    def is_null(self, number: float | None) -> bool:
        """Return whether an entry's number is missing or a code for no data. 0 is never taken for one."""
        return number is None or (
            number != 0 and number in (self.number("NULL"), *CUSTOMARY_NULLS, -999, -9999)
        )

    def word(self, key: str) -> str:
        """Return an entry's value in capitals, or an empty text if there is no such entry."""
        return (
            (self.entries[key].value or self.entries[key].unit).upper()
            if key in self.entries
            else ""
        )

    def name(self, *keys: str) -> str:
        """The first of these entries that holds a name. Many files have it on the other version's side."""
        for entry in (self.entries[key] for key in keys if key in self.entries):
            value = " ".join(f"{entry.unit} {entry.value}".split())
            # Beside an empty value stands only a description, unless it holds a digit.
            if _LABEL.fullmatch(value) and (value or re.search(r"\d", entry.description)):
                value = " ".join(entry.description.split())
            if not _LABEL.fullmatch(value) and value.upper() not in _NO_NAME:
                return value
        return ""


def section_of(line: str, version: float) -> str:
    """Return the letter that version 2 has for the section with this title, or nothing if it is not the log's."""
    title = re.split(r"[\s|\[]", line.strip()[1:].lstrip().upper())[0]
    if version < 3:
        return title[:1]
    named = {"LOG_PARAMETER": "P", "LOG_DEFINITION": "C", "LOG_DATA": "A", "LOG": "A"}
    words = ("VERSION", "WELL", "PARAMETER", "CURVE", "ASCII")
    is_own = any(title == word[0] or re.fullmatch(f"{word}S?(_?INFO.*)?", title) for word in words)
    return named.get(title, title[:1] if is_own else "")


def to_key(mnemonic: str) -> str:
    """Return a mnemonic in capitals and digits alone."""
    return re.sub(r"[\W_]", "", mnemonic).upper()


def _entry(line: str, number: int, is_curve: bool) -> Entry:
    # Times and angles hold colons too, so one with a blank beside it is preferred.
    colon = re.search(r"\s:|:\s|:$", line) or re.search(r":(?!.*:)", line)
    left, description = (line[: colon.start()], line[colon.end() :]) if colon else (line, "")
    # A curve's name can hold a dot, against the standard, where a second one starts the unit.
    dotted = re.match(r"(\S+)\s+\.(.*)", left) if is_curve else None
    mnemonic, dot, rest = (dotted[1], ".", dotted[2]) if dotted else left.partition(".")
    if not dot:
        return Entry(mnemonic.strip(), "", "" if is_curve else description.strip(), "", number)
    unit, value = re.split(r"\s|$", rest, maxsplit=1)
    return Entry(mnemonic.strip(), unit, value.strip(), description.strip(), number)


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in line[:60])


def _version(entry: Entry) -> float:
    stated = re.match(r"\d+([.,]\d+)?", entry.value or entry.unit)
    version = float(stated[0].replace(",", ".")) if stated else 2.0
    if version >= 4:
        raise InputError(
            f"Line {entry.line} says that it is LAS {version:g}, which is not read. Export it as LAS 2.0."
        )
    return version


def _require_curves(curves: list[Entry], line: int) -> list[Entry]:
    if not curves:
        raise InputError(
            f"No curve section, ~C, names the columns of the data at line {line}. Export the log again."
        )
    return curves
