"""The dialog and the help of geostat:transitionprobabilities."""

from ....geostat_qgis.simulation.settings import TRANSITION_METHODS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from .categorical import FILE_FILTER, declare_class_points, declare_polygons, declare_training

CHOICES = ("automatic", *TRANSITION_METHODS)


class TransitionProbabilitiesAlgorithm(GeostatAlgorithm):
    """A Markov chain from points or a training map, as a file, a table or a report."""

    ID = "transitionprobabilities"
    TITLE = "Transition probabilities"
    GROUP = "Simulation"
    TAGS = "markov,chain,transiogram,soil,facies,borehole,transect,class,category,geostatistics"
    HELP = (
        "Measures how classes, such as soil or rock types, follow each other going east and going "
        "north: their proportions, the mean length of their patches, and which border which.",
        "Give <b>points</b> with a field of classes, or a <b>training map</b>. For boreholes or "
        "transects, also give the field that names each. In a vertical section, x is the distance "
        "along it and y the elevation.",
        "The file is for 'Soil map by Markov chains'. It holds rates per map unit, so it serves "
        "any cell size, and you can edit it. That tool learns the same from its points by itself; "
        "use this one to see the transitions, to change them, or to take them from elsewhere.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the points or the training map, and the method, and then the outputs."""
        return [
            *declare_class_points(optional=True),
            declare.field(
                "LINE_FIELD",
                "Field naming the borehole or transect",
                "For points along lines, spaced closely enough to meet every patch. Unset: they "
                "are scattered.",
            ),
            declare_training("in place of the points"),
            *declare_polygons("TRAINING", "Training map"),
            declare.choice(
                "METHOD",
                "Method for points",
                "Automatic counts along lines if a field names them, and else takes the pair "
                "likelihood. The inverse-distance map is Park's way for scattered points, and "
                "makes patches rounder and larger.",
                CHOICES,
            ),
            declare.file_output(
                "OUTPUT", "Transition file", "The proportions and the rates, as JSON.", FILE_FILTER
            ),
            declare.report_output(
                "The proportions, the mean lengths, and the transition probabilities against lag."
            ),
            declare.feature_output(
                "OUTPUT_TABLE",
                "Table of transition probabilities",
                "For each direction, lag and two classes: the model's probability, and the "
                "observed one.",
                kind=declare.TABLE,
            ),
        ]
