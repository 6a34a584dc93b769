"""The CRS of a table that has x and y, their degrees, and one EPSG code, as Geostat saves it."""

from __future__ import annotations

from dataclasses import replace

from ..crs import Crs, describe_crs
from ..tables.labels import Labels
from ..tables.qualifiers import CODE_CELL, PositionColumns, names_codes
from .placement import Placement


def with_stated_crs(placement: Placement, columns: PositionColumns) -> Placement:
    """Give points without a CRS that one, and not the other inputs'. The degrees will check it."""
    is_stated = placement.axes and columns.degrees and names_codes(columns.system)
    if placement.crs.isValid() or not is_stated:
        return placement

    convert = placement.convert
    codes = Labels.of(convert.rows.cells_of(columns.system), convert.run.check_cancel).names
    match = CODE_CELL.fullmatch(codes[0]) if len(codes) == 1 else None
    crs = Crs(f"EPSG:{match['code']}") if match else placement.crs
    if not crs.isValid() or crs.isGeographic():
        return placement
    convert.run.inform(
        f"{convert.table.subject}: its column '{columns.system}' gives {describe_crs(crs)}."
    )
    return replace(placement, crs=crs, plane=crs)
