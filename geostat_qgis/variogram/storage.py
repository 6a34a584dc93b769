"""The variogram file: JSON that users may edit. docs/variogram.md describes it."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..documents import Entries, read_document
from ..errors import InputError, require_choice, require_number
from ..transforms import TRANSFORMS
from .families import DEFAULT_SMOOTHNESS
from .model import Structure, Variogram

FORMAT = "geostat-variogram"
VERSION = 1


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
        if self.transform is not None:
            require_choice("transform", self.transform, TRANSFORMS)
        require_number("metres_per_unit", self.metres_per_unit, above=0)

    @classmethod
    def read(cls, path: str | Path) -> VariogramFile:
        try:
            entries = read_document(path, FORMAT, VERSION)
            structures = tuple(map(_read_structure, entries.objects("structures")))
            stored = cls(
                Variogram(entries.number("nugget", 0.0), structures),
                entries.optional_word("transform"),
                entries.optional_number("metres_per_unit"),
                entries.optional_text("field"),
            )
            entries.require_all_read()
        except InputError as error:
            raise InputError(f"The variogram file '{path}' cannot be used. {error}") from error
        return stored

    def write(self, path: str | Path) -> None:
        document = {
            "format": FORMAT,
            "version": VERSION,
            "field": self.field,
            "transform": self.transform,
            "metres_per_unit": self.metres_per_unit,
            "nugget": self.variogram.nugget,
            "structures": [_structure_entries(structure) for structure in self.variogram.structures],
        }
        Path(path).write_text(json.dumps(document, indent=2, ensure_ascii=False, default=float) + "\n", "utf-8")


def _read_structure(entries: Entries) -> Structure:
    structure = Structure(
        entries.word("model").replace("é", "e"),
        entries.number("partial_sill"),
        math.inf if entries.says("range", "infinite") else entries.number("range"),
        entries.optional_number("minor_range"),
        entries.number("azimuth", 0.0),
        entries.number("smoothness", DEFAULT_SMOOTHNESS),
    )
    entries.require_all_read()
    return structure


def _structure_entries(structure: Structure) -> dict[str, Any]:
    entries = {
        "model": structure.family,
        "partial_sill": structure.partial_sill,
        "range": "infinite" if structure.range == math.inf else structure.range,
        "minor_range": structure.minor_range,
        "azimuth": structure.azimuth,
    }
    return {**entries, "smoothness": structure.smoothness} if structure.family == "matern" else entries
