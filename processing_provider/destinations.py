"""Where a run's outputs go. Files are written in a hidden folder beside their place, until they are delivered."""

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

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)

from ..geostat_qgis.errors import InputError
from .arguments import Arguments


class Destinations:
    """The outputs that were asked for."""

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = arguments
        names = arguments.names("rasterDestination", "sink", "fileDestination", "folderDestination")
        if not names:
            offered = [
                each.name() for each in arguments.algorithm.destinationParameterDefinitions()
            ]
            raise InputError(f"No output is asked for. Give at least one of: {', '.join(offered)}.")
        self.results = {name: self._resolve(name) for name in names if not self._provider(name)}
        """Each output's place, spelt as QGIS spells it: that is the key by which it loads the layer."""
        self.files = {name: Path(place) for name, place in self.results.items()}
        self._asked = set(names)
        self.staging: dict[str, Path] = {}
        self._scratch: Path | None = None
        self.deferred: list[Callable[[], None]] = []
        """Outputs that cannot be staged are written once all else has succeeded."""
        for name, path in self.files.items():
            self._require_writable(name, path)

    def __contains__(self, name: str) -> bool:
        return name in self._asked

    @property
    def rasters(self) -> dict[str, Path]:
        return {
            name: self.files[name]
            for name in self.results
            if self._type(name) == "rasterDestination"
        }

    def is_file(self, name: str) -> bool:
        """Whether the output is a plain file, and no memory layer or database table."""
        return name in self.files

    def is_memory(self, name: str) -> bool:
        return self._provider(name) == "memory"

    def is_temporary(self, name: str) -> bool:
        return bool(self._place(name) == QgsProcessing.TEMPORARY_OUTPUT)

    @property
    def tables(self) -> dict[str, tuple[Path, str]]:
        """The file and the table of each output that is given as `ogr:dbname='file' table="name"` or the like."""
        given = {
            name: self._place(name).partition(":")[2]
            for name in self._asked
            if self._provider(name) in ("ogr", "spatialite")
        }
        uris = {name: QgsDataSourceUri(text) for name, text in given.items()}
        return {
            name: (Path(uri.database() or given[name]), uri.table()) for name, uri in uris.items()
        }

    def withdraw(self, name: str) -> None:
        """Go on as if an output had not been asked for."""
        self._asked.remove(name)
        if self.is_file(name):
            self.relocate(name, "")
            del self.results[name], self.files[name]
            shutil.rmtree(self.staging.pop(name), ignore_errors=True)

    def relocate(self, name: str, place: str) -> None:
        """Have QGIS load the output from another place, or from none."""
        context = self._arguments.context
        earlier = self.results[name]
        loads = {
            place if key == earlier else key: details
            for key, details in context.layersToLoadOnCompletion().items()
        }
        context.setLayersToLoadOnCompletion({key: details for key, details in loads.items() if key})
        self.results[name] = place

    def path(self, name: str) -> Path:
        """Where to write a file output for now, or the files of a folder output."""
        return (
            self.staging[name]
            if self.is_folder(name)
            else self.staging[name] / self.files[name].name
        )

    def scratch_folder(self) -> Path:
        """A folder that lasts as long as the run."""
        self._scratch = self._scratch or Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        return self._scratch

    @contextmanager
    def staged(self) -> Iterator[None]:
        try:
            for name in self.files:
                self.staging[name] = self._stage(name)
            yield
        finally:
            self.deferred.clear()
            for folder in filter(None, [*self.staging.values(), self._scratch]):
                shutil.rmtree(folder, ignore_errors=True)

    def _type(self, name: str) -> str:
        return self._arguments.algorithm.parameterDefinition(name).type()

    def is_folder(self, name: str) -> bool:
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
        """Return the output's place as it is given, before QGIS resolves it."""
        value = self._arguments.value(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink.valueAsString(self._arguments.context.expressionContext())[0]
        return str(value)

    def _resolve(self, name: str) -> str:
        """The final path. Asking QGIS for it also has it load the layer afterwards, if the user wants that."""
        algorithm = self._arguments.algorithm
        is_layer = self._type(name) in ("rasterDestination", "sink")
        resolve = algorithm.parameterAsOutputLayer if is_layer else algorithm.parameterAsFileOutput
        place = resolve(self._arguments.parameters, name, self._arguments.context)
        if Path(place).suffix or Path(place).exists() or self.is_folder(name):
            return place
        return f"{place}.{algorithm.parameterDefinition(name).defaultFileExtension()}"

    def _require_writable(self, name: str, path: Path) -> None:
        if path.exists() and path.is_dir() != self.is_folder(name):
            raise unwritable(name, path, f"it is a {'folder' if path.is_dir() else 'file'}")
        if path.exists() and not ((path.is_file() or path.is_dir()) and os.access(path, os.W_OK)):
            raise unwritable(name, path, "it is read-only, or no ordinary file")
        if self._type(name) == "sink" and not QgsVectorFileWriter.driverForExtension(path.suffix):
            raise unwritable(name, path, f"'{path.suffix}' is no vector format, as '.gpkg' is")

    def _stage(self, name: str) -> Path:
        path = self.files[name].absolute()
        # A folder output may be new, with new parents: the nearest folder that exists is on the same disk.
        parent = (
            next(each for each in (path, *path.parents) if each.exists())
            if self.is_folder(name)
            else path.parent
        )
        # Not `mkdtemp`: on Windows its files would keep their owner-only rights after the move.
        staging = parent / f".geostat-{uuid.uuid4().hex[:12]}"
        try:
            staging.mkdir()
        except OSError as error:
            reason = (
                "its folder takes no new files" if parent.exists() else "its folder does not exist"
            )
            raise unwritable(name, path, reason) from error
        return staging


def unwritable(name: str, path: Path, reason: str) -> InputError:
    return InputError(
        f"The output {name} cannot be written to '{path}' ({reason}). Choose another file."
    )
