"""The Geostat menu and its toolbar button. What they open is imported only then, so that QGIS starts no slower."""

from __future__ import annotations

import re
from functools import partial
from html import unescape
from pathlib import Path
from typing import Any, Callable

from processing.core.ProcessingResults import resultsList
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingModelAlgorithm
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QMenu, QToolButton

from ..bundle import ICON
from ..failures import explained
from ..manual import PAGES, page_url
from .examples import EXAMPLES, open_dialog, open_example


class GeostatMenu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.menu = QMenu("&Geostat", iface.mainWindow())
        self.docks: dict[str, Any] = {}
        for example in EXAMPLES:
            self._add(
                self.menu, f"Try an example: {example.title}", partial(open_example, iface, example)
            )
        self.menu.addSeparator()
        self._add(self.menu, "Variogram workbench", self._show_workbench)
        self._add(self.menu, "Step through bands", self._show_slider)
        self.menu.addSeparator()
        self._tools, self._models = (
            self.menu.addMenu("Tools"),
            self.menu.addMenu("Edit an example model"),
        )
        # The models are known only once the other providers are loaded.
        self.menu.aboutToShow.connect(self._list_algorithms)
        self._add(self.menu, "Manual", lambda: QDesktopServices.openUrl(QUrl(page_url("choosing"))))
        iface.mainWindow().menuBar().insertMenu(
            iface.firstRightStandardMenu().menuAction(), self.menu
        )
        self.button = QToolButton(
            icon=QIcon(ICON),
            toolTip="Geostat",
            popupMode=QToolButton.ToolButtonPopupMode.InstantPopup,
        )
        self.button.setMenu(self.menu)
        self._action = iface.addToolBarWidget(self.button)
        resultsList.resultAdded.connect(_name_report)

    def remove(self) -> None:
        resultsList.resultAdded.disconnect(_name_report)
        for dock in self.docks.values():
            dock.stop()
            self._iface.removeDockWidget(dock)
        self._iface.removeToolBarIcon(self._action)
        for each in (*self.docks.values(), self._action, self.menu):
            sip.delete(each)

    def _add(self, menu: QMenu, title: str, work: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                explained(work)()
            except QgsProcessingException as error:
                self._iface.messageBar().pushCritical("Geostat", str(error))

        menu.addAction(title).triggered.connect(lambda _: guarded())

    def _list_algorithms(self) -> None:
        self._tools.clear()
        self._models.clear()
        group = ""
        provider = QgsApplication.processingRegistry().providerById("geostat")
        for each in provider.algorithms():
            if isinstance(each, QgsProcessingModelAlgorithm):
                self._add(self._models, each.displayName(), partial(_edit_model, each.id()))
        for each in map(provider.algorithm, PAGES):
            if each.group() != group:
                self._tools.addSection(group := each.group())
            self._add(self._tools, each.displayName(), partial(open_dialog, each.id(), {}))

    def _show_workbench(self) -> None:
        from .workbench import Workbench

        self._show("workbench", Workbench, Qt.DockWidgetArea.BottomDockWidgetArea)

    def _show_slider(self) -> None:
        from .band_slider import BandSlider

        self._show("slider", BandSlider, Qt.DockWidgetArea.LeftDockWidgetArea)

    def _show(self, name: str, kind: Callable[[Any], Any], area: Qt.DockWidgetArea) -> None:
        if name not in self.docks:
            self.docks[name] = kind(self._iface)
            self._iface.addDockWidget(area, self.docks[name])
        self.docks[name].setUserVisible(True)


def _edit_model(name: str) -> None:
    """A copy without a file, so that saving asks for a new one."""
    from processing.modeler.ModelerDialog import ModelerDialog

    model = QgsApplication.processingRegistry().createAlgorithmById(name)
    model.setSourceFilePath("")
    ModelerDialog.create(model).show()


def _name_report() -> None:
    """The results viewer lists every report as "Report", so ours get their titles."""
    result = resultsList.getResults()[-1]
    if Path(result.filename).is_file():
        with Path(result.filename).open(encoding="utf-8", errors="replace") as file:
            title = re.search(r"content='Geostat'><title>(.*?)</title>", file.read(2000))
        if title and result.name != unescape(title[1]):
            result.name = unescape(title[1])
            resultsList.resultAdded.emit()
