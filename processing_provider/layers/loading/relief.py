"""A shaded relief of a raster: a second layer of the same file that darkens the colours below."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsBilinearRasterResampler,
    QgsHillshadeRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtGui import QPainter

# The custom property by which a relief names the file that it shades.
MARK = "geostat/relief"
# The steepest tenth of the map is shown with a slope of at least this tangent.
STEEP_QUANTILE = 0.9
STEEP = 1.0
# Slopes are probed at so many places each way.
PROBED_SIDE = 60
# The light comes from the north-east, so many degrees above the horizon.
LIGHT_AZIMUTH = 45
LIGHT_ALTITUDE = 50


def relief_of(layer: QgsRasterLayer, project: QgsProject) -> QgsRasterLayer:
    """Add the relief to the project, without a place in the layer tree, and return it.

    That of the file's earlier content is removed.
    """
    outdated = [
        other.id()
        for other in project.mapLayers().values()
        if other.customProperty(MARK) == layer.source()
    ]
    project.removeMapLayers(outdated)

    relief = QgsRasterLayer(layer.source(), "Shaded relief", layer.providerType())
    renderer = QgsHillshadeRenderer(relief.dataProvider(), 1, LIGHT_AZIMUTH, LIGHT_ALTITUDE)
    renderer.setZFactor(STEEP / _steep_slope(layer))
    renderer.setOpacity(0.6)
    relief.setRenderer(renderer)
    relief.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
    relief.brightnessFilter().setBrightness(40)
    relief.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    relief.setCrs(layer.crs())
    relief.setCustomProperty(MARK, layer.source())
    project.addMapLayer(relief, False)
    return relief


def _steep_slope(layer: QgsRasterLayer) -> float:
    """Compare a coarse reading of the raster with one that is moved by a cell."""
    cell_size = layer.rasterUnitsPerPixelX()
    rises = np.abs(_coarse_reading(layer, cell_size) - _coarse_reading(layer, 0))
    rises = rises[rises > 0]
    if not len(rises):
        return 1.0
    return float(np.quantile(rises, STEEP_QUANTILE)) / cell_size


def _coarse_reading(layer: QgsRasterLayer, shift: float) -> np.ndarray:
    """Read a box one cell smaller than the raster, moved north and east by the `shift`."""
    extent = layer.extent()
    cell_size = layer.rasterUnitsPerPixelX()
    west = extent.xMinimum() + shift
    south = extent.yMinimum() + shift
    box = QgsRectangle(west, south, extent.xMaximum(), extent.yMaximum())
    box.setXMaximum(box.xMinimum() + extent.width() - cell_size)
    box.setYMaximum(box.yMinimum() + extent.height() - cell_size)

    block = layer.dataProvider().block(1, box, PROBED_SIDE, PROBED_SIDE)
    cells = range(PROBED_SIDE**2)
    return np.array([np.nan if block.isNoData(cell) else block.value(cell) for cell in cells])
