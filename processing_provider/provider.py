"""The toolbox's Geostat entry."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from qgis.core import Qgis, QgsMessageLog, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

ICON = str(Path(__file__).parent / "icons" / "geostat.svg")


class GeostatProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "geostat"

    def name(self) -> str:
        return "Geostat"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def warningMessage(self) -> str:
        missing = [name for name in ("numpy", "scipy") if find_spec(name) is None]
        if not missing:
            return ""
        packages = " ".join(f"python3-{name}" for name in missing)
        return (
            f"Geostat needs {' and '.join(missing)}. Install {packages} with your system's package manager "
            "(on Windows, with OSGeo4W Setup), then restart QGIS."
        )

    def loadAlgorithms(self) -> None:
        if self.warningMessage():
            QgsMessageLog.logMessage(self.warningMessage(), "Geostat", Qgis.MessageLevel.Critical)
            return
        from .algorithms import ALGORITHMS

        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
