"""The base of every algorithm: a declaration, which imports its work only when it first runs.

QGIS imports the folders named `declarations` at every start, so they import nothing of numpy, scipy or the science
but its `settings`. The work of `family/declarations/name.py` is in `family/name.py`.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition as Definition,
)
from qgis.PyQt.QtGui import QIcon

from ..geostat_qgis.errors import InputError
from .arguments import Arguments
from .bundle import ICON
from .failures import explained
from .manual import PAGES, page_url
from .parameters.declarations.declare import Item, translate


class GeostatAlgorithm(QgsProcessingAlgorithm):
    """A subclass sets the constants, and writes `declare`."""

    ID: str
    TITLE: str
    GROUP: str
    TAGS: str
    HELP: tuple[str, ...]
    """Paragraphs of HTML."""

    def declare(self) -> list[Item]:
        """The parameters in the dialog's order, and the numeric results."""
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

    def helpUrl(self) -> str:
        return page_url(PAGES[self.ID])

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def createInstance(self) -> GeostatAlgorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for definition in self.declare():
            (self.addParameter if isinstance(definition, Definition) else self.addOutput)(
                definition
            )

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """This replaces QGIS's check, which gives no remedy, and refuses text tables that the run can read."""
        try:
            Arguments(self, parameters, context).check()
        except InputError as error:
            return False, str(error)
        return True, ""

    @explained
    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        """Open the inputs. QGIS calls this on the main thread, which alone may touch the project's layers."""
        arguments = Arguments(self, parameters, context)
        arguments.check()
        from .execution import Execution

        # Unlike importlib, this goes through the hook by which QGIS knows what to unload for an upgrade.
        work = __import__(
            type(self).__module__.replace(".declarations.", "."), fromlist=["execute"]
        )
        self._execution = Execution(work, arguments)
        return True

    @explained
    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        return self._execution.run(
            Arguments(self, parameters, context), feedback or QgsProcessingFeedback()
        )

    @explained
    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        self._execution.refresh(context.project())
        return {}
