"""Intervals that hold in calm and in rough places alike, from the errors of left-out samples.

Kriging's variance knows only how far the samples are. It is scaled by the squared errors of samples with a like
estimate, and then by those of samples nearby. The errors' own shape replaces the normal one as far as they are many.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtrit

from ..space.geometry import search_tree

# A local scale leans towards 1 with the weight of so many samples, and no squared z-score counts for more than this.
PRIOR_SAMPLES = 6
LARGEST_SQUARE = 9
NEAR_SAMPLES = 8
LIKE_SHARE = 0.2
# Where calm and rough places clearly differ, that lean is too strong, and one of these powers undoes it.
CONTRASTS = (1.0, 1.5, 2.0, 2.5)
# Student's t counts for the shape as much as this many errors.
PRIOR_ERRORS = 50
_KNOTS = np.linspace(0, 1, 101)


class Calibration:
    def __init__(
        self, points: np.ndarray, means: np.ndarray, variances: np.ndarray, errors: np.ndarray
    ) -> None:
        """The means, variances and errors are those of samples that were left out in turn."""
        squares = errors**2 + 1e-12 * variances
        scores = _scores(squares / variances)
        self._levels = np.quantile(means, _KNOTS)
        distances = np.abs(self._levels[:, None] - means)
        order = np.argsort(distances, axis=1)
        weights = _weights(
            np.take_along_axis(distances, order, axis=1), int(LIKE_SHARE * len(means))
        )
        self._like = (weights * scores[order]).sum(axis=1), weights.sum(axis=1)
        total, weight = (np.interp(means, self._levels, each) for each in self._like)
        variances = variances * _scale(np.maximum(total - scores, 0), np.maximum(weight - 1, 0))
        self._tree = search_tree(points)
        self._scores = _scores(squares / variances)
        near = self._near(points, skipped=1)

        def loss(contrast: float) -> float:
            """This is Laplace's likelihood, which a few large errors do not sway."""
            scaled = variances * near**contrast
            return float(np.log(np.mean(np.sqrt(squares / scaled))) + np.log(scaled).mean() / 2)

        self._contrast = min(CONTRASTS, key=loss)
        variances = variances * near**self._contrast
        self._factor = float(np.mean(squares / variances))
        self.deviations = np.sqrt(variances * self._factor)
        """The standard deviation of each left-out sample, calibrated without its own error."""
        self._errors = np.sort(errors / self.deviations)

    def deviation(self, points: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Return the standard deviation at new places. It is widened, since the model was tuned on the samples."""
        by_level = _scale(*(np.interp(means, self._levels, each) for each in self._like))
        return np.sqrt(
            variances
            * by_level
            * self._near(points) ** self._contrast
            * self._factor
            * (1 + 4 / len(self._errors))
        )

    def shape(self, levels: np.ndarray) -> np.ndarray:
        """Return the quantiles of an error, in standard deviations."""
        count = len(self._errors)
        seen = np.interp(levels * (count + 1) - 1, np.arange(count), self._errors)
        # Beyond the largest errors seen, the tails grow as the normal ones do.
        seen *= np.maximum(1, np.abs(ndtri(levels)) / ndtri(count / (count + 1)))
        return np.asarray(
            (count * seen + PRIOR_ERRORS * stdtrit(count - 1, levels)) / (count + PRIOR_ERRORS)
        )

    def _near(self, points: np.ndarray, skipped: int = 0) -> np.ndarray:
        ranks = np.arange(skipped, min(5 * NEAR_SAMPLES, len(self._scores))) + 1
        distances, nearest = self._tree.query(points, ranks)
        weights = _weights(distances, min(NEAR_SAMPLES, len(self._scores) - 2))
        return _scale((weights * self._scores[nearest]).sum(axis=1), weights.sum(axis=1))


def _scores(ratios: np.ndarray) -> np.ndarray:
    capped = np.minimum(ratios / ratios.mean(), LARGEST_SQUARE)
    return np.asarray(capped / capped.mean())


def _weights(distances: np.ndarray, rank: int) -> np.ndarray:
    """Return Gaussian weights for rows of ascending distances, as wide as the distance of this rank."""
    widths = distances[:, [rank]] + 1e-9 * distances[:, [-1]] + 1e-300
    return np.asarray(np.exp(-np.minimum((distances / widths) ** 2, 100)))


def _scale(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.asarray((total + PRIOR_SAMPLES) / (weight + PRIOR_SAMPLES))
