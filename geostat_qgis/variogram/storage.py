"""The model files: JSON that users may edit.

docs/variogram.md and docs/cokriging.md describe them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..documents import Entries, read_document, reading, write_document
from ..errors import InputError, require_choice, require_number
from ..settings import TRANSFORMS
from .coregionalization import Coregionalization
from .families import DEFAULT_SMOOTHNESS, FAMILIES
from .model import Structure, Variogram

VARIOGRAM = "geostat-variogram"
COREGIONALIZATION = "geostat-coregionalization"
VERSIONS = {VARIOGRAM: 1, COREGIONALIZATION: 1}


@dataclass(frozen=True)
class VariogramFile:
    """A model with what is needed to apply it rightly. None stands for not stated."""

    variogram: Variogram
    transform: str | None = None
    """The transform of the values that the sills describe."""
    metres_per_unit: float | None = None
    """The unit of the ranges."""
    field: str | None = None
    """The name of the field that the model was fitted to."""

    def __post_init__(self) -> None:
        _require_usage(self.transform, self.metres_per_unit)

    @classmethod
    def read(cls, path: str | Path) -> VariogramFile:
        """Read a variogram's file. A faulty one raises an InputError that names the fault."""
        with reading("variogram", path):
            _, entries = read_document(path, {VARIOGRAM: VERSIONS[VARIOGRAM]})
            return _read_variogram(entries)

    def write(self, path: str | Path) -> None:
        """Write the model as JSON, in the newest version of the format."""
        structures = [
            _structure_entries(structure, partial_sill=structure.partial_sill)
            for structure in self.variogram.structures
        ]
        entries = {
            "field": self.field,
            "transform": self.transform,
            "metres_per_unit": self.metres_per_unit,
            "nugget": self.variogram.nugget,
            "structures": structures,
        }
        write_document(path, VARIOGRAM, VERSIONS[VARIOGRAM], entries)


@dataclass(frozen=True)
class CoregionalizationFile:
    """What `VariogramFile` is, for several variables, each with the name of its field."""

    model: Coregionalization
    fields: tuple[str, ...]
    transform: str | None = None
    metres_per_unit: float | None = None

    def __post_init__(self) -> None:
        _require_usage(self.transform, self.metres_per_unit)

    def write(self, path: str | Path) -> None:
        """Write the model as JSON, with a matrix of sills for the nugget and each structure."""
        nugget, *matrices = self.model.sills.tolist()
        structures = [
            _structure_entries(shape, sills=matrix)
            for shape, matrix in zip(self.model.shapes, matrices)
        ]
        entries = {
            "fields": self.fields,
            "transform": self.transform,
            "metres_per_unit": self.metres_per_unit,
            "nugget": nugget,
            "structures": structures,
        }
        write_document(path, COREGIONALIZATION, VERSIONS[COREGIONALIZATION], entries)


def read_model_file(path: str | Path) -> VariogramFile | CoregionalizationFile:
    """Read a file of either format."""
    with reading("variogram", path):
        format_name, entries = read_document(path, VERSIONS)
        if format_name == VARIOGRAM:
            return _read_variogram(entries)
        return _read_coregionalization(entries)


def _require_usage(transform: str | None, metres_per_unit: float | None) -> None:
    if transform is not None:
        require_choice("transform", transform, TRANSFORMS)
    require_number("metres_per_unit", metres_per_unit, above=0)


def _read_variogram(entries: Entries) -> VariogramFile:
    structures = [
        _read_structure(listed, listed.number("partial_sill"))
        for listed in entries.objects("structures")
    ]
    stored = VariogramFile(
        Variogram(entries.number("nugget", 0.0), tuple(structures)),
        transform=entries.optional_word("transform"),
        metres_per_unit=entries.optional_number("metres_per_unit"),
        field=entries.optional_text("field"),
    )
    entries.require_all_read()
    return stored


def _read_coregionalization(entries: Entries) -> CoregionalizationFile:
    fields = entries.texts("fields")
    structures = entries.objects("structures")
    if len(fields) < 2:
        raise InputError(
            f"Its list 'fields' has {len(fields)} name(s). List the primary, and then each "
            "secondary."
        )

    nugget = entries.matrix("nugget", len(fields))
    matrices = [listed.matrix("sills", len(fields)) for listed in structures]
    shapes = [_read_structure(listed, 1.0) for listed in structures]
    stored = CoregionalizationFile(
        Coregionalization.checked(shapes, np.array([nugget, *matrices]), fields),
        tuple(fields),
        transform=entries.optional_word("transform"),
        metres_per_unit=entries.optional_number("metres_per_unit"),
    )
    entries.require_all_read()
    return stored


def _read_structure(entries: Entries, partial_sill: float) -> Structure:
    # A user may write a family's name with the accent that its label has.
    family = entries.word("model").replace("é", "e")
    is_zonal = entries.says("range", "infinite")
    structure = Structure(
        family,
        partial_sill,
        range=math.inf if is_zonal else entries.number("range"),
        minor_range=entries.optional_number("minor_range"),
        azimuth=entries.number("azimuth", 0.0),
        smoothness=entries.number("smoothness", DEFAULT_SMOOTHNESS),
    )
    entries.require_all_read()
    return structure


def _structure_entries(structure: Structure, **sill: Any) -> dict[str, Any]:
    """Return a structure's entries. The keyword is that under which the format keeps its sill."""
    entries = {
        "model": structure.family,
        **sill,
        "range": "infinite" if structure.is_zonal else structure.range,
        "minor_range": structure.minor_range,
        "azimuth": structure.azimuth,
    }
    if FAMILIES[structure.family].has_smoothness:
        entries["smoothness"] = structure.smoothness
    return entries
