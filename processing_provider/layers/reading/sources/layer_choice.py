"""Which layer is read of a file that has several, such as a GeoPackage, a GPX file or a zip."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import listed
from ....run import Run
from ...tables.coordinates import find_axes, find_column
from ...tables.formats.kml import KML_SUFFIXES, is_kml_file
from .escaped_paths import is_escaped_geopackage, plain_address
from .origins import Place

# Other files have one layer, and some take long to open.
SUFFIXES = (
    ".gpkg",
    ".sqlite",
    ".db",
    ".gdb",
    ".gml",
    ".xml",
    ".gpx",
    ".zip",
    ".vrt",
    *KML_SUFFIXES,
)
# QGIS keeps its styles and projects in these tables.
OWN_TABLES = ("layer_styles", "qgis_projects")
# GDAL shows a GPX file's tracks and routes twice: as points, and as lines.
GPX_LINES = ("tracks", "routes")

_Kind = QgsWkbTypes.GeometryType
_KINDS = {
    QgsProcessing.SourceType.TypeVectorLine: _Kind.LineGeometry,
    QgsProcessing.SourceType.TypeVectorPolygon: _Kind.PolygonGeometry,
}


def choose_layers(run: Run) -> None:
    """Settle the layer of each vector input that does not name one, and say what is left out."""
    arguments = run.arguments
    for name in arguments.names("source"):
        types = arguments.algorithm.parameterDefinition(name).dataTypes()
        choose_layer(run, name, [kind for key, kind in _KINDS.items() if key in types])


def choose_layer(run: Run, name: str, kinds: list[Any], layer_name: str = "") -> None:
    """Set a parameter to the named layer, or to the first that best has what it needs.

    That is one of these `kinds` of geometry, or without any, points; and the fields that are given.
    """
    arguments = run.arguments
    opened = arguments.layer(name)
    source = opened.source() if opened else str(arguments.without_options(arguments.value(name)))
    file, _, settings = source.partition("|")
    path = Path(file)
    is_path = arguments.value(name) == source
    is_archive = path.suffix.lower() == ".zip"
    if not _may_have_layers(path) or (is_path and is_kml_file(path) and not kinds):
        return
    if is_path and is_archive and settings.startswith("layername="):
        layer_name = settings.removeprefix("layername=")
    elif "|layer" in source:
        if is_kml_file(path) and not kinds:
            run.inform(f"Of '{path.name}', one folder is read. {_remedy(run, name, path)}")
        return

    layers = _layers_in(path)
    if layer_name and layer_name not in layers:
        raise InputError(
            f"'{path.name}' has no layer '{layer_name}'. Choose one of {listed(list(layers))}."
        )
    if not layers:
        return

    first = next(iter(layers))
    if layer_name not in ("", first) and _is_written(run, path):
        raise InputError(
            f"An output goes into '{path.name}' too. Add |layername={layer_name} to the path in "
            f"{name}, or write to another file."
        )
    chosen = layer_name or first
    # What is open already, or comes with a filter, stays as the user sees it. An output into the
    # same file has only been checked against its first layer.
    is_free = is_path and not (settings or _is_written(run, path))
    if is_free and not layer_name and len(layers) > 1:
        fields = _fields_of(run, name)
        chosen = max(layers, key=lambda key: _fitness(layers[key], kinds, fields))
    if chosen != first or (is_archive and (is_free or layer_name)):
        arguments.context.temporaryLayerStore().addMapLayer(layers[chosen])
        arguments.parameters = {**arguments.parameters, name: layers[chosen].id()}

    others = [key for key in layers if key != chosen and _holds_more(layers[key])]
    if others and not layer_name:
        remedy = _remedy(run, name, path, others[0])
        run.warn(
            f"Of '{path.name}', the layer '{chosen}' is read, and not {listed(others)}. {remedy}"
        )


def _is_written(run: Run, path: Path) -> bool:
    destinations = run.destinations
    files = [*destinations.files.values(), *(file for file, _ in destinations.tables.values())]
    return any(Place(path).overlaps(Place(file)) for file in files)


def _may_have_layers(path: Path) -> bool:
    # Unlike Path's own tests, these answer False for a URI too long to be a path.
    is_folder = os.path.isdir(path) and bool(path.name)  # noqa: PTH112
    return is_folder or (path.suffix.lower() in SUFFIXES and os.path.isfile(path))  # noqa: PTH113


def _layers_in(path: Path) -> dict[str, QgsVectorLayer]:
    """Return a file's layers by their names, in its order."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layers = {}
    for full_name, address in _addresses_in(path):
        # In an archive, a layer is named after its file.
        name = full_name
        if path.suffix.lower() == ".zip" and Path(name).stem not in layers:
            name = Path(name).stem
        layer = QgsVectorLayer(address, name, "ogr", options)
        if layer.isValid() and name not in OWN_TABLES and "__MACOSX" not in full_name:
            layers[name] = layer
    return layers


def _addresses_in(path: Path) -> list[tuple[str, str]]:
    """Return the name of each of a file's layers, with the source under which QGIS opens it."""
    if is_escaped_geopackage(path):
        dataset = ogr.Open(str(path))
        names = [layer.GetName() for layer in dataset or ()]
        return [(name, plain_address(f"{path}|layername={name}")) for name in names]
    sublayers = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(path))
    return [(details.name(), details.uri()) for details in sublayers]


def _fields_of(run: Run, name: str) -> list[str]:
    """Return the fields of this parameter's layer that the user has named."""
    arguments = run.arguments
    return [
        field
        for parameter in arguments.names("field")
        if arguments.algorithm.parameterDefinition(parameter).parentLayerParameterName() == name
        for field in arguments.texts(parameter)
    ]


def _fitness(layer: QgsVectorLayer, kinds: list[Any], fields: list[str]) -> tuple[int, ...]:
    """Return what orders the layers, of which the best has the most."""
    names = layer.fields().names()
    kind = layer.geometryType()
    if kinds:
        is_best = is_usable = kind in kinds
    else:
        is_best = kind == _Kind.PointGeometry or (not layer.isSpatial() and bool(find_axes(names)))
        is_usable = is_best or kind == _Kind.LineGeometry

    columns = [column for field in fields if (column := find_column(names, field))]
    filled = [f"{QgsExpression.quotedColumnRef(column)} IS NOT NULL" for column in columns]
    filled_count = sum(_has_any(layer, condition) for condition in filled)
    has_heights = not (kinds or fields) and QgsWkbTypes.hasZ(layer.wkbType())
    return _has_any(layer), filled_count, is_usable, has_heights, is_best


def _has_any(layer: QgsVectorLayer, condition: str = "") -> bool:
    request = QgsFeatureRequest().setLimit(1)
    if condition:
        request.setFilterExpression(condition)
    return next(layer.getFeatures(request), None) is not None


def _holds_more(layer: QgsVectorLayer) -> bool:
    """Return whether a layer has features that no other shows."""
    is_twin = layer.storageType() == "GPX" and layer.name() in GPX_LINES
    return not is_twin and _has_any(layer)


def _remedy(run: Run, name: str, path: Path, other: str = "") -> str:
    definition = run.arguments.algorithm.parameterDefinition(name)
    if definition.type() == "file":
        return "For another, give its name as SHEET."
    if is_kml_file(path) and QgsProcessing.SourceType.TypeVector in definition.dataTypes():
        return f"For all folders, choose the file itself as {name}."
    return f"For another, add it to the project, or add |layername={other} to the path in {name}."
