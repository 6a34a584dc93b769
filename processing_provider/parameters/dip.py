"""The dip set: DIP and DIP_DIRECTION, which are results too."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.space.dips.dip import Dip
from ...geostat_qgis.space.dips.fitting import DipOptions
from ...geostat_qgis.space.grid import Extent, Grid
from ...geostat_qgis.space.volume_layers import SURFACE_SIDE, Ground
from ..layers.reading.area import MapArea
from .volume import VolumeSet

# A surface through the collars is smooth and slow to evaluate, and so has so many cells a side.
KRIGED_SIDE = 100


def read_dip(volume: VolumeSet, area: MapArea | None, targets: np.ndarray) -> DipOptions:
    """Read what is given of the dip, with any SURFACE under the holes, the area and the targets."""
    run = volume.run
    angle = run.arguments.number("DIP")
    if angle == 0:
        run.warn_of_unused(["DIP_DIRECTION"], "a DIP of 0 is level")

    ground = _ground_under(volume, area, targets) if volume.surface else None
    return DipOptions(angle, run.arguments.number("DIP_DIRECTION"), ground)


def dip_results(dip: Dip) -> dict[str, float]:
    """Return the results, which are both 0 for level beds."""
    return {"DIP": dip.angle, "DIP_DIRECTION": dip.direction}


def _ground_under(volume: VolumeSet, area: MapArea | None, targets: np.ndarray) -> Ground:
    """Return the surface in the plane, wherever a sample or an estimate lies."""
    places = np.vstack([volume.holes.points, targets[~np.isnan(targets[:, 2])]])[:, :2]
    if area:
        places = np.vstack([places, area.corners])
    extent = Extent.of(places[np.isfinite(places).all(axis=1)])
    side = SURFACE_SIDE if volume.surface and volume.surface.raster else KRIGED_SIDE
    return Ground.over(Grid.covering(extent, extent.longer_side / side), volume.ground)
