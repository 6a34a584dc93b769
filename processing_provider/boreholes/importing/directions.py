"""The azimuths and dips in a table of surveys or of collars, whichever way the dips count."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.boreholes.deviation import LEVEL, likely_convention, to_inclinations
from ....geostat_qgis.boreholes.settings import DIP_CONVENTIONS, FROM_VERTICAL
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.screening import is_code
from ....geostat_qgis.values.units import name_words
from ...layers.reading.fields.codes import read_codes
from ...run import Run
from .well_tables import WellTable

# The usual names of the fields.
AZIMUTHS = (
    *("azimuth", "azi", "azim", "az", "azm", "azimut", "bearing", "brg", "direction"),
    *("dip direction", "dip dir", "trend", "orientation"),
)
DIPS = ("dip", "plunge")
INCLINATIONS = ("inclination", "inc", "incl", "deviation", "devi", "dev", *DIPS, "zenith", "tilt")
# The words that may stand beside such a name.
QUALIFIERS = frozenset(
    (
        *("collar", "hole", "drill", "survey", "start", "initial", "planned", "angle"),
        *("deg", "degree", "degrees", "rad", "radians", "gon", "grid", "true", "utm", "north"),
        *("mag", "magnetic", "from", "vertical", "vert", "horizontal", "horiz"),
    )
)
# In degrees, as all that follow. Angles that are larger in size are no measurements.
LARGEST_ANGLE = 180
LARGEST_AZIMUTH = 720
# A hole that leans less than this is vertical.
NEARLY_VERTICAL = 0.1
DEGREES_IN_A_GON = 0.9


class Directions(NamedTuple):
    """The angles in each row of a table. Both are NaN where one is missing or impossible."""

    azimuths: np.ndarray
    inclinations: np.ndarray
    """From straight down."""


def angle_fields(run: Run, table: WellTable) -> tuple[str | None, str | None]:
    """Return a table's fields with the azimuth and with the dip: the chosen, or else the usual."""
    azimuth = _angle_field(table, run.arguments.text("AZIMUTH_FIELD"), AZIMUTHS)
    return azimuth, _angle_field(table, run.arguments.text("DIP_FIELD"), INCLINATIONS)


def ignores_collar_angles(run: Run) -> bool:
    """Return whether the user has said that the collars give no directions."""
    return run.arguments.text("DIP_FIELD").strip().lower() == "none"


def require_chosen_fields(run: Run, tables: Sequence[WellTable]) -> None:
    """Refuse a chosen field of angles that none of the tables has."""
    for parameter in ("AZIMUTH_FIELD", "DIP_FIELD"):
        chosen = run.arguments.text(parameter)
        if chosen.strip().lower() in ("", "none") or any(table.find([chosen]) for table in tables):
            continue
        fields = [field for table in tables for field in table.layer.columns]
        raise InputError(
            f"No table has a field '{chosen}'. Choose one of {listed(fields, 30)} as {parameter}."
        )


def read_directions(
    run: Run, table: WellTable, collars: dict[str, int], *, zeros_are_blank: bool = False
) -> Directions:
    """Return a table's angles, and log how they were taken.

    The `collars` are the holes' names, each with the row of its shallowest angles. Tables of
    collars often hold 0 and 0 for a hole that nobody aimed; then say that `zeros_are_blank`.
    """
    azimuth_field, angle_field = angle_fields(run, table)
    if angle_field is None:
        raise table.lack_of("inclination", "DIP_FIELD")
    angles = _read_angles(run, table, angle_field, LARGEST_ANGLE)
    azimuths = np.full(len(angles), np.nan)
    if azimuth_field:
        azimuths = _read_angles(run, table, azimuth_field, LARGEST_AZIMUTH)

    is_chosen = run.arguments.is_set("DIP_CONVENTION")
    is_named_dip = _counts_from_level(table, angle_field)
    is_unaimed = (angles == 0) & (np.nan_to_num(azimuths) == 0) & zeros_are_blank & (not is_chosen)
    rows = list(collars.values())
    # Among inclinations those zeros are true, and tell that they are inclinations.
    telling = np.where(is_unaimed & bool(is_named_dip), np.nan, angles)[rows]
    convention = likely_convention(telling, is_dip=is_named_dip)
    if is_chosen:
        convention = run.arguments.choice("DIP_CONVENTION", DIP_CONVENTIONS)
    inclinations = to_inclinations(angles, convention)
    are_dips = convention != FROM_VERTICAL

    taken = f"{table.subject}: '{angle_field}' is taken as the angle {convention}"
    if are_dips and not is_named_dip and not is_chosen:
        run.warn(f"{taken}. If it is not, choose DIP_CONVENTION.")
    else:
        run.inform(f"{taken}.")
    if azimuth_field:
        is_magnetic = not _words_about(table, azimuth_field).isdisjoint(("mag", "magnetic"))
        tell = run.warn if is_magnetic else run.inform
        tell(f"{table.subject}: '{azimuth_field}' is taken as the azimuth from the map's north.")
    if are_dips and (unaimed := [name for name, row in collars.items() if is_unaimed[row]]):
        run.warn(
            f"{table.subject}: the hole(s) {listed(unaimed)} have 0 as '{angle_field}' and no "
            "other azimuth, and count as vertical. If they are level, choose DIP_CONVENTION."
        )
    inclinations[is_unaimed] = 0

    # A vertical hole needs no azimuth.
    is_vertical = np.abs(np.sin(np.radians(inclinations))) < np.radians(NEARLY_VERTICAL)
    azimuths[np.isnan(azimuths) & is_vertical] = 0
    inclinations[np.isnan(azimuths)] = np.nan
    if not is_chosen:
        _warn_unless_downwards(run, table, collars, inclinations)
    return Directions(azimuths, inclinations)


def _angle_field(table: WellTable, chosen: str, usual: Sequence[str]) -> str | None:
    """Return the chosen field, or else a usual one. One of words alone holds something else."""
    fields = filter(None, (table.find([name], QUALIFIERS) for name in usual))
    return table.find([chosen]) or next(filter(table.has_digits, fields), None)


def _counts_from_level(table: WellTable, field: str) -> bool | None:
    """Return whether a field's name makes it a dip, or None if it leaves that open."""
    words = _words_about(table, field)
    if words & {"vertical", "vert", "zenith"}:
        return False
    return True if words & {*DIPS, "horizontal", "horiz"} else None


def _words_about(table: WellTable, field: str) -> set[str]:
    """Return the words in a field's name and in its unit."""
    return {*name_words(field), *name_words(table.source.units.get(field, ""))}


def _read_angles(run: Run, table: WellTable, field: str, largest: float) -> np.ndarray:
    """Return a field in degrees, without impossible angles and codes for no data."""
    angles = table.numbers(run, field).copy()
    given = read_codes(run).missing
    # A code such as -99 is a possible azimuth, but only where others are as far below 0.
    westerly = np.unique(angles[(angles < -LEVEL) & (angles >= -largest)]).tolist()
    found = westerly if all(map(is_code, westerly)) else []
    # A given 0 is meant for elevations.
    codes = [] if given == [] else [*filter(None, given or ()), *found]
    is_false = (np.abs(angles) > largest) | np.isin(angles, codes)
    for angle in np.unique(angles[is_false]):
        run.warn(f"{table.subject}, field '{field}': {angle:.10g} is taken to stand for no angle.")
    angles[is_false] = np.nan

    words = _words_about(table, field)
    if not {"rad", "radians"}.isdisjoint(words):
        return np.degrees(angles)
    return angles * DEGREES_IN_A_GON if "gon" in words else angles


def _warn_unless_downwards(
    run: Run, table: WellTable, collars: dict[str, int], inclinations: np.ndarray
) -> None:
    ways = {"upwards": inclinations > LEVEL, "level": inclinations == LEVEL}
    for way, marked in ways.items():
        if holes := [name for name, row in collars.items() if marked[row]]:
            run.warn(
                f"{table.subject}: the hole(s) {listed(holes)} start {way}. If they do not, check "
                "their angles' sign, or choose DIP_CONVENTION."
            )
