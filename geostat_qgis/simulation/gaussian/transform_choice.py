"""Which transforms suit the samples, judged by how well each predicts those that are left out.

The values are parted into classes, and a transform scores the log of the probability that it gave
to each sample's class. That is fair to any transform, and to heaps of equal values. Each sample
counts by the area around it, so that a cluster at a hot spot does not decide for the whole site.
The scores become probabilities by a Bayesian bootstrap (Yao, Vehtari, Simpson and Gelman 2018).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ...kriging.validation import CrossValidation, exceedance_of
from ...space.geometry import search_tree
from ...space.outline import Outline
from ...values.samples import Samples

# The sampled area is probed at so many places for each sample, within these bounds.
PROBES_PER_SAMPLE = 30
PROBE_COUNTS = (20_000, 400_000)
MOST_CLASSES = 20
BOOTSTRAP_DRAWS = 400
# No class is taken to be less likely than this, so that one wild sample does not decide.
LEAST_CHANCE = 1e-4


def declustering_weights(points: np.ndarray) -> np.ndarray:
    """Return for each point the share of the sampled area that is nearest to it."""
    outline = Outline.around(points)
    count = np.clip(PROBES_PER_SAMPLE * len(points), *PROBE_COUNTS)
    low = points.min(axis=0) - outline.margin
    high = points.max(axis=0) + outline.margin
    probes = np.random.default_rng(0).uniform(low, high, (count, 2))
    _, nearest = search_tree(points).query(probes[outline.holds(probes)])
    # Each point is a probe too, so that none is left without weight.
    counts = 1 + np.bincount(nearest, minlength=len(points))
    return counts / counts.sum()


def transform_probabilities(
    samples: Samples,
    weights: np.ndarray,
    validations: Sequence[CrossValidation],
    is_empirical: Sequence[bool],
) -> np.ndarray:
    """Return the probability of each transform, from its validation at the same samples.

    One that `is_empirical` has learnt the classes' shares from those very samples, and pays for
    that as in Akaike's criterion.
    """
    weights = weights[samples.sample_of_row[validations[0].rows]]
    weights = weights / weights.sum()
    effective_count = 1 / np.sum(weights**2)
    edges = _class_edges(samples, validations[0].observed)
    scores = np.array([_log_scores(validation, edges) for validation in validations])

    random = np.random.default_rng(0)
    drawn = weights * random.exponential(size=(BOOTSTRAP_DRAWS, len(weights)))
    averages = np.einsum("ds,ts->dt", drawn, scores) / drawn.sum(axis=1, keepdims=True)
    penalties = np.where(is_empirical, max(len(edges) - 2, 0), 0)
    return softmax(effective_count * averages - penalties, axis=1).mean(axis=0)


def _class_edges(samples: Samples, observed: np.ndarray) -> np.ndarray:
    """Return edges between the values, evenly spaced in normal scores, and around them all."""
    distinct = np.unique(observed)
    count = min(round(math.sqrt(len(observed))), MOST_CLASSES)
    farthest = ndtri(1 - 1 / (1 + len(observed) / 2))
    levels = np.quantile(observed, ndtr(np.linspace(-farthest, farthest, count)))
    between = (distinct[1:] + distinct[:-1]) / 2
    inner = between[np.searchsorted(between, levels).clip(max=len(between) - 1)]
    outer = 2 * distinct[[0, -1]] - between[[0, -1]]
    edges = np.append(inner, outer)

    limits = samples.limits
    if limits is not None:
        # Beyond its limit, a sample's class is not known.
        edges = np.maximum(edges, limits.values[limits.sides < 0].max(initial=-np.inf))
        edges = np.minimum(edges, limits.values[limits.sides > 0].min(initial=np.inf))
    return np.unique(edges)


def _log_scores(validation: CrossValidation, edges: np.ndarray) -> np.ndarray:
    """Return the log of the probability that each left-out sample had for its own class."""
    count = len(validation.observed)
    above = np.array([exceedance_of(validation, edge) for edge in edges])
    chances = -np.diff(above, axis=0, prepend=1, append=0)
    own = chances[np.searchsorted(edges, validation.observed), np.arange(count)]
    return np.log(np.fmax(own, LEAST_CHANCE))
