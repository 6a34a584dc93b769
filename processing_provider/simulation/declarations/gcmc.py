"""The dialog and the help of geostat:gcmc."""

from ....geostat_qgis.simulation.settings import DEFAULT_REACH, GCMC_METHODS
from ...algorithm import GeostatAlgorithm
from ...automatic.declarations.automaticmap import declare_rasters
from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_ensemble
from ...parameters.declarations.grid import declare_grid, declare_pixel_height
from .categorical import (
    FILE_FILTER,
    declare_bed_range,
    declare_class_points,
    declare_class_results,
    declare_polygons,
    declare_training,
)


class GcmcAlgorithm(GeostatAlgorithm):
    """Realizations of classes by the generalized coupled Markov chain."""

    ID = "gcmc"
    TITLE = "Soil map by Markov chains (GCMC)"
    GROUP = "Simulation"
    TAGS = (
        "soil,geology,facies,lithology,class,category,categorical,markov,section,realization,"
        "geostatistics"
    )
    HELP = (
        "Turns scattered observations of classes, such as soil or rock types, into the most "
        "probable map, a probability for each class, a map of the uncertainty, and as many "
        "equally likely maps as you want.",
        "Pick the points and the field, and run. It learns how large each class's patches are and "
        "which classes border each other, and then draws each cell from the nearest known one to "
        "the west, east, north and south. Every realization agrees with the points. If points "
        "side by side often differ, the most probable map lets their neighbours outvote them.",
        "Add terrain, images or geology as <b>covariates</b>, and an old map or a classifier's "
        "probabilities as <b>soft data</b>.",
        "For a <b>vertical section</b>, give the distance along it as x and the elevation as y. "
        "For boreholes all over an area, use 'Rock types in 3-D'.",
        "The method is the generalized coupled Markov chain of Park (2005).",
    )

    def declare(self) -> list[declare.Item]:
        """Return the points, the grid, the transitions and the search, and then the outputs."""
        return [
            *declare_class_points(),
            *declare.first_screen({"PIXEL_SIZE", "MASK"}, *declare_grid()),
            *declare_ensemble(),
            *declare_rasters(),
            declare_soft(),
            *declare.advanced(
                declare_pixel_height(),
                declare_bed_range("For a vertical section. "),
                declare.choice(
                    "METHOD",
                    "Method",
                    "Balanced keeps rare classes and the patches' sizes, and allows for points "
                    "that disagree. As published is Park's "
                    "Eq. 11, which favours common classes. The coupled Markov chain is the older "
                    "method, which looks only along rows and columns, and is for comparison.",
                    GCMC_METHODS,
                ),
                declare.file(
                    "TRANSITIONS",
                    "Transition file",
                    "A file saved by 'Transition probabilities'. Unset: they are learnt from the "
                    "points.",
                    FILE_FILTER,
                ),
                declare_training("on which the transitions are counted"),
                *declare_polygons("TRAINING", "Training map"),
                *declare_polygons("SOFT", "Soft data"),
                declare.number(
                    "ANGLE_TOLERANCE",
                    "Angle tolerance",
                    "How many degrees to either side of each direction a neighbour may lie. "
                    "Unset: 45, so that the four directions see all around.",
                    high=45,
                ),
                declare.number(
                    "RADIUS",
                    "Search radius",
                    "Cells farther away than this are no neighbours. In the map's units, or "
                    f"metres for longitude and latitude. Unset: {DEFAULT_REACH} times the longest "
                    "mean length of a class.",
                ),
                declare.number(
                    "BANDWIDTH",
                    "Bandwidth",
                    "How far a neighbour may lie from each direction's line. Unset: no limit.",
                ),
            ),
            *declare_class_results(
                "The maps, the classes' proportions and transitions, and any warnings."
            ),
        ]


def declare_soft() -> declare.Definition:
    """Return SOFT, which direct sampling has too."""
    return declare.raster(
        "SOFT",
        "Soft data",
        "A classifier's probabilities, with one band for each class in ascending order; or an old "
        "map, with one band of codes in any legend. The points decide how far it is trusted.",
    )
