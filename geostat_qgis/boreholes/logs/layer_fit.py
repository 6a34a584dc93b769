"""A variogram for each layer, as in Um's paper.

The model is c (1 - exp(-3h/a)). It is fitted by least squares, with a capped range.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from ...errors import InputError, require_number
from ...running.progress import Progress
from ...values.arithmetic import ratio
from ...variogram.coregionalization import Coregionalization, standardized
from ...variogram.families import PLAIN_FAMILY
from ...variogram.model import Structure
from .layer_values import LayerValues, layer_variances
from .pooled_fit import FEWEST_WELLS

# The paper fits its cross-variograms freely, and gets weights from -3 to 2. Here the correlations
# are shrunk until no variable is explained by the others to within less than about this share.
LEAST_EIGENVALUE = 0.1
# The range is sought in so many rounds, each among so many ranges around the best of the last.
SEARCH_ROUNDS = 4
TRIED_RANGES = 41
# The search reaches down to the shortest lag, or the cap if that is less, divided by this.
RANGES_IN_SHORTEST_LAG = 10
# Misfits that agree to so many decimals are tied.
MISFIT_DECIMALS = 14
# This stands in for a sum of 0 that divides.
TINY = 1e-300


@dataclass(frozen=True)
class LayerFit:
    """The options for fitting each layer by itself."""

    lag: float | None = None
    """h: the lags stand for h/2, h, 2h and so on. None: a third of the wells' largest distance."""
    range_cap: float | None = None
    """None: the largest distance between wells."""

    def __post_init__(self) -> None:
        require_number("lag", self.lag, above=0)
        require_number("range cap", self.range_cap, above=0)

    def models(self, layer_values: LayerValues, progress: Progress) -> list[Coregionalization]:
        """Return a model for each layer. With secondaries, a layer's variograms share the range."""
        anomalies = layer_values.anomalies
        _, layer_count, well_count = anomalies.shape
        if np.count_nonzero(~np.isnan(anomalies[0]), axis=1).max() < FEWEST_WELLS:
            raise InputError(
                f"No layer has values in {FEWEST_WELLS} wells, the fewest for fitting a variogram. "
                "Add wells."
            )

        distances = pdist(layer_values.wells.points)
        lag = distances.max() / 3 if self.lag is None else self.lag
        cap = distances.max() if self.range_cap is None else self.range_cap
        # Pairs nearer than h/2 stand for h/2, and those within h/2 of jh for jh.
        multiples, lags = np.unique(np.floor(distances / lag + 0.5), return_inverse=True)
        first, second = np.triu_indices(well_count, 1)
        pairs = _Pairs(first, second, lags, lag * np.maximum(multiples, 0.5))

        variances = np.array([layer_variances(variable)[0] for variable in anomalies])
        models = []
        for layer in range(layer_count):
            progress(layer / layer_count)
            semivariances = pairs.semivariances(anomalies[:, layer])
            models.append(_fit(semivariances, pairs.distances, cap, variances[:, layer]))
        return models


@dataclass(frozen=True)
class _Pairs:
    """All pairs of wells, each with the number of its lag."""

    first: np.ndarray
    second: np.ndarray
    lags: np.ndarray
    distances: np.ndarray
    """The distance that each lag stands for."""

    def semivariances(self, values: np.ndarray) -> np.ndarray:
        """Return the semivariances (variables, variables, lags) of values (variables, wells).

        They are NaN for a lag without pairs.
        """
        differences = values[:, self.first] - values[:, self.second]
        return np.array(
            [[self._lag_means(row * column / 2) for column in differences] for row in differences]
        )

    def _lag_means(self, products: np.ndarray) -> np.ndarray:
        known = ~np.isnan(products)
        counts = np.bincount(self.lags, known)
        sums = np.bincount(self.lags, np.where(known, products, 0))
        return ratio(sums, counts)


def _fit(
    semivariances: np.ndarray, distances: np.ndarray, cap: float, variances: np.ndarray
) -> Coregionalization:
    """Return one layer's model, which has no nugget."""
    best_range, sills = _search_range(semivariances, distances, cap, variances)

    # A variable without pairs takes its variance as its sill, and one without a sill has no
    # covariance with any other.
    direct = np.arange(len(variances))
    has_pairs = ~np.isnan(semivariances[direct, direct]).all(axis=1)
    sills[direct, direct] = np.where(has_pairs, sills.diagonal(), variances)
    has_sill = sills.diagonal() > 0
    sills *= np.outer(has_sill, has_sill)

    correlations = standardized(sills) - np.diag(has_sill)
    weakest = np.linalg.eigvalsh(correlations)[0]
    shrinking = (1 - LEAST_EIGENVALUE) / max(-weakest, 1 - LEAST_EIGENVALUE)
    sills = shrinking * sills + (1 - shrinking) * np.diag(sills.diagonal())

    shape = Structure(PLAIN_FAMILY.name, 1.0, best_range)
    nuggets = 0 * sills
    return Coregionalization((shape,), np.array([nuggets, sills]))


def _search_range(
    semivariances: np.ndarray, distances: np.ndarray, cap: float, variances: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the range that fits the direct variograms best, and the sills (variables, variables).

    For any range the sills have a closed form, so the range is found by a search that narrows.
    """
    known = ~np.isnan(semivariances)
    observed = np.nan_to_num(semivariances)
    direct = np.arange(len(variances))
    weights = 1 / np.where(variances > 0, variances, np.inf)

    shortest = min(distances[0], cap) / RANGES_IN_SHORTEST_LAG
    longest = cap
    for _ in range(SEARCH_ROUNDS):
        # From the longest, which is the one to take where the lags cannot tell.
        ranges = np.geomspace(longest, shortest, TRIED_RANGES)
        # The curves of a sill of 1 are (ranges, variables, variables, lags).
        curves = -np.expm1(-3 * distances / ranges[:, None])[:, None, None] * known
        sills = (curves * observed).sum(axis=3) / np.maximum((curves**2).sum(axis=3), TINY)
        residuals = (observed - sills[..., None] * curves)[:, direct, direct] * weights[:, None]
        misfits = (residuals**2).sum(axis=(1, 2))
        best = np.round(misfits, MISFIT_DECIMALS).argmin()
        longest = ranges[max(best - 1, 0)]
        shortest = ranges[min(best + 1, TRIED_RANGES - 1)]
    return float(ranges[best]), sills[best]
