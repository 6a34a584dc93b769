"""Weighted sums of covariances with all samples, in a time that grows only as their number.

A covariance is smooth but for its peak. So it is split in two, as Ewald split the potential of a
crystal. The smooth part is summed on a `lattice`. The peak reaches a few of its steps, and is
summed directly over the samples that are so near. Where those are many, as in a cluster, the peak
is split again for a finer lattice around that crowd.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix, csr_matrix
from scipy.spatial import cKDTree

from ...running.progress import Progress, slices
from ...space.geometry import search_tree, spread_indices
from .lattice import Convolution, Kernel, Lattice

# The peak reaches so many steps of the lattice.
PEAK_STEPS = 5
# Under the peak, the smooth part is the cubic in the squared distance that passes through the
# kernel at these squares, in those of the peak's reach.
JOINING_SQUARES = np.array([1, 1.02, 1.04, 1.06])
# From its coarsest, a lattice is refined by this factor until it has so many nodes for each sample.
COARSEST_STEPS = 100
REFINEMENT = 1.1
NODES_PER_SAMPLE = 8
MOST_NODES = 2_500_000
# A square as wide as the peak's reach is crowded by more than so many samples. Crowded squares that
# touch make a crowd, if they hold so many, and if its lattice would be so many times finer.
CROWDED = 32
FEWEST_IN_CROWD = 500
LEAST_GAIN = 1.6
# The pairs under each other's peaks are counted around so many samples.
COUNTED_SAMPLES = 400
PAIRS_AT_A_TIME = 2**20
# What a product holds for each pair, each sample and each node, in bytes.
PAIR_BYTES = 12
SAMPLE_BYTES = 200
NODE_BYTES = 40


class _Split:
    """A kernel as its peak, which is 0 from a reach on, and its smooth part."""

    def __init__(self, kernel: Kernel, reach: float) -> None:
        self._kernel = kernel
        self.reach = reach
        joining = kernel(reach * np.sqrt(JOINING_SQUARES))
        self._cubic = np.polyfit(JOINING_SQUARES - 1, joining, len(JOINING_SQUARES) - 1)

    def smooth(self, distances: np.ndarray) -> np.ndarray:
        return np.where(distances < self.reach, self._joined(distances), self._kernel(distances))

    def peak(self, distances: np.ndarray) -> np.ndarray:
        return np.where(
            distances < self.reach, self._kernel(distances) - self._joined(distances), 0
        )

    def _joined(self, distances: np.ndarray) -> np.ndarray:
        return np.asarray(np.polyval(self._cubic, (distances / self.reach) ** 2 - 1))


class LatticeSum:
    """The plan for summing a kernel over planar points, at any place in a box around them."""

    def __init__(
        self,
        kernel: Kernel,
        points: np.ndarray,
        box: np.ndarray,
        fineness: float = 1.0,
        reach: float = math.inf,
    ) -> None:
        """Lay lattices `fineness` times finer than usual, for a kernel that ends at `reach`."""
        self.points = points
        self.lattice = _lattice_for(box, len(points), fineness)
        self.split = _Split(kernel, PEAK_STEPS * self.lattice.step)
        self._reach = reach

        self.crowds: list[tuple[np.ndarray, LatticeSum]] = []
        """The members of each crowd, and the sum of their peaks."""
        is_loose = np.ones(len(points), bool)
        for members, around in self._find_crowds():
            if _lattice_for(around, len(members), fineness).step * LEAST_GAIN <= self.lattice.step:
                peaks = LatticeSum(
                    self.split.peak, points[members], around, fineness, self.split.reach
                )
                self.crowds.append((members, peaks))
                is_loose[members] = False
        self.loose = np.flatnonzero(is_loose).astype(np.int32)
        """The samples in no crowd."""
        self.tree = search_tree(points[self.loose])

    @property
    def byte_count(self) -> float:
        """About how much memory its product takes."""
        counted = self.points[spread_indices(len(self.points), COUNTED_SAMPLES)]
        near_counts = self.tree.query_ball_point(counted, self.split.reach, return_length=True)
        of_each_sample = SAMPLE_BYTES + PAIR_BYTES * float(np.mean(near_counts)) / 2
        own = of_each_sample * len(self.points) + NODE_BYTES * self.lattice.node_count
        return own + sum(crowd.byte_count for _, crowd in self.crowds)

    def product(self, progress: Progress) -> SampleProduct:
        """Return what multiplies weights by the kernel's matrix among the samples."""
        peaks = self._peaks(progress)
        return SampleProduct(
            plan=self,
            splines=self.lattice.splines(self.points),
            convolution=Convolution(self.lattice, self.split.smooth, self._reach),
            peaks=peaks,
            own_peak=float(self.split.peak(np.zeros(1))[0]),
            of_crowds=[crowd.product(progress) for _, crowd in self.crowds],
        )

    def _find_crowds(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each crowd's members, and the box that their peaks reach. None reaches another."""
        reach = self.split.reach
        rows, columns = ((self.points - self.lattice.box[0]) // reach).astype(np.intp).clip(0).T
        shape = (rows.max() + 1, columns.max() + 1)
        counts = np.bincount(rows * shape[1] + columns, minlength=math.prod(shape)).reshape(shape)
        # A crowd takes in its fringe, whose samples would each be paired with its whole edge.
        is_crowded = ndimage.maximum_filter(counts, 3) > CROWDED
        numbers = ndimage.label(is_crowded & (counts > 0), np.ones((3, 3)))[0][rows, columns]
        for number in np.flatnonzero(np.bincount(numbers) >= FEWEST_IN_CROWD):
            if number:
                members = np.flatnonzero(numbers == number)
                own = self.points[members]
                yield members, np.array([own.min(axis=0) - reach, own.max(axis=0) + reach])

    def _peaks(self, progress: Progress) -> csr_matrix:
        """Return the peak of each pair that is not within one crowd, in one of its two orders."""
        reach = self.split.reach
        pairs = [self.loose[self.tree.query_pairs(reach, output_type="ndarray")]]
        for members, crowd in self.crowds:
            across = search_tree(crowd.points).sparse_distance_matrix(
                self.tree, reach, output_type="ndarray"
            )
            pairs.append(np.column_stack([members[across["i"]], self.loose[across["j"]]]))
        firsts, seconds = np.concatenate(pairs, dtype=np.int32).T
        del pairs

        as_complex = self.points @ np.array([1, 1j])
        peaks = np.empty(len(firsts))
        for run in slices(len(firsts), PAIRS_AT_A_TIME, progress):
            peaks[run] = self.split.peak(np.abs(as_complex[firsts[run]] - as_complex[seconds[run]]))
        return coo_matrix((peaks, (firsts, seconds)), (len(self.points), len(self.points))).tocsr()


@dataclass(frozen=True)
class SampleProduct:
    """A kernel's matrix among the samples, which is never formed."""

    plan: LatticeSum
    splines: csr_matrix
    convolution: Convolution
    peaks: csr_matrix
    own_peak: float
    of_crowds: Sequence[SampleProduct]

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        """Return the matrix times the weights."""
        sums = self.splines @ self._on_nodes(weights)
        sums += self.peaks @ weights + self.peaks.T @ weights
        sums[self.plan.loose] += self.own_peak * weights[self.plan.loose]
        for (members, _), product in zip(self.plan.crowds, self.of_crowds):
            sums[members] += product(weights[members])
        return np.asarray(sums)

    def field(self, weights: np.ndarray) -> SumField:
        """Return the sums for columns of weights, which can then be read anywhere."""
        of_crowds = [
            product.field(weights[members])
            for (members, _), product in zip(self.plan.crowds, self.of_crowds)
        ]
        on_nodes = np.column_stack([self._on_nodes(column) for column in weights.T])
        plan = self.plan
        return SumField(
            plan.lattice, plan.split, plan.tree, weights[plan.loose], on_nodes, of_crowds
        )

    def _on_nodes(self, weights: np.ndarray) -> np.ndarray:
        return self.convolution(self.splines.T @ weights)


@dataclass(frozen=True)
class SumField:
    """The sums of a kernel under given weights."""

    lattice: Lattice
    split: _Split
    tree: cKDTree
    weights: np.ndarray
    """Those of the samples in the tree, which are in no crowd."""
    on_nodes: np.ndarray
    of_crowds: Sequence[SumField]

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the sums (places, columns) at places that the lattice holds."""
        pairs = search_tree(places).sparse_distance_matrix(
            self.tree, self.split.reach, output_type="ndarray"
        )
        shape = (len(places), self.tree.n)
        peaks = coo_matrix((self.split.peak(pairs["v"]), (pairs["i"], pairs["j"])), shape)
        sums = self.lattice.splines(places) @ self.on_nodes + peaks @ self.weights

        west, south = places.min(axis=0, initial=np.inf).tolist()
        east, north = places.max(axis=0, initial=-np.inf).tolist()
        for crowd in self.of_crowds:
            (crowd_west, crowd_south), (crowd_east, crowd_north) = crowd.lattice.box.tolist()
            if (
                west < crowd_east
                and east > crowd_west
                and south < crowd_north
                and north > crowd_south
            ):
                is_held = crowd.lattice.holds(places)
                sums[is_held] += crowd.at(places[is_held])
        return np.asarray(sums)


def _lattice_for(box: np.ndarray, sample_count: int, fineness: float) -> Lattice:
    lattice = Lattice(box, float(np.max(box[1] - box[0])) / COARSEST_STEPS)
    wanted_count = max(NODES_PER_SAMPLE * sample_count, lattice.node_count) * fineness**2
    while lattice.node_count < min(wanted_count, MOST_NODES / REFINEMENT**2):
        lattice = replace(lattice, step=lattice.step / REFINEMENT)
    return lattice
