"""Plain reasons not to trust a direct sampling, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..simulation.lattice import Lattice
from .comparison import Resemblance

MOST_DIVERGENCE, MOST_COPIED, MOST_DRIFT = 0.15, 0.85, 0.07


def doubts_about_image(subject: str, values: np.ndarray) -> Iterator[str]:
    if len(values) and not np.ptp(values):
        yield f"{subject} holds only one value, and so will every map. Check its band."


def doubts_about_texture(resemblance: Resemblance, lattice: Lattice) -> Iterator[str]:
    # Much known data would count as copied, or as foreign.
    if len(lattice.known) >= 0.1 * len(lattice.free):
        return
    divergence, copied = resemblance.fine, resemblance.copied
    drifts = np.mean([each.proportions for each in resemblance.drawn], axis=0) - resemblance.trained.proportions
    if (drift := np.abs(drifts).max()) > MOST_DRIFT:
        yield (
            f"A proportion differs from the image's by {100 * drift:.0f} points. Unless the data or an auxiliary "
            "variable ask for that, try fewer neighbours or a lower threshold: common patterns tend to win."
        )
    if divergence > MOST_DIVERGENCE:
        yield (
            f"The realizations' fine patterns differ much from the image's (divergence {divergence:.2f}). Lower the "
            "threshold, scan more of the image, or check that the data agree with it."
        )
    if copied > MOST_COPIED:
        yield (
            f"{copied:.0%} of the realizations' windows are in the image cell for cell, so they may differ too little. "
            "Unless its patterns are very simple, raise the threshold, scan less, or choose a larger image."
        )
