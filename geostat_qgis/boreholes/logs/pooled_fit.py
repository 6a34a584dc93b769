"""One variogram for all layers: a few wells cannot show a shape in one layer, but they can in many."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...running.progress import Progress
from ...space.geometry import diameter
from ...values.samples import Places
from ...values.trend import Trend
from ...variogram.coregionalization import Coregionalization
from ...variogram.empirical import DEFAULT_LAG_COUNT, Semivariances
from ...variogram.fitting import best_variogram
from ...variogram.joint_fitting import fit_coregionalization
from ...variogram.joint_likelihood import Block, JointLikelihood
from ...variogram.likelihood import Likelihood, PooledLikelihood
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from .layer_values import Group, LayerValues
from .layering import known_mean

# Groups of layers are fitted, the fullest first, until they hold this many samples a layer between them.
MOST_FITTED_SAMPLES = 1000
MOST_FITTED_GROUPS = 40


def pooled_variogram(
    layer_values: LayerValues, values: np.ndarray, options: FitOptions, progress: Progress
) -> Variogram:
    """Return one variogram for a variable's anomalies (1, layers, wells), which are already scaled by layer."""
    wells = layer_values.wells
    if np.count_nonzero(~np.isnan(values[0]), axis=1).max() < 3:
        raise InputError(
            "No layer has values in 3 wells, the fewest for fitting a variogram. "
            "Add wells, choose fewer layers, or give the range and the partial sill."
        )
    groups, weight = _fitted_groups(layer_values, values)
    trend = Trend.over(Places.of(wells.points), 0)
    parts = []
    for group in groups:
        part = Likelihood(layer_values.places(group), group.take(values), trend)
        parts += [part] if part.sees_variation else []
    nugget = Variogram(_variances(values)[0])
    places = Places.of(wells.points[wells.logged])
    if options.is_pure_nugget or not parts:
        return nugget
    return (
        best_variogram(places, PooledLikelihood(parts, weight), options, None, progress) or nugget
    )


def pooled_coregionalization(
    layer_values: LayerValues,
    values: np.ndarray,
    own: Variogram,
    options: FitOptions | Variogram,
    progress: Progress,
) -> Coregionalization:
    """Return one linear model of coregionalization for all layers. `own` is the primary's variogram by itself."""
    stddevs = np.sqrt(_variances(values))
    groups, weight = _fitted_groups(layer_values, values)
    if not groups:
        sills = Coregionalization.of(own).sills * np.eye(len(values))
        return Coregionalization(Coregionalization.of(own).shapes, sills)
    stddevs[stddevs == 0] = 1
    blocks = []
    for group in groups:
        points = layer_values.points(group)
        taken = group.take(values) / stddevs[group.variables, None]
        masks = [group.variables == number for number in range(len(values))]
        blocks += Block.covering([points[mask] for mask in masks], [taken[mask] for mask in masks])
    extent = diameter(layer_values.wells.points)
    return fit_coregionalization(
        JointLikelihood(blocks, weight), stddevs, own, options, extent, progress
    )


def pooled_semivariances(points: np.ndarray, values: np.ndarray) -> Semivariances:
    """The empirical variogram of values (layers, wells), over the pairs of wells in all layers."""
    known = (~np.isnan(values)).astype(float)
    filled = np.nan_to_num(values)
    first, second = np.triu_indices(len(points), 1)
    own = (filled**2).T @ known
    shared = filled.T @ filled
    pairs = (known.T @ known)[first, second]
    distances = np.hypot(*(points[first] - points[second]).T)
    lag = np.ceil(DEFAULT_LAG_COUNT * distances / distances.max()).astype(int)
    sums = [
        np.bincount(lag, each)
        for each in (pairs, pairs * distances, (own + own.T - 2 * shared)[first, second])
    ]
    return Semivariances.of_sums(np.array(sums), None)


def _variances(values: np.ndarray) -> list[float]:
    """Return the variance of each variable's anomalies, pooled over the layers."""
    freedom = np.maximum(np.count_nonzero(~np.isnan(values), axis=2) - 1, 0).sum(axis=1)
    return [float(each) for each in np.nansum(values**2, axis=(1, 2)) / np.maximum(freedom, 1)]


def _fitted_groups(layer_values: LayerValues, values: np.ndarray) -> tuple[list[Group], float]:
    """Return the groups of layers that can show a variogram, and the share of those that count as independent."""
    varies = known_mean(np.abs(values[0])) > 0
    groups = [
        Group(each.layers[varies[each.layers]], each.variables, each.wells)
        for each in layer_values.groups
    ]
    groups = [
        each for each in groups if len(each.layers) and np.count_nonzero(each.variables == 0) >= 3
    ]
    groups.sort(key=lambda each: -len(each.layers) * len(each.wells))
    count = (
        int(np.searchsorted(np.cumsum([len(each.wells) for each in groups]), MOST_FITTED_SAMPLES))
        + 1
    )
    groups = groups[: min(count, MOST_FITTED_GROUPS)]
    if not groups:
        return [], 1.0
    layers = np.sort(np.concatenate([each.layers for each in groups]))
    return groups, independent_share(np.nan_to_num(values[0, layers]))


def independent_share(anomalies: np.ndarray) -> float:
    """Thin or filtered layers repeat each other. For estimating covariances, n count as n / (1 + 2 Σ ρₖ²)."""
    products = anomalies @ anomalies.T
    correlations = (
        np.array([products.trace(lag) for lag in range(1, len(products))]) / products.trace()
    )
    return float(1 / (1 + 2 * correlations @ correlations))
