"""How features get into a file, a memory layer or a database, and the proof that all arrived."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal, ogr
from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayerExporter,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, silent
from ...destinations import Destinations
from ...passwords import without_passwords
from ...run import Run
from ..crs import Crs
from ..databases import KEPT_NAMES, Database, is_database
from ..gdal_errors import gdal_errors
from ..servers import ServerTable
from .room import require_room
from .server_outputs import writing_to_server

Features = Callable[[], Iterable[QgsFeature]]

# A GeoPackage builds its spatial index on closing, and beyond this size a cancel would wait seconds
# for that.
MOST_INDEXED = 100_000
ROWS_AT_A_TIME = 10_000
# Progress is reported, and a cancel noticed, after so many features.
FEATURES_PER_REPORT = 2000
# QGIS's own message is cut to so many letters.
MOST_QUOTED = 300
# QGIS writes these formats without the geometries.
TABLE_SUFFIXES = (".csv", ".xlsx", ".ods")
_REMEDY = "Check the disk's free space, or save it as a GeoPackage."


def keeps_geometry(destinations: Destinations, name: str) -> bool:
    """Return whether the output's place has room for geometries, and not for fields alone."""
    if name in destinations.addresses:
        return bool(destinations.uri(name).geometryColumn())
    return _suffix_of(destinations, name) not in TABLE_SUFFIXES


@dataclass(frozen=True)
class FeatureOutput:
    """The arguments of `write_features`, kept until it is time to write."""

    run: Run
    name: str
    fields: QgsFields
    kind: QgsWkbTypes.Type
    crs: Crs
    features: Features
    count: int
    renumber: bool

    def write(self) -> None:
        """Stage the features if their place allows that, and else write them on delivery."""
        destinations = self.run.destinations
        if destinations.is_file(self.name):
            self._stage_file()
        elif self.name in destinations.addresses:
            self._stage_on_server()
        elif destinations.is_memory(self.name):
            destinations.deferred.append(self._write_to_memory)
        elif self._joins_database:
            self._stage_table()
        else:
            destinations.irreversible.append(self._write_directly)

    def _stage_file(self) -> None:
        staged = self.run.destinations.path(self.name)
        # QGIS takes what precedes a colon for a provider's name, unless that is a drive.
        has_colon = ":" in str(staged.parent)[len(staged.drive) :]
        folder = self._new_folder() if has_colon else staged.parent

        output = QgsProcessingOutputLayerDefinition(str(folder / staged.name))
        output.createOptions = self._create_options
        place = self._write({self.name: output}, self.run.progress)
        self._require_complete(Path(place), folder.iterdir())
        # For some extensions QGIS writes another format, and adds that one's.
        if (written := Path(place).name) != staged.name:
            final = self.run.destinations.files[self.name]
            self.run.destinations.relocate(self.name, str(final.with_name(written)))
        if has_colon:
            for file in list(folder.iterdir()):
                shutil.move(str(file), staged.parent / file.name)

    def _stage_table(self) -> None:
        """Write a table to a database of its own, from which it is copied in one transaction."""
        file, table = self.run.destinations.tables[self.name]
        staged = self._new_folder() / f"staged{file.suffix}"
        uri = QgsDataSourceUri()
        uri.setDatabase(str(staged))
        uri.setTable(table)
        column = self.run.destinations.uri(self.name).geometryColumn() or "geom"
        output = QgsProcessingOutputLayerDefinition(f"ogr:{uri.uri()}")
        output.createOptions = {"layerOptions": [KEPT_NAMES, f"GEOMETRY_NAME={column}"]}
        self._write({self.name: output}, self.run.progress)
        self._require_complete(staged, [staged])

        def copy() -> None:
            self.run.destinations.announce(self.name, Database(file).take_features(staged))

        self.run.destinations.irreversible.append(copy)

    def _stage_on_server(self) -> None:
        destinations = self.run.destinations
        with writing_to_server(self.name):
            draft = ServerTable.at(destinations.addresses[self.name]).draft()
        destinations.cleanup.callback(draft.discard)
        address = draft.uri.uri(False)

        layout = (self.fields, self.kind, self.crs)
        sink = QgsVectorLayerExporter(
            address, "postgres", *layout, False, self._create_options, **self._sink_flags
        )
        try:
            is_written = not sink.errorMessage() and self._fill(sink, self.run.progress)
            fault = sink.errorMessage()
        finally:
            del sink  # This ends its use of the draft.
        with writing_to_server(self.name):
            if not is_written or draft.count() < self.count:
                raise InputError(" ".join(fault.split())[:MOST_QUOTED] or "rows are missing")
        destinations.drafts[self.name] = address

    def _write_to_memory(self) -> None:
        arguments = self.run.arguments
        place = self._write(arguments.parameters, self.run.progress)
        self.run.destinations.results[self.name] = place
        if not self.crs.isValid():
            # Older QGIS takes a memory layer without a CRS to be in WGS 84.
            arguments.context.getMapLayer(place).setCrs(self.crs)

    def _write_directly(self) -> None:
        destinations = self.run.destinations
        # Stopping half-way would leave part of a table.
        destinations.results[self.name] = self._write(self.run.arguments.parameters, silent)
        if self.name in destinations.tables:
            file, _ = destinations.tables[self.name]
            if not is_database(file):
                require_room(f"The output {self.name}", [file])

    def _write(self, parameters: dict[str, Any], progress: Progress) -> str:
        """Write to where the `parameters` say, and return QGIS's name for that place."""
        sink, place = self._open(parameters)
        with gdal_errors(f"The output {self.name} cannot be written", _REMEDY):
            try:
                if not self._fill(sink, progress):
                    raise self._unwritten(sink.lastError())
            finally:
                del sink  # This closes the file.
        return place

    def _fill(self, sink: QgsFeatureSink, progress: Progress) -> bool:
        """Add the features, and return whether the sink has taken them all."""
        try:
            for number, feature in enumerate(self.features()):
                if number % FEATURES_PER_REPORT == 0:
                    progress(number / self.count)
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    return False
            return bool(sink.flushBuffer())
        finally:
            del sink  # A traceback would keep it open.

    def _open(self, parameters: dict[str, Any]) -> tuple[QgsFeatureSink, str]:
        options = self._sink_flags
        suffix = _suffix_of(self.run.destinations, self.name)
        if suffix == ".gpkg" and self.count > MOST_INDEXED:
            options["layerOptions"] = ["SPATIAL_INDEX=NO"]
        if suffix == ".gpx":
            # Without this, the format refuses all fields but its own.
            options["datasourceOptions"] = ["GPX_USE_EXTENSIONS=YES"]

        algorithm = self.run.arguments.algorithm
        context = self.run.arguments.context
        try:
            return algorithm.parameterAsSink(
                parameters, self.name, context, self.fields, self.kind, self.crs, **options
            )
        except QgsProcessingException as error:
            raise self._unwritten(without_passwords(str(error))[:MOST_QUOTED]) from error

    def _require_complete(self, path: Path, parts: Iterable[Path]) -> None:
        """Refuse a file that lacks features, or if the end of one of its `parts` may be cut off."""
        require_room(f"The output {self.name}", parts)
        if not self.count:
            return
        with gdal_errors(f"The output {self.name} cannot be read back", _REMEDY):
            dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
            layers = map(dataset.GetLayer, range(dataset.GetLayerCount())) if dataset else ()
            if not any(_has_row(layer, self.count - 1) for layer in layers):
                raise RuntimeError("features are missing from the file")

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.run.destinations.scratch_folder()))

    def _unwritten(self, reason: str) -> InputError:
        return InputError(f"The output {self.name} cannot be written ({reason}). {_REMEDY}")

    @property
    def _joins_database(self) -> bool:
        """Return whether the output names a table in a GeoPackage or an SQLite file that exists."""
        if self.name not in self.run.destinations.tables:
            return False
        file, table = self.run.destinations.tables[self.name]
        return bool(table) and is_database(file)

    @property
    def _create_options(self) -> dict[str, Any]:
        """Return the dialog's options, which hold the encoding that was chosen."""
        return getattr(self.run.arguments.value(self.name), "createOptions", {})

    @property
    def _sink_flags(self) -> dict[str, Any]:
        return {"sinkFlags": QgsFeatureSink.SinkFlag.RegeneratePrimaryKey} if self.renumber else {}


def _has_row(layer: ogr.Layer, index: int) -> bool:
    """Return whether the row can be read. A count may come from the header of a cut file."""
    if layer.GetFeatureCount() <= index:
        return False
    layer.SetNextByIndex(index)
    return layer.GetNextFeature() is not None


def _suffix_of(destinations: Destinations, name: str) -> str:
    """Return the extension of the output's file, or nothing if it has no file."""
    files = {other: file for other, (file, _) in destinations.tables.items()} | destinations.files
    return files[name].suffix.lower() if name in files else ""
