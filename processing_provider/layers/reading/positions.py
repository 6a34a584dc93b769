"""Where a table's rows lie: which columns say so, and in which CRS."""

from __future__ import annotations

import numpy as np

from ....geostat_qgis.errors import InputError
from ...run import Run
from ..crs import NO_CRS, Crs
from ..tables.coordinates import Axes, find_axes, to_coordinates, with_hemispheres
from ..tables.headers import Wanted
from .converter import Converter
from .points import settle_crs
from .table_rows import Table


def chosen_axes(run: Run) -> list[str]:
    """Return X_FIELD and Y_FIELD, or nothing if neither is set."""
    arguments = run.arguments
    chosen = [arguments.text(name) for name in ("X_FIELD", "Y_FIELD") if arguments.is_set(name)]
    if len(set(chosen)) == 1:
        raise InputError(
            "The coordinates need two different fields. Give both X_FIELD and Y_FIELD, or neither."
        )
    return chosen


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
    run: Run, convert: Converter, axes: Axes | None, *, is_chosen: bool
) -> tuple[np.ndarray, Crs]:
    """Return the points, from the `axes` or else from the geometries, and their CRS."""
    subject = convert.table.subject
    points = convert.rows.points
    crs = convert.table.crs
    if axes:
        run.inform(f"{subject}: the coordinates are the columns '{axes.east}' and '{axes.north}'.")
        east = convert(axes.east, to_coordinates)
        north = convert(axes.north, to_coordinates)
        axes = axes._replace(are_degrees=axes.are_degrees or east.are_angles or north.are_angles)
        points = with_hemispheres(axes, np.column_stack([east.values, north.values]))
        crs = NO_CRS

    is_placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    points[~is_placed] = np.nan
    return points, settle_crs(run, subject, crs, axes, points, is_chosen=is_chosen)
