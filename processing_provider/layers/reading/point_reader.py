"""Point layers and tables with coordinates, read into arrays."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.text import doubts_about_names
from ...run import Run, concerning
from .. import field_types
from ..tables.companions import Companions
from ..tables.coordinates import Axes, find_column
from ..tables.formats.headers import Wanted
from ..tables.labels import Labels, to_numbers_if_all, to_numbers_or_texts
from ..tables.numbers import Cells, Spelling, to_measurements
from .fields.companions import companions_of, read_units, warn_of_remarks
from .fields.converter import Converter
from .fields.detection_limits import StatedLimits, takes_limits, treat_limits
from .fields.remarks import with_explained_numbers, with_remarks
from .fields.time_fields import TimeFields
from .placing.positions import axes_of, position_columns, read_positions, wanted_columns
from .points import PointLayer
from .shapes_as_points import as_points
from .sources.placemarks import refuse_descriptions
from .sources.table_sources import open_table
from .table_rows import NotPoints, Rows, Table, Z

__all__ = ["Role", "Z", "read_all_fields", "read_point_layer", "read_whole_table"]

# The columns that are only copied are read a few at a time, since each of a layer's cells is a
# Python object meanwhile.
MOST_COPIED_CELLS = 4_000_000
_DECIMAL_SIGNS = frozenset(".,eE")


class Role(NamedTuple):
    """A column that a layer may have under one of several names. The first that it has is read."""

    key: str
    """Its name among the layer's `roles`."""
    names: Sequence[str]
    is_label: bool = False
    is_time: bool = False

    def field_in(self, table: Table) -> str | None:
        """Return the table's field that has this role, if any."""
        for name in self.names:
            if name == Z and table.has_z:
                return Z
            if field := find_column(table.names, name):
                return field
        return None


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
    censored: Sequence[str] = (),
    mapped: str = "",
) -> PointLayer:
    """Return a parameter's points, with `fields` as numbers, and others as `labels` or `times`.

    With `clocks`, the times may be times of day without a date. Say `whole` if its features will
    be written out again. A layer that need not be `placed` may lack positions. The caller
    honours the limits of the `censored` fields, if the user asks for that. The columns beside
    those and the `mapped` field may qualify their values.
    """
    stored = [field for field in (*fields, *labels, *times) if field != Z]
    wanted = wanted_columns(run, stored, keys=() if placed else fields)
    table = open_table(run, name, wanted)
    with concerning(table.subject):
        axes = axes_of(table, wanted, is_chosen=name == "INPUT")
        if placed and not (axes or table.has_geometry):
            raise wanted.error(f"its fields are {', '.join(table.names)}")
        refuse_descriptions(table, fields)

    numbers = list(fields)
    labels = list(labels)
    times = list(times)
    fields_by_role = {}
    for role in roles:
        if field := role.field_in(table):
            fields_by_role[role.key] = field
            if role.is_label:
                labels.append(field)
            elif role.is_time:
                times.append(field)
            else:
                numbers.append(field)

    numbers = list(dict.fromkeys(numbers))
    request = _Request(
        numbers,
        labels,
        times,
        clocks=clocks,
        whole=whole,
        censored=censored,
        mapped=mapped,
        remark=run.arguments.text("REMARK_FIELD") if mapped else "",
        companions=companions_of(table, [mapped, *censored]),
    )
    return replace(_read(run, name, table, axes, request), roles=fields_by_role)


def read_whole_table(run: Run, name: str, keys: Sequence[str] = (), sheet: str = "") -> PointLayer:
    """Return a parameter's points with every field, as numbers if it can be and else as texts.

    With `keys` the table needs no positions, and the first of them that it has is read as labels.
    """
    wanted = wanted_columns(run, (), keys)
    return read_all_fields(run, name, open_table(run, name, wanted, sheet), wanted)


def read_all_fields(run: Run, name: str, table: Table, wanted: Wanted) -> PointLayer:
    """Return what `read_whole_table` does, for a table that is open already."""
    keys = wanted.keys
    with concerning(table.subject):
        axes = axes_of(table, wanted, is_chosen=name == "INPUT" and not keys)
        key_fields = [field for key in keys if (field := find_column(table.names, key))]
        is_usable = bool(key_fields) if keys else bool(axes) or table.has_geometry
        if not is_usable:
            raise wanted.error(f"its fields are {', '.join(table.names)}")

    labels = key_fields[:1]
    taken = [*labels, axes.east, axes.north] if axes else labels
    others = [field for field in table.names if field not in taken]
    # In a text file that is imported for its own sake, a column "fid" is the user's, and no
    # driver's key.
    if keys or not table.is_untyped:
        others = [field for field in others if field.lower() != "fid"]
    return _read(run, name, table, axes, _Request(others, labels, keeps_texts=True))


class _Request(NamedTuple):
    """Which fields are read, and as what."""

    numbers: Sequence[str]
    labels: Sequence[str]
    times: Sequence[str] = ()
    clocks: bool = False
    whole: bool = False
    keeps_texts: bool = False
    """Whether one of the `numbers` that holds other text is kept as texts, and not refused."""
    censored: Sequence[str] = ()
    mapped: str = ""
    remark: str = ""
    """The field whose remarks, such as "<", qualify the `mapped` one."""
    companions: Mapping[str, Companions] = MappingProxyType({})
    """The columns that seem to qualify each measured field, whatever the user has chosen."""

    @property
    def qualifiers(self) -> list[str]:
        """Return the fields that are read for what they say of the measured ones."""
        found = [name for each in self.companions.values() for name in (*each.remarks, *each.units)]
        return [self.remark, *found] if self.remark else found


def _read(run: Run, name: str, table: Table, axes: Axes | None, request: _Request) -> PointLayer:
    placing = position_columns(table, axes)
    label_fields = [*request.labels, table.line_field] if table.line_field else request.labels
    time_fields = TimeFields(run, table, request.times, clocks=request.clocks)
    fields = dict.fromkeys([*placing.fields, *request.numbers, *label_fields, *time_fields.fields])
    fields.update(dict.fromkeys(request.qualifiers))
    with concerning(table.subject):
        try:
            rows = table.read(list(fields), run.progress, whole=request.whole)
        except NotPoints as refusal:
            table = as_points(run, table, "" if axes else _field_of_lines(name, request), refusal)
            rows = table.read(list(fields), run.progress, whole=request.whole)
    shown_ids = table.shown_ids(rows.ids)
    convert = Converter(run, table, rows, shown_ids)

    columns, limits, coded = _read_numbers(run, convert, request)
    times = time_fields.read(convert)
    placement = read_positions(run, convert, placing, is_chosen=name == "INPUT")
    labels = _read_labels(run, table, rows, label_fields)

    is_retyped = request.whole and table.is_untyped
    return PointLayer(
        name=table.title,
        crs=placement.crs,
        points=placement.points,
        ids=shown_ids,
        columns=columns,
        labels={field: labels[field] for field in request.labels},
        times=times,
        source=table,
        source_ids=rows.ids,
        lines=labels[table.line_field] if table.line_field else None,
        retyped=_numeric_fields(run, table, shown_ids) if is_retyped else {},
        limits=limits,
        coded=coded,
        units=read_units(convert, columns, request.companions),
        axis_fields=placing.fields_of(placement.axes),
    )


def _field_of_lines(name: str, request: _Request) -> str:
    """Return the field whose value lines may have, or nothing if lines cannot serve.

    They serve as samples in plan, but not as wells or targets, nor where Z places them.
    """
    field = next(filter(None, [request.mapped, *request.labels, *request.numbers]), "")
    is_copied = request.whole or request.keeps_texts
    is_in_plan = field == Z or Z not in request.numbers
    return field if name in ("INPUT", "SECONDARY") and is_in_plan and not is_copied else ""


class _Numbers(NamedTuple):
    """The columns of numbers, by field, with what `PointLayer` keeps beside them."""

    columns: dict[str, np.ndarray]
    limits: dict[str, StatedLimits]
    coded: dict[str, np.ndarray | bool]


def _read_numbers(run: Run, convert: Converter, request: _Request) -> _Numbers:
    if request.keeps_texts:
        columns = {field: convert(field, to_numbers_or_texts) for field in request.numbers}
        return _Numbers(columns, {}, {})

    parse = partial(to_measurements, takes_limits=takes_limits(run))
    read = _Numbers({}, {}, {})
    for field in request.numbers:
        measured = convert(field, parse)
        can_censor = field in request.censored
        if field == request.mapped or can_censor:
            measured = with_explained_numbers(convert, measured, field)
        if field == request.mapped and request.remark:
            measured = with_remarks(convert, measured, request.remark)
        elif field in request.companions:
            for column in request.companions[field].remarks:
                warn_of_remarks(convert, field, measured, column, is_mapped=field == request.mapped)

        read.columns[field] = measured.numbers
        read.coded[field] = measured.is_coded
        if measured.limits is not None:
            subject = convert.subject_of(field)
            read.limits[field] = treat_limits(
                run, subject, measured.numbers, measured.limits, can_censor=can_censor
            )
    return read


def _read_labels(run: Run, table: Table, rows: Rows, fields: Sequence[str]) -> dict[str, Labels]:
    labels = {field: Labels.of(rows.cells_of(field), run.check_cancel) for field in fields}
    names = itertools.chain.from_iterable(column.names for column in labels.values())
    for doubt in doubts_about_names(names, table.spelling.code_page):
        run.warn_about(table.subject, doubt)
    return labels


def _numeric_fields(run: Run, table: Table, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return the numbers in each field of text that holds nothing else."""
    text_fields = [field.name() for field in table.fields() if field.type() == field_types.TEXT]
    fields_at_a_time = 1 + MOST_COPIED_CELLS // (1 + len(ids))
    columns = {}
    for start in range(0, len(text_fields), fields_at_a_time):
        fields = text_fields[start : start + fields_at_a_time]
        rows = table.read(fields, run.check_cancel, whole=True)
        for field in fields:
            retyped = _retyped(rows.cells_of(field), ids, table.spelling, run.check_cancel)
            if retyped is None:
                continue
            columns[field], warning = retyped
            if warning:
                run.warn_about(f"{table.subject}, field '{field}'", warning)
    return columns


def _retyped(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress
) -> tuple[np.ndarray, str] | None:
    """Return texts as numbers with any warning, or None if that would lose something.

    They are integers with a mask where all are written as such, and else floats with NaN.
    """
    numbers_and_warning = to_numbers_if_all(cells, ids, spelling, progress)
    if numbers_and_warning is None:
        return None
    numbers, warning = numbers_and_warning
    is_known = ~np.isnan(numbers)
    if not is_known.any() or np.isinf(numbers).any():
        return None
    # Labels such as 1.1 and 1.10 would become one number.
    if len(set(itertools.compress(cells, is_known))) > len(np.unique(numbers[is_known])):
        return None

    if any(isinstance(cell, str) and not _DECIMAL_SIGNS.isdisjoint(cell) for cell in cells):
        return numbers, warning
    return np.ma.array(np.nan_to_num(numbers).astype(np.int64), mask=~is_known), warning
