"""Users' names and numbers: how they are compared and ordered, and spelt in our messages."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

LONGEST_IDENTIFIER = 100
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ED][-+]?\d+)?", re.IGNORECASE | re.ASCII)


def doubts_about_names(names: Iterable[str], code_page: str) -> list[str]:
    """Return a warning about the first name that may have been garbled, if any.

    The `code_page` is the one that was guessed. A wrong one garbles names but no number, as does
    a stray byte.
    """
    for name in names:
        if "\ufffd" in name:
            return [
                f"'{name}' holds a byte that is no letter, and so may pass for another name. "
                "Retype it."
            ]
        if code_page and not name.isascii():
            return [f"the text is read as {code_page}. If '{name}' looks wrong, save it as UTF-8."]
    return []


def tidy_name(name: str) -> str:
    """Return the name in one Unicode form, with single blanks and none at the ends."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def plain(name: str) -> str:
    """Return the name without the differences of letter case, punctuation and Unicode form.

    A name of nothing but punctuation stays as it is.
    """
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", name))
    return words.strip().casefold() or name


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Return the names, with _2, _3 and so on after any that is taken or repeats another.

    Letter case does not tell names apart.
    """
    used = {name.lower() for name in taken}
    distinct = []
    for name in names:
        candidate = name
        number = 1
        while candidate.lower() in used:
            number += 1
            candidate = f"{name}_{number}"
        distinct.append(candidate)
        used.add(candidate.lower())
    return distinct


def identifiers(titles: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Return the titles as distinct words of plain letters and digits, which every reader takes."""
    words = []
    for title in titles:
        word = re.sub(r"[^A-Za-z0-9]+", "_", title).strip("_")[:LONGEST_IDENTIFIER]
        words.append(word if word[:1].isalpha() else f"value_{word}")
    return distinct_names(words, taken)


def listed(names: Sequence[str], most: int = 8) -> str:
    """Return the first names in quotes, for a message, and count the rest."""
    return first_few([f"'{name}'" for name in names], most)


def first_few(texts: Sequence[str], most: int) -> str:
    """Return the first texts as they are, with commas between them, and count the rest."""
    shown = ", ".join(texts[:most])
    if len(texts) <= most:
        return shown
    return f"{shown} and {len(texts) - most:,} more"


def rounded(number: float, digits: int = 4) -> str:
    """Spell a number to so many significant digits, with an exponent only if it is huge or tiny."""
    shortened = float(f"{number:.{digits}g}")
    return f"{shortened:.9g}"


def to_number(text: str) -> float | None:
    """Return the finite number that a text spells, or None.

    It may have a decimal point or comma, and an exponent as C or Fortran writes it.
    """
    text = text.replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", ".").upper().replace("D", "E"))
    return number if math.isfinite(number) else None


def in_natural_order(names: Sequence[str]) -> list[int]:
    """Return the indices that sort the names.

    They are sorted as numbers if all are such, and else as texts in which a run of digits counts
    as a number.
    """
    numbers = [to_number(name) for name in names]
    if None in numbers:
        return _order_of([_runs_of(name) for name in names])
    return _order_of(numbers)


def _order_of(keys: Sequence[Any]) -> list[int]:
    return sorted(range(len(keys)), key=lambda index: keys[index])


def _runs_of(name: str) -> list[int | str]:
    """Return the name's runs of other signs and of digits in turn, the latter as numbers."""
    runs = re.split(r"(\d{1,18})", name.casefold())
    return [int(run) if place % 2 else run for place, run in enumerate(runs)]
