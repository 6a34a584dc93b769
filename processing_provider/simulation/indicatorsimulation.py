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


def execute(run: Run) -> dict[str, float]:
    options, search = read_fit_options(run.arguments), read_search(run.arguments)
    points = ClassPoints.read(run, run.stage(0, 0.05))
    ensemble = Ensemble.read(run, read_area(run, points.frame, points.observations.layer), run.stage(0.05, 0.06))
    classes, samples = ClassEnsemble(ensemble, points), points.samples
    lattice = ensemble.lattice(points.subject, samples.points, samples.numbers)

    with concerning(points.subject):
        variograms = fit_indicator_variograms(samples, options, run.stage(0.06, 0.2))
        simulation = IndicatorSimulation(lattice, variograms, samples.shares, search)
    run.inform_of({f"Class {name}": str(variogram) for name, variogram in zip(points.legend.names, variograms)})
    run.doubt(doubts_about_classes(samples.counts, points.legend))

    results = classes.simulate(simulation, run.stage(0.2, 0.95))
    if "REPORT" in run.destinations:
        facts = {"Search": f"the nearest {simulation.kriging.count} known cells"}
        write_indicator_simulation_report(classes, results, variograms, facts, run.stage(0.95, 1))
    return classes.numbers(simulation, results)
