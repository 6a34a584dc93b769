"""QGIS's own windows that the menu opens: an algorithm's dialog, and the model designer."""

from __future__ import annotations

from collections.abc import Mapping

import processing
from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QWidget


def open_dialog(algorithm: str, parameters: Mapping[str, object]) -> None:
    """Show an algorithm's dialog with these values filled in, and return at once."""
    _show(processing.createAlgorithmDialog(algorithm, dict(parameters)))


def edit_model(name: str) -> None:
    """Open a copy without a file in the designer, so that saving asks for a new one."""
    # Before QGIS 4.4, the designer is abstract and Processing has its subclass.
    try:
        from processing.modeler.ModelerDialog import ModelerDialog as Designer
    except ImportError:
        from qgis.gui import QgsModelDesignerDialog as Designer

    model = QgsApplication.processingRegistry().createAlgorithmById(name)
    model.setSourceFilePath("")
    designer = Designer()
    designer.setModel(model)
    _show(designer)


def _show(window: QWidget) -> None:
    """Show the window. As its own owner, it keeps its Python overrides until Qt deletes it."""
    sip.transferto(window, window)
    window.show()
