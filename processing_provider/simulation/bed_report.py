"""The report of rock types in three dimensions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy
from ...geostat_qgis.values.legend import Legend
from ..estimation.class_report import add_cross_validation
from ..layers.crs import describe_unit
from ..parameters.volume import VolumeSet
from ..reports.page import Report
from ..reports.sections import describe_fence, fence_view
from ..styles import ENTROPY_RAMP, Palette
from .class_ensemble import ClassEnsemble, ClassResults
from .class_sections import BEDS_CAVEAT, BY_HOLES, begin_report
from .transition_report import commonest_classes, length_columns, tick_labels

MOST_IN_MATRIX = 12
# A class with no more boundaries than this in the holes has only those that the model adds, and
# was never seen giving way to another.
FEWEST_BOUNDARIES = 0.75
# This keeps the shares of a class with no boundary at all from being 0 over 0.
LEAST_RATE = 1e-300


def write_bed_report(
    classes: ClassEnsemble,
    results: ClassResults,
    volume: VolumeSet,
    model: Stratigraphy,
    facts: dict[str, str],
) -> None:
    """Write the classes, a section through the holes, the order of the beds and the validation."""
    area = classes.ensemble.area
    legend = classes.points.legend
    titles = [f"Mean length ({describe_unit(area.frame.planar)})", "Mean thickness"]
    columns = length_columns(model.chain, titles)
    report = begin_report("Rock types in 3-D", classes, results, columns, BEDS_CAVEAT)

    _add_section(report, classes, results, volume, model)

    report.heading("Order of the beds")
    report.plots(
        [partial(_draw_curve, model, legend), partial(_draw_contacts, model, legend)],
        "Left: the proportions that are expected far from all holes. Right: going up, the share of "
        "each class's boundaries at which each other class follows.",
    )
    add_cross_validation(report, results.validation, BY_HOLES, legend)
    report.write(facts | classes.ensemble.facts | area.frame.facts)


def _add_section(
    report: Report,
    classes: ClassEnsemble,
    results: ClassResults,
    volume: VolumeSet,
    model: Stratigraphy,
) -> None:
    """Add the section from hole to hole, and the maps of one layer."""
    area = classes.ensemble.area
    legend = classes.points.legend
    layer = classes.points.observations.layer
    holes = volume.holes
    dip = model.space.dip
    view = fence_view(area, holes, layer, volume.ground(holes.points[:, :2]), dip)

    rows, columns = area.grid.cell_of(area.from_plane(view.middles))
    is_inside = rows >= 0
    check_cancel = classes.ensemble.run.check_cancel
    summary = classes.summarize(results.probabilities, rows, columns, is_inside, check_cancel)
    realization = np.where(is_inside, results.realizations[0][:, rows, columns], -1)
    sample_codes = np.full(len(layer.ids), np.nan)
    sample_codes[holes.rows[model.holes.rows]] = legend.codes_of(model.classes)

    palette = Palette(legend)
    panels = [
        view.panel("Most probable class", legend.codes_of(summary.mode), palette, sample_codes),
        view.panel("Realization 1", legend.codes_of(realization), palette, sample_codes),
        view.panel("Uncertainty (entropy)", summary.entropy, ENTROPY_RAMP),
    ]
    report.heading("Section")
    view.add(
        report,
        panels,
        f"{describe_fence(dip)} The most probable class is the best "
        "guess in each cell, but smoother than the truth. A realization has beds of the right "
        "sizes, in places that are partly chance.",
    )
    if results.preview:
        view.add_layer(report, results.preview, holes.places)


def _draw_curve(model: Stratigraphy, legend: Legend, axes: Any) -> None:
    """Draw the classes' proportions side by side, against the level."""
    curve = model.curve
    if len(curve.shares) == 1:
        levels = np.quantile(model.holes.points[:, 2], [0, 1])
    else:
        levels = curve.bottom + curve.height * np.arange(len(curve.shares))
    if model.space.dip:
        levels = levels - levels[0]
    shares = np.broadcast_to(curve.shares, (len(levels), len(legend)))
    rights = 100 * np.cumsum(shares.T, axis=0)
    lefts = [0, *rights]

    for left, right, color in zip(lefts, rights, Palette(legend).colors):
        axes.fill_betweenx(levels, left, right, color=color, linewidth=0)
    axes.set(title="Proportions", xlabel="Share (%)", xlim=(0, 100), ylim=(levels[0], levels[-1]))
    if curve.ground:
        axes.set_ylabel("Height above the top of the hole")
    elif model.space.dip:
        axes.set_ylabel("Distance across the beds")
    else:
        axes.set_ylabel("Elevation, or height above the surface")


def _draw_contacts(model: Stratigraphy, legend: Legend, axes: Any) -> None:
    """Draw the matrix of which class lies on which."""
    chain = model.chain
    classes = commonest_classes(chain, MOST_IN_MATRIX)
    upward_rates = chain.rates[2]
    exit_rates = upward_rates.sum(axis=1)
    shares = upward_rates / np.maximum(exit_rates[:, None], LEAST_RATE)
    shares = shares[np.ix_(classes, classes)]
    boundaries = exit_rates * chain.proportions * len(model.holes) * model.holes.step
    is_seen = (boundaries[classes, None] > FEWEST_BOUNDARIES) & ~np.eye(len(classes), dtype=bool)

    axes.imshow(np.ma.masked_where(~is_seen, shares), cmap="Blues", vmin=0, vmax=1.5)
    font_size = min(10, 70 / len(classes))
    for below, above in np.argwhere(is_seen):
        label = f"{shares[below, above]:.0%}"
        axes.text(above, below, label, ha="center", va="center", fontsize=font_size)

    ticks = range(len(classes))
    names = tick_labels(legend, classes)
    axes.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names)
    axes.set(title="Contacts", xlabel="Class above", ylabel="Class below")
