"""Registers the provider, in the desktop and in qgis_process."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import GeostatProvider
from .settings import offer_settings, withdraw_settings


class GeostatPlugin:
    """What QGIS loads and unloads. Outside the desktop there is no `iface`, and so no menu."""

    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self.menu: Any = None
        self._provider: GeostatProvider | None = None

    def initProcessing(self) -> None:
        """Add the algorithms to Processing, once. This is all that qgis_process calls."""
        if self._provider is None:
            self._provider = GeostatProvider(is_desktop=self._iface is not None)
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Add the algorithms, the settings and the menu to the desktop."""
        self.initProcessing()
        offer_settings()
        if self._iface:
            from .desktop.menu import GeostatMenu

            self.menu = GeostatMenu(self._iface)

    def unload(self) -> None:
        """Remove all that was added, so that another version can be loaded without a restart."""
        withdraw_settings()
        if self.menu:
            self.menu.remove()
            self.menu = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
