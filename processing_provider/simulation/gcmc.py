"""The run of geostat:gcmc."""

from __future__ import annotations

from ...geostat_qgis.simulation.diagnostics import doubts_about_cells, doubts_about_soft_data
from ...geostat_qgis.simulation.gcmc import Cones, Gcmc
from ...geostat_qgis.simulation.settings import BALANCED, COUPLED, GCMC_METHODS, LIKELIHOOD, TRAINING_MAP
from ..layers.reading.rasters import rasters_of
from ..parameters.ensemble import Ensemble
from ..parameters.grid import read_area
from ..run import Run
from .class_ensemble import ClassEnsemble
from .class_points import ClassPoints
from .class_report import write_gcmc_report
from .soft import read_soft
from .transitions import Transitions


def execute(run: Run) -> dict[str, float]:
    arguments, method = run.arguments, run.arguments.choice("METHOD", GCMC_METHODS)
    cones = Cones(*map(arguments.number, ("ANGLE_TOLERANCE", "RADIUS", "BANDWIDTH")))
    if method == COUPLED:
        run.warn_of_unused(["ANGLE_TOLERANCE", "BANDWIDTH"], "the coupled chain looks only along rows and columns")
    points = ClassPoints.read(run, run.stage(0, 0.05))
    ensemble = Ensemble.read(run, read_area(run, points.frame, points.observations.layer), run.stage(0.05, 0.06))
    learning = LIKELIHOOD if method == BALANCED else TRAINING_MAP
    transitions, points = Transitions.for_points(run, points, learning, run.stage(0.06, 0.1))
    classes, chain = ClassEnsemble(ensemble, points), transitions.chain

    lattice = ensemble.lattice(points.subject, points.samples.points, points.samples.numbers)
    soft = read_soft(run, ensemble.area, lattice, points.legend, chain.proportions, run.stage(0.1, 0.12))
    gcmc = Gcmc(lattice, chain, method=method, cones=cones, soft=soft, progress=run.stage(0.12, 0.14))
    facts = {"Method": method, "Transitions": transitions.origin}
    if gcmc.soft:
        facts["Soft data"] = f"'{rasters_of(run, 'SOFT')[0].name}', {gcmc.soft}"
        run.doubt(doubts_about_soft_data(gcmc.soft))
    run.inform_of(facts)
    run.doubt(doubts_about_cells(chain, lattice.edges))

    results = classes.simulate(gcmc, run.stage(0.14, 0.95))
    if "REPORT" in run.destinations:
        write_gcmc_report(classes, results, transitions, facts, run.stage(0.95, 1))
    return classes.numbers(gcmc, results)
