"""Whether a map is worse than the plain method's, or leaves it by more than it can justify."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kriging.validation import Draws
from ..space.geometry import search_tree, spread_indices
from ..values.arithmetic import root_mean_square
from ..values.findings import Finding, doubt
from .plain_map import PlainMap

# So many left-out samples are compared.
MOST_COMPARED = 600
# A map loses if its error is so many times the plain method's, by so many standard errors.
WORSE = 1.15
SURE_SCORE = 2.0
# It gains if its error is below this share of it.
BETTER = 0.9
# A departure that gains nothing adds to the error: one of this share of it adds a fifth. A map that
# gains may depart by the whole error, or by so many times what the left-out samples have tested.
IDLE_DEPARTURE = 2 / 3
TESTED_DEPARTURES = 3
# Cross-validation flatters a map whose gaps raise the squared error by this share of the values'
# variance. A ratio of the errors would not do: it is large where both are small, and the reverse.
LOST_SKILL = 0.22
# The mean of fewer realizations shows mostly chance.
FEWEST_REALIZATIONS = 10


class LeftOut(NamedTuple):
    """Samples that were estimated from those beyond their gaps. The samples are the last axis."""

    points: np.ndarray
    gaps: np.ndarray
    observed: np.ndarray
    estimate: np.ndarray

    @classmethod
    def singly(cls, points: np.ndarray, observed: np.ndarray, estimate: np.ndarray) -> LeftOut:
        """Return samples that were estimated from all others."""
        return cls(points, np.zeros(len(points)), observed, estimate)


class Mapped(NamedTuple):
    """Some places of a finished map."""

    points: np.ndarray
    estimate: np.ndarray
    variance: np.ndarray
    noise: float = 0.0
    """The mean square by which the estimates would differ under another seed's realizations."""

    @classmethod
    def of_realizations(cls, points: np.ndarray, realized: np.ndarray) -> Mapped | None:
        """Return the mean of realizations (realizations, ..., points), if they are enough."""
        if len(realized) < FEWEST_REALIZATIONS:
            return None
        variance = realized.var(axis=0, ddof=1)
        return cls(points, realized.mean(axis=0), variance, variance.mean() / len(realized))


class _Contest(NamedTuple):
    """The errors of a model and of the plain method at the same samples, as (events, samples)."""

    model: np.ndarray
    plain: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, plain_map: PlainMap, left_out: LeftOut) -> _Contest:
        chosen = spread_indices(len(left_out.points), MOST_COMPARED)
        points = left_out.points[chosen]
        observed = np.atleast_2d(left_out.observed)[:, chosen]
        errors = np.atleast_2d(left_out.estimate)[:, chosen] - observed
        plain = plain_map.estimate(points, left_out.gaps[chosen]) - observed
        both = ~np.isnan(errors + plain).any(axis=0)
        return cls(errors[:, both], plain[:, both], points[both])

    @property
    def own_error(self) -> float:
        return root_mean_square(self.model)

    @property
    def plain_error(self) -> float:
        return root_mean_square(self.plain)

    def allowed_departure(self, stddev: float, is_informed: bool) -> float:
        """Return by how much a map with this standard deviation may differ from the plain one."""
        error = max(stddev, self.plain_error)
        if self.own_error >= BETTER * self.plain_error:
            return IDLE_DEPARTURE * error
        if is_informed:
            return math.inf
        return max(error, TESTED_DEPARTURES * root_mean_square(self.model - self.plain))

    @property
    def is_lost(self) -> bool:
        """Chance is judged by the errors' sizes, which a few extremes sway less than squares."""
        losses = np.linalg.norm(self.model, axis=0) - np.linalg.norm(self.plain, axis=0)
        _, sample_of_loss = np.unique(self.points, axis=0, return_inverse=True)
        by_sample = np.bincount(sample_of_loss.ravel(), losses)
        chance = SURE_SCORE * by_sample.std() * math.sqrt(len(by_sample))
        return bool(self.own_error > WORSE * self.plain_error and by_sample.sum() > chance)


def check_against_plain(
    plain_map: PlainMap,
    left_out: LeftOut,
    across_gaps: LeftOut | None,
    mapped: Mapped | None,
    is_informed: bool,
    remedy: str,
) -> Iterator[Finding]:
    """Compare with the plain method at left-out samples, and then on the map itself.

    A model that `is_informed`, as by a drift, and gains by that, may differ from it at will.
    """
    contests = {"": _Contest.of(plain_map, left_out)}
    if across_gaps:
        contests[" across gaps as wide as the map's"] = _Contest.of(plain_map, across_gaps)
    contests = {where: contest for where, contest in contests.items() if contest.model.size}
    if not contests:
        return
    for where, contest in contests.items():
        figures = (
            f"misses left-out points{where} by {contest.plain_error:.4g}, and this one by "
            f"{contest.own_error:.4g}"
        )
        if contest.is_lost:
            yield doubt(f"A plain method does better: it {figures}. {remedy}")
            return
    # The report states the error once, so a check that is passed gives only a ratio.
    ratio = contest.plain_error / contest.own_error if contest.own_error else 1.0
    figures = f"misses left-out points{where} by {ratio:.2f} times as much as this one"
    if mapped is None:
        yield Finding(f"A plain method {figures}.")
        return

    differences = mapped.estimate - plain_map.estimate(mapped.points)
    departure = math.sqrt(max(np.nanmean(differences**2) - mapped.noise, 0))
    stddev = math.sqrt(np.nanmean(mapped.variance))
    if departure > contest.allowed_departure(stddev, is_informed):
        yield doubt(
            f"The map differs from a plain method's by {departure:.4g}. That is too much for its "
            f"standard deviation of {stddev:.4g}, and the left-out points do not show that it is "
            f"right. {remedy}"
        )
    else:
        yield Finding(f"A plain method {figures}. Their maps differ by {departure:.4g}.")


def check_flattery(plain_map: PlainMap, left_out: LeftOut, cells: np.ndarray) -> Iterator[Finding]:
    """Ask whether a score of single left-out samples can stand for the map, whose gaps are wider.

    This is for models that state no error of the map itself. The plain method tells for them.
    """
    points = plain_map.tiers.points
    draws = Draws.for_cells(cells, search_tree(points))
    across_gaps = plain_map.estimate(points[draws.samples], draws.gaps)
    errors = across_gaps - plain_map.values[..., draws.samples]
    singly = _Contest.of(plain_map, left_out)
    if not singly.plain.any() or np.isnan(errors).all():
        return
    ratio = math.sqrt(np.nanmean(errors**2)) / singly.plain_error
    figure = (
        f"Across gaps as wide as the map's, a plain method's error is {ratio:.2f} times that at "
        "single left-out points"
    )
    variance = plain_map.values.var(axis=-1).mean()
    if (ratio**2 - 1) * singly.plain_error**2 > LOST_SKILL * variance:
        yield doubt(
            f"{figure}, so the scores of cross-validation flatter the map. Sample the gaps."
        )
    else:
        yield Finding(f"{figure}.")
