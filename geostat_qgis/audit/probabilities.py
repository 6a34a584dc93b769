"""Whether left-out samples bear out the stated probabilities, of thresholds or of classes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ..kriging.reliability import LEAST_SKILL
from ..kriging.validation import SAMPLES_PER_GAP, CrossValidation, MapValidation, exceedance_of
from ..values.agreement import Agreement
from ..values.findings import Finding, doubt
from ..values.limits import Limits
from ..variogram.fits.fitting import FEW_POINTS
from .rival import FEWEST_REALIZATIONS

# Probabilities are compared with what came true in the bins between these.
BIN_EDGES = (0.05, 0.3, 0.7, 0.95)
# A bin is off if chance takes it so far less often than this.
RARE_CHANCE = 1e-3
# A smaller gap than this never matters. A larger one does in the outer bins, which all but rule
# something out. In the others it does if the probabilities are off by the second figure on average,
# for an event that is as likely as not, and by less for a rarer one.
LEAST_GAP = 0.07
MOST_OFFSET = 0.1
# A model that was fitted to the left-out samples too feigns a skill of about this much over their
# number, even on noise.
FEIGNED_SKILL = 3.0
# The most probable class may be right so much more or less often than is stated.
MOST_MISSTATED = 0.1
# Neighbouring cells of a reference agree, so that this many count as one.
CELLS_PER_CASE = 25


class Forecasts(NamedTuple):
    """Events at left-out samples, with their probabilities, both as (events, samples)."""

    observed: np.ndarray
    probability: np.ndarray
    independence: float = 1.0
    """The share of an independent sample that each is worth."""
    is_refitted: bool = False
    """Whether the model was fitted anew without them."""

    @classmethod
    def across(cls, observed: np.ndarray, probability: np.ndarray, points: np.ndarray) -> Forecasts:
        """Return the forecasts across gaps, where samples repeat and near ones agree."""
        independent_count = len(np.unique(points, axis=0)) / SAMPLES_PER_GAP
        return cls(observed, probability, independent_count / max(len(points), 1))

    @property
    def brier_score(self) -> float:
        """The mean squared error of the probabilities."""
        return float(np.mean((self.probability - self.observed) ** 2))


def check_skill(
    left_out: Forecasts, across_gaps: Forecasts | None, remedy: str
) -> Iterator[Finding]:
    """Ask whether the probabilities beat the plain shares, if there are enough samples to tell."""
    count = left_out.observed.shape[1]
    if count < FEW_POINTS or not left_out.observed.var(axis=1).any():
        return
    of_shares = left_out.observed.var(axis=1).mean() * (count / (count - 1)) ** 2
    skill = 1 - left_out.brier_score / of_shares
    feigned = 0 if left_out.is_refitted else FEIGNED_SKILL / count
    if skill - feigned < LEAST_SKILL:
        yield doubt(
            "At left-out points, the probabilities are little or no better than the plain shares, "
            f"so the maps' patterns may be chance. {remedy}"
        )
    else:
        yield Finding(
            f"At {count:,} left-out points, the probabilities save {skill:.0%} of the squared "
            "error of the plain shares."
        )


def check_exceedance(
    left_out: CrossValidation,
    across_gaps: MapValidation | None,
    threshold: float,
    limits: Limits | None,
    independence: float,
    remedy: str,
) -> Iterator[Finding]:
    """Ask whether the probabilities of exceeding hold, unless `limits` hide which samples do."""
    probability = exceedance_of(left_out, threshold)
    is_hidden = limits and (np.nan_to_num(limits.sides * (threshold - limits.values)) > 0).any()
    if probability is None or is_hidden:
        return
    singly = Forecasts(left_out.observed > threshold, probability, independence)
    across = None
    if across_gaps and (at_draws := exceedance_of(across_gaps.draws, threshold)) is not None:
        draws = across_gaps.draws
        across = Forecasts.across(draws.observed > threshold, at_draws, draws.points)
    yield from check_probabilities(singly, across, f"of exceeding {threshold:g}", remedy)


def check_probabilities(
    left_out: Forecasts, across_gaps: Forecasts | None, of_what: str, remedy: str
) -> Iterator[Finding]:
    """Ask whether events came true as often as was stated. `of_what` follows "probabilities"."""
    if np.isnan(left_out.probability).all():
        return
    offsets = []
    for forecasts, where in ((left_out, ""), (across_gaps, " across gaps as wide as the map's")):
        if forecasts is None or np.isnan(forecasts.probability).all():
            continue
        counts, stated, true = _binned(forecasts)
        offset = np.average(np.abs(stated - true), weights=counts)
        share = np.average(true, weights=counts)
        is_widespread = offset > MOST_OFFSET * 2 * np.sqrt(share * (1 - share))
        is_sure = (stated < BIN_EDGES[0]) | (stated > BIN_EDGES[-1])
        is_off = np.abs(stated - true) > LEAST_GAP
        chances = _chances(counts * forecasts.independence, stated, true)
        chances[~(is_off & (is_sure | is_widespread))] = 1
        worst = chances.argmin()
        if chances[worst] < RARE_CHANCE:
            yield doubt(
                f"The probabilities {of_what} are not borne out{where}: those of about "
                f"{stated[worst]:.0%} came true at {true[worst]:.0%} of the left-out points. "
                f"{remedy}"
            )
            return
        offsets.append(f"{100 * offset:.0f} percentage point(s){where}")
    yield Finding(
        f"At left-out points, the probabilities {of_what} are off what came true by "
        f"{', and by '.join(offsets)}."
    )


def check_class_probabilities(
    left_out: Forecasts, across_gaps: Forecasts | None, remedy: str
) -> Iterator[Finding]:
    """Ask what `check_probabilities` does, and whether the likeliest class is as sure as stated.

    Among many classes most probabilities are near 0, and right, which hides a fault of the largest.
    """
    findings = list(check_probabilities(left_out, across_gaps, "of the classes", remedy))
    if not findings or findings[0].is_doubt:
        yield from findings
        return
    for forecasts, where in ((left_out, ""), (across_gaps, " across gaps as wide as the map's")):
        if forecasts is None:
            continue
        agreement = Agreement.of(forecasts.observed, forecasts.probability)
        if _is_misstated(agreement, forecasts.independence):
            yield doubt(f"{_misstated(agreement, f'left-out points{where}')} {remedy}")
            return
    yield from findings


def check_against_reference(agreement: Agreement, realization_count: int) -> Iterator[Finding]:
    """Ask whether the likeliest class of so many realizations is as sure as they make it."""
    if realization_count >= FEWEST_REALIZATIONS and _is_misstated(agreement, 1 / CELLS_PER_CASE):
        yield doubt(
            f"{_misstated(agreement, 'cells of the reference')} Check that the reference is of "
            "the same ground, and else trust its accuracy rather than the probabilities."
        )


def _is_misstated(agreement: Agreement, independence: float) -> bool:
    """Return whether the accuracy is far from the stated one, and not by chance."""
    stated = np.clip(agreement.stated_accuracy, 0, 1)
    true = np.array(agreement.accuracy)
    chance = _chances(np.array(agreement.count * independence), stated, true)
    return bool(abs(stated - true) > MOST_MISSTATED and chance < RARE_CHANCE)


def _misstated(agreement: Agreement, cases: str) -> str:
    return (
        "The probabilities of the classes are not borne out: the most probable class should be "
        f"right at {agreement.stated_accuracy:.0%} of the {cases}, but is at "
        f"{agreement.accuracy:.0%}."
    )


def _chances(counts: np.ndarray, stated: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Return the binomial tail of each share that came true, on its own side of the stated one."""
    is_more = true >= stated
    hits = counts * np.where(is_more, true, 1 - true)
    return betainc(np.maximum(hits, 1e-9), counts - hits + 1, np.where(is_more, stated, 1 - stated))


def _binned(forecasts: Forecasts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each filled bin its count, its mean probability and the share that came true."""
    is_stated = ~np.isnan(forecasts.probability)
    stated = forecasts.probability[is_stated].clip(0, 1)
    _, bins = np.unique(np.digitize(stated, BIN_EDGES), return_inverse=True)
    counts = np.bincount(bins)
    true = np.bincount(bins, forecasts.observed[is_stated]) / counts
    return counts, np.bincount(bins, stated) / counts, true
