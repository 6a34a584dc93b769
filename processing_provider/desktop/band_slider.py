"""A slider through the bands of the active raster: layers, dates, times or realizations."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QSlider, QVBoxLayout, QWidget

from ...geostat_qgis.values.breaks import centred_breaks
from ..layers.loading.groups import MARK
from ..limit_styles import show_band
from ..styles import OWN_BANDS_MARK, THRESHOLD_MARK, VALUE_RAMP, Ramp


class BandSlider(QgsDockWidget):
    """The dock "Step through bands", which follows the layer that is selected."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Step through bands")
        self.setObjectName("GeostatBandSlider")
        self._iface = iface
        self.label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.slider = QSlider(Qt.Orientation.Horizontal, pageStep=1)
        self.restretch = QCheckBox("Fit the colours to each band")

        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        for widget in (self.label, self.slider, self.restretch):
            layout.addWidget(widget)
        layout.addStretch()

        self.slider.valueChanged.connect(self._show_band)
        iface.currentLayerChanged.connect(self._follow)
        self._follow()

    def stop(self) -> None:
        """Stop following the selection, before the dock is deleted."""
        self._iface.currentLayerChanged.disconnect(self._follow)

    @property
    def _stack(self) -> QgsRasterLayer | None:
        """Return the active layer, if it is a raster of several bands."""
        layer = self._iface.activeLayer()
        if isinstance(layer, QgsRasterLayer) and layer.bandCount() > 1 and layer.renderer():
            return layer
        return None

    def _follow(self, *_: object) -> None:
        stack = self._stack
        self.slider.setEnabled(bool(stack))
        if not stack:
            self.label.setText("Select a multiband raster.")
            return

        shown_bands = stack.renderer().usesBands()
        band = shown_bands[0] if shown_bands else 1
        self.slider.blockSignals(True)
        self.slider.setRange(1, stack.bandCount())
        self.slider.setValue(band)
        self.slider.blockSignals(False)
        self.label.setText(stack.bandName(band))

    def _show_band(self, band: int) -> None:
        stack = self._stack
        if not stack:
            return
        stack = self._layer_for(stack, band)
        renderer = self._renderer_for(stack, band)
        renderer.setOpacity(stack.renderer().opacity())
        stack.setRenderer(renderer)
        stack.triggerRepaint()
        self._iface.setActiveLayer(stack)
        self._uncover(stack, band)
        self.label.setText(stack.bandName(band))

    def _layer_for(self, stack: QgsRasterLayer, band: int) -> QgsRasterLayer:
        """Return the stack, or if the band is of another field the layer of that."""
        layers = [stack, *QgsProject.instance().mapLayers().values()]
        of_file = (layer for layer in layers if layer.source() == stack.source())
        return next((layer for layer in of_file if _suits(layer, band)), stack)

    def _renderer_for(self, stack: QgsRasterLayer, band: int) -> QgsRasterRenderer:
        """Return a renderer for another band, with the present colours if there are any."""
        present = stack.renderer()
        provider = stack.dataProvider()
        if isinstance(present, QgsPalettedRasterRenderer):
            return QgsPalettedRasterRenderer(provider, band, present.classes())
        if not (isinstance(present, QgsSingleBandPseudoColorRenderer) and present.shader()):
            return VALUE_RAMP.renderer(provider, band)

        if self.restretch.isChecked() or not all(
            _suits(stack, each) for each in (band, *present.usesBands())
        ):
            ramp = _ramp_like(present, stack.customProperty(THRESHOLD_MARK, None))
            return ramp.renderer(provider, band)

        renderer = present.clone()
        # The older name is deprecated from QGIS 3.38 on.
        if hasattr(renderer, "setInputBand"):
            renderer.setInputBand(band)
        else:
            renderer.setBand(band)
        return renderer

    def _uncover(self, stack: QgsRasterLayer, band: int) -> None:
        """Show the stack alone among the rasters of its run, with the contours of its band.

        One that the run left hidden, or that lies under its main result, would not seem to change.
        """
        node = self._iface.layerTreeView().currentNode()
        group = node.parent() if node else None
        if not (group and group.customProperty(MARK)):
            return
        for member in group.findLayers():
            if isinstance(member.layer(), QgsRasterLayer):
                member.setItemVisibilityChecked(member.layerId() == stack.id())
            elif member.layer():
                show_band(member.layer(), band, stack.bandCount())


def _suits(layer: QgsRasterLayer, band: int) -> bool:
    """Return whether the band is of the quantity that the layer's colours were fitted to."""
    own_bands = layer.customProperty(OWN_BANDS_MARK, "").split()
    return not own_bands or str(band) in own_bands


def _ramp_like(renderer: QgsSingleBandPseudoColorRenderer, threshold: str | None) -> Ramp:
    """Return a ramp with the renderer's colours, which the user may have changed, and no breaks."""
    shading = renderer.shader().rasterShaderFunction()
    colors = [item.color.name() for item in shading.colorRampItemList()]
    if len(colors) <= 1:
        return VALUE_RAMP
    if shading.colorRampType() != QgsColorRampShader.Type.Interpolated:
        return Ramp(colors, threshold=float(threshold) if threshold else None)
    if renderer.classificationMin() == -renderer.classificationMax():
        return Ramp(colors, find_breaks=centred_breaks, blended=True)
    return Ramp(colors, blended=True)
