"""The settings of a direct sampling, PROPORTIONS among them."""

from __future__ import annotations

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.patterns.options import Options
from ...geostat_qgis.patterns.settings import DISTANCES, METHODS, USUAL_TOLERANCE
from ...geostat_qgis.text import listed
from ..run import Run
from .training import Training

# Proportions may miss their sum by this share, as rounded ones do.
ROUNDING = 0.03


def read_options(run: Run, training: Training) -> Options:
    arguments = run.arguments
    if training.image.auxiliary is None:
        run.warn_of_unused(["AUXILIARY_TOLERANCE"], "no auxiliary variable is given")
    tolerance = arguments.number("AUXILIARY_TOLERANCE")
    return Options(
        neighbors=arguments.integer("NEIGHBORS"),
        threshold=arguments.number("THRESHOLD"),
        scan_fraction=arguments.number("SCAN_FRACTION"),
        distance=arguments.choice("DISTANCE", DISTANCES),
        distance_power=arguments.number("DISTANCE_POWER") or 0.0,
        auxiliary_tolerance=USUAL_TOLERANCE if tolerance is None else tolerance,
        clean=arguments.flag("CLEAN"),
        method=arguments.choice("METHOD", METHODS),
        proportions=_read_proportions(run, training),
    )


def _read_proportions(run: Run, training: Training) -> list[float]:
    numbers = run.arguments.numbers("PROPORTIONS")
    if not numbers:
        return []
    names = training.require_classes(run, "PROPORTIONS").names
    total = sum(numbers)
    given = f"The {run.arguments.label('PROPORTIONS')} is '{', '.join(f'{each:g}' for each in numbers)}'"
    if len(numbers) != len(names):
        raise InputError(
            f"{given}, but the training image '{training.raster.name}' has {len(names)} class(es): "
            f"{listed(names, 20)}. Give one number for each, in that order."
        )
    if min(numbers) < 0 or min(abs(total - 1), abs(total / 100 - 1)) > ROUNDING:
        raise InputError(
            f"{given}, with a sum of {total:g}. Give numbers from 0 up whose sum is 1, or 100."
        )
    return numbers
