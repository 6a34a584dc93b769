"""A run's plain parameter values, checked.

Models skip QGIS's own checks, and QGIS reads an unset number as 0.
"""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, TypeVar

from qgis.core import (
    NULL,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
    QgsProperty,
)

from ..geostat_qgis.errors import InputError, require_number

Option = TypeVar("Option")
# QGIS gives the largest float as the bound of a number that has none.
_LARGEST_BOUND = sys.float_info.max / 2


class Arguments:
    """The values that an algorithm was given. Every method takes a parameter's name, as `FIELD`."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self._given = parameters

    def as_given(self) -> Arguments:
        """Return the user's own values, where the run has since put in layers that it opened."""
        return Arguments(self.algorithm, self._given, self.context)

    def check(self) -> None:
        """Refuse a missing parameter, and any number or choice that is out of range."""
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            if not (self.is_set(name) or definition.checkValueIsAcceptable(None)):
                raise InputError(f"The {self.label(name)} is missing. Give it a value.")
            if definition.type() == "number":
                self.number(name)
            elif definition.type() == "enum":
                self.choice(name, definition.options())

    def names(self, *types: str) -> list[str]:
        """Return the parameters of these QGIS types that are set."""
        return [
            definition.name()
            for definition in self.algorithm.parameterDefinitions()
            if definition.type() in types and self.is_set(definition.name())
        ]

    def either_rasters(self) -> list[str]:
        """Return the parameters that take points or a raster, and hold what opens as a raster."""
        return [
            name
            for name in self.names("layer")
            if self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        ]

    def raster_names(self) -> list[str]:
        """Return the parameters that are set and take one raster or several."""
        names = self.names("raster")

        # One that takes points too holds those if it has a FIELD, though GDAL could read an even
        # table as a raster.
        if self.names("layer") and not self.is_set("FIELD"):
            names += self.either_rasters()

        for name in self.names("multilayer"):
            layer_type = self.algorithm.parameterDefinition(name).layerType()
            if layer_type == QgsProcessing.SourceType.TypeRaster:
                names.append(name)
        return names

    def label(self, name: str) -> str:
        """Return words for a parameter, as both the dialog and the command line know it."""
        return f"parameter '{self.algorithm.parameterDefinition(name).description()}' ({name})"

    def value(self, name: str) -> Any:
        """Return the value as given, or its default, or None.

        An algorithm without this parameter has None too.
        """
        definition = self.algorithm.parameterDefinition(name)
        if not definition:
            return None

        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value, _ = value.value(self.context.expressionContext())
        if _is_blank(value):
            value = definition.defaultValue()
        return None if _is_blank(value) else value

    def layer(self, name: str) -> QgsMapLayer | None:
        """Return the parameter's layer if that is open already, even if a selection is given."""
        layer = self.without_options(self.value(name))
        if isinstance(layer, str):
            layer = QgsProcessingUtils.mapLayerFromString(layer, self.context, False)
        return layer if isinstance(layer, QgsMapLayer) else None

    def without_options(self, value: Any) -> Any:
        """Return the id or the path of a layer that comes with a selection or a limit.

        Other values stay as they are.
        """
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            source, _ = value.source.valueAsString(self.context.expressionContext())
            return source
        return value

    def is_set(self, name: str) -> bool:
        """Return whether the parameter has a value, be it only its default."""
        return self.value(name) is not None

    def number(self, name: str) -> float | None:
        """Return a finite number within the declared bounds, or None if it is not set."""
        if not self.is_set(name):
            return None

        number = _to_float(self.value(name))
        definition = self.algorithm.parameterDefinition(name)
        must_be_whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
        if not math.isfinite(number) or (must_be_whole and not number.is_integer()):
            wanted = "a whole number" if must_be_whole else "a number, with a decimal point"
            raise InputError(f"The {self.label(name)} is '{self.value(name)}'. Give {wanted}.")

        lowest = _open_bound(definition.minimum())
        highest = _open_bound(definition.maximum())
        require_number(self.label(name), number, at_least=lowest, at_most=highest)
        return number

    def integer(self, name: str) -> int | None:
        """Return a whole number within the declared bounds, or None if it is not set."""
        number = self.number(name)
        return None if number is None else int(number)

    def numbers(self, name: str) -> list[float]:
        """Read a list with commas or blanks between its numbers.

        With semicolons between them, the numbers may have decimal commas.
        """
        return [float(word) for word in self._number_words(name, ())]

    def numbers_or_none(self, name: str) -> list[float | None]:
        """Read a list as `numbers` does, in which the word none stands for no number."""
        words = self._number_words(name, ["none"])
        return [None if word.lower() == "none" else float(word) for word in words]

    def _number_words(self, name: str, others: Sequence[str]) -> list[str]:
        value = self.value(name)
        if value is None:
            return []
        text = " ".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)

        words = text.replace(",", ".").split(";") if ";" in text else text.replace(",", " ").split()
        words = [word.strip() for word in words if word.strip()]
        for word in words:
            # A part such as 000 comes from a thousands separator or a decimal comma.
            is_plain = math.isfinite(_to_float(word)) and not re.fullmatch(r"0\d+", word)
            if not is_plain and word.lower() not in others:
                raise InputError(
                    f"The {self.label(name)} is '{text}', in which '{word}' is no plain number. "
                    "Give numbers with decimal points, and commas only between them."
                )
        return words

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        """Return the option at the enum's index, or the first if there is no such parameter."""
        value = self.value(name)
        index = _to_float(value) if value else 0
        if index not in range(len(options)):
            labels = self.algorithm.parameterDefinition(name).options()
            listed = ", ".join(f"{number} ({label})" for number, label in enumerate(labels))
            raise InputError(f"The {self.label(name)} is '{value}'. Choose one of: {listed}.")
        return options[int(index)]

    def flag(self, name: str) -> bool:
        """Return whether a check box is ticked."""
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        """Return the value as text, which is empty if it is not set."""
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def texts(self, name: str) -> list[str]:
        """Read several fields or files, which come as a list or with semicolons between them.

        Each is returned once, in the order given.
        """
        value = self.value(name)
        if not value:
            return []

        given = value if isinstance(value, (list, tuple)) else [value]
        texts = []
        for text in map(str, given):
            # A file may have a semicolon in its name.
            if os.path.exists(text):  # noqa: PTH110
                texts.append(text)
            else:
                texts += [part for part in text.split(";") if part]
        return list(dict.fromkeys(texts))


def _is_blank(value: Any) -> bool:
    # Batch mode wraps even an output that was left blank.
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        sink = value.sink
        return not (sink.staticValue() or sink.expressionString() or sink.field())
    if isinstance(value, list):
        return all(map(_is_blank, value))
    if isinstance(value, (str, type(NULL))):
        return bool(value == "" or value == NULL)
    return value is None


def _open_bound(bound: float) -> float:
    """Return a declared bound, or an infinity where QGIS means that there is none."""
    return bound if abs(bound) < _LARGEST_BOUND else math.copysign(math.inf, bound)


def _to_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
