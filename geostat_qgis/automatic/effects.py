"""What each covariate does to the estimates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, part, step
from ..space.geometry import spread_indices
from .covariates import Covariate, Covariates
from .stack import Stack

# An effect is the mean over so many samples, and a share is measured at so many.
EFFECT_SAMPLES = 100
SHARE_SAMPLES = 300
# A quantity's effect is found at so many of its quantiles, between these two.
KNOTS = 10
OUTER_LEVELS = (0.02, 0.98)
# This stands in for a sum of 0 that divides.
TINY = 1e-300


class Effect(NamedTuple):
    """The typical estimate if one covariate had the same value everywhere.

    That is its partial dependence (Friedman 2001).
    """

    covariate: Covariate
    knots: np.ndarray
    """The covariate's values, or the numbers of its classes."""
    estimates: np.ndarray
    strength: float
    """The standard deviation, over the samples, of the effect on the transformed values."""


def effects_of(stack: Stack, covariates: Covariates, progress: Progress) -> list[Effect]:
    """Return the covariates' effects, from the strongest to the weakest."""
    probes = spread_indices(len(stack.places), EFFECT_SAMPLES)
    effects = []
    for number, covariate in enumerate(covariates):
        knots = _knots_of(covariate)
        at_probes = _means_with(
            stack,
            samples=np.tile(probes, len(knots)),
            replaced=covariates.owners == number,
            columns=covariate.scaled(knots).repeat(len(probes), axis=0),
            progress=step(progress, number, len(covariates)),
        )
        means = at_probes.reshape(len(knots), -1).mean(axis=1)
        strength = float(np.interp(covariate.known, knots, means).std())
        effects.append(Effect(covariate, knots, stack.power.inverse(means), strength))
    return sorted(effects, key=lambda effect: -effect.strength)


def shares_of(stack: Stack, covariates: Covariates, progress: Progress) -> np.ndarray:
    """Return each covariate's share in what they all add to the estimates.

    Near the samples that is what its neighbours' values do not tell, and far from them all of it.
    The larger counts.
    """
    probes = spread_indices(len(stack.places), SHARE_SAMPLES)
    unchanged, _ = stack.predict(stack.places[probes], part(progress, 0, 0))

    # The first row is for places near the samples, and the second for those far from them.
    changes = np.zeros((2, len(covariates)))
    for number, covariate in enumerate(covariates):
        replaced = covariates.owners == number
        near = covariate.filled(stack.places.points[probes], skipped=1)
        far = np.broadcast_to(stack.places.drift[:, replaced].mean(axis=0), near.shape)
        means = _means_with(
            stack,
            samples=np.tile(probes, 2),
            replaced=replaced,
            columns=np.vstack([near, far]),
            progress=step(progress, number, len(covariates)),
        )
        changes[:, number] = np.var(means.reshape(2, -1) - unchanged, axis=1)

    shares = changes / np.maximum(changes.sum(axis=1, keepdims=True), TINY)
    return np.asarray(shares.max(axis=0))


def _knots_of(covariate: Covariate) -> np.ndarray:
    """Return the values at which a covariate's effect is found: its classes, or its quantiles."""
    known = covariate.known
    if covariate.classes:
        return np.unique(known)
    quantiles = np.quantile(known, np.linspace(*OUTER_LEVELS, KNOTS))
    if np.ptp(quantiles):
        return np.unique(quantiles)
    # Nearly all samples have one value.
    distinct = np.unique(known)
    return distinct if len(distinct) <= KNOTS else distinct[[0, -1]]


def _means_with(
    stack: Stack, samples: np.ndarray, replaced: np.ndarray, columns: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return the estimates at these samples, with other `columns` for those marked `replaced`."""
    places = stack.places[samples]
    drift = places.drift.copy()
    drift[:, replaced] = columns
    means, _ = stack.predict(replace(places, drift=drift), progress)
    return means
