"""One variogram for all layers.

A few wells cannot show a shape in one layer, but they can in many.
"""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...running.progress import Progress
from ...space.geometry import diameter
from ...values.arithmetic import known_mean
from ...values.samples import Places
from ...variogram.coregionalization import Coregionalization
from ...variogram.empirical import DEFAULT_LAG_COUNT, Semivariances
from ...variogram.fits.candidate import best_fit
from ...variogram.fits.joint_fitting import fit_coregionalization
from ...variogram.fits.joint_likelihood import Block, JointLikelihood
from ...variogram.fits.pooling import fullest_groups, independent_share, pooled_fits
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from .layer_values import LayerGroup, LayerValues

# It takes values in so many wells for a layer to show anything of a variogram.
FEWEST_WELLS = 3


def pooled_variogram(
    layer_values: LayerValues, values: np.ndarray, options: FitOptions, progress: Progress
) -> Variogram:
    """Return one variogram for a variable's anomalies (1, layers, wells), each layer's scaled."""
    wells = layer_values.wells
    if np.count_nonzero(~np.isnan(values[0]), axis=1).max() < FEWEST_WELLS:
        raise InputError(
            f"No layer has values in {FEWEST_WELLS} wells, the fewest for fitting a variogram. "
            "Add wells, choose fewer layers, or give the range and the partial sill."
        )

    groups, weight = _fitted_groups(layer_values, values)
    draws = [(layer_values.places(group), group.take(values)) for group in groups]
    fits = pooled_fits(Places.of(wells.points[wells.logged]), draws, weight, options, progress)
    return best_fit(fits).model if fits else Variogram(_variances(values)[0])


def pooled_coregionalization(
    layer_values: LayerValues,
    values: np.ndarray,
    primary: Variogram,
    options: FitOptions | Variogram,
    progress: Progress,
) -> Coregionalization:
    """Return one linear model of coregionalization for anomalies (variables, layers, wells).

    `primary` is the first variable's variogram by itself.
    """
    groups, weight = _fitted_groups(layer_values, values)
    if not groups:
        alone = Coregionalization.of(primary)
        return Coregionalization(alone.shapes, alone.sills * np.eye(len(values)))

    stddevs = np.sqrt(_variances(values))
    stddevs[stddevs == 0] = 1
    blocks = []
    for group in groups:
        points = layer_values.points(group)
        scaled = group.take(values) / stddevs[group.variables, None]
        masks = [group.variables == variable for variable in range(len(values))]
        points_by_variable = [points[mask] for mask in masks]
        values_by_variable = [scaled[mask] for mask in masks]
        blocks += Block.covering(points_by_variable, values_by_variable)

    likelihood = JointLikelihood(blocks, weight)
    extent = diameter(layer_values.wells.points)
    return fit_coregionalization(likelihood, stddevs, primary, options, extent, progress)


def pooled_semivariances(points: np.ndarray, values: np.ndarray) -> Semivariances:
    """Return the empirical variogram of values (layers, wells), over the pairs in all layers."""
    known = (~np.isnan(values)).astype(float)
    filled = np.nan_to_num(values)
    first, second = np.triu_indices(len(points), 1)

    # Summed over the layers that two wells share, (a - b)² is a² + b² - 2ab.
    squares = (filled**2).T @ known
    products = filled.T @ filled
    squared_differences = (squares + squares.T - 2 * products)[first, second]
    pair_counts = (known.T @ known)[first, second]

    distances = np.hypot(*(points[first] - points[second]).T)
    lags = np.ceil(DEFAULT_LAG_COUNT * distances / distances.max()).astype(int)
    sums = [
        np.bincount(lags, pair_counts),
        np.bincount(lags, pair_counts * distances),
        np.bincount(lags, squared_differences),
    ]
    return Semivariances.of_sums(np.array(sums), None)


def _variances(values: np.ndarray) -> list[float]:
    """Return the variance of each variable's anomalies, pooled over the layers."""
    counts = np.count_nonzero(~np.isnan(values), axis=2)
    freedom = np.maximum(counts - 1, 0).sum(axis=1)
    variances = np.nansum(values**2, axis=(1, 2)) / np.maximum(freedom, 1)
    return [float(variance) for variance in variances]


def _fitted_groups(layer_values: LayerValues, values: np.ndarray) -> tuple[list[LayerGroup], float]:
    """Return the groups of layers that can show a variogram, and their independent share."""
    varies = known_mean(np.abs(values[0])) > 0
    groups = []
    for group in layer_values.groups:
        layers = group.layers[varies[group.layers]]
        if len(layers) and np.count_nonzero(group.variables == 0) >= FEWEST_WELLS:
            groups.append(LayerGroup(layers, group.variables, group.wells))
    if not groups:
        return [], 1.0

    well_counts = [len(group.wells) for group in groups]
    layer_counts = [len(group.layers) for group in groups]
    groups = [groups[number] for number in fullest_groups(well_counts, layer_counts)]

    layers = np.sort(np.concatenate([group.layers for group in groups]))
    return groups, independent_share(np.nan_to_num(values[0, layers]))
