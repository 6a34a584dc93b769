"""What an estimate stands for: a point, or the average over a block around it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...space.geometry import lengths
from ...values.samples import Places
from ...values.trend import Trend
from ...variogram.covariance import Covariance
from ...variogram.model import Variogram

# Along each side a block has so many nodes for each range that it spans, but no fewer than in
# gstat, and no more than the last of these.
NODES_PER_RANGE = 8
FEWEST_NODES = 4
MOST_NODES = 12
# In a volume the work goes with the cube, so each edge has its own count, between these.
VOLUME_NODES = (2, 6)


@dataclass(frozen=True)
class Support:
    """Offsets (nodes, 2 or 3) from the target, with weights that sum to 1."""

    offsets: np.ndarray
    weights: np.ndarray
    has_nugget: bool = False
    """True for what a new sample would show. The nugget averages out in a block."""
    variable: int = 0

    @classmethod
    def point(cls, *, has_nugget: bool = True, variable: int = 0) -> Support:
        """Return the support of one node, at the target itself."""
        return cls(np.zeros((1, 2)), np.ones(1), has_nugget, variable)

    @classmethod
    def block(cls, size: np.ndarray | tuple[float, float], variogram: Variogram) -> Support:
        """Return Gauss-Legendre nodes in a block, more of them if it is large against the range.

        The block is given by its width and height, or by its two edges as rows.
        """
        edges = np.diag(size) if np.shape(size) == (2,) else np.asarray(size)
        if edges.shape != (2, 2) or not np.isfinite(edges).all() or not np.linalg.det(edges):
            raise InputError(f"The block is {size}. Give its width and height, both above 0.")

        ranges = [structure.shortest_range for structure in variogram.structures]
        longest_edge = np.linalg.norm(edges, axis=1).max()
        wanted = math.ceil(NODES_PER_RANGE * longest_edge / min(ranges, default=math.inf))
        count = int(np.clip(wanted, FEWEST_NODES, MOST_NODES))
        return cls._of_rules(edges, [count, count])

    @classmethod
    def box(cls, edges: np.ndarray, variogram: Variogram) -> Support:
        """Return Gauss-Legendre nodes in a cell of a volume, whose three edges are the rows."""
        spans = np.zeros(3)
        for structure in variogram.structures:
            share = structure.partial_sill / (variogram.partial_sill or 1)
            spans += share * lengths(edges @ structure.space_axes)
        wanted = np.ceil(NODES_PER_RANGE * spans) + 1
        return cls._of_rules(edges, wanted.clip(*VOLUME_NODES).astype(int).tolist())

    @classmethod
    def _of_rules(cls, edges: np.ndarray, counts: list[int]) -> Support:
        """Return the product of the rules with so many nodes along each edge."""
        # Each rule is for the interval from -1 to 1, whose length is 2.
        nodes, weights = zip(*map(np.polynomial.legendre.leggauss, counts))
        lattice = np.stack(np.meshgrid(*nodes), axis=-1).reshape(-1, len(edges))
        return cls(
            lattice / 2 @ edges, np.prod(np.meshgrid(*weights), axis=0).ravel() / 2 ** len(edges)
        )

    def covariances(
        self, covariance: Covariance, first: np.ndarray, second: np.ndarray, variables: Any
    ) -> np.ndarray:
        """Return the covariances (..., a, b) between samples of these `variables` and supports.

        Either may come first, as a support is symmetric about its target.
        """
        pair = (variables, self.variable)
        if len(self.weights) == 1:
            return covariance.between(first, second, pair, nugget=self.has_nugget)

        further_coordinates = first.shape[-1] - self.offsets.shape[1]
        offsets = np.pad(self.offsets, ((0, 0), (0, further_coordinates))).astype(second.dtype)
        average = sum(
            weight * covariance.between(first, second + offset, pair)
            for offset, weight in zip(offsets, self.weights.tolist())
        )
        return np.asarray(average)

    def covariance_with(self, other: Support, covariance: Covariance) -> float:
        """Return the covariance between two supports around one target."""
        pair = (self.variable, other.variable)
        share_nugget = self.has_nugget and other.has_nugget
        between_nodes = covariance.between(self.offsets, other.offsets, pair, nugget=share_nugget)
        return float(self.weights @ between_nodes @ other.weights)

    def terms(self, trend: Trend, targets: Places, origin: Places) -> np.ndarray:
        """Return the trend's terms, averaged over each target's support."""
        # The average of a linear term is its value at the centre.
        if trend.degree <= 1:
            return trend.terms(targets, origin)
        average = sum(
            weight * trend.terms(replace(targets, points=targets.points + offset), origin)
            for offset, weight in zip(self.offsets, self.weights)
        )
        return np.asarray(average)
