"""Plain reasons not to trust a kriged map, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..space.geometry import line_direction
from ..text import listed
from ..values.bounds import is_untransformed
from ..values.transforms import NormalScore
from ..values.trend import KNOWN_MEAN
from ..variogram.diagnostics import doubts_about_variogram
from .censoring import doubts_about_censoring
from .model import KrigingModel
from .validation import CrossValidation, MapValidation

# With fewer samples than this, the pattern of a class is hardly known.
FEW_CASES = 5
# A drift looks like class codes if it has at most so many whole numbers, each at so many points
# on average.
MOST_CODES = 20
POINTS_PER_CODE = 4
# A model that saves less than this share of the plain average's squared error may show chance.
LEAST_SKILL = 0.05
# Beyond this skewness, which is the exponential distribution's, a few extremes steer the map.
STRONG_SKEWNESS = 2
# The lower half of the samples is lifted if it is estimated at so many times the median.
LIFTING = 4
# No normal error reaches this many standard deviations, even among millions of samples.
OUTLIER_SCORE = 6
# The intervals are meant to hold this share. They are too narrow if they miss it by this much, and
# too wide if the z-scores' mean square is below this.
NOMINAL_COVERAGE = 0.95
COVERAGE_SHORTFALL = 0.04
LEAST_MEAN_SQUARE = 0.5
# So many standard errors keep chance from raising the alarm.
ALARM_SCORE = 3
# Draws across one gap err together, so for the coverage this many of their samples count as one.
SAMPLES_PER_COVERED_GAP = 8
# Secondaries help if they bring the error below the first of these shares of kriging's, and harm
# if they lift it above the second.
HELPED_ERROR = 0.98
HARMED_ERROR = 1.05
UNEVEN_REMEDY = (
    "Look for outliers, or for parts of the area that differ and are better mapped apart."
)


def doubts_about_model(
    kriging: KrigingModel, validation: CrossValidation, independence: float = 1.0
) -> Iterator[str]:
    """Name what the samples, the variogram and the cross-validation show.

    Each left-out sample is worth the share `independence` of an independent one.
    """
    samples = kriging.samples
    trend = kriging.trend
    yield from doubts_about_variogram(kriging.variogram, samples)
    yield from doubts_about_layout(samples.points)
    yield from doubts_about_censoring(kriging.variable)
    if trend.degree != KNOWN_MEAN and trend.basis(samples.places).shape[1] < len(trend.names):
        yield (
            "A drift or trend term is constant at the points, or repeats another, and was left out."
        )
    if kriging.variogram.sill:
        yield from _doubts_about_validation(kriging, validation, independence)
        yield from _doubts_about_skew(kriging)
        yield from _doubts_about_lifting(kriging, validation)


def doubts_about_layout(points: np.ndarray) -> Iterator[str]:
    """Say if the points span no area."""
    if line_direction(points) is not None:
        yield "The points lie on one line, so nothing is known of how the values change across it."


def doubts_about_drift(
    name: str, values: np.ndarray, kind: str = "drift", as_classes: str = "CLASS_DRIFT"
) -> Iterator[str]:
    """Say if a drift's values at the samples look like class codes.

    With two values, a line does what classes would.
    """
    codes = np.unique(values[~np.isnan(values)])
    are_few = 2 < len(codes) <= min(MOST_CODES, len(values) / POINTS_PER_CODE)
    if are_few and not (codes % 1).any():
        numbers = listed([f"{code:g}" for code in codes])
        yield (
            f"The {kind} '{name}' has only the whole numbers {numbers} at the points. If those are "
            f"class codes, a straight line through them means nothing: give it as {as_classes}."
        )


def doubts_about_coverage(
    validation: CrossValidation, independent_count: float, remedy: str = "Check the variogram."
) -> Iterator[str]:
    """Say if the intervals are too narrow or too wide, by more than chance would explain."""
    coverage = validation.coverage()
    chance = ALARM_SCORE / math.sqrt(independent_count)
    chance_shortfall = chance * math.sqrt(NOMINAL_COVERAGE * (1 - NOMINAL_COVERAGE))
    too_small = NOMINAL_COVERAGE - coverage > max(COVERAGE_SHORTFALL, chance_shortfall)

    # Too wide an interval shows better in the z-scores' size than in the coverage.
    is_measured = ~(np.isnan(validation.zscore) | validation.censored)
    squares = validation.zscore[is_measured] ** 2
    least_mean_square = min(LEAST_MEAN_SQUARE, 1 - chance * math.sqrt(2))
    too_large = squares.sum() < len(squares) * least_mean_square

    if too_small or too_large:
        yield (
            f"The 95% intervals hold {coverage:.0%} of the left-out points, so the standard "
            f"deviations are too {'small' if too_small else 'large'}. {remedy}"
        )


def doubts_about_coverage_across_gaps(
    left_out: CrossValidation, draws: CrossValidation, remedy: str
) -> Iterator[str]:
    """Say if intervals that hold at single left-out points fail across the map's gaps."""
    if any(doubts_about_coverage(left_out, left_out.count)):
        return
    independent_count = len(np.unique(draws.rows)) / SAMPLES_PER_COVERED_GAP
    for doubt in doubts_about_coverage(draws, independent_count, remedy):
        yield f"Across gaps as wide as the map's, {doubt[0].lower()}{doubt[1:]}"


def doubts_about_outlier(validation: CrossValidation) -> Iterator[str]:
    """Name the sample that its neighbours contradict most, if no chance explains it."""
    worst = np.nanargmax(np.abs(validation.zscore))
    score = abs(validation.zscore[worst])
    if score > OUTLIER_SCORE:
        place = ", ".join(f"{coordinate:.9g}" for coordinate in validation.points[worst])
        yield (
            f"The value {validation.observed[worst]:g} at ({place}) is {score:.0f} standard "
            "deviations from what its neighbours suggest. Check that it is no typing error or "
            "code for no data."
        )


def doubts_about_secondaries(alone: float, together: float, collocated: float) -> Iterator[str]:
    """Say if the secondaries are of no use to a map.

    The errors are those of kriging, of cokriging, and of cokriging with the secondaries known at
    the very place.
    """
    if alone > 0 and min(together, collocated) > HELPED_ERROR * alone:
        yield (
            f"The secondaries do not help: the error in cross-validation is {together:.4g} with "
            f"them, and {alone:.4g} without. Use plain kriging, or secondaries that follow the "
            "values more closely."
        )
    elif together > HARMED_ERROR * alone:
        yield (
            "The secondaries help only at the very places where they are measured. Elsewhere the "
            f"error in cross-validation is {together:.4g} with them, and {alone:.4g} without. For "
            "a map, use plain kriging."
        )


def doubts_about_map_error(
    kriging: KrigingModel, left_out: CrossValidation, mapped: MapValidation
) -> Iterator[str]:
    """Name what single left-out points hid, since their neighbours are nearer than a cell's."""
    if not (kriging.variogram.sill and mapped.draws.count and left_out.count):
        return
    spread = float(kriging.samples.values.std())
    if left_out.skill >= LEAST_SKILL and mapped.rmse**2 > (1 - LEAST_SKILL) * spread**2:
        yield (
            f"The map's typical error is {mapped.rmse:.4g}, and so no smaller than the plain "
            f"average's {spread:.4g}, though it is {left_out.rmse:.4g} among the points. Most of "
            "the map is too far from them: sample the gaps."
        )
    remedy = _remedy_for_coverage(kriging)
    yield from doubts_about_coverage_across_gaps(left_out, mapped.draws, remedy)


def overshoot_remark(kriging: KrigingModel) -> str:
    """Return a sentence on what would make this model's estimates run far beyond its samples."""
    if len(kriging.trend.names) <= 1:
        return "The variogram needs a larger nugget."
    if kriging.search.is_default:
        return "A trend or drift is being extrapolated."
    return (
        "Each estimate fits the trend to its own neighbours. Unset NEIGHBORS and PER_QUADRANT to "
        "avoid that."
    )


def _doubts_about_validation(
    kriging: KrigingModel, validation: CrossValidation, independence: float
) -> Iterator[str]:
    if not validation.count:
        yield (
            "No point could be estimated from the others, so the map is unchecked. Widen the "
            "search."
        )
        return
    if validation.skill < LEAST_SKILL:
        yield (
            "In cross-validation, kriging does little or no better than the plain average, so the "
            "map's patterns may be chance. Sample more densely, or check the variogram and the "
            "values."
        )
    independent_count = validation.count * independence
    yield from doubts_about_coverage(validation, independent_count, _remedy_for_coverage(kriging))
    yield from doubts_about_outlier(validation)


def _remedy_for_coverage(kriging: KrigingModel) -> str:
    """Return the first remedy that is not applied already."""
    if not kriging.is_fitted:
        return "Let the variogram be fitted."
    if is_untransformed(kriging.transform):
        return "If the values scatter more where they are high, try a transform."
    return UNEVEN_REMEDY


def _doubts_about_skew(kriging: KrigingModel) -> Iterator[str]:
    """Skew that a drift explains is no reason for a transform, which would bend their relation."""
    samples = kriging.samples
    residuals = kriging.trend.residuals(samples.places, samples.values)
    if not is_untransformed(kriging.transform) or not residuals.std():
        return
    skewness = np.mean((residuals / residuals.std()) ** 3)
    if abs(skewness) > STRONG_SKEWNESS:
        remedy = "log" if skewness > 0 and samples.values.min() > 0 else "normal-score"
        yield (
            f"The values are strongly skewed (skewness {skewness:.1f}): a few extremes steer the "
            "map, and the standard deviation is too small near them and too large elsewhere. Try "
            f"the {remedy} transform."
        )


def _doubts_about_lifting(kriging: KrigingModel, validation: CrossValidation) -> Iterator[str]:
    if not isinstance(kriging.transform, NormalScore) or kriging.samples.values.min() <= 0:
        return
    median = np.median(validation.observed)
    is_low = (validation.observed <= median) & ~np.isnan(validation.estimate)
    estimates = validation.estimate[is_low]
    if len(estimates) and estimates.mean() > LIFTING * median:
        yield (
            f"Normal scores lift the low values: points of at most {median:.4g} are estimated at "
            f"{estimates.mean():.4g} on average, for the small chance of a very high one. Use the "
            "log transform, or map the quantile 0.5."
        )
