"""Barriers such as faults and shorelines, around which distance must be measured.

Dropping the samples that a target cannot see leaves seams behind each barrier's end, and the
lengths of paths around barriers give no valid covariance. So those lengths are embedded in a
Euclidean space, by multidimensional scaling from landmarks (de Silva and Tenenbaum 2004; for
kriging, Boisvert and Deutsch 2011). What that space holds beyond the map's plane becomes further
coordinates, the detours. They are 0 in the open, jump across a barrier by about the way around it,
and vary smoothly about its end. Regions that are closed off lie infinitely far apart, and have a
mean each.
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
# Paths are followed on a lattice of about this many nodes, which reaches by this share beyond the
# area.
NODES = 60_000
MARGIN = 0.1
# This odd offset, in spacings, keeps the nodes off barriers that follow round coordinates.
LATTICE_OFFSET = (0.318, 0.577)
# A point is moved by this much, in spacings, so that one exactly on a barrier is on one side of it.
NUDGE = (1.1e-7, 0.7e-7)
LANDMARKS = 64
MOST_DETOURS = 10
# A region of no more nodes than this gets no detours.
SMALL_REGION = 2 * MOST_DETOURS
# An axis of the embedding is dropped if its eigenvalue is below this share of the largest.
WEAKEST_AXIS = 2e-3
SMOOTHING_PASSES = 20
# Closed regions are this many diameters apart.
APART = 300


@dataclass(frozen=True)
class Barriers:
    """The regions and the detours that some lines give to the nodes of a lattice."""

    lattice: CutLattice
    corner: np.ndarray
    """The place of the lattice's first node."""
    spacing: float
    regions: np.ndarray
    """The number of each node's region."""
    detours: np.ndarray
    """Each node's, in the plane's units."""
    sampled: np.ndarray
    """The regions that hold samples, ascending. Others have no estimate."""
    has_means: bool = True
    """Whether each region has an unknown mean of its own."""
    lost: int = 0
    """How many samples have no region."""

    @classmethod
    def of(cls, lines: Sequence[np.ndarray], area: Extent, progress: Progress = silent) -> Barriers:
        """Measure the ways around lines of vertices (n, 2).

        The area holds all samples and targets. Until `sampled_at`, every region counts as sampled.
        """
        vertex_count = sum(len(line) for line in lines)
        require_count(
            vertex_count, MOST_VERTICES, "vertices in the barriers", "Simplify or clip them."
        )
        lattice, corner, spacing = _lay_lattice(lines, area)
        links = lattice.links(part(progress, 0, 0.2))
        _, regions = connected_components(links, directed=False)

        detours = np.zeros((len(lattice.nodes), MOST_DETOURS))
        large_regions = np.flatnonzero(np.bincount(regions) > SMALL_REGION)
        for number, region in enumerate(large_regions):
            inside = np.flatnonzero(regions == region)
            stage = step(part(progress, 0.2, 1), number, len(large_regions))
            detours[inside] = _detours(lattice.nodes[inside], links[inside][:, inside], stage)

        is_used = detours.any(axis=0)
        return cls(
            lattice, corner, spacing, regions, spacing * detours[:, is_used], np.unique(regions)
        )

    @property
    def term_count(self) -> int:
        """The number of drift terms that give each region its mean. The first needs none."""
        return len(self.sampled) - 1 if self.has_means else 0

    def sampled_at(self, points: np.ndarray, *, has_means: bool) -> Barriers:
        """Return the barriers for samples at these points, whose regions alone get estimates."""
        regions, _ = self._locate(points)
        sampled = np.unique(regions[regions >= 0])
        require_count(
            len(sampled),
            MOST_REGIONS,
            "closed regions with samples",
            "Keep the barriers that matter most.",
        )
        lost = int((regions < 0).sum())
        return replace(self, sampled=sampled, has_means=has_means, lost=lost)

    def place(self, places: Places) -> Places:
        """Return the places with their detours, which are NaN where no sample can be reached.

        The first detour sets the regions apart. The drift gains a term for each region's mean.
        """
        known = np.flatnonzero(places.known)
        regions, within_region = self._locate(places.points[known])
        is_in_region = np.zeros((len(places), len(self.sampled)), bool)
        is_in_region[known] = regions[:, None] == self.sampled

        separation = APART * self.spacing * max(self.lattice.shape)
        between_regions = separation * self.sampled.searchsorted(regions)
        detours = np.full((len(places), 1 + within_region.shape[1]), np.nan)
        detours[known] = np.column_stack([between_regions, within_region])
        detours[~is_in_region.any(axis=1)] = np.nan

        mean_terms = is_in_region[:, 1 : 1 + self.term_count]
        return replace(places, drift=np.hstack([places.drift, mean_terms]), detours=detours)

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's region, and its detours from the corners that it can see.

        The region is -1 in a nook that is too narrow for the lattice.
        """
        nodes, weights = self.lattice.corners((points - self.corner) / self.spacing + NUDGE)
        nearest_visible = nodes[np.arange(len(nodes)), weights.argmax(axis=1)]
        regions = self.regions[nearest_visible]

        weights *= self.regions[nodes] == regions[:, None]
        total = weights.sum(axis=1)
        sees_node = total > 0
        weights /= np.where(sees_node, total, 1)[:, None]
        detours = sum(
            weights[:, [corner]] * self.detours[nodes[:, corner]]
            for corner in range(nodes.shape[1])
        )
        return np.where(sees_node, regions, -1), np.asarray(detours)


def _lay_lattice(lines: Sequence[np.ndarray], area: Extent) -> tuple[CutLattice, np.ndarray, float]:
    """Return a lattice over the area and its margin, its first node's place, and its spacing."""
    low = np.array(area[:2])
    high = np.array(area[2:])
    margin = MARGIN * area.longer_side
    sides = high - low + 2 * margin
    spacing = float(np.sqrt(sides.prod() / NODES))
    corner = low - margin - spacing * np.array(LATTICE_OFFSET)

    # One more node closes the last cell, and another makes up for the offset.
    columns, rows = np.ceil(sides / spacing).astype(int).tolist()
    shape = (columns + 2, rows + 2)
    return CutLattice([(line - corner) / spacing for line in lines], shape), corner, spacing


def _detours(nodes: np.ndarray, links: csr_matrix, progress: Progress) -> np.ndarray:
    """Return the detours (nodes, MOST_DETOURS) of one region, in spacings."""
    landmarks = even_subset(nodes.astype(float), LANDMARKS)
    squared_paths = np.empty((len(landmarks), len(nodes)))
    longest_excess = 0.0
    for number, landmark in enumerate(landmarks):
        progress(number / len(landmarks))
        offsets = nodes - nodes[landmark]
        # Against the same lattice in the open, a path is longer only by what is in its way.
        excess = dijkstra(links, indices=landmark) - open_lengths(offsets)
        squared_paths[number] = (np.hypot(*offsets.T) + excess) ** 2
        longest_excess = max(longest_excess, excess.max())

    detours = np.zeros((len(nodes), MOST_DETOURS))
    if longest_excess < 1:
        return detours

    embedded = _embed(squared_paths, landmarks)
    plane = np.column_stack([np.ones(len(nodes)), nodes])
    coefficients, *_ = np.linalg.lstsq(plane, embedded, rcond=None)
    detours[:, : embedded.shape[1]] = embedded - plane @ coefficients

    # The lattice's directions leave faint creases, which averaging along its open links removes.
    neighbors = (links > 0) + identity(len(nodes))
    neighbor_counts = np.asarray(neighbors.sum(axis=1))
    for _ in range(SMOOTHING_PASSES):
        detours = neighbors @ detours / neighbor_counts
    return detours


def _embed(squared_paths: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Return coordinates of the nodes whose distances are nearly the paths (landmarks, nodes).

    Classical scaling places the landmarks, and each node is then placed by its paths to them.
    """
    centring = np.eye(len(landmarks)) - 1 / len(landmarks)
    eigenvalues, axes = np.linalg.eigh(-centring @ squared_paths[:, landmarks] @ centring / 2)
    kept = np.flatnonzero(eigenvalues > WEAKEST_AXIS * eigenvalues[-1])[-MOST_DETOURS:]
    return -squared_paths.T @ axes[:, kept] / (2 * np.sqrt(eigenvalues[kept]))
