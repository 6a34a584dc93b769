"""What the main field needs of a run: the year of its DATE, and places in degrees."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.main_field import to_year
from ..layers.crs import WGS_84, Crs, Frame
from ..layers.reading.fields.time_fields import read_date_order
from ..run import Run, concerning


def read_year(run: Run) -> float:
    """Return DATE as a year with its fraction. Refuse one that the model does not cover."""
    with concerning(f"The {run.arguments.label('DATE')}"):
        return to_year(run.arguments.text("DATE"), read_date_order(run.arguments))


def to_degrees(frame: Frame, points: np.ndarray, crs: Crs) -> np.ndarray:
    """Return longitudes and latitudes of WGS 84. Call this while a layer is the subject."""
    if not frame.resolved(crs).isValid():
        raise InputError("It has no CRS, so its place on the Earth is unknown. Assign its CRS.")
    degrees = frame.convert(points, crs, Crs(WGS_84))
    is_lost = np.isnan(degrees[:, 0]) & ~np.isnan(points[:, 0])
    if is_lost.any():
        raise InputError("Some of it has no place on the Earth. Check its CRS.")
    return degrees
