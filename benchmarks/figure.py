"""What a benchmark answers with."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A measured number, with its target if it has one."""

    name: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def holds(self) -> bool:
        """Whether the number meets its target. NaN never does."""
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        line = f"{'ok  ' if self.holds else 'MISS'} {self.name}: {self.value:.3g}"
        if math.isfinite(self.at_least):
            line += f" (at least {self.at_least:g})"
        if math.isfinite(self.at_most):
            line += f" (at most {self.at_most:g})"
        return line
