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
    """What an algorithm's `execute` reads from, logs to and writes to.

    The `stages` have weights, which share out the progress bar. One that is named after an output,
    or "maps", counts only if that is asked for.
    """

    def __init__(
        self, arguments: Arguments, feedback: QgsProcessingFeedback, stages: Mapping[str, float]
    ) -> None:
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
        """Whether a grid is to be filled, for a raster or for the report's maps."""

        weights = {stage: weight for stage, weight in stages.items() if self._is_needed(stage)}
        self.progress = Stages(self.report_progress, weights)
        """The callback that takes the share of the current stage that is done."""

    def begin(self, stage: str) -> None:
        """Start a stage, to which `progress` refers from now on."""
        self.progress.begin(stage)

    def writes(self, stage: str) -> bool:
        """Return whether the output of this stage is asked for. If so, the stage begins."""
        if stage not in self.progress:
            return False
        self.begin(stage)
        return True

    def report_progress(self, share: float) -> None:
        """Report the share of the whole run that is done. `progress` takes that of the stage."""
        self._feedback.setProgress(100 * share)
        self.check_cancel()

    def check_cancel(self, _share: float = 0) -> None:
        """Raise `Cancelled` if the user has asked for that.

        This also serves as the progress of a step that is too short to show.
        """
        if self._feedback.isCanceled():
            raise Cancelled

    def inform(self, text: str) -> None:
        """Write a line to the log, which the report does not repeat."""
        self._feedback.pushInfo(text)

    def inform_of(self, facts: dict[str, str]) -> None:
        """Log each fact after its label, on a line of its own."""
        for label, fact in facts.items():
            self.inform(f"{label}: {fact}.")

    def warn(self, text: str) -> None:
        """Log a note on the input, once, and keep it for the report."""
        if text not in self.notes:
            self.notes.append(text)
            self._feedback.pushWarning(text)

    def warn_about(self, subject: str, text: str) -> None:
        """Warn, with the layer or the field that is meant in front."""
        self.warn(f"{subject}: {text}")

    def doubt(self, texts: Iterable[str], subject: str = "") -> None:
        """Log what the science found, once, and keep it for the report."""
        for text in texts:
            doubt = f"{subject}: {text}" if subject else text
            if doubt not in self.doubts:
                self.doubts.append(doubt)
                self._feedback.pushWarning(doubt)

    def warn_of_unused(self, names: Iterable[str], reason: str) -> None:
        """Say which of these parameters are set to no effect."""
        unused = [name for name in names if self.arguments.is_set(name)]
        if unused:
            self.warn(f"Not used, because {reason}: {', '.join(unused)}.")

    def refuse_output(self, name: str, reason: str) -> None:
        """Stop the run if it asks for this output. The `reason` follows the word "because"."""
        if name in self.destinations:
            label = self.arguments.label(name)
            raise InputError(f"The {label} cannot be made, because {reason}. Skip that output.")

    def skip_outputs(self, names: Iterable[str], reason: str) -> None:
        """Refuse outputs that cannot be made.

        Temporary ones are only dropped, since a dialog asks for those unbidden.
        """
        for name in names:
            if name in self.destinations and self.destinations.is_temporary(name):
                self.destinations.withdraw(name)
                self.inform(f"The {self.arguments.label(name)} is skipped, because {reason}.")
            self.refuse_output(name, reason)

    def _is_needed(self, stage: str) -> bool:
        if stage == "maps":
            return self.is_mapped
        if stage.isupper():
            return stage in self.destinations
        return True


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Name the layer in messages from the science, which knows only arrays."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
