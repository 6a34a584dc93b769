"""The model set: a variogram file, or a model whose numbers are given or fitted; and the transform it describes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.bounds import Bounds
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.families import model_names
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.storage import CoregionalizationFile, VariogramFile, read_model_file
from ..arguments import Arguments
from ..layers.crs import Frame
from ..run import Run
from .points import Observations

NUMBERS = ("NUGGET", "PARTIAL_SILL", "RANGE", "MINOR_RANGE", "AZIMUTH", "SMOOTHNESS")
JointModel = Union[Coregionalization, Variogram, FitOptions]


def read_mean(run: Run, method: str) -> float | None:
    if method == "simple":
        return run.arguments.number("MEAN")
    run.warn_of_unused(["MEAN"], "only simple kriging takes a mean")
    return None


def read_bounds(run: Run, observations: Observations | None = None) -> Bounds:
    """Read MINIMUM and MAXIMUM, and say how many of the observations pass them."""
    bounds = Bounds.of(run.arguments.number("MINIMUM"), run.arguments.number("MAXIMUM"))
    if observations and (
        count := np.count_nonzero(
            (observations.values < bounds.minimum) | (observations.values > bounds.maximum)
        )
    ):
        run.warn(
            f"{observations.subject}: {count:,} value(s) lie beyond MINIMUM or MAXIMUM, and are taken to be at it."
        )
    return bounds


def read_fit_options(arguments: Arguments) -> FitOptions:
    nugget, partial_sill, major, minor, azimuth, smoothness = map(arguments.number, NUMBERS)
    model = arguments.choice("MODEL", model_names())
    vertical = arguments.number("VERTICAL_RANGE")
    return FitOptions(
        model, nugget, partial_sill, major, minor, azimuth, smoothness, vertical_range=vertical
    )


def read_model(run: Run, frame: Frame, field: str | None) -> tuple[Variogram | FitOptions, str]:
    """The variogram or the options for fitting it, and the name of the transform."""
    if not run.arguments.is_set("VARIOGRAM"):
        return read_fit_options(run.arguments), run.arguments.choice("TRANSFORM", TRANSFORMS)
    warn_of_unused_model(run, "a variogram file is given")
    return apply_variogram(run, frame, VariogramFile.read(run.arguments.text("VARIOGRAM")), field)


def read_joint_model(run: Run, frame: Frame, fields: Sequence[str]) -> tuple[JointModel, str]:
    """Read as `read_model` does, for the primary and then its secondaries. The file may be a cokriging model's."""
    if not run.arguments.is_set("VARIOGRAM"):
        return read_model(run, frame, fields[0])
    warn_of_unused_model(run, "a variogram file is given")
    stored = read_model_file(run.arguments.text("VARIOGRAM"))
    if isinstance(stored, VariogramFile):
        return apply_variogram(run, frame, stored, fields[0])
    return apply_coregionalization(run, frame, stored, fields)


def warn_of_unused_model(run: Run, reason: str) -> None:
    automatic = run.arguments.choice("MODEL", model_names()) == "automatic"
    run.warn_of_unused(NUMBERS if automatic else ["MODEL", *NUMBERS], reason)


def describe_origin(model: JointModel, *, several: bool = False) -> str:
    """Where the model of one variable or of `several` came from, for the log and the report."""
    if isinstance(model, FitOptions) and not model.given_model():
        return f"fitted by {model.method}"
    origin = "as given" if isinstance(model, FitOptions) else "from the file"
    is_whole = isinstance(model, Coregionalization) or not several
    return (
        origin
        if is_whole
        else f"{origin} for the primary, and fitted by likelihood for the secondaries"
    )


def apply_variogram(
    run: Run, frame: Frame, stored: VariogramFile, field: str | None
) -> tuple[Variogram, str]:
    if field and stored.field not in (None, field):
        run.warn(
            f"The variogram was fitted to the field '{stored.field}', and is now used for '{field}'."
        )
    transform, length = _usage(run, frame, stored)
    return stored.variogram.scaled(length=length), transform


def apply_coregionalization(
    run: Run, frame: Frame, stored: CoregionalizationFile, fields: Sequence[str]
) -> tuple[Coregionalization, str]:
    transform, length = _usage(run, frame, stored)
    return stored.model.of_variables(_matching(run, stored.fields, fields)).scaled(
        length=length
    ), transform


def _usage(
    run: Run, frame: Frame, stored: VariogramFile | CoregionalizationFile
) -> tuple[str, float]:
    """The transform that a file's model needs, and the factor that takes its ranges to the plane's unit."""
    transform = run.arguments.choice("TRANSFORM", TRANSFORMS)
    if transform == "none" and stored.transform not in (None, "none"):
        run.warn(
            f"The {stored.transform} transform is applied, because the variogram file was fitted with it."
        )
    elif stored.transform not in (None, transform):
        raise InputError(
            f"The variogram file '{run.arguments.text('VARIOGRAM')}' was fitted with the transform "
            f"'{stored.transform}', not '{transform}'. Choose the same transform, or fit the variogram again."
        )
    return stored.transform or transform, frame.length_of(stored.metres_per_unit)


def _matching(run: Run, stored: Sequence[str], fields: Sequence[str]) -> list[int]:
    """Each field's number in the file: by its name, or failing that by the order of those left over."""
    keys = [name.lower() for name in stored]
    numbers = {field: keys.index(field.lower()) for field in fields if field.lower() in keys}
    unmatched = [field for field in fields if field not in numbers]
    spare = [number for number in range(len(stored)) if number not in numbers.values()]
    if unmatched and len(unmatched) != len(spare):
        raise InputError(
            f"The variogram file '{run.arguments.text('VARIOGRAM')}' describes {listed(stored)}, but not "
            f"{listed(unmatched)}. Choose the file's fields, or fit the model again."
        )
    for field, number in zip(unmatched, spare):
        run.warn(
            f"The variogram was fitted to the field '{stored[number]}', and is now used for '{field}'."
        )
        numbers[field] = number
    return [numbers[field] for field in fields]
