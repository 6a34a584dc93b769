"""Large GeoPackages and shapefiles, read a column at a time.

That is many times faster than feature by feature. The reader gives just what QGIS would, or
declines.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFields, QgsProviderRegistry, QgsVectorLayer

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ..gdal_errors import gdal_errors, gdal_options

# With fewer features, nothing is gained.
LEAST_FEATURES = 2000
# A whole number of more than 15 digits would lose some as a float, and so as a label.
WHOLE_NUMBER_LIMIT = 1e15
SHAPEFILE = "ESRI Shapefile"

# The start of a point in well-known binary. Its kind is 1, plus some thousands for Z and M.
_WKB_POINT = np.dtype([("byte_order", "u1"), ("kind", "<u4"), ("place", "<f8", 2)])
_LITTLE_ENDIAN = 1
_KINDS_PER_DIMENSION = 1000
_READABLE_TYPES = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString)


class SavedPoints(NamedTuple):
    """A file's features, each of which is one point."""

    ids: np.ndarray
    points: np.ndarray
    columns: list[np.ndarray]
    """For each field that was asked for, floats with NaN for NULL, or texts with None."""


def read_saved_points(
    layer: QgsVectorLayer, indices: Sequence[int], progress: Progress
) -> SavedPoints | None:
    """Return a layer's points with the fields at these indices, or None to decline.

    The layer must show just what is saved in its file. This needs GDAL 3.6.
    """
    uri = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    if not hasattr(ogr.Layer, "GetArrowStreamAsNumPy") or not _shows_its_file(layer, uri, indices):
        return None
    if layer.featureCount() < LEAST_FEATURES:
        return None

    names = [layer.fields()[index].name() for index in indices]
    is_shapefile = layer.storageType() == SHAPEFILE
    saved = None
    # Reading on several threads fails on some files in early releases of GDAL 3.8.
    one_thread = gdal_options({"OGR_GPKG_NUM_THREADS": "1"})
    with contextlib.suppress(InputError, ImportError), one_thread, gdal_errors("", ""):
        dataset = gdal.OpenEx(uri["path"], gdal.OF_VECTOR)
        layer_key = uri.get("layerName") or uri.get("layerId") or 0
        stored = dataset.GetLayer(layer_key) if dataset else None
        # A view may have no column of ids.
        if stored and (stored.GetFIDColumn() or is_shapefile):
            saved = _read_stream(stored, names, progress)

    if saved is None or len(saved.ids) != layer.featureCount():
        return None
    if is_shapefile and not all(map(_is_free_of_encoding, saved.columns)):
        return None
    return saved


def is_saved_field(fields: QgsFields, index: int) -> bool:
    """Return whether a field is in the layer's file, and not joined, virtual or newly added."""
    return bool(fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider)


def _shows_its_file(layer: QgsVectorLayer, uri: dict[str, Any], indices: Sequence[int]) -> bool:
    if layer.providerType() != "ogr" or layer.storageType() not in ("GPKG", SHAPEFILE):
        return False
    if layer.isEditable() or layer.subsetString():
        return False
    if uri.get("geometryType") or uri.get("openOptions"):
        return False
    fields = layer.fields()
    return all(is_saved_field(fields, index) for index in indices)


def _is_free_of_encoding(column: np.ndarray) -> bool:
    """Return whether it reads the same in any encoding that the user has chosen for a shapefile."""
    return column.dtype.kind == "f" or "".join(filter(None, column.tolist())).isascii()


def _read_stream(stored: ogr.Layer, names: Sequence[str], progress: Progress) -> SavedPoints | None:
    types = {
        field.GetName(): field.GetType()
        for field in stored.schema
        if field.GetSubType() == ogr.OFSTNone
    }
    if not all(types.get(name) in _READABLE_TYPES for name in names):
        return None
    all_names = [field.GetName() for field in stored.schema]
    stored.SetIgnoredFields([name for name in all_names if name not in names])

    batches: list[SavedPoints] = []
    total = stored.GetFeatureCount()
    with stored.GetArrowStreamAsNumPy() as stream:
        for arrays in stream:
            progress(sum(len(batch.ids) for batch in batches) / total)
            ids = np.array(arrays[stored.GetFIDColumn() or "OGC_FID"])
            points = _points(arrays[stored.GetGeometryColumn() or "wkb_geometry"])
            columns = [_cells(arrays[name], types[name]) for name in names]
            readable = [column for column in columns if column is not None]
            if points is None or len(readable) < len(columns):
                return None
            batches.append(SavedPoints(ids, points, readable))
    return _joined(batches) if batches else None


def _joined(batches: Sequence[SavedPoints]) -> SavedPoints:
    ids = np.concatenate([batch.ids for batch in batches])
    points = np.concatenate([batch.points for batch in batches])
    parts_by_field = zip(*(batch.columns for batch in batches))
    return SavedPoints(ids, points, [np.concatenate(parts) for parts in parts_by_field])


def _points(shapes: np.ndarray) -> np.ndarray | None:
    """Return x and y of WKB shapes, or None unless all are single points of the same dimensions."""
    if np.ma.is_masked(shapes):
        return None
    blobs: Any = np.asarray(shapes).tolist()
    content = b"".join(blobs)
    size = len(blobs[0])
    if size < _WKB_POINT.itemsize or len(content) != size * len(shapes):
        return None

    records: np.ndarray = np.ndarray(len(shapes), _WKB_POINT, content, strides=(size,))
    is_little_endian = (records["byte_order"] == _LITTLE_ENDIAN).all()
    are_points = (records["kind"] % _KINDS_PER_DIMENSION == ogr.wkbPoint).all()
    return records["place"].copy() if is_little_endian and are_points else None


def _cells(column: np.ndarray, field_type: int) -> np.ndarray | None:
    """Return texts, or numbers with NaN for NULL; or None for whole numbers that are too long."""
    if field_type == ogr.OFTString:
        # GDAL gives all texts in UTF-8.
        texts = [
            cell.decode("utf-8", "replace") if isinstance(cell, bytes) else cell
            for cell in column.tolist()
        ]
        return np.array(texts, object)
    numbers = np.ma.filled(np.ma.asarray(column).astype(float), np.nan)
    if field_type == ogr.OFTInteger64 and (np.abs(numbers) >= WHOLE_NUMBER_LIMIT).any():
        return None
    return numbers
