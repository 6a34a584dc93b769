"""The rasters that a run's parameters name, opened on the main thread."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.core import QgsRasterLayer, QgsWkbTypes

from ....geostat_qgis.errors import InputError
from ...arguments import Arguments
from ..tables.files import is_gslib_file
from .rasters import RasterSource


def open_rasters(arguments: Arguments, name: str) -> list[RasterSource | Path]:
    """The rasters of a parameter that takes one or several. A GSLIB file is left to be parsed during the run."""
    value = arguments.value(name)
    sources: list[RasterSource | Path] = []
    for item in filter(lambda item: item != "", value if isinstance(value, list) else [value]):
        if isinstance(item, str) and is_gslib_file(Path(item)):
            sources.append(Path(item))
        elif (layer := _raster_layer(arguments, name, item)) and layer.isValid():
            sources.append(RasterSource(layer))
        elif not _holds_polygons(arguments, name):
            raise InputError(
                f"The {arguments.label(name)} is '{item}', which cannot be opened as a raster. "
                "Check its path and format."
            )
    return sources


def _raster_layer(arguments: Arguments, name: str, item: object) -> QgsRasterLayer | None:
    """Older QGIS opens only plain paths, and not a raster inside a file, such as GPKG:project.gpkg:height."""
    layer = arguments.algorithm.parameterAsRasterLayer({name: item}, name, arguments.context)
    if layer is None and isinstance(item, str) and re.match(r"(?i)(GPKG|NETCDF|HDF\w+):", item):
        return QgsRasterLayer(item, item.rpartition(":")[2], "gdal")
    return layer


def _holds_polygons(arguments: Arguments, name: str) -> bool:
    """A parameter that has a twin for polygons takes them too."""
    if not arguments.algorithm.parameterDefinition(f"{name}_POLYGONS"):
        return False
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    return (
        source is not None
        and QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry
    )
