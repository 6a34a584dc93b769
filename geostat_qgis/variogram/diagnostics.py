"""Plain reasons not to trust a variogram, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..values.samples import Samples
from .fitting import FEW_POINTS
from .model import Variogram

# A model whose structures hold less than this share of the sill is nearly a pure nugget.
LEAST_STRUCTURED_SHARE = 0.1


def doubts_about_variogram(variogram: Variogram, samples: Samples) -> Iterator[str]:
    """Yield what speaks against a model: constant values, few points, or no spatial pattern."""
    if not np.ptp(samples.values):
        yield (
            f"Every point has the value {samples.values[0]:g}, so there is no variation to map. "
            "Check the field."
        )
        return

    if len(samples) < FEW_POINTS:
        yield (
            f"There are only {len(samples)} points. A variogram needs about {FEW_POINTS}, so take "
            "the model and the standard deviations as rough guesses."
        )
    if not variogram.sill:
        yield (
            "The trend fits the values exactly, so the standard deviations are 0. Check that no "
            "drift copies them."
        )
    elif variogram.is_bounded and variogram.partial_sill < LEAST_STRUCTURED_SHARE * variogram.sill:
        yield (
            "The variogram is a pure nugget, or nearly: near points are no more alike than far "
            "ones, and a map shows little but the average or the trend. Sample more densely, or "
            "check the coordinates and values."
        )
