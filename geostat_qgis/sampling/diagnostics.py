"""Plain reasons not to trust a direct sampling, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

MOST_DIVERGENCE, MOST_COPIED, MOST_DRIFT = 0.15, 0.85, 0.07


def doubts_about_texture(divergence: float, copied: float, drifts: np.ndarray) -> Iterator[str]:
    """From the scores of `Texture`, and the realizations' proportions minus the image's."""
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
