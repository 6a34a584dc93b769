"""The sections of a LAS file, each of which starts with a title after a ~.

Before version 3 a section is known by its first letter. Version 3 names them, and may hold several
sets of data: logs, drilling, cores, tops and others. Each has a section that defines its columns.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...text import listed
from ...values.units import size_of

FIRST_WITH_NAMED_SECTIONS = 3.0
DEPTH_KEYS = ("DEPT", "DEPTH", "MD", "DEPTHMD", "TDEP")
TIME_KEYS = ("TIME", "ETIM", "TWT")

# The sections, by the letters that they have before version 3.
VERSION = "V"
WELL = "W"
PARAMETERS = "P"
CURVES = "C"
DATA = "A"
# Version 3 may keep the older titles, or their first letters.
_OLDER_TITLE = re.compile(r"[VWPCA]|(VERSION|WELL|PARAMETER|CURVE|ASCII)S?(_?INFO.*)?")
_ENDINGS = {"PARAMETER": PARAMETERS, "PARAMETERS": PARAMETERS, "DEFINITION": CURVES, "DATA": DATA}
_LOG = "LOG"
# Of the sets that are no log, this one is most like one.
_DRILLING = "DRILLING"
_MNEMONIC_AND_UNIT = re.compile(r"([^.]*)\.?([^\s:]*)")
_NAME = re.compile(r"\s*(?P<word>[^\s|\[]*)\s*(?P<index>\[\s*\d+\s*\])?")


class Title(NamedTuple):
    """The line that starts a section in version 3."""

    line: int
    name: str
    """As the file spells it, with any index: "Core_Data[2]"."""
    letter: str
    """What the section holds, or nothing if that is unknown."""
    subject: str
    """The set that it belongs to, in capitals: "CORE"."""
    definition: str
    """The name after the bar, by which data refer to their columns."""

    @classmethod
    def of(cls, line: int, text: str) -> Title:
        """Take a line apart that starts with ~."""
        own_part, _, reference = text.strip()[1:].partition("|")
        name = _name_in(own_part)
        word = name.partition("[")[0].upper()
        subject, _, ending = word.rpartition("_")
        if _OLDER_TITLE.fullmatch(word):
            letter = word[0]
            subject = _LOG
        elif subject and ending in _ENDINGS:
            letter = _ENDINGS[ending]
        else:
            letter = DATA if reference or word in (_LOG, _DRILLING) else ""
            subject = word
        return cls(line, name, letter, subject, _name_in(reference))


class DataSet(NamedTuple):
    """A section of data in version 3, with the one that defines its columns."""

    data: Title
    definition: Title | None
    is_by_depth: bool
    """Whether it has rows, and a depth for them: a curve such as DEPT, or a length in front."""

    @property
    def is_log(self) -> bool:
        """Return whether it is a log, to which the header's STRT and STOP refer."""
        return self.data.subject == _LOG

    def letter_of(self, title: Title) -> str:
        """Return what a section is to this set, or nothing if it belongs to another."""
        if title.letter in (CURVES, DATA):
            return title.letter if title in (self.data, self.definition) else ""
        return title.letter if title.subject in (_LOG, self.data.subject) else ""


def choose_data(lines: Sequence[str], asked: str) -> tuple[DataSet, list[DataSet]]:
    """Return the set that is to be read from a file of version 3, and the other sets.

    It is the one `asked` for. Else it is the first that goes by depth: of the logs, of the drilling
    data, or of the rest. A log that does not is still chosen last, so that its fault is named.
    """
    numbered = enumerate(lines, 1)
    titles = [Title.of(number, line) for number, line in numbered if line.lstrip()[:1] == "~"]
    sets = [_data_set(title, titles, lines) for title in titles if title.letter == DATA]
    if asked:
        key = _name_in(asked.strip().lstrip("~")).upper()
        fitting = [found for found in sets if key in (found.data.name.upper(), found.data.subject)]
    else:
        fitting = [found for found in sets if found.is_by_depth or found.is_log]
        fitting.sort(key=_preference)
    if fitting:
        return fitting[0], [found for found in sets if found != fitting[0]]

    if not sets:
        names = listed([f"~{title.name}" for title in titles], 12)
        raise InputError(f"It is LAS 3 without data: its sections are {names}. Export it again.")
    lack = f"has no section '{asked}'" if asked else "is LAS 3 without data by depth"
    names = listed([found.data.name for found in sets], 12)
    raise InputError(f"It {lack}. Its data are in {names}. Choose one as SECTION.")


def to_key(mnemonic: str) -> str:
    """Return a mnemonic in capitals and digits alone."""
    return re.sub(r"[\W_]", "", mnemonic).upper()


def _preference(found: DataSet) -> tuple[bool, bool, bool]:
    return not found.is_by_depth, not found.is_log, found.data.subject != _DRILLING


def _name_in(text: str) -> str:
    parts = _NAME.match(text)
    return "".join("".join(parts.groups("")).split()) if parts else ""


def _data_set(data: Title, titles: Sequence[Title], lines: Sequence[str]) -> DataSet:
    """Return the data with the definition that they name, or else with their subject's."""
    above = [title for title in titles if title.letter == CURVES and title.line < data.line]
    named = [title for title in above if title.name.upper() == data.definition.upper()]
    related = [title for title in above if title.subject == data.subject]
    _, _, index = data.name.partition("[")
    numbered = [title for title in related if title.name.partition("[")[2] == index]
    definition = next(iter([*reversed(named), *reversed(numbered), *related]), None)

    has_rows = any(_lines_below(data, lines))
    curves = list(_lines_below(definition, lines)) if definition else []
    return DataSet(data, definition, has_rows and _has_depth(curves, is_log=data.subject == _LOG))


def _has_depth(curves: Sequence[str], *, is_log: bool) -> bool:
    """Return whether the lines that define a set's curves give it a depth."""
    parts = [found.groups() for found in map(_MNEMONIC_AND_UNIT.match, curves) if found]
    keys = [to_key(mnemonic) for mnemonic, _ in parts]
    if not keys or keys[0] in TIME_KEYS:
        return False
    _, first_unit = parts[0]
    return is_log or bool(size_of(first_unit, "length")) or not set(keys).isdisjoint(DEPTH_KEYS)


def _lines_below(title: Title, lines: Sequence[str]) -> Iterator[str]:
    """Yield a section's lines, without empty ones and comments."""
    below = map(str.strip, itertools.islice(lines, title.line, None))
    section = itertools.takewhile(lambda line: not line.startswith("~"), below)
    return (line for line in section if line and not line.startswith("#"))
