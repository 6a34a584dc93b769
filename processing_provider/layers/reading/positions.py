"""Where a table's rows lie: which columns say so, and in which CRS."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ....geostat_qgis.errors import InputError
from ...run import Run
from ..crs import NO_CRS, Crs
from ..tables.coordinates import INSPECTED_CELLS, Axes, find_axes, to_coordinates, with_hemispheres
from ..tables.headers import Wanted
from ..tables.labels import to_label
from ..tables.qualifiers import PositionColumns, find_position_columns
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


def wanted_columns(run: Run, fields: Sequence[str], keys: Sequence[str] = ()) -> Wanted:
    """Return what a table's header is known by, with what the user has said about its layout."""
    skips_broken_lines = None
    if run.arguments.algorithm.parameterDefinition("SKIP_BROKEN_LINES"):
        skips_broken_lines = run.arguments.flag("SKIP_BROKEN_LINES")
    return Wanted(fields, chosen_axes(run), keys, skips_broken_lines)


def position_fields(table: Table, axes: Axes | None) -> list[str]:
    """Return the fields that `read_positions` needs: all that say where the rows lie."""
    return _position_columns(table, axes).fields


def _position_columns(table: Table, axes: Axes | None) -> PositionColumns:
    def first_cells() -> dict[str, list[str]]:
        features = itertools.islice(table.features(), INSPECTED_CELLS)
        rows = [list(map(to_label, feature.attributes())) for feature in features]
        return {name: list(filter(None, cells)) for name, cells in zip(table.names, zip(*rows))}

    if not (axes or table.has_geometry):
        return PositionColumns()
    return find_position_columns(table.names, axes, first_cells)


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
