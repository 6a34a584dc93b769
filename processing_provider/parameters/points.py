"""The points set, with its codes for no data and its strays; and the targets set, TARGETS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.legend import MOST_CLASSES
from ...geostat_qgis.values.samples import Samples
from ...geostat_qgis.values.screening import doubts_about_numbering
from ..layers.reading.point_reader import Role, Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.tables.labels import Classes
from ..run import Run, concerning
from .screening import blank_codes, screen_positions, without_class_codes
from .stacking import refuse_stacking, warn_of_stacking


@dataclass(frozen=True)
class Observations:
    """The layer's points and their values, NaN where missing."""

    layer: PointLayer
    field: str

    @property
    def values(self) -> np.ndarray:
        return self.layer.columns[self.field]

    @property
    def rows(self) -> np.ndarray:
        """The rows that have both a position and a value."""
        return np.flatnonzero(~np.isnan(self.values) & ~np.isnan(self.layer.points[:, 0]))

    @property
    def subject(self) -> str:
        return f"Layer '{self.layer.name}', field '{self.field}'"


def has_points(run: Run) -> bool:
    """Whether the optional points are given. If not, warn of the parameters that are then unused."""
    if not run.arguments.is_set("INPUT"):
        run.warn_of_unused(
            ["FIELD", "X_FIELD", "Y_FIELD", "INPUT_CRS", "NODATA"], "no points are given"
        )
    return run.arguments.is_set("INPUT")


def value_field(run: Run) -> str:
    return run.arguments.text("FIELD") or Z


def read_observations(
    run: Run,
    *,
    more_fields: Sequence[str] = (),
    labels: Sequence[str] = (),
    times: Sequence[str] = (),
    clocks: bool = False,
    whole: bool = False,
    roles: Sequence[Role] = (),
    in_plan: bool = True,
) -> Observations:
    """The layer then holds `more_fields`, `labels`, `times` and `roles` too. A map `in_plan` mixes all depths."""
    field = value_field(run)
    layer = read_point_layer(
        run,
        "INPUT",
        [field, *more_fields],
        labels=labels,
        times=times,
        clocks=clocks,
        whole=whole,
        roles=roles,
    )
    observations = observations_of(run, layer, field)
    if in_plan:
        warn_of_stacking(run, observations.subject, layer, field)
    return observations


def observations_of(
    run: Run, layer: PointLayer, field: str, *, screened: bool = True
) -> Observations:
    """If they are `screened`, codes for no data and false positions are emptied in the layer."""
    observations = Observations(layer, field)
    _account_for_gaps(run, observations, np.isnan(observations.values))
    if screened:
        blank_codes(run, observations.subject, observations.values)
        run.doubt(doubts_about_numbering(observations.values), observations.subject)
        screen_positions(run, layer, ~np.isnan(observations.values))
        _require_rows(observations, np.isnan(observations.values))
    return observations


def read_classes(
    run: Run,
    remedy: str,
    *,
    more_fields: Sequence[str] = (),
    labels: Sequence[str] = (),
    roles: Sequence[Role] = (),
    in_plan: bool = True,
) -> tuple[Observations, Classes]:
    """FIELD as classes. The remedy is for a continuous field."""
    field = value_field(run)
    layer = read_point_layer(run, "INPUT", more_fields, labels=[field, *labels], roles=roles)
    observations = Observations(layer, field)
    found = layer.labels[field]
    _account_for_gaps(run, observations, found.numbers < 0)
    found = without_class_codes(run, observations.subject, found)
    screen_positions(run, layer, found.numbers >= 0)
    _require_rows(observations, found.numbers < 0)
    with concerning(observations.subject):
        classes = Classes.from_labels(found.restricted_to(~np.isnan(layer.points[:, 0])), remedy)
    if in_plan:
        refuse_stacking(observations.subject, layer, field)
    # Among more classes than any method takes, the search for likenesses would only delay the refusal.
    if len(classes.names) <= MOST_CLASSES and classes.look_alikes:
        run.warn(
            f"{observations.subject}: {listed(classes.look_alikes)} look alike, but count as different classes."
        )
    return observations, classes


def warn_of_repeats(run: Run, subject: str, samples: Samples) -> None:
    if samples.repeats:
        can_group = run.arguments.algorithm.parameterDefinition(
            "GROUP_FIELD"
        ) and not run.arguments.is_set("GROUP_FIELD")
        remedy = " If they are of several dates, set GROUP_FIELD." if can_group else ""
        remedy += (
            " If they are of several depths, use the 3-D tools."
            if samples.points.shape[1] == 2
            else ""
        )
        remedy = remedy if samples.repeats >= len(samples) / 2 else ""
        run.warn(
            f"{subject}: {samples.repeats:,} point(s) repeat another's place, and were averaged with it.{remedy}"
        )


def _require_rows(observations: Observations, empty: np.ndarray) -> None:
    if (empty | np.isnan(observations.layer.points[:, 0])).all():
        raise InputError(
            f"{observations.subject}: no point has both a position and a value. "
            "Check the field, and any selection or filter."
        )


def _account_for_gaps(run: Run, observations: Observations, empty: np.ndarray) -> None:
    _require_rows(observations, empty)
    unplaced = ~empty & np.isnan(observations.layer.points[:, 0])
    for skipped, reason in ((empty, "an empty, NULL or NA value"), (unplaced, "no position")):
        if skipped.any():
            run.warn(f"{observations.subject}: skipped {skipped.sum():,} row(s) with {reason}.")


def read_targets(
    run: Run,
    outputs: Sequence[str],
    fields: Sequence[str] = (),
    labels: Sequence[str] = (),
    roles: Sequence[Role] = (),
) -> PointLayer | None:
    """The targets with these of their fields, if one of the outputs that need them is asked for."""
    asked = [name for name in outputs if name in run.destinations]
    if not asked:
        run.warn_of_unused(["TARGETS"], f"none of {', '.join(outputs)} is asked for")
        return None
    if not run.arguments.is_set("TARGETS"):
        raise InputError(
            f"The {run.arguments.label(asked[0])} needs target points. Give TARGETS, or skip that output."
        )
    return read_point_layer(run, "TARGETS", fields, labels=labels, whole=True, roles=roles)
