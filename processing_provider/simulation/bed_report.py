"""The report of rock types in three dimensions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy
from ...geostat_qgis.simulation.summary import CategoricalSummary
from ...geostat_qgis.values.legend import Legend
from ..kriging.indicator_report import add_reliability
from ..layers.crs import describe_unit
from ..parameters.volume import VolumeSet
from ..reports.plots import plot_name
from ..reports.sections import fence_view
from ..styles import ENTROPY_RAMP, Palette
from .class_ensemble import ClassEnsemble, ClassResults
from .class_report import begin_report
from .transition_report import length_columns

MOST_IN_MATRIX = 12
CALIBRATION = (
    "The realizations, and so the rasters of probability and uncertainty, are somewhat too sure of each cell's class; "
    "the probabilities at target points (TARGETS) are better calibrated."
)


def write_bed_report(
    classes: ClassEnsemble,
    results: ClassResults,
    volume: VolumeSet,
    model: Stratigraphy,
    facts: dict[str, str],
) -> None:
    area = classes.ensemble.area
    holes = model.holes
    legend = classes.points.legend
    layer = classes.points.observations.layer
    titles = [f"Mean length ({describe_unit(area.frame.planar)})", "Mean thickness"]
    report = begin_report(
        "Rock types in 3-D", classes, results, length_columns(model.chain, titles)
    )
    view = fence_view(area, holes, layer, volume.ground(holes.points[:, :2]))
    palette = Palette(legend)
    rows, columns = area.grid.cell_of(area.from_plane(view.middles))
    summary = CategoricalSummary.of(results.counts[..., rows, columns] * (rows >= 0))
    codes = np.full(len(layer.ids), np.nan)
    codes[holes.rows] = legend.codes_of(model.classes)
    first = np.where(rows >= 0, results.realizations[0][:, rows, columns], -1)
    report.heading("Section")
    view.add(
        report,
        [
            view.panel("Most probable class", legend.codes_of(summary.mode), palette, codes),
            view.panel("Realization 1", legend.codes_of(first), palette, codes),
            view.panel("Uncertainty (entropy)", summary.entropy, ENTROPY_RAMP),
        ],
        "From hole to hole, along the line in the maps below. The most probable class is the best guess in each cell, "
        "but smoother than the truth. A realization has beds of the right sizes, in places that are partly chance.",
    )
    report.paragraph(CALIBRATION)
    if results.preview:
        view.add_layer(report, results.preview, holes.places)
    report.heading("Order of the beds")
    report.plots(
        [partial(_draw_curve, model, legend), partial(_draw_contacts, model, legend)],
        "Left: the proportions that are expected far from all holes. Right: going up, the share of each class's "
        "boundaries at which each other class follows.",
    )
    add_reliability(
        report,
        results.validation,
        "with them their whole hole, and given probabilities from the other holes",
    )
    report.write(facts | classes.ensemble.facts | area.frame.facts)


def _draw_curve(model: Stratigraphy, legend: Legend, axes: Any) -> None:
    curve = model.curve
    is_constant = len(model.curve.shares) == 1
    levels = curve.bottom + curve.height * np.arange(len(curve.shares))
    levels = np.quantile(model.holes.points[:, 2], [0, 1]) if is_constant else levels
    edges = [
        0,
        *100 * np.cumsum(np.broadcast_to(curve.shares, (len(levels), len(legend))).T, axis=0),
    ]
    for left, right, color in zip(edges, edges[1:], Palette(legend).colors):
        axes.fill_betweenx(levels, left, right, color=color, linewidth=0)
    axes.set(title="Proportions", xlabel="Share (%)", xlim=(0, 100), ylim=(levels[0], levels[-1]))
    axes.set_ylabel(
        "Height above the top of the hole"
        if curve.ground
        else "Elevation, or height above the surface"
    )


def _draw_contacts(model: Stratigraphy, legend: Legend, axes: Any) -> None:
    shown = np.sort(np.argsort(-model.chain.proportions, kind="stable")[:MOST_IN_MATRIX])
    rates = model.chain.rates[2]
    names = [plot_name(legend.names[each], each + 1, 10) for each in shown]
    shares = (rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300))[np.ix_(shown, shown)]
    # A class that no hole shows giving way to another has no shares.
    counts = rates.sum(axis=1) * model.chain.proportions * len(model.holes) * model.holes.step
    seen = (counts[shown, None] > 0.75) & ~np.eye(len(shown), dtype=bool)
    axes.imshow(np.ma.masked_where(~seen, shares), cmap="Blues", vmin=0, vmax=1.5)
    for below, above in np.argwhere(seen):
        axes.text(
            above,
            below,
            f"{shares[below, above]:.0%}",
            ha="center",
            va="center",
            fontsize=min(10, 70 / len(shown)),
        )
    axes.set(
        xticks=range(len(shown)), yticks=range(len(shown)), xticklabels=names, yticklabels=names
    )
    axes.set(title="Contacts", xlabel="Class above", ylabel="Class below")
