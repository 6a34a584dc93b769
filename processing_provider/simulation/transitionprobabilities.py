"""geostat:transitionprobabilities"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.simulation.chain import DIRECTIONS
from ...geostat_qgis.simulation.transiograms import Transiogram
from ..algorithm import GeostatAlgorithm
from ..layers.writing.features import write_table
from ..parameters import declare
from ..parameters.points import has_points
from ..run import Run
from .class_points import ClassPoints, declare_class_points
from .transition_report import write_transition_report
from .transitions import COUNTING, FILE_FILTER, LIKELIHOOD, METHODS, Transitions, declare_training

CHOICES = ("automatic", *METHODS)


class TransitionProbabilitiesAlgorithm(GeostatAlgorithm):
    ID = "transitionprobabilities"
    TITLE = "Transition probabilities"
    GROUP = "Simulation"
    TAGS = "markov,chain,transiogram,soil,facies,borehole,transect,class,category,geostatistics"
    HELP = (
        "Measures how classes, such as soil or rock types, follow each other going east and going north: their "
        "proportions, the mean length of their patches, and which border which.",
        "Give <b>points</b> with a field of classes, or a <b>training map</b>. For boreholes or transects, also give "
        "the field that names each. In a vertical section, x is the distance along it and y the elevation.",
        "The file is for 'Soil map by Markov chains'. It holds rates per map unit, so it serves any cell size, and "
        "you can edit it. That tool learns the same from its points by itself; use this one to see the transitions, "
        "to change them, or to take them from elsewhere.",
    )

    def declare(self) -> list[Any]:
        return [
            *declare_class_points(optional=True),
            declare.field(
                "LINE_FIELD",
                "Field naming the borehole or transect",
                "For points along lines, spaced closely enough to meet every patch. Unset: they are scattered.",
            ),
            declare_training("in place of the points"),
            declare.choice(
                "METHOD",
                "Method for points",
                "Automatic counts along lines if a field names them, and else takes the pair likelihood. The "
                "inverse-distance map is Park's way for scattered points, and makes patches rounder and larger.",
                CHOICES,
            ),
            declare.file_output("OUTPUT", "Transition file", "The proportions and the rates, as JSON.", FILE_FILTER),
            declare.report_output("The proportions, the mean lengths, and the transition probabilities against lag."),
            declare.feature_output(
                "OUTPUT_TABLE",
                "Table of transition probabilities",
                "For each direction, lag and two classes: the model's probability, and the observed one.",
                kind=declare.TABLE,
            ),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        if has_points(run) == ("TRAINING" in run.rasters):
            raise InputError("Give either points (INPUT) or a training map (TRAINING), and not both.")
        if "TRAINING" in run.rasters:
            chosen = run.arguments.choice("METHOD", CHOICES) != "automatic"
            run.warn_of_unused(["LINE_FIELD", *(["METHOD"] if chosen else [])], "a training map is given")
            transitions = Transitions.count(run, run.stage(0, 0.7))
        else:
            method = _read_method(run)
            lines = [run.arguments.text("LINE_FIELD")] if method == COUNTING else []
            points = ClassPoints.read(run, run.stage(0, 0.3), labels=lines)
            transitions = Transitions.learn(run, points, method, run.stage(0.3, 0.7))
        chain = transitions.chain
        for name, share, (east, north) in zip(transitions.legend.names, chain.proportions, chain.mean_lengths.T):
            run.inform(f"Class {name}: {share:.1%}, with a mean length of {east:.4g} east and {north:.4g} north.")

        if "OUTPUT" in run.destinations:
            transitions.stored.write(run.destinations.path("OUTPUT"))
        if "OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations:
            observed = transitions.observe(run.stage(0.7, 0.8))
            if "OUTPUT_TABLE" in run.destinations:
                _write_table(run, transitions, observed, run.stage(0.8, 0.9))
            if "REPORT" in run.destinations:
                write_transition_report(run, transitions, observed)
        return {}


def _read_method(run: Run) -> str:
    method, has_lines = run.arguments.choice("METHOD", CHOICES), run.arguments.is_set("LINE_FIELD")
    if method == "automatic":
        return COUNTING if has_lines else LIKELIHOOD
    if method == COUNTING and not has_lines:
        raise InputError(f"Counting along lines needs the {run.arguments.label('LINE_FIELD')}. Give it a value.")
    if method != COUNTING:
        run.warn_of_unused(["LINE_FIELD"], "only counting follows lines")
    return method


def _write_table(run: Run, transitions: Transitions, observed: Sequence[Transiogram], progress: Progress) -> None:
    legend, parts = transitions.legend, []
    labels = np.array(legend.names, object) if legend.is_named else np.array(legend.codes)
    for direction, vector, each in zip(DIRECTIONS, np.eye(2), observed):
        lag, first, second = np.indices(each.pairs.shape).reshape(3, -1)
        parts.append(
            {
                "direction": np.full(len(lag), direction, object),
                "distance": each.lags[lag],
                "from_class": labels[first],
                "to_class": labels[second],
                "probability": transitions.chain.transitions(vector, each.lags).ravel(),
                "observed": each.probabilities.ravel(),
                "pairs": each.pairs.ravel(),
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    write_table(run, "OUTPUT_TABLE", columns, progress=progress)
