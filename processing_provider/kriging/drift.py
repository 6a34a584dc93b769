"""DRIFT: rasters on which the values depend."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsProcessingParameterMultipleLayers

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress, step
from ..layers.crs import Frame
from ..parameters import declare
from ..parameters.points import Observations
from ..run import Run


def declare_drift() -> declare.Definition:
    return declare.described(
        QgsProcessingParameterMultipleLayers("DRIFT", layerType=declare.SourceType.TypeRaster, optional=True),
        "Drift rasters",
        "Rasters that the values rise or fall with, such as elevation for temperature. Their first band is read at "
        "each point and cell; where one has no data, points are skipped and cells stay empty.",
    )


def read_drift(run: Run, frame: Frame, points: np.ndarray, progress: Progress) -> np.ndarray:
    """The drift at planar points, with one column for each raster."""
    rasters = run.rasters.get("DRIFT", [])
    drift = np.empty((len(points), len(rasters)))
    for number, raster in enumerate(rasters):
        drift[:, number] = raster.sample(points, frame, step(progress, number, len(rasters)))
    return drift


def read_drift_at_samples(
    run: Run, frame: Frame, observations: Observations, points: np.ndarray, progress: Progress
) -> np.ndarray:
    """As `read_drift`, and say which samples are lost to gaps."""
    drift = read_drift(run, frame, points, progress)
    usable = ~np.isnan(observations.values) & ~np.isnan(points[:, 0])
    for raster, gaps in zip(run.rasters.get("DRIFT", []), np.isnan(drift[usable]).T):
        if gaps.all():
            raise InputError(
                f"The drift raster '{raster.name}' has no data at any point of layer '{observations.layer.name}'. "
                "Check the extent and CRS of both."
            )
        if gaps.any():
            run.warn(f"{observations.subject}: skipped {gaps.sum():,} point(s) where '{raster.name}' has no data.")
    return drift
