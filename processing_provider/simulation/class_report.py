"""The reports of GCMC and of indicator simulation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.kriging.indicators import Indicators
from ...geostat_qgis.variogram.model import Variogram
from ..kriging.indicator_report import add_indicator_variograms, add_reliability
from ..layers.crs import describe_unit
from ..reports.page import Report, shown
from .class_ensemble import ClassEnsemble, ClassResults
from .class_sections import add_class_maps, add_class_table, describe_proportions
from .transition_report import add_transitions, chain_columns
from .transitions import Transitions


def write_gcmc_report(
    classes: ClassEnsemble, results: ClassResults, transitions: Transitions, facts: dict[str, str]
) -> None:
    report = _begin("Soil map by Markov chains", classes, results, chain_columns(transitions))
    add_transitions(report, transitions, transitions.observe(classes.ensemble.run.progress))
    _end(report, classes, facts)


def write_indicator_simulation_report(
    classes: ClassEnsemble,
    results: ClassResults,
    variograms: Sequence[Variogram],
    facts: dict[str, str],
) -> None:
    report = _begin(
        "Indicator simulation", classes, results, {"Variogram": list(map(str, variograms))}
    )
    samples = classes.points.samples
    unit = describe_unit(classes.points.frame.planar)
    if samples.class_count > 1:
        run = classes.ensemble.run
        indicators = Indicators.of_classes(
            samples.points, samples.numbers, samples.class_count, run.check_cancel
        )
        add_indicator_variograms(
            report, classes.points.legend.names, indicators, variograms, unit, run.progress
        )
    _end(report, classes, facts)


def begin_report(
    title: str, classes: ClassEnsemble, results: ClassResults, model: dict[str, list[str]]
) -> Report:
    """Return it with the key figures and the table of classes, which has the `model`'s columns too."""
    points = classes.points
    validation = results.validation
    report = Report(classes.ensemble.run, title, points.subject)
    samples = points.samples
    report.key_figures(
        {
            "points": f"{len(samples):,}",
            "realizations": f"{classes.ensemble.count:,}",
            "of left-out points predicted": shown(validation.accuracy, ".0%"),
            "better than the plain shares": shown(np.maximum(validation.skill, 0), ".0%"),
        }
    )
    columns = {
        "Points": [
            f"{count:,} ({share:.1%})" for count, share in zip(samples.counts, samples.shares)
        ],
        "Proportion in the realizations": describe_proportions(results.figures.proportions),
    }
    report.heading("Classes")
    add_class_table(report, points.legend, {**columns, **model})
    return report


def _begin(
    title: str, classes: ClassEnsemble, results: ClassResults, model: dict[str, list[str]]
) -> Report:
    report = begin_report(title, classes, results, model)
    points = classes.points
    area = classes.ensemble.area
    samples = points.samples
    stride = area.preview_stride
    validation = results.validation
    if results.preview:
        realizations = [
            points.legend.codes_of(each[0, ::stride, ::stride]) for each in results.realizations
        ]
        places = area.from_plane(samples.points)
        by_class = [places[samples.numbers == number] for number in range(samples.class_count)]
        add_class_maps(report, results.preview, realizations, by_class)
    add_reliability(
        report,
        validation,
        "given the probabilities with which a first cell would be drawn in their place",
    )
    return report


def _end(report: Report, classes: ClassEnsemble, facts: dict[str, str]) -> None:
    report.write({**facts, **classes.ensemble.facts, **classes.points.frame.facts})
