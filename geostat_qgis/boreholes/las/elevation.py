"""The elevation from which a LAS file measures its depths, and the true depths in its curves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...values.units import size_of
from .file import LogCurve, WellLog
from .header import Header

# The header's entries for the elevations of the usual references.
KELLY_BUSHING_KEYS = ("EKB", "KB", "EKBR")
DRILL_FLOOR_KEYS = ("EDF", "DF", "ERT", "RT")
GROUND_KEYS = ("EGL", "GL", "GLE")
USUAL_KEYS = (*KELLY_BUSHING_KEYS, *DRILL_FLOOR_KEYS, *GROUND_KEYS, "ELEV", "ELZ")
# By the first letter of the word with which LMF names the reference.
_REFERENCES = {
    "K": KELLY_BUSHING_KEYS,
    "D": DRILL_FLOOR_KEYS,
    "R": DRILL_FLOOR_KEYS,
    "F": DRILL_FLOOR_KEYS,
    "G": GROUND_KEYS,
}
# In metres: how far a rig's floor lies above or below the ground at most, and above the sea.
HIGHEST_RIG = 30
DEEPEST_CELLAR = 5
HIGHEST_PLATFORM = 100
# The curves of true vertical depth, below the datum and below sea level.
TRUE_DEPTH_KEYS = ("TVD", "TVDKB", "TVDRKB", "TRUEVERTICALDEPTH", "TOTALVERTICALDEPTH")
SUBSEA_DEPTH_KEYS = ("TVDSS", "TVDMSL", "SSTVD", "ZLOC")


class Datum(NamedTuple):
    """The level from which a well's depths count."""

    elevation: float
    """In metres."""
    origin: str
    """The header's entries that give it, for the log."""

    @property
    def is_ground(self) -> bool:
        """Whether it is that of the ground, or of the sea's bed."""
        return self.origin in GROUND_KEYS


class VerticalDepths(NamedTuple):
    """How far each of a well's samples lies straight down."""

    depths: np.ndarray
    is_subsea: bool
    """Whether they count from sea level, and not from the datum."""


def datum_of(log: WellLog, metres: float) -> Datum | None:
    """Return the datum that the header gives. If the file has no unit, that is so many `metres`.

    Of elevations that contradict each other, the one with which most others agree is taken.
    """
    stated = _stated_datums(log, metres)
    if not stated:
        return None

    def support(datum: Datum) -> int:
        # So low a figure may be a mere height above the ground.
        if abs(datum.elevation) <= HIGHEST_RIG:
            return 0
        return sum(not _contradict(datum, other) for other in stated)

    first = stated[0]
    if not any(_contradict(first, other) for other in stated):
        return first
    # At sea, the entry for the ground may hold the water's depth, and so it overrules nothing.
    return max([first, *(datum for datum in stated if not datum.is_ground)], key=support)


def doubts_about_datum(log: WellLog, datum: Datum, metres: float) -> Iterator[str]:
    """Name the header's elevations that contradict its datum, in a unit of so many `metres`."""
    stated = _stated_datums(log, metres)
    # On land, the permanent datum is at the rig even if the height above it is not given.
    if not _datums_of(log, [["EPD", "APD"]], metres):
        stated += [each for each in _datums_of(log, [["EPD"]], metres) if each.elevation > 0]
    rivals = {
        other.origin: f"{other.elevation / metres:g} by {other.origin}"
        for other in stated
        if _contradict(datum, other)
    }
    if rivals:
        yield (
            f"The header's elevations contradict each other: {datum.elevation / metres:g} by "
            f"{datum.origin}, which is used, but {', '.join(rivals.values())}. A wrong one shifts "
            "the whole well. Correct the header, or give the locations a column kb."
        )


def _stated_datums(log: WellLog, metres: float) -> list[Datum]:
    """Return all elevations that the header gives for the rig or the ground, the surest first."""
    header = log.header
    reference = header.word("LMF") or header.word("DREF")
    named_keys = _REFERENCES.get(reference[:1], ())
    # Each candidate is a sum of entries: APD is the height above the permanent datum, EPD.
    candidates = [["EREF"]]
    candidates += [[key] for key in named_keys]
    candidates += [["EPD", "APD"]]
    candidates += [[key] for key in USUAL_KEYS if key not in named_keys]
    return _datums_of(log, candidates, metres)


def _datums_of(log: WellLog, candidates: list[list[str]], metres: float) -> list[Datum]:
    usual_unit = log.metres_per_unit or metres
    datums = []
    for keys in candidates:
        elevation = math.fsum(_height(log.header, key, usual_unit) for key in keys)
        # Many exporters write 0 for an elevation that they lack.
        if elevation != 0 and not math.isnan(elevation):
            datums.append(Datum(elevation, " and ".join(keys)))
    return datums


def _contradict(one: Datum, other: Datum) -> bool:
    """Return whether no rig has both elevations."""
    ground, floor = sorted([one, other], key=lambda datum: not datum.is_ground)
    height = floor.elevation - ground.elevation
    if floor.is_ground or not ground.is_ground:
        return abs(height) > HIGHEST_RIG
    is_at_sea = ground.elevation < 0 < floor.elevation < HIGHEST_PLATFORM
    return not (is_at_sea or -DEEPEST_CELLAR <= height <= HIGHEST_RIG)


def vertical_depths_of(log: WellLog) -> VerticalDepths | None:
    """Return the true depths that one of the log's curves gives, in the file's unit."""
    for keys, is_subsea in ((TRUE_DEPTH_KEYS, False), (SUBSEA_DEPTH_KEYS, True)):
        curve = log.curve(keys)
        depths = _true_depths(log, curve) if curve else None
        if depths is not None:
            return VerticalDepths(depths, is_subsea)
    return None


def _true_depths(log: WellLog, curve: LogCurve) -> np.ndarray | None:
    """Return a curve as depths without gaps, or None if it is constant."""
    size = size_of(curve.unit, "length")
    factor = size / log.metres_per_unit if size and log.metres_per_unit else 1
    is_known = ~np.isnan(curve.values)
    known = curve.values[is_known] * factor
    if not np.ptp(known):
        return None

    # Either sign is in use.
    downwards = known * np.sign(known[-1] - known[0])
    # Beyond the curve's ends the lag stays the same, so the well is taken as vertical there.
    lag = np.interp(log.depth, log.depth[is_known], downwards - log.depth[is_known])
    return log.depth + lag


def _height(header: Header, key: str, usual_unit: float) -> float:
    """Return an entry in metres, or NaN if it is missing."""
    if key not in header.entries:
        return math.nan
    number, unit = header.entries[key].quantity
    if number is None or header.is_null(number):
        return math.nan
    return number * (size_of(unit, "length") or usual_unit)
