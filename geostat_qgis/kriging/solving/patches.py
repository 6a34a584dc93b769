"""Squares that cover the plane, each with the samples that decide the variance in it.

A square is halved until few samples are close to it. Its patch takes those, and a few from every
direction. Patches overlap, and fade into each other, so that no seam shows. The samples and the
model alone lay the squares, and so no estimate depends on the extent or on other targets.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...space.geometry import search_tree, settled, spread_indices

# A patch passes its square by this share of the side, and samples within this share are close.
LAP = 1 / 16
CLOSE = 0.27
# A patch takes so many of the nearest samples, which include all that are close.
NEAREST = 135
# Where the samples are as dense as usual, this share of those is close.
USUAL_SHARE = 0.75
DENSITY_PROBES = 200
# It also takes the sample nearest to each of so many places on rings around it, whose radii are
# these multiples of the side. So it hears of every direction, also from beside a cluster or a line.
RINGS = {1.0: 16, 1.4: 14, 2.2: 12, 4.0: 8, 10.0: 6}
_ON_RINGS = np.concatenate(
    [
        radius * np.exp(2j * np.pi * (np.arange(count) + radius) / count)
        for radius, count in RINGS.items()
    ]
)
CORNERS = np.array(list(itertools.product((-1, 1), repeat=2)))


class Patch(NamedTuple):
    """A square with its laps, in the stretched plane."""

    centre: np.ndarray
    reach: float
    """Half the side, with the lap."""
    samples: np.ndarray
    """In ascending order."""
    nearest: int
    """The sample that is nearest to the centre."""


class Share(NamedTuple):
    """The targets in one patch."""

    patch: Patch
    targets: np.ndarray
    offsets: np.ndarray
    """Their places (targets, 2) in the patch, from -1 to 1."""

    @property
    def say(self) -> np.ndarray:
        """The patch's weight at each target, which falls smoothly to 0 across the laps."""
        rise = np.minimum((1 - np.abs(self.offsets)) * (0.5 + LAP) / (2 * LAP), 1)
        east, north = (rise**2 * (3 - 2 * rise)).T
        return np.asarray(east * north)


class Patches:
    """The patches of more than `NEAREST` samples, in a plane that makes their model round."""

    def __init__(self, points: np.ndarray, metric: np.ndarray) -> None:
        self._metric = metric
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        stretched = (points - self._middle) @ metric
        self._tree = search_tree(stretched)

        probes = stretched[spread_indices(len(points), DENSITY_PROBES)]
        reaches, _ = self._tree.query(probes, [int(USUAL_SHARE * NEAREST)], p=np.inf)
        self._usual_side = float(np.median(reaches)) / (0.5 + CLOSE)

    def to_plane(self, patch: Patch, offsets: np.ndarray) -> np.ndarray:
        """Return the planar points at these offsets in a patch."""
        stretched = patch.centre + patch.reach * offsets
        return np.asarray(stretched @ np.linalg.inv(self._metric) + self._middle)

    def around(self, targets: np.ndarray) -> Iterator[Share]:
        """Yield the patches that hold any of these planar points."""
        stretched = (targets - self._middle) @ self._metric
        farthest = np.abs([*stretched.min(axis=0), *stretched.max(axis=0), *self._tree.maxes]).max()
        # A square that is this large, and touches the middle, has all samples close.
        doublings = np.ceil(np.log2(farthest / CLOSE / self._usual_side)) + 1
        side = self._usual_side * 2**doublings
        east, north = np.ascontiguousarray(stretched.T)
        squares = [(np.zeros(2), np.arange(len(targets)))]
        while squares:
            quarters = [
                quarter
                for centre, inside in squares
                for quarter in _quarters(centre, 2 * side, inside, east, north)
            ]
            # A target in a square's lap can lie beyond those of all its quarters.
            centres = np.array([centre for centre, _ in quarters]).reshape(-1, 2)
            distances, nearest = self._tree.query(centres, NEAREST + 1, p=np.inf)
            is_crowded = settled(distances[:, -1] / side) < 0.5 + CLOSE
            squares = list(itertools.compress(quarters, is_crowded))

            reach = side * (0.5 + LAP)
            on_rings = self._on_rings(centres[~is_crowded], side)
            samples = np.hstack([nearest[~is_crowded], on_rings])
            for (centre, inside), row in zip(itertools.compress(quarters, ~is_crowded), samples):
                offsets = (stretched.take(inside, axis=0) - centre) / reach
                yield Share(Patch(centre, reach, np.unique(row), row[0]), inside, offsets)
            side /= 2

    def _on_rings(self, centres: np.ndarray, side: float) -> np.ndarray:
        """Return for each square the samples nearest to the places on its rings."""
        offsets = side * np.column_stack([_ON_RINGS.real, _ON_RINGS.imag])
        _, samples = self._tree.query(centres[:, None] + offsets)
        return np.asarray(samples)


def _quarters(
    centre: np.ndarray, side: float, inside: np.ndarray, east: np.ndarray, north: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the centre of each quarter of a square whose patch has targets, and those targets."""
    reach = side / 2 * (0.5 + LAP)
    overlap = reach - side / 4
    eastings = east.take(inside) - centre[0]
    northings = north.take(inside) - centre[1]
    by_easting = (eastings < overlap, eastings > -overlap)
    by_northing = (northings < overlap, northings > -overlap)
    # The square's own lap passes those of its quarters.
    is_held = (np.abs(eastings) < side / 4 + reach) & (np.abs(northings) < side / 4 + reach)
    for corner, halves in zip(CORNERS, itertools.product(by_easting, by_northing)):
        in_quarter = inside[is_held & halves[0] & halves[1]]
        if len(in_quarter):
            yield centre + side / 4 * corner, in_quarter
