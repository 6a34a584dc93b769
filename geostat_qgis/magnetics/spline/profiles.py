"""A survey's lines laid end to end, and the smoothing of values along them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from ..survey.lines import as_complex, headings

# In line spacings. A line that has a longer gap goes on as a new profile.
LONGEST_GAP = 2
# A smooth curve is straight between nodes, of which there are so many to its wavelength.
NODES_PER_WAVE = 8
# This pull towards 0 settles the curve of a profile that has a single reading.
DAMPING = 1e-9
REWEIGHTINGS = 6


@dataclass(frozen=True)
class Profiles:
    """Unbroken stretches of line. All values that its methods take are in its `order`."""

    order: np.ndarray
    """The indices of the readings, profile by profile and along each."""
    numbers: np.ndarray
    """The number of each one's profile, ascending from 0."""
    distances: np.ndarray
    """How far each one lies along its profile."""
    step: float
    """The usual distance from one reading to the next."""

    @classmethod
    def of(cls, points: np.ndarray, lines: np.ndarray, line_spacing: float) -> Profiles:
        """Sort distinct points (n, 2) along their lines, of which one at least has several."""
        middles, spreads = headings(points, lines)
        # Rounding must not reverse a line, so the angles wrap at a bearing that no survey has.
        unturn = np.exp(-0.5j * (np.angle(spreads * np.exp(-1j)) + 1))
        along = (as_complex(points - middles[lines]) * unturn[lines]).real
        order = np.lexsort((along, lines))
        along = along[order]

        steps = np.diff(along)
        is_on_line = np.diff(lines[order]) == 0
        is_start = np.append(True, ~is_on_line | (steps > LONGEST_GAP * line_spacing))
        numbers = np.cumsum(is_start) - 1
        distances = along - along[is_start][numbers]
        usual_step = np.median(steps[is_on_line & (steps > 0)])
        return cls(order, numbers, distances, float(usual_step))

    def smoothed(
        self, values: np.ndarray, wavelength: float, weights: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Return the values of a curve that keeps half of a wave of this length (Eilers 2003)."""
        node_spacing = wavelength / NODES_PER_WAVE
        nodes, shares = np.divmod(self.distances / node_spacing, 1)
        is_end = np.append(np.diff(self.numbers) > 0, True)
        node_counts = nodes[is_end].astype(np.intp) + 2
        before = nodes.astype(np.intp) + (np.cumsum(node_counts) - node_counts)[self.numbers]
        after = before + 1
        size = int(node_counts.sum())

        def onto_nodes(to_before: np.ndarray, to_after: np.ndarray) -> np.ndarray:
            first = np.bincount(before, weights * to_before, size)
            return first + np.bincount(after, weights * to_after, size)

        stiffness = node_spacing / self.step / (2 * math.pi / NODES_PER_WAVE) ** 4
        bands = stiffness * _bending(node_counts)
        bands[0] += onto_nodes((1 - shares) ** 2, shares**2) + DAMPING
        bands[1] += np.bincount(before, weights * shares * (1 - shares), size)
        load = onto_nodes(values * (1 - shares), values * shares)
        curve = solveh_banded(bands, load, lower=True, check_finite=False)
        return np.asarray(curve[before] * (1 - shares) + curve[after] * shares)

    def background(self, values: np.ndarray, wavelength: float, noise: float) -> np.ndarray:
        """Return a smooth curve that passes under narrow peaks, as a running median does."""
        curve = self.smoothed(values, wavelength)
        for _ in range(REWEIGHTINGS):
            misfits = np.abs(values - curve)
            scale = np.maximum(self.running_mean(misfits, wavelength), noise)
            curve = self.smoothed(values, wavelength, 1 / (1 + (misfits / scale) ** 2))
        return curve

    def running_mean(self, values: np.ndarray, length: float) -> np.ndarray:
        """Return the mean over the usual number of readings in this length, within each profile."""
        # The small term keeps rounding from deciding, where the length is a whole number of steps.
        reach = int(length / self.step / 2 + 1e-6)
        ranks = np.arange(len(values))
        bounds = np.append(0, np.cumsum(np.bincount(self.numbers)))
        first = np.maximum(ranks - reach, bounds[self.numbers])
        end = np.minimum(ranks + reach + 1, bounds[self.numbers + 1])
        sums = np.append(0, np.cumsum(values))
        return np.asarray((sums[end] - sums[first]) / (end - first))


def _bending(node_counts: np.ndarray) -> np.ndarray:
    """Return the three lower bands of the squared second differences within each profile."""
    profile_of_node = np.repeat(np.arange(len(node_counts)), node_counts)
    is_within = (profile_of_node[2:] == profile_of_node[:-2]).astype(float)
    # Each band holds the products of the factors 1, -2, 1 that lie so many nodes apart.
    products = ([1, 4, 1], [-2, -2, 0], [1, 0, 0])
    return np.array([np.convolve(is_within, band) for band in products])
