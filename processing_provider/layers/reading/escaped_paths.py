"""GeoPackages whose paths hold what looks like a URL's escape, as in a folder named My%20Data.

QGIS has GDAL open a GeoPackage without locks, for which GDAL gives SQLite the path as a URL.
SQLite then looks in "My Data", and finds no file there, or another one. Under the address
GPKG:path:table the path is taken as it is.
"""

from __future__ import annotations

from pathlib import Path
from urllib.parse import unquote

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ...arguments import Arguments
from ..databases import Database, is_database


def with_escaped_paths_opened(arguments: Arguments) -> Arguments:
    """Return the arguments with a layer's id in the place of each such path."""
    parameters = dict(arguments.parameters)
    layer_ids: dict[str, str] = {}
    for name in arguments.names("source", "layer", "extent"):
        given = arguments.value(name)
        source = arguments.without_options(given)
        if not isinstance(source, str):
            continue
        if source not in layer_ids:
            layer_ids[source] = open_escaped_path(source, arguments.context)
        if not layer_ids[source] or name in arguments.raster_names():
            continue

        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            parameters[name] = QgsProcessingFeatureSourceDefinition(given)
            parameters[name].source = QgsProperty.fromValue(layer_ids[source])
        else:
            parameters[name] = layer_ids[source]
    return Arguments(arguments.algorithm, parameters, arguments.context)


def is_escaped_geopackage(path: Path) -> bool:
    """Return whether it is a GeoPackage that QGIS cannot open by its path."""
    return unquote(str(path)) != str(path) and path.suffix.lower() == ".gpkg" and is_database(path)


def open_escaped_path(source: str, context: QgsProcessingContext) -> str:
    """Open such a source in the context, and return the layer's id. Any other gives nothing."""
    file, bar, settings = source.partition("|")
    path = Path(file)
    if not is_escaped_geopackage(path):
        return ""

    uri = QgsProviderRegistry.instance().decodeUri("ogr", source)
    table = uri.get("layerName") or Database(path).layer_name(uri.get("layerId") or 0)
    layer = QgsVectorLayer(f"GPKG:{file}:{table}{bar}{settings}", path.stem, "ogr")
    if not layer.isValid():
        return ""
    context.temporaryLayerStore().addMapLayer(layer)
    return layer.id()
