"""Whether a result stays with its samples: in its values, in its places, and in what it used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import even_subset, spread_indices
from ..space.outline import Outline
from ..values.bounds import Bounds, doubts_about_bounds
from ..values.findings import Finding, doubt
from ..values.screening import Tally

# So many of the estimates give the share that lies outside the samples to about one percent.
LOCATED_ESTIMATES = 2000
# The corners of a rectangle around the samples are always outside them. More than this share of
# the estimates is more than corners.
MOST_EXTRAPOLATED = 0.25
# A place in a hole of the sampled area is no extrapolation if, seen from there, no angle wider than
# this is free of samples. So many samples, spread evenly, tell that.
WIDEST_OPENING = np.pi / 2
SURROUNDING_SAMPLES = 200
# Constant samples count as spanning this share of their size, which rounding does not pass.
LEAST_SPAN = 1e-9
# By so many times the samples' span an estimate may pass them, whatever its standard deviation. A
# smooth peak between samples passes them by the second share, however sure its model is.
FARTHEST_ESTIMATE = 1.0
SMOOTH_PEAK = 0.5
# So many of its own standard deviations beyond the samples, an estimate is sure to be beyond.
SURE_SCORE = 2
# Among millions of cells, a normal field passes thirty samples by about their span. A realization
# that passes them by so many spans owes that to its transform or its model.
FARTHEST_REALIZATION = 4.0
# With more than this share of the rows skipped or replaced, the rest may not stand for the survey.
MOST_LOST = 0.3


def check_estimates(
    values: np.ndarray,
    mapped: dict[str, np.ndarray],
    stddev: np.ndarray | None,
    bounds: Bounds,
    remedy: str,
) -> Iterator[Finding]:
    """Name estimates that are wild, or else a natural bound that is passed, or else `check_range`.

    The keys say what is `mapped`. The estimates come first, and any quantiles after them.
    """
    estimates = next(iter(mapped.values()))
    is_wild = any(finding.is_doubt for finding in check_range(values, estimates, None, remedy))
    passed = [] if is_wild else _passed_bounds(values, mapped, bounds)
    yield from passed or check_range(values, estimates, stddev, remedy)


def check_range(
    values: np.ndarray, estimates: np.ndarray, stddev: np.ndarray | None, remedy: str
) -> Iterator[Finding]:
    """Ask whether the estimates leave the range of the samples' `values` by too much.

    That is by the whole range, or by more than their `stddev` allows. A model that knows more than
    the samples, as from a drift, may be sure of that, and gives none.
    """
    if np.isnan(estimates).all():
        return
    span = _span(values)
    allowed = FARTHEST_ESTIMATE * span
    if stddev is not None:
        allowed = np.fmin(allowed, np.maximum(SMOOTH_PEAK * span, SURE_SCORE * stddev))
    beyond = np.maximum(values.min() - estimates, estimates - values.max())
    is_far = bool((np.nan_to_num(beyond) > allowed).any())
    yield _range_finding("estimates", estimates, values, is_far, remedy)


def check_realized_range(
    values: np.ndarray, extremes: np.ndarray, bounds: Bounds, remedy: str
) -> Iterator[Finding]:
    """Ask the same of the `extremes` of all realizations, which rightly reach farther."""
    if np.isnan(extremes).all():
        return
    beyond = max(values.min() - np.nanmin(extremes), np.nanmax(extremes) - values.max())
    is_far = beyond > FARTHEST_REALIZATION * _span(values)
    passed = [] if is_far else _passed_bounds(values, {"the realizations": extremes}, bounds)
    yield from passed or [_range_finding("realizations", extremes, values, is_far, remedy)]


def check_places(
    sampled: np.ndarray,
    estimated: np.ndarray,
    unit: str = "units",
    limits: Sequence[str] = (),
    advice: str = "Read the standard deviation",
) -> Iterator[Finding]:
    """Ask how many of the `estimated` points lie outside the area of the `sampled` ones, in plan.

    Where samples lie all around, a map interpolates, however wide the gap. Beyond them all, it does
    not. The `limits` are the ways to limit a map that are not yet used.
    """
    if not len(estimated):
        return
    located = estimated[spread_indices(len(estimated), LOCATED_ESTIMATES), :2]
    outline = Outline.around(sampled[:, :2])
    beyond = located[~outline.widened(outline.margin).holds(located)]
    outside = len(beyond) / len(located)
    if outside <= MOST_EXTRAPOLATED:
        yield Finding(f"{1 - outside:.0%} of the estimates lie in the sampled area, or near it.")
        return

    statement = (
        f"{outside:.0%} of the estimates lie more than {2 * outline.margin:.3g} {unit} outside the "
        "sampled area"
    )
    remedy = f"{advice}, or limit the map with {' or '.join(limits)}." if limits else f"{advice}."
    if np.mean(~_is_surrounded(beyond, sampled[:, :2])) * outside > MOST_EXTRAPOLATED:
        yield doubt(f"{statement}, and are extrapolated. {remedy}")
    else:
        surrounded = f"{statement}, many of them in gaps with samples all around. {remedy}"
        yield Finding(surrounded, is_notable=True)


def check_input(tally: Tally) -> Iterator[Finding]:
    """Ask how much of the input was skipped, or replaced by numbers that nobody measured."""
    if not tally.read:
        return
    changes = {f"skipped with {reason}": count for reason, count in tally.skipped.items()}
    changes["replaced by a number for their detection limit"] = tally.substituted
    changes["moved to a bound"] = tally.moved
    lost = min(sum(changes.values()), tally.read)
    if not lost:
        censored = f", {tally.censored:,} of them as censored" if tally.censored else ""
        yield Finding(f"All {tally.read:,} rows of the input were read as they are{censored}.")
        return

    account = ", ".join(f"{count:,} {change}" for change, count in changes.items() if count)
    statement = (
        f"{lost / tally.read:.0%} of the {tally.read:,} rows are not used as given: {account}."
    )
    if lost <= MOST_LOST * tally.read:
        yield Finding(statement)
    else:
        yield doubt(f"{statement} {_remedy_for_loss(tally)}")


def _is_surrounded(places: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    drawn = sampled[spread_indices(len(sampled), LOCATED_ESTIMATES)]
    offsets = drawn[even_subset(drawn, SURROUNDING_SAMPLES)] - places[:, None]
    bearings = np.sort(np.arctan2(offsets[..., 0], offsets[..., 1]), axis=1)
    openings = np.diff(bearings, axis=1, append=bearings[:, :1] + 2 * np.pi)
    return openings.max(axis=1) < WIDEST_OPENING


def _remedy_for_loss(tally: Tally) -> str:
    skipped = tally.read - tally.used
    if skipped >= max(tally.substituted, tally.moved):
        return "If the skipped rows differ from the rest, the result is biased: find out why."
    if tally.moved > tally.substituted:
        return "Check that MINIMUM and MAXIMUM are in the field's units."
    return (
        "Where they lie, the result shows that number, and is too sure of it. 'Kriging' takes them "
        "as censored, if BELOW_LIMIT says so."
    )


def _passed_bounds(
    values: np.ndarray, mapped: dict[str, np.ndarray], bounds: Bounds
) -> list[Finding]:
    """Name the bounds, such as 0, that the samples keep, for the first thing that passes any."""
    for what, numbers in mapped.items():
        if passed := list(doubts_about_bounds(values, numbers.ravel(), what, bounds)):
            return list(map(doubt, passed))
    return []


def _span(values: np.ndarray) -> float:
    return float(max(np.ptp(values), LEAST_SPAN * np.abs(values).max()))


def _range_finding(
    things: str, mapped: np.ndarray, values: np.ndarray, is_far: bool, remedy: str
) -> Finding:
    reach = f"The {things} run from {np.nanmin(mapped):.4g} to {np.nanmax(mapped):.4g}"
    sampled = f"{values.min():.4g} to {values.max():.4g}"
    if is_far:
        return doubt(f"{reach}, far beyond the samples' {sampled}. {remedy}")
    return Finding(f"{reach}, and the samples from {sampled}.")
