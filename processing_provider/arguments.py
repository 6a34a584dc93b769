"""A run's plain parameter values, checked. Models skip QGIS's own checks, and QGIS reads an unset number as 0."""

from __future__ import annotations

import itertools
import math
import os
import re
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

from qgis.core import (
    NULL,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
    QgsProperty,
)

from ..geostat_qgis.errors import InputError, require_number

Option = TypeVar("Option")


class Arguments:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context

    def check(self) -> None:
        """Refuse a missing parameter, and any number or choice that is out of range."""
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            if (
                not definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
                and not self.is_set(name)
            ):
                raise InputError(f"The {self.label(name)} is missing. Give it a value.")
            if definition.type() == "number":
                self.number(name)
            elif definition.type() == "enum":
                self.choice(name, definition.options())

    def names(self, *types: str) -> list[str]:
        """The parameters of these QGIS types that are set."""
        definitions = self.algorithm.parameterDefinitions()
        return [
            each.name() for each in definitions if each.type() in types and self.is_set(each.name())
        ]

    def either_rasters(self) -> list[str]:
        """The parameters that take points or a raster, and hold what opens as a raster."""
        opened = partial(
            self.algorithm.parameterAsRasterLayer, self.parameters, context=self.context
        )
        return [name for name in self.names("layer") if opened(name)]

    def raster_names(self) -> list[str]:
        """The parameters that are set and take one raster or several."""
        lists = {
            name: self.algorithm.parameterDefinition(name).layerType()
            for name in self.names("multilayer")
        }
        # One that takes points too holds those if it has a FIELD, though GDAL could read an even table as a raster.
        either = [] if self.names("layer") and self.is_set("FIELD") else self.either_rasters()
        return (
            self.names("raster")
            + either
            + [name for name in lists if lists[name] == QgsProcessing.SourceType.TypeRaster]
        )

    def label(self, name: str) -> str:
        """A parameter as both the dialog and the command line know it."""
        return f"parameter '{self.algorithm.parameterDefinition(name).description()}' ({name})"

    def value(self, name: str) -> Any:
        """The value as given, or its default, or None. An algorithm without this parameter has None too."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        definition = self.algorithm.parameterDefinition(name)
        if _is_blank(value) and definition:
            value = definition.defaultValue()
        return None if _is_blank(value) or not definition else value

    def layer(self, name: str) -> QgsMapLayer | None:
        """Return the parameter's layer if that is open already, even if only its selection is given."""
        value = self.without_options(self.value(name))
        layer = (
            QgsProcessingUtils.mapLayerFromString(value, self.context, False)
            if isinstance(value, str)
            else value
        )
        return layer if isinstance(layer, QgsMapLayer) else None

    def without_options(self, value: Any) -> Any:
        """Return the id or the path of a layer that comes with a selection or a limit, and other values as they are."""
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            return value.source.valueAsString(self.context.expressionContext())[0]
        return value

    def is_set(self, name: str) -> bool:
        return self.value(name) is not None

    def number(self, name: str) -> float | None:
        if not self.is_set(name):
            return None
        number = _to_float(self.value(name))
        definition = self.algorithm.parameterDefinition(name)
        whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
        if not math.isfinite(number) or (whole and not number.is_integer()):
            wanted = "a whole number" if whole else "a number, with a decimal point"
            raise InputError(f"The {self.label(name)} is '{self.value(name)}'. Give {wanted}.")
        low, high = (
            bound if abs(bound) < sys.float_info.max / 2 else bound * math.inf
            for bound in (definition.minimum(), definition.maximum())
        )
        require_number(self.label(name), number, at_least=low, at_most=high)
        return number

    def integer(self, name: str) -> int | None:
        number = self.number(name)
        return None if number is None else int(number)

    def numbers(self, name: str) -> list[float]:
        """Read a list with commas or blanks between its numbers, or with semicolons and then perhaps decimal commas."""
        value = self.value(name)
        text = (
            " ".join(map(str, value))
            if isinstance(value, (list, tuple))
            else ""
            if value is None
            else str(value)
        )
        items = text.replace(",", ".").split(";") if ";" in text else text.replace(",", " ").split()
        items = [item.strip() for item in items if item.strip()]
        for item in items:
            # A part such as 000 comes from a thousands separator or a decimal comma.
            if not math.isfinite(_to_float(item)) or re.fullmatch(r"0\d+", item):
                raise InputError(
                    f"The {self.label(name)} is '{text}', in which '{item}' is no plain number. "
                    "Give numbers with decimal points, and commas only between them."
                )
        return [float(item) for item in items]

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        """The option at the enum's index; the first if the algorithm has no such parameter."""
        index = _to_float(self.value(name) or 0)
        if index not in range(len(options)):
            labels = self.algorithm.parameterDefinition(name).options()
            listed = ", ".join(f"{number} ({label})" for number, label in enumerate(labels))
            raise InputError(
                f"The {self.label(name)} is '{self.value(name)}'. Choose one of: {listed}."
            )
        return options[int(index)]

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def texts(self, name: str) -> list[str]:
        """Read several fields or files, which come as a list or with semicolons between them."""
        value = self.value(name) or []
        items = value if isinstance(value, (list, tuple)) else [value]
        parts = ([item] if os.path.exists(item) else item.split(";") for item in map(str, items))  # noqa: PTH110
        return list(dict.fromkeys(filter(None, itertools.chain.from_iterable(parts))))


def _is_blank(value: Any) -> bool:
    # Batch mode wraps even an output that was left blank.
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return not (value.sink.staticValue() or value.sink.expressionString() or value.sink.field())
    if isinstance(value, list):
        return all(map(_is_blank, value))
    return value is None or (
        isinstance(value, (str, type(NULL))) and (value == "" or value == NULL)
    )


def _to_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
