"""A text table's column of geometries."""

from __future__ import annotations

import re

from qgis.core import QgsGeometry

# Well-known binary starts with its byte order, 0 or 1, and has four bytes for its type.
_HEXADECIMAL_WKB = re.compile(r"0[01]([0-9A-F]{2}){4,}", re.IGNORECASE)
# PostGIS sets this bit in the type's highest byte if four bytes with the CRS's number follow.
_HAS_SRID = 0x20


def is_shape_column(name: str) -> bool:
    """Return whether a column has one of the names that GDAL gives to geometries."""
    return bool(re.fullmatch(r"WKT|_WKT\w*", name, re.IGNORECASE))


def geometry_in(cell: str) -> QgsGeometry:
    """Return a cell's geometry, as well-known text or as PostGIS exports it. It may be null."""
    text = cell.strip()
    if _HEXADECIMAL_WKB.fullmatch(text):
        geometry = QgsGeometry()
        geometry.fromWkb(_without_srid(bytearray.fromhex(text)))
        return geometry
    # QGIS would also take a text that is cut off in the middle of a number.
    return QgsGeometry.fromWkt(text) if text.endswith(")") else QgsGeometry()


def _without_srid(wkb: bytearray) -> bytes:
    is_little_endian = wkb[0] == 1
    flags = 4 if is_little_endian else 1
    if wkb[flags] & _HAS_SRID:
        wkb[flags] &= ~_HAS_SRID
        del wkb[5:9]
    return bytes(wkb)
