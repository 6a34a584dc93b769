"""Where a run's outputs go.

Files are written in a hidden folder beside their place, until they are delivered.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..geostat_qgis.errors import InputError
from .arguments import Arguments
from .staging import staging_folder

CONTOUR_OUTPUTS = ("OUTPUT_CONTOURS", "OUTPUT_BANDS")
TRACED_OUTPUTS = (*CONTOUR_OUTPUTS, "OUTPUT_DOWNHILL")
_POSTGRES = ("postgres", "postgis")
# QGIS reads tables under these addresses of GDAL's, but writes none.
_GDAL_SERVER = re.compile(r"(?i)(ogr:(//)?\s*(dbname=\W?)?)?(PG:|postgresql://)")


class Destinations:
    """The outputs that were asked for, by their parameters' names.

    Making it refuses a run without outputs, and a place that plainly cannot be written to.
    """

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = arguments
        names = arguments.names("rasterDestination", "sink", "fileDestination", "folderDestination")
        if not names:
            definitions = arguments.algorithm.destinationParameterDefinitions()
            offered = ", ".join(definition.name() for definition in definitions)
            raise InputError(f"No output is asked for. Give at least one of: {offered}.")

        for name in names:
            self._require_usable_address(name)

        self.results = {name: self._resolve(name) for name in names if not self._provider(name)}
        """Each output's place, spelt as QGIS spells it: by that key it loads the layer."""
        self.files = {name: Path(place) for name, place in self.results.items()}
        """The final paths of the outputs that are plain files or folders."""
        self.staging: dict[str, Path] = {}
        """The hidden folder of each of those, while the run lasts."""
        self.drafts: dict[str, str] = {}
        """The address of the table in which each output to PostgreSQL waits."""
        self.deferred: list[Callable[[], None]] = []
        """The writing of memory layers, which waits until the work has succeeded."""
        self.irreversible: list[Callable[[], None]] = []
        """Writing that cannot be undone, and so comes after the files are in their places."""
        self.cleanup = ExitStack()
        """What is done when the run ends, in whatever way."""
        self._asked = set(names)
        self._scratch: Path | None = None

        for name, path in self.files.items():
            self._require_writable(name, path)

    def __contains__(self, name: str) -> bool:
        return name in self._asked

    @property
    def rasters(self) -> dict[str, Path]:
        """Return the final path of each raster output."""
        return {
            name: self.files[name]
            for name in self.results
            if self._type(name) == "rasterDestination"
        }

    @property
    def contours(self) -> list[str]:
        """Return the names of the outputs that are a map's lines or bands."""
        return [name for name in CONTOUR_OUTPUTS if name in self]

    @property
    def traced(self) -> list[str]:
        """Return the names of the outputs that are traced in a whole map: contours and arrows."""
        return [name for name in TRACED_OUTPUTS if name in self]

    @property
    def maps(self) -> list[str]:
        """Return the names of the outputs that are made from a grid: rasters, and traced ones."""
        return [*self.rasters, *self.traced]

    @property
    def tables(self) -> dict[str, tuple[Path, str]]:
        """Return the file and the table of outputs given like `ogr:dbname='file' table="name"`."""
        tables = {}
        for name in self._asked:
            if self._provider(name) in ("ogr", "spatialite"):
                uri = self.uri(name)
                file = uri.database() or self._address(name)
                tables[name] = (Path(file), uri.table())
        return tables

    @property
    def addresses(self) -> dict[str, str]:
        """Return the connection and the table of each output to PostgreSQL."""
        return {
            name: self._address(name)
            for name in sorted(self._asked)
            if self._provider(name) in _POSTGRES
        }

    def uri(self, name: str) -> QgsDataSourceUri:
        """Return the parts of an output that is given as a table's URI."""
        return QgsDataSourceUri(self._address(name))

    def is_file(self, name: str) -> bool:
        """Return whether the output is a plain file, and no memory layer or database table."""
        return name in self.files

    def is_folder(self, name: str) -> bool:
        """Return whether the parameter asks for a folder, which the run fills with files."""
        return self._type(name) == "folderDestination"

    def is_memory(self, name: str) -> bool:
        """Return whether the features go to a memory layer, as temporary ones do."""
        return self._provider(name) == "memory"

    def is_temporary(self, name: str) -> bool:
        """Return whether the user left it to QGIS where the output goes."""
        return bool(self._place(name) == QgsProcessing.TEMPORARY_OUTPUT)

    def withdraw(self, name: str) -> None:
        """Go on as if an output had not been asked for."""
        self._asked.remove(name)
        if self.is_file(name):
            self.relocate(name, "")
            del self.results[name]
            del self.files[name]
            del self.staging[name]

    def relocate(self, name: str, place: str) -> None:
        """Have QGIS load the output from another place, or from none if that is empty."""
        context = self._arguments.context
        to_load = {}
        for old_place, details in context.layersToLoadOnCompletion().items():
            new_place = place if old_place == self.results[name] else old_place
            if new_place:
                to_load[new_place] = details
        context.setLayersToLoadOnCompletion(to_load)
        self.results[name] = place

    def announce(self, name: str, place: str) -> None:
        """Make the place the result of a table, and have QGIS load that if the user wants it."""
        arguments = self._arguments
        self.results[name] = arguments.algorithm.parameterAsOutputLayer(
            arguments.parameters, name, arguments.context
        )
        self.relocate(name, place)

    def announce_table(self, name: str) -> None:
        """Announce a table in PostgreSQL by the id of an open layer, which shows no password."""
        layer = QgsVectorLayer(self._address(name), self.uri(name).table(), "postgres")
        self._arguments.context.temporaryLayerStore().addMapLayer(layer)
        self.announce(name, layer.id())

    def path(self, name: str) -> Path:
        """Return where to write a file output for now, or the files of a folder output."""
        if self.is_folder(name):
            return self.staging[name]
        return self.staging[name] / self.files[name].name

    def scratch_folder(self) -> Path:
        """Return a folder that lasts as long as the run."""
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
            self.cleanup.callback(shutil.rmtree, self._scratch, ignore_errors=True)
        return self._scratch

    @contextmanager
    def staged(self) -> Iterator[None]:
        """Create the hidden folders, and afterwards remove them with all that was not delivered."""
        with self.cleanup:
            try:
                for name in self.files:
                    self.staging[name] = self._stage(name)
                yield
            finally:
                self.deferred.clear()
                self.irreversible.clear()

    def _type(self, name: str) -> str:
        return self._arguments.algorithm.parameterDefinition(name).type()

    def _provider(self, name: str) -> str | None:
        """Return the QGIS provider that takes an output which is no plain file."""
        if self._type(name) != "sink":
            return None
        value = self._arguments.value(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
            return "existing layer"
        if self.is_temporary(name):
            return "memory"
        # A drive letter is too short to be taken for a provider.
        prefix = re.match(r"(\w{3,}):", self._place(name))
        return prefix[1] if prefix else None

    def _place(self, name: str) -> str:
        """Return the output's place as it is given, before QGIS resolves it."""
        place = self._arguments.value(name)
        if isinstance(place, QgsProcessingOutputLayerDefinition):
            place, _ = place.sink.valueAsString(self._arguments.context.expressionContext())
        return str(place)

    def _address(self, name: str) -> str:
        """Return the output's place without the provider in front."""
        _, _, address = self._place(name).partition(":")
        return address.removeprefix("//")

    def _require_usable_address(self, name: str) -> None:
        """Refuse an address in PostgreSQL that QGIS cannot write to."""
        is_postgres = self._provider(name) in _POSTGRES
        lacks_table = is_postgres and not self.uri(name).table()
        if lacks_table or _GDAL_SERVER.match(self._place(name)):
            raise InputError(
                f"The output {name} cannot be written to '{self._place(name)}'. Give a file, or "
                'for features a table as postgres://dbname=\'…\' host=… table="…"."…" (geom).'
            )

    def _resolve(self, name: str) -> str:
        """Return the final path, with the default extension if it has none.

        Asking QGIS for it also has it load the layer afterwards, if the user wants that.
        """
        algorithm = self._arguments.algorithm
        is_layer = self._type(name) in ("rasterDestination", "sink")
        resolve = algorithm.parameterAsOutputLayer if is_layer else algorithm.parameterAsFileOutput
        place = resolve(self._arguments.parameters, name, self._arguments.context)
        if Path(place).suffix or Path(place).exists() or self.is_folder(name):
            return place
        return f"{place}.{algorithm.parameterDefinition(name).defaultFileExtension()}"

    def _require_writable(self, name: str, path: Path) -> None:
        if path.exists():
            if path.is_dir() != self.is_folder(name):
                kind = "folder" if path.is_dir() else "file"
                raise unwritable(name, path, f"it is a {kind}")
            is_ordinary = path.is_file() or path.is_dir()
            if not (is_ordinary and os.access(path, os.W_OK)):
                raise unwritable(name, path, "it is read-only, or no ordinary file")
        if self._type(name) == "sink" and not QgsVectorFileWriter.driverForExtension(path.suffix):
            raise unwritable(name, path, f"'{path.suffix}' is no vector format, as '.gpkg' is")

    def _stage(self, name: str) -> Path:
        """Create the output's hidden folder, on the disk of its final place."""
        path = self.files[name].absolute()
        parent = path.parent
        if self.is_folder(name):
            # It may be new, with new parents. The nearest folder that exists is on the same disk.
            parent = next(folder for folder in (path, *path.parents) if folder.exists())

        try:
            return self.cleanup.enter_context(staging_folder(parent))
        except OSError as error:
            fault = "takes no new files" if parent.exists() else "does not exist"
            raise unwritable(name, path, f"its folder {fault}") from error


def unwritable(name: str, path: Path, reason: str) -> InputError:
    """Return the refusal of an output's place, for the caller to raise."""
    return InputError(
        f"The output {name} cannot be written to '{path}' ({reason}). Choose another file."
    )
