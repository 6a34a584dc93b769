"""The report of a cokriging run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.kriging.cokriging import Cokriging, CokrigingValidations
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.trend import Trend
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import Lags, cross_variogram, variogram_by_direction
from ...geostat_qgis.variogram.expected import expected_lags
from ...geostat_qgis.variogram.families import FAMILIES
from ...geostat_qgis.variogram.model import Variogram
from ..estimation.report import add_validation, start_report
from ..estimation.values import Outcome
from ..parameters.model import describe_quantity
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import plot_name
from .estimator import KrigingEstimator
from .kriging_report import MOST_PAIRS
from .plots import draw_cross_variogram, draw_variogram
from .variogram_report import measured_places, sample_facts

# Two names of this length fit above one of three plots in a row.
LONGEST_PLOT_NAME = 18


def joint_facts(model: Coregionalization, names: Sequence[str]) -> dict[str, str]:
    """Return the correlation of the first of the named variables with each other, in words."""
    correlations = [
        f"{correlation:.2f} with '{name}'"
        for name, correlation in zip(names[1:], model.correlations[0, 1:])
    ]
    return {"Correlation with the secondaries": ", ".join(correlations)}


def write_cokriging_report(
    estimator: KrigingEstimator,
    outcome: Outcome,
    cokriging: Cokriging,
    validations: CokrigingValidations,
    transform: str,
    facts: dict[str, str],
) -> None:
    """Write the maps, the errors with and without the secondaries, and the variograms."""
    domain = estimator.domain
    caveat = left_out_caveat("any fit of the variograms, the correlations or the transform")
    report = start_report("Cokriging", estimator, outcome, caveat)
    _add_comparison(report, validations)
    add_validation(report, estimator.validation, len(cokriging.samples))
    names = [domain.observations.field, *cokriging.names]
    _add_variograms(report, names, cokriging, transform, domain.unit, domain.run.progress)
    report.write(facts | estimator.facts | sample_facts(cokriging.samples, domain.frame, transform))


def _add_comparison(report: Report, validations: CokrigingValidations) -> None:
    alone, together, collocated = validations
    methods = {"Plain kriging": alone, "Cokriging": together}
    collocation_matters = not np.array_equal(together.estimate, collocated.estimate, equal_nan=True)
    if collocation_matters:
        methods["Cokriging where the secondaries are measured"] = collocated

    baseline = alone.rmse if alone.rmse else np.nan
    rows = [
        [
            label,
            shown(validation.rmse / baseline - 1, "+.1%"),
            shown(validation.mean_error, ".2g"),
            shown(validation.coverage(), ".1%"),
        ]
        for label, validation in methods.items()
    ]
    header = [
        "Method",
        "Error at left-out points, against kriging's",
        "Mean error",
        "Inside the 95% interval",
    ]
    report.heading("Did the secondaries help?")
    report.table(header, rows)
    if collocation_matters:
        report.paragraph(
            "For 'Cokriging', each point was left out together with the secondaries at its place, "
            "as a cell of the map has none either. The last row keeps them: it is the error at "
            "targets where the secondaries are measured."
        )


def _add_variograms(
    report: Report,
    names: Sequence[str],
    cokriging: Cokriging,
    transform: str,
    unit: str,
    progress: Progress,
) -> None:
    """Add the primary's variogram, and each secondary's own and its cross-variogram with that."""
    pairs = [(0, 0)]
    for secondary in range(1, len(names)):
        pairs += [(secondary, secondary), (0, secondary)]
    panels = [
        _variogram_panel(cokriging, names, pair, unit, step(progress, number, len(pairs)))
        for number, pair in enumerate(pairs)
    ]
    report.method("Variograms")
    caption = (
        "How much each variable differs with distance, and how much two differ together: below 0 "
        "if one falls where the other rises. Dots between two variables need places at which both "
        "are measured; the fit does not. Far dots depend much on chance, and the fit may leave "
        "them."
    )
    if quantity := describe_quantity(transform):
        caption += f" The plots and sills of a transformed variable are those of its {quantity}."
    report.plots(panels, caption, inches=2.9, columns=3)

    model = cokriging.model
    rows = []
    for first, second in pairs:
        sills = map(rounded, model.sills[:, first, second])
        if first == second:
            count = len(cokriging.variables[first].samples)
            rows.append([f"{first + 1}: {names[first]}", f"{count:,}", *sills])
        else:
            rows.append([f"{names[first]} and {names[second]}", "", *sills])
    shapes = [
        f"{FAMILIES[shape.family].title}, range {rounded(shape.range)}" for shape in model.shapes
    ]
    report.table(["Sills", "Points", "Nugget", *shapes], rows)


def _variogram_panel(
    cokriging: Cokriging, names: Sequence[str], pair: tuple[int, int], unit: str, progress: Progress
) -> Callable[[Any], None]:
    first = cokriging.variables[pair[0]]
    second = cokriging.variables[pair[1]]
    title = " and ".join(
        plot_name(names[number], number + 1, LONGEST_PLOT_NAME) for number in dict.fromkeys(pair)
    )
    if first is second and len(first.samples) > 1:
        return _direct_panel(title, first, cokriging.model.direct(pair[0]), unit, progress)

    lags = cross_variogram(
        first.samples.points,
        first.transformed,
        second.samples.points,
        second.transformed,
        most_pairs=MOST_PAIRS,
        progress=progress,
    )
    # Variables that share no place have no lags, and show the model over a third of the survey.
    reach = lags.distance.max() if lags else np.ptp(cokriging.samples.points, axis=0).max() / 3
    return partial(draw_cross_variogram, title, lags, cokriging.model, pair, reach, unit)


def _direct_panel(
    title: str, variable: Variable, model: Variogram, unit: str, progress: Progress
) -> Callable[[Any], None]:
    places = measured_places(variable)
    empirical = variogram_by_direction(
        places.points, variable.transformed, Lags(), most_pairs=MOST_PAIRS, progress=progress
    )
    expected = expected_lags(empirical, model, places, Trend.over(places, 0))
    lags = [empirical.omnidirectional]
    return partial(draw_variogram, title, lags, model, unit, expected=expected)
