"""QGIS's temporal controller, as the band slider starts, stops and reads it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsRasterLayer,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtWidgets import QDockWidget

from ...geostat_qgis.values.timeline import Timeline
from ..time_styles import CAN_PLAY, spans_of

DOCK_NAME = "Temporal Controller"


def open_controller(iface: Any, times: Timeline, number: int) -> None:
    """Show the controller with one frame for each of the times, at the one with this number."""
    spans = spans_of(times)
    controller = _controller(iface)
    controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
    controller.setAvailableTemporalRanges(spans)
    controller.setTemporalExtents(QgsDateTimeRange(spans[0].begin(), spans[-1].end()))
    controller.setFrameDuration(QgsInterval(1, QgsUnitTypes.TemporalUnit.TemporalIrregularStep))
    controller.setCurrentFrameNumber(number)
    iface.mainWindow().findChild(QDockWidget, DOCK_NAME).setUserVisible(True)


def controlled_band(iface: Any, stack: QgsRasterLayer) -> int | None:
    """Return the band from 1 that the controller shows, -1 if none, or None if it has no say."""
    settings = iface.mapCanvas().mapSettings()
    properties = stack.temporalProperties()
    if not (CAN_PLAY and settings.isTemporal() and properties.isActive()):
        return None
    if not properties.fixedRangePerBand():
        return None
    return int(properties.bandForTemporalRange(stack, settings.temporalRange()))


def release(iface: Any, stack: QgsRasterLayer) -> None:
    """Turn the controller off, if it would overrule the band that the stack is given."""
    if controlled_band(iface, stack) is not None:
        _controller(iface).pause()
        _controller(iface).setNavigationMode(
            QgsTemporalNavigationObject.NavigationMode.NavigationOff
        )


def _controller(iface: Any) -> QgsTemporalNavigationObject:
    return iface.mapCanvas().temporalController()
