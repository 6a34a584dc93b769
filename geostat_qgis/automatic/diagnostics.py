"""Plain reasons not to trust an automatic map or a plan of samples, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..kriging.diagnostics import (
    doubts_about_coverage,
    doubts_about_drift,
    doubts_about_layout,
    doubts_about_outlier,
)
from ..kriging.map_diagnostics import doubts_about_coverage_across_gaps
from ..kriging.validation import CrossValidation
from ..space.geometry import spread_indices
from ..space.outline import Outline
from ..values.bounds import doubts_about_bounds
from ..variogram.fitting import FEW_POINTS
from .automatic import AutomaticMap
from .comparison import MEAN, STACK, Comparison
from .covariates import Covariate, Covariates
from .design import Plan

# A covariate is far outside the samples if it passes them by this share of their span. So many places are many.
FAR_OUTSIDE = 0.25
MANY = 0.02
_REMEDY = "Look for outliers, or for parts of the area that differ and are better mapped apart."


def doubts_about_covariates(
    covariates: Covariates, values: np.ndarray, as_classes: str
) -> Iterator[str]:
    """Name the faults that covariates show at the samples. `as_classes` is the parameter that takes classes."""
    for name, fault in covariates.dropped.items():
        yield f"The covariate '{name}' {fault}, and was left out."
    for each in covariates:
        known = ~np.isnan(each.sampled)
        if not known.all():
            yield (
                f"The covariate '{each.name}' has no data at {np.count_nonzero(~known):,} of the {len(known):,} "
                "points. They are kept, with the covariate filled in from the nearest points."
            )
        if each.classes is None:
            yield from doubts_about_drift(each.name, each.sampled, "covariate", as_classes)
            if _copies(each.known, values[known]):
                yield (
                    f"The covariate '{each.name}' copies the values. If it was made from these very points, the "
                    "stated errors and intervals are far too small: leave it out."
                )


def _copies(covariate: np.ndarray, values: np.ndarray) -> bool:
    """Return whether a covariate copies the values. Their ranks are compared, to see through any transform."""
    some = spread_indices(len(values), 2000)
    ranks = [np.searchsorted(np.sort(each[some]), each[some]) for each in (covariate, values)]
    return bool(np.ptp(ranks[1]) and abs(np.corrcoef(ranks)[0, 1]) > 0.998)


def doubts_about_fit(model: AutomaticMap, validation: CrossValidation) -> Iterator[str]:
    if len(model.samples) < FEW_POINTS:
        yield (
            f"There are only {len(model.samples)} points, too few to tell methods and covariates apart with any "
            "certainty. Take the map and its intervals as rough guesses."
        )
    yield from doubts_about_layout(model.samples.points)
    yield from doubts_about_coverage(validation, validation.count, _REMEDY)
    yield from doubts_about_outlier(validation)


def doubts_about_targets(covariates: Covariates, values: np.ndarray, things: str) -> Iterator[str]:
    """Name gaps and extrapolation in the covariates' `values` at the `things` estimated: cells, or targets."""
    for each, own in zip(covariates, values):
        gaps = np.isnan(own).mean()
        far = each.outside(own, FAR_OUTSIDE)
        if gaps:
            yield (
                f"The covariate '{each.name}' has no data at {_share(gaps)} of the {things}. There it is filled in "
                "from the nearest points, and the intervals are wider."
            )
        if each.classes is not None and far.any():
            yield (
                f"{_share(far.mean()).capitalize()} of the {things} lie in classes of '{each.name}' that hold no "
                "point. They get the classes of the nearest points, and may be far off. Sample those classes, or "
                "merge them with like ones."
            )
        elif far.mean() > MANY:
            yield _far_outside(each, own[far], f"{_share(far.mean())} of the {things}")


def _far_outside(covariate: Covariate, values: np.ndarray, where: str) -> str:
    known = covariate.known
    farthest = values[np.abs(values - known.mean()).argmax()]
    return (
        f"The covariate '{covariate.name}' runs from {known.min():.4g} to {known.max():.4g} at the points, but far "
        f"beyond that at {where}, as far as {farthest:.4g}. Those are extrapolated, and may be worse than their "
        "intervals say. Sample there, or check its unit and its code for no data."
    )


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def doubts_about_comparison(comparison: Comparison, left_out: CrossValidation) -> Iterator[str]:
    errors = comparison.errors
    draws = comparison.validation.draws
    if errors[STACK] ** 2 > 0.95 * errors[MEAN] ** 2:
        yield (
            f"The map's typical error is {errors[STACK]:.4g}, and that of the plain average {errors[MEAN]:.4g}, so "
            "the map's patterns may be chance. Sample more densely, or find covariates that follow the values."
        )
    # Errors that are next to nothing are those of rounding, and follow no model.
    if errors[STACK] > 1e-3 * errors[MEAN]:
        yield from doubts_about_coverage_across_gaps(left_out, draws, _REMEDY)


def doubts_about_range(
    model: AutomaticMap, estimates: np.ndarray, quantiles: np.ndarray
) -> Iterator[str]:
    """Name a natural bound that the estimates pass, or else that the quantiles do."""
    found = list(
        doubts_about_bounds(model.samples.values, estimates, "the estimates", model.bounds)
    )
    yield from found or doubts_about_bounds(
        model.samples.values, np.ravel(quantiles), "the quantiles", model.bounds
    )


def doubts_about_plan(plan: Plan, *, is_assumed: bool, has_area: bool) -> Iterator[str]:
    """Name the reasons to doubt a plan. Unless it `has_area`, it covers the rectangle around the samples."""
    model = plan.variogram
    if (
        not has_area
        and (outside := np.mean(~Outline.around(plan.sampled).holds(plan.points))) > 0.25
    ):
        yield (
            f"{outside:.0%} of the planned samples lie outside the sampled area, in the corners of the rectangle "
            "around it. If those are not to be mapped, give the study area as MASK, or set CLIP."
        )
    if is_assumed:
        yield (
            "Without values to fit, the variogram is partly assumed. The places spread well under any model, but the "
            "standard deviations are only relative. For true ones, give RANGE and PARTIAL_SILL from a like survey."
        )
    if model.is_bounded and model.partial_sill < 0.1 * model.sill:
        yield (
            "The variogram is a pure nugget, or nearly, so new samples improve little but the average, wherever they "
            "lie. Take some in close pairs too, to learn how the values vary over short distances."
        )
