"""Plain reasons not to trust a kriged map, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import line_direction
from ..text import listed
from ..values.bounds import is_untransformed
from ..values.transforms import NormalScore
from ..values.trend import KNOWN_MEAN
from ..variogram.diagnostics import doubts_about_variogram
from ..variogram.fitting import FEW_POINTS
from .indicators import Indicators, IndicatorValidation
from .model import Estimator
from .validation import CrossValidation

FEW_CASES = 5
MOST_CODES = 20


def doubts_about_model(
    kriging: Estimator, validation: CrossValidation, independence: float = 1.0
) -> Iterator[str]:
    """What the samples, the variogram and the cross-validation show. An error is so much of an independent one."""
    samples = kriging.samples
    trend = kriging.trend
    yield from doubts_about_variogram(kriging.variogram, samples)
    yield from doubts_about_layout(samples.points)
    if trend.degree != KNOWN_MEAN and trend.basis(samples.places).shape[1] < len(trend.names):
        yield "A drift or trend term is constant at the points, or repeats another, and was left out."
    if not kriging.variogram.sill:
        return
    yield from _doubts_about_validation(kriging, validation, independence)
    yield from _doubts_about_shape(kriging, validation)


def doubts_about_layout(points: np.ndarray) -> Iterator[str]:
    if line_direction(points) is not None:
        yield "The points lie on one line, so nothing is known of how the values change across it."


def _doubts_about_shape(kriging: Estimator, validation: CrossValidation) -> Iterator[str]:
    """Skew that a drift explains is no reason for a transform, which would only bend their relation."""
    samples = kriging.samples
    middle = np.median(validation.observed)
    left = kriging.trend.residuals(samples.places, samples.values)
    skewness = np.mean((left / (left.std() or 1)) ** 3)
    if is_untransformed(kriging.transform) and abs(skewness) > 2:
        remedy = "log" if skewness > 0 and samples.values.min() > 0 else "normal-score"
        yield (
            f"The values are strongly skewed (skewness {skewness:.1f}): a few extremes steer the map, and the "
            f"standard deviation is too small near them and too large elsewhere. Try the {remedy} transform."
        )
    low = validation.estimate[(validation.observed <= middle) & ~np.isnan(validation.estimate)]
    if (
        isinstance(kriging.transform, NormalScore)
        and samples.values.min() > 0
        and low.sum() > 4 * middle * len(low)
    ):
        yield (
            f"Normal scores lift the low values: points of at most {middle:.4g} are estimated at {low.mean():.4g} on "
            "average, for the small chance of a very high one. Use the log transform, or map the quantile 0.5."
        )


def doubts_about_drift(
    name: str, values: np.ndarray, kind: str = "drift", as_classes: str = "CLASS_DRIFT"
) -> Iterator[str]:
    """For a drift's values at the samples. With two values, a line does what classes would."""
    codes = np.unique(values[~np.isnan(values)])
    if 2 < len(codes) <= min(MOST_CODES, len(values) / 4) and not (codes % 1).any():
        yield (
            f"The {kind} '{name}' has only the whole numbers {listed([f'{each:g}' for each in codes])} at the points. "
            f"If those are class codes, a straight line through them means nothing: give it as {as_classes}."
        )


def _doubts_about_validation(
    kriging: Estimator, validation: CrossValidation, independence: float
) -> Iterator[str]:
    if not validation.count:
        yield "No point could be estimated from the others, so the map is unchecked. Widen the search."
        return
    if validation.skill < 0.05:
        yield (
            "In cross-validation, kriging does little or no better than the plain average, so the map's patterns "
            "may be chance. Sample more densely, or check the variogram and the values."
        )
    yield from doubts_about_coverage(
        validation, validation.count * independence, remedy_for_coverage(kriging)
    )
    yield from doubts_about_outlier(validation)


def remedy_for_coverage(kriging: Estimator) -> str:
    """Only what is not done already."""
    if not kriging.is_fitted:
        return "Let the variogram be fitted."
    if is_untransformed(kriging.transform):
        return "If the values scatter more where they are high, try a transform."
    return "Look for outliers, or for parts of the area that differ and are better mapped apart."


def doubts_about_coverage(
    validation: CrossValidation, independent_count: float, remedy: str = "Check the variogram."
) -> Iterator[str]:
    coverage = validation.coverage()
    chance = 3 / math.sqrt(independent_count)
    # Three standard errors keep chance from raising the alarm. Too wide an interval shows in the z-scores' size.
    too_small = 0.95 - coverage > max(0.04, chance * math.sqrt(0.95 * 0.05))
    squares = (validation.zscore**2)[~(np.isnan(validation.zscore) | validation.censored)]
    if too_small or squares.sum() < len(squares) * min(0.5, 1 - chance * math.sqrt(2)):
        yield (
            f"The 95% intervals hold {coverage:.0%} of the left-out points, so the standard deviations are too "
            f"{'small' if too_small else 'large'}. {remedy}"
        )


def doubts_about_outlier(validation: CrossValidation) -> Iterator[str]:
    worst = np.nanargmax(np.abs(validation.zscore))
    if abs(validation.zscore[worst]) > 6:
        place = ", ".join(f"{each:.9g}" for each in validation.points[worst])
        yield (
            f"The value {validation.observed[worst]:g} at ({place}) is "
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
