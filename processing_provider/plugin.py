"""Registers the provider, in the desktop and in qgis_process."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import GeostatProvider
from .settings import offer_settings, withdraw_settings


class GeostatPlugin:
    def __init__(self) -> None:
        self._provider: GeostatProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = GeostatProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        offer_settings()

    def unload(self) -> None:
        withdraw_settings()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
