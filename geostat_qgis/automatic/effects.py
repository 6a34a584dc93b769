"""What each covariate does to the estimates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, part, step
from ..space.geometry import spread_indices
from .covariates import Covariate, Covariates
from .stack import Stack

PROBED_SAMPLES = 100
KNOTS = 10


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
    found = []
    probes = spread_indices(len(stack.places), PROBED_SAMPLES)
    for number, covariate in enumerate(covariates):
        known = covariate.known
        levels = np.quantile(known, np.linspace(0.02, 0.98, KNOTS))
        knots = np.unique(known if covariate.classes or not np.ptp(levels) else levels)
        knots = knots if covariate.classes or len(knots) <= KNOTS else knots[[0, -1]]
        columns = covariate.scaled(knots).repeat(len(probes), axis=0)
        where = covariates.owners == number
        share = step(progress, number, len(covariates))
        means = (
            _means_with(stack, np.tile(probes, len(knots)), where, columns, share)
            .reshape(len(knots), -1)
            .mean(1)
        )
        found.append(
            Effect(
                covariate,
                knots,
                stack.power.inverse(means),
                float(np.interp(known, knots, means).std()),
            )
        )
    return sorted(found, key=lambda each: -each.strength)


def shares_of(stack: Stack, covariates: Covariates, progress: Progress) -> np.ndarray:
    """Return each covariate's share in what they all add to the estimates.

    Near the samples that is what its neighbours' values do not tell, and far from them all of it. The larger counts.
    """
    probes = spread_indices(len(stack.places), 3 * PROBED_SAMPLES)
    changes = np.zeros((2, len(covariates)))
    whole = stack.predict(stack.places[probes], part(progress, 0, 0))[0]
    for number, covariate in enumerate(covariates):
        where = covariates.owners == number
        share = step(progress, number, len(covariates))
        near = covariate.filled(stack.places.points[probes], skipped=1)
        columns = np.vstack(
            [near, np.broadcast_to(stack.places.drift[:, where].mean(axis=0), near.shape)]
        )
        means = _means_with(stack, np.tile(probes, 2), where, columns, share)
        changes[:, number] = np.var(means.reshape(2, -1) - whole, axis=1)
    return np.asarray(
        (changes / np.maximum(changes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)
    )


def _means_with(
    stack: Stack, samples: np.ndarray, where: np.ndarray, columns: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return the estimates at these samples, with the covariate columns `where` replaced by other `columns`."""
    places = stack.places[samples]
    drift = places.drift.copy()
    drift[:, where] = columns
    return stack.predict(replace(places, drift=drift), progress)[0]
