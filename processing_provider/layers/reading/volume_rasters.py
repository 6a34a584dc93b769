"""A volume as the input of a run whose own layers it must match, band for band."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....geostat_qgis.space.volume_layers import VolumeLayers
from ....geostat_qgis.text import rounded
from .area import MapArea
from .rasters import RasterSource

# Elevations are compared at so many places each way.
PROBES = 5
# Two volumes do not match if their layers lie over half a layer apart at more than this share of
# those places.
MOST_MISMATCHED = 0.5


def layers_over(raster: RasterSource, layers: VolumeLayers, area: MapArea) -> VolumeLayers:
    """Return a raster's layers with their surfaces in the CRS of the area, and no ground."""
    layers = replace(layers, ground=None)
    if not (layers.grid and area.frame.transform(area.frame.output, raster.crs)):
        return layers

    def surfaces(points: np.ndarray) -> np.ndarray:
        return layers.surfaces_at(area.frame.convert(points, area.frame.output, raster.crs))

    return layers.between(area.grid, surfaces)


def doubts_about_layers(raster: RasterSource, area: MapArea) -> Iterator[str]:
    """Say if a raster's layers mostly lie over half a layer off the area's.

    One without elevations is trusted.
    """
    if not (area.layers and raster.layers):
        return

    shares = (np.arange(PROBES) + 0.5) / PROBES
    rows = area.grid.rows * shares[:, None]
    columns = area.grid.columns * shares
    points = area.grid.position(rows, columns).reshape(-1, 2)

    # The top and the base of the layers that both have.
    outer_edges = [0, min(area.layers.count, raster.layers.count)]
    wanted = area.layers.edges(points)[outer_edges]
    given = _edges(raster, raster.layers, area, points)[outer_edges]
    offsets = np.abs(given - wanted).max(axis=0)
    if np.mean(offsets > area.layers.thickness / 2) > MOST_MISMATCHED:
        yield (
            f"{raster.subject}: Its layers run from the elevation {_mean_span(given)}, but are "
            f"matched one by one with layers from {_mean_span(wanted)}. "
            "Give both volumes the same top and layer thickness."
        )


def _edges(
    raster: RasterSource, layers: VolumeLayers, area: MapArea, points: np.ndarray
) -> np.ndarray:
    """Return the elevations of a raster's layers at points in the area's output CRS."""
    return layers.edges(area.frame.convert(points, area.frame.output, raster.crs))


def _mean_span(edges: np.ndarray) -> str:
    top, base = edges.mean(axis=1)
    return f"{rounded(top)} to {rounded(base)}"
