"""One variogram for many draws of a field, such as the layers of a volume or the days of a year.

A few places cannot show a shape in one draw, but they can in many. Each draw has a trend and a sill
of its own, and draws that are known at the same places share one factorisation.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...running.progress import Progress
from ...values.samples import Places
from ...values.trend import Trend
from ..options import FitOptions
from .candidate import Fit
from .fitting import fit_candidates
from .likelihood import Likelihood, PooledLikelihood

# Groups of draws are fitted, the fullest first, until they hold this many samples a draw between
# them, or are so many.
MOST_FITTED_SAMPLES = 1000
MOST_FITTED_GROUPS = 40


def fullest_groups(place_counts: Sequence[int], draw_counts: Sequence[int]) -> list[int]:
    """Return the numbers of the groups that are worth fitting, of those with such counts."""
    order = np.argsort(-np.multiply(place_counts, draw_counts, dtype=float), kind="stable")
    samples_so_far = np.cumsum(np.take(place_counts, order))
    count = int(np.searchsorted(samples_so_far, MOST_FITTED_SAMPLES)) + 1
    return [int(number) for number in order[: min(count, MOST_FITTED_GROUPS)]]


def pooled_fits(
    places: Places,
    groups: Iterable[tuple[Places, np.ndarray]],
    weight: float,
    options: FitOptions,
    progress: Progress,
) -> list[Fit]:
    """Return the fits to groups of values (samples, draws) at some of the places.

    There are none for a pure nugget. The `weight` is the `independent_share` of the draws.
    """
    trend = Trend.over(places, 0)
    likelihoods = [Likelihood(own_places, values, trend) for own_places, values in groups]
    likelihoods = [likelihood for likelihood in likelihoods if likelihood.sees_variation]
    if options.is_pure_nugget or not likelihoods:
        return []
    return fit_candidates(places, PooledLikelihood(likelihoods, weight), options, None, progress)


def independent_share(anomalies: np.ndarray) -> float:
    """Return the share of the draws of anomalies (draws, places) that count as independent.

    Thin layers and successive days repeat each other. For estimating covariances, n count as
    n / (1 + 2 Σ ρₖ²), where ρₖ is the correlation between draws that are k apart.
    """
    products = anomalies @ anomalies.T
    covariances = np.array([products.trace(lag) for lag in range(1, len(products))])
    correlations = covariances / products.trace()
    return float(1 / (1 + 2 * correlations @ correlations))
