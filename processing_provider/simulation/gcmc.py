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

STAGES = {"inputs": 6, "fit": 10, "realizations": 73, "summaries": 6, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", GCMC_METHODS)
    cones = Cones(*map(run.arguments.number, ("ANGLE_TOLERANCE", "RADIUS", "BANDWIDTH")))
    if method == COUPLED:
        run.warn_of_unused(["ANGLE_TOLERANCE", "BANDWIDTH"], "the coupled chain looks only along rows and columns")
    points = ClassPoints.read(run)
    ensemble = Ensemble.read(run, read_area(run, points.frame, points.observations.layer))

    run.begin("fit")
    transitions, points = Transitions.for_points(run, points, LIKELIHOOD if method == BALANCED else TRAINING_MAP)
    classes, chain = ClassEnsemble(ensemble, points), transitions.chain
    lattice = ensemble.lattice(points.subject, points.samples.points, points.samples.numbers)
    soft = read_soft(run, ensemble.area, lattice, points.legend, chain.proportions)
    gcmc = Gcmc(lattice, chain, method=method, cones=cones, soft=soft, progress=run.progress)
    facts = {"Method": method, "Transitions": transitions.origin}
    if gcmc.soft:
        facts["Soft data"] = f"'{rasters_of(run, 'SOFT')[0].name}', {gcmc.soft}"
        run.doubt(doubts_about_soft_data(gcmc.soft))
    run.inform_of(facts)
    run.doubt(doubts_about_cells(chain, lattice.edges))

    results = classes.simulate(gcmc)
    if run.writes("REPORT"):
        write_gcmc_report(classes, results, transitions, facts)
    return results.numbers
