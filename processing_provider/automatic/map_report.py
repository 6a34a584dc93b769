"""The report of an automatic map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.automatic import AutomaticMap
from ...geostat_qgis.automatic.classes.ranking import ClassRanking
from ...geostat_qgis.automatic.comparison import STACK, WITHOUT_COVARIATES, Ranking
from ...geostat_qgis.automatic.effects import Effect, effects_of
from ...geostat_qgis.running.progress import Progress, step
from ..estimation.report import add_summary, add_validation
from ..estimation.values import Outcome
from ..kriging.variogram_report import sample_facts
from ..reports.page import Report, shown, times
from ..reports.plots import SERIES_COLORS, plot_name
from .covariates import CovariateSources
from .estimator import AutomaticEstimator

# A covariate with less than this share of all effects is said to matter little.
LEAST_SHARE = 0.03
MOST_DRAWN_EFFECTS = 6
# A smaller share, by which the validation is flattered, is lost in its chance.
LEAST_NAMED_OPTIMISM = 0.01
# Covariates that bring the error below this share may have helped, even if chance could explain it.
PERHAPS_HELPED = 0.95
# An effect rises or falls if its two ends span this share of its whole range.
STEADY_SHARE = 0.8
# An axis has room for so many names of classes, and lying flat for so many letters.
MOST_TICKS = 15
MOST_FLAT_LETTERS = 30
LONGEST_TICK = 12


def describe_stack(model: AutomaticMap, unit: str) -> dict[str, str]:
    """Return the facts of the fitted stack, for the log and the report."""
    transform = model.stack.power.name
    variogram = model.stack.plain.kriging.variogram.describe(unit)
    if transform != "none":
        variogram += f"; the nugget and the sills are of the {transform}"
    facts = {
        "Transform": transform,
        "Weights in the stack": model.describe_weights(),
        "Variogram of its plain kriging": variogram,
    }
    if limits := model.stack.places.limits:
        facts["Censored"] = (
            f"{limits.count:,} point(s) at a bound, in a heap of zeros or beyond a detection limit"
        )
    return facts


def add_automatic_map(
    report: Report, estimator: AutomaticEstimator, outcome: Outcome, progress: Progress
) -> dict[str, str]:
    """Add the maps, the methods' ranking, the covariates and the validation. Return the facts."""
    domain = estimator.domain
    model = estimator.model
    ranking: Ranking = outcome.map_validation.with_kriging(model, step(progress, 0, 3))

    # Even if nothing is estimated, the ranking has an error at the samples' own spacing.
    add_summary(report, estimator, replace(outcome, map_rmse=ranking.rmse))

    report.heading("Covariates")
    report.paragraph(verdict_on_covariates(ranking, ranking.errors, "typical error"))
    if len(model.covariates) and ranking.beats(STACK, WITHOUT_COVARIATES):
        effects = effects_of(model.stack, model.covariates, step(progress, 1, 3))
        _add_effects(report, estimator.sources, effects)

    add_validation(report, estimator.validation, len(model.samples))
    narrowest, middle, widest = estimator.validation.coverage_by_thirds()
    report.paragraph(
        f"The 95% intervals hold {narrowest:.0%} of the left-out points in the third where they "
        f"are narrowest, {middle:.0%} in the middle third, and {widest:.0%} where they are widest."
    )
    report.paragraph(_caveat_on_validation(model))
    _add_ranking(report, ranking)
    of_samples = sample_facts(model.samples, domain.frame, model.stack.power.name)
    return of_samples | domain.facts


def _caveat_on_validation(model: AutomaticMap) -> str:
    """Return what has seen the left-out points, and by how much that flatters their errors."""
    caveat = (
        "A left-out point had no part in its own estimate, but it did help to choose the "
        "transform, the kriging models and the weights. The intervals are fitted to these very "
        "errors, so their coverage here is no independent test."
    )
    raised = model.stack.allowance - 1
    if raised < LEAST_NAMED_OPTIMISM:
        return caveat
    return (
        f"{caveat} With {len(model.covariates)} covariate(s) for {len(model.samples):,} points, "
        f"expect errors at new points to be up to {raised:.0%} larger than these. The map's "
        "typical error and its intervals are raised by that much."
    )


def _add_ranking(report: Report, ranking: Ranking) -> None:
    errors = ranking.errors
    baseline = errors[STACK] if errors[STACK] else np.nan
    rows = []
    for rank, (name, error) in enumerate(errors.items(), 1):
        against_stack = "" if name == STACK else shown(error / baseline - 1, "+.0%")
        rows.append([str(rank), name, against_stack])

    report.method("The methods compared")
    report.paragraph(verdict_on_ranking(ranking, errors))
    report.table(["Rank", "Method", "Typical error, against the stack's"], rows)


def verdict_on_ranking(ranking: Ranking | ClassRanking, errors: dict[str, float]) -> str:
    """Return how the methods were compared, and which leads in their `errors`, the least first."""
    best = next(iter(errors))
    if best == STACK:
        verdict = "The stack, which made the map, has the least error."
    elif ranking.beats(best, STACK):
        verdict = f"'{best}' clearly does better here than the stack, which made the map."
    else:
        verdict = f"'{best}' leads the stack, which made the map, but by little or by chance."
    return (
        f"Each method estimated the same points, across gaps as wide as those of the map. {verdict}"
    )


def verdict_on_covariates(
    ranking: Ranking | ClassRanking, errors: dict[str, float], measure: str
) -> str:
    """Return whether the covariates helped, by the ranking's `errors` in this `measure`."""
    if WITHOUT_COVARIATES not in errors:
        return (
            "None was used. Rasters that follow the values, such as elevation or geology, may "
            "improve the map."
        )
    informed = errors[STACK]
    plain = errors[WITHOUT_COVARIATES]
    gain = f"without them, the map's {measure} would be {times(plain, informed)} times as large"
    if ranking.beats(STACK, WITHOUT_COVARIATES):
        return f"The covariates helped: {gain}."
    if informed < PERHAPS_HELPED * plain:
        return (
            f"The covariates may have helped: {gain}. With these points, so much could be chance."
        )
    return (
        f"The covariates did not help: {gain}. Any of their patterns that show in the map may be "
        "chance."
    )


def _add_effects(report: Report, sources: CovariateSources, effects: Sequence[Effect]) -> None:
    total = sum(effect.strength for effect in effects)
    rows = []
    panels = []
    for number, effect in enumerate(effects, 1):
        name = effect.covariate.name
        classes = effect.covariate.classes
        labels = sources.class_names(name, list(classes)) if classes else []
        share = effect.strength / total if total else 0.0
        if share >= LEAST_SHARE:
            rows.append([str(number), name, f"{share:.0%}", _describe_effect(effect, labels)])
            panels.append(partial(_draw_effect, plot_name(name, number), effect, labels))
        else:
            rows.append([str(number), name, f"{share:.0%}", "Little"])

    header = ["No.", "Covariate", "Share of the effects", "What it does to the typical estimate"]
    report.table(header, rows)
    if panels:
        report.plots(
            panels[:MOST_DRAWN_EFFECTS],
            "The typical estimate if one covariate had the same value everywhere. Covariates that "
            "go together share their effect, and an effect need not be a cause.",
            inches=2.8,
            columns=min(3, len(panels)),
            shared=True,
        )


def _describe_effect(effect: Effect, labels: Sequence[str]) -> str:
    """Return what a covariate does to the estimates. One of classes has their `labels`."""
    estimates = effect.estimates
    if labels:
        places = [f"in '{label}'" for label in labels]
    else:
        places = [f"at {shown(knot)}" for knot in effect.knots]

    change = estimates[-1] - estimates[0]
    if not labels and abs(change) > STEADY_SHARE * np.ptp(estimates):
        verb = "Rises" if change > 0 else "Falls"
        start = f"{shown(estimates[0])} {places[0]}"
        end = f"{shown(estimates[-1])} {places[-1]}"
        return f"{verb} from {start} to {end}"

    lowest = int(estimates.argmin())
    highest = int(estimates.argmax())
    return (
        f"Lowest {places[lowest]} with {shown(estimates[lowest])}, and highest {places[highest]} "
        f"with {shown(estimates[highest])}"
    )


def _draw_effect(title: str, effect: Effect, labels: Sequence[str], axes: Any) -> None:
    axes.plot(effect.knots, effect.estimates, "o" if labels else ".-", color=SERIES_COLORS[0])
    axes.set(title=title)
    if not labels:
        return
    ticks = range(0, len(labels), 1 + len(labels) // MOST_TICKS)
    names = [plot_name(labels[tick], tick + 1, LONGEST_TICK) for tick in ticks]
    rotation = 90 if sum(map(len, names)) > MOST_FLAT_LETTERS else 0
    axes.set(xticks=ticks, xticklabels=names, xlim=(-0.5, len(labels) - 0.5))
    axes.tick_params(axis="x", labelsize=8, labelrotation=rotation)
