"""The base of every algorithm: a declaration, which imports its work only when it first runs.

QGIS imports the folders named `declarations` at every start, so they import nothing of numpy, scipy
or the science but its `settings` and the variogram's `families`. The work of
`family/declarations/name.py` is in `family/name.py`.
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
from .parameters.declarations.declare import Item, in_dialog_order, translate


class Hideable:
    """Lets an algorithm or a model stay out of the toolbox, while all that names it still runs."""

    is_hidden = False

    def flags(self) -> Any:
        """Return QGIS's flags, with the one for a hidden tool."""
        flags = super().flags()  # type: ignore[misc]
        if self.is_hidden:
            flags |= QgsProcessingAlgorithm.Flag.FlagHideFromToolbox
        return flags


class GeostatAlgorithm(Hideable, QgsProcessingAlgorithm):
    """A tool of the toolbox. A subclass sets the constants, and writes `declare`."""

    ID: str
    TITLE: str
    GROUP: str
    TAGS: str
    HELP: tuple[str, ...]
    """Paragraphs of HTML."""

    def declare(self) -> list[Item]:
        """Return the parameters in the dialog's order, and the numeric results."""
        raise NotImplementedError

    def name(self) -> str:
        """Return the id that scripts and models write after "geostat:"."""
        return self.ID

    def displayName(self) -> str:
        """Return the title, in the user's language."""
        return translate(self.TITLE)

    def group(self) -> str:
        """Return the family's heading in the toolbox, in the user's language."""
        return translate(self.GROUP)

    def groupId(self) -> str:
        """Return the family's id, which is the same in every language."""
        return self.GROUP.lower()

    def tags(self) -> list[str]:
        """Return the words by which the toolbox's search finds the tool."""
        return translate(self.TAGS).split(",")

    def shortHelpString(self) -> str:
        """Return the HTML that the dialog shows beside the parameters."""
        return "\n".join(map(translate, self.HELP))

    def helpUrl(self) -> str:
        """Return the address of the manual's page, which the Help button opens."""
        return page_url(PAGES[self.ID])

    def icon(self) -> QIcon:
        """Return the icon that all tools share."""
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        """Return the icon's file, which the model designer draws."""
        return ICON

    def createInstance(self) -> GeostatAlgorithm:
        """Return a fresh copy, of which QGIS takes one for every run."""
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        """Register what `declare` lists."""
        items = self.declare()
        for definition in in_dialog_order([item for item in items if isinstance(item, Definition)]):
            self.addParameter(definition)
        for item in items:
            if not isinstance(item, Definition):
                self.addOutput(item)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Return whether the values will do, and if not, why.

        This replaces QGIS's check, which gives no remedy, and refuses text tables that the run can
        read.
        """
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
        """Import the work, and open the inputs.

        QGIS calls this on the main thread, which alone may touch the project's layers.
        """
        arguments = Arguments(self, parameters, context)
        arguments.check()

        from .execution import Execution

        # Unlike importlib, `__import__` goes through the hook by which QGIS knows what to unload
        # for an upgrade.
        module_name = type(self).__module__.replace(".declarations.", ".")
        work = __import__(module_name, fromlist=["execute"])
        self._execution = Execution(work, arguments)
        return True

    @explained
    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        """Do the work, perhaps on another thread. Return the numbers and the outputs' places."""
        if feedback is None:
            feedback = QgsProcessingFeedback()
        return self._execution.run(Arguments(self, parameters, context), feedback)

    @explained
    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Back on the main thread, reload the layers whose files the run has replaced."""
        self._execution.refresh(context.project())
        return {}
