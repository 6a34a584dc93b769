"""Point layers and tables with coordinates, read into arrays."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QVariant

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import doubts_about_names
from ....geostat_qgis.values.samples import require_point_count
from ...run import Run, concerning
from ..crs import NO_CRS, declared
from ..tables.coordinates import Axes, find_axes, find_column, to_coordinates, with_hemispheres
from ..tables.labels import Labels, to_numbers_if_all, to_numbers_or_texts
from ..tables.numbers import to_numbers
from ..tables.rows import Wanted
from ..tables.times import to_times
from .table_rows import read_rows
from .points import PointLayer, settle_crs
from .table_sources import Table, open_table

# Stands for the geometry's Z among the fields. No file's field has such a name.
Z = "Z of the geometry"
# The columns that are only copied are read a few at a time, since each cell is a Python object meanwhile.
MOST_COPIED_CELLS = 4_000_000
_DECIMAL_SIGNS = frozenset(".,eE")


class Role(NamedTuple):
    """A column that a layer may have under one of several names. The first that it has is read."""

    key: str
    """Its name among the layer's `roles`."""
    names: Sequence[str]
    is_label: bool = False

    def field_in(self, table: Table) -> str | None:
        found = (
            Z if name == Z and table.has_z else find_column(table.names, name)
            for name in self.names
        )
        return next(filter(None, found), None)


def read_point_layer(
    run: Run,
    name: str,
    fields: Sequence[str],
    *,
    labels: Sequence[str] = (),
    times: Sequence[str] = (),
    clocks: bool = False,
    whole: bool = False,
    placed: bool = True,
    roles: Sequence[Role] = (),
) -> PointLayer:
    """The points of a parameter, with some fields as numbers, some as labels and some as times.

    With `clocks`, the times may be times of day without a date.
    Say `whole` if its features will be written out again. One that need not be `placed` may lack positions.
    """
    asked = [field for field in (*fields, *labels, *times) if field != Z]
    table = open_table(
        run, name, wanted := Wanted(asked, _chosen_axes(run), () if placed else fields)
    )
    with concerning(f"Layer '{table.title}'"):
        axes = _axes_of(table, wanted, is_chosen=name == "INPUT")
        if placed and not (axes or table.has_geometry):
            raise wanted.error(f"its fields are {', '.join(table.names)}")
    found = [(role, field) for role in roles if (field := role.field_in(table))]
    numbers = list(dict.fromkeys([*fields, *(field for role, field in found if not role.is_label)]))
    labels = [*labels, *(field for role, field in found if role.is_label)]
    layer = _read(
        run, name, table, axes, _Columns(numbers, labels, times, clocks=clocks, whole=whole)
    )
    return replace(layer, roles={role.key: field for role, field in found})


def read_whole_table(run: Run, name: str, keys: Sequence[str] = (), sheet: str = "") -> PointLayer:
    """Every field, as numbers if it can be and else as texts.

    With `keys` the table needs no positions, and the first of them that it has is read as labels.
    """
    table = open_table(run, name, wanted := Wanted((), _chosen_axes(run), keys), sheet)
    with concerning(f"Layer '{table.title}'"):
        axes = _axes_of(table, wanted, is_chosen=name == "INPUT" and not keys)
        key = [field for each in keys if (field := find_column(table.names, each))][:1]
        if not (key if keys else axes or table.has_geometry):
            raise wanted.error(f"its fields are {', '.join(table.names)}")
    # In a text file that is imported for its own sake, a column "fid" is the user's, and no driver's key.
    keeps_fid = table.is_untyped and not keys
    others = [
        each
        for each in table.names
        if each not in (*key, *(axes or ())) and (keeps_fid or each.lower() != "fid")
    ]
    return _read(run, name, table, axes, _Columns(others, key, (), lenient=True))


class _Columns(NamedTuple):
    numbers: Sequence[str]
    labels: Sequence[str]
    times: Sequence[str]
    clocks: bool = False
    whole: bool = False
    lenient: bool = False


def _chosen_axes(run: Run) -> list[str]:
    chosen = [
        run.arguments.text(name) for name in ("X_FIELD", "Y_FIELD") if run.arguments.is_set(name)
    ]
    if len(set(chosen)) == 1:
        raise InputError(
            "The coordinates need two different fields. Give both X_FIELD and Y_FIELD, or neither."
        )
    return chosen


def _axes_of(table: Table, wanted: Wanted, *, is_chosen: bool) -> Axes | None:
    """The user names the columns of the samples, and other tables that have those columns use them too."""
    if is_chosen and wanted.axes:
        return find_axes(table.names, [table.names[table.index_of(each)] for each in wanted.axes])[
            0
        ]
    found = (
        [] if table.has_geometry else find_axes(table.names, wanted.axes) or find_axes(table.names)
    )
    if len(found) > 1:
        pairs = " and ".join(f"{each.east}/{each.north}" for each in found)
        raise InputError(
            f"Both {pairs} could be the coordinates. Choose X_FIELD and Y_FIELD, or rename one pair."
        )
    return found[0] if found else None


def _read(run: Run, name: str, table: Table, axes: Axes | None, asked: _Columns) -> PointLayer:
    subject = f"Layer '{table.title}'"
    labels = [*asked.labels, *filter(None, [table.line_field])]
    wanted = list(
        dict.fromkeys(
            [*((axes.east, axes.north) if axes else ()), *asked.numbers, *labels, *asked.times]
        )
    )
    with concerning(subject):
        ids, points, cells = _read_cells(table, wanted, asked.whole, run.progress)
    shown = ids if table.row_numbers is None else table.row_numbers[ids - 1]
    halves = (
        run.arguments.choice("BELOW_LIMIT", (False, True))
        if run.arguments.is_set("BELOW_LIMIT")
        else None
    )

    def convert(field: str, parse: Callable[..., tuple[Any, str]], **options: Any) -> Any:
        with concerning(f"{subject}, field '{field}'"):
            column, remark = parse(cells[field], shown, table.spelling, run.check_cancel, **options)
        if remark:
            run.warn(f"{subject}, field '{field}': {remark}")
        return column

    parse = to_numbers_or_texts if asked.lenient else partial(to_numbers, halves_limits=halves)
    columns = {field: convert(field, parse) for field in asked.numbers}
    moments = {field: convert(field, to_times, clocks=asked.clocks) for field in asked.times}
    crs = declared(table.source.sourceCrs())
    if axes:
        run.inform(f"{subject}: the coordinates are the columns '{axes.east}' and '{axes.north}'.")
        east, north = (convert(field, to_coordinates) for field in (axes.east, axes.north))
        axes = axes._replace(are_degrees=axes.are_degrees or east.are_angles or north.are_angles)
        points = with_hemispheres(axes, np.column_stack([east.values, north.values]))
        crs = NO_CRS
    points[~(np.isfinite(points[:, 0]) & np.isfinite(points[:, 1]))] = np.nan
    crs = settle_crs(run, subject, crs, axes, points, is_chosen=name == "INPUT")
    named = {field: Labels.of(cells[field], run.check_cancel) for field in labels}
    for doubt in doubts_about_names(
        (each for field in named.values() for each in field.names), table.spelling.code_page
    ):
        run.warn(f"{subject}: {doubt}")
    lines = named[table.line_field] if table.line_field else None
    named = {field: named[field] for field in asked.labels}
    retyped = _numeric_fields(run, table, shown) if asked.whole and table.is_untyped else {}
    return PointLayer(
        table.title, crs, points, shown, columns, named, moments, table.source, ids, lines, retyped
    )


def _numeric_fields(run: Run, table: Table, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return the text fields that hold nothing but numbers, as integers with a mask where all are written as such."""
    texts = [field.name() for field in table.source.fields() if field.type() == QVariant.String]
    found = {}
    count = 1 + MOST_COPIED_CELLS // (1 + len(ids))
    for fields in (texts[start : start + count] for start in range(0, len(texts), count)):
        cells = _read_cells(table, fields, True, run.check_cancel)[2]
        for field in fields:
            parsed = to_numbers_if_all(cells[field], ids, table.spelling, run.check_cancel)
            if parsed is None or np.isnan(parsed[0]).all() or np.isinf(parsed[0]).any():
                continue
            # Labels such as 1.1 and 1.10 would become one number.
            known = ~np.isnan(parsed[0])
            if len(set(itertools.compress(cells[field], known))) > len(np.unique(parsed[0][known])):
                continue
            found[field], remark = parsed
            if not any(
                isinstance(cell, str) and not _DECIMAL_SIGNS.isdisjoint(cell)
                for cell in cells[field]
            ):
                found[field] = np.ma.array(
                    np.nan_to_num(parsed[0]).astype(np.int64), mask=np.isnan(parsed[0])
                )
            if remark:
                run.warn(f"Layer '{table.title}', field '{field}': {remark}")
    return found


def _read_cells(
    table: Table, fields: Sequence[str], whole: bool, progress: Progress
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return each row's feature id and point, and the cells of these fields."""
    if Z in fields and not table.has_z:
        raise InputError(
            f"Its points have no Z to stand for the unset FIELD. Choose one of: {', '.join(table.names)}."
        )
    stored = [field for field in fields if field != Z]
    indices = [table.index_of(field) for field in stored]
    if table.has_geometry:
        require_point_count(table.source.featureCount())
    at_once = Z not in fields and table.read_at_once and table.read_at_once(indices, progress)
    ids, points, cells = at_once or read_rows(table.source, indices, whole, Z in fields, progress)
    return (
        ids,
        np.ascontiguousarray(points[:, :2]),
        {**dict(zip(stored, cells)), Z: points[:, -1].copy() if Z in fields else ()},
    )
