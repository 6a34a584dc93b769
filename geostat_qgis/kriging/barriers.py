"""Barriers such as faults and shorelines, around which distance must be measured.

Dropping the samples that a target cannot see leaves seams behind each barrier's end, and the lengths of paths around
barriers give no valid covariance. So those lengths are embedded in a Euclidean space, by multidimensional scaling
from landmarks (de Silva and Tenenbaum 2004; for kriging, Boisvert and Deutsch 2011). What that space holds beyond the
map's plane becomes further coordinates, the detours. They are 0 in the open, jump across a barrier by about the way
around it, and vary smoothly about its end. Regions that are closed off lie infinitely far apart, and have a mean each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.csgraph import connected_components, dijkstra

from ..errors import require_count
from ..running.progress import Progress, part, silent, step
from ..space.geometry import even_subset
from ..space.grid import Extent
from ..values.samples import Places
from .crossings import CutLattice, open_lengths

MOST_VERTICES = 500_000
MOST_REGIONS = 100
# Paths are followed on a lattice of about this many nodes, which reaches by this share beyond the area.
NODES = 60_000
MARGIN = 0.1
LANDMARKS = 64
MOST_DETOURS = 10
SMOOTHING_PASSES = 20
# Closed regions are this many diameters apart.
APART = 300


@dataclass(frozen=True)
class Barriers:
    lattice: CutLattice
    corner: np.ndarray
    spacing: float
    regions: np.ndarray
    """Of each node."""
    detours: np.ndarray
    """Of each node, in the plane's units."""
    sampled: np.ndarray
    """The regions that hold samples, ascending. Others have no estimate."""
    has_means: bool = True
    lost: int = 0
    """How many samples have no region."""

    @classmethod
    def of(cls, lines: Sequence[np.ndarray], area: Extent, progress: Progress = silent) -> Barriers:
        """For lines of vertices (n, 2), and an area that holds all samples and targets."""
        require_count(
            sum(map(len, lines)),
            MOST_VERTICES,
            "vertices in the barriers",
            "Simplify or clip them.",
        )
        sides = np.array(area[2:]) - area[:2] + 2 * MARGIN * area.longer_side
        spacing = float(np.sqrt(sides.prod() / NODES))
        # An odd offset keeps the nodes off barriers that follow round coordinates.
        corner = np.array(area[:2]) - MARGIN * area.longer_side - spacing * np.array([0.318, 0.577])
        columns, rows = np.ceil(sides / spacing).astype(int).tolist()
        lattice = CutLattice([(each - corner) / spacing for each in lines], (columns + 2, rows + 2))
        links = lattice.links(part(progress, 0, 0.2))
        regions = connected_components(links, directed=False)[1]
        detours = np.zeros((len(lattice.nodes), MOST_DETOURS))
        large = np.flatnonzero(np.bincount(regions) > 2 * MOST_DETOURS)
        for number, region in enumerate(large):
            own = np.flatnonzero(regions == region)
            detours[own] = _detours(
                lattice.nodes[own],
                links[own][:, own],
                step(part(progress, 0.2, 1), number, len(large)),
            )
        return cls(
            lattice,
            corner,
            spacing,
            regions,
            spacing * detours[:, detours.any(axis=0)],
            np.unique(regions),
        )

    @property
    def term_count(self) -> int:
        """The number of drift terms that give each region its mean."""
        return (len(self.sampled) - 1) * self.has_means

    def sampled_at(self, points: np.ndarray, *, has_means: bool) -> Barriers:
        regions = self._locate(points)[0]
        sampled = np.unique(regions[regions >= 0])
        require_count(
            len(sampled),
            MOST_REGIONS,
            "closed regions with samples",
            "Keep the barriers that matter most.",
        )
        return replace(self, sampled=sampled, has_means=has_means, lost=int((regions < 0).sum()))

    def place(self, places: Places) -> Places:
        """Return the places with their detours, which are NaN where no sample can be reached."""
        known = np.flatnonzero(places.known)
        regions, found = self._locate(places.points[known])
        members = np.zeros((len(places), len(self.sampled)), bool)
        members[known] = regions[:, None] == self.sampled
        detours = np.full((len(places), 1 + found.shape[1]), np.nan)
        far = APART * self.spacing * max(self.lattice.shape)
        detours[known] = np.column_stack([far * self.sampled.searchsorted(regions), found])
        detours[~members.any(axis=1)] = np.nan
        return replace(
            places,
            drift=np.hstack([places.drift, members[:, 1 : 1 + self.term_count]]),
            detours=detours,
        )

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's region, or -1 in a corner too narrow for the lattice, and its detours."""
        # A point exactly on a barrier is moved to one side of it.
        nodes, weights = self.lattice.corners(
            (points - self.corner) / self.spacing + [1.1e-7, 0.7e-7]
        )
        regions = self.regions[nodes[np.arange(len(nodes)), weights.argmax(axis=1)]]
        weights *= self.regions[nodes] == regions[:, None]
        total = weights.sum(axis=1)
        weights /= np.where(total > 0, total, 1)[:, None]
        found = sum(
            weights[:, [corner]] * self.detours[nodes[:, corner]]
            for corner in range(nodes.shape[1])
        )
        return np.where(total > 0, regions, -1), np.asarray(found)


def _detours(nodes: np.ndarray, links: csr_matrix, progress: Progress) -> np.ndarray:
    """Of one region's nodes."""
    landmarks = even_subset(nodes.astype(float), LANDMARKS)
    detours = np.zeros((len(nodes), MOST_DETOURS))
    squares = np.empty((len(landmarks), len(nodes)))
    longest = 0.0
    for number, landmark in enumerate(landmarks):
        progress(number / len(landmarks))
        offsets = nodes - nodes[landmark]
        # Measured against the same lattice in the open, a path is longer only by what is in its way.
        extra = dijkstra(links, indices=landmark) - open_lengths(offsets)
        squares[number] = (np.hypot(*offsets.T) + extra) ** 2
        longest = max(longest, extra.max())
    if longest < 1:
        return detours
    centring = np.eye(len(landmarks)) - 1 / len(landmarks)
    strengths, axes = np.linalg.eigh(-centring @ squares[:, landmarks] @ centring / 2)
    kept = np.flatnonzero(strengths > 2e-3 * strengths[-1])[-MOST_DETOURS:]
    embedded = -squares.T @ axes[:, kept] / (2 * np.sqrt(strengths[kept]))
    plane = np.column_stack([np.ones(len(nodes)), nodes])
    detours[:, : len(kept)] = embedded - plane @ np.linalg.lstsq(plane, embedded, rcond=None)[0]
    # The lattice's directions leave faint creases, which averaging along its open links removes.
    neighbors = (links > 0) + identity(len(nodes))
    for _ in range(SMOOTHING_PASSES):
        detours = neighbors @ detours / np.asarray(neighbors.sum(axis=1))
    return detours
