"""The report of an automatic map of classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.automatic.classes.importance import Importance, shares_of_importance
from ...geostat_qgis.automatic.classes.ranking import ClassRanking
from ...geostat_qgis.automatic.comparison import STACK
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.space.geometry import spread_indices
from ..estimation.class_report import add_class_maps, add_cross_validation
from ..estimation.stage import VALIDATED_PLACES
from ..layers.writing.maps import Preview
from ..reports.page import Report, left_out_caveat
from .class_estimator import ClassMapEstimator
from .map_report import verdict_on_covariates, verdict_on_ranking


def write_class_map_report(
    estimator: ClassMapEstimator, preview: Preview | None, facts: dict[str, str]
) -> None:
    """Write the maps, the ranking of methods, the covariates' importance and the validation."""
    domain = estimator.domain
    model = estimator.model
    progress = domain.run.progress
    ranking = estimator.ranking
    if ranking is None:
        # If nothing is estimated, the methods are ranked at the samples' own spacing.
        places = estimator.sampled[spread_indices(len(estimator.sampled), VALIDATED_PLACES)]
        ranking = ClassRanking.of(model.stack, places, step(progress, 0, 3))
    if estimator.is_informed:
        ranking = ranking.with_spatial_stack(model.stack, step(progress, 1, 3))

    report = Report(domain.run, "Automatic map of classes", domain.observations.subject)
    figures = {
        "of the map in the right class": f"{ranking.validations[STACK].accuracy:.0%}",
        "Brier score at left-out points (0 is perfect)": f"{model.brier_score:.3f}",
        "points used": f"{len(estimator.sampled):,}",
    }
    report.key_figures(figures, left_out_caveat("the fit of the variograms and the weights"))
    if preview:
        points = domain.to_output(estimator.sampled)
        add_class_maps(report, preview, [], [points[row > 0] for row in estimator.indicators])
    _add_ranking(report, ranking)

    report.heading("Covariates")
    report.paragraph(verdict_on_covariates(ranking, ranking.scores, "Brier score"))
    if estimator.is_informed:
        importances = model.importances(step(progress, 2, 3))
        _add_importances(report, importances, estimator.legend.names)

    how = "given probabilities from the others"
    add_cross_validation(report, model.validation, how, estimator.legend)
    report.write(facts | domain.facts | domain.frame.facts)


def _add_ranking(report: Report, ranking: ClassRanking) -> None:
    scores = ranking.scores
    rows = [
        [str(rank), name, f"{score:.3f}", f"{ranking.validations[name].accuracy:.0%}"]
        for rank, (name, score) in enumerate(scores.items(), 1)
    ]
    report.method("The methods compared")
    report.paragraph(
        f"{verdict_on_ranking(ranking, scores)} The Brier score is the squared error of the "
        "probabilities, summed over the classes: from 0 to 2. The commonest class is scored by the "
        "classes' shares."
    )
    report.table(["Rank", "Method", "Brier score", "In the right class"], rows)


def _add_importances(
    report: Report, importances: Sequence[Importance], names: Sequence[str]
) -> None:
    shares = shares_of_importance(importances)
    rows = []
    for number in np.argsort(-shares, kind="stable"):
        importance = importances[number]
        use = names[importance.losses.argmax()] if importance.is_clear else "No clear use"
        rows.append([importance.name, f"{shares[number]:.0%}", f"{importance.loss:+.3f}", use])
    report.table(["Covariate", "Importance", "Brier score if shuffled", "Matters most for"], rows)
    report.paragraph(
        "Each covariate was shuffled among the left-out points, to see how much worse the forests "
        "do. Covariates that go together share their importance, and a smooth one can stand in for "
        "the position, so importance need not be a cause."
    )
