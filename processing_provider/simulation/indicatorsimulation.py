"""The run of geostat:indicatorsimulation."""

from __future__ import annotations

from ...geostat_qgis.simulation.diagnostics import doubts_about_classes
from ...geostat_qgis.simulation.indicator import IndicatorSimulation, fit_indicator_variograms
from ..kriging.search import read_search
from ..parameters.ensemble import Ensemble
from ..parameters.grid import read_area
from ..parameters.model import read_fit_options
from ..run import Run, concerning
from .class_ensemble import ClassEnsemble
from .class_points import ClassPoints
from .class_report import write_indicator_simulation_report

STAGES = {"inputs": 6, "fit": 16, "realizations": 68, "summaries": 5, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    options = read_fit_options(run.arguments)
    search = read_search(run.arguments)
    points = ClassPoints.read(run)
    ensemble = Ensemble.read(run, read_area(run, points.frame, points.observations.layer))
    classes = ClassEnsemble(ensemble, points)
    samples = points.samples
    lattice = ensemble.lattice(points.subject, samples.points, samples.numbers)

    run.begin("fit")
    with concerning(points.subject):
        variograms = fit_indicator_variograms(samples, options, run.progress)
        simulation = IndicatorSimulation(lattice, variograms, samples.shares, search)
    run.inform_of(
        {
            f"Class {name}": str(variogram)
            for name, variogram in zip(points.legend.names, variograms)
        }
    )
    run.doubt(doubts_about_classes(samples.counts, points.legend))

    results, numbers = classes.simulate(simulation)
    if run.writes("REPORT"):
        facts = {"Search": f"the nearest {simulation.kriging.count} known cells"}
        write_indicator_simulation_report(classes, results, variograms, facts)
    return numbers
