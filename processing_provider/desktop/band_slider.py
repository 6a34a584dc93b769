"""A slider that steps through the bands of the active raster: layers, dates, times or realizations."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer, QgsSingleBandPseudoColorRenderer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QSlider, QVBoxLayout, QWidget

from ..layers.loading.groups import MARK
from ..styles import VALUE_RAMP, Ramp


class BandSlider(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Step through bands")
        self.setObjectName("GeostatBandSlider")
        self._iface = iface
        self.label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.slider = QSlider(Qt.Orientation.Horizontal, pageStep=1)
        self.restretch = QCheckBox("Fit the colours to each band")
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        for each in (self.label, self.slider, self.restretch):
            layout.addWidget(each)
        layout.addStretch()
        self.slider.valueChanged.connect(self._show_band)
        iface.currentLayerChanged.connect(self._follow)
        self._follow()

    def stop(self) -> None:
        self._iface.currentLayerChanged.disconnect(self._follow)

    @property
    def _stack(self) -> QgsRasterLayer | None:
        layer = self._iface.activeLayer()
        return (
            layer
            if isinstance(layer, QgsRasterLayer) and layer.bandCount() > 1 and layer.renderer()
            else None
        )

    def _follow(self, *_: object) -> None:
        stack = self._stack
        self.slider.setEnabled(bool(stack))
        self.label.setText("Select a multiband raster.")
        if stack:
            band = next(iter(stack.renderer().usesBands()), 1)
            self.slider.blockSignals(True)
            self.slider.setRange(1, stack.bandCount())
            self.slider.setValue(band)
            self.slider.blockSignals(False)
            self.label.setText(stack.bandName(band))

    def _show_band(self, band: int) -> None:
        stack = self._stack
        if not stack:
            return
        old = stack.renderer()
        provider = stack.dataProvider()
        if isinstance(old, QgsPalettedRasterRenderer):
            new = QgsPalettedRasterRenderer(provider, band, old.classes())
        elif not (isinstance(old, QgsSingleBandPseudoColorRenderer) and old.shader()):
            new = VALUE_RAMP.renderer(provider, band)
        elif self.restretch.isChecked():
            items = old.shader().rasterShaderFunction().colorRampItemList()
            is_centred = old.classificationMin() == -old.classificationMax()
            new = Ramp([each.color.name() for each in items], centred=is_centred).renderer(
                provider, band
            )
        else:
            new = old.clone()
            # The older name is deprecated from QGIS 3.38 on.
            (new.setInputBand if hasattr(new, "setInputBand") else new.setBand)(band)
        new.setOpacity(old.opacity())
        stack.setRenderer(new)
        stack.triggerRepaint()
        # A stack that a run left hidden, or that lies under its main result, would not seem to change.
        node = self._iface.layerTreeView().currentNode()
        if node and node.parent() and node.parent().customProperty(MARK):
            for each in filter(
                lambda each: isinstance(each.layer(), QgsRasterLayer), node.parent().findLayers()
            ):
                each.setItemVisibilityChecked(each.layerId() == stack.id())
        self.label.setText(stack.bandName(band))
