"""What one text can mean as a date, a time of day or a time zone.

Nothing here asks the machine for its language or its time zone. A text such as 01/02/2024 has
several meanings, among which `dates` chooses by the rest of its column.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
from enum import Enum
from typing import NamedTuple, Union

SECONDS_IN_A_MINUTE = 60
SECONDS_IN_AN_HOUR = 3600
HOURS_IN_A_DAY = 24
SECONDS_IN_A_DAY = HOURS_IN_A_DAY * SECONDS_IN_AN_HOUR
NOON = 12
MONTHS_IN_A_QUARTER = 3
# No place is further from UTC than so many hours.
LARGEST_OFFSET = 14
# A year of two digits lies in the century that begins with this one.
FIRST_SHORT_YEAR = 1950
# Days without a year are put into this one, which has a 29 February.
ANY_YEAR = 2000
# Fewer letters do not tell the months apart.
SHORTEST_MONTH = 3
EPOCH = datetime.date(1970, 1, 1)

Zone = Union[int, str, None]
"""The seconds ahead of UTC; or a name such as IST, which stands for several offsets; or none."""

# In English, German, Dutch, French, Spanish, Portuguese and Italian, without accents.
_MONTHS = (
    "january januar janner januari janvier enero janeiro gennaio",
    "february februar februari fevrier febrero fevereiro febbraio",
    "march marz maerz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augustus aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
# In hours. The names that several countries use, such as CST, IST and BST, are left out.
_NAMED_OFFSETS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_HALVES_IN_FRONT = {"오전": "a", "午前": "a", "上午": "a", "오후": "p", "午後": "p", "下午": "p"}

YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d")
"""Finds a year that is written out."""

_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_ZONE = rf"(?:UTC|GMT) ?{_OFFSET}|{_OFFSET}|Z|UTC?|(?-i:[A-Z]{{2,3}}[TZ])"
_SECOND = r"\d\d(?:[.,]\d+)?"
_YEAR_FIRST = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?)(?:[T ](\d\d?):(\d\d)(?::({_SECOND}))?)?()"
    r" ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_DOTTED = re.compile(r"(\d+[-/.]\d+[-/.]\d+) (\d\d?)\.(\d\d)(?:\.(\d\d))?()()", re.ASCII)
_PACKED = re.compile(rf"((?:19|20)\d{{6}})[T_ ]?(\d\d)(\d\d)({_SECOND})?() ?({_ZONE})?", re.ASCII)
_HALF_AND_ZONE = rf"(?: ?(?P<half>[ap])\.? ?m\b\.?)?(?: ?\(?(?P<zone>{_ZONE})\)?(?!\w))?"
_CLOCK = re.compile(
    rf"(?:(?P<front>{'|'.join(_HALVES_IN_FRONT)}) ?)?(?<!\d)(?P<hour>\d\d?)"
    rf"(?:[:h](?P<minute>\d\d)(?::(?P<second>{_SECOND}))?(?![:\d])|(?= ?[ap]\.?m\b))"
    rf"{_HALF_AND_ZONE}",
    re.ASCII | re.IGNORECASE,
)
_ZONE_ALONE = re.compile(_ZONE, re.ASCII | re.IGNORECASE)
_OFFSET_PARTS = re.compile(r"([-+])(\d\d??):?(\d\d)?$", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er|t)\b|\b(of|at|del?)\b|[年月日년월일]")
_SEPARATORS = re.compile(r"[-/.,:_'’ ]+")
_PARTS = re.compile(r"[0-9]+|[^0-9 ]+")


class Order(Enum):
    """What comes first in a date that could be read in several ways."""

    DAY = "day first"
    MONTH = "month first"
    YEAR = "year first"


class Day(NamedTuple):
    """One meaning of a date."""

    number: int
    """The days since 1970."""
    is_whole: bool
    """Whether it has a year, a month and a day. Feb 2024 has not, and stands for 1 February."""
    is_rare: bool
    """Whether few would write it so, as 24/03/31 for 31 March 2024."""


Stamp = tuple[str, Union[float, None], Zone]
"""A text's date, which may be empty; its seconds since midnight, if it gives any; and its zone."""

# For each shape of date, what its parts stand for under each order. In a shape, N is a month's
# name, Y a number of four digits, 9 one of two digits and 1 one of either one or two. In a meaning,
# q is a quarter, and a ? marks a rare one. A single meaning holds under every order.
_LAYOUTS = {
    "Y[19][19]|YN[19]": ("ymd",),
    "[19][19]Y": ("dmy", "mdy", ""),
    "[19]NY|1N9": ("dmy",),
    "N[19][Y9]": ("mdy",),
    "9[19]9": ("dmy", "mdy", "ymd?"),
    "1[19]9": ("dmy", "mdy", ""),
    "9[19]1": ("", "", "ymd?"),
    "9N9": ("dmy", "dmy", "ymd?"),
    "[N19]Y": ("my",),
    "Y[N19]": ("ym",),
    "N9": ("my", "md?", "my"),
    "N1": ("", "md?", ""),
    "[19]N": ("dm", "dm", "ym?"),
    "N": ("m",),
    "Q1[Y9]": ("_qy",),
    "YQ1": ("y_q",),
}
_SHAPES_OF_DIGITS = {1: "1", 2: "9", 4: "Y"}


def split_stamp(text: str) -> Stamp:
    """Part a text into its date, its time of day and its zone.

    The date is whatever remains, and need not be one. An impossible time raises a ValueError.
    """
    if match := _YEAR_FIRST.fullmatch(text) or _PACKED.fullmatch(text) or _DOTTED.fullmatch(text):
        date, hour, minute, second, half, zone = match.groups()
    elif match := _CLOCK.search(text):
        front, hour, minute, second, half, zone = match.groups()
        half = half or _HALVES_IN_FRONT.get(front, "")
        date = f"{text[: match.start()]} {text[match.end() :]}".strip()
    else:
        return text, None, None

    seconds = _since_midnight(hour, minute, second, half) if hour else None
    if date and seconds and seconds > SECONDS_IN_A_DAY + 1:
        raise ValueError(f"a day has {HOURS_IN_A_DAY} hours")
    return date, seconds, zone_of(zone) if zone else None


def zone_of(text: str) -> Zone:
    """Return the zone that a text such as Z, +02, UTC-03:30 or CET names, and None for others."""
    if not _ZONE_ALONE.fullmatch(text):
        return None
    if offset := _OFFSET_PARTS.search(text):
        sign, hours, minutes = offset.groups("0")
        if int(hours) > LARGEST_OFFSET or int(minutes) >= SECONDS_IN_A_MINUTE:
            raise ValueError(f"no time zone is {text}")
        seconds = int(hours) * SECONDS_IN_AN_HOUR + int(minutes) * SECONDS_IN_A_MINUTE
        return -seconds if sign == "-" else seconds
    name = text.upper()
    return _NAMED_OFFSETS[name] * SECONDS_IN_AN_HOUR if name in _NAMED_OFFSETS else name


def spell_zone(zone: int | str) -> str:
    """Return a zone as messages write it, such as UTC+02:00."""
    if isinstance(zone, str):
        return zone
    hours, minutes = divmod(abs(zone) // SECONDS_IN_A_MINUTE, SECONDS_IN_A_MINUTE)
    return f"UTC{'-' if zone < 0 else '+'}{hours:02}:{minutes:02}" if zone else "UTC"


def date_of(day_number: float) -> datetime.date:
    """Return the date that lies so many days after the start of 1970."""
    return EPOCH + datetime.timedelta(int(day_number // 1))


def meanings_of(date: str) -> dict[Order, Day] | None:
    """Return the day that a date stands for under each order that makes it one.

    That is None if the text has not the shape of a date, and empty for such as 30 February.
    """
    parts = _parts_of(date)
    shape = "".join(map(_shape_of, parts))
    layouts = next((found for key, found in _LAYOUTS.items() if re.fullmatch(key, shape)), None)
    if layouts is None:
        return None
    # A spreadsheet writes a month as Feb-24. Only with a blank is that as likely to be a day.
    if shape == "N9" and " " not in date:
        layouts = ("my",)
    if len(layouts) == 1:
        layouts *= len(Order)

    days = {order: _day_of(parts, layout) for order, layout in zip(Order, layouts) if layout}
    return {order: day for order, day in days.items() if day}


def _since_midnight(hour: str, minute: str | None, second: str | None, half: str) -> float:
    hours = int(hour)
    minutes = int(minute or 0)
    seconds = float(second.replace(",", ".")) if second else 0.0
    # A leap second is the 61st of its minute.
    if minutes >= SECONDS_IN_A_MINUTE or seconds >= SECONDS_IN_A_MINUTE + 1:
        raise ValueError("minutes and seconds end at 59")
    if half:
        is_afternoon = half.lower() == "p"
        if hours >= HOURS_IN_A_DAY or (hours > NOON and not is_afternoon):
            raise ValueError(f"that half of the day has no hour {hours}")
        hours = hours % NOON + NOON * is_afternoon
    return hours * SECONDS_IN_AN_HOUR + minutes * SECONDS_IN_A_MINUTE + seconds


def _parts_of(date: str) -> list[str]:
    """Return a date's numbers and words, without accents and without those that say nothing."""
    if packed := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", date, re.ASCII):
        return list(packed.groups())
    telling = _FILLERS.sub(" ", _WEEKDAY.sub("", date.casefold()))
    letters = unicodedata.normalize("NFKD", telling)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _PARTS.findall(_SEPARATORS.sub(" ", bare))


def _shape_of(part: str) -> str:
    if part.isascii() and part.isdigit():
        return _SHAPES_OF_DIGITS.get(len(part), "?")
    if part == "q":
        return "Q"
    return "N" if _month_named(part) else "?"


def _month_named(word: str) -> int:
    """Return the number of the only month that has a name which begins so, or else 0."""
    if len(word) < SHORTEST_MONTH:
        return 0
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def _day_of(parts: list[str], layout: str) -> Day | None:
    """Return the day whose parts stand in this layout, or None if the calendar has no such day."""
    given = dict(zip(layout, parts))
    year = int(given.get("y", ANY_YEAR))
    if "y" in given and _shape_of(given["y"]) != "Y":
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    if "q" in given:
        month = MONTHS_IN_A_QUARTER * (int(given["q"]) - 1) + 1
    else:
        month = _month_named(given["m"]) or int(given["m"])
    try:
        date = datetime.date(year, month, int(given.get("d", 1)))
    except ValueError:
        return None
    return Day((date - EPOCH).days, is_whole=set("ymd") <= set(layout), is_rare="?" in layout)
