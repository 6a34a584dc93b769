"""The run of geostat:indicatorkriging."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_indicators
from ...geostat_qgis.kriging.indicators import IndicatorKriging, Indicators
from ...geostat_qgis.kriging.map_diagnostics import doubts_about_gaps
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.text import distinct_names
from ..estimation.classes import mode_output, probability_output
from ..estimation.domain import Domain
from ..estimation.stage import asked_estimates, write_at_targets, write_on_grid
from ..layers.tables.labels import Classes
from ..layers.writing.maps import Preview
from ..parameters.model import read_fit_options
from ..parameters.points import read_classes, read_observations, warn_of_repeats
from ..run import Run, concerning
from .indicator_report import write_indicator_report
from .search import read_search
from .weights import VALIDATED_POINTS

STAGES = {"inputs": 10, "fit": 25, "OUTPUT_POINTS": 20, "maps": 60, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    thresholds = sorted(set(run.arguments.numbers("THRESHOLDS")))
    search = read_search(run.arguments)
    if thresholds:
        run.refuse_output("OUTPUT_MODE", "thresholds are given, and it is for classes")
        observations = read_observations(run)
        classes = None
    else:
        observations, classes = read_classes(run, "Give thresholds for it.")
    names = classes.names if classes else [f"{each:.15g}" for each in thresholds]
    titles = [f"{observations.field} {'=' if classes else '>'} {name}" for name in names]
    domain = Domain.read(run, observations)
    points = observations.layer.points_in(domain.frame, domain.frame.planar)

    run.begin("fit")
    with concerning(observations.subject):
        if classes:
            indicators = Indicators.of_classes(
                points, classes.numbers, len(names), run.check_cancel
            )
        else:
            indicators = Indicators.of_thresholds(
                points, observations.values, thresholds, run.check_cancel
            )
        kriging = IndicatorKriging.fit(
            indicators, read_fit_options(run.arguments), search, run.progress
        )
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=run.progress)
    warn_of_repeats(run, observations.subject, indicators.samples)
    run.inform_of(
        {
            f"Band {n + 1}, {titles[n]}": each.variogram.describe(domain.unit)
            for n, each in enumerate(kriging.krigings)
        }
    )
    run.doubt(doubts_about_indicators(indicators, titles, validation))

    at_targets = (
        _write_points(domain, kriging, names, classes) if run.writes("OUTPUT_POINTS") else None
    )
    preview = _write_maps(domain, kriging, titles, classes) if run.writes("maps") else None
    run.doubt(
        doubts_about_gaps(
            kriging.krigings[0],
            *asked_estimates(domain, at_targets, preview),
            domain.unit,
            domain.limits,
        )
    )
    if preview and run.writes("REPORT"):
        write_indicator_report(domain, titles, kriging, validation, preview)
    return {
        "CV_BRIER": float(validation.brier_scores.mean()),
        "POINTS_USED": len(indicators.samples),
    }


def _write_points(
    domain: Domain, kriging: IndicatorKriging, names: Sequence[str], classes: Classes | None
) -> np.ndarray:
    """Write the targets, and return the first probability at each target."""
    probability = kriging.predict(domain.target_points, step(domain.run.progress, 0, 2))
    # A class loses its minus, unless it would then take the field of another, as -1 would that of 1.
    minus = (
        ""
        if classes and not any(code < 0 and -code in classes.codes for code in classes.codes)
        else "minus_"
    )
    fields = distinct_names(
        "p_" + re.sub(r"\W", "_", name.replace("-", minus))[:50] for name in names
    )
    columns = dict(zip(fields, probability))
    missing = np.isnan(probability[0])
    if classes:
        labels = np.array(names, object) if classes.legend.is_named else np.array(classes.codes)
        columns["mode"] = np.ma.masked_where(missing, labels[probability.argmax(axis=0)])
    write_at_targets(domain, columns, missing)
    return probability[0]


def _write_maps(
    domain: Domain, kriging: IndicatorKriging, titles: Sequence[str], classes: Classes | None
) -> Preview | None:
    field = domain.observations.field
    outputs = [
        probability_output("OUTPUT", field, titles),
        *([mode_output(field, classes.legend)] if classes else []),
    ]

    def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
        probability = kriging.predict(points, progress)
        if not classes:
            return [probability]
        mode = np.array(classes.codes)[probability.argmax(axis=0)]
        return [probability, np.where(np.isnan(probability[0]), np.nan, mode)]

    return write_on_grid(domain, outputs, compute)
