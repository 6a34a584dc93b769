"""geostat:indicatorsimulation"""

from __future__ import annotations

from typing import Any

from ...geostat_qgis.simulation.diagnostics import doubts_about_classes
from ...geostat_qgis.simulation.indicator import DEFAULT_NEIGHBORS, IndicatorSimulation, fit_indicator_variograms
from ...geostat_qgis.simulation.sequential import MOST_NEIGHBORS
from ..algorithm import GeostatAlgorithm
from ..kriging.search import declare_sequential_search, read_search
from ..parameters import declare
from ..parameters.ensemble import Ensemble, declare_ensemble
from ..parameters.grid import declare_grid, declare_pixel_height, read_area
from ..parameters.model import declare_family, declare_model_numbers, read_fit_options
from ..run import Run, concerning
from .class_ensemble import ClassEnsemble, declare_class_results
from .class_points import ClassPoints, declare_class_points
from .class_report import write_indicator_simulation_report


class IndicatorSimulationAlgorithm(GeostatAlgorithm):
    ID = "indicatorsimulation"
    TITLE = "Indicator simulation"
    GROUP = "Simulation"
    TAGS = "sis,sisim,sequential,soil,geology,facies,class,category,categorical,realization,geostatistics"
    HELP = (
        "Draws equally likely maps of classes that agree with the points, by sequential indicator simulation, and "
        "sums them up as the most probable map, probabilities and uncertainty.",
        "Each class gets a variogram of its own, fitted automatically. Each cell's class is then drawn from "
        "probabilities that are kriged from the nearest points and the cells drawn before.",
        "It is the classic method, and its probabilities are good. Its single maps are speckled, with ragged "
        "boundaries: for maps that look like a soil map, use 'Soil map by Markov chains', which is also faster.",
    )

    def declare(self) -> list[Any]:
        return [
            *declare_class_points(),
            *declare_grid(),
            *declare_ensemble(),
            *declare.advanced(declare_pixel_height(), declare_family()),
            *declare_model_numbers(),
            *declare_sequential_search(f"0: {MOST_NEIGHBORS}. Unset: {DEFAULT_NEIGHBORS}."),
            *declare_class_results("The maps, the classes' proportions and variograms, and any warnings."),
        ]

    def execute(self, run: Run) -> dict[str, float]:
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
