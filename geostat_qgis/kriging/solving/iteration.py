"""The duals of any number of samples in a plane, by conjugate gradients.

Each step multiplies by the covariance matrix through `lattice_sums`, and `whitening` makes the
steps few. No result is used whose lattices fail against direct sums, or whose steps fall short.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix

from ...errors import InputError
from ...running.parallel import map_here, map_long_tasks_here, watched
from ...running.progress import Progress, part
from ...space.geometry import spread_indices, squared_distances
from ...space.ordering import along_curve
from ...values.arithmetic import root_mean_square
from ...values.samples import Places
from ...variogram.radial import RadialPart
from .duals import Duals
from .equations import REDUNDANT, KrigingSystem
from .lattice_sums import LatticeSum, SampleProduct
from .support import Support
from .whitening import whitening

# The iteration ends when no sample's equation is off by more than this share of the standard
# deviation that its neighbours leave it. It is given up after so many steps.
TOLERANCE = 2e-3
MOST_STEPS = 150
# After the first few, it is given up too below this share of the pace that it needs.
GRACE_STEPS = 15
LEAST_PACE = 0.7
# The lattices' sums are checked at so many samples, and may be off by this share of that deviation.
CHECKED_SAMPLES = 48
LARGEST_ERROR = 3e-3
# A lattice's error falls about as the square of its step. One that fails is refined by so much more
# than that asks, but at most so many times, unless it fails hopelessly. There are so many tries.
SPARE_FINENESS = 1.15
LARGEST_REFINEMENT = 4
HOPELESS_EXCESS = 100
MOST_PLANS = 3
# The lattices pass the samples by this share of their extent. Beyond, sums are direct.
MARGIN = 0.06
MOST_BYTES = 700_000_000
_WITHOUT_NUGGET = Support.point(has_nugget=False)


class Unsolved(Exception):
    """The iteration would take too much room, or has not reached its tolerance."""


def iterated_duals(system: KrigingSystem, progress: Progress) -> IteratedDuals | None:
    """Return the duals of one variable in a plane, or None if they cannot be vouched for."""
    try:
        return watched(partial(IteratedDuals, system), progress)
    except (Unsolved, InputError):
        return None


class IteratedDuals(Duals):
    """Duals whose sums are read off lattices."""

    def __init__(self, system: KrigingSystem, progress: Progress) -> None:
        """All work is on the samples along a curve, which suits the processor's cache."""
        covariance = system.covariance
        on_curve = along_curve(system.places.points)
        places = system.places[on_curve]
        offsets = places.points - system.places.points[0]
        parts = covariance.radial_parts
        plans = [_plan(radial, offsets, 1.0) for radial in parts]
        if sum(plan.byte_count for plan in plans) > MOST_BYTES:
            raise Unsolved

        stretched = offsets @ covariance.metric
        whitener = whitening(places, covariance, stretched, part(progress, 0, 0.25))
        check = _Check(offsets, whitener)
        checking = part(progress, 0.25, 0.4)
        products = [check.passing(radial, plan, checking) for radial, plan in zip(parts, plans)]
        diagonal = covariance.nugget + covariance.noise_of(places)
        equations = _Equations(products, covariance.lift, diagonal, whitener)

        def divide(columns: np.ndarray) -> np.ndarray:
            quotients = np.empty(columns.shape)
            term_count = columns.shape[1] - system.values.shape[1]
            solving = part(progress, 0.4, 0.95)
            quotients[on_curve] = equations.divide(columns[on_curve], term_count, solving)
            return quotients

        super().__init__(system, divide)
        self._lifted = covariance.lift * self.columns.sum(axis=0)
        self._axes = [radial.axes for radial in parts]
        fields = partial(SampleProduct.field, weights=self.columns[on_curve])
        self._fields = list(map_here(fields, products, part(progress, 0.95, 1)))

    def are_quick_at(self, targets: Places) -> bool:
        """Return whether the lattices hold all these targets."""
        return bool(self._holds(targets.points - self.origin.points).all())

    def sums(self, targets: Places, support: Support) -> np.ndarray:
        """Return the sums without the nugget: off the lattices, and beyond those directly."""
        nodes = targets.points[:, None] + support.offsets - self.origin.points
        nodes = nodes.reshape(-1, 2)
        stretched = [nodes @ axes for axes in self._axes]
        is_held = self._holds(nodes)

        at_nodes = np.empty((len(nodes), len(self._lifted)))
        at_nodes[is_held] = self._lifted + sum(
            field.at(places[is_held]) for field, places in zip(self._fields, stretched)
        )
        if not is_held.all():
            beyond = Places.of(nodes[~is_held] + self.origin.points)
            at_nodes[~is_held] = super().sums(beyond, _WITHOUT_NUGGET)
        by_target = at_nodes.reshape(len(targets), len(support.weights), -1)
        return np.asarray(support.weights @ by_target)

    def _holds(self, offsets: np.ndarray) -> np.ndarray:
        """Mark the offsets from the origin that all lattices hold."""
        by_field = [
            field.lattice.holds(offsets @ axes) for field, axes in zip(self._fields, self._axes)
        ]
        return np.asarray(np.all(by_field, axis=0))


def _plan(radial: RadialPart, points: np.ndarray, fineness: float) -> LatticeSum:
    """Return the sum in a box that holds the samples' own with a margin, however it is turned."""
    margin = MARGIN * np.ptp(points, axis=0).max()
    ends = zip(points.min(axis=0) - margin, points.max(axis=0) + margin)
    corners = np.array(list(itertools.product(*ends))) @ radial.axes
    box = np.array([corners.min(axis=0), corners.max(axis=0)])
    return LatticeSum(radial, points @ radial.axes, box, fineness)


class _Check:
    """Weights such as values from the model would have, on which the lattices are tried."""

    def __init__(self, points: np.ndarray, whitener: csr_matrix) -> None:
        self._points = points
        self._weights = whitener.T @ np.random.default_rng(0).normal(size=len(points))
        self._checked = spread_indices(len(points), CHECKED_SAMPLES)
        self._stddevs = 1 / whitener.diagonal()[self._checked]

    def passing(self, radial: RadialPart, plan: LatticeSum, progress: Progress) -> SampleProduct:
        """Return the product of this plan, or a finer one, whose sums are near the direct ones."""
        direct_sum = partial(self._direct_sum, radial, plan.points)
        direct_sums = list(map_here(direct_sum, self._checked.tolist(), part(progress, 0, 0)))
        fineness = 1.0
        for _ in range(MOST_PLANS):
            product = plan.product(progress)
            errors = product(self._weights)[self._checked] - direct_sums
            excess = root_mean_square(errors / self._stddevs) / LARGEST_ERROR
            if excess <= 1:
                return product
            if not excess < HOPELESS_EXCESS:
                break
            del product
            fineness *= min(SPARE_FINENESS * np.sqrt(excess), LARGEST_REFINEMENT)
            finer = _plan(radial, self._points, fineness)
            if not plan.byte_count < finer.byte_count <= MOST_BYTES:
                break
            plan = finer
        raise Unsolved

    def _direct_sum(self, radial: RadialPart, stretched: np.ndarray, sample: int) -> float:
        squares = squared_distances(stretched[[sample]], stretched)[0]
        return float(radial(np.sqrt(squares)) @ self._weights)


class _Equations:
    """The covariance matrix as products, with its preconditioner."""

    def __init__(
        self,
        products: Sequence[SampleProduct],
        lift: float,
        diagonal: np.ndarray,
        whitener: csr_matrix,
    ) -> None:
        self._products = products
        self._lift = lift
        self._diagonal = diagonal
        self._whitener = whitener
        self.stddevs = 1 / whitener.diagonal()
        """What the samples before each leave of its standard deviation."""

    def divide(self, columns: np.ndarray, term_count: int, progress: Progress) -> np.ndarray:
        """Return C⁻¹ times the trend's terms and the values.

        Each column is first freed of those before it, and scaled, so that one tolerance suits all.
        The values are then as large as noise, and a strong trend in them costs no accuracy.
        """
        triangle = np.asarray(np.linalg.qr(self._whitener @ columns, "r"))
        lengths = np.abs(triangle.diagonal())
        is_redundant = lengths <= REDUNDANT * np.linalg.norm(triangle, axis=0)
        triangle[term_count:] /= np.sqrt(len(columns))
        mixing = triangle[~is_redundant]
        sides = columns[:, ~is_redundant] @ np.linalg.inv(mixing[:, ~is_redundant])
        solved = map_long_tasks_here(self._solve, list(sides.T), progress)
        return np.reshape(list(solved), (len(mixing), len(columns))).T @ mixing

    def _times(self, weights: np.ndarray) -> np.ndarray:
        structures = sum(product(weights) for product in self._products)
        return np.asarray(structures + self._lift * weights.sum() + self._diagonal * weights)

    def _solve(self, side: np.ndarray, progress: Progress) -> np.ndarray:
        weights = np.zeros(len(side))
        direction = np.zeros(len(side))
        residual = side.copy()
        energy = 1.0
        first_misfit = 0.0
        done = 0.0
        for number in range(MOST_STEPS):
            white = self._whitener @ residual
            misfit = max(np.abs(white).max(), np.abs(residual / self.stddevs).max()) / TOLERANCE
            if misfit <= 1:
                return weights
            first_misfit = max(first_misfit, misfit)
            done = max(done, 1 - np.log(misfit) / np.log(first_misfit))
            progress(done)
            if done < LEAST_PACE * (number - GRACE_STEPS) / MOST_STEPS:
                break

            direction *= white @ white / energy
            direction += self._whitener.T @ white
            energy = white @ white
            image = self._times(direction)
            curvature = direction @ image
            # The lattice's error can outweigh what a smooth model leaves between close samples.
            if not curvature > 0:
                break
            weights += energy / curvature * direction
            residual -= energy / curvature * image
        raise Unsolved
