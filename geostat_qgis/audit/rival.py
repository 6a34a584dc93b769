"""Whether a map is worse than the plain method's, or leaves it by more than it can justify."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..space.geometry import spread_indices
from ..values.findings import Finding, doubt
from .plain_map import PlainMap

# So many left-out samples are compared.
MOST_COMPARED = 600
# A map loses if its error is so many times the plain method's, by so many standard errors.
WORSE = 1.15
SURE_SCORE = 2.0
# It gains if its error is below this share of it.
BETTER = 0.9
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

    own: np.ndarray
    plain: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, plain_map: PlainMap, left_out: LeftOut) -> _Contest:
        chosen = spread_indices(len(left_out.points), MOST_COMPARED)
        points = left_out.points[chosen]
        observed = np.atleast_2d(left_out.observed)[:, chosen]
        own = np.atleast_2d(left_out.estimate)[:, chosen] - observed
        plain = plain_map.estimate(points, left_out.gaps[chosen]) - observed
        both = ~np.isnan(own + plain).any(axis=0)
        return cls(own[:, both], plain[:, both], points[both])

    @property
    def own_error(self) -> float:
        return _root_mean_square(self.own)

    @property
    def plain_error(self) -> float:
        return _root_mean_square(self.plain)

    @property
    def is_lost(self) -> bool:
        """Chance is judged by the errors' sizes, which a few extremes sway less than squares."""
        losses = np.linalg.norm(self.own, axis=0) - np.linalg.norm(self.plain, axis=0)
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
    """Compare with the plain method at left-out samples, and then on the map itself."""
    contests = {"": _Contest.of(plain_map, left_out)}
    if across_gaps:
        contests[" across gaps as wide as the map's"] = _Contest.of(plain_map, across_gaps)
    contests = {where: contest for where, contest in contests.items() if contest.own.size}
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
    if mapped is None:
        yield Finding(f"A plain method {figures}.")
        return

    departure = _root_mean_square(mapped.estimate - plain_map.estimate(mapped.points))
    stddev = math.sqrt(np.mean(mapped.variance))
    has_gained = is_informed and contest.own_error < BETTER * contest.plain_error
    if departure > max(stddev, contest.plain_error) and not has_gained:
        yield doubt(
            f"The map differs from a plain method's by {departure:.4g}, which is more than its "
            f"standard deviation of {stddev:.4g}, and the left-out points do not show that it is "
            f"right. {remedy}"
        )
    else:
        yield Finding(f"A plain method {figures}. Their maps differ by {departure:.4g}.")


def _root_mean_square(errors: np.ndarray) -> float:
    return math.sqrt(np.mean(errors**2))
