"""Large, plain inputs read a column at a time, which is many times faster than feature by feature.

Each reader gives just what QGIS would, or declines.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFields, QgsProviderRegistry, QgsVectorLayer

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.values.samples import require_point_count
from ..gdal_errors import gdal_errors, gdal_options
from .numbers import Spelling
from .rows import Wanted, is_summary

# Below these sizes nothing is gained.
LEAST_FEATURES = 2000
LEAST_BYTES = 10**6
BYTES_AT_A_TIME = 2**22
_PLAIN_BYTES = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_+-.:/,\n"
_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("place", "<f8", 2)])
SHAPEFILE = "ESRI Shapefile"
_NUMBER_TYPES = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal)


class Rows(NamedTuple):
    ids: np.ndarray
    """The id of each row's feature."""
    points: np.ndarray
    cells: Sequence[Any]
    """Each field's cells, as a list or an array."""


class PlainTable(NamedTuple):
    """A CSV file that needs no tidying: a header, then full rows, with no quotes and no blanks."""

    path: Path
    names: list[str]
    spelling: Spelling

    @classmethod
    def of(cls, path: Path, wanted: Wanted, progress: Progress) -> PlainTable | None:
        if path.suffix.lower() != ".csv" or path.stat().st_size < LEAST_BYTES:
            return None
        with path.open("rb") as file:
            header, first = (
                file.readline(10_000).decode("latin-1").rstrip("\r\n").split(",") for _ in range(2)
            )
        lowered = {name.lower() for name in header}
        if len(lowered - {"", "wkt"}) < len(header) or wanted.rank(header) < 2:
            return None
        # A second line with no number may hold units, and a header may come again where files were joined.
        if not any(re.fullmatch(r"[-+.\d]*\d", cell) for cell in first):
            return None
        repeated = f"\n{','.join(header)}\n".encode("latin-1")
        separators = b"," * (len(header) - 1) + b"\n"
        last = b""
        for lines in _chunks(path):
            progress(0)
            found = lines.translate(None, _PLAIN_BYTES[:-2])
            if (
                found != separators * (len(found) // len(separators))
                or b"\n" + separators in b"\n" + lines
            ):
                return None
            # The header may well name a column "total".
            rows = b"\n" + lines if last else lines[lines.index(b"\n") :]
            if repeated in rows or b"otal" in rows or b"OTAL" in rows:
                return None
            last = lines[lines.rfind(b"\n", 0, -1) + 1 : -1]
        ending = list(filter(None, last.decode().split(",")))
        if len(ending) < 2 or is_summary(ending[0]):
            return None
        return cls(path, header, Spelling(customary=".").shown_by(first))

    def read(self, indices: Sequence[int], progress: Progress) -> Rows:
        columns: list[list[str]] = [[] for _ in indices]
        count = -1
        size = self.path.stat().st_size
        for number, lines in enumerate(_chunks(self.path)):
            progress(min(1, number * BYTES_AT_A_TIME / size))
            count += lines.count(b"\n")
            require_point_count(count)
            cells = lines[:-1].decode().replace("\n", ",").split(",")
            for column, index in zip(columns, indices):
                column += cells[index + (0 if number else len(self.names)) :: len(self.names)]
        return Rows(np.arange(1, count + 1), np.full((count, 2), np.nan), columns)


def _chunks(path: Path) -> Iterator[bytes]:
    """Yield the file in chunks of whole lines, each ended by a line feed alone."""
    with path.open("rb") as file:
        while lines := file.read(BYTES_AT_A_TIME) + file.readline(BYTES_AT_A_TIME):
            yield lines.replace(b"\r\n", b"\n") + b"\n" * (not lines.endswith(b"\n"))


def read_saved_points(
    layer: QgsVectorLayer, indices: Sequence[int], progress: Progress
) -> Rows | None:
    """Read the file of a GeoPackage layer or a shapefile that shows just what is saved. This needs GDAL 3.6."""
    fields = layer.fields()
    place = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    if (
        not hasattr(ogr.Layer, "GetArrowStreamAsNumPy")
        or layer.providerType() != "ogr"
        or layer.storageType() not in ("GPKG", SHAPEFILE)
        or layer.isEditable()
        or layer.subsetString()
        or place.get("geometryType")
        or place.get("openOptions")
        or layer.featureCount() < LEAST_FEATURES
        or any(
            fields.fieldOrigin(index) != QgsFields.FieldOrigin.OriginProvider for index in indices
        )
    ):
        return None
    rows = None
    # Reading on several threads fails on some files in early releases of GDAL 3.8.
    with (
        contextlib.suppress(InputError, ImportError),
        gdal_options({"OGR_GPKG_NUM_THREADS": "1"}),
        gdal_errors("", ""),
    ):
        source = gdal.OpenEx(place["path"], gdal.OF_VECTOR)
        saved = source and source.GetLayer(place.get("layerName") or place.get("layerId") or 0)
        # A view may have no column of ids.
        if saved and (saved.GetFIDColumn() or layer.storageType() == SHAPEFILE):
            rows = _read_stream(saved, [fields[index].name() for index in indices], progress)
    if rows and layer.storageType() == SHAPEFILE and not all(map(_is_plain, rows.cells)):
        return None
    return rows if rows and len(rows.ids) == layer.featureCount() else None


def _is_plain(cells: np.ndarray) -> bool:
    """Whether they read the same in any encoding that the user has chosen for a shapefile."""
    return cells.dtype.kind == "f" or "".join(filter(None, cells.tolist())).isascii()


def _read_stream(layer: ogr.Layer, names: Sequence[str], progress: Progress) -> Rows | None:
    kinds = {field.GetName(): (field.GetType(), field.GetSubType()) for field in layer.schema}
    if not set(map(kinds.get, names)) <= {
        (kind, ogr.OFSTNone) for kind in (*_NUMBER_TYPES, ogr.OFTString)
    }:
        return None
    layer.SetIgnoredFields([name for name in kinds if name not in names])
    found: list[list[Any]] = []
    total = layer.GetFeatureCount()
    with layer.GetArrowStreamAsNumPy() as stream:
        for batch in stream:
            progress(sum(len(ids) for ids, *_ in found) / total)
            ids = np.array(batch[layer.GetFIDColumn() or "OGC_FID"])
            points = _points(batch[layer.GetGeometryColumn() or "wkb_geometry"])
            found.append([ids, points, *(_cells(batch[name], kinds[name][0]) for name in names)])
            if any(each is None for each in found[-1]):
                return None
    columns = [np.concatenate(each) for each in zip(*found)]
    return Rows(columns[0], columns[1], columns[2:]) if columns else None


def _points(shapes: np.ndarray) -> np.ndarray | None:
    """Return the coordinates in WKB shapes, or None unless all are single points with the same dimensions."""
    if np.ma.is_masked(shapes):
        return None
    each: Any = np.asarray(shapes).tolist()
    content = b"".join(each)
    size = len(each[0])
    if size < _POINT.itemsize or len(content) != size * len(shapes):
        return None
    records: np.ndarray = np.ndarray(len(shapes), _POINT, content, strides=(size,))
    return (
        records["place"].copy()
        if (records["order"] == 1).all() and (records["kind"] % 1000 == 1).all()
        else None
    )


def _cells(column: np.ndarray, kind: int) -> np.ndarray | None:
    """Numbers with NaN for NULL, or texts; None for whole numbers too long to be labels as decimals."""
    if kind == ogr.OFTString:
        texts = [
            each.decode("utf-8", "replace") if isinstance(each, bytes) else each
            for each in column.tolist()
        ]
        return np.array(texts, object)
    numbers = np.ma.filled(np.ma.asarray(column).astype(float), np.nan)
    return None if kind == ogr.OFTInteger64 and (np.abs(numbers) >= 1e15).any() else numbers
