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
from .transitions import Learning, Transitions

STAGES = {"inputs": 30, "fit": 40, "lags": 10, "OUTPUT_TABLE": 10, "REPORT": 10}


def execute(run: Run) -> dict[str, float]:
    """Learn a Markov chain from points or count it on a map, and write it with its transiograms."""
    run.begin("inputs")
    learning = _read_learning(run)
    if learning:
        labels = [learning.line_field] if learning.line_field else []
        points = ClassPoints.read(run, labels=labels)
        run.begin("fit")
        transitions = Transitions.learn(run, points, learning)
    else:
        run.begin("fit")
        transitions = Transitions.count(run)

    chain = transitions.chain
    legend = transitions.legend
    for name, share, (east, north) in zip(legend.names, chain.proportions, chain.mean_lengths.T):
        run.inform(
            f"Class {name}: {share:.1%}, with a mean length of {east:.4g} east and {north:.4g} "
            "north."
        )

    if chain.stray_share:
        run.inform(f"Strays: {chain.describe_strays()}.")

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


def _read_learning(run: Run) -> Learning | None:
    """Return how the chain is learnt from the points, or None if a training map is given."""
    if has_points(run) == has_class_map(run, "TRAINING"):
        raise InputError("Give either points (INPUT) or a training map (TRAINING), and not both.")

    method = run.arguments.choice("METHOD", CHOICES)
    if has_class_map(run, "TRAINING"):
        unused = ["LINE_FIELD"] if method == "automatic" else ["LINE_FIELD", "METHOD"]
        run.warn_of_unused(unused, "a training map is given")
        return None

    has_lines = run.arguments.is_set("LINE_FIELD")
    if method == "automatic":
        method = COUNTING if has_lines else LIKELIHOOD
    if method != COUNTING:
        run.warn_of_unused(["LINE_FIELD"], "only counting follows lines")
        return Learning(method)
    if not has_lines:
        raise InputError(
            f"Counting along lines needs the {run.arguments.label('LINE_FIELD')}. Give it a value."
        )
    return Learning(method, line_field=run.arguments.text("LINE_FIELD"))
