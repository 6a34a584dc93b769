"""Registers the provider, in the desktop and in qgis_process."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import GeostatProvider
from .settings import offer_settings, withdraw_settings


class GeostatPlugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self.menu: Any = None
        self._provider: GeostatProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = GeostatProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        offer_settings()
        if self._iface:
            from .desktop.menu import GeostatMenu

            self.menu = GeostatMenu(self._iface)

    def unload(self) -> None:
        withdraw_settings()
        if self.menu:
            self.menu.remove()
            self.menu = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
