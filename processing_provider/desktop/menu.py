"""The Geostat menu and its toolbar button.

What they open is imported only then, so that QGIS starts no slower.
"""

from __future__ import annotations

import re
from functools import partial
from html import unescape
from pathlib import Path
from typing import Any, Callable

from processing.core.ProcessingConfig import ProcessingConfig
from processing.core.ProcessingResults import resultsList
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingModelAlgorithm
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QMenu, QToolButton

from ..bundle import ICON
from ..failures import explained
from ..manual import PAGES, page_url
from ..settings import FAMILY_SETTINGS, hidden_families
from .dialogs import edit_model, open_dialog
from .examples import EXAMPLES, open_example

# A report's title lies within so many letters of its start.
REPORT_HEAD = 2000


class GeostatMenu:
    """The menu in QGIS's menu bar, the button that shows it too, and the docks that it opens."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.docks: dict[str, Any] = {}

        self.menu = QMenu("&Geostat", iface.mainWindow())
        self._tools = self.menu.addMenu("Tools")
        self._add(self.menu, "Variogram workbench", self._show_workbench)
        self._add(self.menu, "Step through bands", self._show_slider)
        self.menu.addSeparator()
        self._examples = self.menu.addMenu("Try an example")
        for example in EXAMPLES:
            self._add(self._examples, example.title, partial(open_example, iface, example))
        self._models = self.menu.addMenu("Edit an example model")
        self._families = self.menu.addMenu("Families to show")
        self._add(self.menu, "Manual", _open_manual)
        # The models are known only once the other providers are loaded, and settings may change.
        self.menu.aboutToShow.connect(self._list_algorithms)
        self.menu.aboutToShow.connect(self._list_families)

        next_menu = iface.firstRightStandardMenu()
        iface.mainWindow().menuBar().insertMenu(next_menu.menuAction(), self.menu)

        self.button = QToolButton(
            icon=QIcon(ICON),
            toolTip="Geostat",
            popupMode=QToolButton.ToolButtonPopupMode.InstantPopup,
        )
        self.button.setMenu(self.menu)
        self._button_action = iface.addToolBarWidget(self.button)
        resultsList.resultAdded.connect(_name_report)

    def remove(self) -> None:
        """Stop the docks' work, and delete every widget before the plugin's code is unloaded."""
        resultsList.resultAdded.disconnect(_name_report)
        for dock in self.docks.values():
            dock.stop()
            self._iface.removeDockWidget(dock)
        self._iface.removeToolBarIcon(self._button_action)
        for widget in (*self.docks.values(), self._button_action, self.menu):
            sip.delete(widget)

    def _add(self, menu: QMenu, title: str, work: Callable[[], object]) -> None:
        """Add an entry whose failures go to the message bar."""

        def guarded() -> None:
            try:
                explained(work)()
            except QgsProcessingException as error:
                self._iface.messageBar().pushCritical("Geostat", str(error))

        menu.addAction(title).triggered.connect(lambda _: guarded())

    def _list_algorithms(self) -> None:
        provider = QgsApplication.processingRegistry().providerById("geostat")

        self._models.clear()
        for model in provider.algorithms():
            if isinstance(model, QgsProcessingModelAlgorithm) and not model.is_hidden:
                self._add(self._models, model.displayName(), partial(edit_model, model.id()))

        for entry, example in zip(self._examples.actions(), EXAMPLES):
            tool = provider.algorithm(example.algorithm)
            entry.setVisible(tool is not None and not tool.is_hidden)

        for submenu in (self._models, self._examples):
            submenu.menuAction().setVisible(not submenu.isEmpty())

        self._tools.clear()
        family = ""
        for name in PAGES:
            tool = provider.algorithm(name)
            if tool.is_hidden:
                continue
            if tool.group() != family:
                family = tool.group()
                self._tools.addSection(family)
            self._add(self._tools, tool.displayName(), partial(open_dialog, tool.id(), {}))

    def _list_families(self) -> None:
        self._families.clear()
        hidden = hidden_families()
        for family in FAMILY_SETTINGS:
            entry = self._families.addAction(family)
            entry.setCheckable(True)
            entry.setChecked(family not in hidden)
            entry.toggled.connect(partial(_show_family, family))

    def _show_workbench(self) -> None:
        from .workbench import Workbench

        self._show_dock("workbench", Workbench, Qt.DockWidgetArea.BottomDockWidgetArea)

    def _show_slider(self) -> None:
        from .band_slider import BandSlider

        self._show_dock("slider", BandSlider, Qt.DockWidgetArea.LeftDockWidgetArea)

    def _show_dock(self, name: str, create: Callable[[Any], Any], area: Qt.DockWidgetArea) -> None:
        if name not in self.docks:
            self.docks[name] = create(self._iface)
            self._iface.addDockWidget(area, self.docks[name])
        self.docks[name].setUserVisible(True)


def _show_family(family: str, is_shown: bool) -> None:
    """Change the setting as the options of Processing would."""
    ProcessingConfig.setSettingValue(FAMILY_SETTINGS[family], is_shown)
    QgsApplication.processingRegistry().providerById("geostat").refreshAlgorithms()


def _open_manual() -> None:
    QDesktopServices.openUrl(QUrl(page_url("choosing")))


def _name_report() -> None:
    """Give our newest report its title, since the results viewer lists all as "Report"."""
    report = resultsList.getResults()[-1]
    title = _title_of_report(Path(report.filename))
    if title is not None and report.name != title:
        report.name = title
        resultsList.resultAdded.emit()


def _title_of_report(path: Path) -> str | None:
    """Return the title of a page that Geostat wrote, and None for any other."""
    if not path.is_file():
        return None
    with path.open(encoding="utf-8", errors="replace") as file:
        head = file.read(REPORT_HEAD)
    title = re.search(r"content='Geostat'><title>(.*?)</title>", head)
    return unescape(title[1]) if title else None
