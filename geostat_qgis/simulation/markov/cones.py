"""Where a cell of the coupled Markov chain seeks its neighbours: one in a cone to each side."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import require_number
from ...space.geometry import lengths
from ..offsets import MOST_OFFSETS, SLACK, Offsets
from ..settings import DEFAULT_REACH
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain

# With so many degrees to either side, the four cones of a map see all around.
DEFAULT_TOLERANCE = 45.0
# However short the patches, a cell sees so many cells far.
LEAST_REACH = 2
# A class that never ends counts as this long, which can still be squared.
LONGEST_LENGTH = 1e150
# A reach that holds too many lags is multiplied by this, until they are few enough.
SHRINKAGE = 0.95
# The reach is widened by this share, for distances that are rounded to single precision.
SINGLE_SLACK = 1e-6


@dataclass(frozen=True)
class Cones:
    """Where a cell seeks its neighbour in each direction. None is the default."""

    tolerance: float | None = None
    """Degrees to either side, where the patches are stretched until they are round."""
    radius: float | None = None
    bandwidth: float | None = None
    """The greatest distance from the direction's line."""

    def __post_init__(self) -> None:
        require_number("angle tolerance", self.tolerance, at_least=0, at_most=DEFAULT_TOLERANCE)
        require_number("search radius", self.radius, above=0)
        require_number("bandwidth", self.bandwidth, at_least=0)

    def sectors(
        self,
        volume: StackedLattice,
        edges: np.ndarray,
        chain: MarkovChain,
        skew: np.ndarray | None = None,
    ) -> list[np.ndarray]:
        """Return the lags to later cells, and then to earlier ones, along each axis in turn.

        Each sector has a row for the columns, the rows and any layers, with the nearest lag first.
        Under a `skew`, the cones follow the beds and not the lattice.
        """
        round_edges = edges @ chain.axes
        steps = round_edges if skew is None else skew @ round_edges
        lags = self._lags_within_reach(volume, steps, chain)
        in_beds = turned(lags, skew)
        sectors = []
        for axis in range(len(lags)):
            forwards = lags[:, self._in_cone(in_beds, axis, edges, lengths(round_edges))]
            sectors += [forwards, -forwards]
        return sectors

    def _lags_within_reach(
        self, volume: StackedLattice, round_edges: np.ndarray, chain: MarkovChain
    ) -> np.ndarray:
        """Return the lags of all directions, the nearest first."""
        lattice = volume.lattice
        reach = usual_reach(chain) if self.radius is None else self.radius
        reach = max(reach, LEAST_REACH * lengths(round_edges).max())
        if len(round_edges) == 2:
            offsets = Offsets.around(lattice, chain.axes, reach).within(lattice, self.radius)
            return np.array([offsets.columns, offsets.rows])
        room = [lattice.shape[1] - 1, volume.gap, volume.layers - 1]
        return _lags_in_space(round_edges, reach, room)

    def _in_cone(
        self, lags: np.ndarray, axis: int, edges: np.ndarray, round_sides: np.ndarray
    ) -> np.ndarray:
        """Mark the lags that lie in the cone towards later cells along this axis."""
        tolerance = DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance
        along = lags[axis]
        inside = along > 0
        for other in range(len(lags)):
            if other == axis:
                continue
            # A lag on the border of two cones belongs to one of them only: each cone is a shade
            # wider on one side, and narrower on the other.
            across = -lags[other] if axis > other else lags[other]
            slope = math.tan(math.radians(tolerance)) * round_sides[axis] / round_sides[other]
            inside &= np.abs(across) <= along * slope * np.where(across > 0, 1 + SLACK, 1 - SLACK)
            if self.bandwidth is not None:
                inside &= np.abs(across) * lengths(edges[other]) <= self.bandwidth * (1 + SLACK)
        return inside


def turned(lags: np.ndarray, skew: np.ndarray | None) -> np.ndarray:
    """Return lags (axes, n) of the lattice as they are along the beds and across them."""
    return lags if skew is None else np.einsum("ij,in->jn", skew, lags)


def usual_reach(chain: MarkovChain) -> float:
    """Return the distance beyond which a class says little, where the patches are made round."""
    round_lengths = chain.axes @ chain.mean_lengths.clip(max=LONGEST_LENGTH)
    return DEFAULT_REACH * float(round_lengths.max())


def _lags_in_space(edges: np.ndarray, reach: float, room: list[int]) -> np.ndarray:
    """Return the lags (3, n) within the reach and the `room` along each axis, the nearest first.

    The reach shrinks until they are few enough.
    """
    sides = lengths(edges)
    # The distances between the lattice's planes, which are the sides unless it is skewed.
    gaps = np.minimum(sides, (1 + SLACK) / lengths(np.linalg.inv(edges).T))
    reach = min(reach, float(lengths(sides * room)))
    while True:
        half_box = np.minimum(np.maximum(reach // gaps, 1), room).astype(np.int32)
        if np.prod(2 * half_box + 1.0) <= MOST_OFFSETS:
            break
        reach *= SHRINKAGE

    lags = np.indices((2 * half_box + 1).tolist(), np.int32).reshape(3, -1) - half_box[:, None]
    # Single precision keeps rounding from deciding between equal distances.
    distances = (lengths(lags.T @ edges) / sides.min()).astype(np.float32)
    farthest = max(reach, sides.max()) / sides.min() * (1 + SINGLE_SLACK)
    near = np.flatnonzero(distances <= farthest)
    # The nearest is the cell itself.
    nearest_first = np.argsort(distances[near], kind="stable")[1:]
    return lags[:, near[nearest_first]]
