"""Well logs as points: WELL_FIELD, DEPTH_FIELD, the horizons, LAYERS and LOW_PASS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.transforms import require_positive
from ...geostat_qgis.wells.layering import DEFAULT_LAYERS, MOST_LAYERS, Logs, Wells, flatten
from ..layers.crs import Frame
from ..parameters import declare
from ..parameters.points import Observations, read_observations
from ..run import Run, concerning

HORIZONS = ("TOP", "BASE")


def declare_logs() -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT", "Log samples", "One point for each sample, as 'Import LAS well logs' writes them.", optional=False
        ),
        declare.field("FIELD", "Field with the values", "The curve to map. Empty values are skipped.", optional=False),
        declare.field("WELL_FIELD", "Field with the well", "The name or number of each sample's well.", optional=False),
        declare.field("DEPTH_FIELD", "Field with the depth", "Depth grows downwards, in any unit.", optional=False),
        declare.field(
            "TOP_FIELD",
            "Field with the top horizon",
            "The depth of the upper horizon in each well. Unset: one depth for all, under the advanced parameters.",
        ),
        declare.field(
            "BASE_FIELD",
            "Field with the base horizon",
            "The depth of the lower horizon in each well. Unset: one depth for all, under the advanced parameters.",
        ),
        declare.integer(
            "LAYERS",
            "Number of layers",
            f"Each well is cut into this many layers of equal thickness between its horizons, up to {MOST_LAYERS:,}. "
            f"Unset: {DEFAULT_LAYERS}, or fewer if a layer would hold no sample.",
            low=1,
            high=MOST_LAYERS,
        ),
        *declare.advanced(
            declare.number(
                "TOP", "Depth of the top", "The same in all wells. Unset: the shallowest value's.", low=None
            ),
            declare.number("BASE", "Depth of the base", "The same in all wells. Unset: the deepest value's.", low=None),
            declare.number(
                "LOW_PASS",
                "Low-pass wavelength",
                "Smooths each log first. Waves of this length, in the unit of the depths, are halved, shorter ones "
                "vanish and longer ones stay. Unset: no filter.",
            ),
        ),
    ]


def read_log_samples(run: Run, secondaries: Sequence[str], progress: Progress) -> Observations:
    arguments = run.arguments
    depths = [arguments.text(f"{name}_FIELD") for name in ("DEPTH", *HORIZONS) if arguments.is_set(f"{name}_FIELD")]
    return read_observations(run, progress, more_fields=[*secondaries, *depths], labels=[arguments.text("WELL_FIELD")])


def read_wells(
    run: Run, observations: Observations, frame: Frame, fields: Sequence[str], transform: str, progress: Progress
) -> Wells:
    """These fields, flattened between the horizons."""
    arguments, layer = run.arguments, observations.layer
    labels, depth = layer.labels[arguments.text("WELL_FIELD")], layer.columns[arguments.text("DEPTH_FIELD")]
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
    logs = Logs(labels.names, labels.numbers, layer.points_in(frame, frame.planar), depth, values, top, base)
    with concerning(observations.subject):
        wells = flatten(
            logs,
            layers=arguments.integer("LAYERS"),
            low_pass=arguments.number("LOW_PASS"),
            warn=partial(run.warn_about, f"Layer '{layer.name}'"),
            progress=progress,
        )
    for number, (field, means) in enumerate(zip(fields, wells.values)):
        with concerning(f"Layer '{layer.name}', field '{field}'"):
            if number and not (np.fmax.reduce(means, axis=1) > np.fmin.reduce(means, axis=1)).any():
                raise InputError("In no layer does it differ between two wells, so it cannot help. Leave it out.")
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
        run.warn(f"No {name.lower()} horizon is given, so it is flat, at the depth {default:g} where the values end.")
    return np.full(len(observations.values), default if depth is None else depth)
