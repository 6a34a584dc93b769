"""A volume as the input of a run whose own layers it must match, band for band."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....geostat_qgis.space.volume_layers import VolumeLayers
from ....geostat_qgis.text import rounded
from .area import MapArea
from .rasters import RasterSource

# Elevations are compared at so many places each way.
PROBES = 5


def layers_over(raster: RasterSource, layers: VolumeLayers, area: MapArea) -> VolumeLayers:
    """Return a raster's layers with their top and base in the CRS of the area."""
    if not (layers.grid and area.frame.transform(area.frame.output, raster.crs)):
        return layers
    return layers.between(area.grid, lambda points: _edges(raster, layers, area, points)[[0, -1]])


def doubts_about_layers(raster: RasterSource, area: MapArea) -> Iterator[str]:
    """Say if a raster's layers mostly lie over half a layer off the area's. One without elevations is trusted."""
    if not (area.layers and raster.layers):
        return
    shares = (np.arange(PROBES) + 0.5) / PROBES
    count = min(area.layers.count, raster.layers.count)
    points = area.grid.position(
        area.grid.rows * shares[:, None], area.grid.columns * shares
    ).reshape(-1, 2)
    wanted = area.layers.edges(points)[[0, count]]
    found = _edges(raster, raster.layers, area, points)[[0, count]]
    if np.mean(np.abs(found - wanted).max(axis=0) > area.layers.thickness / 2) > 0.5:
        theirs, ours = (" to ".join(map(rounded, each.mean(axis=1))) for each in (found, wanted))
        yield (
            f"{raster.subject}: Its layers run from the elevation {theirs}, but are matched one by one with layers "
            f"from {ours}. Give both volumes the same top and layer thickness."
        )


def _edges(
    raster: RasterSource, layers: VolumeLayers, area: MapArea, points: np.ndarray
) -> np.ndarray:
    return layers.edges(area.frame.convert(points, area.frame.output, raster.crs))
