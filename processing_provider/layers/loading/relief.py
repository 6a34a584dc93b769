"""A shaded relief of a raster, as a second layer of the same file that darkens the colours below it."""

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

MARK = "geostat/relief"
# The tangent of the slope that the steepest tenth of the map is shown with.
STEEP = 1.0
PROBED_SIDE = 60


def relief_of(layer: QgsRasterLayer, project: QgsProject) -> QgsRasterLayer:
    """Add it to the project, without a place in the layer tree. That of a file's earlier content is removed."""
    layers = project.mapLayers().values()
    project.removeMapLayers(
        [each.id() for each in layers if each.customProperty(MARK) == layer.source()]
    )
    relief = QgsRasterLayer(layer.source(), "Shaded relief", layer.providerType())
    renderer = QgsHillshadeRenderer(relief.dataProvider(), 1, 45, 50)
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
    box = layer.extent()
    step = layer.rasterUnitsPerPixelX()
    readings = []
    for shift in (0, step):
        moved = QgsRectangle(
            box.xMinimum() + shift, box.yMinimum() + shift, box.xMaximum(), box.yMaximum()
        )
        moved.setXMaximum(moved.xMinimum() + box.width() - step)
        moved.setYMaximum(moved.yMinimum() + box.height() - step)
        block = layer.dataProvider().block(1, moved, PROBED_SIDE, PROBED_SIDE)
        readings.append(
            [np.nan if block.isNoData(n) else block.value(n) for n in range(PROBED_SIDE**2)]
        )
    steps = np.abs(np.diff(readings, axis=0))
    return float(np.quantile(steps[steps > 0], 0.9)) / step if (steps > 0).any() else 1.0
