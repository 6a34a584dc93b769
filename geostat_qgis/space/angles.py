"""Longitudes and latitudes as people write them."""

from __future__ import annotations

import re

import numpy as np

# A degree has so many minutes, and a minute so many seconds.
SUBDIVISIONS = 60

_NUMBER = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([-+]?) *{_NUMBER}(?: +{_NUMBER}(?: +{_NUMBER})?)? *([NSEW]?)", re.ASCII
)
_NON_LATIN_LETTER = re.compile(r"[^\W\d\0-\u024f]")
_TYPOGRAPHIC_MINUS = re.compile("[\u2212\u2013]")
# As in 12D30M15S, whose S is not the south.
_LETTERED_PARTS = re.compile(rf"D *{_NUMBER}M *{_NUMBER}S")
_SEPARATOR = re.compile(
    r"(?<=[NS])O[RU]TH|(?<=[EW])[AE]ST"  # The rest of a hemisphere's name.
    r"|DEG(REES?)?|DMS|MIN|SEC"
    # A degree sign that was saved in another code page comes back as any letter beyond ASCII, or
    # as a question mark.
    r"|[^ -~]|[*^'\"`?:]"
    r"|(?<=\d)-"
)


def to_degrees(text: str) -> float | None:
    """Read decimal degrees, or degrees, minutes and seconds. Return None for any other text.

    A sign or a letter may give the hemisphere.
    """
    # Letters of another script next to the number may name a hemisphere, which must not be lost.
    if _NON_LATIN_LETTER.search(text):
        return None
    text = _TYPOGRAPHIC_MINUS.sub("-", text).upper()
    text = _LETTERED_PARTS.sub(r" \1 \2 ", text)
    text = _SEPARATOR.sub(" ", text)
    match = _ANGLE.fullmatch(text.strip())
    if not match:
        return None

    letter_before, sign, *parts, letter_after = match.groups()
    degrees, minutes, seconds = map(_part_to_number, parts)
    if max(minutes, seconds) > SUBDIVISIONS:
        return None
    angle = degrees + minutes / SUBDIVISIONS + seconds / SUBDIVISIONS**2
    is_negative = sign == "-" or letter_before in ("S", "W") or letter_after in ("S", "W")
    return -angle if is_negative else angle


def from_packed_minutes(points: np.ndarray) -> np.ndarray | None:
    """Return the degrees of points in NMEA's form, such as 4830.5 for 48°30.5', or else None."""
    degrees, minutes = np.divmod(np.abs(points), 100)
    if (minutes >= SUBDIVISIONS).any() or (degrees > (180, 90)).any():
        return None
    return np.copysign(degrees + minutes / SUBDIVISIONS, points)


def _part_to_number(digits: str | None) -> float:
    return float(digits.replace(",", ".")) if digits else 0.0
