"""The mean and the standard deviation of arrays that come one by one (Welford 1962)."""

from __future__ import annotations

from typing import Any

import numpy as np


class Moments:
    """The running `mean` and `stddev` of each element of the arrays that were added."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: np.ndarray) -> None:
        """Take one more array into account. It is not kept."""
        self.count += 1
        departure = values - self.mean
        self.mean = self.mean + departure / self.count
        self._squares = self._squares + departure * (values - self.mean)

    @property
    def stddev(self) -> np.ndarray:
        """The sample standard deviation, which is NaN after only one array."""
        degrees_of_freedom = np.nan if self.count == 1 else self.count - 1
        return np.asarray(np.sqrt(self._squares / degrees_of_freedom))
