"""The columns that qualify a column of values: with a remark such as "<", or with its unit.

They are found by their names and their first cells, so that no other column need be read.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ....geostat_qgis.text import to_number
from .notation import ANSWERS, SIDES, Remarked, answers_for_below, flag_meaning, key_of
from .qualifiers import FirstCells

# A column with more different texts among its first cells is one of free comments.
MOST_REMARKS = 20

_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_REMARK_NAME = re.compile(
    r"remarks?|\brmk|flags?|\bflg|qual(if\w*)?\b|\bq\b|\bsign\b|prefix|operator|comments?"
    r"|\bnotes?|censor\w*|detect\w*|\btext\b|bemerkung|vorzeichen"
)
_UNIT_NAME = re.compile(r"units?\b|uom\b|einheit|unit[éeà]\b|unidade?|eenheid|\benhe[dt]|단위")
# These name nothing but a unit of measure, unlike "unit", which may be a geological one.
_MEASURE_NAME = re.compile(r"uom\b|units? of meas|measure unit")
_VALUE_NAME = re.compile(r"result|value|conc|meas|wert|valeur|valor")
_FILLER_WORD = re.compile(r"\d\d?|code|of|field")
_ID_WORDS = frozenset(["id", "nr", "num", "number", "code", "date", "year"])
_UNIT = re.compile(
    r"[munpk]?(g|mol|eq|val|bq|ci|s|mhos?|cfu|mpn|m[23]?|l|t|ft|lbs?|bu|oz|cmolc?\W*)"
    r"(/|per)\D*\d*[a-z]*\d?|[munk]?g(kg|l|m)-\d|pp[mbt]v?|(wt|vol)?\.?%|pct|percent"
    r"|([mck]?m|ft|feet|met(er|re)s?)(bgs|bgl|a?m?sl)?|in(ch(es)?)?"
    r"|(°|deg\w*?)[cf]|celsius|fahrenheit|nt|[nf]tu|[hkm]?pa|m?bar|psi|m?gal|m?v|ohm\W?m"
)
# Laboratories use the names on the left for those on the right.
_SAME_UNITS = {
    **dict.fromkeys(["mg/kg", "ug/g", "g/t", "mg/l"], "ppm"),
    **dict.fromkeys(["ug/kg", "ng/g", "ug/l"], "ppb"),
    **dict.fromkeys(["pct", "percent"], "%"),
    **dict.fromkeys(["meter", "meters", "metre", "metres"], "m"),
    "feet": "ft",
    "degc": "°c",
    "degf": "°f",
    "umhos/cm": "us/cm",
}


class Companions(NamedTuple):
    """The columns that may qualify one field."""

    remarks: Sequence[str] = ()
    units: Sequence[str] = ()
    own_unit: str = ""
    """The one among the `units` whose name or place leaves no doubt that it is the field's."""


def find_companions(field: str, cells: FirstCells) -> Companions:
    """Return the columns whose remarks and units may be about this field."""
    names = list(cells)
    place = names.index(field)
    following = names[place + 1 : place + 2]
    beside = names[max(place - 1, 0) : place] + following
    others = [name for name in names if name != field]

    remarks = [name for name in others if _may_hold_remarks(name, cells[name], name in beside)]
    units = [name for name in others if _holds_units(name, cells[name])]
    # A column of values may hold texts such as ND too.
    measures = [
        name
        for name in names
        if name not in (*remarks, *units)
        and _ID_WORDS.isdisjoint(_spaced(name).split())
        and (not cells[name] or any(map(_is_measurement, cells[name])))
    ]
    table = _Layout(names, [field, *measures])

    units = table.those_of(field, units)
    named = [name for name in units if _stem(name) & _stem(field)]
    is_the_result = bool(_VALUE_NAME.search(field.casefold()))
    unnamed = [name for name in units if not _stem(name) and (is_the_result or name in following)]
    own = max(named or unnamed, key=lambda name: len(_stem(name) & _stem(field)), default="")
    return Companions(table.those_of(field, remarks), [own] if named else units, own)


def names_remarks(name: str) -> bool:
    """Return whether a column is named as one of remarks or flags."""
    return bool(_REMARK_NAME.search(_spaced(name)) or answers_for_below(name))


def unit_key(unit: str) -> str:
    """Return a text that is the same for all spellings of a unit."""
    key = key_of(unit).strip("()[]").replace("μ", "u").replace("mcg", "ug")
    return _SAME_UNITS.get(key, key)


class _Layout(NamedTuple):
    """A table's columns in their order, and those of them that may hold measurements."""

    names: list[str]
    measures: list[str]

    def those_of(self, field: str, companions: list[str]) -> list[str]:
        """Return those among companions of one kind that do not belong to another field."""
        return [name for name in companions if field in self._owners(name, companions)]

    def _owners(self, name: str, companions: list[str]) -> list[str]:
        """Return the measures that share most words with a companion, as Cd does with Cd_flag.

        Of several that are named alike, each belongs to its neighbour. Any other may be of all.
        """
        stem = _stem(name)
        shared = {measure: len(stem & _stem(measure)) for measure in self.measures}
        if most := max(shared.values()):
            return [measure for measure, count in shared.items() if count == most]

        alike = [other for other in companions if _letters(other) == _letters(name)]
        if len(alike) == 1:
            return self.measures
        after = dict(zip(self.names, self.names[1:]))
        if all(after.get(other) in self.measures for other in alike):
            return [after[name]]
        before = self.names[: self.names.index(name)]
        return [other for other in before if other in self.measures][-1:]


def _may_hold_remarks(name: str, texts: Sequence[str], is_beside: bool) -> bool:
    distinct = set(texts)
    is_named = names_remarks(name)
    if not distinct:
        return is_named or is_beside
    if answers_for_below(name) and ANSWERS.issuperset(map(str.lower, distinct)):
        return True

    words = [text for text in distinct if to_number(text) is None]
    if is_named and 0 < len(words) <= MOST_REMARKS:
        return True
    return not distinct.isdisjoint(SIDES) or all(map(flag_meaning, distinct))


def _holds_units(name: str, texts: Sequence[str]) -> bool:
    keys = set(map(unit_key, texts))
    spaced = _spaced(name)
    if not keys or _MEASURE_NAME.search(spaced):
        return bool(_UNIT_NAME.search(spaced))
    known = [key for key in keys if _UNIT.fullmatch(key)]
    if _UNIT_NAME.search(spaced):
        are_temperatures = keys == {"c", "f"}
        return 2 * len(known) >= len(keys) or are_temperatures
    # Under any other name, short texts such as IN and NT are as likely to be states.
    return len(known) == len(keys) and any("/" in key or key.startswith("pp") for key in keys)


def _is_measurement(text: str) -> bool:
    return to_number(text) is not None or Remarked.of(text).meaning() is not None


def _spaced(name: str) -> str:
    """Return a name's words in lower case, with blanks between them."""
    return " ".join(_WORD.findall(_CAMEL_HUMP.sub(" ", name))).casefold()


def _stem(name: str) -> set[str]:
    """Return the words of a name that say what it is about: cd, for Cd_flag and for CDUNITS."""
    rest = _UNIT_NAME.sub(" ", _REMARK_NAME.sub(" ", _spaced(name)))
    return {word for word in rest.split() if not _FILLER_WORD.fullmatch(word)}


def _letters(name: str) -> str:
    return re.sub(r"[\d_. ]", "", name)
