"""The report of a run that may have several fields or groups."""

from __future__ import annotations

from typing import Any, Callable

from ...geostat_qgis.running.progress import Progress, step
from ..reports.page import Report, in_unit, shown
from .groups import GroupedEstimator
from .report import MAP_ERROR, unit_of
from .values import Outcome, ValueEstimator

AddModel = Callable[[Report, Any, Outcome, Progress], dict[str, str]]
"""Adds all sections on one model, and returns the facts that describe it."""


def write_report(
    title: str,
    estimator: ValueEstimator,
    outcome: Outcome,
    add_model: AddModel,
    facts: dict[str, str],
) -> None:
    """Write a part for each field, after a table of all bands. Of groups, it shows the first."""
    run = estimator.run
    observations = estimator.domain.observations
    if not isinstance(estimator, GroupedEstimator):
        report = Report(run, title, observations.subject)
        report.write(facts | add_model(report, estimator, outcome, run.progress))
        return

    described = [band for band in estimator.shown_bands if band in estimator.fitted]
    fields = [estimator.groups[band].field for band in estimator.shown_bands]
    subject = observations.subject
    if len(fields) > 1:
        subject = f"{observations.layer.subject}, {len(fields)} fields"
    report = Report(run, title, subject)
    _add_overview(report, estimator, outcome)

    of_fields = {}
    for number, band in enumerate(described):
        group = estimator.groups[band]
        first_group = f"The first group, {group.name}" if group.name else ""
        report.chapter(". ".join(filter(None, [group.keys.get("field"), first_group])))
        own_outcome = estimator.outcome_of(band, outcome)
        progress = step(run.progress, number, len(described))
        of_fields[group.field] = add_model(report, estimator.members[band], own_outcome, progress)
    report.write(facts | _merged(of_fields))


def model_facts(
    estimator: ValueEstimator, describe: Callable[[Any], dict[str, str]]
) -> dict[str, str]:
    """Return what `describe` says of each band's estimator, for the log and the report."""
    bands = estimator.by_band()
    fitted = {", ".join(keys.values()): member for keys, member in bands if len(member.values)}
    return _merged({name: describe(member) for name, member in fitted.items()})


def _merged(facts_by_name: dict[str, dict[str, str]]) -> dict[str, str]:
    """Return the facts of several models: once where all agree, and else with each one's name."""
    merged = {}
    for label in dict.fromkeys(label for facts in facts_by_name.values() for label in facts):
        stated = {name: facts[label] for name, facts in facts_by_name.items() if label in facts}
        if len(stated) == len(facts_by_name) and len(set(stated.values())) == 1:
            merged[label] = next(iter(stated.values()))
        else:
            merged |= {f"{label}, {name}": fact for name, fact in stated.items()}
    return merged


def _add_overview(report: Report, grouped: GroupedEstimator, outcome: Outcome) -> None:
    has_thresholds = any(member.request.threshold is not None for member in grouped.members)
    rows = []
    for band, (keys, member) in enumerate(grouped.by_band()):
        row = {kind.capitalize(): name for kind, name in keys.items()}
        row["band"] = str(band + 1)
        if has_thresholds:
            threshold = member.request.threshold
            row["threshold"] = "none" if threshold is None else f"{threshold:.15g}"
        row[MAP_ERROR] = in_unit(grouped.outcome_of(band, outcome).map_rmse, unit_of(member))
        row["points used"] = f"{len(member.values):,}"
        row["left-out points inside their 95% interval"] = shown(
            member.validation.coverage(), ".1%"
        )
        rows.append(row)
    report.table(list(rows[0]), [list(row.values()) for row in rows])

    if grouped.composition:
        report.paragraph(
            f"The fields add up to {grouped.composition.total:g} in every cell. Each is mapped by "
            "its own model, and what they then miss of that total is shared out, most of it to "
            "the least certain. The standard deviations allow for that move."
        )
