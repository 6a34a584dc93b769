"""The model files: JSON that users may edit. docs/variogram.md and docs/cokriging.md describe them."""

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

    def __post_init__(self) -> None:
        _require_usage(self.transform, self.metres_per_unit)

    @classmethod
    def read(cls, path: str | Path) -> VariogramFile:
        with reading("variogram", path):
            return _read_variogram(read_document(path, {VARIOGRAM: VERSIONS[VARIOGRAM]})[1])

    def write(self, path: str | Path) -> None:
        entries = {
            "field": self.field,
            "transform": self.transform,
            "metres_per_unit": self.metres_per_unit,
            "nugget": self.variogram.nugget,
            "structures": [
                _structure_entries(each, partial_sill=each.partial_sill)
                for each in self.variogram.structures
            ],
        }
        write_document(path, VARIOGRAM, VERSIONS[VARIOGRAM], entries)


@dataclass(frozen=True)
class CoregionalizationFile:
    """As `VariogramFile`, with a name for each variable."""

    model: Coregionalization
    fields: tuple[str, ...]
    transform: str | None = None
    metres_per_unit: float | None = None

    def __post_init__(self) -> None:
        _require_usage(self.transform, self.metres_per_unit)

    def write(self, path: str | Path) -> None:
        nugget, *sills = self.model.sills.tolist()
        entries = {
            "fields": self.fields,
            "transform": self.transform,
            "metres_per_unit": self.metres_per_unit,
            "nugget": nugget,
            "structures": [
                _structure_entries(shape, sills=each)
                for shape, each in zip(self.model.shapes, sills)
            ],
        }
        write_document(path, COREGIONALIZATION, VERSIONS[COREGIONALIZATION], entries)


def read_model_file(path: str | Path) -> VariogramFile | CoregionalizationFile:
    with reading("variogram", path):
        format_name, entries = read_document(path, VERSIONS)
        return (
            _read_variogram(entries)
            if format_name == VARIOGRAM
            else _read_coregionalization(entries)
        )


def _require_usage(transform: str | None, metres_per_unit: float | None) -> None:
    if transform is not None:
        require_choice("transform", transform, TRANSFORMS)
    require_number("metres_per_unit", metres_per_unit, above=0)


def _read_usage(entries: Entries) -> tuple[str | None, float | None]:
    return entries.optional_word("transform"), entries.optional_number("metres_per_unit")


def _read_variogram(entries: Entries) -> VariogramFile:
    structures = tuple(
        _read_structure(each, each.number("partial_sill")) for each in entries.objects("structures")
    )
    variogram = Variogram(entries.number("nugget", 0.0), structures)
    stored = VariogramFile(variogram, *_read_usage(entries), entries.optional_text("field"))
    entries.require_all_read()
    return stored


def _read_coregionalization(entries: Entries) -> CoregionalizationFile:
    fields = entries.texts("fields")
    structures = entries.objects("structures")
    if len(fields) < 2:
        raise InputError(
            f"Its list 'fields' has {len(fields)} name(s). List the primary, and then each secondary."
        )
    sills = [
        entries.matrix("nugget", len(fields)),
        *(each.matrix("sills", len(fields)) for each in structures),
    ]
    model = Coregionalization.checked(
        [_read_structure(each, 1.0) for each in structures], np.array(sills), fields
    )
    stored = CoregionalizationFile(model, tuple(fields), *_read_usage(entries))
    entries.require_all_read()
    return stored


def _read_structure(entries: Entries, partial_sill: float) -> Structure:
    structure = Structure(
        entries.word("model").replace("é", "e"),
        partial_sill,
        math.inf if entries.says("range", "infinite") else entries.number("range"),
        entries.optional_number("minor_range"),
        entries.number("azimuth", 0.0),
        entries.number("smoothness", DEFAULT_SMOOTHNESS),
    )
    entries.require_all_read()
    return structure


def _structure_entries(structure: Structure, **sill: Any) -> dict[str, Any]:
    entries = {
        "model": structure.family,
        **sill,
        "range": "infinite" if structure.range == math.inf else structure.range,
        "minor_range": structure.minor_range,
        "azimuth": structure.azimuth,
    }
    return (
        {**entries, "smoothness": structure.smoothness}
        if FAMILIES[structure.family].has_smoothness
        else entries
    )
