"""Reasons for doubt that the estimates themselves show, whichever model made them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import spread_indices
from ..space.outline import Outline
from .bounds import Bounds, doubts_about_bounds

# So many of the estimates give the share that lies outside the samples to about one percent.
LOCATED_ESTIMATES = 2000
# The corners of a rectangle around the samples are always outside them. More than this share of
# the estimates is more than corners.
MOST_EXTRAPOLATED = 0.25
# Constant samples count as spanning this share of their size, which rounding does not pass.
LEAST_SPAN = 1e-9


def doubts_about_range(
    values: np.ndarray,
    estimates: np.ndarray,
    quantiles: np.ndarray,
    bounds: Bounds,
    overshoot_remark: str,
) -> Iterator[str]:
    """Name estimates far beyond the samples' `values`, or else a natural bound that is passed.

    The `overshoot_remark` is a sentence on what makes this model overshoot. The `quantiles` may
    be empty, and are judged only if the estimates keep the bounds.
    """
    estimates = estimates[~np.isnan(estimates)]
    if not len(estimates):
        return

    span = max(np.ptp(values), LEAST_SPAN * np.abs(values).max())
    lowest = estimates.min()
    highest = estimates.max()
    if lowest < values.min() - span or highest > values.max() + span:
        yield (
            f"The estimates run from {lowest:.4g} to {highest:.4g}, far beyond the samples' "
            f"{values.min():.4g} to {values.max():.4g}. {overshoot_remark}"
        )
    elif passed := list(doubts_about_bounds(values, estimates, "the estimates", bounds)):
        yield from passed
    else:
        yield from doubts_about_bounds(values, quantiles.ravel(), "the quantiles", bounds)


def doubts_about_gaps(
    sampled: np.ndarray,
    estimated: np.ndarray,
    unit: str = "units",
    limits: Sequence[str] = (),
    advice: str = "Read the standard deviation",
) -> Iterator[str]:
    """Say if many of the `estimated` points lie outside the area of the `sampled` ones, in plan.

    Between lines and clusters a map interpolates, however wide the gaps. Beyond them all, it does
    not. The `limits` are the ways to limit a map that are not yet used.
    """
    if not len(estimated):
        return
    located = estimated[spread_indices(len(estimated), LOCATED_ESTIMATES), :2]
    outline = Outline.around(sampled[:, :2])
    outside = 1 - outline.widened(outline.margin).holds(located).mean()
    if outside > MOST_EXTRAPOLATED:
        remedy = f", or limit the map with {' or '.join(limits)}" if limits else ""
        yield (
            f"{outside:.0%} of the estimates lie more than {2 * outline.margin:.3g} {unit} "
            f"outside the sampled area, and are extrapolated. {advice}{remedy}."
        )
