"""From samples to a Markov chain, by the method that suits them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, silent
from ...space.holes import Holes
from ..class_samples import ClassSamples
from ..settings import BALANCED, LIKELIHOOD, TRAINING_MAP
from .bed_simulation import section_chain
from .chain import MarkovChain
from .counting import count_along_lines, count_on_training_map
from .fitting import fit_chain
from .stratigraphy import Stratigraphy, fit_stratigraphy


class LearntChain(NamedTuple):
    """A chain, and how it came from the samples."""

    chain: MarkovChain
    method: str
    """The method in words, to follow "by"."""
    beds: Stratigraphy | None = None
    """The model of the holes, if the samples are those of a vertical section."""


def transition_method_for(gcmc_method: str) -> str:
    """Return how a form of GCMC learns its transitions: the published ones as the paper does."""
    return LIKELIHOOD if gcmc_method == BALANCED else TRAINING_MAP


def learn_chain(
    samples: ClassSamples,
    method: str,
    *,
    section: Holes | None = None,
    bed_range: float | None = None,
    lines: np.ndarray | None = None,
    progress: Progress = silent,
) -> LearntChain:
    """Return the chain by one of the `TRANSITION_METHODS`.

    Counting needs the number of each sample's line in `lines`. If the samples are the holes of a
    `section`, any method but the training map gives way to the model of its beds, whose horizontal
    range may be held at `bed_range`.
    """
    if method == TRAINING_MAP:
        return LearntChain(count_on_training_map(samples, progress), method)
    if section:
        classes = samples.numbers[section.rows]
        beds = fit_stratigraphy(
            section, classes, samples.class_count, range=bed_range, progress=progress
        )
        method = f"counting down the {section.count:,} holes of a section, and fitting across them"
        return LearntChain(section_chain(beds), method, beds)
    if lines is not None:
        return LearntChain(count_along_lines(samples, lines, progress), method)
    return LearntChain(fit_chain(samples, progress), method)
