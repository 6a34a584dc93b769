"""Where a run's outputs go. Files are written in a hidden folder beside their place, and moved there on success."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Callable

from qgis.core import QgsProcessing, QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsVectorFileWriter

from ..geostat_qgis.errors import InputError
from .arguments import Arguments

# Files that describe an earlier output of the same name, and would misdescribe the new one.
STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
STALE_SHAPEFILE_PARTS = (".qix", ".sbn", ".sbx", ".prj", ".qpj")


class Destinations:
    """The outputs that were asked for."""

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = arguments
        names = arguments.names("rasterDestination", "sink", "fileDestination", "folderDestination")
        if not names:
            offered = [each.name() for each in arguments.algorithm.destinationParameterDefinitions()]
            raise InputError(f"No output is asked for. Give at least one of: {', '.join(offered)}.")
        self.results = {name: self._resolve(name) for name in names if not self._provider(name)}
        """Each output's place, spelt as QGIS spells it: that is the key by which it loads the layer."""
        self._files = {name: Path(place) for name, place in self.results.items()}
        self._asked = set(names)
        self._staging: dict[str, Path] = {}
        self._scratch: Path | None = None
        self._deferred: list[Callable[[], None]] = []
        for name, path in self._files.items():
            self._require_writable(name, path)
        self._require_distinct()

    def __contains__(self, name: str) -> bool:
        return name in self._asked

    @property
    def rasters(self) -> dict[str, Path]:
        return {name: self._files[name] for name in self.results if self._type(name) == "rasterDestination"}

    def is_file(self, name: str) -> bool:
        """False for a memory layer or a database table."""
        return name in self._files

    def is_memory(self, name: str) -> bool:
        return self._provider(name) == "memory"

    def is_temporary(self, name: str) -> bool:
        return bool(self._place(name) == QgsProcessing.TEMPORARY_OUTPUT)

    def withdraw(self, name: str) -> None:
        """Go on as if a file output had not been asked for."""
        context, place = self._arguments.context, self.results.pop(name)
        self._asked.remove(name)
        context.setLayersToLoadOnCompletion(
            {other: details for other, details in context.layersToLoadOnCompletion().items() if other != place}
        )

    def path(self, name: str) -> Path:
        """Where to write a file output for now, or the files of a folder output."""
        return self._staging[name] if self._is_folder(name) else self._staging[name] / self._files[name].name

    def scratch_folder(self) -> Path:
        """A folder that lasts as long as the run."""
        self._scratch = self._scratch or Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        return self._scratch

    def defer(self, write: Callable[[], None]) -> None:
        """Put off an output that cannot be staged until all else has succeeded."""
        self._deferred.append(write)

    @contextmanager
    def staged(self) -> Iterator[None]:
        try:
            for name in self._files:
                self._staging[name] = self._stage(name)
            yield
            for write in self._deferred:
                write()
            self._commit()
        finally:
            self._deferred.clear()
            for folder in filter(None, [*self._staging.values(), self._scratch]):
                shutil.rmtree(folder, ignore_errors=True)

    def _type(self, name: str) -> str:
        return self._arguments.algorithm.parameterDefinition(name).type()

    def _is_folder(self, name: str) -> bool:
        return self._type(name) == "folderDestination"

    def _provider(self, name: str) -> str | None:
        """The QGIS provider that takes an output which is no plain file."""
        if self._type(name) != "sink":
            return None
        value = self._arguments.value(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
            return "existing layer"
        prefix = re.match(r"(\w{3,}):", "memory:" if self.is_temporary(name) else self._place(name))
        return prefix[1] if prefix else None

    def _place(self, name: str) -> str:
        """As given, before QGIS resolves it."""
        value = self._arguments.value(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink.valueAsString(self._arguments.context.expressionContext())[0]
        return str(value)

    def _resolve(self, name: str) -> str:
        """The final path. Asking QGIS for it also has it load the layer afterwards, if the user wants that."""
        algorithm, is_layer = self._arguments.algorithm, self._type(name) in ("rasterDestination", "sink")
        resolve = algorithm.parameterAsOutputLayer if is_layer else algorithm.parameterAsFileOutput
        place = resolve(self._arguments.parameters, name, self._arguments.context)
        if Path(place).suffix or Path(place).exists() or self._is_folder(name):
            return place
        return f"{place}.{algorithm.parameterDefinition(name).defaultFileExtension()}"

    def _require_writable(self, name: str, path: Path) -> None:
        if path.exists() and path.is_dir() != self._is_folder(name):
            raise unwritable(name, path, f"it is a {'folder' if path.is_dir() else 'file'}")
        if path.exists() and not ((path.is_file() or path.is_dir()) and os.access(path, os.W_OK)):
            raise unwritable(name, path, "it is read-only, or no ordinary file")
        if self._type(name) == "sink" and not QgsVectorFileWriter.driverForExtension(path.suffix):
            raise unwritable(name, path, f"'{path.suffix}' is no vector format, as '.gpkg' is")

    def _require_distinct(self) -> None:
        arguments = self._arguments
        used = {path: name for name in arguments.names("source", "raster", "multilayer") for path in self._inputs(name)}
        for name, path in self._files.items():
            other = used.setdefault(path.resolve(), name)
            if other != name:
                raise unwritable(name, path, f"it is also the file of {other}")

    def _inputs(self, name: str) -> list[Path]:
        """The files behind a layer parameter."""
        value, context = self._arguments.value(name), self._arguments.context
        sources = []
        for item in value if isinstance(value, list) else [value]:
            if hasattr(item, "selectedFeaturesOnly"):
                item = item.source.valueAsString(context.expressionContext())[0]
            layer = QgsProcessingUtils.mapLayerFromString(item, context, False) if isinstance(item, str) else item
            sources.append(layer.source() if hasattr(layer, "source") else str(item))
        # Unlike Path's own test, this one answers False for a URI too long to be a path.
        return [Path(file).resolve() for file in filter(os.path.isfile, (each.split("|")[0] for each in sources))]

    def _stage(self, name: str) -> Path:
        path = self._files[name].absolute()
        # A folder output may be new, with new parents: the nearest folder that exists is on the same disk.
        parent = next(each for each in (path, *path.parents) if each.exists()) if self._is_folder(name) else path.parent
        # Not `mkdtemp`: on Windows its files would keep their owner-only rights after the move.
        staging = parent / f".geostat-{uuid.uuid4().hex[:12]}"
        try:
            staging.mkdir()
        except OSError as error:
            reason = "its folder takes no new files" if parent.exists() else "its folder does not exist"
            raise unwritable(name, path, reason) from error
        return staging

    def _commit(self) -> None:
        """Move every file into place. If one cannot go, as when another program holds it, undo all."""
        moves: list[tuple[Path, Path]] = []
        try:
            for name, staging in self._staging.items():
                final = self._files[name]
                folder = final if self._is_folder(name) else final.parent
                new = {
                    file: folder / file.relative_to(staging) for file in sorted(staging.rglob("*")) if file.is_file()
                }
                attic = Path(tempfile.mkdtemp(dir=staging))
                old = {earlier for target in new.values() for earlier in _replaced_by(target) if earlier.is_file()}
                for source, target in [*((file, attic / str(number)) for number, file in enumerate(old)), *new.items()]:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    moves.append((source.replace(target), source))
        except OSError as error:
            for moved, origin in reversed(moves):
                moved.replace(origin)
            raise unwritable(name, final, f"{error.strerror}; is it open in QGIS or another program?") from error


def unwritable(name: str, path: Path, reason: str) -> InputError:
    return InputError(f"The output {name} cannot be written to '{path}' ({reason}). Choose another file.")


def _replaced_by(path: Path) -> list[Path]:
    parts = STALE_SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *(path.with_name(path.name + suffix) for suffix in STALE_SUFFIXES), *map(path.with_suffix, parts)]
