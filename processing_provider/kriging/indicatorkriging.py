"""The run of geostat:indicatorkriging."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_gaps, doubts_about_indicators
from ...geostat_qgis.kriging.indicators import IndicatorKriging, Indicators
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.text import distinct_names
from ..layers.tables.labels import Classes
from ..layers.writing.maps import Preview
from ..parameters.model import read_fit_options
from ..parameters.points import read_classes, read_observations, warn_of_repeats
from ..run import Run, concerning
from .class_maps import mode_output, probability_output
from .domain import Request
from .indicator_report import write_indicator_report
from .search import read_search
from .tables import VALIDATED_POINTS


def execute(run: Run) -> dict[str, float]:
    thresholds, search = sorted(set(run.arguments.numbers("THRESHOLDS"))), read_search(run.arguments)
    if thresholds:
        run.refuse_output("OUTPUT_MODE", "thresholds are given, and it is for classes")
        observations, classes = read_observations(run, run.stage(0, 0.08)), None
    else:
        observations, classes = read_classes(run, "Give thresholds for it.", run.stage(0, 0.08))
    names = classes.names if classes else [f"{each:.15g}" for each in thresholds]
    titles = [f"{observations.field} {'=' if classes else '>'} {name}" for name in names]
    request = Request.read(run, observations, run.stage(0.08, 0.1))
    points = observations.layer.points_in(request.frame, request.frame.planar)

    with concerning(observations.subject):
        if classes:
            indicators = Indicators.of_classes(points, classes.numbers, len(names), run.stage(0.1, 0.12))
        else:
            indicators = Indicators.of_thresholds(points, observations.values, thresholds, run.stage(0.1, 0.12))
        kriging = IndicatorKriging.fit(indicators, read_fit_options(run.arguments), search, run.stage(0.12, 0.3))
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=run.stage(0.3, 0.34))
    warn_of_repeats(run, observations.subject, indicators.samples)
    run.inform_of({f"Band {n + 1}, {titles[n]}": str(each.variogram) for n, each in enumerate(kriging.krigings)})
    run.doubt(doubts_about_indicators(indicators, titles, validation))

    if "OUTPUT_POINTS" in run.destinations:
        _write_points(request, kriging, names, classes, run.stage(0.34, 0.4 if request.area else 0.95))
    preview = _write_maps(request, kriging, titles, classes, run.stage(0.4, 0.95))
    if preview:
        run.doubt(doubts_about_gaps(kriging.krigings[0], preview.points[~np.isnan(preview.maps[0][0].ravel())]))
    if preview and "REPORT" in run.destinations:
        write_indicator_report(request, titles, kriging, validation, preview, run.stage(0.95, 1))
    return {"CV_BRIER": float(validation.brier_scores.mean()), "POINTS_USED": len(indicators.samples)}


def _write_points(
    request: Request, kriging: IndicatorKriging, names: Sequence[str], classes: Classes | None, progress: Progress
) -> None:
    probability = kriging.predict(request.target_points, part(progress, 0, 0.7))
    fields = distinct_names(
        "p_" + re.sub(r"\W", "_", name.replace("-", "" if classes else "minus_"))[:50] for name in names
    )
    columns, missing = dict(zip(fields, probability)), np.isnan(probability[0])
    if classes:
        labels = np.array(names, object) if classes.legend.is_named else np.array(classes.codes)
        columns["mode"] = np.ma.masked_where(missing, labels[probability.argmax(axis=0)])
    request.write_points(columns, missing, part(progress, 0.7, 1))


def _write_maps(
    request: Request, kriging: IndicatorKriging, titles: Sequence[str], classes: Classes | None, progress: Progress
) -> Preview | None:
    field = request.observations.field
    outputs = [probability_output("OUTPUT", field, titles), *([mode_output(field, classes.legend)] if classes else [])]

    def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
        probability = kriging.predict(points, progress)
        if not classes:
            return [probability]
        mode = np.array(classes.codes)[probability.argmax(axis=0)]
        return [probability, np.where(np.isnan(probability[0]), np.nan, mode)]

    return request.write_maps(outputs, compute, progress)
