"""One execution of an algorithm: its arguments, its log and its outputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeedback

from ..geostat_qgis.errors import Cancelled, InputError
from ..geostat_qgis.like_messages import MOST_NAMES, merge_like
from ..geostat_qgis.running.progress import Stages
from ..geostat_qgis.values.findings import Finding, Suspect
from .arguments import Arguments
from .destinations import Destinations
from .passwords import without_passwords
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
        self._notes: dict[str, None] = {}
        self._doubts: dict[str, None] = {}
        self._passed: dict[str, None] = {}
        self._unlogged: list[str] = []
        self.accounts: list[tuple[str, dict[str, str]]] = []
        """What was read: the name of each layer of samples, with its facts."""
        self.units: dict[str, str] = {}
        """The unit of each field of values that was read, which is empty if nothing states it."""
        self.crs: QgsCoordinateReferenceSystem | None = None
        """The CRS of the maps, once that is chosen."""
        self.seed: int | None = None
        """The seed that was given or drawn, once it is read."""
        self.suspects: list[tuple[str, Suspect]] = []
        """The samples that the result contradicts, each after the subject of its finding."""
        self.looks: dict[str, Look] = {}
        """The outputs' names and styles, for when QGIS loads them."""
        self.is_mapped = bool(self.destinations.maps) or "REPORT" in self.destinations
        """Whether a grid is to be filled, for a raster, for contours or for the report's maps."""

        weights = {stage: weight for stage, weight in stages.items() if self._is_needed(stage)}
        self.progress = Stages(self.report_progress, weights)
        """The callback that takes the share of the current stage that is done."""

    @property
    def unit(self) -> str:
        """The unit of the first field that was read, or nothing if that is unknown."""
        return next(iter(self.units.values()), "")

    @property
    def notes(self) -> list[str]:
        """What was skipped, changed or assumed, with like notes merged."""
        return list(map(str, merge_like(self._notes)))

    @property
    def doubts(self) -> list[str]:
        """The reasons not to trust the result, with like ones merged."""
        return list(map(str, merge_like(self._doubts)))

    @property
    def passed(self) -> list[str]:
        """What the audit has checked and found in order, with like findings merged."""
        return list(map(str, merge_like(self._passed)))

    def begin(self, stage: str) -> None:
        """Start a stage, to which `progress` refers from now on."""
        self.log_warnings()
        self.progress.begin(stage)

    def writes(self, stage: str) -> bool:
        """Return whether the output of this stage is asked for. If so, the stage begins."""
        # An output may have been skipped since the stages were shared out.
        if stage not in self.progress or not self._is_needed(stage):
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
        self._feedback.pushInfo(without_passwords(text))

    def inform_of(self, facts: dict[str, str]) -> None:
        """Log each fact after its label, on a line of its own."""
        for label, fact in facts.items():
            self.inform(f"{label}: {fact}.")

    def account_for(self, layer_name: str, facts: dict[str, str]) -> None:
        """Log what was read from a layer, and keep it for the top of the report."""
        self.accounts.append((layer_name, facts))
        self.inform(f"Read from layer '{layer_name}':")
        self.inform_of(facts)

    def warn(self, text: str) -> None:
        """Log a note on the input, once, and keep it for the report."""
        self._keep(text, self._notes)

    def warn_about(self, subject: str, text: str) -> None:
        """Warn, with the layer or the field that is meant in front."""
        self.warn(f"{subject}: {text}")

    def doubt(self, texts: Iterable[str], subject: str = "") -> None:
        """Log what the science found, once, and keep it for the report."""
        for text in texts:
            self._keep(f"{subject}: {text}" if subject else text, self._doubts)

    def record(self, findings: Iterable[Finding], subject: str = "") -> None:
        """Keep the audit's findings for the report. Doubts and notable ones are logged too."""
        for finding in findings:
            text = f"{subject}: {finding}" if subject else str(finding)
            self.suspects += [(subject, suspect) for suspect in finding.suspects]
            if finding.is_doubt or finding.is_notable:
                self._keep(text, self._doubts if finding.is_doubt else self._passed)
            else:
                self._passed[text] = None

    def log_warnings(self) -> None:
        """Log the warnings that wait. They wait until their stage ends, for like ones."""
        for like in merge_like(self._unlogged):
            self._feedback.pushWarning(without_passwords(str(like)))
            if len(like.names) > MOST_NAMES:
                self.inform(f"In full, that is: {', '.join(like.names)}.")
        self._unlogged.clear()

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

    def _keep(self, warning: str, kept: dict[str, None]) -> None:
        if warning not in kept:
            kept[warning] = None
            self._unlogged.append(warning)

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
