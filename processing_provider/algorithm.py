"""What every algorithm does around its own work."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..geostat_qgis.errors import Cancelled, InputError
from ..geostat_qgis.parallel import running_on
from .arguments import Arguments
from .bundle import ICON
from .desktop.loading import prepare_loading
from .destinations import Destinations
from .layers.reading.rasters import raster_sources
from .parameters.declare import Definition, translate
from .run import Run
from .settings import scheduler_address


class GeostatAlgorithm(QgsProcessingAlgorithm):
    """A subclass sets the constants, and writes `declare` and `execute`."""

    ID: str
    TITLE: str
    GROUP: str
    TAGS: str
    HELP: tuple[str, ...]
    """Paragraphs of HTML."""

    def declare(self) -> list[Definition | QgsProcessingOutputDefinition]:
        """The parameters in the dialog's order, and the numeric results."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, float]:
        """Do the work, and return the numeric results."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return translate(self.TITLE)

    def group(self) -> str:
        return translate(self.GROUP)

    def groupId(self) -> str:
        return self.GROUP.lower()

    def tags(self) -> list[str]:
        return translate(self.TAGS).split(",")

    def shortHelpString(self) -> str:
        return "\n".join(map(translate, self.HELP))

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def createInstance(self) -> GeostatAlgorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for definition in self.declare():
            (self.addParameter if isinstance(definition, Definition) else self.addOutput)(definition)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """In place of QGIS's check, which gives no remedy, and refuses text tables that the run can read."""
        try:
            Arguments(self, parameters, context).check()
        except InputError as error:
            return False, str(error)
        return True, ""

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """On the main thread, which alone may touch the project's layers."""
        arguments = Arguments(self, parameters, context)
        try:
            arguments.check()
            self._rasters = {name: raster_sources(arguments, name) for name in arguments.raster_names()}
        except InputError as error:
            raise QgsProcessingException(str(error)) from None
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        arguments = Arguments(self, parameters, context)
        try:
            # Outputs are resolved here, because a background run keeps only this context's layers to load.
            run = Run(arguments, self._rasters, Destinations(arguments), feedback or QgsProcessingFeedback())
            address = scheduler_address()
            if address:
                run.inform(f"Parallel work goes to the Dask cluster at '{address}'.")
            with running_on(address), run.destinations.staged():
                numbers = self.execute(run)
                run.progress(1)
            prepare_loading(run)
            return {**numbers, **run.destinations.results}
        except InputError as error:
            message = str(error)
        except Cancelled:
            message = "Cancelled. No output was written."
        except MemoryError:
            message = "The computer ran out of memory. Choose fewer points or neighbours, or close other programs."
        except OSError as error:
            message = f"A file could not be read or written: {error}. Check the disk's free space and permissions."
        finally:
            self._rasters = {}
        raise QgsProcessingException(message)
