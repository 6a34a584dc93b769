"""The report of a cokriging run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.cokriging import Cokriging
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.text import rounded
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import cross_variogram
from ..estimation.domain import Domain
from ..layers.writing.maps import Preview
from ..reports.page import Report, shown
from ..reports.plots import plot_name
from .estimator import Layer
from .kriging_report import MOST_PAIRS, add_maps, add_validation, key_figures
from .plots import draw_cross_variogram


def joint_facts(model: Coregionalization, names: Sequence[str]) -> dict[str, str]:
    correlations = zip(names[1:], model.correlations[0, 1:])
    return {
        "Correlation with the secondaries": ", ".join(
            f"{value:.2f} with '{name}'" for name, value in correlations
        )
    }


def write_cokriging_report(
    domain: Domain,
    names: Sequence[str],
    cokriging: Cokriging,
    layer: Layer,
    validations: tuple[CrossValidation, CrossValidation, CrossValidation],
    preview: Preview,
    facts: dict[str, str],
) -> None:
    """The validations are plain kriging's, cokriging's, and cokriging's with the secondaries known at the place."""
    frame = domain.frame
    samples = cokriging.samples
    validation = layer.validation
    report = Report(domain.run, "Cokriging", domain.observations.subject)
    report.key_figures(key_figures(layer))
    add_maps(report, preview, frame.convert(samples.points, frame.planar, frame.output))
    _add_comparison(report, *validations)
    if validation.count:
        add_validation(report, validation, len(samples))
    _add_variograms(report, names, cokriging, domain.unit, domain.run.progress)
    report.write(facts)


def _add_comparison(
    report: Report, alone: CrossValidation, validation: CrossValidation, collocated: CrossValidation
) -> None:
    report.heading("Did the secondaries help?")
    rows = {"Plain kriging": alone, "Cokriging": validation}
    if not np.array_equal(validation.estimate, collocated.estimate, equal_nan=True):
        rows["Cokriging where the secondaries are measured"] = collocated
    report.table(
        [
            "Method",
            "Typical error (RMSE)",
            "Against kriging",
            "Mean error",
            "Inside the 95% interval",
        ],
        [
            [
                label,
                shown(each.rmse),
                shown(each.rmse / (alone.rmse or np.nan) - 1, "+.1%"),
                shown(each.mean_error, ".2g"),
                shown(each.coverage(), ".1%"),
            ]
            for label, each in rows.items()
        ],
    )
    if len(rows) > 2:
        report.paragraph(
            "For 'Cokriging', each point was left out together with the secondaries at its place, as a cell of the map "
            "has none either. The last row keeps them: it is the error at targets where the secondaries are measured."
        )


def _add_variograms(
    report: Report, names: Sequence[str], cokriging: Cokriging, unit: str, progress: Progress
) -> None:
    report.heading("Variograms")
    variables = cokriging.variables
    model = cokriging.model
    pairs = [(0, 0), *((first, second) for second in range(1, len(names)) for first in (second, 0))]
    panels = []
    for number, pair in enumerate(pairs):
        first, second = (
            (variables[each].samples.points, variables[each].transformed) for each in pair
        )
        lags = cross_variogram(
            *first, *second, most_pairs=MOST_PAIRS, progress=step(progress, number, len(pairs))
        )
        title = " and ".join(plot_name(names[each], each + 1, 18) for each in dict.fromkeys(pair))
        reach = (
            lags.distance.max() if lags else np.ptp(variables[0].samples.points, axis=0).max() / 3
        )
        panels.append(partial(draw_cross_variogram, title, lags, model, pair, reach, unit))
    report.plots(
        panels,
        "How much each variable differs with distance, after any transform, and how much two differ together: below 0 "
        "if one falls where the other rises. Dots between two variables need places at which both are measured; the "
        "fit does not.",
        inches=2.9,
        columns=3,
    )
    parts = [
        "Nugget",
        *(f"{shape.family.capitalize()}, range {rounded(shape.range)}" for shape in model.shapes),
    ]
    titles = [f"{a + 1}: {names[a]}" if a == b else f"{names[a]} and {names[b]}" for a, b in pairs]
    counts = [f"{len(variables[a].samples):,}" if a == b else "" for a, b in pairs]
    rows = [
        [title, count, *map(rounded, model.sills[:, a, b])]
        for title, count, (a, b) in zip(titles, counts, pairs)
    ]
    report.table(["Sills", "Points", *parts], rows)
