"""DRIFT: rasters on which the values depend."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ..layers.crs import Frame
from ..layers.reading.rasters import rasters_of
from ..parameters.points import Observations
from ..run import Run


def read_drift(run: Run, frame: Frame, points: np.ndarray) -> np.ndarray:
    """The drift at planar points, with one column for each raster."""
    rasters = rasters_of(run, "DRIFT")
    drift = np.empty((len(points), len(rasters)))
    for number, raster in enumerate(rasters):
        drift[:, number] = raster.sample(points, frame, run.check_cancel)
    return drift


def read_drift_at_samples(run: Run, frame: Frame, observations: Observations, points: np.ndarray) -> np.ndarray:
    """As `read_drift`, and say which samples are lost to gaps."""
    drift = read_drift(run, frame, points)
    usable = ~np.isnan(observations.values) & ~np.isnan(points[:, 0])
    for raster, gaps in zip(rasters_of(run, "DRIFT"), np.isnan(drift[usable]).T):
        if gaps.all():
            raise InputError(
                f"The drift raster '{raster.name}' has no data at any point of layer '{observations.layer.name}'. "
                "Check the extent and CRS of both."
            )
        if gaps.any():
            run.warn(f"{observations.subject}: skipped {gaps.sum():,} point(s) where '{raster.name}' has no data.")
    return drift
