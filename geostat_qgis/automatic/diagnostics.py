"""Plain reasons not to trust an automatic map's samples and covariates, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..kriging.diagnostics import FEW_CASES, doubts_about_drift, doubts_about_layout
from ..kriging.indicators import Indicators
from ..space.geometry import spread_indices
from ..text import listed
from ..values.arithmetic import ranks_of
from ..values.findings import Remedies
from ..values.samples import Samples
from ..values.screening import doubts_about_codes
from ..variogram.fits.fitting import FEW_POINTS
from .covariates import Covariate, Covariates

# A covariate is far outside the samples if it passes them by this share of their span. That is
# worth a doubt at more than this share of the places.
FAR_OUTSIDE = 0.25
MANY_PLACES = 0.02
# No measured covariate follows the values with a rank correlation above this, among so many points.
COPY_CORRELATION = 0.998
MOST_RANKED = 2000
# A smaller share would be shown as 0% or be rounded up by much.
LEAST_SHOWN_SHARE = 0.01
REMEDIES = Remedies(
    no_skill="Sample more densely, or find covariates that follow the values.",
    worse_than_plain="Leave out any doubtful covariate, or use 'Kriging'.",
)
CLASS_REMEDIES = Remedies(
    uncertainty="Look for parts of the area that differ, and are better mapped apart.",
    no_skill="Sample more densely, merge like classes, or find covariates that follow them.",
    worse_than_plain="Leave out any doubtful covariate, or use 'Indicator kriging'.",
)


def doubts_about_fit(samples: Samples) -> Iterator[str]:
    """Name what the samples show by their number and their layout."""
    if len(samples) < FEW_POINTS:
        yield (
            f"There are only {len(samples)} points, too few to tell methods and covariates apart "
            "with any certainty. Take the map and its uncertainty as rough guesses."
        )
    yield from doubts_about_layout(samples.points)


def doubts_about_classes(indicators: Indicators, names: Sequence[str]) -> Iterator[str]:
    """Name what the samples of classes show by their number and layout, and the rare classes."""
    yield from doubts_about_fit(indicators.samples)
    counts = indicators.values.sum(axis=1)
    if rare := [name for name, count in zip(names, counts) if count < FEW_CASES]:
        yield (
            f"Fewer than {FEW_CASES} points are of {listed(rare)}. Where such a class lies is "
            "hardly known, and it is seldom the most probable one. Look at its probability, or "
            "merge it with a like class."
        )


def doubts_about_covariates(
    covariates: Covariates, values: np.ndarray, as_classes: str
) -> Iterator[str]:
    """Name the faults that covariates show at the samples.

    `as_classes` is the parameter that takes classes.
    """
    yield from _doubts_about_each(covariates, as_classes)
    for covariate in covariates:
        known = ~np.isnan(covariate.sampled)
        if covariate.classes is None and _copies(covariate.known, values[known]):
            yield (
                f"The covariate '{covariate.name}' copies the values. If it was made from these "
                "very points, the stated errors and intervals are far too small: leave it out."
            )


def doubts_about_class_covariates(
    covariates: Covariates, indicators: Indicators, as_classes: str
) -> Iterator[str]:
    """Name the faults that covariates show at samples of classes."""
    yield from _doubts_about_each(covariates, as_classes)
    numbers = indicators.values.argmax(axis=0)
    for covariate in covariates:
        if _tells_classes(covariate.known, numbers[~np.isnan(covariate.sampled)]):
            yield (
                f"The covariate '{covariate.name}' gives the class of every point. If it was made "
                "from these very points, the stated accuracy is far too high: leave it out."
            )


def doubts_about_covariate_codes(covariates: Covariates) -> Iterator[str]:
    """Name values of covariates that look like codes for no data."""
    for covariate in covariates:
        if covariate.classes is None:
            for doubt in doubts_about_codes(covariate.sampled):
                yield f"Covariate '{covariate.name}': {doubt}"


def doubts_about_targets(covariates: Covariates, values: np.ndarray, things: str) -> Iterator[str]:
    """Name gaps and extrapolation in the covariates' `values` at the `things`: cells or targets."""
    for covariate, row in zip(covariates, values):
        if gap_share := np.isnan(row).mean():
            yield (
                f"The covariate '{covariate.name}' has no data at {_percent(gap_share)} of the "
                f"{things}. There it is filled in from the nearest points, and the map is less "
                "certain."
            )
        is_far = covariate.outside(row, FAR_OUTSIDE)
        far_places = f"{_percent(is_far.mean())} of the {things}"
        if covariate.classes is not None and is_far.any():
            yield (
                f"{far_places.capitalize()} lie in classes of '{covariate.name}' that hold no "
                "point. There it is filled in from the nearest points, and the map may be far off. "
                "Sample those classes, or merge them with like ones."
            )
        elif is_far.mean() > MANY_PLACES:
            yield _far_outside(covariate, row[is_far], far_places)


def _doubts_about_each(covariates: Covariates, as_classes: str) -> Iterator[str]:
    """Name the covariates that are left out, that have gaps, or that look like classes."""
    for name, fault in covariates.dropped.items():
        yield f"The covariate '{name}' {fault}, and was left out."
    for covariate in covariates:
        known = ~np.isnan(covariate.sampled)
        if not known.all():
            yield (
                f"The covariate '{covariate.name}' has no data at {np.count_nonzero(~known):,} of "
                f"the {len(known):,} points. They are kept, with the covariate filled in from the "
                "nearest points."
            )
        if covariate.classes is None:
            yield from doubts_about_drift(
                covariate.name, covariate.sampled, "covariate", as_classes
            )


def _tells_classes(covariate: np.ndarray, numbers: np.ndarray) -> bool:
    """Return whether each of a covariate's few values goes with one class alone."""
    value_count = len(np.unique(covariate))
    pair_count = len(np.unique(np.column_stack([covariate, numbers]), axis=0))
    has_repeats = len(covariate) >= max(FEW_POINTS, FEW_CASES * value_count)
    return bool(has_repeats and pair_count == value_count and np.ptp(numbers))


def _copies(covariate: np.ndarray, values: np.ndarray) -> bool:
    """Return whether a covariate copies the values. Their ranks see through any transform."""
    chosen = spread_indices(len(values), MOST_RANKED)
    covariate_ranks = ranks_of(covariate[chosen])
    value_ranks = ranks_of(values[chosen])
    if not np.ptp(value_ranks):
        return False
    return bool(abs(np.corrcoef(covariate_ranks, value_ranks)[0, 1]) > COPY_CORRELATION)


def _far_outside(covariate: Covariate, values: np.ndarray, where: str) -> str:
    known = covariate.known
    farthest = values[np.abs(values - known.mean()).argmax()]
    return (
        f"The covariate '{covariate.name}' runs from {known.min():.4g} to {known.max():.4g} at the "
        f"points, but far beyond that at {where}, as far as {farthest:.4g}. Those are "
        "extrapolated, and may be worse than the map states. Sample there, or check its unit "
        "and its code for no data."
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= LEAST_SHOWN_SHARE else "under 1%"
