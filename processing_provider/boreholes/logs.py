"""Well logs as points: WELL_FIELD, DEPTH_FIELD, the horizons, LAYERS and LOW_PASS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.logs.layering import LayeredWells, flatten
from ...geostat_qgis.boreholes.logs.samples import Logs, sinks_with_depth
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.values.transforms import require_positive
from ..layers.crs import Frame
from ..layers.reading.point_reader import Role
from ..layers.reading.points import PointLayer
from ..parameters.points import Observations, read_observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning

# The parameters that name fields of depths or elevations.
VERTICAL_FIELDS = ("DEPTH_FIELD", "TOP_FIELD", "BASE_FIELD", "Z_FIELD")


def read_log_samples(run: Run, secondaries: Sequence[str]) -> Observations:
    """Read the primary with its secondaries, wells and depths, all without codes for no data."""
    arguments = run.arguments
    verticals = [arguments.text(name) for name in VERTICAL_FIELDS if arguments.is_set(name)]
    fields = [*secondaries, *verticals]
    roles = [
        Role("elevation", [arguments.text("Z_FIELD") or "elevation"]),
        Role("true_depth", ["true_depth"]),
    ]
    observations = read_observations(
        run, more_fields=fields, labels=[arguments.text("WELL_FIELD")], roles=roles, in_plan=False
    )
    for field in fields:
        column = Observations(observations.layer, field)
        blank_codes(run, column.subject, column.values, is_measured=field in secondaries)
    return observations


def read_wells(
    run: Run, observations: Observations, frame: Frame, fields: Sequence[str], transform: str
) -> LayeredWells:
    """Return the wells with these fields, the primary first, flattened between the horizons."""
    layer = observations.layer
    logs = _read_logs(run, observations, frame, fields)
    with concerning(observations.subject):
        wells = flatten(
            logs,
            layers=run.arguments.integer("LAYERS"),
            low_pass=run.arguments.number("LOW_PASS"),
            warn=partial(run.warn_about, layer.subject),
            progress=run.progress,
        )

    for number, (field, means) in enumerate(zip(fields, wells.values)):
        with concerning(layer.subject_of(field)):
            if number > 0:
                _require_difference(means)
            if transform == "log":
                require_positive(means)
    return wells


def _read_logs(run: Run, observations: Observations, frame: Frame, fields: Sequence[str]) -> Logs:
    layer = observations.layer
    well_field = run.arguments.text("WELL_FIELD")
    depth_field = run.arguments.text("DEPTH_FIELD")
    labels = layer.labels[well_field]
    depth = layer.columns[depth_field]
    _account_for_empty_rows(run, observations, well_field, labels.numbers < 0)
    _account_for_empty_rows(run, observations, depth_field, np.isnan(depth))

    is_usable = (labels.numbers >= 0) & ~np.isnan(depth)
    observations.tally.keep(int(is_usable[observations.rows].sum()), "no well or no depth")

    logged_depths = depth[~np.isnan(observations.values)]
    top = _read_horizon(run, observations, "TOP", np.nanmin(logged_depths))
    base = _read_horizon(run, observations, "BASE", np.nanmax(logged_depths))
    values = np.array([layer.columns[field] for field in fields])
    points = layer.points_in(frame, frame.planar)
    logs = Logs(labels.names, labels.numbers, points, depth, values, top, base)
    return _with_elevations(run, layer, logs)


def _account_for_empty_rows(
    run: Run, observations: Observations, field: str, is_empty: np.ndarray
) -> None:
    """Warn of the rows with a value in which a field is empty, and refuse it if all are."""
    subject = observations.layer.subject_of(field)
    skipped = is_empty[~np.isnan(observations.values)]
    if skipped.all():
        raise InputError(
            f"{subject}: it is empty wherever '{observations.field}' has a value. Choose another "
            "field."
        )
    if skipped.any():
        run.warn(f"{subject}: skipped {skipped.sum():,} row(s) in which it is empty.")


def _read_horizon(run: Run, observations: Observations, name: str, default: float) -> np.ndarray:
    """Return the depth of the TOP or the BASE in each row: by its field, or else a flat one."""
    arguments = run.arguments
    if arguments.is_set(f"{name}_FIELD"):
        run.warn_of_unused([name], f"{name}_FIELD is given")
        return observations.layer.columns[arguments.text(f"{name}_FIELD")]

    depth = arguments.number(name)
    if depth is None:
        depth = default
        run.warn(
            f"No {name.lower()} horizon is given, so it is flat, at the depth {depth:g} where the "
            "values end."
        )
    return np.full(len(observations.values), depth)


def _with_elevations(run: Run, layer: PointLayer, logs: Logs) -> Logs:
    """Return the logs with any elevations and true depths that the layer has.

    A field that holds only the collar's elevation does not count, unless it is the Z_FIELD.
    """
    field = layer.roles.get("elevation", "")
    elevation = layer.columns.get(field)
    if elevation is None:
        return logs
    is_chosen = run.arguments.is_set("Z_FIELD")
    if not is_chosen and not sinks_with_depth(logs.wells, logs.depth, elevation):
        return logs

    run.inform(f"{layer.subject}: the wells are layered in true depth, by the field '{field}'.")
    true_depth = layer.columns.get(layer.roles.get("true_depth", ""))
    return replace(logs, elevation=elevation, true_depth=true_depth)


def _require_difference(means: np.ndarray) -> None:
    """Refuse a secondary (layers, wells) that is the same in all wells, layer by layer."""
    highest = np.fmax.reduce(means, axis=1)
    lowest = np.fmin.reduce(means, axis=1)
    if not (highest > lowest).any():
        raise InputError(
            "In no layer does it differ between two wells, so it cannot help. Leave it out."
        )
