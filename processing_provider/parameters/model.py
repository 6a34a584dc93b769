"""The model set: a variogram file, or a model whose numbers are given or fitted; and the transform it describes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

from ...geostat_qgis.transforms import TRANSFORMS
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import MODELS, FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile, read_model_file
from ..arguments import Arguments
from ..layers.crs import Frame
from ..run import Run
from . import declare
from .model_files import apply_coregionalization, apply_variogram

NUMBERS = ("NUGGET", "PARTIAL_SILL", "RANGE", "MINOR_RANGE", "AZIMUTH", "SMOOTHNESS")
FILE_FILTER = "Variogram files (*.json)"
JointModel = Union[Coregionalization, Variogram, FitOptions]


def declare_transform() -> declare.Definition:
    return declare.choice(
        "TRANSFORM",
        "Transform",
        "For skewed values, such as concentrations with a few very high ones. Log needs values above 0. Normal score "
        "takes any values, and never estimates beyond the lowest and highest. Maps come back in the field's units; "
        "the variogram describes the transformed values.",
        TRANSFORMS,
    )


def declare_mean(purpose: str = "For simple kriging", unset: str = "the samples' average") -> declare.Definition:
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


def read_mean(run: Run, method: str) -> float | None:
    if method == "simple":
        return run.arguments.number("MEAN")
    run.warn_of_unused(["MEAN"], "only simple kriging takes a mean")
    return None


def read_fit_options(arguments: Arguments) -> FitOptions:
    nugget, partial_sill, major, minor, azimuth, smoothness = map(arguments.number, NUMBERS)
    return FitOptions(arguments.choice("MODEL", MODELS), nugget, partial_sill, major, minor, azimuth, smoothness)


def read_model(run: Run, frame: Frame, field: str | None) -> tuple[Variogram | FitOptions, str]:
    """The variogram or the options for fitting it, and the name of the transform."""
    if not run.arguments.is_set("VARIOGRAM"):
        return read_fit_options(run.arguments), run.arguments.choice("TRANSFORM", TRANSFORMS)
    warn_of_unused_model(run, "a variogram file is given")
    return apply_variogram(run, frame, VariogramFile.read(run.arguments.text("VARIOGRAM")), field)


def read_joint_model(run: Run, frame: Frame, fields: Sequence[str]) -> tuple[JointModel, str]:
    """As `read_model`, for the primary and then its secondaries. The file may be a cokriging model's."""
    if not run.arguments.is_set("VARIOGRAM"):
        return read_model(run, frame, fields[0])
    warn_of_unused_model(run, "a variogram file is given")
    stored = read_model_file(run.arguments.text("VARIOGRAM"))
    if isinstance(stored, VariogramFile):
        return apply_variogram(run, frame, stored, fields[0])
    return apply_coregionalization(run, frame, stored, fields)


def warn_of_unused_model(run: Run, reason: str) -> None:
    automatic = run.arguments.choice("MODEL", MODELS) == "automatic"
    run.warn_of_unused(NUMBERS if automatic else ["MODEL", *NUMBERS], reason)


def describe_origin(model: JointModel, *, several: bool = False) -> str:
    """Where the model of one variable or of `several` came from, for the log and the report."""
    if isinstance(model, FitOptions) and not model.given_model():
        return f"fitted by {model.method}"
    origin = "as given" if isinstance(model, FitOptions) else "from the file"
    is_whole = isinstance(model, Coregionalization) or not several
    return origin if is_whole else f"{origin} for the primary, and fitted by likelihood for the secondaries"
