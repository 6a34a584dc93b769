"""Barriers such as faults and shorelines, around which distance must be measured.

Dropping the samples that a target cannot see leaves seams behind each barrier's end, and the
lengths of paths around barriers give no valid covariance. So those lengths are embedded in a
Euclidean space, by multidimensional scaling from landmarks (de Silva and Tenenbaum 2004; for
kriging, Boisvert and Deutsch 2011). What that space holds beyond the map's plane becomes further
coordinates, the detours. They are 0 in the open, jump across a barrier by about the way around it,
and vary smoothly about its end. Regions that are closed off lie infinitely far apart, and have a
mean each.

The samples alone place the lattice on which paths are followed, so that no estimate depends on the
extent or on other targets. Regions and detours are found in its core, which holds the samples. Any
other place continues the sampled region that it reaches soonest, and its way around the barriers to
there is one more detour.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.csgraph import connected_components, dijkstra

from ..errors import require_count
from ..running.progress import Progress, part, silent, step
from ..space.geometry import even_subset, spread_indices
from ..space.grid import Extent
from ..values.samples import Places
from .crossings import CutLattice, open_lengths

MOST_VERTICES = 500_000
MOST_REGIONS = 100
# The lattice's core has about this many nodes, and reaches by this share beyond the samples.
NODES = 60_000
MARGIN = 0.1
# This odd offset, in spacings, keeps the nodes off barriers that follow round coordinates.
LATTICE_OFFSET = (0.318, 0.577)
# A point is moved by this much, in spacings, so that one exactly on a barrier is on one side of it.
NUDGE = (1.1e-7, 0.7e-7)
LANDMARKS = 64
# A region is open ground if no path from so many of them is longer by a step than a straight one.
SCOUTS = 24
MOST_DETOURS = 10
# A region of no more nodes than this gets no detours.
SMALL_REGION = 2 * MOST_DETOURS
# An axis of the embedding is dropped if its eigenvalue is below this share of the largest.
WEAKEST_AXIS = 2e-3
SMOOTHING_PASSES = 20
# A place is cut off from the samples if its way to them is more than so many times the straight
# one plus this share of the core's side. So the land stays empty behind a shore that is a line.
LONGEST_WAY = 2
SPARE_WAY = 0.5
# Two ways that differ by less than this share are equally long.
ROUNDING = 1e-9
# Closed regions are this many diameters apart.
APART = 300


@dataclass(frozen=True)
class Barriers:
    """The regions and the detours that some lines give to the nodes of a lattice."""

    lattice: CutLattice
    corner: np.ndarray
    """The place of the first node of the lattice's core."""
    spacing: float
    regions: np.ndarray
    """The number of each node's region, or -1 if it is cut off from all samples."""
    detours: np.ndarray
    """Each node's, in the plane's units. The first is that of its way to its region."""
    seams: np.ndarray
    """The places where two regions meet in the open, beyond the end of what parts them."""
    sampled: np.ndarray
    """The regions that hold samples, ascending. Others have no estimate."""
    has_means: bool = True
    """Whether each region has an unknown mean of its own."""
    lost: int = 0
    """How many samples have no region."""
    are_apart: bool = True
    """Whether the regions say nothing of each other. Else they differ only by their means."""

    @classmethod
    def of(
        cls, lines: Sequence[np.ndarray], points: np.ndarray, progress: Progress = silent
    ) -> Barriers:
        """Measure the ways around lines of vertices (m, 2), for samples at points (n, 2)."""
        vertex_count = sum(len(line) for line in lines)
        require_count(
            vertex_count, MOST_VERTICES, "vertices in the barriers", "Simplify or clip them."
        )
        lattice, corner, spacing = _lay_lattice(lines, Extent.of(points))
        links, cut_links = lattice.links(part(progress, 0, 0.2))
        regions = _sampled_regions(lattice, links, (points - corner) / spacing)
        sampled = np.unique(regions[regions >= 0])

        detours = np.zeros((len(regions), 1 + MOST_DETOURS))
        large_regions = np.flatnonzero(np.bincount(regions[regions >= 0]) > SMALL_REGION)
        for number, region in enumerate(large_regions):
            inside = np.flatnonzero(regions == region)
            stage = step(part(progress, 0.2, 0.9), number, len(large_regions))
            detours[inside, 1:] = _detours(lattice.nodes[inside], links[inside][:, inside], stage)

        is_used = np.append(True, detours[:, 1:].any(axis=0))
        regions, detours = _continued(
            regions, detours[:, is_used], links, cut_links, part(progress, 0.9, 1)
        )
        origins, ends = links.nonzero()
        is_seam = (regions[origins] > regions[ends]) & (regions[ends] >= 0)
        seams = corner + spacing * lattice.places[np.unique(origins[is_seam])]
        return cls(lattice, corner, spacing, regions, spacing * detours, seams, sampled)

    @property
    def term_count(self) -> int:
        """The number of drift terms that give each region its mean. The first needs none."""
        return len(self.sampled) - 1 if self.has_means else 0

    @property
    def vertices(self) -> np.ndarray:
        """Places (n, 2) along the lines, at least one in each cell of the lattice that they cut."""
        return self.corner + self.spacing * self.lattice.piece_starts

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

        The first detour also sets the regions apart. The drift gains a term for each region's mean.
        """
        known = np.flatnonzero(places.known)
        regions, within_region = self._locate(places.points[known])
        is_in_region = np.zeros((len(places), len(self.sampled)), bool)
        is_in_region[known] = regions[:, None] == self.sampled

        separation = APART * self.spacing * max(self.lattice.core_shape) if self.are_apart else 0
        detours = np.full((len(places), within_region.shape[1]), np.nan)
        detours[known] = within_region
        detours[known, 0] += separation * self.sampled.searchsorted(regions)
        detours[~is_in_region.any(axis=1)] = np.nan

        mean_terms = is_in_region[:, 1 : 1 + self.term_count]
        return replace(places, drift=np.hstack([places.drift, mean_terms]), detours=detours)

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's region, and its detours from the corners that it can see.

        The region is -1 where no sample is reached, or in a nook that is too narrow to follow.
        """
        places = (points - self.corner) / self.spacing
        regions, nodes, weights = _visible_corners(self.lattice, self.regions, places)
        weights *= self.regions[nodes] == regions[:, None]
        total = weights.sum(axis=1)
        weights /= np.where(total > 0, total, 1)[:, None]
        detours = sum(
            weights[:, [corner]] * self.detours[nodes[:, corner]]
            for corner in range(nodes.shape[1])
        )
        return regions, np.asarray(detours)


def doubts_about_barriers(barriers: Barriers, area: Extent) -> Iterator[str]:
    """Yield the doubts about barriers for estimates in an area, which holds the samples too."""
    lattice = barriers.lattice
    places = barriers.corner + barriers.spacing * lattice.places
    is_near = lattice.is_in_core | _holds(area, places)
    if not (np.ptp(barriers.regions[is_near]) or barriers.detours[is_near].any()):
        yield (
            "The barriers have no effect: they are outside the area, or very short against the "
            "spread of the points. Check their CRS, and look for stray points."
        )
    if _holds(area, barriers.seams).any():
        yield (
            "A barrier parts the points, and ends outside them but within the area of the "
            "estimates. No point shows how its two sides join, so the estimates keep their jump "
            "beyond its end. Sample there, or leave that part out."
        )


def _holds(area: Extent, points: np.ndarray) -> np.ndarray:
    return np.asarray(((points >= area[:2]) & (points <= area[2:])).all(axis=1))


def _visible_corners(
    lattice: CutLattice, regions: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the region of the nearest node that each place sees or -1, its corners and weights."""
    nodes, weights = lattice.corners(places + NUDGE)
    nearest_visible = nodes[np.arange(len(nodes)), weights.argmax(axis=1)]
    return np.where(weights.any(axis=1), regions[nearest_visible], -1), nodes, weights


def _lay_lattice(lines: Sequence[np.ndarray], area: Extent) -> tuple[CutLattice, np.ndarray, float]:
    """Return a lattice with its core over the area, the core's first node, and its spacing."""
    low = np.array(area[:2])
    high = np.array(area[2:])
    # Samples at only one place are refused later, with the words for that.
    margin = MARGIN * (area.longer_side or 1)
    sides = high - low + 2 * margin
    spacing = float(np.sqrt(sides.prod() / NODES))
    corner = low - margin - spacing * np.array(LATTICE_OFFSET)

    # One more node closes the last cell, and another makes up for the offset.
    columns, rows = np.ceil(sides / spacing).astype(int).tolist()
    shape = (columns + 2, rows + 2)
    return CutLattice([(line - corner) / spacing for line in lines], shape), corner, spacing


def _sampled_regions(lattice: CutLattice, links: csr_matrix, samples: np.ndarray) -> np.ndarray:
    """Return a number for each part of the core that holds samples, and -1 for all other nodes."""
    core = np.flatnonzero(lattice.is_in_core)
    regions = np.full(len(lattice.nodes), -1)
    _, regions[core] = connected_components(links[core][:, core], directed=False)
    sampled, _, _ = _visible_corners(lattice, regions, samples)
    return np.where(np.isin(regions, sampled), regions, -1)


def _continued(
    regions: np.ndarray,
    detours: np.ndarray,
    links: csr_matrix,
    cut_links: csr_matrix,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the regions and the detours, with those of the nodes beyond the sampled regions.

    Each takes them from the node of a region that it reaches soonest. The first detour then makes
    up for the way around, as the third side of a right triangle.
    """
    is_beyond = regions < 0
    all_links = links + cut_links
    border = np.flatnonzero(~is_beyond & (all_links @ is_beyond.astype(float) > 0))
    if not len(border):
        return regions, detours

    ways, _, sources = dijkstra(links, indices=border, min_only=True, return_predecessors=True)
    progress(0.3)
    straight = dijkstra(all_links, indices=border, min_only=True)
    progress(0.6)
    is_reached = ways <= LONGEST_WAY * straight + SPARE_WAY * np.sqrt(NODES)
    reached = np.flatnonzero(is_beyond & is_reached)

    regions = regions.copy()
    detours = detours.copy()
    regions[reached] = regions[sources[reached]]
    detours[reached] = detours[sources[reached]]
    is_longer = ways[reached] > straight[reached] * (1 + ROUNDING)
    shaded = reached[is_longer]
    detours[shaded, 0] = np.sqrt(ways[shaded] ** 2 - straight[shaded] ** 2)

    # Ways that pass a barrier on different sides bring different detours to where they meet.
    neighbors = (links + identity(len(regions), format="csr"))[reached].tocoo()
    neighbors.data = (regions[reached[neighbors.row]] == regions[neighbors.col]).astype(float)
    return regions, _smoothed(detours, neighbors.tocsr(), reached)


def _smoothed(detours: np.ndarray, neighbors: csr_matrix, nodes: np.ndarray | slice) -> np.ndarray:
    """Return the detours with those of some nodes repeatedly averaged with their neighbours'.

    `neighbors` has a row for each of these nodes, with a 1 for itself and for each neighbour.
    """
    smoothed = detours.copy()
    counts = np.asarray(neighbors.sum(axis=1))
    means = neighbors.multiply(1 / counts).tocsr()
    for _ in range(SMOOTHING_PASSES):
        smoothed[nodes] = means @ smoothed
    return smoothed


def _detours(nodes: np.ndarray, links: csr_matrix, progress: Progress) -> np.ndarray:
    """Return the detours (nodes, MOST_DETOURS) of one region, in spacings."""
    landmarks = even_subset(nodes.astype(float), LANDMARKS)
    is_scout = np.isin(np.arange(len(landmarks)), spread_indices(len(landmarks), SCOUTS))
    detours = np.zeros((len(nodes), MOST_DETOURS))
    squared_paths = np.empty((len(landmarks), len(nodes)))
    longest_excess = 0.0
    for done, number in enumerate(np.argsort(~is_scout, kind="stable")):
        if not is_scout[number] and longest_excess < 1:
            break
        progress(done / len(landmarks))
        offsets = nodes - nodes[landmarks[number]]
        # Against the same lattice in the open, a path is longer only by what is in its way.
        excess = dijkstra(links, indices=landmarks[number]) - open_lengths(offsets)
        squared_paths[number] = (np.hypot(*offsets.T) + excess) ** 2
        longest_excess = max(longest_excess, excess.max())
    if longest_excess < 1:
        return detours

    embedded = _embed(squared_paths, landmarks)
    plane = np.column_stack([np.ones(len(nodes)), nodes])
    coefficients, *_ = np.linalg.lstsq(plane, embedded, rcond=None)
    detours[:, : embedded.shape[1]] = embedded - plane @ coefficients

    # The lattice's directions leave faint creases, which averaging along its open links removes.
    return _smoothed(detours, links.sign() + identity(len(nodes)), slice(None))


def _embed(squared_paths: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Return coordinates of the nodes whose distances are nearly the paths (landmarks, nodes).

    Classical scaling places the landmarks, and each node is then placed by its paths to them.
    """
    centring = np.eye(len(landmarks)) - 1 / len(landmarks)
    eigenvalues, axes = np.linalg.eigh(-centring @ squared_paths[:, landmarks] @ centring / 2)
    kept = np.flatnonzero(eigenvalues > WEAKEST_AXIS * eigenvalues[-1])[-MOST_DETOURS:]
    return -squared_paths.T @ axes[:, kept] / (2 * np.sqrt(eigenvalues[kept]))
