"""The bins of continuous values that steering counts.

A single band is cut at quantiles. Several are cut along their main principal component, and again by how far a cell
lies from that axis. Matching favours cells near the axis, and would otherwise raise the bands' correlations.
"""

from __future__ import annotations

import numpy as np

# Closer in the tails, which hold most of the variance.
QUANTILES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
ALONG_QUANTILES = (0.15, 0.85)
ACROSS_QUANTILES = (0.4, 0.7, 0.9)


class ValueBins:
    def __init__(self, values: np.ndarray) -> None:
        """Set the bins' borders from a sample (bands, m) of the image's cells."""
        self._mean = values.mean(axis=1)
        self._scales = np.where(values.std(axis=1) > 0, values.std(axis=1), 1)
        standard = (values.T - self._mean) / self._scales
        self._axes = np.linalg.eigh(standard.T @ standard)[1]
        levels = (QUANTILES,) if len(values) == 1 else (ALONG_QUANTILES, ACROSS_QUANTILES)
        self._borders = [
            _borders(each, shares) for each, shares in zip(self._measures(values), levels)
        ]
        self.count = int(np.prod([len(each) + 1 for each in self._borders]))

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return the bins of values (bands, ...)."""
        bins = np.zeros(values.shape[1:], np.intp)
        for borders, measure in zip(self._borders, self._measures(values)):
            bins = bins * (len(borders) + 1) + np.searchsorted(borders, measure)
        return bins

    def _measures(self, values: np.ndarray) -> list[np.ndarray]:
        if len(values) == 1:
            return [values[0]]
        components = (np.moveaxis(values, 0, -1) - self._mean) / self._scales @ self._axes
        return [components[..., -1], np.square(components[..., :-1]).sum(axis=-1)]


def _borders(values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """The highest value of each bin but the last."""
    borders = np.unique(np.sort(values)[np.multiply(shares, len(values)).astype(int)])
    return borders[borders < values.max()]
