"""BELOW_LIMIT: what becomes of texts such as "<0.5" and ">500" in a column of numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.values.limits import Limits
from .....geostat_qgis.values.screening import find_codes, match_codes
from .....geostat_qgis.values.settings import CENSOR, LIMIT_TREATMENTS, REFUSE, SKIP, SUBSTITUTE
from ....run import Run
from .codes import read_codes


class StatedLimits(NamedTuple):
    """The limits that a column states, and what is done with their values."""

    limits: Limits
    treatment: str
    """`SUBSTITUTE`, `CENSOR` or `SKIP`."""
    can_censor: bool


def takes_limits(run: Run) -> bool | None:
    """Return whether BELOW_LIMIT lets limits be read, or None for a tool without it."""
    if not run.arguments.is_set("BELOW_LIMIT"):
        return None
    return run.arguments.choice("BELOW_LIMIT", LIMIT_TREATMENTS) != REFUSE


def treat_limits(
    run: Run, subject: str, numbers: np.ndarray, limits: Limits, *, can_censor: bool
) -> StatedLimits:
    """Put face values or NaN in place of the limits among the numbers, and say what is done."""
    chosen = run.arguments.choice("BELOW_LIMIT", LIMIT_TREATMENTS)
    treatment = SUBSTITUTE if chosen == CENSOR and not can_censor else chosen
    if treatment != SKIP:
        limits = _all_stated(run, subject, numbers, limits)
    if treatment == SKIP:
        numbers[limits.sides != 0] = np.nan
    else:
        numbers[:] = limits.at_face_value(numbers)

    for side in np.unique(limits.sides[limits.sides != 0]):
        warning = _describe(limits.values[limits.sides == side], side, treatment)
        if treatment != chosen:
            warning += " This tool cannot take that field as censored."
        run.warn_about(subject, warning)
    return StatedLimits(limits, treatment, can_censor)


def _all_stated(run: Run, subject: str, numbers: np.ndarray, limits: Limits) -> Limits:
    """Return the limits, with the column's outermost number for those that a text leaves out.

    A value that was too low to measure lies below the lowest that was measured.
    """
    is_unstated = (limits.sides != 0) & np.isnan(limits.values)
    if not is_unstated.any():
        return limits

    codes = [*find_codes(numbers), *(read_codes(run).missing or [])]
    known = numbers[~np.isnan(numbers) & ~match_codes(numbers, codes)]
    known = known[known > 0]
    if not len(known):
        raise InputError(
            f"{subject}: {is_unstated.sum():,} value(s) lie beyond a limit that the field does not "
            "state. Give it in NODATA, as in 'BDL=<0.5'."
        )

    values = limits.values.copy()
    for side in np.unique(limits.sides[is_unstated]):
        is_filled = is_unstated & (limits.sides == side)
        limit = known.min() if side < 0 else known.max()
        values[is_filled] = limit
        run.warn(
            f"{subject}: {is_filled.sum():,} value(s) lie beyond a limit that they do not state. "
            f"It is taken to be the field's {'smallest' if side < 0 else 'largest'} number, "
            f"{limit:.7g}. If you know it, give it in NODATA, as in 'BDL=<0.5'."
        )
    return Limits(limits.sides, values)


def _describe(limits: np.ndarray, side: int, treatment: str) -> str:
    """Say what becomes of the values on one side of these limits."""
    where = "below a detection limit" if side < 0 else "above an upper limit"
    stated = limits[~np.isnan(limits)]
    example = f", such as '{'<' if side < 0 else '>'}{stated[0]:.7g}'," if len(stated) else ""
    fates = {
        SUBSTITUTE: "taken as half the limit" if side < 0 else "taken as the limit",
        CENSOR: "taken as censored. Where a figure or a plot needs a number, it has a typical one",
        SKIP: f"skipped, which biases the result {'upwards' if side < 0 else 'downwards'}",
    }
    return f"{len(limits):,} value(s) {where}{example} are {fates[treatment]}."
