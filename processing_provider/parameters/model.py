"""The model set: a variogram file, or a model whose numbers are given or fitted; and the transform it describes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

import numpy as np

from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.values.bounds import Bounds
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.families import model_names
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile, read_model_file
from ..arguments import Arguments
from ..layers.crs import Frame
from ..run import Run
from .model_files import apply_coregionalization, apply_variogram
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
