"""Plain reasons not to trust a layered model, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...kriging.diagnostics import HARMED_ERROR, doubts_about_secondaries
from ...space.geometry import line_direction
from ...values.findings import GIVEN_REMEDY, Remedies
from .fitting import LayerModel
from .layer_validation import WellsLeftOut
from .layering import LayeredWells

# With fewer wells than this, the variogram and the errors are guesses.
FEW_WELLS = 6
# It takes so many wells to show a pattern in a layer.
WELLS_FOR_A_PATTERN = 3
FITTED_REMEDIES = Remedies(no_skill="Check the horizons, or try a low-pass.")


def doubts_about_layers(
    model: LayerModel, left_out: WellsLeftOut, *, is_fitted: bool = True
) -> Iterator[str]:
    """Name what the wells, and their estimates from each other, show."""
    wells = model.kriging.wells
    anomalies = np.nan_to_num(model.kriging.layer_values.anomalies[0])
    yield from _doubts_about_wells(wells)
    if not anomalies.any():
        yield (
            "Within each layer all wells have the same value, so there is no variation to map. "
            "Check the field."
        )
        return

    error = left_out.rmse(left_out.chosen.estimate)
    nearest_error = left_out.rmse(left_out.nearest)
    if error > HARMED_ERROR * nearest_error:
        remedy = "Check the horizons, or try a transform." if is_fitted else GIVEN_REMEDY
        yield (
            f"A well left out is estimated worse ({error:.4g}) than by copying the nearest well "
            f"({nearest_error:.4g}). {remedy}"
        )
    if model.cokriging:
        alone_error = left_out.rmse(left_out.alone.estimate)
        collocated_error = left_out.rmse(left_out.collocated.estimate)
        yield from doubts_about_secondaries(alone_error, error, collocated_error)


def _doubts_about_wells(wells: LayeredWells) -> Iterator[str]:
    well_count = wells.logged.sum()
    if well_count < FEW_WELLS:
        yield (
            f"Only {well_count} wells have values, so take the model and its errors as rough "
            "guesses."
        )
    elif line_direction(wells.points[wells.logged]) is not None:
        yield "The wells lie on one line, so nothing is known of how the values change across it."

    per_layer = np.count_nonzero(~np.isnan(wells.values[0]), axis=1)
    if empty_count := np.count_nonzero(per_layer == 0):
        yield (
            f"{empty_count:,} layer(s), the first being {per_layer.argmin() + 1}, have no value in "
            "any well, and stay empty. Choose fewer layers, or horizons within the logs."
        )
    is_thin = (per_layer > 0) & (per_layer < min(WELLS_FOR_A_PATTERN, per_layer.max()))
    if is_thin.any():
        yield (
            f"{is_thin.sum():,} layer(s) have values in only one or two wells, and so show next to "
            "no pattern."
        )
