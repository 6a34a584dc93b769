"""The header of a LAS file.

It has lines of the form `MNEMONIC.UNIT  VALUE : DESCRIPTION`, in sections that start with ~.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...text import to_number
from ...values.units import size_of
from .sections import (
    CURVES,
    DATA,
    FIRST_WITH_NAMED_SECTIONS,
    PARAMETERS,
    VERSION,
    WELL,
    DataSet,
    Title,
    choose_data,
    to_key,
)

# A file that states no version is taken to have the usual one.
USUAL_VERSION = 2.0
FIRST_UNKNOWN_VERSION = 4.0
# No instrument reads these, so they stand for no data whatever the header says.
CUSTOMARY_NULLS = (-999.25, -9999.25)
# In the header, these do too.
WHOLE_NULLS = (-999, -9999)

# Version 3 adds a format in braces to a line, and associations after a bar.
_FORMAT_OR_ASSOCIATIONS = re.compile(r"\{[^:]*\}.*|\|[^:]*$")
# Version 1.2 puts the well's particulars after the colon, but for these.
_ALWAYS_BEFORE_THE_COLON = ("STRT", "STOP", "STEP", "NULL")
# What stands beside a well's name, on whichever side of the colon. That may be nothing.
_LABEL = re.compile(
    r"(UNIQUE )?WELL( NAME| ID| IDENTIFIER)?|UWI|API( NUMBER)?|NAME|", re.IGNORECASE
)
_NO_NAME = {"UNKNOWN", "N/A", "NA", "NONE", "NULL", "-", "?"}


class NoLog(InputError):
    """The file is no well log, but of another kind altogether."""


@dataclass(frozen=True)
class Entry:
    """One line of the header, in its four parts."""

    mnemonic: str
    unit: str
    value: str
    description: str
    line: int

    @property
    def key(self) -> str:
        """Return the mnemonic in the form in which it is looked up."""
        return to_key(self.mnemonic)

    @property
    def readings(self) -> tuple[str, ...]:
        """Return the parts in which a number can stand, the likeliest first.

        Without a blank after the dot, the number passes for the unit.
        """
        return (self.value or self.unit, self.description)

    @property
    def number(self) -> float | None:
        """Return the first of the readings that is a number, if any is."""
        numbers = map(to_number, self.readings)
        return next((number for number in numbers if number is not None), None)

    @property
    def quantity(self) -> tuple[float | None, str]:
        """Return the number with its unit, which for a length may also stand behind it."""
        number, _, unit = self.value.partition(" ")
        if size_of(unit, "length"):
            return to_number(number), unit
        return self.number, self.unit


@dataclass(frozen=True)
class Header:
    """All that a file says above its data."""

    entries: dict[str, Entry]
    """Of the version, well and parameter sections, by key. The first of a name counts."""
    curves: Sequence[Entry]
    length: int
    """The number of lines above the data."""
    version: float
    data_set: DataSet | None = None
    """Which of its sets a file of version 3 is read for."""
    other_sets: Sequence[DataSet] = ()

    @classmethod
    def parse(cls, lines: Sequence[str], asked: str = "") -> Header:
        """Read a file's lines up to the title of its data. A file without one is refused.

        In version 3 the data are those of the section that is `asked` for, if any is.
        """
        entries: dict[str, Entry] = {}
        curves: list[Entry] = []
        has_titles = False
        section = ""
        version = USUAL_VERSION
        data_set = None
        other_sets: list[DataSet] = []
        for number, line in enumerate(map(str.strip, lines), 1):
            if line.startswith("~"):
                has_titles = True
                if data_set:
                    section = data_set.letter_of(Title.of(number, line))
                else:
                    section = line[1:].lstrip()[:1].upper()
                if section == DATA:
                    _require_curves(curves, number)
                    return cls(entries, curves, number, version, data_set, other_sets)
            elif not line or line.startswith("#"):
                continue
            elif section == CURVES:
                curves.append(_entry(line, number, section, version))
            elif section in (VERSION, WELL, PARAMETERS):
                entry = _entry(line, number, section, version)
                entries.setdefault(entry.key, entry)
                if section == VERSION and entry.key == "VERS":
                    version = _version(entry)
                    if version >= FIRST_WITH_NAMED_SECTIONS:
                        data_set, other_sets = choose_data(lines, asked)
        raise _without_data(lines, has_titles=has_titles)

    @property
    def has_named_sections(self) -> bool:
        """Return whether the file is of version 3, which may hold more than the one log."""
        return self.version >= FIRST_WITH_NAMED_SECTIONS

    def number(self, key: str) -> float | None:
        """Return an entry's number, or None if it has none or there is no such entry."""
        return self.entries[key].number if key in self.entries else None

    def is_null(self, number: float | None) -> bool:
        """Return whether an entry's number is missing or a code for no data, which 0 never is."""
        if number is None:
            return True
        return number != 0 and number in (self.number("NULL"), *CUSTOMARY_NULLS, *WHOLE_NULLS)

    def word(self, key: str) -> str:
        """Return an entry's value in capitals, or an empty text if there is no such entry."""
        if key not in self.entries:
            return ""
        entry = self.entries[key]
        return (entry.value or entry.unit).upper()

    def name(self, *keys: str) -> str:
        """Return the name in the first of these entries that holds one, or an empty text."""
        names = (_name_in(self.entries[key]) for key in keys if key in self.entries)
        return next(filter(None, names), "")


def _entry(line: str, number: int, section: str, version: float) -> Entry:
    """Return a line's parts, with the value in the place that it has from version 2 on."""
    if version >= FIRST_WITH_NAMED_SECTIONS:
        line = _FORMAT_OR_ASSOCIATIONS.sub("", line)
    entry = _parts_of(line, number, is_curve=section == CURVES)
    if version < USUAL_VERSION and section == WELL and entry.key not in _ALWAYS_BEFORE_THE_COLON:
        return replace(entry, value=entry.description, description=entry.value)
    return entry


def _parts_of(line: str, number: int, *, is_curve: bool) -> Entry:
    # Times and angles hold colons too, so one with a blank beside it is preferred to the last.
    colon = re.search(r"\s:|:\s|:$", line) or re.search(r":(?!.*:)", line)
    before_colon = line[: colon.start()] if colon else line
    description = line[colon.end() :].strip() if colon else ""

    # A curve's name can hold a dot, against the standard, where a second one starts the unit.
    spaced_dot = re.match(r"(\S+)\s+\.(.*)", before_colon) if is_curve else None
    if spaced_dot:
        mnemonic, after_dot = spaced_dot.groups()
    elif "." in before_colon:
        mnemonic, after_dot = before_colon.split(".", 1)
    else:
        # A line such as "DRILLED : yes" has its value after the colon.
        return Entry(before_colon.strip(), "", "" if is_curve else description, "", number)

    unit, value = re.split(r"\s|$", after_dot, maxsplit=1)
    return Entry(mnemonic.strip(), unit, value.strip(), description, number)


def _name_in(entry: Entry) -> str:
    """Return an entry's name or nothing. Many files have it on the other version's side."""
    name = " ".join(f"{entry.unit} {entry.value}".split())
    # Beside an empty value stands only a description, unless it holds a digit.
    if _LABEL.fullmatch(name) and (name or re.search(r"\d", entry.description)):
        name = " ".join(entry.description.split())
    if _LABEL.fullmatch(name) or name.upper() in _NO_NAME:
        return ""
    return name


def _version(entry: Entry) -> float:
    stated = re.match(r"\d+([.,]\d+)?", entry.value or entry.unit)
    version = float(stated[0].replace(",", ".")) if stated else USUAL_VERSION
    if version >= FIRST_UNKNOWN_VERSION:
        raise InputError(
            f"Line {entry.line} says that it is LAS {version:g}, which is not read. "
            "Export it as LAS 2.0."
        )
    return version


def _require_curves(curves: Sequence[Entry], line: int) -> None:
    if not curves:
        raise InputError(
            f"No curve section, ~C, names the columns of the data at line {line}. "
            "Export the log again."
        )


def _without_data(lines: Sequence[str], *, has_titles: bool) -> InputError:
    """Return the refusal of a file that has no data section."""
    if not has_titles:
        opening = "".join(sign if sign.isprintable() else "?" for sign in lines[0][:60])
        return NoLog(
            f"It is no LAS file: line 1 is '{opening}', and none starts with ~. Choose a well log."
        )
    return InputError(
        f"It ends at line {len(lines)} without a data section, ~A. Export the log again."
    )
