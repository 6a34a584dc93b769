"""Users' text: the encodings of their files, and their names in ours."""

from __future__ import annotations

import codecs
import locale
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ED][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes) -> tuple[str, str]:
    """The text from UTF-8, UTF-16 or UTF-32; or from a Windows code page, which is then named."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace"), ""
    if content[:200].count(0) > len(content[:200]) / 4:
        little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        return content.decode("utf-16-le" if little_endian else "utf-16-be", "replace"), ""
    text = content.decode("utf-8-sig", "replace")
    # UTF-8 with a stray byte has no more faults than good letters beyond ASCII. A code page has hardly any of those.
    faults = text.count("\ufffd")
    if not faults or 2 * faults <= len(text) - len(text.encode("ascii", "ignore")):
        return text, ""
    legacy = locale.getpreferredencoding(False)
    code_page = legacy if legacy.lower().startswith("cp") else "cp1252"
    return content.decode(code_page, "replace"), code_page


def doubts_about_names(names: Iterable[str], code_page: str) -> list[str]:
    """A code page is a guess. A wrong one garbles names but no number, as does a stray byte."""
    for name in names:
        if "\ufffd" in name:
            return [
                f"'{name}' holds a byte that is no letter, and so may pass for another name. Retype it."
            ]
        if code_page and not name.isascii():
            return [f"the text is read as {code_page}. If '{name}' looks wrong, save it as UTF-8."]
    return []


def tidy_name(name: str) -> str:
    """Return the name in one Unicode form, with single blanks and none at the ends."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def plain(name: str) -> str:
    """Return the name without the differences of letter case, punctuation and Unicode form."""
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold() or name


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Return the names with _2, _3 and so on after any that is taken or repeats another, in any letter case."""
    used = {name.lower() for name in taken}
    found = []
    for name in names:
        numbered = (
            f"{name}_{number}" if number > 1 else name for number in range(1, len(used) + 2)
        )
        found.append(next(each for each in numbered if each.lower() not in used))
        used.add(found[-1].lower())
    return found


def listed(names: Sequence[str], most: int = 8) -> str:
    """Return the first names in quotes, for a message, and count the rest."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def rounded(number: float, digits: int = 4) -> str:
    """Spell a number to so many significant digits, with an exponent only for very large or small numbers."""
    return f"{float(f'{number:.{digits}g}'):.9g}"


def to_number(text: str) -> float | None:
    """Read a number with a decimal point or comma, and an exponent as C or Fortran writes it. Else return None."""
    text = text.replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", ".").upper().replace("D", "E"))
    return number if math.isfinite(number) else None


def in_natural_order(names: Sequence[str]) -> list[int]:
    """Return the names' indices, ascending: as numbers, as dates that end in the year, or by their runs of digits."""
    numbers = [to_number(name) for name in names]
    dates = [re.fullmatch(r"(\d\d?)([-./])(\d\d?)\2(\d{4})(.*)", name) for name in names]
    keys: list[Any] = numbers
    if all(dates):
        parts = [(int(each[4]), int(each[3]), int(each[1]), each[5]) for each in dates if each]
        # The day comes first, unless the second number can only be one.
        keys = (
            parts
            if max(each[1] for each in parts) <= 12
            else [(y, b, a, rest) for y, a, b, rest in parts]
        )
    elif None in numbers:
        keys = [
            [
                int(run) if n % 2 else run
                for n, run in enumerate(re.split(r"(\d{1,18})", name.casefold()))
            ]
            for name in names
        ]
    return sorted(range(len(names)), key=keys.__getitem__)
