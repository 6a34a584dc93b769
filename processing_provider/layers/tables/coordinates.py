"""Which columns of a table hold its coordinates, by their names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.angles import to_degrees
from ....geostat_qgis.text import tidy_name
from .labels import to_label
from .numbers import Spelling, to_numbers

# These plain pairs come before all others, and the planar ones first.
PLANAR_PAIRS = (("x", "y"), ("easting", "northing"))
GEOGRAPHIC_PAIRS = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
# The words for east and for north. Any of the first goes with any of the second.
_AXES = {
    "compass": (
        "easting east e rechtswert ostwert este leste",
        "northing north n hochwert nordwert norte",
    ),
    "letters": ("x", "y"),
    "degrees": (
        "lon long lng longitude longitud 경도 经度 経度",
        "lat latitude latitud 위도 纬度 緯度",
    ),
}
# What may stand beside such a word. Anything else makes it another quantity, as in B_x or wind_east.
_GLUED = "position|location|coordinates?|coords?|좌표|utm|gps|pos|loc|decimal|mga|[0-9]+"
_CONTEXT = re.compile(
    f"{_GLUED}|point|wgs|gda|nad|etrs|bng|rd|osgb|grid|map|proj|local|zone|z|site|sample|well|collar"
)
_UNIT = re.compile("m|met(re|er)s?|km|ft|feet|dd|dec|dms|deg(rees?)?|[nsew]")
_BRACKETS = re.compile(r"[(\[{].*?[)\]}]")


class Axes(NamedTuple):
    east: str
    north: str
    are_degrees: bool


class Coordinates(NamedTuple):
    values: np.ndarray
    are_angles: bool


class _Name(NamedTuple):
    family: str
    axis: int
    context: tuple[str, ...]
    is_bare_letter: bool


def find_axes(names: Sequence[str], chosen: Sequence[str] = ()) -> list[Axes]:
    """Return the pair that the user has `chosen` if it is there, and else all pairs that are equally likely."""
    if chosen:
        east, north = (find_column(names, each) for each in chosen)
        return [_axes(east, north)] if east and north else []
    for pairs in (PLANAR_PAIRS, GEOGRAPHIC_PAIRS):
        matching = [
            [[name for name in names if name.strip().lower() == axis] for axis in pair]
            for pair in pairs
        ]
        if found := [
            _axes(east, north) for easts, norths in matching for east in easts for north in norths
        ]:
            return found
    parsed = [(name, parts) for name in names if (parts := _parse(name))]
    ranked: dict[tuple[bool, bool], list[Axes]] = {}
    for (east, first), (north, second) in itertools.product(parsed, repeat=2):
        if (first.axis, second.axis) == (0, 1) and (first.family, *first[2:]) == (
            second.family,
            *second[2:],
        ):
            ranked.setdefault((first.is_bare_letter, first.family == "degrees"), []).append(
                _axes(east, north)
            )
    return ranked[min(ranked)] if ranked else []


def find_column(names: Sequence[str], wanted: str) -> str | None:
    """Return the one name that is the wanted one, but for letter case, blanks, or a unit in brackets."""
    if wanted in names:
        return wanted
    for spellings in (names, [_BRACKETS.sub("", name) for name in names]):
        found = [
            name
            for name, each in zip(names, spellings)
            if tidy_name(each).casefold() == tidy_name(wanted).casefold()
        ]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def stated_unit(name: str) -> str:
    """Return the unit of length in a column's name, if it is not the metre."""
    return next((word for word in words_of(name) if word in ("km", "ft", "feet")), "")


def with_hemispheres(axes: Axes, points: np.ndarray) -> np.ndarray:
    """Degrees under a name such as "Longitude (°W)" count towards the west, unless they have signs of their own."""
    for column, name, letters in zip(points.T, axes[:2], ({"w", "west"}, {"s", "south"})):
        if axes.are_degrees and letters & set(words_of(str(name))) and not (column < 0).any():
            column *= -1
    return points


def to_coordinates(
    cells: Sequence[Any] | np.ndarray, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[Coordinates, str]:
    """Read a column as `to_numbers` does, and also degrees with minutes or a hemisphere."""
    try:
        values, remark = to_numbers(cells, ids, spelling, progress)
    except InputError:
        texts = [to_label(cell) for cell in cells]
        values = np.full(len(cells), np.nan)
        if not any(
            re.fullmatch(r"[-+NSEW ]*\d{1,3}(\D.*)?", text) and re.search(r"[^-+.,\d]", text)
            for text in texts[:100]
        ):
            raise
        for index, text in enumerate(texts):
            progress(0)
            angle = to_degrees(text) if text else np.nan
            if angle is None or abs(angle) > 360:
                message = f"Feature {ids[index]} holds '{text:.40}', which is neither a number nor an angle"
                raise InputError(
                    f"{message} such as 52°30'15\"N. Correct it, or empty it."
                ) from None
            values[index] = angle
        return Coordinates(values, True), ""
    return Coordinates(values, False), remark


def _axes(east: str, north: str) -> Axes:
    parts = _parse(east)
    has_degrees = "°" in east or any(word.startswith("deg") for word in words_of(east))
    return Axes(east, north, has_degrees or bool(parts and parts.family == "degrees"))


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(f"({_GLUED})", r" \1 ", name.casefold().replace("º", " ")))


def _parse(name: str) -> _Name | None:
    words = words_of(_BRACKETS.sub(" ", name))
    # Degrees come first, since the N of Lat_N is only a hemisphere.
    for family in ("degrees", "letters", "compass"):
        for axis, spellings in enumerate(_AXES[family]):
            own = [word for word in words if word in spellings.split()]
            repeats = (*spellings.split(), *_AXES["compass"][axis].split())
            rest = tuple(
                word for word in words if word not in repeats and not _UNIT.fullmatch(word)
            )
            if own and all(map(_CONTEXT.fullmatch, rest)):
                return _Name(
                    family, axis, rest, len(own[0]) == 1 and family == "compass" and not rest
                )
    return None
