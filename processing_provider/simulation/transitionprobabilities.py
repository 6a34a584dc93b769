"""The run of geostat:transitionprobabilities."""

from __future__ import annotations

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.simulation.markov.transiograms import transiogram_table
from ...geostat_qgis.simulation.settings import COUNTING, LIKELIHOOD
from ..layers.reading.conversions import has_class_map
from ..layers.writing.features import write_table
from ..parameters.points import has_points
from ..run import Run
from .class_points import ClassPoints
from .declarations.transitionprobabilities import CHOICES
from .transition_report import write_transition_report
from .transitions import Transitions

STAGES = {"inputs": 30, "fit": 40, "lags": 10, "OUTPUT_TABLE": 10, "REPORT": 10}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    if has_points(run) == has_class_map(run, "TRAINING"):
        raise InputError("Give either points (INPUT) or a training map (TRAINING), and not both.")
    method = _read_method(run)
    points = None
    if method:
        points = ClassPoints.read(
            run, labels=[run.arguments.text("LINE_FIELD")] if method == COUNTING else []
        )

    run.begin("fit")
    transitions = Transitions.learn(run, points, method) if points else Transitions.count(run)
    chain = transitions.chain
    legend = transitions.legend
    for name, share, (east, north) in zip(legend.names, chain.proportions, chain.mean_lengths.T):
        run.inform(
            f"Class {name}: {share:.1%}, with a mean length of {east:.4g} east and {north:.4g} north."
        )

    if "OUTPUT" in run.destinations:
        transitions.stored.write(run.destinations.path("OUTPUT"))
    if "OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations:
        run.begin("lags")
        observed = transitions.observe(run.progress)
        if run.writes("OUTPUT_TABLE"):
            write_table(run, "OUTPUT_TABLE", transiogram_table(chain, legend, observed))
        if run.writes("REPORT"):
            write_transition_report(run, transitions, observed)
    return {}


def _read_method(run: Run) -> str:
    """Return the method for points, or an empty text if a training map is given."""
    method = run.arguments.choice("METHOD", CHOICES)
    has_lines = run.arguments.is_set("LINE_FIELD")
    if has_class_map(run, "TRAINING"):
        run.warn_of_unused(
            ["LINE_FIELD", *["METHOD"] * (method != "automatic")], "a training map is given"
        )
        return ""
    if method == "automatic":
        return COUNTING if has_lines else LIKELIHOOD
    if method == COUNTING and not has_lines:
        raise InputError(
            f"Counting along lines needs the {run.arguments.label('LINE_FIELD')}. Give it a value."
        )
    if method != COUNTING:
        run.warn_of_unused(["LINE_FIELD"], "only counting follows lines")
    return method
