"""The model set: a variogram file, or a model with its numbers; and the transform and the mean."""

from ....geostat_qgis.settings import TRANSFORMS
from ....geostat_qgis.variogram.settings import MODELS
from . import declare

FILE_FILTER = "Variogram files (*.json)"


def declare_transform() -> declare.Definition:
    return declare.choice(
        "TRANSFORM",
        "Transform",
        "For skewed values, such as concentrations with a few very high ones. Log needs values above 0. Normal score "
        "takes any values, and never estimates beyond the lowest and highest. Maps come back in the field's units; "
        "the variogram describes the transformed values.",
        TRANSFORMS,
    )


def declare_mean(
    purpose: str = "For simple kriging", unset: str = "the samples' average"
) -> declare.Definition:
    return declare.number(
        "MEAN",
        "Known mean",
        f"{purpose}. With a transform, the mean of the transformed values, such as of the natural logarithms. "
        f"Unset: {unset}.",
        low=None,
    )


def declare_family() -> declare.Definition:
    return declare.choice(
        "MODEL",
        "Variogram model",
        "The shape of the variogram. Automatic takes the exponential unless the data clearly favour another. "
        "Spherical and exponential suit rough fields, such as soil; Gaussian and Matérn smooth ones, such as "
        "water tables. Linear never levels off. Pure nugget means no spatial pattern.",
        [{"matern": "Matérn"}.get(model, model) for model in MODELS],
    )


def declare_model_details(source: str = "'Fit variogram'") -> list[declare.Definition]:
    file = declare.file(
        "VARIOGRAM",
        "Variogram file",
        f"A file saved by {source}. It replaces the model and its numbers, and brings its transform along.",
        FILE_FILTER,
    )
    return [*declare.advanced(file), *declare_model_numbers()]


def declare_model_numbers() -> list[declare.Definition]:
    return declare.advanced(
        declare.number(
            "NUGGET",
            "Nugget",
            "The variance between samples taken side by side: measurement error and tiny patterns, in the values' "
            "units squared. More gives a smoother map. Unset: fitted, or 0 if range and partial sill are both given.",
        ),
        declare.number(
            "PARTIAL_SILL",
            "Partial sill",
            "The variance that depends on distance; with the nugget it makes the sill. Unset: fitted. If the range "
            "is given too, nothing is fitted, and an automatic model is spherical.",
        ),
        declare.number(
            "RANGE",
            "Range",
            "The distance beyond which samples say next to nothing about each other, in the map's units, or metres "
            "for longitude and latitude. Unset: fitted.",
        ),
        declare.number(
            "MINOR_RANGE",
            "Minor range",
            "The shorter range across the azimuth, for patterns that are stretched, as along a valley. Unset: "
            "fitted if the data clearly show a direction.",
        ),
        declare.number(
            "AZIMUTH",
            "Azimuth of the range",
            "The direction in which values stay alike for longest, in degrees clockwise from north. Unset: fitted.",
            low=-360,
            high=360,
        ),
        declare.number(
            "SMOOTHNESS",
            "Matérn smoothness",
            "For the Matérn model: 0.5 is as rough as the exponential, and large values approach the Gaussian. "
            "0.5, 1.5 and 2.5 are the fastest. Unset: the better of 1.5 and 2.5, or 1.5 if nothing is fitted.",
            low=0.2,
            high=10,
        ),
    )


def declare_bounds() -> list[declare.Definition]:
    help_text = "No estimate, quantile or realization goes {}, and a sample at it counts as cut off there. Unset: no bound."
    return [
        declare.number(
            "MINIMUM", "Minimum", help_text.format("below it, as with 0 for rain"), low=None
        ),
        declare.number(
            "MAXIMUM",
            "Maximum",
            help_text.format("above it, as with 100 for percentages"),
            low=None,
        ),
    ]
