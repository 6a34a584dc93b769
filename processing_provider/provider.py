"""The toolbox's Geostat entry."""

from __future__ import annotations

import re
from importlib.util import find_spec
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingProvider,
    QgsRasterFileWriter,
)
from qgis.PyQt.QtGui import QIcon

from .automatic.declarations import ALGORITHMS as MAPPING
from .boreholes.declarations import ALGORITHMS as WELLS
from .bundle import ICON, MODELS
from .data.declarations import ALGORITHMS as DATA
from .failures import LIBRARIES, library_remedy
from .groundwater.declarations import ALGORITHMS as GROUNDWATER
from .kriging.declarations import ALGORITHMS as KRIGING
from .magnetics.declarations import ALGORITHMS as MAGNETICS
from .patterns.declarations import ALGORITHMS as SAMPLING
from .simulation.declarations import ALGORITHMS as SIMULATION

# The raster formats that the dialogs offer. A run tries its own, and refuses one that cannot hold its grid.
RASTER_EXTENSIONS = (
    "tif",
    "tiff",
    "gpkg",
    "asc",
    "bil",
    "ers",
    "grd",
    "img",
    "map",
    "nc",
    "rst",
    "sdat",
    "xyz",
)


class GeostatProvider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._listed: set[Path] = set()

    def load(self) -> bool:
        # Qt drops this connection with the provider. An `unload` in Python would crash QGIS 3.44 as it exits.
        QgsApplication.processingRegistry().providerAdded.connect(self._add_models)
        return bool(super().load())

    def id(self) -> str:
        return "geostat"

    def name(self) -> str:
        return "Geostat"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def warningMessage(self) -> str:
        return next(
            (library_remedy(name, "is missing") for name in LIBRARIES if find_spec(name) is None),
            "",
        )

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [each for each in RASTER_EXTENSIONS if QgsRasterFileWriter.driverForExtension(each)]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[object]:
        """QGIS 4 asks for pairs of a driver and an extension."""
        pairs = super().supportedOutputRasterLayerFormatAndExtensions()
        return [
            each
            for each in pairs
            if (each[1] if isinstance(each, tuple) else each.extension) in RASTER_EXTENSIONS
        ]

    def loadAlgorithms(self) -> None:
        self._listed.clear()
        for algorithm in (
            *DATA,
            *MAPPING,
            *KRIGING,
            *WELLS,
            *SIMULATION,
            *SAMPLING,
            *MAGNETICS,
            *GROUNDWATER,
        ):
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
