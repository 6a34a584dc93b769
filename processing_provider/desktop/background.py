"""Work off the main thread, of which only the latest request counts."""

from __future__ import annotations

import threading
from typing import Any, Callable

from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..failures import explained

Job = Callable[[QgsProcessingFeedback], Any]


class Background(QObject):
    """A thread for one job at a time.

    Requests that come meanwhile replace each other, so that a drag never queues up. The public
    signals arrive on the main thread.
    """

    done = pyqtSignal(object)
    """What a job has returned."""
    failed = pyqtSignal(str)
    """The message of a job that has failed."""
    progressed = pyqtSignal(float)
    """How much of the job is done, in percent."""
    _ended = pyqtSignal(object, object, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: Job | None = None
        self._thread: threading.Thread | None = None
        self._feedback = QgsProcessingFeedback()
        self._ended.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        """Return whether a job is running, or its outcome is still on the way."""
        return self._thread is not None

    def request(self, job: Job) -> None:
        """Start the job now, or after the running one unless a later request replaces it."""
        self._waiting = job
        if not self.is_busy:
            self._start_next()

    def cancel(self, *, wait: bool = False) -> None:
        """Drop the waiting job and stop the running one. With `wait`, return once it has ended."""
        self._waiting = None
        self._feedback.cancel()
        if wait and self._thread:
            self._thread.join()

    def _start_next(self) -> None:
        job = self._waiting
        self._waiting = None
        self._thread = None
        if job is None:
            return
        self._feedback = QgsProcessingFeedback()
        self._feedback.progressChanged.connect(self.progressed)
        self._thread = threading.Thread(target=self._work, args=(job, self._feedback), daemon=True)
        self._thread.start()

    def _work(self, job: Job, feedback: QgsProcessingFeedback) -> None:
        outcome = None
        fault = "The work failed. See the log of Python errors."
        try:
            outcome = explained(job)(feedback)
            fault = ""
        except QgsProcessingException as error:
            fault = str(error)
        finally:
            self._ended.emit(feedback, outcome, fault)

    def _deliver(self, feedback: QgsProcessingFeedback, outcome: object, fault: str) -> None:
        self._start_next()
        if feedback.isCanceled():
            return
        if fault:
            self.failed.emit(fault)
        else:
            self.done.emit(outcome)
