"""What laboratories write beside a number or in its place, and what the user says that it means.

A cell such as "ND<1" or "4.2 J" is a number with a remark. The same remark may stand in a column of
its own. Its form is the text with # for the number, and by that form the user can explain it.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import plain, to_number

BELOW = -1
ABOVE = 1
ANY_NUMBER = "#"
SPACERS = " '’\u00a0\u202f"
SIDES = {"<": BELOW, "≤": BELOW, "＜": BELOW, ">": ABOVE, "≥": ABOVE, "＞": ABOVE}
_YES = frozenset(["y", "yes", "t", "true", "1"])
_NO = frozenset(["n", "no", "f", "false", "0"])
ANSWERS = _YES | _NO

# The names of columns of yes and no. In the first kind, yes marks a value below its limit.
_ASKS_IF_BELOW = re.compile(
    r"(no[nt]?|un) ?detect|censor|(below|under) ?(det|lo[dq]|m?dl|lim)|less ?than"
    r"|\b(nd|bdl|lt|cens?)\b"
)
_ASKS_IF_DETECTED = re.compile(r"detect(?!or|ion ?l)")
# A sign or a point right after a letter is punctuation, as in "ND-0.5" and "n.d.5".
_NUMBER = re.compile(rf"(?:(?<![^\W\d])[-+]?[.,]?)?\d(?:[\d.,{SPACERS}]*\d)?(?:[eE][-+]?\d+)?")
_ERROR = re.compile(r"((?:±|\+/?-)\s*)[\d.,]+")
_NO_LETTERS = re.compile(r"[\W_]+")
# These say by themselves that the value was too low to measure.
_TOO_LOW = re.compile(r"b[dq]l|bl[dq]|l?lo[dqr]|mdl|(no[nt]?|un)detect(ed)?|below\w*(limit|[dq]l)")
# These say so only beside a number. By itself, ND also stands for "not determined" and "no data".
_LOW_FLAG = re.compile(r"nd|nn|bd|uj?|lt|lessthan|below")
_HIGH_FLAG = re.compile(r"gt|(greater|more)than|above")
# The flag of an estimated value, with the direction of its bias; and those of an ordinary one.
_MEASURED = re.compile(r"j[-+]?|=|-*|detect(ed)?")
_EXPLAINED = re.compile(r"(?P<code>.*[^<>])=\s*(?P<sign>[<>]?)\s*(?P<number>[-+.,\deE]*|#)")


class Meaning(NamedTuple):
    """What a code or a remark stands for. The defaults are those of a missing value."""

    side: int = 0
    """`BELOW` or `ABOVE` if the number is a limit, beyond which the value lies."""
    number: float = math.nan
    keeps_number: bool = False
    """Whether the number is the one that the row gives."""

    @property
    def is_missing(self) -> bool:
        """Return whether it says nothing of the value."""
        return not (self.side or self.keeps_number) and math.isnan(self.number)


@dataclass(frozen=True)
class Codes:
    """The entries of NODATA."""

    missing: list[float] | None = None
    """The numbers that stand for no value, or None if they are left to be found."""
    texts: Mapping[str, Meaning] = field(default_factory=dict)
    """The meanings of texts and of forms, by their `key_of`."""
    numbers: Mapping[float, Meaning] = field(default_factory=dict)
    """The numbers that stand for another, or for a limit."""

    @classmethod
    def parse(cls, text: str) -> Codes:
        """Read entries such as -9999, n.s., T=0 and -5=<5, which have commas between them.

        With semicolons between them, they may hold commas. Plain numbers need only blanks.
        """
        text = text.replace("\u2212", "-")
        missing: list[float] = []
        texts = {}
        numbers = {}
        entries = [entry.strip() for entry in text.split(";" if ";" in text else ",")]
        for entry in filter(None, entries):
            code, meaning = _explained(entry)
            listed = _numbers_in(code)
            if not listed:
                texts[key_of(code)] = meaning
            elif meaning.is_missing:
                missing += listed
            else:
                numbers.update(dict.fromkeys(listed, meaning))

        keeps_all = any(entry.lower() == "none" for entry in entries)
        return cls(missing if missing or keeps_all else None, texts, numbers)

    def meaning_of(self, text: str) -> Meaning | None:
        """Return what the user says of this text or form, if anything."""
        return self.texts.get(key_of(text)) if self.texts else None


class Remarked(NamedTuple):
    """A cell, taken apart around its first number."""

    before: str
    number: str
    """It is empty if the cell has none, and then all the text stands `before`."""
    after: str

    @classmethod
    def of(cls, text: str) -> Remarked:
        """Return the parts of a cell."""
        match = _NUMBER.search(text)
        if match is None:
            return cls(text, "", "")
        return cls(text[: match.start()], match[0], text[match.end() :])

    @property
    def form(self) -> str:
        """Return the text with # in place of its number, and of any error, as in "# ± #"."""
        after = _ERROR.sub(rf"\1{ANY_NUMBER}", self.after)
        return f"{self.before}{ANY_NUMBER if self.number else ''}{after}"

    def meaning(self) -> Meaning | None:
        """Return what it means at any laboratory, or None if that is not certain."""
        sides = {SIDES[sign] for sign in self.before if sign in SIDES}
        if len(sides) > 1:
            return None
        if not self.number:
            if sides:
                return Meaning(sides.pop())
            return Meaning(BELOW) if _TOO_LOW.fullmatch(_letters(self.before)) else None

        # Any words may lead up to a sign. Unknown ones after the number may be another unit.
        leading = Meaning(sides.pop(), keeps_number=True) if sides else flag_meaning(self.before)
        trailing = flag_meaning(self.after)
        is_punctuation = not _letters(self.form) and not (leading and leading.side)
        if leading is None or trailing is None or is_punctuation:
            return None
        if leading.side * trailing.side < 0 or self.after.strip() in SIDES:
            return None
        return leading if leading.side else trailing


def flag_meaning(flag: str) -> Meaning | None:
    """Return what a flag such as <, U or J says of the number beside it, if that is known."""
    text = flag.strip(" ()[]").casefold()
    if any(map(str.isdigit, text)):
        return None
    if text[:1] in SIDES:
        return Meaning(SIDES[text[0]], keeps_number=True)

    letters = _letters(text)
    if _TOO_LOW.fullmatch(letters) or _LOW_FLAG.fullmatch(letters):
        return Meaning(BELOW, keeps_number=True)
    if _HIGH_FLAG.fullmatch(letters):
        return Meaning(ABOVE, keeps_number=True)
    return Meaning(keeps_number=True) if _MEASURED.fullmatch(text) else None


def answers_for_below(field: str) -> frozenset[str]:
    """Return the answers that mark a value below its limit, in a yes-or-no column of this name."""
    name = plain(field)
    if _ASKS_IF_BELOW.search(name):
        return _YES
    return _NO if _ASKS_IF_DETECTED.search(name) else frozenset()


def key_of(text: str) -> str:
    """Return a text without the differences of letter case, blanks and Unicode form."""
    return "".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").casefold().split())


def as_entry(code: str, meaning: str = "") -> str:
    """Return, in quotes, the entry of NODATA that gives a code this meaning, or else none."""
    is_misread = code.lower() == "none" or _EXPLAINED.fullmatch(code)
    entry = f"{code:.80}={meaning}" if meaning or is_misread else f"{code:.80}"
    return f"'{entry};'" if "," in entry else f"'{entry}'"


def _letters(text: str) -> str:
    return _NO_LETTERS.sub("", text).casefold()


def _explained(entry: str) -> tuple[str, Meaning]:
    """Return an entry's code, and the meaning that follows its equals sign."""
    match = _EXPLAINED.fullmatch(entry)
    if match is None:
        return entry, Meaning()

    code = match["code"].strip()
    side = SIDES.get(match["sign"], 0)
    if not match["number"]:
        return code, Meaning(side)
    if match["number"] == ANY_NUMBER and ANY_NUMBER in code:
        return code, Meaning(side, keeps_number=True)
    number = to_number(match["number"])
    if number is None:
        raise InputError(f"'{match['number']}' is no number. Write such as T=0 or ND=<0.5.")
    return code, Meaning(side, number)


def _numbers_in(code: str) -> list[float]:
    """Return the numbers in a code that holds nothing else."""
    words = code.split()
    numbers = [number for number in map(to_number, words) if number is not None]
    if len(numbers) < len(words):
        return []
    for word in words:
        # A part such as 000 comes from a thousands separator or a decimal comma.
        if re.fullmatch(r"0\d+", word):
            raise InputError(
                f"'{word}' is no plain number. Give numbers with decimal points, and commas only "
                "between them."
            )
    return numbers
