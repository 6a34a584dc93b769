"""The `qgis_process` command that repeats a run."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ..arguments import Arguments
from ..layers.reading.extents import extent_crs, read_extent
from ..passwords import HIDDEN, without_passwords
from ..run import Run

LAYER_TYPES = ("source", "vector", "layer", "raster", "multilayer", "file")
# These providers' sources are paths, which QGIS opens without being told how.
FILE_PROVIDERS = ("ogr", "gdal")
# A line of the command is continued on the next before it gets longer than this.
LINE_LETTERS = 90


class Command:
    """A run's settings as a command line, with `caveats` on what that cannot hold.

    Settings at their default are left out. The outputs get plain names in the current folder, so
    that the command overwrites none of the run's own.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._arguments = run.arguments.as_given()
        self.caveats: list[str] = []
        self.words = ["qgis_process", "run", self._arguments.algorithm.id(), "--"]
        for definition in self._arguments.algorithm.parameterDefinitions():
            self.words += [f"{definition.name()}={text}" for text in self._texts(definition)]

    def text(self, *, for_windows: bool = os.name == "nt") -> str:
        """Return the lines to paste into a POSIX shell, or into the OSGeo4W shell of Windows."""
        quote = _quoted_for_cmd if for_windows else shlex.quote
        first, *others = map(quote, self.words)
        lines = [first]
        for word in others:
            if len(lines[-1]) + len(word) < LINE_LETTERS:
                lines[-1] += f" {word}"
            else:
                lines.append(f"  {word}")
        return (" ^\n" if for_windows else " \\\n").join(lines)

    def _texts(self, definition: Any) -> list[str]:
        """Return a parameter's value as text, or the several of a list, or none."""
        arguments = self._arguments
        name = definition.name()
        kind = definition.type()
        if definition.isDestination():
            return [self._output_file(definition)] if name in self._run.destinations else []
        if name == "SEED" and self._run.seed is not None:
            return [str(self._run.seed)]
        if not arguments.is_set(name):
            return []

        if kind in ("number", "enum", "boolean"):
            value = arguments.flag(name) if kind == "boolean" else float(arguments.value(name))
            is_default = value == definition.defaultValue()
            return [] if is_default else [str(value).lower().removesuffix(".0")]
        if kind == "extent":
            return [_spell_extent(arguments)]
        if kind == "crs":
            crs = arguments.algorithm.parameterAsCrs(arguments.parameters, name, arguments.context)
            return [_spell_crs(crs)] if crs.isValid() else []
        if kind in LAYER_TYPES:
            return [self._address(name, reference) for reference in references(arguments, name)]
        return [without_passwords(str(part)) for part in _as_list(arguments.value(name))]

    def _output_file(self, definition: Any) -> str:
        file = self._run.destinations.files.get(definition.name())
        return definition.name().lower() + (file.suffix if file else ".gpkg")

    def _address(self, name: str, reference: QgsMapLayer | str) -> str:
        """Return where another process finds an input, and note what it would not find there."""
        is_layer = isinstance(reference, QgsMapLayer)
        provider = reference.providerType() if isinstance(reference, QgsMapLayer) else ""
        source = reference.source() if isinstance(reference, QgsMapLayer) else reference
        address = _absolute(without_passwords(source))
        if provider == "memory":
            address = f"{name.lower()}.gpkg"
        elif is_layer and provider not in FILE_PROVIDERS:
            address = QgsProcessingUtils.encodeProviderKeyAndUri(provider, address)

        subject = f"'{name_of(reference)}' ({name})"
        is_temporary = Path(QgsProcessingUtils.tempFolder()) in Path(address).parents
        if provider == "memory" or is_temporary:
            self.caveats.append(f"{subject} was temporary. Save it, and give that file.")
        if changes := list(_changes(self._arguments.value(name), reference)):
            self.caveats.append(
                f"{subject} was read with {' and '.join(changes)}, which its source lacks. Export "
                "it as it was read, and give that file."
            )
        if HIDDEN in address:
            self.caveats.append(f"In the address of {subject}, {HIDDEN} stands for a password.")
        return address


def references(arguments: Arguments, name: str) -> list[QgsMapLayer | str]:
    """Return what a parameter reads: layers where they are open, and else their paths."""
    given = _as_list(arguments.without_options(arguments.value(name)))
    if arguments.algorithm.parameterDefinition(name).type() == "file":
        return list(map(str, given))
    return [
        reference
        if isinstance(reference, QgsMapLayer)
        else QgsProcessingUtils.mapLayerFromString(str(reference), arguments.context, False)
        or str(reference)
        for reference in given
    ]


def name_of(reference: QgsMapLayer | str) -> str:
    """Return a layer's name, or a file's without its folder."""
    if isinstance(reference, QgsMapLayer):
        return str(reference.name())
    return Path(without_passwords(reference).partition("|")[0]).name


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, (list, tuple)) else [value]


def _changes(given: Any, layer: QgsMapLayer | str) -> Iterator[str]:
    """Yield what the dialog or the project has made of a source."""
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        if given.selectedFeaturesOnly:
            yield "a selection"
        # QGIS has this filter from 3.32 on.
        if given.featureLimit >= 0 or getattr(given, "filterExpression", ""):
            yield "a limit on its features"
    if isinstance(layer, str):
        return

    provider = layer.dataProvider()
    if layer.crs() != provider.crs():
        yield f"the CRS {layer.crs().authid() or layer.crs().description()}"
    if not isinstance(layer, QgsVectorLayer):
        if provider.userNoDataValues(1):
            yield "further values for no data"
    elif layer.isModified():
        yield "unsaved edits"
    elif layer.fields().count() > provider.fields().count():
        yield "joined or virtual fields"


def _absolute(source: str) -> str:
    """Return a file's source with its whole path, and any other as it is."""
    file, bar, settings = source.partition("|")
    # Unlike Path's own test, this one answers False for a URI too long to be a path.
    is_file = os.path.exists(file)  # noqa: PTH110
    return f"{Path(file).absolute()}{bar}{settings}" if is_file else source


def _spell_extent(arguments: Arguments) -> str:
    west, south, east, north = (repr(side).removesuffix(".0") for side in read_extent(arguments))
    sides = f"{west},{east},{south},{north}"
    crs = extent_crs(arguments)
    return f"{sides} [{_spell_crs(crs)}]" if crs.isValid() else sides


def _spell_crs(crs: QgsCoordinateReferenceSystem) -> str:
    """Return a CRS's code, or its definition if it has none that holds outside this profile."""
    code = crs.authid()
    return str(code) if code and not code.startswith("USER") else f"WKT:{crs.toWkt()}"


def _quoted_for_cmd(word: str) -> str:
    """Return a word as Windows' shell passes it on unchanged.

    Python's `list2cmdline` leaves signs such as | and & to the shell. In quotes the shell still
    reads a percent sign, which therefore stands between them, and ends the command at a line's end.
    """
    if re.fullmatch(r"[\w=:.,/\\+-]+", word, re.ASCII):
        return word
    pieces = []
    for piece in " ".join(word.splitlines()).split("%"):
        # Backslashes count double where a quote follows them.
        doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", piece).replace('"', '""')
        pieces.append(f'"{doubled}"')
    return "^%".join(pieces)
