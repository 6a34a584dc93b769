"""One execution of an algorithm: its arguments, its log and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..geostat_qgis.errors import Cancelled, InputError
from ..geostat_qgis.progress import Progress, part
from .arguments import Arguments
from .destinations import Destinations
from .styles import Look


@dataclass
class Run:
    arguments: Arguments
    destinations: Destinations
    feedback: QgsProcessingFeedback
    opened: dict[str, list[Any]]
    """What a reader had to open on the main thread, by parameter."""
    notes: list[str] = field(default_factory=list)
    """What was skipped, changed or assumed."""
    doubts: list[str] = field(default_factory=list)
    """Reasons not to trust the result."""
    looks: dict[str, Look] = field(default_factory=dict)
    """Of the outputs, for when QGIS loads them."""

    def check_cancel(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def progress(self, share: float) -> None:
        self.feedback.setProgress(100 * share)
        self.check_cancel()

    def stage(self, start: float, end: float) -> Progress:
        return part(self.progress, start, end)

    def inform(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def inform_of(self, facts: dict[str, str]) -> None:
        for label, fact in facts.items():
            self.inform(f"{label}: {fact}.")

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.feedback.pushWarning(text)

    def warn_about(self, subject: str, text: str) -> None:
        self.warn(f"{subject}: {text}")

    def doubt(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.doubts.append(text)
            self.feedback.pushWarning(text)

    def warn_of_unused(self, names: Iterable[str], reason: str) -> None:
        """Say which of these parameters are set to no effect."""
        unused = [name for name in names if self.arguments.is_set(name)]
        if unused:
            self.warn(f"Not used, because {reason}: {', '.join(unused)}.")

    def refuse_output(self, name: str, reason: str) -> None:
        if name in self.destinations:
            raise InputError(f"The {self.arguments.label(name)} cannot be made, because {reason}. Skip that output.")

    def skip_outputs(self, names: Iterable[str], reason: str) -> None:
        """As `refuse_output`, but a temporary output is only dropped: a dialog asks for those unbidden."""
        for name in names:
            if name in self.destinations and self.destinations.is_temporary(name):
                self.destinations.withdraw(name)
                self.inform(f"The {self.arguments.label(name)} is skipped, because {reason}.")
            self.refuse_output(name, reason)


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Name the layer in messages from the science, which knows only arrays."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
