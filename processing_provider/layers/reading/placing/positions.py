"""Where a table's rows lie: which columns say so, and in which CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .....geostat_qgis.errors import InputError
from ....run import Run
from ...crs import Crs, metres_per_unit
from ...tables.coordinates import Axes, find_axes, stated_unit
from ...tables.formats.headers import Wanted
from ...tables.qualifiers import PositionColumns, find_position_columns
from ..extents import lent_crs
from ..fields.converter import Converter
from ..points import read_crs, settle_crs
from ..table_rows import Table
from .coordinate_columns import read_pair
from .placement import Placement
from .stated_degrees import compare_with_degrees
from .stated_systems import compare_with_systems, with_stated_code


def chosen_axes(run: Run) -> list[str]:
    """Return X_FIELD and Y_FIELD, or nothing if neither is set."""
    arguments = run.arguments
    chosen = [arguments.text(name) for name in ("X_FIELD", "Y_FIELD") if arguments.is_set(name)]
    if len(set(chosen)) == 1:
        raise InputError(
            "The coordinates need two different fields. Give both X_FIELD and Y_FIELD, or neither."
        )
    return chosen


def wanted_columns(run: Run, fields: Sequence[str], keys: Sequence[str] = ()) -> Wanted:
    """Return what a table's header is known by, with what the user has said about its layout."""
    skips_broken_lines = None
    if run.arguments.algorithm.parameterDefinition("SKIP_BROKEN_LINES"):
        skips_broken_lines = run.arguments.flag("SKIP_BROKEN_LINES")
    return Wanted(fields, chosen_axes(run), keys, skips_broken_lines)


def position_columns(table: Table, axes: Axes | None) -> PositionColumns:
    """Return all columns that say where the rows lie, which `read_positions` needs."""

    if not (axes or table.has_geometry):
        return PositionColumns()
    return find_position_columns(table.names, axes, lambda: table.first_cells)


def axes_of(table: Table, wanted: Wanted, *, is_chosen: bool) -> Axes | None:
    """Return the columns of the coordinates, or None for geometries or if there are none.

    The user names those of the samples, for which they are `is_chosen`. Other tables that have
    those columns use them too.
    """
    if is_chosen and wanted.axes:
        chosen = [table.names[table.index_of(field)] for field in wanted.axes]
        return find_axes(table.names, chosen)[0]
    if table.has_geometry:
        return None

    candidates = find_axes(table.names, wanted.axes) or find_axes(table.names)
    if len(candidates) > 1:
        pairs = " and ".join(f"{axes.east}/{axes.north}" for axes in candidates)
        raise InputError(
            f"Both {pairs} could be the coordinates. "
            "Choose X_FIELD and Y_FIELD, or rename one pair."
        )
    return candidates[0] if candidates else None


def read_positions(
    run: Run, convert: Converter, columns: PositionColumns, *, is_chosen: bool
) -> Placement:
    """Return the points, from their columns or else from the geometries, with their CRS.

    They are checked against whatever else the table says of them.
    """
    subject = convert.table.subject
    points = convert.rows.points
    crs = convert.table.crs
    axes = None
    if columns.used:
        points, axes = read_pair(convert, columns.used)
        crs = convert.table.axes_crs
    if axes and not is_chosen:
        run.inform(f"{subject}: the coordinates are the columns '{axes.east}' and '{axes.north}'.")

    is_placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    points[~is_placed] = np.nan
    crs = settle_crs(run, subject, crs, axes, points, is_chosen=is_chosen)
    if axes:
        _warn_of_unit(convert, axes.east, crs)
    return _compared(Placement(convert, points, crs, crs, axes), columns, is_chosen=is_chosen)


def _compared(placement: Placement, columns: PositionColumns, *, is_chosen: bool) -> Placement:
    """Compare the positions with their degrees, or failing that with their zones."""
    if not (columns.degrees or columns.system):
        return placement
    placement = with_stated_code(placement, columns.system)
    run = placement.convert.run
    if not placement.crs.isValid():
        named = [read_crs(run.arguments, name) for name in ("CRS", "INPUT_CRS")]
        placement = replace(placement, plane=lent_crs(run, named))

    if columns.degrees:
        may_swap = not (is_chosen and chosen_axes(run))
        compared = compare_with_degrees(
            placement, columns.degrees, are_own=columns.are_own_degrees, may_swap=may_swap
        )
        if compared:
            return compared
    if columns.system:
        side_field = columns.used.north.side if columns.used else ""
        return compare_with_systems(placement, columns.system, side_field)
    return placement


def _warn_of_unit(convert: Converter, column: str, crs: Crs) -> None:
    """Warn of a column in kilometres, or of one in feet unless the CRS has a unit like that."""
    unit = stated_unit(column) or stated_unit(convert.table.units.get(column, ""))
    if unit == "km" or (unit and metres_per_unit(crs) in (None, 1)):
        convert.run.warn_about(
            convert.table.subject,
            f"its column '{column}' is in {unit}, and is not converted. "
            f"Check that the CRS is in {unit} too.",
        )
