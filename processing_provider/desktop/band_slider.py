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
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ...geostat_qgis.values.breaks import centred_breaks
from ...geostat_qgis.values.timeline import MILLISECONDS, Timeline
from ..layers.loading.groups import MARK
from ..layers.time_keys import read_times
from ..limit_styles import show_band
from ..styles import OWN_BANDS_MARK, THRESHOLD_MARK, VALUE_RAMP, Ramp
from ..time_styles import first_of_run, plays, time_bands
from .temporal_controller import controlled_band, open_controller, release

# In bands a second.
USUAL_SPEED = 4
HIGHEST_SPEED = 30


class BandSlider(QgsDockWidget):
    """The dock "Step through bands", which follows the layer that is selected."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Step through bands")
        self.setObjectName("GeostatBandSlider")
        self._iface = iface
        self._times: Timeline | None = None
        self._timer = QTimer(self, timeout=self._advance)
        self.label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.slider = QSlider(Qt.Orientation.Horizontal, pageStep=1)
        self.play = QPushButton("Play", checkable=True)
        self.speed = QSpinBox(minimum=1, maximum=HIGHEST_SPEED, suffix=" a second")
        self.speed.setValue(USUAL_SPEED)
        self.restretch = QCheckBox("Fit the colours to each band")
        self.to_controller = QPushButton("Play in the temporal controller")
        self._lay_out()

        self.slider.valueChanged.connect(self._show_band)
        self.play.toggled.connect(self._set_timer)
        self.speed.valueChanged.connect(self._set_timer)
        self.to_controller.clicked.connect(self._hand_over)
        self.closed.connect(self._pause)
        iface.currentLayerChanged.connect(self._follow)
        iface.mapCanvas().temporalRangeChanged.connect(self._show_position)
        self._follow()

    def stop(self) -> None:
        """Stop playing and following, before the dock is deleted."""
        self._pause()
        self._iface.currentLayerChanged.disconnect(self._follow)
        self._iface.mapCanvas().temporalRangeChanged.disconnect(self._show_position)

    def _lay_out(self) -> None:
        # Most names take two lines, for which a dock leaves no room by itself.
        self.label.setMinimumHeight(2 * self.label.fontMetrics().lineSpacing())
        playing = QHBoxLayout()
        playing.addWidget(self.play)
        playing.addWidget(self.speed)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.addWidget(self.label)
        layout.addWidget(self.slider)
        layout.addLayout(playing)
        layout.addWidget(self.restretch)
        layout.addWidget(self.to_controller)
        layout.addStretch()

    @property
    def _stack(self) -> QgsRasterLayer | None:
        """Return the active layer, if it is a raster of several bands."""
        layer = self._iface.activeLayer()
        if isinstance(layer, QgsRasterLayer) and layer.bandCount() > 1 and layer.renderer():
            return layer
        return None

    def _follow(self, *_: object) -> None:
        stack = self._stack
        is_file = stack and stack.providerType() == "gdal"
        self._times = read_times(stack.source()) if stack and is_file else None
        self.slider.setEnabled(bool(stack))
        self.play.setEnabled(bool(stack))
        self.to_controller.setVisible(plays(self._times))
        if not stack:
            self._pause()
        self._show_position()

    def _show_position(self) -> None:
        """Move the slider and its label to the band that the map shows."""
        stack = self._stack
        if not stack:
            self.label.setText("Select a multiband raster.")
            return

        band = controlled_band(self._iface, stack) or _drawn_band(stack)
        self.slider.blockSignals(True)
        self.slider.setRange(1, stack.bandCount())
        self.slider.setValue(band)
        self.slider.blockSignals(False)
        self.label.setText(self._name_of(stack, band) if band > 0 else "No band at this time.")

    def _name_of(self, stack: QgsRasterLayer, band: int) -> str:
        """Return the band's name. Of a date in NetCDF, QGIS gives only the days since the first."""
        name = str(stack.bandName(band))
        if self._times and self._times.are_dates and " since " in name:
            return f"Band {band}: {self._times.names[(band - 1) % self._times.count]}"
        return name

    def _set_timer(self, *_: object) -> None:
        self._timer.stop()
        self.play.setText("Pause" if self.play.isChecked() else "Play")
        if self.play.isChecked():
            self._timer.start(MILLISECONDS // self.speed.value())

    def _pause(self) -> None:
        self.play.setChecked(False)

    def _advance(self) -> None:
        """Show the next band once the map is drawn. A stack of times keeps to its quantity."""
        stack = self._stack
        if not stack or self._iface.mapCanvas().isDrawing():
            return
        band = self.slider.value()
        bands = self._run_of(stack, band)
        self.slider.setValue(band + 1 if band + 1 in bands else bands[0])

    def _run_of(self, stack: QgsRasterLayer, band: int) -> range:
        """Return the bands that run through the times with this one, or without times all."""
        count = self._times.count if self._times else stack.bandCount()
        first = first_of_run(band, count)
        return range(first, first + count)

    def _hand_over(self) -> None:
        """Have the controller play the stack, which may have been opened without its times."""
        self._pause()
        self._follow()  # A run may have replaced the file.
        band = self.slider.value()
        self._show_band(band)
        if self._stack and self._times:
            time_bands(self._stack, self._times, band)
            open_controller(self._iface, self._times, (band - 1) % self._times.count)

    def _show_band(self, band: int) -> None:
        stack = self._stack
        if not stack:
            return
        stack = self._layer_for(stack, band)
        if self._times and _drawn_band(stack) not in self._run_of(stack, band):
            time_bands(stack, self._times, band)
        renderer = self._renderer_for(stack, band)
        renderer.setOpacity(stack.renderer().opacity())
        stack.setRenderer(renderer)
        stack.triggerRepaint()
        release(self._iface, stack)
        self._iface.setActiveLayer(stack)
        self._uncover(stack, band)
        self._show_position()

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
            bands = self._run_of(stack, band) if self._times else [band]
            return VALUE_RAMP.probing(provider, bands).renderer(provider, band)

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
        group = None if node is None else node.parent()
        if group is None or not group.customProperty(MARK):
            return
        for member in group.findLayers():
            if isinstance(member.layer(), QgsRasterLayer):
                member.setItemVisibilityChecked(member.layerId() == stack.id())
            elif member.layer():
                show_band(member.layer(), band, stack.bandCount())


def _drawn_band(stack: QgsRasterLayer) -> int:
    """Return the first band that the layer's renderer uses."""
    return int(next(iter(stack.renderer().usesBands()), 1))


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
