"""Well logs as points: WELL_FIELD, DEPTH_FIELD, the horizons, LAYERS and LOW_PASS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.logs.layering import Wells, flatten
from ...geostat_qgis.boreholes.logs.samples import Logs, sinks_with_depth
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.values.transforms import require_positive
from ..layers.crs import Frame
from ..layers.reading.point_reader import Role
from ..parameters.points import Observations, read_observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning

HORIZONS = ("TOP", "BASE")


def read_log_samples(run: Run, secondaries: Sequence[str]) -> Observations:
    arguments = run.arguments
    depths = [
        arguments.text(f"{name}_FIELD")
        for name in ("DEPTH", *HORIZONS)
        if arguments.is_set(f"{name}_FIELD")
    ]
    depths += [arguments.text("Z_FIELD")] * arguments.is_set("Z_FIELD")
    roles = [
        Role("elevation", [arguments.text("Z_FIELD") or "elevation"]),
        Role("true_depth", ["true_depth"]),
    ]
    observations = read_observations(
        run,
        more_fields=[*secondaries, *depths],
        labels=[arguments.text("WELL_FIELD")],
        roles=roles,
        in_plan=False,
    )
    for field in (*secondaries, *depths):
        found = Observations(observations.layer, field)
        blank_codes(run, found.subject, found.values, is_measured=field in secondaries)
    return observations


def read_wells(
    run: Run, observations: Observations, frame: Frame, fields: Sequence[str], transform: str
) -> Wells:
    """Return the wells with these fields, flattened between the horizons."""
    arguments = run.arguments
    layer = observations.layer
    labels = layer.labels[arguments.text("WELL_FIELD")]
    depth = layer.columns[arguments.text("DEPTH_FIELD")]
    valued = ~np.isnan(observations.values)
    for name, lost in (("WELL_FIELD", labels.numbers < 0), ("DEPTH_FIELD", np.isnan(depth))):
        subject = f"Layer '{layer.name}', field '{arguments.text(name)}'"
        if lost[valued].all():
            raise InputError(
                f"{subject}: it is empty wherever '{observations.field}' has a value. Choose another field."
            )
        if lost[valued].any():
            run.warn(f"{subject}: skipped {lost[valued].sum():,} row(s) in which it is empty.")
    top, base = (
        _horizon(run, observations, *each)
        for each in zip(HORIZONS, (np.nanmin(depth[valued]), np.nanmax(depth[valued])))
    )
    values = np.array([layer.columns[field] for field in fields])
    logs = Logs(
        labels.names,
        labels.numbers,
        layer.points_in(frame, frame.planar),
        depth,
        values,
        top,
        base,
        *_verticals(run, observations),
    )
    with concerning(observations.subject):
        wells = flatten(
            logs,
            layers=arguments.integer("LAYERS"),
            low_pass=arguments.number("LOW_PASS"),
            warn=partial(run.warn_about, f"Layer '{layer.name}'"),
            progress=run.progress,
        )
    for number, (field, means) in enumerate(zip(fields, wells.values)):
        with concerning(f"Layer '{layer.name}', field '{field}'"):
            if number and not (np.fmax.reduce(means, axis=1) > np.fmin.reduce(means, axis=1)).any():
                raise InputError(
                    "In no layer does it differ between two wells, so it cannot help. Leave it out."
                )
            if transform == "log":
                require_positive(means)
    return wells


def _horizon(run: Run, observations: Observations, name: str, default: float) -> np.ndarray:
    arguments = run.arguments
    if arguments.is_set(f"{name}_FIELD"):
        run.warn_of_unused([name], f"{name}_FIELD is given")
        return observations.layer.columns[arguments.text(f"{name}_FIELD")]
    depth = arguments.number(name)
    if depth is None:
        run.warn(
            f"No {name.lower()} horizon is given, so it is flat, at the depth {default:g} where the values end."
        )
    return np.full(len(observations.values), default if depth is None else depth)


def _verticals(run: Run, observations: Observations) -> list[np.ndarray | None]:
    """Return the elevations and the true depths. A field that holds only the collar's does not count."""
    layer = observations.layer
    arguments = run.arguments
    elevation, true_depth = (
        layer.columns.get(layer.roles.get(key, "")) for key in ("elevation", "true_depth")
    )
    wells = layer.labels[arguments.text("WELL_FIELD")].numbers
    depth = layer.columns[arguments.text("DEPTH_FIELD")]
    if elevation is None or not (
        arguments.is_set("Z_FIELD") or sinks_with_depth(wells, depth, elevation)
    ):
        return [None, None]
    run.inform(
        f"Layer '{layer.name}': the wells are layered in true depth, by the field '{layer.roles['elevation']}'."
    )
    return [elevation, true_depth]
