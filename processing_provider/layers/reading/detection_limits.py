"""BELOW_LIMIT: what becomes of texts such as "<0.5" and ">500" in a column of numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....geostat_qgis.values.limits import Limits
from ....geostat_qgis.values.settings import CENSOR, LIMIT_TREATMENTS, REFUSE, SKIP, SUBSTITUTE
from ...run import Run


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


def _describe(limits: np.ndarray, side: int, treatment: str) -> str:
    """Say what becomes of the values on one side of these limits."""
    where = "below a detection limit" if side < 0 else "above an upper limit"
    example = f"{'<' if side < 0 else '>'}{limits[0]:.7g}"
    fates = {
        SUBSTITUTE: "taken as half the limit" if side < 0 else "taken as the limit",
        CENSOR: "taken as censored. Where a figure or a plot needs a number, it has a typical one",
        SKIP: f"skipped, which biases the result {'upwards' if side < 0 else 'downwards'}",
    }
    return f"{len(limits):,} value(s) {where}, such as '{example}', are {fates[treatment]}."
