"""Plain reasons not to trust the totals of zones, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...text import listed

# A zone counts as covered if no more than this share of it is missing, as at a mask's ragged edge.
NEGLIGIBLE_GAP = 0.02
# A zone is extrapolated if more than this share of it lies outside the sampled area.
MOST_EXTRAPOLATED = 0.5
# It takes so many cells whose bands differ to tell that those always rise or always fall.
FEWEST_ORDERED_CELLS = 100
# Each end of an interval should have so many realizations beyond it.
LEAST_BEYOND = 1


def doubts_about_cover(names: Sequence[str], covered: np.ndarray) -> Iterator[str]:
    """Name the zones that the map misses wholly or in part. Those without a shape have NaN."""
    remedy = "Check the extent, any mask, and the rasters' gaps."
    if missed := _chosen(names, covered == 0):
        yield f"The map does not cover the zone(s) {missed}, which get no figures. {remedy}"

    is_partial = (covered > 0) & (covered < 1 - NEGLIGIBLE_GAP)
    if partial := _chosen(names, is_partial):
        yield (
            f"The map covers only part of the zone(s) {partial}, at the least "
            f"{covered[is_partial].min():.0%}. Their figures are of that part, which the field "
            f"'covered' gives, so their totals are too small. {remedy}"
        )


def doubts_about_reach(names: Sequence[str], outside: np.ndarray) -> Iterator[str]:
    """Name the zones of which these shares lie outside the sampled area, if that is most."""
    if beyond := _chosen(names, outside > MOST_EXTRAPOLATED):
        yield (
            f"The zone(s) {beyond} lie mostly outside the sampled area. Their figures assume that "
            "the ground there is like that which was sampled. Take samples in them."
        )


def doubts_about_ends(count: int, confidence: float, *, of_classes: bool = False) -> Iterator[str]:
    """Say if the realizations are too few for the ends of their intervals."""
    needed = math.ceil(round(2 * LEAST_BEYOND / (1 - confidence), 6)) - 1
    if count == 1 and of_classes:
        yield (
            "One map shows no uncertainty, so there are no intervals. If it is one of the most "
            "probable class, it also has too little of the rare ones."
        )
    elif count == 1:
        yield (
            "One map shows no uncertainty, so there are no intervals. If it is an estimate, such "
            "as a kriged map, it is also too smooth for the area above a limit. Give the points, "
            "or 100 or more realizations."
        )
    elif count < needed:
        yield (
            f"From the lowest to the highest of {count} realizations, an interval holds only "
            f"{(count - 1) / (count + 1):.0%} of the time, and not {100 * confidence:g}%. Make at "
            f"least {needed}, and better {5 * (needed + 1)}."
        )


def doubts_about_bands(cells: np.ndarray) -> Iterator[str]:
    """Say if the bands of these cells (bands, cells) are in order, as no realizations are."""
    steps = np.diff(cells[:, ~np.isnan(cells).any(axis=0)], axis=0)
    if np.count_nonzero(steps.any(axis=0)) < FEWEST_ORDERED_CELLS:
        return
    if (steps >= 0).all() or (steps <= 0).all():
        yield (
            "The bands are in the same order in every cell, as quantiles are and realizations are "
            "not. Quantiles cannot be summed over an area. Give realizations, or the points."
        )


def _chosen(names: Sequence[str], marks: np.ndarray) -> str:
    return listed([names[index] for index in np.flatnonzero(marks)])
