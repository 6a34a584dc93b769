"""Reasons for doubt that only the map itself shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import spread_indices
from ..space.outline import Outline
from ..values.bounds import doubts_about_bounds
from .diagnostics import doubts_about_coverage, remedy_for_coverage
from .model import Estimator
from .validation import CrossValidation, MapValidation


def doubts_about_map(
    kriging: Estimator,
    points: np.ndarray,
    estimate: np.ndarray,
    unit: str = "units",
    limits: Sequence[str] = ("a mask",),
) -> Iterator[str]:
    """What the estimates at these points show. The `limits` are the ways to limit a map that are not yet used."""
    mapped = ~np.isnan(estimate)
    values = kriging.samples.values
    if not mapped.any() or not kriging.variogram.sill:
        return
    low = estimate[mapped].min()
    high = estimate[mapped].max()
    if low < values.min() - np.ptp(values) or high > values.max() + np.ptp(values):
        has_trend = len(kriging.trend.names) > 1
        cause = (
            "A trend or drift is being extrapolated"
            if has_trend
            else "The variogram needs a larger nugget"
        )
        if has_trend and not kriging.search.is_default:
            cause = "Each estimate fits the trend to its own neighbours. Unset NEIGHBORS and PER_QUADRANT to avoid that"
        yield (
            f"The estimates run from {low:.4g} to {high:.4g}, far beyond the samples' {values.min():.4g} to "
            f"{values.max():.4g}. {cause}."
        )
    else:
        yield from doubts_about_bounds(values, estimate, "the estimates", kriging.variable.bounds)
    yield from doubts_about_gaps(kriging, points, estimate, unit, limits)


def doubts_about_gaps(
    kriging: Estimator, points: np.ndarray, estimate: np.ndarray, unit: str, limits: Sequence[str]
) -> Iterator[str]:
    """Between lines and clusters a map interpolates, however wide the gaps. Beyond them all, it does not."""
    points = points[~np.isnan(estimate)]
    if not len(points):
        return
    places = points[spread_indices(len(points), 2000)]
    outline = Outline.around(kriging.samples.points[:, :2])
    remote = 1 - outline.widened(outline.margin).holds(places).mean()
    if remote > 0.25:
        remedy = f", or limit the map with {' or '.join(limits)}" if limits else ""
        yield (
            f"{remote:.0%} of the estimates lie more than {2 * outline.margin:.3g} {unit} outside the sampled area, "
            f"and are extrapolated. Read the standard deviation{remedy}."
        )


def doubts_about_map_error(
    kriging: Estimator, left_out: CrossValidation, mapped: MapValidation
) -> Iterator[str]:
    """What leaving out single points did not show, because their neighbours are nearer than a cell's."""
    draws = mapped.draws
    spread = float(kriging.samples.values.std())
    if not (kriging.variogram.sill and draws.count and left_out.count):
        return
    if left_out.skill >= 0.05 and mapped.rmse**2 > 0.95 * spread**2:
        yield (
            f"The map's typical error is {mapped.rmse:.4g}, and so no smaller than the plain average's {spread:.4g}, "
            f"though it is {left_out.rmse:.4g} among the points. Most of the map is too far from them: sample the gaps."
        )
    yield from doubts_about_coverage_across_gaps(left_out, draws, remedy_for_coverage(kriging))


def doubts_about_coverage_across_gaps(
    left_out: CrossValidation, draws: CrossValidation, remedy: str
) -> Iterator[str]:
    if not any(doubts_about_coverage(left_out, left_out.count)):
        # Draws across one gap err together, and so count for less.
        for doubt in doubts_about_coverage(draws, len(np.unique(draws.rows)) / 8, remedy):
            yield f"Across gaps as wide as the map's, t{doubt[1:]}"
