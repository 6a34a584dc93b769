"""The units of log curves and of depths, in the spellings that LAS files and tables use."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from .settings import FOOT, LENGTH_UNITS


class Unit(NamedTuple):
    """What a unit measures, such as "length", and how large it is."""

    quantity: str
    size: float
    """In SI units."""


# Cyrillic, Korean and Chinese code pages, whose text may have been read as the Western one's.
_OTHER_CODE_PAGES = ("cp1251", "cp866", "cp949", "gbk")

# The spellings of each length, by its metres.
_LENGTHS = {
    1.0: (
        "m meter meters metre metres mtr mètre mètres metro metros "
        "м метр метра метры метров 米 미터 メートル"
    ),
    FOOT: "f ft feet foot ftus usft pie pies pied pieds фут футы футов 英尺 피트 フィート",
    3 * FOOT: "yd yard yards",
    1000.0: "km",
    0.01: "cm",
    0.001: "mm",
    0.0254: "in inch inches",
    0.00254: ".1in 0.1in",
}
# Lengths that differ by less than this share, as the two kinds of foot do, count as one.
LENGTH_TOLERANCE = 1e-4
# Tables run a unit together with its datum, as in mbgl, or with the quantity, as in ELEVFT.
_DATUMS = "b[gl][sl]|bsf|btoc|bd[fl]|b?r?kb|a?od|[ab]?m?sl|ahd|rl|nh?n|nap|n[ag]vd|pd|md|snm"
_QUANTITIES = "from|to|top|base|bot|bottom|depth|elev|elevation|rl|z"
_GLUED_UNIT = re.compile(
    rf"(?P<before>m|ft|feet|f(?=b))(?:{_DATUMS}|from|to)|(?:{_QUANTITIES})+(?P<after>ft|feet)"
)
_ALSO_QUANTITIES = ("rl", "md", "kb")
_DATUM_YEAR = re.compile(r"(?<=vd) ?\d+", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^)\]]*)")
_BRACKETED_AT_END = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")
# The lengths that a slowness is counted by, in metres.
_PER_LENGTH = {
    "m": 1.0,
    "meter": 1.0,
    "metre": 1.0,
    "f": FOOT,
    "ft": FOOT,
    "foot": FOOT,
    "feet": FOOT,
}
_SPELLINGS = {
    **{Unit("length", size): names for size, names in _LENGTHS.items()},
    Unit("time", 1.0): "s sec",
    Unit("time", 1e-3): "ms msec",
    Unit("density", 1.0): "kg/m3 k/m3 k/m kgm3",
    Unit("density", 1000.0): "g/cm3 g/c3 g/cc gm/cc gr/cc gcc g/c gm/c3 gm/cm3 gcm3 g/ccm t/m3",
    Unit("velocity", 1.0): "m/s m/sec",
    Unit("velocity", 1000.0): "km/s",
    Unit("velocity", FOOT): "ft/s f/s ft/sec",
    Unit("fraction", 1.0): "v/v m3/m3 ft3/ft3 dec decp frac cfcf",
    Unit("fraction", 0.01): "% pu percent",
    Unit("angle", 1.0): "deg dega degree degrees °",
    Unit("resistivity", 1.0): "ohmm",
    Unit("gamma ray", 1.0): "gapi api",
}


def _units_by_spelling() -> dict[str, Unit]:
    units = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}
    # A slowness is microseconds over a length. A spelling that is taken, as "usft" is by the US
    # survey foot, keeps its meaning.
    for time in ("us", "usec", "microsec", "micros"):
        for per in ("/", "p", ""):
            for length, metres in _PER_LENGTH.items():
                units.setdefault(f"{time}{per}{length}", Unit("slowness", 1e-6 / metres))
    return units


_UNITS = _units_by_spelling()


def spelling(text: str) -> str:
    """Return a unit's text without the differences of letter case and punctuation."""
    text = re.sub("[µμ]", "u", text.lower()).replace("³", "3")
    return re.sub(r"[\s^*_()\[\]-]|(?<=[a-z])\.", "", text)


def unit_of(text: str) -> Unit | None:
    """Return the unit that a text spells, or None if it is unknown.

    A Cyrillic, Korean or Chinese unit is also found in a file that was read in the Western code
    page.
    """
    if unit := _UNITS.get(spelling(text)):
        return unit
    original_bytes = text.encode("cp1252", "replace")
    for code_page in _OTHER_CODE_PAGES:
        recoded = original_bytes.decode(code_page, "replace")
        if unit := _UNITS.get(spelling(recoded)):
            return unit
    return None


def size_of(text: str, quantity: str) -> float | None:
    """Return the size of a unit in SI units, or None unless it is a known unit of this quantity."""
    unit = unit_of(text)
    return unit.size if unit and unit.quantity == quantity else None


def unit_in(name: str) -> str:
    """Return the unit, known or not, in brackets at the end of a name such as "Zn (mg/kg)"."""
    stated = _BRACKETED_AT_END.search(name)
    return stated[1] if stated else ""


def length_in(name: str) -> float | None:
    """Return the metres in the unit that a column's name states, as "From (ft bgs)" does."""
    for inside in _BRACKETED.findall(name):
        size = FOOT if inside.strip() in ("'", "′") else size_of(inside, "length")
        if size:
            return size

    words = name_words(name)
    for word in reversed(words):
        # F is also short for "from", and "in" may lead up to anything.
        is_ambiguous = word == "f" or (word == "in" and word != words[-1])
        glued = _GLUED_UNIT.fullmatch(word)
        size = size_of(glued["before"] or glued["after"] if glued else word, "length")
        if size and not is_ambiguous and (glued or len(words) > 1):
            return size
    return None


def length_named(unit: str) -> float | None:
    """Return the metres in a unit that stands by itself, such as "ft", "(ft bgs)" or "mOD"."""
    return length_in(f"unit ({unit.strip(' ()[]')})")


def bare_words(name: str) -> list[str]:
    """Return the words of a column's name, without its units of length and their datums."""
    words: list[str] = []
    for word in name_words(_DATUM_YEAR.sub("", name)):
        glued = _GLUED_UNIT.fullmatch(word)
        rest = word.replace(glued["before"] or glued["after"], "", 1) if glued else word
        is_datum = bool(words) and re.fullmatch(_DATUMS, rest) and rest not in _ALSO_QUANTITIES
        if not (is_datum or size_of(rest, "length")):
            words.append(rest)
    return words


def name_words(name: str) -> list[str]:
    """Return the runs of letters and of digits in a name, in lower case. "DepthFt" has two."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def are_alike(first: float, second: float) -> bool:
    """Return whether two lengths are the same unit."""
    return math.isclose(first, second, rel_tol=LENGTH_TOLERANCE)


def name_of_length(metres: float) -> str:
    """Return the name of a unit of length, in the plural."""
    names = (name for name, size in LENGTH_UNITS.items() if are_alike(size, metres))
    return next(names, f"units of {metres:g} m")
