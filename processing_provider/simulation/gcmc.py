"""geostat:gcmc"""

from __future__ import annotations

from typing import Any

from ...geostat_qgis.simulation.diagnostics import doubts_about_cells, doubts_about_soft_data
from ...geostat_qgis.simulation.gcmc import BALANCED, COUPLED, DEFAULT_REACH, METHODS, Cones, Gcmc
from ..algorithm import GeostatAlgorithm
from ..parameters import declare
from ..parameters.ensemble import Ensemble, declare_ensemble
from ..parameters.grid import declare_grid, declare_pixel_height, read_area
from ..run import Run
from .class_ensemble import ClassEnsemble, declare_class_results
from .class_points import ClassPoints, declare_class_points
from .class_report import write_gcmc_report
from .soft import declare_soft, read_soft
from .transitions import FILE_FILTER, LIKELIHOOD, TRAINING_MAP, Transitions, declare_training


class GcmcAlgorithm(GeostatAlgorithm):
    ID = "gcmc"
    TITLE = "Soil map by Markov chains (GCMC)"
    GROUP = "Simulation"
    TAGS = "soil,geology,facies,lithology,class,category,categorical,markov,section,realization,geostatistics"
    HELP = (
        "Turns scattered observations of classes, such as soil or rock types, into the most probable map, a "
        "probability for each class, a map of the uncertainty, and as many equally likely maps as you want.",
        "Pick the points and the field, and run. It learns how large each class's patches are and which classes "
        "border each other, and then draws each cell from the nearest known one to the west, east, north and south. "
        "Every map agrees with the points.",
        "An old map or a classifier's probabilities can be added as <b>soft data</b>.",
        "For a <b>vertical section</b>, give the distance along it as x and the elevation as y, and set the pixel "
        "height under the advanced parameters.",
        "The method is the generalized coupled Markov chain of Park (2005).",
    )

    def declare(self) -> list[Any]:
        return [
            *declare_class_points(),
            *declare_grid(),
            *declare_ensemble(),
            declare_soft(),
            *declare.advanced(
                declare_pixel_height(),
                declare.choice(
                    "METHOD",
                    "Method",
                    "Balanced keeps rare classes and the patches' sizes. As published is Park's Eq. 11, which favours "
                    "common classes. The coupled Markov chain is the older method, which looks only along rows and "
                    "columns, and is for comparison.",
                    METHODS,
                ),
                declare.file(
                    "TRANSITIONS",
                    "Transition file",
                    "A file saved by 'Transition probabilities'. Unset: they are learnt from the points.",
                    FILE_FILTER,
                ),
                declare_training("on which the transitions are counted"),
                declare.number(
                    "ANGLE_TOLERANCE",
                    "Angle tolerance",
                    "How many degrees to either side of each direction a neighbour may lie. Unset: 45, so that the "
                    "four directions see all around.",
                    high=45,
                ),
                declare.number(
                    "RADIUS",
                    "Search radius",
                    "Cells farther away than this are no neighbours. In the map's units, or metres for longitude and "
                    f"latitude. Unset: {DEFAULT_REACH} times the longest mean length of a class.",
                ),
                declare.number(
                    "BANDWIDTH", "Bandwidth", "How far a neighbour may lie from each direction's line. Unset: no limit."
                ),
            ),
            *declare_class_results("The maps, the classes' proportions and transitions, and any warnings."),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        arguments, method = run.arguments, run.arguments.choice("METHOD", METHODS)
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
            facts["Soft data"] = f"'{run.rasters['SOFT'][0].name}', {gcmc.soft}"
            run.doubt(doubts_about_soft_data(gcmc.soft))
        run.inform_of(facts)
        run.doubt(doubts_about_cells(chain, lattice.edges))

        results = classes.simulate(gcmc, run.stage(0.14, 0.95))
        if "REPORT" in run.destinations:
            write_gcmc_report(classes, results, transitions, facts, run.stage(0.95, 1))
        return classes.numbers(gcmc, results)
