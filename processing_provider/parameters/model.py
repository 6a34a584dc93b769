"""The model set: a variogram file, or a model whose numbers are given or fitted; and the transform it describes."""

from __future__ import annotations

from dataclasses import replace

from qgis.core import QgsProcessingParameterFile

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.transforms import TRANSFORMS
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import MODELS, FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.crs import Frame
from ..run import Run
from . import declare

NUMBERS = ("NUGGET", "PARTIAL_SILL", "RANGE", "MINOR_RANGE", "AZIMUTH", "SMOOTHNESS")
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


def declare_family() -> declare.Definition:
    return declare.choice(
        "MODEL",
        "Variogram model",
        "The shape of the variogram. Automatic takes the exponential unless the data clearly favour another. "
        "Spherical and exponential suit rough fields, such as soil; Gaussian and Matérn smooth ones, such as "
        "water tables. Linear never levels off. Pure nugget means no spatial pattern.",
        [{"matern": "Matérn"}.get(model, model) for model in MODELS],
    )


def declare_model_details() -> list[declare.Definition]:
    return declare.advanced(
        declare.described(
            QgsProcessingParameterFile("VARIOGRAM", optional=True, fileFilter=FILE_FILTER),
            "Variogram file",
            "A file saved by 'Fit variogram'. It replaces the model and its numbers, and brings its transform along.",
        ),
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


def read_model(run: Run, frame: Frame, field: str) -> tuple[Variogram | FitOptions, str]:
    """The variogram or the options for fitting it, and the name of the transform."""
    arguments = run.arguments
    transform, model = arguments.choice("TRANSFORM", TRANSFORMS), arguments.choice("MODEL", MODELS)
    if not arguments.is_set("VARIOGRAM"):
        nugget, partial_sill, major, minor, azimuth, smoothness = map(arguments.number, NUMBERS)
        return FitOptions(model, nugget, partial_sill, major, minor, azimuth, smoothness), transform
    run.warn_of_unused(NUMBERS if model == "automatic" else ["MODEL", *NUMBERS], "a variogram file is given")
    path = arguments.text("VARIOGRAM")
    stored = VariogramFile.read(path)
    if stored.field not in (None, field):
        run.warn(f"The variogram was fitted to the field '{stored.field}', and is now used for '{field}'.")
    if transform == "none" and stored.transform not in (None, "none"):
        run.warn(f"The {stored.transform} transform is applied, because the variogram file was fitted with it.")
    elif stored.transform not in (None, transform):
        raise InputError(
            f"The variogram file '{path}' was fitted with the transform '{stored.transform}', not '{transform}'. "
            "Choose the same transform, or fit the variogram again."
        )
    if stored.metres_per_unit and frame.metres_per_unit:
        stored = replace(
            stored, variogram=stored.variogram.scaled(length=stored.metres_per_unit / frame.metres_per_unit)
        )
    return stored.variogram, stored.transform or transform


def describe_origin(model: Variogram | FitOptions) -> str:
    """Where the variogram came from, for the log and the report."""
    if isinstance(model, Variogram):
        return "from the file"
    return "as given" if model.given_model() else f"fitted by {model.method}"
