"""The dip set: DIP and DIP_DIRECTION, which are results too."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.space.dip import Dip, Ground
from ...geostat_qgis.space.dip_fitting import DipOptions
from ..layers.reading.area import MapArea
from .volume import VolumeSet


def read_dip(volume: VolumeSet, area: MapArea | None, targets: np.ndarray) -> DipOptions:
    """Read what is given of the dip, with any SURFACE under the holes, the area and the targets."""
    run = volume.run
    angle = run.arguments.number("DIP")
    if angle == 0:
        run.warn_of_unused(["DIP_DIRECTION"], "a DIP of 0 is level")

    ground = None
    if volume.surface:
        points = [volume.holes.points[:, :2], targets[np.isfinite(targets).all(axis=1), :2]]
        if area:
            rows = np.array([0, 0, 1, 1]) * area.grid.rows
            columns = np.array([0, 1, 0, 1]) * area.grid.columns
            points.append(area.to_plane(area.grid.position(rows, columns)))
        ground = Ground.around(np.vstack(points), volume.ground)
    return DipOptions(angle, run.arguments.number("DIP_DIRECTION"), ground)


def dip_results(dip: Dip) -> dict[str, float]:
    """Return the results, which are both 0 for level beds."""
    return {"DIP": dip.angle, "DIP_DIRECTION": dip.direction}
