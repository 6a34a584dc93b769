"""Plain reasons not to trust a layered model, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...kriging.diagnostics import (
    doubts_about_coverage,
    doubts_about_model,
    doubts_about_secondaries,
)
from ...kriging.validation import CrossValidation
from ...space.geometry import line_direction
from ..volume_kriging import VolumeKriging
from .fitting import LayerModel
from .layer_validation import Comparison
from .layering import Wells
from .pooled_fit import independent_share

FEW_WELLS = 6


def doubts_about_layers(model: LayerModel, comparison: Comparison) -> Iterator[str]:
    wells = model.kriging.wells
    anomalies = model.kriging.layer_values.anomalies[0]
    yield from _doubts_about_wells(wells)
    if not np.nan_to_num(anomalies).any():
        yield "Within each layer all wells have the same value, so there is no variation to map. Check the field."
        return
    error, average, nearest = map(
        comparison.rmse, (comparison.chosen.estimate, comparison.average, comparison.nearest)
    )
    if error > 0.975 * average:
        yield (
            f"A well left out is estimated little or no better ({error:.4g}) than by the average of the others "
            f"({average:.4g}), so the patterns within a layer may be chance. Check the horizons, or try a low-pass."
        )
    elif error > 1.05 * nearest:
        yield (
            f"A well left out is estimated worse ({error:.4g}) than by copying the nearest well ({nearest:.4g}). "
            "Let the variogram be fitted, or try a transform."
        )
    validation = comparison.chosen.flat(wells)
    yield from doubts_about_coverage(
        validation, validation.count * independent_share(np.nan_to_num(anomalies))
    )
    if model.cokriging:
        alone, collocated = (
            comparison.rmse(each.estimate) for each in (comparison.alone, comparison.collocated)
        )
        yield from doubts_about_secondaries(alone, error, collocated)


def _doubts_about_wells(wells: Wells) -> Iterator[str]:
    counts = np.count_nonzero(~np.isnan(wells.values[0]), axis=1)
    if wells.logged.sum() < FEW_WELLS:
        yield f"Only {wells.logged.sum()} wells have values, so take the model and its errors as rough guesses."
    elif line_direction(wells.points[wells.logged]) is not None:
        yield "The wells lie on one line, so nothing is known of how the values change across it."
    if not counts.all():
        yield (
            f"{np.count_nonzero(counts == 0):,} layer(s), the first being {counts.argmin() + 1}, have no value in any "
            "well, and stay empty. Choose fewer layers, or horizons within the logs."
        )
    if thin := np.count_nonzero((counts > 0) & (counts < min(3, counts.max()))):
        yield f"{thin:,} layer(s) have values in only one or two wells, and so show next to no pattern."


def doubts_about_volume(model: VolumeKriging, validation: CrossValidation) -> Iterator[str]:
    """Errors down a hole go together, so a hole counts for as many as it has thirds of the vertical range."""
    holes = model.holes
    main = model.variogram.main_structure
    lengths = np.diff(holes.points[holes.ends, 2], axis=0)
    independent = np.maximum(1, 3 * lengths / main.height).sum() if main else len(holes)
    yield from doubts_about_model(
        model.kriging, validation, min(1.0, independent / max(validation.count, 1))
    )
