"""Intervals that hold in calm and in rough places alike, from the errors of left-out samples.

Kriging's variance knows only how far the samples are. It is scaled by the squared errors of samples
with a like estimate, and then by those of samples nearby. The errors' own shape replaces the normal
one as far as they are many.

Single left-out samples tell only of places that are as closely surrounded as they are. A satellite
image is far smoother from one cell to the next than its variogram has it, but not across a cloud,
nor even at the cloud's edge. So samples that were left out across gaps decide what holds at larger
variances: how fast the local scales fade, and what factor is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..space.geometry import search_tree, squared_distances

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
# Beyond the variance of this share of the single left-out samples, the local scales fade with one
# of these powers of the variance.
USUAL_SHARE = 0.9
FADINGS = (0.0, 0.125, 0.25, 0.5, 1.0)
# The factor for a variance comes from errors whose variances are about so near in their logarithm.
# It is found at so many of them, which reach so many of those widths beyond the errors' own.
VARIANCE_WIDTH = 0.5
VARIANCE_KNOTS = 101
VARIANCE_REACH = 3
# That factor leans towards its prior with the weight of so many errors.
PRIOR_DRAWS = 20
# The model was tuned on its n samples, so variances at new places are raised by this over n.
TUNING_ALLOWANCE = 4
# Student's t counts for the shape as much as this many errors.
PRIOR_ERRORS = 50
# A Gaussian weight's exponent is held to this, so that it does not underflow.
LARGEST_EXPONENT = 100


class LeftOut(NamedTuple):
    """Samples that were estimated without any other in their gaps, which may be 0 wide."""

    samples: np.ndarray
    points: np.ndarray
    gaps: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    """The variances before calibration."""
    errors: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        """The squared errors, none of which is 0."""
        return np.asarray(self.errors**2 + LEAST_SQUARE * self.variances)

    def worths(self) -> np.ndarray:
        """Return what each error counts for, since those across much the same gap go together."""
        wider = np.maximum.outer(self.gaps, self.gaps)
        likeness = np.minimum.outer(self.gaps, self.gaps) / wider
        apart = squared_distances(self.points, self.points) / wider**2
        return np.asarray(1 / (likeness * _bell(2 * apart)).sum(axis=1))


class _VarianceFactor(NamedTuple):
    """A factor on the calibrated variance, as a smooth function of the uncalibrated one."""

    log_variances: np.ndarray
    log_factors: np.ndarray

    @classmethod
    def of(
        cls, variances: np.ndarray, sizes: np.ndarray, worths: np.ndarray, prior: float
    ) -> _VarianceFactor:
        """Fit it to errors whose `sizes` should have a mean of 1. Without any, it is the prior."""
        logs = np.log(variances)
        margin = VARIANCE_REACH * VARIANCE_WIDTH
        knots = np.linspace(logs.min() - margin, logs.max() + margin, VARIANCE_KNOTS)
        weights = worths * _bell(((knots[:, None] - logs) / VARIANCE_WIDTH) ** 2 / 2)
        totals = weights.sum(axis=1)
        seen = 2 * np.log(weights @ sizes / totals)
        leaning = PRIOR_DRAWS / (totals + PRIOR_DRAWS)
        return cls(knots, seen + leaning * (np.log(prior) - seen))

    def at(self, variances: np.ndarray) -> np.ndarray:
        """Return the factors for these uncalibrated variances."""
        log_factors = np.interp(np.log(variances), self.log_variances, self.log_factors)
        return np.asarray(np.exp(log_factors))


class Calibration:
    """The scale and the shape of a model's errors, as its left-out samples show them."""

    def __init__(self, singly: LeftOut, across: LeftOut) -> None:
        """Calibrate by samples that were left out `singly`, and by others `across` gaps."""
        local = self._fit_local_scales(singly)
        self._usual_variance = float(np.quantile(singly.variances, USUAL_SHARE))
        self._fit_across_gaps(singly, local, across)

        variances = self._scaled(singly.variances, local)
        self._factor = float(np.mean(singly.squares / variances))
        self.deviations = np.sqrt(variances * self._factor)
        """The standard deviation of each left-out sample. Its own error has no local say in it."""
        self._errors = np.sort(singly.errors / self.deviations)

    def deviation(
        self,
        points: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        gaps: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the standard deviation at new places, or at samples without those in their gaps.

        It is widened, since the model was tuned on the samples.
        """
        scaled = self._scaled(variances, self._local_scale(points, means, gaps))
        widening = 1 + TUNING_ALLOWANCE / len(self._errors)
        return np.sqrt(scaled * self._factor * widening)

    def shape(self, levels: np.ndarray) -> np.ndarray:
        """Return the quantiles of an error, in standard deviations."""
        count = len(self._errors)
        seen = np.interp(levels * (count + 1) - 1, np.arange(count), self._errors)
        # Beyond the largest errors seen, the tails grow as the normal ones do.
        seen *= np.maximum(1, np.abs(ndtri(levels)) / ndtri(count / (count + 1)))
        student = stdtrit(count - 1, levels)
        return np.asarray((count * seen + PRIOR_ERRORS * student) / (count + PRIOR_ERRORS))

    def _fit_local_scales(self, singly: LeftOut) -> np.ndarray:
        """Return each sample's local scale, for which its own error does not count."""
        squares = singly.squares
        means = singly.means

        # First scale by the samples with a like estimate.
        scores = _scores(squares / singly.variances)
        self._knots = np.quantile(means, np.linspace(0, 1, LIKE_KNOTS))
        self._like_totals, self._like_weights = _sums_by_estimate(self._knots, means, scores)
        total, weight = self._like_sums(means)
        like = _scale(np.maximum(total - scores, 0), np.maximum(weight - 1, 0))
        variances = singly.variances * like

        # Then scale by the samples nearby.
        self._tree = search_tree(singly.points)
        self._scores = _scores(squares / variances)
        near = self._near_scale(*self._nearest(singly.points, skipped=1))
        self._contrast = min(
            CONTRASTS, key=lambda contrast: _laplace_loss(squares, variances * near**contrast)
        )
        return np.asarray(like * near**self._contrast)

    def _fit_across_gaps(self, singly: LeftOut, local: np.ndarray, across: LeftOut) -> None:
        """Choose how the local scales fade, and fit the factor that is then left."""
        worths = across.worths()
        local_across = self._local_scale(across.points, across.means, across.gaps)

        def loss(fading: float) -> float:
            faded = self._faded(across.variances, local_across, fading)
            return _laplace_loss(across.squares, across.variances * faded, worths)

        self._fading = min(FADINGS, key=loss)

        count = len(local)
        variances = np.append(singly.variances, across.variances)
        faded = self._faded(variances, np.append(local, local_across), self._fading)
        ratios = np.append(singly.squares, across.squares) / (variances * faded)
        # Sizes are steadier than squares. Where no error tells, intervals are no narrower than the
        # members' own.
        sizes = np.sqrt(ratios)
        sizes /= sizes[:count].mean()
        prior = max(1, 1 / ratios[:count].mean())
        all_worths = np.append(np.ones(count), worths)
        self._by_variance = _VarianceFactor.of(variances, sizes, all_worths, prior)

    def _scaled(self, variances: np.ndarray, local: np.ndarray) -> np.ndarray:
        """Return the variances, calibrated but for the factor that is common to all."""
        faded = self._faded(variances, local, self._fading)
        return np.asarray(variances * faded * self._by_variance.at(variances))

    def _faded(self, variances: np.ndarray, local: np.ndarray, fading: float) -> np.ndarray:
        """Return the local scales, drawn towards 1 where the variance is larger than usual."""
        return np.asarray(local ** (np.minimum(self._usual_variance / variances, 1) ** fading))

    def _local_scale(
        self, points: np.ndarray, means: np.ndarray, gaps: np.ndarray | None
    ) -> np.ndarray:
        """Return the factor on the variance from samples with like estimates, and those nearby."""
        neighbors = self._nearest(points) if gaps is None else self._nearest_beyond(points, gaps)
        near = self._near_scale(*neighbors) ** self._contrast
        return np.asarray(_scale(*self._like_sums(means)) * near)

    def _like_sums(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted sum of the scores of samples with like estimates, and the weight."""
        total = np.interp(means, self._knots, self._like_totals)
        weight = np.interp(means, self._knots, self._like_weights)
        return total, weight

    def _nearest(self, points: np.ndarray, skipped: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and the scores of the nearest samples, but for the first few."""
        ranks = np.arange(skipped, min(MOST_NEAR_SAMPLES, self._tree.n)) + 1
        distances, nearest = self._tree.query(points, ranks)
        return distances, self._scores[nearest]

    def _nearest_beyond(
        self, points: np.ndarray, gaps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the same for the nearest samples beyond the gaps. Too few are made up by ones."""
        count = min(MOST_NEAR_SAMPLES, self._tree.n)
        distances, scores = np.empty((2, len(points), count))
        for number, (point, gap) in enumerate(zip(points, gaps)):
            hidden = self._tree.query_ball_point(point, gap, return_length=True)
            ranks = np.arange(hidden, hidden + count) + 1
            beyond, nearest = self._tree.query(point, ranks.clip(max=self._tree.n))
            distances[number] = beyond
            scores[number] = np.where(ranks <= self._tree.n, self._scores[nearest], 1)
        return distances, scores

    def _near_scale(self, distances: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return the factor on the variance from the scores of samples at ascending distances."""
        weights = _gaussian_weights(distances, min(NEAR_SAMPLES, self._tree.n - 2))
        return _scale((weights * scores).sum(axis=1), weights.sum(axis=1))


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


def _laplace_loss(
    squares: np.ndarray, variances: np.ndarray, worths: np.ndarray | None = None
) -> float:
    """Return the loss by Laplace's likelihood, which a few large errors do not sway."""
    mean_size = np.average(np.sqrt(squares / variances), weights=worths)
    return float(np.log(mean_size) + np.average(np.log(variances), weights=worths) / 2)


def _bell(squares: np.ndarray) -> np.ndarray:
    """Return exp(-squares), but never 0."""
    return np.asarray(np.exp(-np.minimum(squares, LARGEST_EXPONENT)))


def _gaussian_weights(distances: np.ndarray, rank: int) -> np.ndarray:
    """Return weights for rows of ascending distances, as wide as the distance of this rank."""
    # The small terms keep the width above 0 where distances are tied at 0.
    widths = distances[:, [rank]] + 1e-9 * distances[:, [-1]] + 1e-300
    return _bell((distances / widths) ** 2)


def _scale(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the weighted mean of some scores, leaning towards 1."""
    return np.asarray((total + PRIOR_SAMPLES) / (weight + PRIOR_SAMPLES))
