"""The steps of docs/tutorial.md, for `manual_pictures` to run inside the desktop.

Menus and fields are found by the labels that the tutorial prints, so a run fails where QGIS calls
one otherwise.
"""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsApplication, QgsLayoutExporter, QgsProject
from qgis.gui import QgsLayerTreeView
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor, QContextMenuEvent, QFont
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QDockWidget,
    QDoubleSpinBox,
    QGroupBox,
    QLabel,
    QLineEdit,
    QWidget,
)
from qgis.utils import iface

# Absolute, since the desktop runs this file as a script.
from tools import desktop_user as user

MAPS = {"zinc": "Zinc (mg/kg)", "zinc_stddev": "Standard deviation (mg/kg)"}


def entry(menu: Any, *path: str) -> Any:
    """Return the action at the end of these labels, from a menu through its submenus."""
    for label in path:
        actions = {action.text().replace("&", "").rstrip("…"): action for action in menu.actions()}
        chosen = actions[label]
        menu = chosen.menu()
        if menu:
            menu.aboutToShow.emit()
    return chosen


def labelled(panel: QWidget, label: str) -> Any:
    """Return the button, the group or the label that has this text or tooltip."""
    widgets = panel.findChildren((QAbstractButton, QGroupBox, QLabel))
    for widget in filter(QWidget.isVisible, widgets):
        text = widget.title() if isinstance(widget, QGroupBox) else widget.text()
        if label in (text.replace("&", ""), widget.toolTip()):
            return widget
    raise LookupError(label)


def type_beside(panel: QWidget, label: str, text: str) -> None:
    """Type into the box that is most nearly level with this label, and press Enter."""
    title = labelled(panel, label)
    level = title.geometry().center().y()
    siblings = title.parent().children()
    boxes = [widget for widget in siblings if isinstance(widget, (QLineEdit, QDoubleSpinBox))]
    nearest = min(boxes, key=lambda box: abs(box.geometry().center().y() - level))
    nearest.selectAll()
    QTest.keyClicks(nearest, f"{text}\r")


def dock(window: QWidget, title: str) -> QDockWidget:
    """Bring the panel of this title to the front, and return it."""
    [panel] = [panel for panel in window.findChildren(QDockWidget) if panel.windowTitle() == title]
    panel.raise_()
    user.pause(0.5)
    return panel


def run(title: str, **parameters: object) -> None:
    """Open a tool from the menu, save a picture of its filled dialog, and run it."""
    entry(iface.mainWindow().menuBar(), "Geostat", "Tools", title).trigger()
    dialog = user.open_dialog()
    dialog.setParameters(parameters)
    dialog.resize(910, 480)
    user.pause(0.3)
    dialog.grab().save(f"{dialog.algorithm().name()}.png")
    user.press_run(dialog)


def add_item(
    designer: Any, label: str, start: tuple[float, float], end: tuple[float, float]
) -> QDockWidget:
    """Draw an item between two corners, in millimetres, and return the panel of its properties."""
    entry(designer.window().menuBar(), "Add Item", label).trigger()
    view = designer.view()
    user.drag_pixels(view.viewport(), view.mapFromScene(*start), view.mapFromScene(*end))
    return dock(designer.window(), "Item Properties")


def add_legend(designer: Any, left: float, shown: Any, other: Any) -> None:
    """Add a legend for the layer that is `shown`, without the other map and the groups' titles."""
    panel = add_item(designer, "Add Legend", (left, 22), (left + 60, 80))
    labelled(panel, "Auto update").click()
    [view] = filter(QWidget.isVisible, panel.findChildren(QgsLayerTreeView))
    model = view.layerTreeModel()
    root = model.rootGroup()
    view.setCurrentLayer(other)
    labelled(panel, "Remove selected item(s) from legend").click()

    def hide() -> None:
        menu = QgsApplication.activePopupWidget()
        entry(menu, "Hidden").trigger()
        menu.close()

    for group in root.findGroups():
        index = view.model().mapFromSource(model.node2index(group))
        view.setCurrentIndex(index)
        QTimer.singleShot(200, hide)
        click = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, view.visualRect(index).center())
        QgsApplication.sendEvent(view.viewport(), click)
    labelled(panel, "Background").setChecked(False)


def lay_out(maps: list[Any]) -> Any:
    """Return a print layout of the two maps side by side, with legends, a scale and a title."""
    menus = iface.mainWindow().menuBar()
    entry(menus, "View", "Zoom Full").trigger()
    QTimer.singleShot(500, lambda: QgsApplication.activeModalWidget().accept())
    entry(menus, "Project", "New Print Layout").trigger()
    [designer] = iface.openLayoutDesigners()
    designer.window().setGeometry(0, 0, 1366, 768)
    user.pause(0.5)
    designer.view().zoomFull()

    tree = QgsProject.instance().layerTreeRoot()
    for left, (shown, other) in ((10, maps), (152, maps[::-1])):
        for layer in maps:
            tree.findLayer(layer).setItemVisibilityChecked(layer is shown)
        panel = add_item(designer, "Add Map", (left, 22), (left + 135, 202))
        type_beside(panel, "Scale", "25000")
        labelled(panel, "Lock layers").click()
        add_legend(designer, left, shown, other)

    add_item(designer, "Add Scale Bar", (230, 186), (280, 198))
    labelled(add_item(designer, "Add Label", (12, 8), (285, 20)), "Font")
    [title] = designer.layout().selectedLayoutItems()
    title.setText("Zinc in the topsoil of the Meuse flood plain")
    title.setFont(QFont(title.font().family(), 22))
    entry(designer.window().menuBar(), "Layout", "Export as PDF")
    return designer.layout()


def session(seen: dict[str, Any]) -> None:
    """Follow the tutorial from the sample data to layout.png."""
    project = QgsProject.instance()
    home = user.HOME
    os.chdir(home)
    run("Get sample data", OUTPUT=str(home / "samples"))
    run(
        "Import a table as points",
        INPUT="samples/meuse.csv",
        INPUT_CRS="EPSG:28992",
        OUTPUT="points.gpkg",
    )

    [points] = project.mapLayersByName("points")
    inputs = {
        "INPUT": points.id(),
        "FIELD": "zinc",
        "COVARIATES": ["samples/meuse_river_distance.tif"],
    }
    outputs = {"OUTPUT": str(home / "zinc.tif"), "OUTPUT_STDDEV": str(home / "zinc_stddev.tif")}
    run("Automatic map", MASK="samples/meuse_area.geojson", PIXEL_SIZE=20, **inputs, **outputs)

    maps = [project.mapLayersByName(name)[0] for name in MAPS]
    for layer, name in zip([points, *maps], ["Samples", *MAPS.values()]):
        layer.setName(name)

    iface.setActiveLayer(points)
    entry(iface.layerTreeView().menuProvider().createContextMenu(), "Rename Layer")
    entry(iface.mainWindow().menuBar(), "View", "Panels", "Layer Styling").trigger()
    panel = dock(iface.mainWindow(), "Layer Styling")
    labelled(panel, "Color")
    points.renderer().symbol().setColor(QColor("white"))
    points.renderer().symbol().setSize(1.4)

    QgsLayoutExporter(lay_out(maps)).renderPageToImage(0, dpi=130).save("layout.png")
