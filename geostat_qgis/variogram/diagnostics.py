"""Plain reasons not to trust a variogram, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..values.samples import Samples
from .fits.fitting import FEW_POINTS
from .model import Variogram

# A model whose structures hold less than this share of the sill is nearly a pure nugget.
LEAST_STRUCTURED_SHARE = 0.1
FITTED_NUGGET = (
    "The variogram is a pure nugget, or nearly: near points are no more alike than far ones, and a "
    "map shows little but the average or the trend. Sample more densely, or check the coordinates "
    "and values."
)
GIVEN_NUGGET = (
    "The given variogram is a pure nugget, or nearly, so a map shows little but the average or the "
    "trend. Let the variogram be fitted."
)


def doubts_about_variogram(
    variogram: Variogram, samples: Samples, *, is_fitted: bool = True
) -> Iterator[str]:
    """Yield what speaks against a model: constant values, few points, or no spatial pattern.

    A model that was not fitted says nothing of the samples, and they are not to blame for it.
    """
    if not np.ptp(samples.values):
        yield (
            f"Every point has the value {samples.values[0]:g}, so there is no variation to map. "
            "Check the field."
        )
        return

    if len(samples) < FEW_POINTS and not is_fitted:
        yield f"There are only {len(samples)} points, too few to check the given variogram."
    elif len(samples) < FEW_POINTS:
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
        yield FITTED_NUGGET if is_fitted else GIVEN_NUGGET
