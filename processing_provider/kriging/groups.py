"""GROUP_FIELD, ERROR_FIELD and BARRIERS: what else a table of samples and its surroundings tell kriging."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.kriging.barriers import Barriers
from ...geostat_qgis.space.grid import Extent
from ...geostat_qgis.text import in_natural_order
from ..estimation.domain import Domain
from ..layers.reading.polygons import read_lines
from ..parameters.points import Observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning

MOST_GROUPS = 1000


def read_groups(run: Run, observations: Observations) -> dict[str, np.ndarray]:
    """Return the layer's rows in each group, by ascending name. Without groups there is one, with no name."""
    field = run.arguments.text("GROUP_FIELD")
    if not field:
        return {"": np.arange(len(observations.values))}
    labels = observations.layer.labels[field]
    subject = f"Layer '{observations.layer.name}', field '{field}'"
    with concerning(subject):
        require_count(
            len(labels.names),
            MOST_GROUPS,
            "groups",
            "Choose a field such as the date, or filter the layer.",
        )
        if not labels.names:
            raise InputError("It is empty in every row. Choose a field such as the date.")
    if count := np.count_nonzero(labels.numbers[observations.rows] < 0):
        run.warn(f"{subject}: skipped {count:,} row(s) with no group.")
    order = np.argsort(labels.numbers, kind="stable")
    rows = np.split(order, np.searchsorted(labels.numbers[order], range(len(labels.names))))[1:]
    return {labels.names[number]: rows[number] for number in in_natural_order(labels.names)}


def read_errors(run: Run, observations: Observations) -> np.ndarray | None:
    field = run.arguments.text("ERROR_FIELD")
    layer = observations.layer
    if not field:
        return None
    errors = layer.columns[field].copy()
    subject = f"Layer '{layer.name}', field '{field}'"
    blank_codes(run, subject, errors, is_measured=False)
    used = errors[observations.rows]
    if np.isnan(used).all() or (used < 0).any():
        fault = "is empty in every row" if np.isnan(used).all() else f"holds {np.nanmin(used):g}"
        raise InputError(
            f"{subject}: It {fault}. Give each point's standard deviation, which is 0 or more."
        )
    if count := np.count_nonzero(np.isnan(used)):
        run.warn(
            f"{subject}: {count:,} point(s) have no error, and get the largest, {np.nanmax(used):.4g}."
        )
    return np.where(np.isnan(errors), np.nanmax(used), errors)


def read_barriers(domain: Domain, points: np.ndarray) -> Barriers | None:
    run = domain.run
    if not run.arguments.is_set("BARRIERS"):
        return None
    lines = [vertices for _, vertices in read_lines(run, "BARRIERS", domain.frame)]
    places = np.vstack(
        [
            points[domain.observations.rows],
            domain.target_points,
            *([domain.area.corners] if domain.area else []),
        ]
    )
    with concerning(f"The {run.arguments.label('BARRIERS')}"):
        barriers = Barriers.of(lines, Extent.of(places[~np.isnan(places[:, 0])]), run.progress)
    if len(barriers.sampled) == 1 and not barriers.detours.size:
        run.warn(
            "The barriers have no effect: they are outside the area, or very short against it. Check their CRS."
        )
    return barriers
