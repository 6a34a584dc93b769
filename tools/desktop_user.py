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
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QMessageBox, QTextEdit

HOME = Path.home()
LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier
MOST_SECONDS = 400


def start(script: str) -> None:
    seen: dict[str, Any] = {}

    def end(*error: Any) -> None:
        seen.update({"error": "".join(traceback.format_exception(*error))} if error else {})
        (HOME / "seen.json").write_text(json.dumps(seen))
        os._exit(0)

    def refuse_questions() -> None:
        if isinstance(box := QgsApplication.activeModalWidget(), QMessageBox):
            end(RuntimeError, RuntimeError(f"QGIS waits for an answer: {box.text()}"), None)

    def main() -> None:
        # An error in any slot ends the session too, where QGIS would show it and wait.
        sys.excepthook = end
        window = qgis.utils.iface.mainWindow()
        QTimer(window, interval=1000, timeout=refuse_questions).start()
        window.setGeometry(0, 0, 1366, 768)
        window.findChild(QDockWidget, "Browser").hide()
        pyplugin_installer.instance().installFromZipFile(str(next(HOME.glob("*.zip"))))
        runpy.run_path(script)["session"](seen)
        end()

    faulthandler.enable(sys.__stderr__ or 2)
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True, file=sys.__stderr__ or 2)
    QTimer.singleShot(0, main)


def wait_for(condition: Callable[[], object], seconds: float = 200) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        QgsApplication.processEvents()
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.002)


def pause(seconds: float) -> None:
    deadline = time.monotonic() + seconds
    wait_for(lambda: time.monotonic() > deadline)


def menu() -> Any:
    return qgis.utils.plugins["geostat"].menu


def choose(words: str) -> None:
    """Click an entry of the Geostat menu."""
    entries = menu().menu
    entries.popup(QPoint(200, 50))
    action = next(each for each in entries.actions() if words in each.text())
    QTest.mouseClick(entries, LEFT, PLAIN, entries.actionGeometry(action).center())


def open_dialog() -> Any:
    [dialog] = [
        each
        for each in QgsApplication.topLevelWidgets()
        if isinstance(each, QgsProcessingAlgorithmDialogBase) and each.isVisible()
    ]
    return dialog


def press_run(dialog: Any, meanwhile: Callable[[QTextEdit], object] = id) -> str:
    """Return the log."""
    log = dialog.findChild(QTextEdit, "txtLog")
    QTest.mouseClick(dialog.runButton(), LEFT)
    meanwhile(log)
    wait_for(dialog.runButton().isEnabled)
    text = str(log.toPlainText())
    dialog.close()
    return text


def settle(bench: Any) -> None:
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
    first, last = (
        QPoint(round(x), round(panel.height() - y))
        for x, y in panel.axes.transData.transform([start, end])
    )
    QTest.mousePress(panel, LEFT, PLAIN, first)
    QgsApplication.sendEvent(
        panel, QMouseEvent(QEvent.Type.MouseMove, QPointF(last), LEFT, LEFT, PLAIN)
    )
    QTest.mouseRelease(panel, LEFT, PLAIN, last)


def photograph(name: str) -> None:
    qgis.utils.iface.messageBar().clearWidgets()
    pause(1.5)
    QgsApplication.primaryScreen().grabWindow(0).save(str(HOME / f"{name}.png"))
