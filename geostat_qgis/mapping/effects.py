"""What each covariate does to the estimates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry import spread_indices
from ..progress import Progress, part, step
from .covariates import Covariate, Covariates
from .stack import Stack

PROBED_SAMPLES, KNOTS = 100, 10


class Effect(NamedTuple):
    """The typical estimate if one covariate had the same value everywhere: its partial dependence (Friedman 2001)."""

    covariate: Covariate
    knots: np.ndarray
    """The covariate's values, or the numbers of its classes."""
    estimates: np.ndarray
    strength: float
    """The standard deviation, over the samples, of the effect on the transformed values."""


def effects_of(stack: Stack, covariates: Covariates, progress: Progress) -> list[Effect]:
    """Return them from the strongest to the weakest."""
    found, probes = [], spread_indices(len(stack.places), PROBED_SAMPLES)
    for number, covariate in enumerate(covariates):
        known = covariate.known
        levels = np.quantile(known, np.linspace(0.02, 0.98, KNOTS))
        knots = np.unique(known if covariate.classes or not np.ptp(levels) else levels)
        knots = knots if covariate.classes or len(knots) <= KNOTS else knots[[0, -1]]
        columns = covariate.scaled(knots).repeat(len(probes), axis=0)
        where, share = covariates.owners == number, step(progress, number, len(covariates))
        means = _means_with(stack, np.tile(probes, len(knots)), where, columns, share).reshape(len(knots), -1).mean(1)
        found.append(Effect(covariate, knots, stack.power.inverse(means), float(np.interp(known, knots, means).std())))
    return sorted(found, key=lambda each: -each.strength)


def shares_of(stack: Stack, covariates: Covariates, progress: Progress) -> np.ndarray:
    """Return each covariate's share in what they all explain, from how the estimates change if it is averaged out."""
    probes, changes = spread_indices(len(stack.places), 3 * PROBED_SAMPLES), np.zeros(len(covariates))
    whole = stack.predict(stack.places[probes], part(progress, 0, 0))[0]
    for number in range(len(covariates)):
        where, share = covariates.owners == number, step(progress, number, len(covariates))
        changes[number] = np.var(_means_with(stack, probes, where, stack.places.drift[:, where].mean(0), share) - whole)
    return np.asarray(changes / (changes.sum() or 1))


def _means_with(
    stack: Stack, samples: np.ndarray, where: np.ndarray, columns: np.ndarray, progress: Progress
) -> np.ndarray:
    """The estimates at these samples, if some of their columns were others."""
    places = stack.places[samples]
    drift = places.drift.copy()
    drift[:, where] = columns
    return stack.predict(replace(places, drift=drift), progress)[0]
