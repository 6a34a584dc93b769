"""The kriging of one patch's targets from all samples.

The sum over the patch's own samples is direct. That over all others is smooth there, and is
interpolated from a few nodes. Where it proves not to be smooth, as at a barrier, the target is
rough, and its sum is left to the solver.

The variance comes from the patch's samples alone. It is never too small, and errs only by the
square of what the weights do.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...running.linear_algebra import matrix_product, times_triangle
from ...running.progress import slices
from ...space.geometry import coincide, lengths
from ...values.samples import Places
from .duals import Duals
from .factor import inverse_factor
from .patches import CORNERS, Patch
from .support import Support

# The far samples' sum is a polynomial of this degree along each side, through Chebyshev's nodes.
DEGREE = 9
_TICKS = np.cos(np.linspace(0, np.pi, DEGREE + 1))
_ALONG_A_SIDE = np.linalg.inv(chebyshev.chebvander(_TICKS, DEGREE))
_TO_COEFFICIENTS = np.kron(_ALONG_A_SIDE, _ALONG_A_SIDE)
NODES = np.array(list(itertools.product(_TICKS, repeat=2)))
# It is tried at these places between the nodes, and trusted if it errs there by less than this
# share of the standard deviation in the patch.
_TRIALS = np.array(list(itertools.product((-0.87, -0.34, 0.0, 0.64, 0.87), repeat=2)))[::2]
TOLERANCE = 0.004
_TO_TRIALS = np.array(
    [np.kron(*chebyshev.chebvander(trial, DEGREE) @ _ALONG_A_SIDE) for trial in _TRIALS]
)
# It serves a target whose detours it follows to within this share of the patch's reach.
DETOUR_TOLERANCE = 0.02
# A polynomial is tried for no fewer targets than this. Where it fails, each quarter gets its own.
FEWEST_INTERPOLATED = 3 * len(NODES) // 2
# That ends at this share of the patch's side.
LEAST_REACH = 1 / 8
# Single precision serves a patch in which the typical variance is at least this.
LEAST_SINGLE_VARIANCE = 2e-3
# Shorter arrays of covariances would fit the processor's cache, but the threads would then spend
# more on passing the interpreter to and fro than that saves.
BYTES_AT_A_TIME = 2**21


class PatchAnswer(NamedTuple):
    """What a patch knows of its targets."""

    sums: np.ndarray
    """(targets, columns), over all samples. At a rough target this is only the nugget's part."""
    explained: np.ndarray
    is_rough: np.ndarray
    """Whether no polynomial gives the far samples' sum at a target."""


class PatchSystem:
    """A patch's samples with their factor."""

    def __init__(self, duals: Duals, patch: Patch, locate: Callable[[np.ndarray], Places]) -> None:
        """`locate` gives the places at offsets in the patch."""
        self._polynomials: dict[Hashable, np.ndarray | None] = {}
        self._typical_variances: dict[Hashable, float] = {}
        self._duals = duals
        self._patch = patch
        self._locate = locate
        self._covariance = duals.system.covariance
        self._weights = duals.columns[patch.samples]
        places = duals.system.places[patch.samples]
        origin = duals.system.places[patch.nearest : patch.nearest + 1]
        self._origin = origin.coordinates
        self._offsets = places.coordinates - self._origin

        self._inverse = inverse_factor(self._covariance.of_samples(places, origin))
        """The transpose of L⁻¹."""
        self._precisions = np.einsum("ij,ij->i", self._inverse, self._inverse)

    def precisions(self, samples: np.ndarray) -> np.ndarray:
        """Return the diagonal of C⁻¹ at these of its samples."""
        return np.asarray(self._precisions[self._patch.samples.searchsorted(samples)])

    def solve(
        self, targets: Places, offsets: np.ndarray, support: Support, *, variance: bool
    ) -> PatchAnswer:
        """Return the targets' sums, and the variance that the patch explains."""
        precision = self._precision(support, len(targets))
        sums, explained = self._near(targets, support, precision, variance=variance)
        far = self._far(targets, offsets, replace(support, has_nugget=False))
        sums += far

        is_rough = np.isnan(far[:, 0])
        sums[is_rough] = 0
        if support.has_nugget and is_rough.any():
            is_shared = coincide(targets[is_rough].coordinates - self._origin, self._offsets)
            sums[is_rough] = self._covariance.nugget * (is_shared @ self._weights)
        return PatchAnswer(sums, explained, is_rough)

    def _typical_variance(self, support: Support) -> float:
        """Return the lesser of those across the patch, and at its left-out samples."""
        key = support.offsets.tobytes()
        if key not in self._typical_variances:
            smooth = replace(support, has_nugget=False)
            places = self._locate(_TRIALS)
            _, explained = self._near(places[places.known], smooth, np.float64, variance=True)
            across = smooth.covariance_with(smooth, self._covariance) - explained
            variances = [each for each in (across, 1 / self._precisions) if len(each)]
            medians = [np.sort(each)[len(each) // 2] for each in variances]
            self._typical_variances[key] = float(min(medians))
        return self._typical_variances[key]

    def _precision(self, support: Support, target_count: int) -> type[np.floating]:
        """Return single precision, unless variances are tiny or places must be told apart."""
        if target_count < FEWEST_INTERPOLATED:
            return np.float64
        is_planar = self._origin.shape[1] == 2
        if not is_planar or support.has_nugget or self._covariance.is_stiff:
            return np.float64
        return (
            np.float32 if self._typical_variance(support) >= LEAST_SINGLE_VARIANCE else np.float64
        )

    def _far(self, targets: Places, offsets: np.ndarray, support: Support) -> np.ndarray:
        """Return the sums over the other samples, or NaN where no polynomial gives them."""
        column_count = self._weights.shape[1]
        far = np.full((len(targets), column_count), np.nan)
        squares = [(np.zeros(2), 1.0, np.arange(len(targets)))]
        while squares:
            centre, reach, inside = squares.pop()
            if len(inside) < FEWEST_INTERPOLATED:
                continue
            key = (*centre, support.offsets.tobytes())
            if key not in self._polynomials:
                self._polynomials[key] = self._fit_far(centre, reach, support)

            coefficients = self._polynomials[key]
            if coefficients is not None:
                values = _polynomial(coefficients, (offsets[inside] - centre) / reach)
                sums, detours = np.split(values, [column_count], axis=1)
                if targets.detours is not None:
                    misses = lengths(targets.detours[inside] - detours)
                    sums[misses > DETOUR_TOLERANCE * self._patch.reach] = np.nan
                far[inside] = sums
                inside = inside[np.isnan(sums[:, 0])]
            if len(inside) and reach > LEAST_REACH:
                is_east, is_north = (offsets[inside] >= centre).T
                for quarter, corner in enumerate(CORNERS):
                    in_quarter = inside[2 * is_east + is_north == quarter]
                    squares.append((centre + reach / 2 * corner, reach / 2, in_quarter))
        return far

    def _fit_far(self, centre: np.ndarray, reach: float, support: Support) -> np.ndarray | None:
        """Return the polynomials of the far sums and any detours in a square, if they will do."""
        places = self._locate(centre + reach * np.vstack([NODES, _TRIALS]))
        detours = np.empty((len(places), 0)) if places.detours is None else places.detours
        detour_errors = _errors_at_trials(detours)
        if not (np.abs(detour_errors) <= DETOUR_TOLERANCE * self._patch.reach).all():
            return None

        near, _ = self._near(places, support, np.float64, variance=False)
        far = self._duals.sums(places, support) - near
        squares = ((_errors_at_trials(far) / self._duals.units) ** 2).sum(axis=1)
        if not squares.mean() <= TOLERANCE**2 * self._typical_variance(support):
            return None
        return np.asarray(_TO_COEFFICIENTS @ np.hstack([far, detours])[: len(NODES)])

    def _near(
        self, targets: Places, support: Support, precision: type[np.floating], *, variance: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the sums over the patch's own samples, and cᵀC⁻¹c or NaN."""
        offsets = (targets.coordinates - self._origin).astype(precision, copy=False)
        samples = self._offsets.astype(precision)
        weights = self._weights.astype(precision)
        inverse = self._inverse.astype(precision, copy=False)
        sums = np.empty((len(targets), weights.shape[1]))
        explained = np.full(len(targets), np.nan)
        for run in slices(len(targets), BYTES_AT_A_TIME // weights.itemsize // len(samples)):
            covariances = support.covariances(self._covariance, offsets[run], samples, 0)
            sums[run] = matrix_product(covariances, weights)
            if variance:
                whitened = times_triangle(covariances, inverse)
                explained[run] = np.einsum("ij,ij->i", whitened, whitened)
        return sums, explained


def _errors_at_trials(values: np.ndarray) -> np.ndarray:
    """Return how far interpolation misses, from values at the nodes and then the trials."""
    at_nodes, at_trials = np.split(values, [len(NODES)])
    return np.asarray(_TO_TRIALS @ at_nodes - at_trials)


def _polynomial(coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the values (places, columns) of polynomials (terms, columns) in a square."""
    along, across = chebyshev.chebvander(offsets.T, DEGREE)
    by_across = matrix_product(coefficients.reshape(DEGREE + 1, -1).T, along.T)
    return np.einsum("ji,jki->ik", across.T, by_across.reshape(DEGREE + 1, -1, len(offsets)))
