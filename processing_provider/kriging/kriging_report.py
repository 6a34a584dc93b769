"""The report of a kriging run."""

from __future__ import annotations

from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.variogram.crowding import weigh_down_crowds
from ...geostat_qgis.variogram.empirical import Lags, variogram_by_direction
from ..estimation.report import KRIGING_FIT, add_summary, add_validation
from ..estimation.values import Outcome
from ..reports.page import Report, left_out_caveat
from .estimator import KrigingEstimator
from .variogram_report import ModelledLags, add_variogram, sample_facts

# So many pairs are enough for the picture of a variogram.
MOST_PAIRS = 2_000_000


def add_kriging(
    transform: str,
    report: Report,
    estimator: KrigingEstimator,
    outcome: Outcome,
    progress: Progress,
) -> dict[str, str]:
    """Add the sections on one kriging model, and return its facts."""
    samples = estimator.model.samples
    add_summary(report, estimator, outcome, left_out_caveat(KRIGING_FIT))
    add_validation(report, estimator.validation, len(samples))
    _add_variogram(report, estimator, transform, progress)
    return estimator.facts | sample_facts(samples, estimator.domain.frame, transform)


def _add_variogram(
    report: Report, estimator: KrigingEstimator, transform: str, progress: Progress
) -> None:
    kriging = estimator.model
    places = kriging.samples.places
    residuals = kriging.trend.residuals(places, kriging.transformed)
    points = places.coordinates if places.is_global else places.points
    empirical = variogram_by_direction(
        points, residuals, Lags(), most_pairs=MOST_PAIRS, progress=progress
    )
    empirical, weights = weigh_down_crowds(empirical, points, residuals)

    # Lags know nothing of barriers, errors or censoring, so least squares would be no fair rival.
    fitted_places = kriging.variable.places
    is_plain = fitted_places.noise is None and fitted_places.detours is None
    has_rival = kriging.is_fitted and is_plain
    lags = ModelledLags(
        empirical, kriging.variogram, kriging.variable, transform, kriging.trend, has_rival, weights
    )
    report.method("Variogram")
    add_variogram(report, lags, estimator.domain.frame, progress)
