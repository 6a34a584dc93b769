"""The elevation from which a LAS file measures its depths, and the true depths in its curves."""

from __future__ import annotations

import math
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
# The curves of true vertical depth, below the datum and below sea level.
TRUE_DEPTH_KEYS = ("TVD", "TVDKB", "TVDRKB", "TRUEVERTICALDEPTH", "TOTALVERTICALDEPTH")
SUBSEA_DEPTH_KEYS = ("TVDSS", "TVDMSL", "SSTVD", "ZLOC")


class Datum(NamedTuple):
    """The level from which a well's depths count."""

    elevation: float
    """In metres."""
    origin: str
    """The header's entries that give it, for the log."""


class VerticalDepths(NamedTuple):
    """How far each of a well's samples lies straight down."""

    depths: np.ndarray
    is_subsea: bool
    """Whether they count from sea level, and not from the datum."""


def datum_of(log: WellLog, metres: float) -> Datum | None:
    """Return the datum that the header gives. If the file has no unit, that is so many `metres`."""
    header = log.header
    reference = header.word("LMF") or header.word("DREF")
    named_keys = _REFERENCES.get(reference[:1], ())
    # Each candidate is a sum of entries: APD is the height above the permanent datum, EPD.
    candidates = [["EREF"]]
    candidates += [[key] for key in named_keys]
    candidates += [["EPD", "APD"]]
    candidates += [[key] for key in USUAL_KEYS]

    usual_unit = log.metres_per_unit or metres
    for keys in candidates:
        elevation = math.fsum(_height(header, key, usual_unit) for key in keys)
        # Many exporters write 0 for an elevation that they lack.
        if elevation != 0 and not math.isnan(elevation):
            return Datum(elevation, " and ".join(keys))
    return None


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
