"""Where a cell of the coupled Markov chain seeks its neighbours: one in a cone to each side."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import require_number
from ...space.geometry import lengths
from ..offsets import MOST_OFFSETS, Offsets
from ..settings import DEFAULT_REACH
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain

DEFAULT_TOLERANCE = 45.0


@dataclass(frozen=True)
class Cones:
    """Where a cell seeks its neighbour in each direction. None is the default."""

    tolerance: float | None = None
    """Degrees to either side, where the patches are stretched until they are round."""
    radius: float | None = None
    bandwidth: float | None = None
    """The greatest distance from the direction's line."""

    def __post_init__(self) -> None:
        require_number("angle tolerance", self.tolerance, at_least=0, at_most=45)
        require_number("search radius", self.radius, above=0)
        require_number("bandwidth", self.bandwidth, at_least=0)

    def sectors(
        self, volume: StackedLattice, edges: np.ndarray, chain: MarkovChain
    ) -> list[np.ndarray]:
        """The lags (columns, rows and any layers; n), nearest first, to later and earlier cells along each axis."""
        scaled = edges @ chain.axes
        sides = lengths(scaled)
        tolerance = DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance
        # However short the patches, a cell sees those beside it.
        reach = max(self.radius or usual_reach(chain), 2 * sides.max())
        if len(edges) == 2:
            offsets = Offsets.around(volume.lattice, chain.axes, reach).within(
                volume.lattice, self.radius
            )
            lags = np.array([offsets.columns, offsets.rows])
        else:
            lags = _lags_in_space(
                scaled, reach, [volume.lattice.shape[1] - 1, volume.gap, volume.layers - 1]
            )
        sectors = []
        for axis, along in enumerate(lags):
            inside = along > 0
            for other in set(range(len(lags))) - {axis}:
                across = lags[other] * (-1) ** (axis > other)
                slope = math.tan(math.radians(tolerance)) * sides[axis] / sides[other]
                # An offset on the border of two cones belongs to one of them only.
                inside &= np.abs(across) <= along * slope * np.where(across > 0, 1 + 1e-9, 1 - 1e-9)
                if self.bandwidth is not None:
                    inside &= np.abs(across) * lengths(edges[other]) <= self.bandwidth * (1 + 1e-9)
            sectors += [lags[:, inside], -lags[:, inside]]
        return sectors


def usual_reach(chain: MarkovChain) -> float:
    """Return the distance, where the patches are stretched until they are round, beyond which a class says little."""
    return DEFAULT_REACH * float((chain.axes @ chain.mean_lengths.clip(max=1e150)).max())


def _lags_in_space(edges: np.ndarray, reach: float, room: list[int]) -> np.ndarray:
    """Return the lags (3, n) within reach and `room`, nearest first. The reach shrinks until they are few enough."""
    sides = lengths(edges)
    reach = min(reach, float(lengths(sides * room)))
    while (
        np.prod(2 * (box := np.minimum(np.maximum(reach // sides, 1), room).astype(np.int32)) + 1.0)
        > MOST_OFFSETS
    ):
        reach *= 0.95
    lags = np.indices((2 * box + 1).tolist(), np.int32).reshape(3, -1) - box[:, None]
    distances = (lengths(lags.T @ edges) / sides.min()).astype(np.float32)
    near = np.flatnonzero(distances <= max(reach, sides.max()) / sides.min() * (1 + 1e-6))
    return lags[:, near[np.argsort(distances[near], kind="stable")[1:]]]
