"""GeoPackages whose paths hold what looks like a URL's escape, as in a folder named My%20Data.

QGIS has GDAL open a GeoPackage without locks, for which GDAL gives SQLite the path as a URL.
SQLite then looks in "My Data", and finds no file there, or another one. Under the address
GPKG:path:table the path is taken as it is.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsVectorLayer,
)

from ....arguments import Arguments
from ...databases import is_database


def open_escaped_inputs(arguments: Arguments, names: Iterable[str]) -> None:
    """Set those of these parameters that hold such a path to the id of its open layer."""
    for name in names:
        given = arguments.value(name)
        source = arguments.without_options(given)
        layer_id = isinstance(source, str) and open_escaped_path(source, arguments.context)
        if not layer_id or name in arguments.raster_names():
            continue

        opened: Any = layer_id
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            opened = QgsProcessingFeatureSourceDefinition(given)
            opened.source = QgsProperty.fromValue(layer_id)
        arguments.parameters = {**arguments.parameters, name: opened}


def is_escaped_geopackage(path: Path) -> bool:
    """Return whether it is a GeoPackage that QGIS cannot open by its path."""
    return unquote(str(path)) != str(path) and path.suffix.lower() == ".gpkg" and is_database(path)


def plain_address(source: str) -> str:
    """Return the address under which QGIS opens such a source, with its layer and filter."""
    file, bar, settings = source.partition("|")
    # GDAL wants a table's name here, but heeds it for rasters only.
    return f"GPKG:{file}:features{bar}{settings}"


def open_escaped_path(source: str, context: QgsProcessingContext) -> str:
    """Open such a source in the context, and return the layer's id. Any other gives nothing."""
    path = Path(source.partition("|")[0])
    if not is_escaped_geopackage(path):
        return ""

    layer = QgsVectorLayer(plain_address(source), path.stem, "ogr")
    if not layer.isValid():
        return ""
    context.temporaryLayerStore().addMapLayer(layer)
    return layer.id()
