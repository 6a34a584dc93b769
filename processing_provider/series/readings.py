"""INPUT as one row for each reading, be it a long table or a wide one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.series.records import require_table_size
from ...geostat_qgis.series.times import TitledTimes, names_a_date, times_in_titles
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.limits import Limits
from ..layers.reading.fields.time_fields import read_date_order
from ..layers.reading.placing.positions import wanted_columns
from ..layers.reading.point_reader import Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.reading.sources.table_sources import open_table
from ..layers.tables.labels import Labels
from ..layers.tables.times import Times
from ..parameters.points import Observations, observations_of, value_field, value_fields
from ..run import Run, concerning

# What a wide table's values are called, unless its titles say.
UNNAMED = "value"


@dataclass(frozen=True)
class Readings:
    """The cells of a table that hold something. Empty ones are gaps, and no fault of the input."""

    observations: Observations
    times: Times
    """That of each row of the observations."""
    all_times: np.ndarray
    """Those of the whole table, at some of which nothing may have been read."""

    @classmethod
    def read(cls, run: Run, beside: Sequence[str], labels: Sequence[str]) -> Readings:
        """Read the values, with the numbers `beside` them and the `labels`."""
        time_field = run.arguments.text("TIME_FIELD")
        if time_field and run.arguments.texts("MORE_FIELDS"):
            raise InputError(
                "Both TIME_FIELD and MORE_FIELDS are given. Give TIME_FIELD for a table with a row "
                "for each reading, or MORE_FIELDS for one with a column for each time. Map several "
                "quantities in separate runs."
            )
        if time_field:
            return cls._of_long_table(run, time_field, beside, labels)
        return cls._of_wide_table(run, beside, labels)

    @classmethod
    def _of_long_table(
        cls, run: Run, time_field: str, beside: Sequence[str], labels: Sequence[str]
    ) -> Readings:
        field = value_field(run)
        layer = read_point_layer(
            run, "INPUT", [field, *beside], labels=labels, times=[time_field], mapped=field
        )
        times = layer.times[time_field]
        subject = layer.subject_of(time_field)
        if np.isnan(times.values).all():
            raise InputError(f"{subject}: It is empty in every row. Choose the field of the dates.")

        long_layer, rows, _ = _stacked(layer, [field], field, beside)
        observations = observations_of(run, long_layer, field)
        own_times = times._replace(values=times.values[rows])
        timeless = observations.rows[~np.isfinite(own_times.values[observations.rows])]
        if len(timeless):
            run.warn(f"{subject}: skipped {len(timeless):,} row(s) with no time.")
            observations.tally.skip("no time", len(timeless))
            observations.values[timeless] = np.nan
        return cls(observations, own_times, times.values[np.isfinite(times.values)])

    @classmethod
    def _of_wide_table(cls, run: Run, beside: Sequence[str], labels: Sequence[str]) -> Readings:
        fields = _fields_of_times(run, [*beside, *labels])
        require_table_size(0, len(fields))
        layer = read_point_layer(run, "INPUT", [*fields, *beside], labels=labels)
        titled = _times_of(run, layer, fields)
        name = titled.quantity if titled.quantity not in ("", *fields, *beside) else UNNAMED
        long_layer, _, columns = _stacked(layer, fields, name, beside)
        times = Times(titled.values[columns], titled.are_dates)
        return cls(observations_of(run, long_layer, name), times, titled.values)


def _fields_of_times(run: Run, others: Sequence[str]) -> list[str]:
    """Return FIELD and MORE_FIELDS, or else all fields whose names are dates."""
    if run.arguments.texts("MORE_FIELDS"):
        chosen = [field for field in value_fields(run) if field != Z]
        dated = list(filter(names_a_date, chosen))
        if len(dated) <= len(chosen) / 2:
            return chosen
        # A dialog's "Select all" takes the names and the coordinates too.
        if undated := [field for field in chosen if field not in dated]:
            run.warn(f"The field(s) {listed(undated)} are left out, since they name no time.")
        return dated

    table = open_table(run, "INPUT", wanted_columns(run, others))
    dated = [field for field in table.names if names_a_date(field) and field not in others]
    if len(dated) <= 1 or value_field(run) not in (Z, *dated):
        raise InputError(
            f"{table.subject}: Nothing gives the times. If it has a row for each reading, give "
            "TIME_FIELD. If it has a column for each time, give those as MORE_FIELDS. Its fields "
            f"are {listed(table.names)}."
        )
    return dated


def _times_of(run: Run, layer: PointLayer, fields: Sequence[str]) -> TitledTimes:
    """Return the times in the fields' names, or else their numbers from 1."""
    subject = layer.subject
    with concerning(subject):
        titled = times_in_titles(fields, read_date_order(run.arguments))
    if titled:
        return titled
    run.warn(
        f"{subject}: The names {listed(fields)} state no times, so they are numbered from 1 in "
        "this order. For dates, name them as 2024-03-01. If they are of different quantities, use "
        "'Kriging'."
    )
    return TitledTimes(np.arange(len(fields)) + 1.0, are_dates=False)


def _stacked(
    layer: PointLayer, fields: Sequence[str], name: str, beside: Sequence[str]
) -> tuple[PointLayer, np.ndarray, np.ndarray]:
    """Return a layer with a row for each cell of the fields that is not empty, under one `name`.

    Also return each one's row in the given layer, and the number of its field.
    """
    shape = (len(fields), len(layer.ids))
    values = np.array([layer.columns[field] for field in fields])
    is_coded = np.zeros(shape, bool)
    limits = Limits(np.zeros(shape), np.full(shape, np.nan))
    for number, field in enumerate(fields):
        is_coded[number] = layer.coded.get(field, False)
        if field in layer.limits:
            limits.sides[number] = layer.limits[field].limits.sides
            limits.values[number] = layer.limits[field].limits.values

    cells = np.nonzero(~np.isnan(values) | is_coded | (limits.sides != 0))
    columns, rows = cells
    stated = [layer.limits[field] for field in fields if field in layer.limits]
    stacked = replace(
        layer,
        points=layer.points[rows],
        ids=layer.ids[rows],
        source_ids=layer.source_ids[rows],
        columns={name: values[cells], **{field: layer.columns[field][rows] for field in beside}},
        labels={key: Labels(each.names, each.numbers[rows]) for key, each in layer.labels.items()},
        times={key: each._replace(values=each.values[rows]) for key, each in layer.times.items()},
        limits={name: stated[0]._replace(limits=limits[cells])} if stated else {},
        coded={name: is_coded[cells]},
        units={name: layer.units.get(fields[0], "")},
    )
    return stacked, rows, columns
