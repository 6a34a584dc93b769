"""The files that a run reads, and in a database the tables, so that no output overwrites them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Union

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from .....geostat_qgis.errors import InputError
from ....arguments import Arguments
from ...databases import Database, is_database, quoted
from ...gdal_errors import gdal_errors
from ...paths import is_same_file
from ...servers import ServerSource

# GDAL is asked for the parts of these vector formats. Other formats have none, and can take long
# to open.
_COMPOSITE = (".shp", ".vrt", ".tab", ".mif")
# QGIS opens a layer under this address of GDAL's, but does not take it apart. The name at its
# end does not choose the layer.
_PREFIXED_TABLE = re.compile(r'(?i)^GPKG:"?(?P<file>[^|"]+)"?:[^:|]+')


class Place(NamedTuple):
    """A file, or one table of it, that is read or written."""

    file: Path
    table: str = ""
    """The table of a database, or empty for the whole file."""

    def overlaps(self, other: Place) -> bool:
        """Return whether writing to one would change the other."""
        if self.table and other.table and self.table.lower() != other.table.lower():
            return False
        return is_same_file(self.file, other.file)


Origin = Union[Place, ServerSource]


def find_origins(arguments: Arguments) -> dict[Origin, str]:
    """Return each place with the parameter that reads it. Call this on the main thread."""
    origins: dict[Origin, str] = {}
    raster_names = arguments.raster_names()
    for name in arguments.names("source", "layer", "raster", "multilayer", "file"):
        given = arguments.without_options(arguments.value(name))
        references = given if isinstance(given, list) else [given]
        takes_files = arguments.algorithm.parameterDefinition(name).type() == "file"
        for reference in references:
            # A stored model may be written back to its file.
            if takes_files and str(reference).lower().endswith(".json"):
                continue
            for place in _of_reference(reference, arguments.context, name in raster_names):
                origins[place] = name
    return origins


def _of_reference(
    reference: Any, context: QgsProcessingContext, is_raster: bool
) -> Iterator[Origin]:
    """Yield the places behind a layer, or behind its id, its name or its path."""
    if isinstance(reference, QgsMapLayer):
        yield from _of_layer(reference, context)
        return

    source = str(reference)
    # Unlike Path's own test, this one answers False for a URI too long to be a path.
    is_path = os.path.exists(_without_settings(source))  # noqa: PTH110
    may_load = not is_path
    if layer := QgsProcessingUtils.mapLayerFromString(source, context, may_load):
        yield from _of_layer(layer, context)
    else:
        yield from _of_source("gdal" if is_raster else "ogr", source, context)


def _of_layer(layer: QgsMapLayer, context: QgsProcessingContext) -> Iterator[Origin]:
    """Yield a layer's own places, and those of the layers that it joins or queries."""
    yield from _of_source(layer.providerType(), layer.source(), context)
    if isinstance(layer, QgsVectorLayer):
        for join in layer.vectorJoins():
            if joined := join.joinLayer():
                yield from _of_source(joined.providerType(), joined.source(), context)
    if layer.providerType() == "virtual":
        for dependency in layer.dependencies():
            yield from _of_reference(dependency.layerId(), context, is_raster=False)


def _of_source(provider: str, source: str, context: QgsProcessingContext) -> Iterator[Origin]:
    """Yield the places behind a provider's source, which for a virtual layer names others."""
    if provider == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))
        for layer in definition.sourceLayers():
            if layer.isReferenced():
                yield from _of_reference(layer.reference(), context, is_raster=False)
            else:
                yield from _of_source(layer.provider(), layer.source(), context)
    elif provider == "virtualraster":
        definition = QgsRasterDataProvider.decodeVirtualRasterProviderUri(source)[0]
        for layer in definition.rInputLayers:
            yield from _of_source(layer.provider, layer.uri, context)
    elif on_server := ServerSource.of(provider, source):
        yield on_server
    else:
        yield from _of_file(provider, source)


def _of_file(provider: str, source: str) -> Iterator[Place]:
    """Yield the table of a database, or a file with those that belong to it."""
    if provider == "ogr":
        source = _PREFIXED_TABLE.sub(r"\g<file>", source)
    uri = QgsProviderRegistry.instance().decodeUri(provider, source)
    path = uri["path"] if uri.get("path") else ""
    if os.path.isfile(path) and is_database(Path(path)):  # noqa: PTH113
        for table in _tables_of(Database(Path(path)), provider, source):
            yield Place(Path(path), table)
        return

    files = [path]
    if provider == "gdal" or (provider == "ogr" and path.lower().endswith(_COMPOSITE)):
        files += _parts_of(_without_settings(source))
    for file in files:
        if os.path.isfile(file):  # noqa: PTH113
            yield Place(Path(file))


def _tables_of(database: Database, provider: str, source: str) -> set[str]:
    """Return the tables that a layer reads, or one empty name for the whole file."""
    uri = QgsProviderRegistry.instance().decodeUri(provider, source)
    table = uri.get("layerName") or ""
    subset = QgsDataSourceUri(source).sql() if provider == "spatialite" else uri.get("subset")
    try:
        if provider == "gdal":
            return {table or next(iter(database.rasters), "")}
        if subset and re.match(r"(?i)\s*select", subset):
            return database.tables_read_by(subset)

        table = table or database.layer_name(uri.get("layerId") or 0)
        rows = table if table.startswith("(") else quoted(table)
        # This is the layer's own query, which SQLite only explains.
        query = f"SELECT * FROM {rows} WHERE {subset or 'TRUE'}"  # nosec B608
        return {table, *database.tables_read_by(query)}
    except InputError:
        return {""}


def _parts_of(source: str) -> list[str]:
    """Return the files that GDAL reads for a source.

    One that cannot be opened is left to its reader, which has the better words.
    """
    try:
        with gdal_errors("", ""):
            dataset = gdal.OpenEx(source)
            files = dataset.GetFileList() if dataset else None
    except InputError:
        return []
    return list(files) if files else []


def _without_settings(source: str) -> str:
    """Return a source without what QGIS appends, as in "a.gpkg|layername=b"."""
    path, _, _ = source.partition("|")
    return path
