"""What an estimate stands for: a point, or the average over a block around it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...values.samples import Places
from ...values.trend import Trend
from ...variogram.covariance import Covariance
from ...variogram.model import Variogram


@dataclass(frozen=True)
class Support:
    """Offsets from the target, with weights that sum to 1."""

    offsets: np.ndarray
    weights: np.ndarray
    has_nugget: bool = False
    """True for what a new sample would show. The nugget averages out in a block."""
    variable: int = 0

    @classmethod
    def point(cls, *, has_nugget: bool = True, variable: int = 0) -> Support:
        return cls(np.zeros((1, 2)), np.ones(1), has_nugget, variable)

    @classmethod
    def block(cls, size: np.ndarray | tuple[float, float], variogram: Variogram) -> Support:
        """Gauss-Legendre nodes in a block given by its width and height, or by its two edges as rows.

        4 × 4 nodes, as in gstat, and up to 12 × 12 where the block is large against the range.
        """
        edges = np.diag(size) if np.shape(size) == (2,) else np.asarray(size)
        if edges.shape != (2, 2) or not np.isfinite(edges).all() or not np.linalg.det(edges):
            raise InputError(f"The block is {size}. Give its width and height, both above 0.")
        shortest = min((each.shortest_range for each in variogram.structures), default=math.inf)
        count = int(np.clip(math.ceil(8 * np.linalg.norm(edges, axis=1).max() / shortest), 4, 12))
        nodes, weights = np.polynomial.legendre.leggauss(count)
        lattice = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
        return cls(lattice / 2 @ edges, np.outer(weights, weights).ravel() / 4)

    def covariances(
        self, covariance: Covariance, first: np.ndarray, second: np.ndarray, variables: Any
    ) -> np.ndarray:
        """Between samples of these `variables` and supports, as (..., a, b). Either may come first."""
        pair = (variables, self.variable)
        if len(self.weights) == 1:
            return covariance.between(first, second, pair, nugget=self.has_nugget)
        nodes = zip(np.pad(self.offsets, ((0, 0), (0, first.shape[-1] - 2))), self.weights)
        return np.asarray(
            sum(
                weight * covariance.between(first, second + offset, pair)
                for offset, weight in nodes
            )
        )

    def covariance_with(self, other: Support, covariance: Covariance) -> float:
        """Between two supports around one target."""
        pair = (self.variable, other.variable)
        nugget = self.has_nugget and other.has_nugget
        return float(
            self.weights
            @ covariance.between(self.offsets, other.offsets, pair, nugget=nugget)
            @ other.weights
        )

    def terms(self, trend: Trend, targets: Places, origin: Places) -> np.ndarray:
        """The trend's terms averaged over each target's support."""
        if trend.degree < 2:
            return trend.terms(targets, origin)
        shifted = (replace(targets, points=targets.points + offset) for offset in self.offsets)
        return np.asarray(
            sum(
                weight * trend.terms(places, origin)
                for places, weight in zip(shifted, self.weights)
            )
        )
