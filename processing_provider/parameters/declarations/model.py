"""The model set: a variogram file, or a model with its numbers; the transform, mean and bounds."""

from ....geostat_qgis.settings import TRANSFORMS
from ....geostat_qgis.variogram.families import (
    ASSUMED_FAMILY,
    FAMILIES,
    PLAIN_FAMILY,
    Family,
    model_labels,
)
from ....geostat_qgis.variogram.settings import GREATEST_SMOOTHNESS, LEAST_SMOOTHNESS
from . import declare

FILE_FILTER = "Variogram files (*.json)"


def declare_transform() -> declare.Definition:
    """Declare TRANSFORM, which is applied to the values before any variogram describes them."""
    return declare.choice(
        "TRANSFORM",
        "Transform",
        "For skewed values, such as concentrations with a few very high ones. Log needs values "
        "above 0. Normal score takes any values, and never estimates beyond the lowest and "
        "highest. Maps come back in the field's units; the variogram describes the transformed "
        "values.",
        TRANSFORMS,
    )


def declare_mean(
    purpose: str = "For simple kriging", unset: str = "the samples' average"
) -> declare.Definition:
    """Declare MEAN. Its help starts with its `purpose`, and ends with what stands in if `unset`."""
    return declare.number(
        "MEAN",
        "Known mean",
        f"{purpose}. With a transform, the mean of the transformed values, such as of the natural "
        f"logarithms. Unset: {unset}.",
        low=None,
    )


def declare_family() -> declare.Definition:
    """Declare MODEL, whose choices and advice come from the families' records."""
    bounded = [family for family in FAMILIES.values() if family.is_bounded]
    rough = _in_words([family for family in bounded if not family.is_smooth])
    smooth = _in_words([family for family in bounded if family.is_smooth])
    unbounded = "".join(
        f"{family.title} never levels off. "
        for family in FAMILIES.values()
        if not family.is_bounded
    )
    return declare.choice(
        "MODEL",
        "Variogram model",
        f"The shape of the variogram. Automatic takes the {PLAIN_FAMILY.label} unless the data "
        f"clearly favour another. {rough[0].upper()}{rough[1:]} suit rough fields, such as soil; "
        f"{smooth} smooth ones, such as water tables. {unbounded}"
        "Pure nugget means no spatial pattern.",
        model_labels(),
    )


def _in_words(families: list[Family]) -> str:
    """Return the labels of two families or more as 'a, b and c'."""
    *others, last = [family.label for family in families]
    return f"{', '.join(others)} and {last}"


def declare_model_details(source: str = "'Fit variogram'") -> list[declare.Definition]:
    """Declare VARIOGRAM, a file that `source` saves, and the numbers that such a file replaces."""
    file = declare.file(
        "VARIOGRAM",
        "Variogram file",
        f"A file saved by {source}. It replaces the model and its numbers, and brings its "
        "transform along.",
        FILE_FILTER,
    )
    return [*declare.advanced(file), *declare_model_numbers()]


def declare_model_numbers() -> list[declare.Definition]:
    """Declare the numbers of a nugget and one structure, each of which is fitted if unset."""
    return declare.advanced(
        declare.number(
            "NUGGET",
            "Nugget",
            "The variance between samples taken side by side: measurement error and tiny "
            "patterns, in the values' units squared. More gives a smoother map. Unset: fitted, or "
            "0 if range and partial sill are both given.",
        ),
        declare.number(
            "PARTIAL_SILL",
            "Partial sill",
            "The variance that depends on distance; with the nugget it makes the sill. Unset: "
            "fitted. If the range is given too, nothing is fitted, and an automatic model is "
            f"{ASSUMED_FAMILY.label}.",
        ),
        declare.number(
            "RANGE",
            "Range",
            "The distance beyond which samples say next to nothing about each other, in the map's "
            "units, or metres for longitude and latitude. Unset: fitted.",
        ),
        declare.number(
            "MINOR_RANGE",
            "Minor range",
            "The shorter range across the azimuth, for patterns that are stretched, as along a "
            "valley. Unset: fitted if the data clearly show a direction.",
        ),
        declare.number(
            "AZIMUTH",
            "Azimuth of the range",
            "The direction in which values stay alike for longest, in degrees clockwise from "
            "north. Unset: fitted.",
            low=-360,
            high=360,
        ),
        declare.number(
            "SMOOTHNESS",
            "Matérn smoothness",
            "For the Matérn model: 0.5 is as rough as the exponential, and large values approach "
            "the Gaussian. 0.5, 1.5 and 2.5 are the fastest. Unset: the better of 1.5 and 2.5, or "
            "1.5 if nothing is fitted.",
            low=LEAST_SMOOTHNESS,
            high=GREATEST_SMOOTHNESS,
        ),
    )


def declare_bounds() -> list[declare.Definition]:
    """Declare MINIMUM and MAXIMUM, between which every result stays."""
    template = (
        "No estimate, quantile or realization goes {}, and a sample at it counts as cut off "
        "there. Unset: no bound."
    )
    minimum_help = template.format("below it, as with 0 for rain")
    maximum_help = template.format("above it, as with 100 for percentages")
    return [
        declare.number("MINIMUM", "Minimum", minimum_help, low=None),
        declare.number("MAXIMUM", "Maximum", maximum_help, low=None),
    ]
