"""Intervals that hold in calm and in rough places alike, from the errors of left-out samples.

Kriging's variance knows only how far the samples are. It is scaled by the squared errors of samples
with a like estimate, and then by those of samples nearby. The errors' own shape replaces the normal
one as far as they are many.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtrit

from ..space.geometry import search_tree

# A local scale leans towards 1 with the weight of so many samples.
PRIOR_SAMPLES = 6
# No squared z-score counts for more than this.
LARGEST_SQUARE = 9
# No squared error counts for less than this share of its variance, so that none is 0.
LEAST_SQUARE = 1e-12
# The weights of nearby samples are as wide as the distance to the neighbour of this rank, and are
# cut off after so many.
NEAR_SAMPLES = 8
MOST_NEAR_SAMPLES = 5 * NEAR_SAMPLES
# The weights of samples with a like estimate are wide enough for this share of all samples. They
# are summed at so many quantiles of the estimates, and interpolated between.
LIKE_SHARE = 0.2
LIKE_KNOTS = 101
# Where calm and rough places clearly differ, the lean towards 1 is too strong, and one of these
# powers undoes it.
CONTRASTS = (1.0, 1.5, 2.0, 2.5)
# The model was tuned on its n samples, so variances at new places are raised by this over n.
TUNING_ALLOWANCE = 4
# Student's t counts for the shape as much as this many errors.
PRIOR_ERRORS = 50
# A Gaussian weight's exponent is held to this, so that it does not underflow.
LARGEST_EXPONENT = 100


class Calibration:
    """The scale and the shape of a model's errors, as its left-out samples show them."""

    def __init__(
        self, points: np.ndarray, means: np.ndarray, variances: np.ndarray, errors: np.ndarray
    ) -> None:
        """The means, variances and errors are those of samples that were left out in turn."""
        squares = errors**2 + LEAST_SQUARE * variances

        # First scale by the samples with a like estimate. No sample counts for its own scale.
        scores = _scores(squares / variances)
        self._knots = np.quantile(means, np.linspace(0, 1, LIKE_KNOTS))
        self._like_totals, self._like_weights = _sums_by_estimate(self._knots, means, scores)
        total, weight = self._like_sums(means)
        variances = variances * _scale(np.maximum(total - scores, 0), np.maximum(weight - 1, 0))

        # Then scale by the samples nearby.
        self._tree = search_tree(points)
        self._scores = _scores(squares / variances)
        near = self._near_scale(points, skipped=1)
        self._contrast = min(
            CONTRASTS, key=lambda contrast: _laplace_loss(squares, variances * near**contrast)
        )
        variances = variances * near**self._contrast

        self._factor = float(np.mean(squares / variances))
        self.deviations = np.sqrt(variances * self._factor)
        """The standard deviation of each left-out sample, calibrated without its own error."""
        self._errors = np.sort(errors / self.deviations)

    def deviation(self, points: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return the standard deviation at new places.

        It is widened, since the model was tuned on the samples.
        """
        like = _scale(*self._like_sums(means))
        near = self._near_scale(points) ** self._contrast
        widening = 1 + TUNING_ALLOWANCE / len(self._errors)
        return np.sqrt(variances * like * near * self._factor * widening)

    def shape(self, levels: np.ndarray) -> np.ndarray:
        """Return the quantiles of an error, in standard deviations."""
        count = len(self._errors)
        seen = np.interp(levels * (count + 1) - 1, np.arange(count), self._errors)
        # Beyond the largest errors seen, the tails grow as the normal ones do.
        seen *= np.maximum(1, np.abs(ndtri(levels)) / ndtri(count / (count + 1)))
        student = stdtrit(count - 1, levels)
        return np.asarray((count * seen + PRIOR_ERRORS * student) / (count + PRIOR_ERRORS))

    def _like_sums(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted sum of the scores of samples with like estimates, and the weight."""
        total = np.interp(means, self._knots, self._like_totals)
        weight = np.interp(means, self._knots, self._like_weights)
        return total, weight

    def _near_scale(self, points: np.ndarray, skipped: int = 0) -> np.ndarray:
        """Return the factor on the variance from the nearest samples, but for the first few."""
        count = len(self._scores)
        ranks = np.arange(skipped, min(MOST_NEAR_SAMPLES, count)) + 1
        distances, nearest = self._tree.query(points, ranks)
        weights = _gaussian_weights(distances, min(NEAR_SAMPLES, count - 2))
        total = (weights * self._scores[nearest]).sum(axis=1)
        return _scale(total, weights.sum(axis=1))


def _scores(ratios: np.ndarray) -> np.ndarray:
    """Return squared z-scores, capped, and scaled to a mean of 1."""
    capped = np.minimum(ratios / ratios.mean(), LARGEST_SQUARE)
    return np.asarray(capped / capped.mean())


def _sums_by_estimate(
    knots: np.ndarray, means: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return at each knot the weighted sum of the scores of samples near it, and the weight."""
    distances = np.abs(knots[:, None] - means)
    order = np.argsort(distances, axis=1)
    distances = np.take_along_axis(distances, order, axis=1)
    weights = _gaussian_weights(distances, int(LIKE_SHARE * len(means)))
    return (weights * scores[order]).sum(axis=1), weights.sum(axis=1)


def _laplace_loss(squares: np.ndarray, variances: np.ndarray) -> float:
    """Return the loss by Laplace's likelihood, which a few large errors do not sway."""
    mean_size = np.mean(np.sqrt(squares / variances))
    return float(np.log(mean_size) + np.log(variances).mean() / 2)


def _gaussian_weights(distances: np.ndarray, rank: int) -> np.ndarray:
    """Return weights for rows of ascending distances, as wide as the distance of this rank."""
    # The small terms keep the width above 0 where distances are tied at 0.
    widths = distances[:, [rank]] + 1e-9 * distances[:, [-1]] + 1e-300
    return np.asarray(np.exp(-np.minimum((distances / widths) ** 2, LARGEST_EXPONENT)))


def _scale(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the weighted mean of some scores, leaning towards 1."""
    return np.asarray((total + PRIOR_SAMPLES) / (weight + PRIOR_SAMPLES))
