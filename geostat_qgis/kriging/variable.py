"""One measured variable, as kriging takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, require_number
from ..samples import Samples
from ..transforms import Transform, fit_transform


@dataclass(frozen=True)
class Variable:
    samples: Samples
    transform: Transform
    transformed: np.ndarray
    """The transformed values."""
    mean: float
    """What the solvers subtract: the known mean, or else the average, only to spare their precision."""

    @classmethod
    def of(cls, samples: Samples, transform: str = "none", mean: float | None = None) -> Variable:
        require_number("mean", mean)
        fitted = fit_transform(transform, samples.values)
        transformed = fitted.forward(samples.values)
        if mean is None:
            return cls(samples, fitted, transformed, float(transformed[0] + (transformed - transformed[0]).mean()))
        if transform != "none" and not transformed.min() - np.ptp(transformed) <= mean <= transformed.max() + np.ptp(
            transformed
        ):
            raise InputError(
                f"The mean {mean:g} is far from the values after the {transform} transform, which run from "
                f"{transformed.min():.3g} to {transformed.max():.3g}. Give the mean of the transformed values, "
                "or leave it unset."
            )
        return cls(samples, fitted, transformed, mean)
