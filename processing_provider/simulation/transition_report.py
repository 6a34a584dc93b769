"""The report of a Markov chain, whose section on transitions GCMC's report has too."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.markov.chain import DIRECTIONS, MarkovChain
from ...geostat_qgis.simulation.markov.transiograms import Transiogram
from ..layers.crs import describe_unit
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, plot_name
from ..run import Run
from .class_sections import add_class_table
from .transitions import Transitions

MOST_CLASSES_SHOWN = 8
# The share of its square that a panel of the matrix fills.
PANEL = 0.88


def write_transition_report(
    run: Run, transitions: Transitions, observed: Sequence[Transiogram]
) -> None:
    report = Report(run, "Transition probabilities", transitions.subject)
    report.heading("Classes")
    add_class_table(report, transitions.legend, chain_columns(transitions))
    add_transitions(report, transitions, observed)
    report.write({"Transitions": transitions.origin, **transitions.frame.facts})


def chain_columns(transitions: Transitions) -> dict[str, list[str]]:
    unit = describe_unit(transitions.frame.planar)
    return length_columns(
        transitions.chain, [f"Mean length {direction} ({unit})" for direction in DIRECTIONS]
    )


def length_columns(chain: MarkovChain, titles: Sequence[str]) -> dict[str, list[str]]:
    """Return each class's proportion, and its mean length in the chain's last directions."""
    columns = {"Proportion in the model": [f"{share:.1%}" for share in chain.proportions]}
    for title, lengths in zip(titles, chain.mean_lengths[-len(titles) :]):
        columns[title] = [shown(each) if each < np.inf else "endless" for each in lengths]
    return columns


def add_transitions(
    report: Report, transitions: Transitions, observed: Sequence[Transiogram]
) -> None:
    chain = transitions.chain
    unit = describe_unit(transitions.frame.planar)
    classes = np.sort(np.argsort(-chain.proportions, kind="stable")[:MOST_CLASSES_SHOWN])
    which = (
        ""
        if len(classes) == chain.class_count
        else f" The {len(classes)} commonest classes are shown."
    )
    report.heading("Transitions")
    report.plots(
        [
            partial(_draw_matrix, transitions, axis, each, classes, unit)
            for axis, each in enumerate(observed)
        ],
        "Each panel shows, from 0 to 1, the probability of the column's class at a distance from the row's. Lines are "
        "the model, and dots the data, larger with more pairs. Far away, both should near the class's proportion, "
        f"which is dotted.{which}",
        inches=5.2 if len(classes) <= 5 else 7.5,
        columns=2 if len(classes) <= 5 else 1,
    )


def _draw_matrix(
    transitions: Transitions,
    axis: int,
    observed: Transiogram,
    classes: np.ndarray,
    unit: str,
    axes: Any,
) -> None:
    """All panels in one pair of axes, which draws many times faster than one each."""
    chain = transitions.chain
    names = [plot_name(transitions.legend.names[each], each + 1, 10) for each in classes]
    reach = 1.04 * observed.lags.max()
    count = len(classes)
    lags = np.linspace(0, reach, 60)
    starts = observed.pairs.sum(axis=2)
    modelled = chain.transitions(np.eye(2)[axis], lags)
    sizes = (3 + 22 * np.sqrt(starts / max(starts.max(), 1))) * min(1, 4 / count)
    dots = []
    for row, first in enumerate(classes):
        for left, second in enumerate(classes):
            bottom = count - 1 - row
            sides = left + PANEL * np.array([0, 1])
            axes.fill_between(sides, bottom, bottom + PANEL, color="#f3f6f8", lw=0)
            axes.plot(
                sides,
                [bottom + PANEL * chain.proportions[second]] * 2,
                ":",
                color=GUIDE_COLOR,
                lw=0.8,
            )
            axes.plot(
                left + PANEL * lags / reach,
                bottom + PANEL * modelled[:, first, second],
                color="black",
                lw=1,
            )
            heights = bottom + PANEL * observed.probabilities[:, first, second]
            dots.append([left + PANEL * observed.lags / reach, heights, sizes[:, first]])
    axes.scatter(*np.hstack(dots), color=SERIES_COLORS[axis], zorder=3, alpha=0.8, lw=0)
    middles = np.arange(count) + PANEL / 2
    axes.set(
        xticks=middles, yticks=middles[::-1], xlim=(-0.03, count - 0.05), ylim=(-0.03, count - 0.05)
    )
    axes.set(
        xticklabels=names, yticklabels=names, xlabel="To class", ylabel="From class", frame_on=False
    )
    axes.set_title(f"Going {DIRECTIONS[axis]}, 0 to {shown(float(f'{reach:.3g}'))} {unit}")
    axes.tick_params(length=0)
