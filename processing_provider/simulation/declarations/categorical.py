"""The parameters and outputs that the tools for categorical data share."""

from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_realizations
from ...parameters.declarations.points import declare_points

FILE_FILTER = "Transition files (*.json)"


def declare_training(purpose: str) -> declare.Definition:
    """Return TRAINING, whose help names this `purpose` of the map."""
    help_text = (
        f"A raster of classes, such as the soil map of a similar area, {purpose}. Its first band "
        "is read."
    )
    return declare.raster("TRAINING", "Training map", help_text)


def declare_class_points(*, optional: bool = False) -> list[declare.Definition]:
    """Return the points set, with a FIELD that holds classes."""
    help_text = (
        "The class at each point, such as the soil type: whole numbers or text. Empty values are "
        "skipped."
    )
    return declare_points(help_text, content="classes", optional=optional)


def declare_class_maps(
    probability_help: str = "One band for each class, in ascending order.",
) -> list[declare.Definition]:
    """Return the three outputs that sum up realizations of classes."""
    return [
        declare.raster_output("OUTPUT_MODE", "Most probable class", "The best guess in each cell."),
        declare.raster_output("OUTPUT_PROBABILITY", "Probability", probability_help),
        declare.raster_output(
            "OUTPUT_ENTROPY",
            "Uncertainty of the class",
            "The entropy: 0 where one class is certain, and 1 where all classes are equally "
            "likely.",
        ),
    ]


def declare_class_results(report_help: str) -> list[declare.Item]:
    """Return all outputs and numeric results of a simulation of classes on a map."""
    return [
        declare_realizations(),
        *declare_class_maps(),
        declare.report_output(report_help),
        declare.result("CV_ACCURACY", "Share of the points whose class the others predict"),
        declare.result("POINTS_USED", "Number of cells that a point holds"),
    ]


def declare_polygons(name: str, label: str) -> list[declare.Definition]:
    """Return the parameters that take polygons in place of the raster of classes with this name."""
    return declare.advanced(
        declare.polygons(
            f"{name}_POLYGONS", f"{label} as polygons", "A map of classes, in place of the raster."
        ),
        declare.field(
            f"{name}_FIELD",
            f"{label}: field with the classes",
            "Of the polygons. Unset: the field that is named as the points' is, or the only one.",
            layer=f"{name}_POLYGONS",
        ),
    )


def declare_bed_range(start: str = "") -> declare.Definition:
    """Return RANGE for the length of beds, with a help text that begins with `start`."""
    return declare.number(
        "RANGE",
        "Horizontal range",
        f"{start}The distance along a bed beyond which a class says next to nothing: about twice "
        "the length of a usual lens. In the map's units, or metres for longitude and latitude. "
        "Unset: fitted.",
    )
