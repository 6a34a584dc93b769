"""The run of geostat:transitionprobabilities."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.simulation.chain import DIRECTIONS
from ...geostat_qgis.simulation.settings import COUNTING, LIKELIHOOD
from ...geostat_qgis.simulation.transiograms import Transiogram
from ..layers.writing.features import write_table
from ..parameters.points import has_points
from ..run import Run
from .class_points import ClassPoints
from .declarations.transitionprobabilities import CHOICES
from .transition_report import write_transition_report
from .transitions import Transitions


def execute(run: Run) -> dict[str, float]:
    if has_points(run) == run.arguments.is_set("TRAINING"):
        raise InputError("Give either points (INPUT) or a training map (TRAINING), and not both.")
    if run.arguments.is_set("TRAINING"):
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
