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

from .algorithm import Hideable
from .automatic.declarations import ALGORITHMS as AUTOMATIC
from .boreholes.declarations import ALGORITHMS as BOREHOLES
from .bundle import ICON, MODELS
from .data.declarations import ALGORITHMS as DATA
from .failures import LIBRARIES, library_remedy
from .groundwater.declarations import ALGORITHMS as GROUNDWATER
from .kriging.declarations import ALGORITHMS as KRIGING
from .magnetics.declarations import ALGORITHMS as MAGNETICS
from .patterns.declarations import ALGORITHMS as PATTERNS
from .series.declarations import ALGORITHMS as SERIES
from .settings import hidden_families
from .simulation.declarations import ALGORITHMS as SIMULATION

FAMILIES = (
    DATA,
    AUTOMATIC,
    KRIGING,
    SERIES,
    BOREHOLES,
    SIMULATION,
    PATTERNS,
    MAGNETICS,
    GROUNDWATER,
)
# The raster formats that the dialogs offer. A run tries its own, and refuses one that cannot hold
# its grid.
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


class ExampleModel(Hideable, QgsProcessingModelAlgorithm):
    """A model that ships with the plugin."""


class GeostatProvider(QgsProcessingProvider):
    """The algorithms of all families, and the example models.

    Only the desktop hides families, so that qgis_process always lists them all.
    """

    def __init__(self, *, is_desktop: bool) -> None:
        super().__init__()
        self._is_desktop = is_desktop
        self._hidden_families: set[str] = set()
        self._listed_models: set[Path] = set()

    def load(self) -> bool:
        """List the algorithms, and watch for the providers that the example models need."""
        # Qt drops this connection with the provider. An `unload` in Python would crash QGIS 3.44
        # as it exits.
        QgsApplication.processingRegistry().providerAdded.connect(self._add_models)
        return bool(super().load())

    def id(self) -> str:
        """Return what stands before the colon in every algorithm's id."""
        return "geostat"

    def name(self) -> str:
        """Return the heading in the toolbox."""
        return "Geostat"

    def icon(self) -> QIcon:
        """Return the icon beside that heading."""
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        """Return the icon's file, which the model designer draws."""
        return ICON

    def warningMessage(self) -> str:
        """Return the remedy for the first library that is missing, without importing any."""
        for library in LIBRARIES:
            if find_spec(library) is None:
                return library_remedy(library, "is missing")
        return ""

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """Return those of our raster formats that this QGIS can write."""
        return [
            extension
            for extension in RASTER_EXTENSIONS
            if QgsRasterFileWriter.driverForExtension(extension)
        ]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[object]:
        """Return the same as pairs of a driver and an extension, which QGIS 4 asks for.

        A run takes its driver from the extension, so others for it, as COG, are not offered.
        """
        offered = []
        for pair in super().supportedOutputRasterLayerFormatAndExtensions():
            driver, extension = pair if isinstance(pair, tuple) else (pair.format, pair.extension)
            is_used = driver == QgsRasterFileWriter.driverForExtension(extension)
            if extension in RASTER_EXTENSIONS and is_used:
                offered.append(pair)
        return offered

    def loadAlgorithms(self) -> None:
        """Fill the provider, which QGIS has emptied, with the algorithms and the models.

        QGIS does so again whenever the options of Processing are saved.
        """
        self._listed_models.clear()
        self._hidden_families = hidden_families() if self._is_desktop else set()
        for family in FAMILIES:
            for algorithm in family:
                tool = algorithm()
                tool.is_hidden = tool.GROUP in self._hidden_families
                self.addAlgorithm(tool)
        self._add_models()

    def _add_models(self, *_: object) -> None:
        """Add the models that can be read by now.

        That is once the providers of their steps are registered, this one among them.
        """
        registry = QgsApplication.processingRegistry()
        if not self.algorithms() or not registry.providerById(self.id()):
            return

        for file in sorted(set(MODELS.glob("*.model3")) - self._listed_models):
            steps = re.findall(r'"((?:geostat|gdal|native):\w+)"', file.read_text("utf-8"))
            tools = [registry.algorithmById(step) for step in steps]
            model = ExampleModel()
            if all(tools) and model.fromFile(str(file)):
                has_hidden_step = any(
                    isinstance(tool, Hideable) and tool.is_hidden for tool in tools
                )
                model.is_hidden = has_hidden_step or model.group() in self._hidden_families
                self._listed_models.add(file)
                self.addAlgorithm(model)
        self.algorithmsLoaded.emit()
