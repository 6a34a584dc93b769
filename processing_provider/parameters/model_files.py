"""The model in VARIOGRAM, adapted to a run's fields and length unit, and the transform that it brings along."""

from __future__ import annotations

from collections.abc import Sequence

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.text import listed
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.storage import CoregionalizationFile, VariogramFile
from ..layers.crs import Frame
from ..run import Run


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
