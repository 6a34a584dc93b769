"""The files that a run reads, and in a database the tables, so that no output overwrites them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ....geostat_qgis.errors import InputError
from ...arguments import Arguments
from ..databases import Database, is_database
from ..gdal_errors import gdal_errors

# GDAL is asked for the parts of these vector formats. Other formats have none, and can take long to open.
_COMPOSITE = (".shp", ".vrt", ".tab", ".mif")


class Place(NamedTuple):
    file: Path
    table: str = ""
    """The table of a database, or empty for the whole file."""

    def overlaps(self, other: Place) -> bool:
        """Files are compared, and not their names, which differ by links and on some disks by case."""
        if self.table and other.table and self.table.lower() != other.table.lower():
            return False
        if self.file.exists() and other.file.exists():
            return self.file.samefile(other.file)
        return os.path.normcase(self.file.resolve()) == os.path.normcase(other.file.resolve())


def find_origins(arguments: Arguments) -> dict[Place, str]:
    """Return each place with the parameter that reads it. Call this on the main thread."""
    origins: dict[Place, str] = {}
    rasters = arguments.raster_names()
    for name in arguments.names("source", "layer", "raster", "multilayer", "file"):
        value = arguments.without_options(arguments.value(name))
        is_raster = name in rasters
        is_file = arguments.algorithm.parameterDefinition(name).type() == "file"
        for item in value if isinstance(value, list) else [value]:
            # A stored model may be written back to its file.
            if not (is_file and str(item).lower().endswith(".json")):
                origins |= dict.fromkeys(_of_item(item, arguments.context, is_raster), name)
    return origins


def _of_item(item: Any, context: QgsProcessingContext, is_raster: bool) -> Iterator[Place]:
    if not isinstance(item, QgsMapLayer):
        # Unlike Path's own test, this one answers False for a URI too long to be a path.
        is_path = os.path.exists(str(item).split("|")[0])  # noqa: PTH110
        item = QgsProcessingUtils.mapLayerFromString(str(item), context, not is_path) or str(item)
    if isinstance(item, str):
        yield from _of_source("gdal" if is_raster else "ogr", item, context)
        return
    yield from _of_source(item.providerType(), item.source(), context)
    if isinstance(item, QgsVectorLayer):
        for join in filter(lambda join: join.joinLayer(), item.vectorJoins()):
            yield from _of_source(
                join.joinLayer().providerType(), join.joinLayer().source(), context
            )
    if item.providerType() == "virtual":
        for each in item.dependencies():
            yield from _of_item(each.layerId(), context, is_raster=False)


def _of_source(provider: str, source: str, context: QgsProcessingContext) -> Iterator[Place]:
    if provider == "virtual":
        for each in QgsVirtualLayerDefinition.fromUrl(
            QUrl.fromEncoded(source.encode())
        ).sourceLayers():
            is_loaded = each.isReferenced()
            yield from (
                _of_item(each.reference(), context, False)
                if is_loaded
                else _of_source(each.provider(), each.source(), context)
            )
    elif provider == "virtualraster":
        for each in QgsRasterDataProvider.decodeVirtualRasterProviderUri(source)[0].rInputLayers:
            yield from _of_source(each.provider, each.uri, context)
    else:
        parts = QgsProviderRegistry.instance().decodeUri(provider, source)
        path = parts.get("path") or ""
        if os.path.isfile(path) and is_database(Path(path)):  # noqa: PTH113
            yield Place(
                Path(path), parts.get("layerName") or _first_table(Path(path), provider, parts)
            )
        else:
            is_composite = provider == "gdal" or (
                provider == "ogr" and path.lower().endswith(_COMPOSITE)
            )
            files = [path, *(_parts_of(source.split("|")[0]) if is_composite else ())]
            yield from (Place(Path(file)) for file in files if os.path.isfile(file))  # noqa: PTH113


def _first_table(path: Path, provider: str, parts: dict[str, Any]) -> str:
    """A query can read any table, and so stands for the whole file."""
    if re.match(r"(?i)\s*select", parts.get("subset") or ""):
        return ""
    try:
        return (
            next(iter(Database(path).rasters), "")
            if provider == "gdal"
            else Database(path).layer_name(parts.get("layerId") or 0)
        )
    except InputError:
        return ""


def _parts_of(source: str) -> list[str]:
    """A file that cannot be opened is left to its reader, which has the better words."""
    try:
        with gdal_errors("", ""):
            dataset = gdal.OpenEx(source)
            return list((dataset and dataset.GetFileList()) or [])
    except InputError:
        return []
