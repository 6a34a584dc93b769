"""The report of an indicator kriging run, with the sections that simulations of classes share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.indicators import IndicatorKriging, Indicators, IndicatorValidation
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.legend import Legend
from ...geostat_qgis.variogram.empirical import Lags, variogram_by_direction
from ...geostat_qgis.variogram.model import Variogram
from ..estimation.class_report import add_cross_validation
from ..estimation.classes import MOST_MAPS
from ..estimation.domain import Domain
from ..layers.writing.maps import Preview
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import (
    NO_POINTS,
    draw_map,
    map_inches,
    plot_name,
)
from .kriging_report import MOST_PAIRS
from .plots import draw_variogram

# So many maps look best two to a row. Other numbers go three to a row.
IN_TWO_COLUMNS = (1, 2, 4)


def write_indicator_report(
    domain: Domain,
    titles: Sequence[str],
    kriging: IndicatorKriging,
    validation: IndicatorValidation,
    preview: Preview,
    legend: Legend | None,
) -> None:
    """Write the scores, the maps, the reliability and the variograms of the titled conditions."""
    indicators = kriging.indicators
    samples = indicators.samples
    variograms = [band.variogram for band in kriging.krigings]

    report = Report(domain.run, "Indicator kriging", domain.observations.subject)
    figures = {
        "points used": f"{len(samples):,}",
        "Brier score (0 is perfect)": shown(validation.brier_scores.mean(), ".3f"),
        "better than the plain shares": shown(np.maximum(validation.skill, 0), ".0%"),
    }
    if not indicators.ordered:
        figures["in their most probable class"] = shown(validation.accuracy, ".0%")
    report.key_figures(figures, left_out_caveat("any fit of the variograms"))

    _add_bands(report, titles, indicators, validation)
    _add_maps(report, preview, domain.to_output(samples.points), indicators.values, titles)
    add_cross_validation(report, validation, "given probabilities from the others", legend)
    add_indicator_variograms(
        report, titles, indicators, variograms, domain.unit, domain.run.progress
    )
    models = [variogram.describe(domain.unit) for variogram in variograms]
    report.table(["Band", "Variogram"], zip(titles, models))
    search = kriging.krigings[0].describe_search(domain.unit)
    report.write({"Search": search, **domain.facts, **domain.frame.facts})


def add_indicator_variograms(
    report: Report,
    names: Sequence[str],
    indicators: Indicators,
    variograms: Sequence[Variogram],
    unit: str,
    progress: Progress,
) -> None:
    """Add the variograms of the first few indicators, each with its lags."""
    drawn = variograms[:MOST_MAPS]
    panels = []
    for number, variogram in enumerate(drawn):
        empirical = variogram_by_direction(
            indicators.samples.points,
            indicators.values[number],
            Lags(),
            most_pairs=MOST_PAIRS,
            progress=step(progress, number, len(drawn)),
        )
        title = plot_name(names[number], number + 1)
        panels.append(partial(draw_variogram, title, [empirical.omnidirectional], variogram, unit))
    report.method("Variograms")
    report.plots(
        panels,
        "Half the share of pairs at each distance in which one point meets the condition and the "
        "other does not.",
        inches=2.9,
        columns=3,
    )


def _add_bands(
    report: Report, titles: Sequence[str], indicators: Indicators, validation: IndicatorValidation
) -> None:
    shares = indicators.shares
    scores = validation.brier_scores
    baselines = validation.baseline_scores
    rows = [
        [
            f"{band + 1}: {title}",
            f"{shares[band]:.1%}",
            shown(scores[band], ".3f"),
            shown(baselines[band], ".3f"),
        ]
        for band, title in enumerate(titles)
    ]
    report.heading("Bands")
    header = ["Band", "Share of points", "Brier score", "With the share alone"]
    report.table(header, rows)


def _add_maps(
    report: Report,
    preview: Preview,
    points: np.ndarray,
    indicators: np.ndarray,
    titles: Sequence[str],
) -> None:
    probabilities, *modes = preview.maps
    panels = []
    if modes:
        style = preview.outputs[1].style
        [mode] = modes[0]
        panels.append(
            partial(draw_map, "Most probable class", preview.grid, mode, style, NO_POINTS)
        )
    for band, cells in enumerate(probabilities):
        title = plot_name(titles[band], band + 1)
        meeting = points[indicators[band] > 0]
        style = preview.outputs[0].style
        panels.append(partial(draw_map, title, preview.grid, cells, style, meeting))

    are_all_shown = len(probabilities) == len(indicators)
    which = "each band" if are_all_shown else f"the first {len(probabilities)} bands"
    columns = 2 if len(panels) in IN_TWO_COLUMNS else 3
    report.heading("Map")
    report.plots(
        panels,
        f"The probability in {which}, with the points that meet its condition.",
        inches=map_inches(preview.grid, columns),
        columns=columns,
    )
