"""Plain reasons not to trust a kriged map, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..geometry import line_direction, spread_indices
from ..text import listed
from ..transforms import Identity
from ..trend import KNOWN_MEAN
from ..variogram.diagnostics import doubts_about_variogram
from ..variogram.fitting import FEW_POINTS
from .estimator import Estimator
from .indicators import Indicators, IndicatorValidation
from .validation import CrossValidation

FEW_CASES = 5


def doubts_about_model(kriging: Estimator, validation: CrossValidation) -> Iterator[str]:
    """What the samples, the variogram and the cross-validation show."""
    samples, trend = kriging.samples, kriging.trend
    yield from doubts_about_variogram(kriging.variogram, samples)
    if line_direction(samples.points) is not None:
        yield "The points lie on one line, so nothing is known of how the values change across it."
    if trend.degree != KNOWN_MEAN and trend.basis(samples.places).shape[1] < len(trend.names):
        yield "A drift or trend term is constant at the points, or repeats another, and was left out."
    if not kriging.variogram.sill:
        return
    yield from _doubts_about_validation(validation)
    centred = samples.values - samples.values.mean()
    skewness = np.mean((centred / (centred.std() or 1)) ** 3)
    if isinstance(kriging.transform, Identity) and abs(skewness) > 2:
        remedy = "log" if skewness > 0 and samples.values.min() > 0 else "normal-score"
        yield (
            f"The values are strongly skewed (skewness {skewness:.1f}): a few extremes steer the map, and the "
            f"standard deviation is too small near them and too large elsewhere. Try the {remedy} transform."
        )


def _doubts_about_validation(validation: CrossValidation) -> Iterator[str]:
    if not validation.count:
        yield "No point could be estimated from the others, so the map is unchecked. Widen the search."
        return
    if validation.skill < 0.05:
        yield (
            "In cross-validation, kriging does little or no better than the plain average, so the map's patterns "
            "may be chance. Sample more densely, or check the variogram and the values."
        )
    yield from doubts_about_coverage(validation, validation.count)
    yield from _doubts_about_outlier(validation)


def doubts_about_coverage(validation: CrossValidation, independent_count: float) -> Iterator[str]:
    coverage, chance = validation.coverage(), 3 / math.sqrt(independent_count)
    # Three standard errors keep chance from raising the alarm. Too wide an interval shows in the z-scores' size.
    too_small = 0.95 - coverage > max(0.04, chance * math.sqrt(0.95 * 0.05))
    if too_small or np.nanmean(validation.zscore**2) < min(0.5, 1 - chance * math.sqrt(2)):
        yield (
            f"The 95% intervals hold {coverage:.0%} of the left-out points, so the standard deviations are too "
            f"{'small' if too_small else 'large'}. Let the variogram be fitted, or try a transform."
        )


def _doubts_about_outlier(validation: CrossValidation) -> Iterator[str]:
    worst = np.nanargmax(np.abs(validation.zscore))
    if abs(validation.zscore[worst]) > 6:
        east, north = validation.points[worst]
        yield (
            f"The value {validation.observed[worst]:g} at ({east:.9g}, {north:.9g}) is "
            f"{abs(validation.zscore[worst]):.0f} standard deviations from what its neighbours suggest. "
            "Check that it is no typing error or code for no data."
        )


def doubts_about_secondaries(alone: float, together: float, best: float) -> Iterator[str]:
    """From the errors of kriging, of cokriging, and of cokriging with the secondaries known at the very place."""
    if min(together, best) > 0.98 * alone > 0:
        yield (
            f"The secondaries do not help: the error in cross-validation is {together:.4g} with them, and "
            f"{alone:.4g} without. Use plain kriging, or secondaries that follow the values more closely."
        )
    elif together > 1.05 * alone:
        yield (
            "The secondaries help only at the very places where they are measured. Elsewhere the error in "
            f"cross-validation is {together:.4g} with them, and {alone:.4g} without. For a map, use plain kriging."
        )


def doubts_about_indicators(
    indicators: Indicators, titles: Sequence[str], validation: IndicatorValidation
) -> Iterator[str]:
    """The `titles` state each indicator's condition."""
    count = len(indicators.samples)
    met = indicators.values.sum(axis=1)
    fewer = np.minimum(met, count - met)
    if count < FEW_POINTS:
        yield f"There are only {count} points. A variogram needs about {FEW_POINTS}, so take the maps as rough guesses."
    if constant := [title for title, side in zip(titles, fewer) if not side]:
        yield f"All points or none meet {listed(constant)}, so the probability is 1 or 0 everywhere. Check the field."
    if rare := [title for title, side in zip(titles, fewer) if 0 < side < FEW_CASES]:
        yield (
            f"Fewer than {FEW_CASES} points meet, or fail, {listed(rare)}, so the pattern is hardly known. "
            "Merge rare classes, or move thresholds towards the middle of the values."
        )
    if validation.skill < 0.05:
        yield (
            "In cross-validation, the probabilities are little or no better than the plain shares, so the maps' "
            "patterns may be chance. Sample more densely."
        )


def doubts_about_map(kriging: Estimator, points: np.ndarray, estimate: np.ndarray) -> Iterator[str]:
    """What the estimates at these points show."""
    mapped = ~np.isnan(estimate)
    values = kriging.samples.values
    if not mapped.any() or not kriging.variogram.sill:
        return
    low, high = estimate[mapped].min(), estimate[mapped].max()
    if low < values.min() - np.ptp(values) or high > values.max() + np.ptp(values):
        yield (
            f"The estimates run from {low:.4g} to {high:.4g}, far beyond the samples' {values.min():.4g} to "
            f"{values.max():.4g}. A trend is being extrapolated, or a smooth variogram needs a larger nugget."
        )
    elif low < 0 <= values.min() and isinstance(kriging.transform, Identity):
        yield (
            f"No sample is negative, but the estimates go down to {low:.4g}. "
            "If that is impossible, use the log or normal-score transform."
        )
    yield from doubts_about_gaps(kriging, points, estimate)


def doubts_about_gaps(kriging: Estimator, points: np.ndarray, estimate: np.ndarray) -> Iterator[str]:
    """Cross-validation tests only the distances at which samples lie from each other."""
    points = points[~np.isnan(estimate)]
    if not len(points):
        return
    samples, places = (each[spread_indices(len(each), 2000)] for each in (kriging.samples.points, points))
    spacing = np.quantile(kriging.tree.query(samples, [2])[0], 0.99)
    remote = np.isinf(kriging.tree.query(places, distance_upper_bound=spacing)[0]).mean()
    if remote > 0.25:
        yield (
            f"{remote:.0%} of the estimates lie farther from every point than the points lie from each other "
            f"(up to {spacing:.4g}). Their error is larger than cross-validation shows: read the standard "
            "deviation, or limit the map with a mask or a search radius. "
            "For points along survey lines, set a limit per quadrant."
        )
