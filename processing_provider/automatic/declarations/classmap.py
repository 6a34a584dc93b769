"""The dialog and the help of geostat:classmap."""

from ....geostat_qgis.automatic.settings import FEWEST_POINTS, MOST_COVARIATES, MOST_POINTS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_points, declare_target_output, declare_targets
from .automaticmap import declare_extrapolation, declare_fields, declare_rasters


class ClassMapAlgorithm(GeostatAlgorithm):
    """A map of classes by a stack of methods that is chosen from the data."""

    ID = "classmap"
    TITLE = "Automatic map of classes"
    GROUP = "Automatic"
    TAGS = (
        "class,category,categorical,classification,soil,geology,vegetation,covariates,"
        "random forest,machine learning,probability,confusion matrix,digital soil mapping"
    )
    HELP = (
        "Turns points with classes, such as soil or rock types, and any rasters that may explain "
        "them, into a map of the most probable class, with the probability of each.",
        "Pick the points and the field, add rasters such as elevation, wetness or geology, and "
        "run. It blends indicator kriging and random forests by how well each predicts points that "
        "are left out.",
        "<b>Read the report first.</b> It says how often the map is right, class by class, whether "
        "its probabilities come true, how it ranks against simpler methods, and which rasters "
        "mattered.",
        "The map follows the rasters cell by cell. For cleaner boundaries, or for realizations, "
        "give the same rasters to GCMC.",
        f"It takes {FEWEST_POINTS} to {MOST_POINTS:,} points, and up to {MOST_COVARIATES} "
        "covariates in any CRS.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        field_help = "The class at each point, such as the soil type: whole numbers or text."
        validation = declare.feature_output(
            "OUTPUT_CV",
            "Cross-validation",
            "Every point with its probabilities from the others. A low p_observed marks a class "
            "worth checking.",
            kind=declare.POINTS,
        )
        return [
            *declare_points(field_help, content="classes"),
            *declare_rasters(),
            *declare_grid(),
            declare_targets(),
            *declare.advanced(*declare_fields()),
            declare.raster_output(
                "OUTPUT_MODE",
                "Most probable class",
                "The classes' codes, or for names their numbers from 1 in alphabetical order.",
            ),
            declare.raster_output(
                "OUTPUT_PROBABILITY", "Probability", "One band for each class, in ascending order."
            ),
            declare.raster_output(
                "OUTPUT_ENTROPY",
                "Uncertainty of the class",
                "The entropy: 0 where one class is certain, and 1 where all are equally likely.",
            ),
            declare_extrapolation(),
            declare.report_output(
                "The maps, the confusion matrix, the ranking of methods, the covariates' "
                "importance and any warnings."
            ),
            declare_target_output(
                "class, class_name and probability of the most probable class, p_ and the code of "
                "each class, and extrapolation"
            ),
            *declare.advanced(validation),
            declare.result("CV_ACCURACY", "Share of the points whose class the others predict"),
            declare.result(
                "CV_BRIER", "Brier score of the cross-validation, summed over the classes"
            ),
        ]
