"""The report of a Markov chain, whose section on transitions GCMC's report has too."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.markov.chain import DIRECTIONS, MarkovChain
from ...geostat_qgis.simulation.markov.transiograms import Transiogram
from ...geostat_qgis.values.legend import Legend
from ..estimation.class_report import add_class_table
from ..layers.crs import describe_unit
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, plot_name
from ..run import Run
from .transitions import Transitions

MOST_CLASSES_SHOWN = 8
# Up to so many classes, the matrices of both directions fit side by side.
MOST_SIDE_BY_SIDE = 5
# The share of its square that a panel of the matrix fills.
PANEL = 0.88
PANEL_COLOR = "#f3f6f8"
# The most letters of a class's name that a matrix has room for.
LONGEST_TICK_LABEL = 10
# So many letters fit side by side below a matrix.
MOST_FLAT_LETTERS = 40


def write_transition_report(
    run: Run, transitions: Transitions, observed: Sequence[Transiogram]
) -> None:
    """Write the table of classes, and the chain's transitions beside the observed ones."""
    report = Report(run, "Transition probabilities", transitions.subject)
    report.heading("Classes")
    add_class_table(report, transitions.legend, chain_columns(transitions))
    report.heading("Transitions")
    add_transitions(report, transitions, observed)
    report.write(transitions.facts | transitions.frame.facts)


def chain_columns(transitions: Transitions) -> dict[str, list[str]]:
    """Return the columns of each class's proportion, and of its mean length east and north."""
    unit = describe_unit(transitions.frame.planar)
    titles = [f"Mean length {direction} ({unit})" for direction in DIRECTIONS]
    return length_columns(transitions.chain, titles)


def length_columns(chain: MarkovChain, titles: Sequence[str]) -> dict[str, list[str]]:
    """Return each class's proportion, and its mean length in the chain's last directions."""
    columns = {"Proportion in the model": [f"{share:.1%}" for share in chain.proportions]}
    for title, lengths in zip(titles, chain.mean_lengths[-len(titles) :]):
        columns[title] = [shown(length) if length < np.inf else "endless" for length in lengths]
    return columns


def commonest_classes(chain: MarkovChain, most: int) -> np.ndarray:
    """Return the numbers of at most so many of the commonest classes, ascending."""
    commonest_first = np.argsort(-chain.proportions, kind="stable")
    return np.sort(commonest_first[:most])


def tick_labels(legend: Legend, classes: np.ndarray) -> list[str]:
    """Return these classes' names, short enough for the side of a matrix."""
    return [plot_name(legend.names[number], number + 1, LONGEST_TICK_LABEL) for number in classes]


def add_transitions(
    report: Report, transitions: Transitions, observed: Sequence[Transiogram]
) -> None:
    """Add for each direction a matrix of the transition probabilities against lag."""
    chain = transitions.chain
    unit = describe_unit(transitions.frame.planar)
    classes = commonest_classes(chain, MOST_CLASSES_SHOWN)
    matrices = [
        partial(_draw_matrix, transitions, axis, transiogram, classes, unit)
        for axis, transiogram in enumerate(observed)
    ]
    caption = (
        "Each panel shows, from 0 to 1, the probability of the column's class at a distance from "
        "the row's. Lines are the model, and dots the data, larger with more pairs. Far away, both "
        "should near the class's proportion, which is dotted."
    )
    if chain.stray_share:
        caption += (
            " The lines do not start at 0 and 1, since even the closest samples often differ."
        )
    if len(classes) < chain.class_count:
        caption += f" The {len(classes)} commonest classes are shown."

    if len(classes) <= MOST_SIDE_BY_SIDE:
        report.plots(matrices, caption, inches=5.2, columns=2)
    else:
        report.plots(matrices, caption, inches=7.5, columns=1)


def _draw_matrix(
    transitions: Transitions,
    axis: int,
    observed: Transiogram,
    classes: np.ndarray,
    unit: str,
    axes: Any,
) -> None:
    """Draw all panels in one pair of axes, which is many times faster than one each."""
    chain = transitions.chain
    count = len(classes)
    reach = 1.04 * observed.lags.max()
    lags = np.linspace(0, reach, 60)
    modelled = chain.between_samples(np.eye(2)[axis], lags)
    starts = observed.pairs.sum(axis=2)
    dot_sizes = (3 + 22 * np.sqrt(starts / max(starts.max(), 1))) * min(1, 4 / count)

    dots = []
    for row, first in enumerate(classes):
        bottom = count - 1 - row
        for left, second in enumerate(classes):
            sides = left + PANEL * np.array([0, 1])
            axes.fill_between(sides, bottom, bottom + PANEL, color=PANEL_COLOR, lw=0)

            proportion = bottom + PANEL * chain.proportions[second]
            axes.plot(sides, [proportion, proportion], ":", color=GUIDE_COLOR, lw=0.8)

            curve = bottom + PANEL * modelled[:, first, second]
            axes.plot(left + PANEL * lags / reach, curve, color="black", lw=1)

            heights = bottom + PANEL * observed.probabilities[:, first, second]
            dots.append([left + PANEL * observed.lags / reach, heights, dot_sizes[:, first]])
    x, y, sizes = np.hstack(dots)
    axes.scatter(x, y, sizes, color=SERIES_COLORS[axis], zorder=3, alpha=0.8, lw=0)

    _label_matrix(tick_labels(transitions.legend, classes), axes)
    rounded_reach = float(f"{reach:.3g}")
    axes.set_title(f"Going {DIRECTIONS[axis]}, 0 to {shown(rounded_reach)} {unit}")


def _label_matrix(names: list[str], axes: Any) -> None:
    """Name the panels' columns from the left, and their rows from the top."""
    middles = np.arange(len(names)) + PANEL / 2
    limits = (-0.03, len(names) - 0.05)
    axes.set(xticks=middles, yticks=middles[::-1], xlim=limits, ylim=limits)
    axes.set(xticklabels=names, yticklabels=names)
    axes.set(xlabel="To class", ylabel="From class", frame_on=False)
    axes.tick_params(length=0)
    if len(names) * max(map(len, names)) > MOST_FLAT_LETTERS:
        axes.tick_params(axis="x", labelrotation=30)
