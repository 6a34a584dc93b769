"""Work off the main thread, of which only the latest request counts."""

from __future__ import annotations

import threading
from typing import Any, Callable

from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..failures import explained

Job = Callable[[QgsProcessingFeedback], Any]


class Background(QObject):
    """One job runs at a time. Requests that come meanwhile replace each other, so that a drag never queues up."""

    done = pyqtSignal(object)
    failed = pyqtSignal(str)
    progressed = pyqtSignal(float)
    _ended = pyqtSignal(object, object, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: Job | None = None
        self._thread: threading.Thread | None = None
        self._feedback = QgsProcessingFeedback()
        self._ended.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    def request(self, job: Job) -> None:
        self._waiting = job
        if not self._thread:
            self._start()

    def cancel(self, *, wait: bool = False) -> None:
        self._waiting = None
        self._feedback.cancel()
        if wait and self._thread:
            self._thread.join()

    def _start(self) -> None:
        job = self._waiting
        self._waiting = None
        self._thread = None
        if job:
            self._feedback = QgsProcessingFeedback()
            self._feedback.progressChanged.connect(self.progressed)
            self._thread = threading.Thread(
                target=self._work, args=(job, self._feedback), daemon=True
            )
            self._thread.start()

    def _work(self, job: Job, feedback: QgsProcessingFeedback) -> None:
        result = None
        fault = "The work failed. See the log of Python errors."
        try:
            result = explained(job)(feedback)
            fault = ""
        except QgsProcessingException as error:
            fault = str(error)
        finally:
            self._ended.emit(feedback, result, fault)

    def _deliver(self, feedback: QgsProcessingFeedback, result: object, fault: str) -> None:
        self._start()
        if feedback.isCanceled():
            return
        if fault:
            self.failed.emit(fault)
        else:
            self.done.emit(result)
