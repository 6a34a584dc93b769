"""What is done to a survey's points before they are gridded: DESPIKE and the levelling, with their outputs."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.magnetics.diagnostics import doubts_about_spikes
from ...geostat_qgis.magnetics.survey.lines import headings
from ...geostat_qgis.magnetics.survey.readings import Survey
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.text import listed
from ..layers.crs import Frame
from ..layers.tables.labels import Labels
from ..layers.writing.features import write_table
from ..parameters.points import Observations
from ..run import Run, concerning

OUTPUTS = ("OUTPUT_REJECTED", "OUTPUT_SHIFTS")


class Cleaned(NamedTuple):
    survey: Survey
    shifts: dict[str, float]
    """The shifts of the main lines that got one, by name and with the largest first."""
    facts: dict[str, str]


def clean_survey(
    run: Run, observations: Observations, frame: Frame, survey: Survey, named: Labels | None
) -> Cleaned:
    """Despike and level the survey, and report that. The lines are `named` by the input, or else by their middles."""
    subject = observations.subject
    flag = run.arguments.flag
    given = survey
    cleaning = partial(
        given.cleaned, despike=flag("DESPIKE"), main=flag("LEVEL_LINES"), ties=flag("LEVEL_TIES")
    )
    with concerning(subject):
        survey, rows, found = watched(cleaning, run.check_cancel)
    _report_rejected(run, observations, frame, given, rows)
    facts = {"Rejected": f"{len(rows):,} reading(s)"} if len(rows) else {}
    shifted = (
        sorted(map(int, np.flatnonzero(found.shifts)), key=lambda line: -abs(found.shifts[line]))
        if found
        else []
    )
    shifts = (
        dict(zip(_names(survey, frame, named, shifted), map(float, found.shifts[shifted])))
        if found
        else {}
    )
    if shifts:
        largest = ", ".join(f"{name} by {shift:+.3g}" for name, shift in list(shifts.items())[:5])
        facts["Main lines"] = f"{len(shifts):,} shifted"
        run.warn_about(
            subject,
            f"{len(shifts):,} line(s) were out of level, and are shifted: {largest}. The report and OUTPUT_SHIFTS list "
            "them all. If a body runs along these lines, switch off LEVEL_LINES.",
        )
    if found and len(found.doubted):
        run.warn_about(
            subject,
            f"{listed(_names(survey, frame, named, found.doubted.tolist()))} stand(s) out from the next lines, but "
            "with shoulders, as over a body. No shift is made: check the map there for a false stripe.",
        )
    if found and found.tie_count:
        facts["Tie lines"] = (
            f"{found.tie_count} levelled to the others, by {found.mistie:.3g} (RMS)"
        )
    if "OUTPUT_SHIFTS" in run.destinations:
        write_table(
            run,
            "OUTPUT_SHIFTS",
            {"line": np.array(list(shifts), str), "shift": np.array([*shifts.values()])},
        )
    return Cleaned(survey, shifts, facts)


def _report_rejected(
    run: Run, observations: Observations, frame: Frame, survey: Survey, rows: np.ndarray
) -> None:
    layer = observations.layer
    subject = observations.subject
    if len(rows) and survey.rows is not None:
        # Where two lines cross at one reading, its average fits neither. That is dropped, but is no spike.
        spikes = rows[np.isin(observations.values[rows], survey.values[np.isin(survey.rows, rows)])]
        for first in spikes[:1]:
            run.warn_about(
                subject,
                f"{len(spikes):,} reading(s), such as {observations.values[first]:.7g} in feature {layer.ids[first]}, "
                "are rejected as spikes. See them in OUTPUT_REJECTED, or keep them by switching off DESPIKE.",
            )
        run.doubt(doubts_about_spikes(len(rows), len(survey.values)), subject)
    if "OUTPUT_REJECTED" in run.destinations:
        columns = {"feature": layer.ids[rows].astype(int), "value": observations.values[rows]}
        write_table(
            run,
            "OUTPUT_REJECTED",
            columns,
            points=layer.points[rows],
            crs=frame.resolved(layer.crs),
        )


def _names(survey: Survey, frame: Frame, named: Labels | None, lines: list[int]) -> list[str]:
    if not lines or survey.lines is None or survey.rows is None:
        return []
    if named and not survey.are_recognised:
        rows = np.empty(survey.lines.max() + 1, int)
        rows[survey.lines] = survey.rows
        return [
            named.names[number] if number >= 0 else "unnamed"
            for number in named.numbers[rows[lines]]
        ]
    middles = frame.convert(
        headings(survey.points, survey.lines)[0][lines], frame.planar, frame.output
    )
    return [f"the line through ({east:.7g}, {north:.7g})" for east, north in middles]
