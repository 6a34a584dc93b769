"""The powers of Box and Cox (1964), one of which makes skewed values nearly normal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_NAMES = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}


@dataclass(frozen=True)
class Power:
    exponent: float = 1.0
    shift: float = 0.0
    """What is added first, so that zeros have a logarithm."""
    top: float = math.inf
    """The highest value. Beyond it the way back is a straight line, since a curve would run away."""

    @classmethod
    def for_values(cls, values: np.ndarray) -> list[Power]:
        """Return the powers that these values allow, beginning with no change."""
        if values.min() < 0 or len(np.unique(values)) < 3:
            return [cls()]
        shift = 0.0 if values.min() > 0 else float(np.quantile(values[values > 0], 0.25))
        return [cls(), *(cls(exponent, shift, float(values.max())) for exponent in (0.5, 0.0))]

    @property
    def name(self) -> str:
        return _NAMES[self.exponent] + (f" of the value + {self.shift:.4g}" if self.shift else "")

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (
            (values + self.shift) ** self.exponent if self.exponent else np.log(values + self.shift)
        )

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        if self.exponent == 1:
            return transformed
        top = np.array(self.top)
        inside = np.minimum(transformed, self.forward(top))
        shifted = np.maximum(inside, 0) ** 2 if self.exponent else np.exp(inside)
        return np.maximum(shifted - self.shift + (transformed - inside) / self._slope(top), 0)

    def log_slope(self, values: np.ndarray) -> float:
        """Return what turns a log-likelihood of the transformed values into one of the values."""
        return 0.0 if self.exponent == 1 else float(np.log(self._slope(values)).sum())

    def _slope(self, values: np.ndarray) -> np.ndarray:
        return np.asarray((self.exponent or 1) * (values + self.shift) ** (self.exponent - 1))
