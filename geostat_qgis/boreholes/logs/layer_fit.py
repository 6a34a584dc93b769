"""A variogram for each layer, as in Um's paper: c (1 - exp(-3h/a)) by least squares, with a capped range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from ...errors import InputError, require_number
from ...running.progress import Progress
from ...variogram.coregionalization import Coregionalization, standardized
from ...variogram.model import Structure
from .layer_values import LayerValues, layer_variances

# The paper fits its cross-variograms freely, and gets weights from -3 to 2. Here the correlations are
# shrunk until no variable is explained by the others to within less than about this share.
LEAST_EIGENVALUE = 0.1


@dataclass(frozen=True)
class LayerFit:
    lag: float | None = None
    """h: the lags stand for h/2, h, 2h and so on. None: a third of the largest distance between wells."""
    range_cap: float | None = None
    """None: the largest distance between wells."""

    def __post_init__(self) -> None:
        require_number("lag", self.lag, above=0)
        require_number("range cap", self.range_cap, above=0)

    def models(self, layer_values: LayerValues, progress: Progress) -> list[Coregionalization]:
        """Return a model for each layer. With secondaries, all of a layer's variograms share the range."""
        anomalies = layer_values.anomalies
        if np.count_nonzero(~np.isnan(anomalies[0]), axis=1).max() < 3:
            raise InputError(
                "No layer has values in 3 wells, the fewest for fitting a variogram. Add wells."
            )
        distances = pdist(layer_values.wells.points)
        lag = self.lag or distances.max() / 3
        cap = self.range_cap or distances.max()
        # Pairs nearer than h/2 stand for h/2, and those within h/2 of jh for jh.
        steps, lags = np.unique(np.floor(distances / lag + 0.5), return_inverse=True)
        pairs = _Pairs(*np.triu_indices(anomalies.shape[2], 1), lags, lag * np.maximum(steps, 0.5))
        variances = np.array([layer_variances(each)[0] for each in anomalies])
        models = []
        for layer in range(anomalies.shape[1]):
            progress(layer / anomalies.shape[1])
            models.append(
                _fit(
                    pairs.semivariances(anomalies[:, layer]),
                    pairs.distances,
                    cap,
                    variances[:, layer],
                )
            )
        return models


@dataclass(frozen=True)
class _Pairs:
    first: np.ndarray
    second: np.ndarray
    lags: np.ndarray
    distances: np.ndarray
    """The distance that each lag stands for."""

    def semivariances(self, values: np.ndarray) -> np.ndarray:
        """Return the semivariances (variables, variables, lags) of values (variables, wells), NaN without pairs."""
        differences = values[:, self.first] - values[:, self.second]
        return np.array(
            [[self._means(one * other / 2) for other in differences] for one in differences]
        )

    def _means(self, products: np.ndarray) -> np.ndarray:
        known = ~np.isnan(products)
        counts = np.bincount(self.lags, known)
        return np.bincount(self.lags, np.where(known, products, 0)) / np.where(
            counts, counts, np.nan
        )


def _fit(
    semivariances: np.ndarray, distances: np.ndarray, cap: float, variances: np.ndarray
) -> Coregionalization:
    """For any range the sills have a closed form, so the range is found by a search that narrows."""
    known = ~np.isnan(semivariances)
    observed = np.nan_to_num(semivariances)
    direct = np.arange(len(variances))
    weights = 1 / np.where(variances > 0, variances, np.inf)
    low = min(distances[0], cap) / 10
    high = cap
    for _ in range(4):
        # From the longest, which is the one to take where the lags cannot tell.
        ranges = np.geomspace(high, low, 41)
        curves = -np.expm1(-3 * distances / ranges[:, None])[:, None, None] * known
        sills = (curves * observed).sum(axis=3) / np.maximum((curves**2).sum(axis=3), 1e-300)
        misfit = (observed - sills[..., None] * curves)[:, direct, direct] * weights[:, None]
        best = np.round((misfit**2).sum(axis=(1, 2)), 14).argmin()
        high = ranges[max(best - 1, 0)]
        low = ranges[min(best + 1, 40)]
    matrix = sills[best]
    matrix[direct, direct] = np.where(
        known[direct, direct].any(axis=1), matrix.diagonal(), variances
    )
    matrix *= np.outer(matrix.diagonal() > 0, matrix.diagonal() > 0)
    weakest = np.linalg.eigvalsh(standardized(matrix) - np.diag(matrix.diagonal() > 0))[0]
    shrinking = (1 - LEAST_EIGENVALUE) / max(-weakest, 1 - LEAST_EIGENVALUE)
    matrix = shrinking * matrix + (1 - shrinking) * np.diag(matrix.diagonal())
    return Coregionalization(
        (Structure("exponential", 1.0, float(ranges[best])),), np.array([0 * matrix, matrix])
    )
