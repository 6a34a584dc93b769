"""The toolbox's Geostat entry."""

from __future__ import annotations

import re
from importlib.util import find_spec
from pathlib import Path

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .bundle import ICON, MODELS


class GeostatProvider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._listed: set[Path] = set()

    def load(self) -> bool:
        QgsApplication.processingRegistry().providerAdded.connect(self._add_models)
        return bool(super().load())

    def unload(self) -> None:
        QgsApplication.processingRegistry().providerAdded.disconnect(self._add_models)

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
        from .toolbox import ALGORITHMS

        self._listed.clear()
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        self._add_models()

    def _add_models(self, *_: object) -> None:
        """A model can be read only once the providers of its steps are registered, this one among them."""
        registry = QgsApplication.processingRegistry()
        if not self.algorithms() or not registry.providerById(self.id()):
            return
        for file in sorted(set(MODELS.glob("*.model3")) - self._listed):
            steps = re.findall(r'"((?:geostat|gdal|native):\w+)"', file.read_text("utf-8"))
            model = QgsProcessingModelAlgorithm()
            if all(map(registry.algorithmById, steps)) and model.fromFile(str(file)):
                self._listed.add(file)
                self.addAlgorithm(model)
        self.algorithmsLoaded.emit()
