"""What a user's hands do, for scripts that run inside the desktop."""

from __future__ import annotations

import faulthandler
import json
import os
import runpy
import sys
import time
import traceback
from pathlib import Path
from typing import Any, Callable

import pyplugin_installer
import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QMessageBox, QTextEdit

HOME = Path.home()
LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier
# A session that takes longer has hung, and is ended with a traceback.
MOST_SECONDS = 400


def start(script: str) -> None:
    """Once QGIS is up, install the ZIP, run the script's session, write seen.json, and exit."""
    seen: dict[str, Any] = {}

    def end(*error: Any) -> None:
        if error:
            seen["error"] = "".join(traceback.format_exception(*error))
        (HOME / "seen.json").write_text(json.dumps(seen))
        os._exit(0)

    def refuse_questions() -> None:
        box = QgsApplication.activeModalWidget()
        if isinstance(box, QMessageBox):
            end(RuntimeError, RuntimeError(f"QGIS waits for an answer: {box.text()}"), None)

    def main() -> None:
        # An error in any slot ends the session too, where QGIS would show it and wait.
        sys.excepthook = end
        window = qgis.utils.iface.mainWindow()
        QTimer(window, interval=1000, timeout=refuse_questions).start()
        window.setGeometry(0, 0, 1366, 768)
        window.findChild(QDockWidget, "Browser").hide()

        archive = next(HOME.glob("*.zip"))
        pyplugin_installer.instance().installFromZipFile(str(archive))
        runpy.run_path(script)["session"](seen)
        end()

    # QGIS replaces `sys.stderr`, so faults go to the original, or to its file descriptor.
    stderr = 2 if sys.__stderr__ is None else sys.__stderr__
    faulthandler.enable(stderr)
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True, file=stderr)
    QTimer.singleShot(0, main)


def wait_for(condition: Callable[[], object], seconds: float = 200) -> None:
    """Keep the desktop running until the condition holds, or raise `TimeoutError`."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        QgsApplication.processEvents()
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.002)


def pause(seconds: float) -> None:
    """Keep the desktop running for so long."""
    deadline = time.monotonic() + seconds
    wait_for(lambda: time.monotonic() > deadline)


def menu() -> Any:
    """Return the plugin's menu object, which also holds its docks."""
    return qgis.utils.plugins["geostat"].menu


def examples() -> Any:
    """Return the submenu of the examples."""
    return next(entry.menu() for entry in menu().menu.actions() if "Try an" in entry.text())


def choose(words: str, submenu: Any = None) -> None:
    """Click an entry of the Geostat menu, or of one of its submenus."""
    entries = submenu or menu().menu
    entries.popup(QPoint(200, 50))
    action = next(entry for entry in entries.actions() if words in entry.text())
    QTest.mouseClick(entries, LEFT, PLAIN, entries.actionGeometry(action).center())


def open_dialog() -> Any:
    """Return the dialog of an algorithm, of which exactly one must be open."""
    # From QGIS 4.2 on it is no window, and its class has another name.
    [dialog] = [
        widget
        for widget in QgsApplication.allWidgets()
        if widget.isVisible() and hasattr(widget, "runAlgorithm")
    ]
    return dialog


def press_run(dialog: Any, meanwhile: Callable[[QTextEdit], object] = id) -> str:
    """Run the dialog's algorithm to its end, close the dialog, and return the log."""
    log = dialog.findChild(QTextEdit, "txtLog")
    QTest.mouseClick(dialog.runButton(), LEFT)
    meanwhile(log)
    wait_for(dialog.runButton().isEnabled)
    QgsApplication.processEvents()
    text = str(log.toPlainText())
    dialog.close()
    return text


def settle(bench: Any) -> None:
    """Wait until the workbench has finished its work in the background, and has shown it."""
    wait_for(lambda: not (bench.reading.is_busy or bench.trying.is_busy))
    QgsApplication.processEvents()


def open_workbench(field: str, transform: int = 0) -> Any:
    """Open the workbench on the active layer."""
    choose("workbench")
    bench = menu().docks["workbench"]
    bench.form.layer.setLayer(qgis.utils.iface.activeLayer())
    bench.form.transform.setCurrentIndex(transform)
    bench.form.field.setField(field)
    return bench


def drag(panel: Any, start: Any, end: Any) -> None:
    """Drag the mouse between two places in a plot's units."""

    def pixel(place: Any) -> QPoint:
        # Matplotlib counts from the bottom, and Qt from the top.
        x, y = panel.axes.transData.transform(place)
        return QPoint(round(x), round(panel.height() - y))

    drag_pixels(panel, pixel(start), pixel(end))


def drag_pixels(widget: Any, start: QPoint, end: QPoint) -> None:
    """Press the left button, move the mouse with it held, and let go."""
    QTest.mousePress(widget, LEFT, PLAIN, start)
    move = QMouseEvent(QEvent.Type.MouseMove, QPointF(end), LEFT, LEFT, PLAIN)
    QgsApplication.sendEvent(widget, move)
    QTest.mouseRelease(widget, LEFT, PLAIN, end)


def photograph(name: str) -> None:
    """Save the whole screen, without any messages, as NAME.png in the home folder."""
    qgis.utils.iface.messageBar().clearWidgets()
    pause(1.5)
    wait_for(lambda: not qgis.utils.iface.mapCanvas().isDrawing())
    pause(0.5)
    QgsApplication.primaryScreen().grabWindow(0).save(str(HOME / f"{name}.png"))
