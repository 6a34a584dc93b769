"""The main field at a layer's place, on the run's DATE."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.main_field import to_year
from ..layers.crs import WGS_84, Crs, Frame
from ..run import Run, concerning


def read_year(run: Run) -> float:
    with concerning(f"The {run.arguments.label('DATE')}"):
        return to_year(run.arguments.text("DATE"))


def to_degrees(frame: Frame, points: np.ndarray, crs: Crs) -> np.ndarray:
    """Return longitudes and latitudes. Call this while a layer is the subject."""
    if not frame.resolved(crs).isValid():
        raise InputError("It has no CRS, so its place on the Earth is unknown. Assign its CRS.")
    found = frame.convert(points, crs, Crs(WGS_84))
    if (np.isnan(found[:, 0]) & ~np.isnan(points[:, 0])).any():
        raise InputError("Some of it has no place on the Earth. Check its CRS.")
    return found
