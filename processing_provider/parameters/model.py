"""The model set: a variogram file, or a model whose numbers are given or fitted.

With it go the transform that the model describes, the mean, and the bounds. A file's model is
adapted to the run's fields and unit of length, and brings its transform along.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.settings import AUTOMATIC_TRANSFORM, TRANSFORM_CHOICES
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.bounds import Bounds
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.families import AUTOMATIC, model_names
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
    """Read MEAN for simple kriging. For any other method, warn if it is set."""
    if method == "simple":
        return run.arguments.number("MEAN")
    run.warn_of_unused(["MEAN"], "only simple kriging takes a mean")
    return None


def read_bounds(run: Run, observations: Observations | None = None) -> Bounds:
    """Read MINIMUM and MAXIMUM, and say how many of the observations pass them."""
    bounds = Bounds.of(run.arguments.number("MINIMUM"), run.arguments.number("MAXIMUM"))
    if not observations:
        return bounds

    beyond_count = bounds.count_beyond(observations.values[observations.rows])
    observations.tally.moved = beyond_count
    if beyond_count:
        run.warn(
            f"{observations.subject}: {beyond_count:,} value(s) lie beyond MINIMUM or MAXIMUM, "
            "and are taken to be at it."
        )
    return bounds


def read_fit_options(arguments: Arguments) -> FitOptions:
    """Read MODEL and its numbers. Those that the algorithm lacks are left to the fit."""
    return FitOptions(
        model=arguments.choice("MODEL", model_names()),
        nugget=arguments.number("NUGGET"),
        partial_sill=arguments.number("PARTIAL_SILL"),
        range=arguments.number("RANGE"),
        minor_range=arguments.number("MINOR_RANGE"),
        azimuth=arguments.number("AZIMUTH"),
        smoothness=arguments.number("SMOOTHNESS"),
        vertical_range=arguments.number("VERTICAL_RANGE"),
    )


def read_model(run: Run, frame: Frame, field: str | None) -> tuple[Variogram | FitOptions, str]:
    """Return the file's variogram or the options for fitting one, and the transform's name."""
    arguments = run.arguments
    if not arguments.is_set("VARIOGRAM"):
        return read_fit_options(arguments), arguments.choice("TRANSFORM", TRANSFORM_CHOICES)

    warn_of_unused_model(run, "a variogram file is given")
    stored = VariogramFile.read(arguments.text("VARIOGRAM"))
    return _adapt_variogram(run, frame, stored, field)


def read_joint_model(run: Run, frame: Frame, fields: Sequence[str]) -> tuple[JointModel, str]:
    """Read as `read_model` does, for the primary and then its secondaries.

    The file may be a cokriging model's.
    """
    if not run.arguments.is_set("VARIOGRAM"):
        return read_model(run, frame, fields[0])

    warn_of_unused_model(run, "a variogram file is given")
    stored = read_model_file(run.arguments.text("VARIOGRAM"))
    if isinstance(stored, VariogramFile):
        return _adapt_variogram(run, frame, stored, fields[0])
    return _adapt_coregionalization(run, frame, stored, fields)


def warn_of_unused_model(run: Run, reason: str) -> None:
    """Warn of each of the model's numbers that is set, and of any MODEL but the automatic one."""
    is_automatic = run.arguments.choice("MODEL", model_names()) == AUTOMATIC
    run.warn_of_unused(NUMBERS if is_automatic else ["MODEL", *NUMBERS], reason)


def describe_quantity(transform: str, *, has_trend: bool = False) -> str:
    """Return what a variogram is of, or nothing if that is simply the values."""
    quantity = {"log": "natural logarithms", "normal score": "normal scores"}.get(transform, "")
    return f"{quantity or 'values'} less their trend" if has_trend else quantity


def label_of(label: str, transform: str) -> str:
    """Return the label of a figure that is in the units of the transformed values, and says so."""
    quantity = describe_quantity(transform)
    return f"{label} of the {quantity}" if quantity else label


def describe_origin(model: JointModel, transform: str = "none", *, several: bool = False) -> str:
    """Return where the model of one variable or of `several` came from, and what it is of."""
    origin = _origin_of(model, several)
    quantity = describe_quantity(transform)
    return f"{origin}; the nugget and the sills are of the {quantity}" if quantity else origin


def _origin_of(model: JointModel, several: bool) -> str:
    if isinstance(model, FitOptions) and not model.given_model():
        return f"fitted by {model.method}"
    origin = "as given" if isinstance(model, FitOptions) else "from the file"
    if several and not isinstance(model, Coregionalization):
        return f"{origin} for the primary, and fitted by likelihood for the secondaries"
    return origin


def _adapt_variogram(
    run: Run, frame: Frame, stored: VariogramFile, field: str | None
) -> tuple[Variogram, str]:
    """Return a file's variogram in the plane's unit, and the transform to use it with."""
    if field and stored.field is not None and stored.field != field:
        _warn_of_other_field(run, stored.field, field)
    transform = _agreed_transform(run, stored.transform)
    length = frame.length_of(stored.metres_per_unit)
    return stored.variogram.scaled(length=length), transform


def _adapt_coregionalization(
    run: Run, frame: Frame, stored: CoregionalizationFile, fields: Sequence[str]
) -> tuple[Coregionalization, str]:
    """Return a file's model of these fields in the plane's unit, and the transform to use."""
    transform = _agreed_transform(run, stored.transform)
    length = frame.length_of(stored.metres_per_unit)
    model = stored.model.of_variables(_match_fields(run, stored.fields, fields))
    return model.scaled(length=length), transform


def _agreed_transform(run: Run, stored: str | None) -> str:
    """Return the file's transform if it states one, and else TRANSFORM. Refuse a conflict."""
    chosen = run.arguments.choice("TRANSFORM", TRANSFORM_CHOICES)
    if stored is None or stored == chosen:
        return chosen
    if chosen == AUTOMATIC_TRANSFORM:
        return stored
    if chosen != "none":
        raise InputError(
            f"The variogram file '{run.arguments.text('VARIOGRAM')}' was fitted with the transform "
            f"'{stored}', not '{chosen}'. Choose the same transform, or fit the variogram again."
        )
    run.warn(f"The {stored} transform is applied, because the variogram file was fitted with it.")
    return stored


def _match_fields(run: Run, stored: Sequence[str], fields: Sequence[str]) -> list[int]:
    """Return each field's number in the file: by its name, or by the order of those left over."""
    stored_keys = [name.lower() for name in stored]
    numbers = {}
    for field in fields:
        if field.lower() in stored_keys:
            numbers[field] = stored_keys.index(field.lower())

    unmatched = [field for field in fields if field not in numbers]
    spare = [number for number in range(len(stored)) if number not in numbers.values()]
    if unmatched and len(unmatched) != len(spare):
        raise InputError(
            f"The variogram file '{run.arguments.text('VARIOGRAM')}' describes {listed(stored)}, "
            f"but not {listed(unmatched)}. Choose the file's fields, or fit the model again."
        )
    for field, number in zip(unmatched, spare):
        _warn_of_other_field(run, stored[number], field)
        numbers[field] = number
    return [numbers[field] for field in fields]


def _warn_of_other_field(run: Run, fitted_to: str, field: str) -> None:
    run.warn(f"The variogram was fitted to the field '{fitted_to}', and is now used for '{field}'.")
