"""The parts of a planar covariance that depend on distance alone, each after its own stretch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .model import Structure

# Two structures have the same anisotropy if their axes agree to so many decimals.
AXIS_DECIMALS = 9


@dataclass(frozen=True)
class RadialPart:
    """The structures of a model that share one anisotropy."""

    axes: np.ndarray
    """The matrix (2, 2) that makes their ellipse round, and keeps the lengths across it."""
    shares: Sequence[tuple[Structure, float]]
    """Each structure with its sill."""

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        """Return the covariances at distances that are measured after the `axes`."""
        total = np.zeros(distances.shape)
        for shape, share in self.shares:
            total += share * shape.correlation(distances / shape.shortest_range)
        return total

    @property
    def steepness(self) -> float:
        """About how fast the covariance falls with distance."""
        return sum(share / shape.shortest_range for shape, share in self.shares)


def radial_parts(shares: Iterable[tuple[Structure, float]]) -> list[RadialPart]:
    """Return structures with their sills, grouped by their anisotropy."""
    by_metric: dict[tuple[float, ...], list[tuple[Structure, float]]] = {}
    for shape, share in shares:
        axes = _unit_axes(shape)
        metric = (axes @ axes.T).round(AXIS_DECIMALS)
        by_metric.setdefault(tuple(metric.ravel()), []).append((shape, share))
    return [RadialPart(_unit_axes(group[0][0]), group) for group in by_metric.values()]


def _unit_axes(shape: Structure) -> np.ndarray:
    return shape.axes * shape.shortest_range if shape.range > shape.shortest_range else np.eye(2)
