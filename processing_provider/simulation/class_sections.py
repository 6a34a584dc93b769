"""The sections that the reports on simulations of classes share."""

from __future__ import annotations

import numpy as np

from ..estimation.class_report import add_class_maps, add_class_table, add_cross_validation
from ..reports.page import Report, left_out_caveat, shown
from .class_ensemble import ClassEnsemble, ClassResults

# How left-out points get their probabilities, to follow "and".
BY_CELLS = "given probabilities from the other points"
BY_HOLES = "with them their whole hole, and given probabilities from the other holes"
BEDS_CAVEAT = left_out_caveat("the fit of the beds' sizes, order and proportions", "holes")


def begin_report(
    title: str,
    classes: ClassEnsemble,
    results: ClassResults,
    model_columns: dict[str, list[str]],
    caveat: str,
) -> Report:
    """Return a simulation's report, with the key figures and the table of classes so far."""
    points = classes.points
    samples = points.samples
    validation = results.validation
    report = Report(classes.ensemble.run, title, points.subject)
    report.key_figures(
        {
            "points": f"{len(samples):,}",
            "realizations": f"{classes.ensemble.count:,}",
            "of left-out points predicted": shown(validation.accuracy, ".0%"),
            "better than the plain shares": shown(np.maximum(validation.skill, 0), ".0%"),
        },
        caveat,
    )

    counts = [f"{count:,} ({share:.1%})" for count, share in zip(samples.counts, samples.shares)]
    columns = {
        "Points": counts,
        "Proportion in the realizations": describe_proportions(results.figures.proportions),
    }
    report.heading("Classes")
    add_class_table(report, points.legend, columns | model_columns)
    return report


def begin_map_report(
    title: str,
    classes: ClassEnsemble,
    results: ClassResults,
    model_columns: dict[str, list[str]],
    caveat: str,
    *,
    by_holes: bool = False,
) -> Report:
    """Return the report as `begin_report` does, with the maps and the validation added."""
    report = begin_report(title, classes, results, model_columns, caveat)
    if results.preview:
        legend = classes.points.legend
        samples = classes.points.samples
        area = classes.ensemble.area
        stride = area.preview_stride
        realizations = [
            legend.codes_of(realization[0, ::stride, ::stride])
            for realization in results.realizations
        ]
        places = area.from_plane(samples.points)
        by_class = [places[samples.numbers == number] for number in range(samples.class_count)]
        add_class_maps(report, results.preview, realizations, by_class)
    how = BY_HOLES if by_holes else BY_CELLS
    add_cross_validation(report, results.validation, how, classes.points.legend)
    return report


def describe_proportions(proportions: np.ndarray) -> list[str]:
    """Return each class's mean and range, of the proportions (realizations, classes)."""
    return [
        f"{shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})"
        for shares in proportions.T
    ]
