"""The dialog and the help of geostat:indicatorsimulation."""

from ....geostat_qgis.simulation.settings import INDICATOR_NEIGHBORS, MOST_SEQUENTIAL_NEIGHBORS
from ...algorithm import GeostatAlgorithm
from ...automatic.declarations.automaticmap import declare_rasters
from ...kriging.declarations.search import declare_sequential_search
from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_ensemble
from ...parameters.declarations.grid import declare_grid, declare_pixel_height
from ...parameters.declarations.model import declare_family, declare_model_numbers
from .categorical import declare_class_points, declare_class_results


class IndicatorSimulationAlgorithm(GeostatAlgorithm):
    """Realizations of classes by sequential indicator simulation."""

    ID = "indicatorsimulation"
    TITLE = "Indicator simulation"
    GROUP = "Simulation"
    TAGS = (
        "sis,sisim,sequential,soil,geology,facies,class,category,categorical,realization,"
        "geostatistics"
    )
    HELP = (
        "Draws equally likely maps of classes that agree with the points, by sequential indicator "
        "simulation, and sums them up as the most probable map, probabilities and uncertainty.",
        "Each class gets a variogram of its own, fitted automatically. Each cell's class is then "
        "drawn from probabilities that are kriged from the nearest points and the cells drawn "
        "before. <b>Covariates</b>, such as terrain or geology, refine those probabilities.",
        "It is the classic method, and its probabilities are good. Its single maps are speckled, "
        "with ragged boundaries: for maps that look like a soil map, use 'Soil map by Markov "
        "chains', which is also faster.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the points, the grid, the variograms and the search, and then the outputs."""
        return [
            *declare_class_points(),
            *declare_grid(),
            *declare_ensemble(),
            *declare_rasters(),
            *declare.advanced(declare_pixel_height(), declare_family()),
            *declare_model_numbers(),
            *declare_sequential_search(
                f"0: {MOST_SEQUENTIAL_NEIGHBORS}. Unset: {INDICATOR_NEIGHBORS}."
            ),
            *declare_class_results(
                "The maps, the classes' proportions and variograms, and any warnings."
            ),
        ]
