"""The powers of Box and Cox (1964), one of which makes skewed values nearly normal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_NAMES = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}


@dataclass(frozen=True)
class Power:
    exponent: float = 1.0
    shift: float = 0.0
    """What is added first, so that zeros have a logarithm."""

    @classmethod
    def for_values(cls, values: np.ndarray) -> list[Power]:
        """Return the powers that these values allow, beginning with no change."""
        if values.min() < 0:
            return [cls()]
        shift = 0.0 if values.min() > 0 else float(np.quantile(values[values > 0], 0.25))
        return [cls(), cls(0.5, shift), cls(0.0, shift)]

    @property
    def name(self) -> str:
        return _NAMES[self.exponent] + (f" of the value + {self.shift:.4g}" if self.shift else "")

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (values + self.shift) ** self.exponent if self.exponent else np.log(values + self.shift)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        if self.exponent == 1:
            return transformed
        shifted = np.maximum(transformed, 0) ** 2 if self.exponent else np.exp(np.minimum(transformed, 300))
        return np.maximum(shifted - self.shift, 0)

    def log_slope(self, values: np.ndarray) -> float:
        """Return what turns a log-likelihood of the transformed values into one of the values."""
        if self.exponent == 1:
            return 0.0
        return float(np.log((self.exponent or 1) * (values + self.shift) ** (self.exponent - 1)).sum())
