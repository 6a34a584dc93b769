"""Longitudes and latitudes as people write them."""

from __future__ import annotations

import re

_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) *([-+]?) *{_PART}(?: +{_PART}(?: +{_PART})?)? *([NSEW]?)", re.ASCII
)


def to_degrees(text: str) -> float | None:
    """Read decimal degrees, or degrees, minutes and seconds, with a sign or a letter for the hemisphere."""
    # Letters of another script next to the number may name a hemisphere, which must not be lost.
    if re.search(r"[^\W\d\0-\u024f]", text):
        return None
    text = re.sub(
        rf"D *{_PART}M *{_PART}S", r" \1 \2 ", re.sub("[\u2212\u2013]", "-", text).upper()
    )
    # A degree sign that was saved in another code page comes back as any letter beyond ASCII, or as a question mark.
    text = re.sub(
        r"(?<=[NS])O[RU]TH|(?<=[EW])[AE]ST|DEG(REES?)?|DMS|MIN|SEC|[^ -~]|[*^'\"`?:]|(?<=\d)-",
        " ",
        text,
    )
    match = _ANGLE.fullmatch(text.strip())
    if not match:
        return None
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((each or "0").replace(",", ".")) for each in parts)
    if max(minutes, seconds) > 60:
        return None
    return (-1 if sign == "-" or {before, after} & {"S", "W"} else 1) * (
        degrees + minutes / 60 + seconds / 3600
    )
