"""The run of geostat:zonetotals."""

from __future__ import annotations

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.simulation.totals.diagnostics import doubts_about_cover, doubts_about_ends
from ..run import Run
from .totals.from_points import answer_from_points
from .totals.from_raster import answer_from_raster
from .totals.outputs import write_levels, write_zones
from .totals.question import Answer, Question
from .totals.report import write_totals_report

STAGES = {
    "inputs": 6,
    "fit": 15,
    "realizations": 68,
    "audit": 3,
    "OUTPUT": 1,
    "OUTPUT_TABLE": 1,
    "REPORT": 6,
}


def execute(run: Run) -> dict[str, float]:
    """Sum realizations over the zones, and write the figures with their intervals."""
    run.begin("inputs")
    question = Question.read(run)
    if _has_points(run):
        answer = answer_from_points(run, question)
    else:
        answer = answer_from_raster(run, question)

    names = answer.zone_map.zones.names
    run.doubt(doubts_about_cover(names, answer.covered[: len(names)]))
    count = answer.sums.realizations
    run.doubt(doubts_about_ends(count, question.confidence, of_classes=bool(answer.legend)))
    if run.writes("OUTPUT"):
        write_zones(run, answer)
    if run.writes("OUTPUT_TABLE"):
        write_levels(run, answer)
    if run.writes("REPORT"):
        write_totals_report(run, answer)
    return answer.results | _overall_figures(answer)


def _has_points(run: Run) -> bool:
    """Return whether points are given, and not realizations. Refuse both, and neither."""
    arguments = run.arguments
    has_points = arguments.is_set("INPUT")
    if has_points == arguments.is_set("SIMULATED"):
        raise InputError(
            f"Give either the {arguments.label('INPUT')} or realizations (SIMULATED)"
            f"{', and not both' if has_points else ''}."
        )
    return has_points


def _overall_figures(answer: Answer) -> dict[str, float]:
    """Return the figures of all zones together. Classes have none."""
    if answer.legend:
        return {}
    sums = answer.sums
    figures = {
        "MEAN_VALUE": float(sums.mean().estimate[-1]),
        "TOTAL": float(sums.content().estimate[-1]) * (answer.question.factor or 1),
    }
    if sums.threshold is not None:
        names = ("AREA_ABOVE", "AREA_ABOVE_LOW", "AREA_ABOVE_HIGH")
        figures.update(zip(names, map(float, sums.footprint().at(-1))))
    return figures
