"""The report of an automatic map."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.automatic import AutomaticMap
from ...geostat_qgis.automatic.comparison import STACK, WITHOUT_COVARIATES, Comparison
from ...geostat_qgis.automatic.effects import Effect, effects_of
from ...geostat_qgis.automatic.stack import MEMBERS
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import step
from ..kriging.kriging_report import add_validation, error_figures
from ..layers.writing.maps import Preview
from ..reports.page import Report, shown
from ..reports.plots import SERIES_COLORS, draw_map, map_inches, plot_name
from .covariates import CovariateSources

# A covariate with less than this share of all effects is said to matter little. So many effects are drawn.
LEAST_SHARE = 0.03
MOST_EFFECTS = 6


def describe_stack(model: AutomaticMap, unit: str) -> dict[str, str]:
    stack = model.stack
    names = MEMBERS if len(model.covariates) else (MEMBERS[0], "kriging at two scales", MEMBERS[2])
    near, far = (
        ", ".join(f"{name} {weight:.0%}" for name, weight in zip(names, each))
        for each in (stack.weights.near, stack.weights.far)
    )
    return {
        "Transform": stack.power.name,
        "Weights in the stack": near
        if near == far
        else f"{near} near the points; {far} in wide gaps",
        "Variogram of its plain kriging": stack.plain.kriging.variogram.describe(unit),
    }


def write_map_report(
    sources: CovariateSources,
    model: AutomaticMap,
    validation: CrossValidation,
    comparison: Comparison,
    preview: Preview | None,
    facts: dict[str, str],
) -> None:
    run = sources.domain.run
    frame = sources.domain.frame
    comparison = comparison.with_kriging(model, step(run.progress, 0, 3))
    report = Report(run, "Automatic map", sources.domain.observations.subject)
    report.key_figures(error_figures(comparison.rmse, validation, len(model.samples)))
    if preview:
        _add_maps(
            report, preview, frame.convert(model.samples.points, frame.planar, frame.output), model
        )
    _add_ranking(report, comparison)
    report.heading("Covariates")
    report.paragraph(_verdict(model, comparison))
    if len(model.covariates) and comparison.beats(STACK, WITHOUT_COVARIATES):
        _add_effects(
            report, sources, effects_of(model.stack, model.covariates, step(run.progress, 1, 3))
        )
    add_validation(report, validation, len(model.samples))
    report.paragraph(
        "The 95% intervals hold {:.0%} of the left-out points in the third where they are narrowest, {:.0%} in the "
        "middle third, and {:.0%} where they are widest.".format(*validation.coverage_by_thirds())
    )
    report.write(facts)


def _add_maps(report: Report, preview: Preview, points: np.ndarray, model: AutomaticMap) -> None:
    hidden = ["OUTPUT_QUANTILES", *["OUTPUT_EXTRAPOLATION"] * (not len(model.covariates))]
    panels = [
        partial(draw_map, output.title, preview.grid, cells[0], output.style, points)
        for output, cells in zip(preview.outputs, preview.maps)
        if output.name not in hidden
    ]
    report.heading("Map")
    caption = (
        "The standard deviation is the likely size of the estimate's error, in the field's units."
    )
    report.plots(panels, caption, inches=map_inches(preview.grid, 2), columns=2)


def _add_ranking(report: Report, comparison: Comparison) -> None:
    errors = comparison.errors
    best = next(iter(errors))
    report.heading("The methods compared")
    if best == STACK:
        verdict = "The stack, which made the map, has the least error."
    elif comparison.beats(best, STACK):
        verdict = f"'{best}' clearly does better here than the stack, which made the map."
    else:
        verdict = f"'{best}' leads the stack, which made the map, but by little or by chance."
    report.paragraph(
        f"Each method estimated the same points, across gaps as wide as those of the map. {verdict}"
    )
    rows = [
        [
            str(rank),
            name,
            shown(error),
            "" if name == STACK else shown(error / (errors[STACK] or np.nan) - 1, "+.0%"),
        ]
        for rank, (name, error) in enumerate(errors.items(), 1)
    ]
    report.table(["Rank", "Method", "Typical error (RMSE)", "Against the stack"], rows)


def _verdict(model: AutomaticMap, comparison: Comparison) -> str:
    if not len(model.covariates):
        return "None was used. Rasters that follow the values, such as elevation or geology, may improve the map."
    informed, plain = (comparison.errors[name] for name in (STACK, WITHOUT_COVARIATES))
    errors = f"the typical error is {shown(informed)} with them, and {shown(plain)} without"
    if comparison.beats(STACK, WITHOUT_COVARIATES):
        return f"The covariates helped: {errors}."
    if informed < 0.95 * plain:
        return (
            f"The covariates may have helped: {errors}. With these points, so much could be chance."
        )
    return f"The covariates did not help: {errors}. Any of their patterns that show in the map may be chance."


def _add_effects(report: Report, sources: CovariateSources, effects: Sequence[Effect]) -> None:
    total = sum(each.strength for each in effects) or 1
    rows = []
    panels = []
    for number, effect in enumerate(effects, 1):
        name = effect.covariate.name
        classes = effect.covariate.classes
        matters = effect.strength >= LEAST_SHARE * total
        labels = sources.class_names(name, list(classes)) if classes else []
        rows.append(
            [
                str(number),
                name,
                f"{effect.strength / total:.0%}",
                _how(effect, labels) if matters else "Little",
            ]
        )
        if matters:
            panels.append(partial(_draw_effect, plot_name(name, number), effect, labels))
    report.table(
        ["No.", "Covariate", "Share of the effects", "What it does to the typical estimate"], rows
    )
    if panels:
        caption = (
            "The typical estimate if one covariate had the same value everywhere. Covariates that go together share "
            "their effect, and an effect need not be a cause."
        )
        report.plots(
            panels[:MOST_EFFECTS], caption, inches=2.8, columns=min(3, len(panels)), shared=True
        )


def _how(effect: Effect, labels: Sequence[str]) -> str:
    estimates = effect.estimates
    low = int(effect.estimates.argmin())
    high = int(effect.estimates.argmax())
    places = [f"in '{each}'" for each in labels] or [f"at {shown(each)}" for each in effect.knots]
    if not labels and abs(estimates[-1] - estimates[0]) > 0.8 * np.ptp(estimates):
        verb = "Rises" if estimates[-1] > estimates[0] else "Falls"
        return (
            f"{verb} from {shown(estimates[0])} {places[0]} to {shown(estimates[-1])} {places[-1]}"
        )
    return f"Lowest {places[low]} with {shown(estimates[low])}, and highest {places[high]} with {shown(estimates[high])}"


def _draw_effect(title: str, effect: Effect, labels: Sequence[str], axes: Any) -> None:
    axes.plot(effect.knots, effect.estimates, "o" if labels else ".-", color=SERIES_COLORS[0])
    if labels:
        ticks = range(0, len(labels), 1 + len(labels) // 15)
        names = [plot_name(labels[each], each + 1, 12) for each in ticks]
        axes.set(xticks=ticks, xticklabels=names, xlim=(-0.5, len(labels) - 0.5))
        axes.tick_params(
            axis="x", labelsize=8, labelrotation=90 if sum(map(len, names)) > 30 else 0
        )
    axes.set(title=title)
