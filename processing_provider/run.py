"""One execution of an algorithm: its arguments, its log and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..geostat_qgis.errors import Cancelled, InputError
from ..geostat_qgis.running.progress import Stages
from .arguments import Arguments
from .destinations import Destinations
from .styles import Look


class Run:
    def __init__(
        self, arguments: Arguments, feedback: QgsProcessingFeedback, stages: Mapping[str, float]
    ) -> None:
        """The `stages` have weights. One that is named after an output, or "maps", counts only if that is asked for."""
        self.arguments = arguments
        self.destinations = Destinations(arguments)
        self._feedback = feedback
        self.opened: dict[str, list[Any]] = {}
        """The input rasters, by parameter."""
        self.notes: list[str] = []
        """What was skipped, changed or assumed."""
        self.doubts: list[str] = []
        """Reasons not to trust the result."""
        self.looks: dict[str, Look] = {}
        """The outputs' names and styles, for when QGIS loads them."""
        self.is_mapped = bool(self.destinations.rasters) or "REPORT" in self.destinations
        idle = {name for name in stages if name.isupper() and name not in self.destinations}
        idle |= set() if self.is_mapped else {"maps"}
        self.progress = Stages(
            self.report_progress, {name: stages[name] for name in stages if name not in idle}
        )

    def begin(self, stage: str) -> None:
        self.progress.begin(stage)

    def writes(self, stage: str) -> bool:
        """Whether the output of this stage is asked for. If so, the stage begins."""
        if stage in self.progress:
            self.begin(stage)
        return stage in self.progress

    def report_progress(self, share: float) -> None:
        """Report the share of the whole run that is done. `progress` takes that of the current stage."""
        self._feedback.setProgress(100 * share)
        self.check_cancel()

    def check_cancel(self, _share: float = 0) -> None:
        """This also serves as the progress of a step that is too short to show."""
        if self._feedback.isCanceled():
            raise Cancelled

    def inform(self, text: str) -> None:
        self._feedback.pushInfo(text)

    def inform_of(self, facts: dict[str, str]) -> None:
        for label, fact in facts.items():
            self.inform(f"{label}: {fact}.")

    def warn(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self._feedback.pushWarning(text)

    def warn_about(self, subject: str, text: str) -> None:
        self.warn(f"{subject}: {text}")

    def doubt(self, texts: Iterable[str], subject: str = "") -> None:
        """Log what the science found, and keep it for the report."""
        for text in (f"{subject}: {each}" if subject else each for each in texts):
            if text not in self.doubts:
                self.doubts.append(text)
                self._feedback.pushWarning(text)

    def warn_of_unused(self, names: Iterable[str], reason: str) -> None:
        """Say which of these parameters are set to no effect."""
        unused = [name for name in names if self.arguments.is_set(name)]
        if unused:
            self.warn(f"Not used, because {reason}: {', '.join(unused)}.")

    def refuse_output(self, name: str, reason: str) -> None:
        if name in self.destinations:
            raise InputError(
                f"The {self.arguments.label(name)} cannot be made, because {reason}. Skip that output."
            )

    def skip_outputs(self, names: Iterable[str], reason: str) -> None:
        """Refuse outputs that cannot be made, but only drop temporary ones, since a dialog asks for those unbidden."""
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
