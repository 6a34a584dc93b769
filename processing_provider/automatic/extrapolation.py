"""The output that shows where the covariates are extrapolated, or filled in."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.automatic.covariates import GAP, OUTSIDE, SAMPLED
from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import class_bands
from ..styles import Palette

EXTRAPOLATION = Legend(
    (SAMPLED, OUTSIDE, GAP),
    ("as sampled", "extrapolated", "gap filled"),
    ("#e8ecef", "#d55e00", "#56b4e9"),
)


def extrapolation_output(field: str) -> MapOutput:
    """Return OUTPUT_EXTRAPOLATION, for the map of this field."""
    label = f"Extrapolation of {field}"
    bands = class_bands([label], EXTRAPOLATION)
    return MapOutput("OUTPUT_EXTRAPOLATION", "Extrapolation", label, Palette(EXTRAPOLATION), bands)


def extrapolation_field(codes: np.ndarray) -> np.ndarray:
    """Return the codes at the targets as whole numbers, masked where they are NaN."""
    return np.ma.masked_where(np.isnan(codes), np.nan_to_num(codes).astype(np.int64))
