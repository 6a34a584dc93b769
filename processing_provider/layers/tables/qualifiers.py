"""The columns that complete a table's coordinates, or that state its positions a second time.

They are found by their names and their first cells, so that no other column need be read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

from ....geostat_qgis.space.angles import SUBDIVISIONS, to_degrees
from .coordinates import MINUTES, SECONDS, Axes, angle_words, find_degrees, words_of

ZONE_CELL = re.compile(
    r"(?:utm|mga)?[ _]*(?:zone|z)?[ _]*(?P<sign>-?)(?P<number>\d\d?) ?"
    r"(?P<letter>north|south|[c-x])?",
    re.IGNORECASE,
)
CODE_CELL = re.compile(r"(?:epsg[: ]*)?(?P<code>\d{4,5})(?:[.,]0+)?", re.IGNORECASE)

_SIDE_CELLS = {
    "east": re.compile(
        r"([ns][ /]?[ew]|[ewol]|[eo]a?ste?|oost|west|o[eu]+ste?|leste)\.?", re.IGNORECASE
    ),
    "north": re.compile(
        r"([ns]([ /]?[ew])?|nor[dt][eh]?|s(outh|[uü][dlr]))(ern)?\.?", re.IGNORECASE
    ),
}
_SIDE_NAME = re.compile(r"hem\w*|n ?(or )?s|[eo] ?(or )?[wo]|north ?south|east ?west")
_GERMAN_WORD = re.compile(r"o?w|west|ost|\w*l(ä|ae)nge\w*")
_FILLER_WORD = re.compile(r"\d+|dec|decimal|gps|field|wgs|arc")
_ZONE_WORD = re.compile("zon[ae]|[fh]uso|fuseau")
_ZONE_CONTEXT = re.compile(r"\d+|utm|mga|grid|wgs|gda|nad|etrs|number|num|no|nr")
_CODE_NAME = re.compile("(epsg|srid|crs|srs)( (code|id|epsg))?")

FirstCells = Mapping[str, Sequence[str]]
"""The texts in each column's first rows, without the empty ones."""


class Angle(NamedTuple):
    """The columns that make up one coordinate. Those that the table lacks have empty names."""

    direction: str
    """Either "east" or "north"."""
    main: str
    minutes: str = ""
    seconds: str = ""
    side: str = ""
    """It gives the hemisphere, as N and S or as E and W."""


class Pair(NamedTuple):
    """The columns of both coordinates."""

    axes: Axes
    east: Angle
    north: Angle

    @property
    def fields(self) -> list[str]:
        """Return the names of them all."""
        return list(filter(None, [*self.east[1:], *self.north[1:]]))


class PositionColumns(NamedTuple):
    """All of a table's columns that say where its rows lie."""

    used: Pair | None = None
    """The coordinates, unless the positions are geometries."""
    degrees: Pair | None = None
    """A longitude and latitude beside the positions."""
    are_own_degrees: bool = False
    """Whether their names leave no doubt that those are the rows' own."""
    system: str = ""
    """It may give each row's UTM zone or EPSG code."""

    @property
    def fields(self) -> list[str]:
        """Return the names of them all."""
        fields = [field for pair in (self.used, self.degrees) if pair for field in pair.fields]
        return [*fields, self.system] if self.system else fields

    def fields_of(self, axes: Axes | None) -> list[str]:
        """Return the names of those that the points were read from, the easting's first."""
        if not (self.used and axes):
            return []
        fields = self.used.fields if axes.are_degrees else []
        return list(dict.fromkeys([axes.east, axes.north, *fields]))


def find_position_columns(
    names: Sequence[str], axes: Axes | None, first_cells: Callable[[], FirstCells]
) -> PositionColumns:
    """Return the columns that go with the `axes`, or without those with the geometries."""
    degrees, are_own = find_degrees(names) or (None, False)
    if degrees and axes and (degrees.east, degrees.north) == (axes.east, axes.north):
        degrees = None
    if not (axes or degrees or any(map(_cell_of_systems, names))):
        return PositionColumns()

    cells = first_cells()
    used = None
    if axes:
        # Beside a longitude and latitude, any minutes and hemispheres are theirs.
        is_plain = degrees is not None and not axes.are_degrees
        used = (
            Pair(axes, Angle("east", axes.east), Angle("north", axes.north))
            if is_plain
            else _pair(axes, cells)
        )
    return PositionColumns(
        used=used,
        degrees=_pair(degrees, cells) if degrees else None,
        are_own_degrees=are_own,
        system=_system_column(cells) if not (axes and axes.are_degrees) else "",
    )


def names_codes(name: str) -> bool:
    """Return whether a column is named as one of EPSG codes."""
    return bool(_CODE_NAME.fullmatch(" ".join(words_of(name))))


def sign_of_side(text: str, angle: Angle, texts: Sequence[str]) -> float | None:
    """Return -1 for the south or the west, 1 for the other sides, and None for any other text.

    The letter O is the east beside W, as in German, and else the west, as in Spanish and French.
    The column's other `texts` and the names tell which.
    """
    if not _SIDE_CELLS[angle.direction].fullmatch(text):
        return None
    word = text.casefold().rstrip(".")
    if word == "o":
        words = words_of(" ".join([angle.main, angle.side, *texts]))
        return 1 if any(map(_GERMAN_WORD.fullmatch, words)) else -1
    if angle.direction == "north":
        return -1 if word.startswith("s") else 1
    return -1 if "w" in word or word.startswith(("oe", "ou")) else 1


def _pair(axes: Axes, cells: FirstCells) -> Pair:
    east = _with_parts(axes.east, "east", cells)
    north = _with_parts(axes.north, "north", cells)
    # A lone column named Min may as well give a least value.
    minutes = [angle.minutes for angle in (east, north) if angle.minutes]
    if len(minutes) == 1 and not angle_words(minutes[0])[0]:
        east = Angle("east", axes.east)
        north = Angle("north", axes.north)

    east_side = _named_side("east", cells)
    north_side = _named_side("north", cells)
    if axes.are_degrees and not (east_side and north_side):
        east_side, north_side = _unnamed_sides(east, north, cells) or (east_side, north_side)
    return Pair(axes, east._replace(side=east_side), north._replace(side=north_side))


def _with_parts(main: str, direction: str, cells: FirstCells) -> Angle:
    """Return a column with its minutes and seconds. Only whole numbers can have any."""
    angle = Angle(direction, main)
    if not _are_whole(cells.get(main, ())):
        return angle
    angle = angle._replace(minutes=_next_part(angle, MINUTES, cells))
    if angle.minutes and _are_whole(cells[angle.minutes]):
        return angle._replace(seconds=_next_part(angle, SECONDS, cells))
    return angle


def _next_part(angle: Angle, part: re.Pattern[str], cells: FirstCells) -> str:
    """Return the column such as Lat_min, or else the next one if it is named Min or not at all."""
    following = _following(angle, cells)
    is_angle = bool(angle_words(angle.main)[0])
    main_words = angle_words(angle.main)[1]
    for name in sorted(cells, key=lambda name: name != following):
        mentioned, words = angle_words(name)
        own = [word for word in words if word not in main_words]
        own = [word for word in own if not _FILLER_WORD.fullmatch(word)]
        is_named = bool(own) and all(map(part.fullmatch, own))
        is_unnamed = is_angle and name.startswith("field_") and not own
        is_next = name == following and not mentioned and (is_named or is_unnamed)
        is_own = is_named and mentioned == angle.direction and not _is_bound(name, cells)
        if (is_own and cells[name]) or (is_next and _are_sixtieths(cells[name])):
            return name
    return ""


def _is_bound(name: str, cells: FirstCells) -> bool:
    """Return whether a column such as lat_min has a lat_max beside it."""
    maximum = name.casefold().replace("min", "max")
    return maximum != name.casefold() and maximum in map(str.casefold, cells)


def _following(angle: Angle, cells: FirstCells) -> str:
    """Return the column after the angle's last, or nothing."""
    names = list(cells)
    return dict(zip(names, names[1:])).get(angle.seconds or angle.minutes or angle.main, "")


def _named_side(direction: str, cells: FirstCells) -> str:
    """Return the column of hemispheres with a name such as N/S, Hemisphere or Lat_dir."""
    for name in cells:
        if _holds_sides(name, direction, cells):
            mentioned, words = angle_words(name)
            core = " ".join(word for word in words if not word.isdigit() and word != "indicator")
            if mentioned == direction or _SIDE_NAME.fullmatch(core):
                return name
    return ""


def _unnamed_sides(east: Angle, north: Angle, cells: FirstCells) -> tuple[str, str] | None:
    """Return two columns of hemispheres under any names, if the coordinates have no signs.

    One such column may give the aspect of a slope, and two beside signed degrees a township's.
    """
    numbers = _numbers([*cells.get(east.main, ()), *cells.get(north.main, ())])
    easts, norths = (
        {name for name in cells if _holds_sides(name, direction, cells)}
        for direction in ("east", "north")
    )
    if min(numbers, default=0) < 0 or not len(easts - norths) == len(norths - easts) == 1:
        return None
    return min(easts - norths), min(norths - easts)


def _holds_sides(name: str, direction: str, cells: FirstCells) -> bool:
    """Return whether most of a column's first cells name a hemisphere."""
    texts = cells.get(name, ())
    return 2 * sum(bool(_SIDE_CELLS[direction].fullmatch(text)) for text in texts) > len(texts)


def _system_column(cells: FirstCells) -> str:
    for name, texts in cells.items():
        pattern = _cell_of_systems(name)
        if pattern and 2 * sum(bool(pattern.fullmatch(text)) for text in texts) > len(texts):
            return name
    return ""


def _cell_of_systems(name: str) -> re.Pattern[str] | None:
    """Return what the cells look like, if a column of this name may give zones or EPSG codes."""
    words = words_of(name)
    others = [word for word in words if not _ZONE_WORD.fullmatch(word)]
    if (others != words or "utm" in words) and all(map(_ZONE_CONTEXT.fullmatch, others)):
        return ZONE_CELL
    return CODE_CELL if names_codes(name) else None


def _numbers(texts: Sequence[str]) -> list[float]:
    """Return the numbers in the texts, which may bear the marks of degrees or minutes."""
    return [number for number in map(to_degrees, texts) if number is not None]


def _are_whole(texts: Sequence[str]) -> bool:
    numbers = _numbers(texts)
    return bool(numbers) and all(number.is_integer() for number in numbers)


def _are_sixtieths(texts: Sequence[str]) -> bool:
    """Return whether most cells could be minutes or seconds. A few may be mistyped."""
    return 2 * sum(abs(number) <= SUBDIVISIONS for number in _numbers(texts)) > len(texts)
