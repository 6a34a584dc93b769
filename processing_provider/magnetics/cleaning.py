"""What is done to a survey's points before they are gridded: despiking and levelling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...geostat_qgis.magnetics.diagnostics import doubts_about_spikes
from ...geostat_qgis.magnetics.survey.levelling import Levelling
from ...geostat_qgis.magnetics.survey.lines import names_by_place
from ...geostat_qgis.magnetics.survey.readings import MagneticSurvey
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.arithmetic import root_mean_square
from ..layers.crs import Frame, describe_unit
from ..layers.tables.labels import Labels
from ..layers.writing.features import write_table
from ..parameters.points import Observations
from ..run import Run, concerning

OUTPUTS = ("OUTPUT_REJECTED", "OUTPUT_SHIFTS", "OUTPUT_LEVELLED")
# The log names so many of the lines that were shifted.
MOST_NAMED_SHIFTS = 5


@dataclass(frozen=True)
class CleaningSettings:
    """DESPIKE, LEVEL_LINES, MICROLEVEL and LEVEL_TIES."""

    despike: bool
    level_lines: bool
    microlevel: bool
    level_ties: bool


class CleanedSurvey(NamedTuple):
    """A survey that is ready for its fit, with what the report says of its cleaning."""

    survey: MagneticSurvey
    shifts: dict[str, float]
    """The shifts of the main lines that got one, by name and with the largest first."""
    microlevels: np.ndarray | None
    """What microlevelling added to each reading, if anything."""
    facts: dict[str, str]


def clean_survey(
    run: Run,
    observations: Observations,
    frame: Frame,
    raw: MagneticSurvey,
    line_labels: Labels | None,
    settings: CleaningSettings,
) -> CleanedSurvey:
    """Despike and level the survey, warn of what that changed, and write it to the outputs.

    The lines are named by the input's `line_labels`, or else by their middles.
    """
    subject = observations.subject
    clean = partial(
        raw.cleaned,
        despike=settings.despike,
        main=settings.level_lines,
        ties=settings.level_ties,
        micro=settings.microlevel,
    )
    with concerning(subject):
        survey, rejected, levelling = watched(clean, run.check_cancel)

    facts = {}
    if len(rejected):
        facts["Rejected"] = f"{len(rejected):,} reading(s)"
        _warn_of_spikes(run, observations, raw, rejected)
    if "OUTPUT_REJECTED" in run.destinations:
        _write_rejected(run, observations, frame, rejected)

    shifts = {}
    if levelling is not None:
        names_of = partial(_line_names, survey, frame, line_labels)
        shifted = levelling.shifted
        shifts = dict(zip(names_of(shifted), levelling.shifts[shifted].tolist()))
        _warn_of_levels(run, subject, shifts, names_of(levelling.doubted))
        if shifts:
            facts["Main lines"] = f"{len(shifts):,} shifted"
        facts |= _tell_of_microlevelling(run, subject, frame, levelling)
        if levelling.tie_count:
            facts["Tie lines"] = (
                f"{levelling.tie_count} levelled to the others, by {levelling.mistie:.3g} (RMS)"
            )
    if "OUTPUT_SHIFTS" in run.destinations:
        columns = {"line": np.array(list(shifts), str), "shift": np.array(list(shifts.values()))}
        write_table(run, "OUTPUT_SHIFTS", columns)
    if "OUTPUT_LEVELLED" in run.destinations:
        _write_levelled(run, observations, frame, survey, levelling)
    microlevels = None if levelling is None else levelling.microlevels
    return CleanedSurvey(survey, shifts, microlevels, facts)


def _tell_of_microlevelling(
    run: Run, subject: str, frame: Frame, levelling: Levelling
) -> dict[str, str]:
    """Warn of a lag, and return the facts of that and of the wander."""
    facts = {}
    if levelling.lag:
        lag = f"{abs(levelling.lag):.3g} {describe_unit(frame.planar)}"
        facts["Lag"] = f"{lag}, removed"
        run.warn_about(
            subject,
            f"the anomalies zigzag from line to line, as by a lag of {lag}. Each reading is moved "
            "that far along its line. See them in OUTPUT_LEVELLED, or keep their places by "
            "switching off MICROLEVEL.",
        )
    if levelling.microlevels is not None:
        usual = root_mean_square(levelling.microlevels)
        largest = np.abs(levelling.microlevels).max()
        facts["Microlevelled"] = f"by {usual:.3g} (RMS), and at most by {largest:.3g}"
    return facts


def _write_levelled(
    run: Run,
    observations: Observations,
    frame: Frame,
    survey: MagneticSurvey,
    levelling: Levelling | None,
) -> None:
    """Write the readings as they are gridded, in the input's order, with what each step added."""
    rows = cast(np.ndarray, survey.rows)  # Only a raster's cells have none.
    shifts, microlevels, of_ties = np.zeros((3, len(survey.values)))
    if levelling is not None and survey.lines is not None:
        shifts, microlevels, of_ties = levelling.steps(survey.lines)
    columns = {
        "feature": observations.layer.ids[rows],
        "value": survey.values - (shifts + microlevels + of_ties),
        "shift": shifts,
        "microlevel": microlevels,
        "tie": of_ties,
        "levelled": survey.values,
    }
    order = np.argsort(rows)
    columns = {name: column[order] for name, column in columns.items()}
    points = frame.convert(survey.points[order], frame.planar, frame.output)
    write_table(run, "OUTPUT_LEVELLED", columns, points=points, crs=frame.output)


def _warn_of_spikes(
    run: Run, observations: Observations, raw: MagneticSurvey, rejected: np.ndarray
) -> None:
    spikes = raw.spikes_among(rejected, observations.values)
    if len(spikes):
        first = spikes[0]
        run.warn_about(
            observations.subject,
            f"{len(spikes):,} reading(s), such as {observations.values[first]:.7g} in feature "
            f"{observations.layer.ids[first]}, are rejected as spikes or wild runs. See them "
            "in OUTPUT_REJECTED, or keep them by switching off DESPIKE.",
        )
    run.doubt(doubts_about_spikes(len(rejected), len(raw.values)), observations.subject)


def _write_rejected(
    run: Run, observations: Observations, frame: Frame, rejected: np.ndarray
) -> None:
    layer = observations.layer
    columns = {"feature": layer.ids[rejected], "value": observations.values[rejected]}
    crs = frame.resolved(layer.crs)
    write_table(run, "OUTPUT_REJECTED", columns, points=layer.points[rejected], crs=crs)


def _warn_of_levels(run: Run, subject: str, shifts: dict[str, float], doubted: list[str]) -> None:
    if shifts:
        largest = list(shifts.items())[:MOST_NAMED_SHIFTS]
        examples = ", ".join(f"{name} by {shift:+.3g}" for name, shift in largest)
        run.warn_about(
            subject,
            f"{len(shifts):,} line(s) were out of level, and are shifted: {examples}. The report "
            "and OUTPUT_SHIFTS list them all. If a body runs along these lines, switch off "
            "LEVEL_LINES.",
        )
    if doubted:
        run.warn_about(
            subject,
            f"{listed(doubted)} stand(s) out from the next lines, but with shoulders, as over a "
            "body. No shift is made: check the map there for a false stripe.",
        )


def _line_names(
    survey: MagneticSurvey, frame: Frame, labels: Labels | None, lines: np.ndarray
) -> list[str]:
    if not len(lines):
        return []
    if labels and not survey.are_recognised:
        numbers = labels.numbers[survey.rows_on(lines)]
        return [labels.names[number] if number >= 0 else "unnamed" for number in numbers]
    return names_by_place(frame.convert(survey.middles_of(lines), frame.planar, frame.output))
