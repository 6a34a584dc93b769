"""Which columns of a table hold its coordinates, by their names, and how those are read."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.angles import to_degrees
from ....geostat_qgis.text import tidy_name, to_number
from .labels import to_label
from .notation import Codes, as_entry
from .numbers import Cells, Spelling, to_numbers

# These plain pairs come before all others, and the planar ones first.
PLANAR_PAIRS = (("x", "y"), ("easting", "northing"))
GEOGRAPHIC_PAIRS = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
# A column that holds no plain numbers is read as angles if one of its first cells looks like one.
INSPECTED_CELLS = 100
FULL_CIRCLE = 360

# The words for east and for north. Any of a family's first goes with any of its second. Degrees
# come first, since the N of Lat_N is only a hemisphere.
_AXIS_WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "degrees": {
        "east": (
            "lon",
            "long",
            "lng",
            "longitude",
            "longitud",
            "longitudine",
            "geolaenge",
            "경도",
            "经度",
            "経度",
        ),
        "north": ("lat", "latitude", "latitud", "latitudine", "geobreite", "위도", "纬度", "緯度"),
    },
    "letters": {"east": ("x",), "north": ("y",)},
    "compass": {
        "east": ("easting", "east", "e", "rechtswert", "ostwert", "este", "leste"),
        "north": ("northing", "north", "n", "hochwert", "nordwert", "norte"),
    },
}
# What may stand beside such a word, the first kind even without a separator. Anything else makes
# it another quantity, as in B_x or wind_east.
_GLUED = "position|location|coordinates?|coords?|좌표|utm|gps|pos|loc|decimal|mga|[0-9]+"
_CONTEXT = re.compile(
    f"{_GLUED}|point|wgs|gda|nad|etrs|bng|rd|osgb|grid|map|proj|local|zone|z|site|sample|well|collar"
)
_UNIT = re.compile("m|met(re|er)s?|km|ft|feet|dd?|dec|dms|deg(rees?)?|grad(os|i|en)?|도|度|[nsew]")
MINUTES = re.compile(r"mm?|min(s|ut\w*)?|분|分|['′’]")
SECONDS = re.compile(r"ss?|se[ck]s?|se[ckg][ou]nd\w*|초|秒|[\"″”]")
_GLUED_TO_DEGREES = re.compile(
    r"(?<![a-z])(l(?:at|ong?)(?:itude)?)(deg(?:rees)?|min(?:utes)?|sec(?:onds)?|hem|dir|dd|[dms])\b"
)
_SIDE_WORD = re.compile("[nsew]|north|south|east|west")
_BRACKETS = re.compile(r"[(\[{].*?[)\]}]")
_ANGLE = re.compile(r"[-+NSEW ]*\d{1,3}(\D.*)?")
_FOREIGN_TO_NUMBERS = re.compile(r"[^-+.,\d]")


class Axes(NamedTuple):
    """The names of the two columns that hold the coordinates."""

    east: str
    north: str
    are_degrees: bool


class Coordinates(NamedTuple):
    """One column of coordinates, with NaN where one is missing."""

    values: np.ndarray
    are_angles: bool
    """Whether they were written with minutes or a hemisphere, and so are degrees."""


class _AxisName(NamedTuple):
    """A column's name, taken apart."""

    name: str
    direction: str
    """Either "east" or "north"."""
    family: str
    context: tuple[str, ...]
    """Its other words, such as "utm", without units."""
    is_bare_letter: bool
    """Whether it is just E or N, which often name other things."""

    def goes_with(self, other: _AxisName) -> bool:
        return (
            self.family == other.family
            and self.context == other.context
            and self.is_bare_letter == other.is_bare_letter
        )


def find_axes(names: Sequence[str], chosen: Sequence[str] = ()) -> list[Axes]:
    """Return the likeliest pairs of coordinates: none, one, or several that are equally likely.

    If the user has `chosen` two names, only that pair counts.
    """
    if chosen:
        east = find_column(names, chosen[0])
        north = find_column(names, chosen[1])
        return [_axes(east, north)] if east and north else []
    for pairs in (PLANAR_PAIRS, GEOGRAPHIC_PAIRS):
        if plain_axes := _plainly_named_axes(names, pairs):
            return plain_axes
    return _freely_named_axes(names)


def find_column(names: Sequence[str], wanted: str) -> str | None:
    """Return the one name that is the wanted one, but for case, blanks, or a unit in brackets."""
    if wanted in names:
        return wanted
    key = _folded(wanted)
    matching = [name for name in names if _folded(name) == key]
    if not matching:
        matching = [name for name in names if _folded(_BRACKETS.sub("", name)) == key]
    return matching[0] if len(matching) == 1 else None


def words_of(name: str) -> list[str]:
    """Return the words of a column's name in lower case. "XCoord_m" has three."""
    folded = name.casefold().replace("º", " ")
    spaced = re.sub(f"({_GLUED})", r" \1 ", folded)
    return re.findall(r"[^\W_]+", spaced)


def angle_words(name: str) -> tuple[str, list[str]]:
    """Return "east" or "north" for a name that mentions longitude or latitude, and its other words.

    The direction is empty for any other name. The marks of minutes and seconds count as words.
    """
    is_one_word = any(name.casefold() in words for words in _AXIS_WORDS["degrees"].values())
    spaced = (name if is_one_word else re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    words = words_of(_GLUED_TO_DEGREES.sub(r"\1 \2", spaced))
    words += re.findall("[′’'″”\"]", name.replace("''", '"'))
    for direction, axis_words in _AXIS_WORDS["degrees"].items():
        others = [word for word in words if word not in axis_words]
        if others != words:
            return direction, others
    return "", words


def find_degrees(names: Sequence[str]) -> tuple[Axes, bool] | None:
    """Return the likeliest longitude and latitude, and whether their names leave no doubt.

    Two names such as start_lon and start_lat, which differ in nothing else, may be another place's.
    """
    mentions = {name: angle_words(name) for name in names}
    mentions = {name: mention for name, mention in mentions.items() if mention[0]}
    if pairs := [axes for axes in find_axes(list(mentions)) if axes.are_degrees]:
        return pairs[0], True

    norths = {tuple(words): name for name, (way, words) in mentions.items() if way == "north"}
    for name, (direction, words) in mentions.items():
        if direction == "east" and tuple(words) in norths and not _is_part_of_angle(name):
            return Axes(name, norths[tuple(words)], are_degrees=True), False
    return None


def stated_unit(name: str) -> str:
    """Return the unit of length in a column's name, if it is not the metre."""
    return next((word for word in words_of(name) if word in ("km", "ft", "feet")), "")


def with_hemisphere(heading: str, degrees: np.ndarray) -> np.ndarray:
    """Return degrees with the sign that their column's heading gives them.

    Under "Longitude (°W)" they count towards the west, unless they have signs of their own. A
    heading that names both sides, as "Lat (N/S)" does, says nothing.
    """
    sides = {word[0] for word in words_of(heading) if _SIDE_WORD.fullmatch(word)}
    is_negated = sides in ({"w"}, {"s"}) and not (degrees < 0).any()
    return -degrees if is_negated else degrees


def to_coordinates(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[Coordinates, str]:
    """Read a column as `to_numbers` does, and also degrees with minutes or a hemisphere."""
    try:
        numbers, warning = to_numbers(cells, ids, spelling, progress)
    except InputError:
        texts = [to_label(cell) for cell in cells[:INSPECTED_CELLS]]
        is_planar = any(abs(to_number(text) or 0) > FULL_CIRCLE for text in texts)
        if is_planar or not any(map(_looks_like_an_angle, texts)):
            raise
        return Coordinates(_to_angles(cells, ids, spelling.codes, progress), are_angles=True), ""
    return Coordinates(numbers, are_angles=False), warning


def _looks_like_an_angle(text: str) -> bool:
    return bool(_ANGLE.fullmatch(text) and _FOREIGN_TO_NUMBERS.search(text))


def _to_angles(
    cells: Cells, ids: np.ndarray, codes: Codes | None, progress: Progress
) -> np.ndarray:
    angles = np.full(len(cells), np.nan)
    for row, text in enumerate(map(to_label, cells)):
        progress(0)
        meaning = codes.meaning_of(text) if codes else None
        if not text or (meaning and meaning.is_missing):
            continue
        angle = to_degrees(text)
        if angle is None or abs(angle) > FULL_CIRCLE:
            remedy = "empty it" if codes is None else f"add {as_entry(text):.40} to NODATA"
            raise InputError(
                f"Feature {ids[row]} holds '{text:.40}', which is neither a number nor an angle "
                f"such as 52°30'15\"N. Correct it, or {remedy}."
            ) from None
        angles[row] = angle
    return angles


def _folded(name: str) -> str:
    return tidy_name(name).casefold()


def _plainly_named_axes(names: Sequence[str], pairs: Sequence[tuple[str, str]]) -> list[Axes]:
    axes = []
    for east_word, north_word in pairs:
        easts = [name for name in names if name.strip().lower() == east_word]
        norths = [name for name in names if name.strip().lower() == north_word]
        axes += [_axes(east, north) for east, north in itertools.product(easts, norths)]
    return axes


def _freely_named_axes(names: Sequence[str]) -> list[Axes]:
    """Return pairs such as UTM_E and UTM_N: the planar ones, else degrees, else bare E and N."""
    parsed = [axis_name for axis_name in map(_parse, names) if axis_name]
    easts = [axis_name for axis_name in parsed if axis_name.direction == "east"]
    norths = [axis_name for axis_name in parsed if axis_name.direction == "north"]

    by_rank: dict[tuple[bool, bool, int], list[Axes]] = {}
    for east, north in itertools.product(easts, norths):
        if east.goes_with(north):
            parts = _is_part_of_angle(east.name) + _is_part_of_angle(north.name)
            axes = _axes(east.name, north.name)
            by_rank.setdefault((east.is_bare_letter, axes.are_degrees, parts), []).append(axes)
    return by_rank[min(by_rank)] if by_rank else []


def _is_part_of_angle(name: str) -> bool:
    """Return whether a name such as Lat_M may head minutes, seconds or hemispheres."""
    direction, words = angle_words(name)
    is_subdivision = any(MINUTES.fullmatch(word) or SECONDS.fullmatch(word) for word in words)
    return bool(direction) and (is_subdivision or {"e", "w"} <= set(words))


def _axes(east: str, north: str) -> Axes:
    parsed = _parse(east)
    is_longitude = parsed is not None and parsed.family == "degrees"
    is_longitude |= (angle_words(east)[0], angle_words(north)[0]) == ("east", "north")
    names_degrees = "°" in east or any(word.startswith("deg") for word in words_of(east))
    return Axes(east, north, are_degrees=is_longitude or names_degrees)


def _parse(name: str) -> _AxisName | None:
    """Return a name's parts, or None if it names no coordinate."""
    words = words_of(_GLUED_TO_DEGREES.sub(r"\1 \2", _BRACKETS.sub(" ", name).casefold()))
    for family, words_by_direction in _AXIS_WORDS.items():
        for direction, axis_words in words_by_direction.items():
            axis_word = next((word for word in words if word in axis_words), None)
            if axis_word is None:
                continue
            # A name such as X_East says the same twice.
            synonyms = (*axis_words, *_AXIS_WORDS["compass"][direction])
            context = tuple(
                word for word in words if word not in synonyms and not _UNIT.fullmatch(word)
            )
            if all(map(_CONTEXT.fullmatch, context)):
                is_bare_letter = family == "compass" and len(axis_word) == 1 and not context
                return _AxisName(name, direction, family, context, is_bare_letter)
    return None
