"""The report of a kriging run."""

from __future__ import annotations

import math

import numpy as np

from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.variogram.empirical import Lags, variogram_by_direction
from ..estimation.report import KRIGING_FIT, add_maps, add_validation, error_figures, start_report
from ..estimation.values import Outcome
from ..reports.page import Report, left_out_caveat
from .estimator import KrigingEstimator
from .groups import GroupedEstimator
from .variogram_report import add_variogram, sample_facts

# So many pairs are enough for the picture of a variogram.
MOST_PAIRS = 2_000_000
_NOT_VALIDATED = CrossValidation(np.empty(0, np.intp), np.empty((0, 2)), *np.empty((4, 0)))


def write_kriging_report(
    estimator: KrigingEstimator | GroupedEstimator,
    outcome: Outcome,
    transform: str,
    facts: dict[str, str],
) -> None:
    """Write the report. If there are several groups, it lists all, and shows the first."""
    if isinstance(estimator, GroupedEstimator):
        report = _start_with_groups(estimator, outcome)
        estimator = estimator.first
    else:
        report = start_report("Kriging", estimator, outcome, left_out_caveat(KRIGING_FIT))
    samples = estimator.model.samples
    _add_variogram(report, estimator)
    add_validation(report, estimator.validation, len(samples))
    report.write(facts | estimator.facts | sample_facts(samples, estimator.domain.frame, transform))


def _start_with_groups(grouped: GroupedEstimator, outcome: Outcome) -> Report:
    figures = {group.name: error_figures(math.nan, _NOT_VALIDATED, 0) for group in grouped.groups}
    for name, estimator in grouped.kriged.items():
        map_rmse = outcome.map_validation.by_group[name]
        figures[name] = error_figures(map_rmse, estimator.validation, len(estimator.values))
    first = next(iter(grouped.kriged))

    report = Report(grouped.run, "Kriging", grouped.domain.observations.subject)
    rows = [[name, *row.values()] for name, row in figures.items()]
    report.table(["Group", *figures[first]], rows)
    report.heading(f"The first group, {first}")
    report.key_figures(figures[first], left_out_caveat(KRIGING_FIT))
    if outcome.preview:
        add_maps(report, grouped.first, outcome.preview)
    return report


def _add_variogram(report: Report, estimator: KrigingEstimator) -> None:
    kriging = estimator.model
    places = kriging.samples.places
    progress = estimator.run.progress
    residuals = kriging.trend.residuals(places, kriging.transformed)
    points = places.coordinates if places.is_global else places.points
    empirical = variogram_by_direction(
        points, residuals, Lags(), most_pairs=MOST_PAIRS, progress=progress
    )

    # Lags know nothing of barriers, errors or censoring, so least squares would be no fair rival.
    fitted_places = kriging.variable.places
    is_plain = fitted_places.noise is None and fitted_places.detours is None
    rival = (kriging.variable, kriging.trend, progress) if kriging.is_fitted and is_plain else None
    add_variogram(report, empirical, kriging.variogram, estimator.domain.frame, rival)
