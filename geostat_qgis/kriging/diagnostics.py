"""Plain reasons not to trust a kriged map, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..space.geometry import line_direction
from ..text import listed
from ..values.bounds import is_untransformed
from ..values.findings import GIVEN_REMEDY, UNEVEN_REMEDY, Remedies, doubts_among
from ..values.transforms import NormalScore
from ..values.trend import KNOWN_MEAN
from ..variogram.diagnostics import doubts_about_variogram
from .censoring import doubts_about_censoring
from .model import KrigingModel
from .reliability import check_left_out
from .validation import CrossValidation

# With fewer samples than this, the pattern of a class is hardly known.
FEW_CASES = 5
# A drift looks like class codes if it has at most so many whole numbers, each at so many points
# on average.
MOST_CODES = 20
POINTS_PER_CODE = 4
# Beyond this skewness, which is the exponential distribution's, a few extremes steer the map.
STRONG_SKEWNESS = 2
# The lower half of the samples is lifted if it is estimated at so many times the median.
LIFTING = 4
# Secondaries help if they bring the error below the first of these shares of kriging's, and harm
# if they lift it above the second.
HELPED_ERROR = 0.98
HARMED_ERROR = 1.05


def doubts_about_model(kriging: KrigingModel, validation: CrossValidation) -> Iterator[str]:
    """Name what the samples, the variogram and the transform show. The audit asks the rest."""
    samples = kriging.samples
    trend = kriging.trend
    yield from doubts_about_variogram(kriging.variogram, samples, is_fitted=kriging.is_fitted)
    yield from doubts_about_layout(samples.points)
    yield from doubts_about_censoring(kriging.variable)
    if trend.degree != KNOWN_MEAN and trend.basis(samples.places).shape[1] < len(trend.names):
        yield (
            "A drift or trend term is constant at the points, or repeats another, and was left out."
        )
    if kriging.variogram.sill:
        yield from _doubts_about_skew(kriging)
        yield from _doubts_about_lifting(kriging, validation)


def doubts_about_left_out(kriging: KrigingModel, validation: CrossValidation) -> Iterator[str]:
    """Name what the audit would find in the cross-validation, for a model that no run audits."""
    return doubts_among(check_left_out(validation, remedies_for(kriging)))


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


def is_informed(kriging: KrigingModel) -> bool:
    """Return whether a model has more to go by than its samples: a trend, secondaries, barriers."""
    has_barriers = kriging.variable.places.detours is not None
    return len(kriging.trend.names) > 1 or kriging.has_secondaries or has_barriers


def remedies_for(kriging: KrigingModel) -> Remedies:
    """Return remedies that blame what the user chose before they blame the samples."""
    choices = _choices_to_undo(kriging)
    undoing = f"Try it without your own choices: {', and '.join(choices)}." if choices else ""
    usual = Remedies()
    return Remedies(
        overshoot=_remedy_for_overshoot(kriging),
        uncertainty=_remedy_for_uncertainty(kriging),
        no_skill=usual.no_skill if kriging.is_fitted else undoing,
        worse_than_plain=undoing or "Choose a rougher MODEL, such as the exponential.",
    )


def _choices_to_undo(kriging: KrigingModel) -> list[str]:
    """Return how to undo each choice that can make a map worse than the default one."""
    is_made = {
        "let the variogram be fitted": not kriging.is_fitted,
        "let the mean be estimated": kriging.trend.degree == KNOWN_MEAN,
        "leave out the trend or drift": len(kriging.trend.names) > 1,
        "leave the search unset": not kriging.search.is_default or kriging.search.is_limited,
        "choose another transform or none": not is_untransformed(kriging.transform),
    }
    return [undoing for undoing, made in is_made.items() if made]


def _remedy_for_overshoot(kriging: KrigingModel) -> str:
    transformed = kriging.transformed
    if kriging.trend.degree == KNOWN_MEAN and not (
        transformed.min() <= kriging.mean <= transformed.max()
    ):
        return "The given MEAN lies outside the samples. Check it."
    if len(kriging.trend.names) > 1:
        if kriging.search.is_default:
            return "A trend or drift is being extrapolated."
        return (
            "Each estimate fits the trend to its own neighbours. Unset NEIGHBORS and PER_QUADRANT "
            "to avoid that."
        )
    if not is_untransformed(kriging.transform):
        return "The way back from the transform magnifies errors. Try another, or set MAXIMUM."
    if kriging.is_fitted:
        return (
            "The fitted variogram is too smooth. Choose a rougher MODEL, such as the exponential."
        )
    return "The given variogram needs a larger nugget, or let it be fitted."


def _remedy_for_uncertainty(kriging: KrigingModel) -> str:
    """Return the first remedy that is not applied already."""
    if not kriging.is_fitted:
        return GIVEN_REMEDY
    if is_untransformed(kriging.transform):
        return "If the values scatter more where they are high, try a transform."
    return UNEVEN_REMEDY


def _doubts_about_skew(kriging: KrigingModel) -> Iterator[str]:
    """Skew that a drift explains is no reason for a transform, which would bend their relation.

    Nor is that of a heap at a bound, which is kriged by stand-ins from beyond it.
    """
    samples = kriging.samples
    residuals = kriging.trend.residuals(samples.places, kriging.variable.kriged)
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
