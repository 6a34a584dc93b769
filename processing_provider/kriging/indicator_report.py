"""The report of an indicator kriging run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.kriging.indicators import IndicatorKriging, Indicators, IndicatorValidation
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.variogram.empirical import Lags, empirical_variogram
from ...geostat_qgis.variogram.model import Variogram
from ..estimation.classes import MOST_MAPS
from ..estimation.domain import Domain
from ..layers.writing.maps import Preview
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, draw_map, finish, map_inches, plot_name
from .kriging_report import MOST_PAIRS
from .plots import draw_variogram


def write_indicator_report(
    domain: Domain,
    titles: Sequence[str],
    kriging: IndicatorKriging,
    validation: IndicatorValidation,
    preview: Preview,
) -> None:
    frame = domain.frame
    indicators = kriging.indicators
    samples = indicators.samples
    report = Report(domain.run, "Indicator kriging", domain.observations.subject)
    figures = {
        "points used": f"{len(samples):,}",
        "Brier score (0 is perfect)": shown(validation.brier_scores.mean(), ".3f"),
        "better than the plain shares": shown(np.maximum(validation.skill, 0), ".0%"),
    }
    if not indicators.ordered:
        figures["in their most probable class"] = shown(validation.accuracy, ".0%")
    report.key_figures(figures)
    scores = zip(
        titles,
        indicators.shares,
        validation.brier_scores,
        validation.baseline_scores,
        kriging.krigings,
    )
    report.heading("Bands")
    report.table(
        ["Band", "Share of points", "Brier score", "With the share alone", "Variogram"],
        [
            [
                f"{number}: {title}",
                f"{share:.1%}",
                shown(score, ".3f"),
                shown(baseline, ".3f"),
                str(each.variogram),
            ]
            for number, (title, share, score, baseline, each) in enumerate(scores, 1)
        ],
    )
    _add_maps(
        report,
        preview,
        frame.convert(samples.points, frame.planar, frame.output),
        indicators.values,
        titles,
    )
    add_reliability(report, validation, "given probabilities from the others")
    variograms = [each.variogram for each in kriging.krigings]
    add_indicator_variograms(
        report, titles, indicators, variograms, domain.unit, domain.run.progress
    )
    report.write(
        {
            "Search": kriging.krigings[0].search.describe(len(samples), domain.unit),
            **domain.facts,
            **frame.facts,
        }
    )


def _add_maps(
    report: Report,
    preview: Preview,
    points: np.ndarray,
    indicators: np.ndarray,
    titles: Sequence[str],
) -> None:
    report.heading("Map")
    panels = [
        partial(
            draw_map,
            plot_name(titles[number], number + 1),
            preview.grid,
            cells,
            preview.outputs[0].style,
            points[indicators[number] > 0],
        )
        for number, cells in enumerate(preview.maps[0])
    ]
    which = "each band" if len(panels) == len(indicators) else f"the first {len(panels)} bands"
    caption = f"The probability in {which}, with the points that meet its condition."
    for output, [cells] in zip(preview.outputs[1:], preview.maps[1:]):
        panels.insert(
            0,
            partial(draw_map, "Most probable class", preview.grid, cells, output.style, points[:0]),
        )
    columns = 2 if len(panels) in (1, 2, 4) else 3
    report.plots(panels, caption, inches=map_inches(preview.grid, columns), columns=columns)


def add_reliability(report: Report, validation: IndicatorValidation, how: str) -> None:
    if validation.count:
        report.heading("Cross-validation")
        report.plots(
            [partial(_draw_reliability, validation), partial(_draw_sharpness, validation)],
            f"{validation.count:,} points were each left out, and {how}. On the dashed line, what is called 30% "
            "likely happens 30% of the time. Probabilities near 0 and 1 say the most. Far from all points, as "
            "between clusters or boreholes, the map is less certain than this.",
        )


def add_indicator_variograms(
    report: Report,
    names: Sequence[str],
    indicators: Indicators,
    variograms: Sequence[Variogram],
    unit: str,
    progress: Progress,
) -> None:
    report.heading("Variograms")
    panels = []
    points = indicators.samples.points
    for number, (values, variogram) in enumerate(zip(indicators.values[:MOST_MAPS], variograms)):
        share = step(progress, number, min(len(variograms), MOST_MAPS))
        empirical = empirical_variogram(
            points, values, Lags(), most_pairs=MOST_PAIRS, progress=share
        )
        panels.append(
            partial(
                draw_variogram,
                plot_name(names[number], number + 1),
                [empirical.omnidirectional],
                variogram,
                unit,
            )
        )
    caption = "Half the share of pairs at each distance in which one point meets the condition and the other does not."
    report.plots(panels, caption, inches=2.9, columns=3)


def _draw_reliability(validation: IndicatorValidation, axes: Any) -> None:
    counts, stated, observed = validation.reliability()
    axes.plot([0, 100], [0, 100], color=GUIDE_COLOR, linestyle="--", label="Honest")
    sizes = 10 + 120 * np.sqrt(counts / counts.max())
    axes.scatter(
        100 * stated, 100 * observed, s=sizes, color=SERIES_COLORS[0], zorder=3, label="This model"
    )
    axes.set(
        title="Do the probabilities come true?",
        xlabel="Stated probability (%)",
        ylabel="Came true (%)",
    )
    finish(axes)


def _draw_sharpness(validation: IndicatorValidation, axes: Any) -> None:
    met = validation.observed.ravel() > 0
    stated = 100 * validation.probability.ravel()
    labels = ["Condition met", "Not met"]
    axes.hist(
        [stated[met], stated[~met]], np.linspace(0, 100, 11), color=SERIES_COLORS[:2], label=labels
    )
    axes.set(title="How decided are they?", xlabel="Stated probability (%)", ylabel="Cases")
    finish(axes, "upper center")
