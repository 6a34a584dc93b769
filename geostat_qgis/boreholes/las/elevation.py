"""The elevation from which a LAS file measures its depths, and the true depths that its curves give."""

from __future__ import annotations

import math
import re

import numpy as np

from ..units import size_of
from .file import WellLog
from .header import Header

# The entries for the kelly bushing, the drill floor and the ground, by the words with which LMF names them.
_REFERENCES = {
    "K": ("EKB", "KB", "EKBR"),
    "D|R|F": ("EDF", "DF", "ERT", "RT"),
    "G": ("EGL", "GL", "GLE"),
}


def datum_of(log: WellLog, metres: float) -> tuple[float, str] | None:
    """Return the datum in metres, and the entries it comes from. If the file has no unit, it is so many `metres`."""
    header = log.header
    reference = log.header.word("LMF") or log.header.word("DREF")
    named = [
        key for start, keys in _REFERENCES.items() if re.match(start, reference) for key in keys
    ]
    usual = [key for keys in _REFERENCES.values() for key in keys]
    for keys in (
        ["EREF"],
        *([key] for key in named),
        ["EPD", "APD"],
        *([key] for key in (*usual, "ELEV", "ELZ")),
    ):
        height = math.fsum(_height(header, key, log.metres_per_unit or metres) for key in keys)
        # Many exporters write 0 for an elevation that they lack.
        if abs(height) > 0:
            return height, " and ".join(keys)
    return None


def path_of(log: WellLog) -> tuple[np.ndarray, bool] | None:
    """Return each sample's true depth in the file's unit from a curve, and whether that counts from sea level."""
    for keys, is_subsea in (
        (["TVD", "TVDKB", "TVDRKB"], False),
        (["TVDSS", "TVDMSL", "SSTVD", "ZLOC"], True),
    ):
        if curve := log.curve(keys):
            known = ~np.isnan(curve.values)
            size = size_of(curve.unit, "length")
            values = curve.values[known] * (
                size / log.metres_per_unit if size and log.metres_per_unit else 1
            )
            if not np.ptp(values):
                continue
            # Either sign is in use. Beyond its ends the well is taken as vertical.
            lag = np.interp(
                log.depth,
                log.depth[known],
                values * np.sign(values[-1] - values[0]) - log.depth[known],
            )
            return log.depth + lag, is_subsea
    return None


def _height(header: Header, key: str, usual_unit: float) -> float:
    if key not in header.entries:
        return np.nan
    number, unit = header.entries[key].quantity
    return (
        np.nan
        if number is None or header.is_null(number)
        else number * (size_of(unit, "length") or usual_unit)
    )
