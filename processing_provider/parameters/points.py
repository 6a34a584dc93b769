"""The points set, with its codes for no data and its strays; and the targets set, TARGETS."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.false_readings import RejectedReadings
from ...geostat_qgis.values.findings import Source
from ...geostat_qgis.values.legend import MOST_CLASSES
from ...geostat_qgis.values.limits import Limits, doubts_about_thresholds
from ...geostat_qgis.values.samples import Samples
from ...geostat_qgis.values.screening import Tally, doubts_about_numbering
from ...geostat_qgis.values.settings import CENSOR, SKIP, SUBSTITUTE
from ..layers.reading.account import account_for_classes, account_for_values
from ..layers.reading.point_reader import Role, Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.tables.labels import Classes
from ..run import Run, concerning
from .despiking import blank_false_readings
from .screening import blank_codes, screen_positions, without_class_codes
from .stacking import refuse_stacking, warn_of_mixing, warn_of_stacking


@dataclass(frozen=True)
class Observations:
    """A layer's points, with the one of its fields that is mapped."""

    layer: PointLayer
    field: str
    tally: Tally = dataclasses.field(default_factory=Tally)
    """How many rows were read, and how many of them skipped or changed."""
    rejected: RejectedReadings = dataclasses.field(default_factory=RejectedReadings.none)
    """The rows that were emptied because their neighbours contradict them."""

    @property
    def values(self) -> np.ndarray:
        """Return each row's value, with NaN where it is missing."""
        return self.layer.columns[self.field]

    @property
    def limits(self) -> Limits | None:
        """Return each row's limit if values are to be censored. `values` has their face values."""
        return self.limits_for(CENSOR)

    def limits_of(self, rows: np.ndarray | slice) -> Limits | None:
        """Return the `limits` of these rows."""
        return None if self.limits is None else self.limits[rows]

    def limits_for(self, *treatments: str) -> Limits | None:
        """Return the limits that the field states, if their values get one of these treatments."""
        stated = self.layer.limits.get(self.field)
        return stated.limits if stated and stated.treatment in treatments else None

    def is_beyond_limit(self, *treatments: str) -> np.ndarray:
        """Mark the rows that state a limit, and get one of these treatments."""
        limits = self.limits_for(*treatments)
        return np.zeros(len(self.layer.ids), bool) if limits is None else limits.sides != 0

    @property
    def rows(self) -> np.ndarray:
        """Return the indices of the rows that have both a position and a value or class."""
        if self.field in self.layer.columns:
            has_value = ~np.isnan(self.values)
        else:
            has_value = self.layer.labels[self.field].numbers >= 0
        return np.flatnonzero(has_value & ~np.isnan(self.layer.points[:, 0]))

    def source_of(self, row: int) -> Source:
        """Return where the user finds a row: its feature's id, and the coordinates as given."""
        return self.layer.source_of(row)

    @property
    def subject(self) -> str:
        """Return the words with which messages name the layer and the field."""
        return self.layer.subject_of(self.field)


def has_points(run: Run) -> bool:
    """Return whether the optional points are given. If not, warn of what is then unused."""
    if run.arguments.is_set("INPUT"):
        return True
    options = ["FIELD", "X_FIELD", "Y_FIELD", "INPUT_CRS", "NODATA", "REMARK_FIELD"]
    run.warn_of_unused(options, "no points are given")
    return False


def value_field(run: Run) -> str:
    """Return FIELD, or `Z` for the geometry's height if it is unset."""
    return run.arguments.text("FIELD") or Z


def value_fields(run: Run) -> list[str]:
    """Return the `value_field`, and then any MORE_FIELDS. Each comes once, in any letter case."""
    fields: dict[str, str] = {}
    for field in (value_field(run), *run.arguments.texts("MORE_FIELDS")):
        fields.setdefault(field.lower(), field)
    return list(fields.values())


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
    censored: Sequence[str] = (),
    censors: bool = False,
    despikes: bool = False,
) -> Observations:
    """Return INPUT with its FIELD as screened numbers.

    The layer then holds `more_fields`, `labels`, `times` and `roles` too, as `read_point_layer`
    reads them. A map `in_plan` mixes all depths, and so boreholes get a warning. A caller that
    `censors` honours FIELD's limits, and those of the `censored` ones among the other fields.
    """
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
        censored=[field, *censored] if censors else censored,
        mapped=field,
    )
    observations = observations_of(run, layer, field, despikes=despikes)
    if in_plan:
        warn_of_stacking(run, observations.subject, layer, field)
    elif roles:
        warn_of_mixing(run, observations.subject, layer, field)
    return observations


def observations_of(
    run: Run,
    layer: PointLayer,
    field: str,
    *,
    screened: bool = True,
    is_further: bool = False,
    despikes: bool = False,
) -> Observations:
    """Return one field of a layer that has been read, and warn of the rows that are skipped.

    If they are `screened`, codes for no data and false positions are emptied in the layer. A field
    that `is_further` adds only a line to the account of the first. A caller that `despikes` has
    the readings emptied too that their neighbours contradict.
    """
    observations = Observations(layer, field, Tally(len(layer.points)))
    values = observations.values
    tally = observations.tally
    is_dropped = observations.is_beyond_limit(SKIP)
    _require_measurement(observations)
    tally.skip("a value beyond a detection limit", is_dropped.sum())
    is_coded = layer.coded.get(field, False)
    tally.skip("a code for no data", np.count_nonzero(is_coded))
    is_dropped |= is_coded
    _account_for_gaps(run, observations, np.isnan(values) & ~is_dropped, is_dropped)
    if screened:
        _blank_measured_codes(run, observations)
        run.doubt(doubts_about_numbering(values), observations.subject)
        _screen_rows(run, observations, np.isnan(values))
    if despikes:
        observations = _without_false_readings(run, observations)

    rows = observations.rows
    tally.substituted = int(observations.is_beyond_limit(SUBSTITUTE)[rows].sum())
    tally.censored = int(observations.is_beyond_limit(CENSOR)[rows].sum())
    account_for_values(run, layer, field, tally, is_further=is_further)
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
    """Return INPUT, and its FIELD as classes. A continuous field is refused, with the `remedy`.

    For a map `in_plan`, boreholes are refused too.
    """
    field = value_field(run)
    layer = read_point_layer(run, "INPUT", more_fields, labels=[field, *labels], roles=roles)
    observations = Observations(layer, field, Tally(len(layer.points)))
    subject = observations.subject

    run.warn_of_unused(["REMARK_FIELD"], "classes have no detection limits")
    class_labels = layer.labels[field]
    _account_for_gaps(run, observations, class_labels.numbers < 0)
    class_labels = without_class_codes(run, subject, class_labels)
    _screen_rows(run, observations, class_labels.numbers < 0)

    is_placed = ~np.isnan(layer.points[:, 0])
    with concerning(subject):
        classes = Classes.from_labels(class_labels.restricted_to(is_placed), remedy)
    account_for_classes(run, layer, field, observations.tally, classes)
    if in_plan:
        refuse_stacking(run, subject, layer, field)
    # Among more classes than any method takes, the search for likenesses would only delay the
    # refusal.
    if len(classes.names) <= MOST_CLASSES and classes.look_alikes:
        run.warn(
            f"{subject}: {listed(classes.look_alikes)} look alike, but count as different classes."
        )
    return observations, classes


def doubt_thresholds(
    run: Run, observations: Observations, thresholds: Sequence[float], *, by_sides: bool = False
) -> None:
    """Raise a doubt if any of the thresholds lies beyond a detection limit.

    A method that goes `by_sides` asks only on which side of a threshold each face value lies.
    """
    stated = observations.layer.limits.get(observations.field)
    if not stated:
        return
    has_value = ~np.isnan(observations.values) | observations.is_beyond_limit(SKIP)
    limits = stated.limits[has_value & ~np.isnan(observations.layer.points[:, 0])]
    treatment = SUBSTITUTE if by_sides and stated.treatment == CENSOR else stated.treatment
    could_censor = stated.can_censor and not by_sides
    run.doubt(
        doubts_about_thresholds(limits, thresholds, treatment, could_censor=could_censor),
        observations.subject,
    )


def warn_of_repeats(run: Run, subject: str, samples: Samples) -> None:
    """Say how many points were averaged with others."""
    if samples.repeats:
        run.warn(
            f"{subject}: {samples.repeats:,} point(s) repeat another's place, and were averaged "
            "with it."
        )


def read_targets(
    run: Run,
    outputs: Sequence[str],
    fields: Sequence[str] = (),
    labels: Sequence[str] = (),
    roles: Sequence[Role] = (),
) -> PointLayer | None:
    """Return TARGETS with these of their fields, or None if none of the `outputs` is asked for."""
    if not run.arguments.is_set("TARGETS"):
        run.skip_outputs(outputs, "no TARGETS are given")
        return None
    if not any(name in run.destinations for name in outputs):
        run.warn_of_unused(["TARGETS"], f"none of {', '.join(outputs)} is asked for")
        return None
    return read_point_layer(run, "TARGETS", fields, labels=labels, whole=True, roles=roles)


def _require_rows(observations: Observations, is_empty: np.ndarray) -> None:
    if (is_empty | np.isnan(observations.layer.points[:, 0])).all():
        raise InputError(
            f"{observations.subject}: no point has both a position and a value. "
            "Check the field, and any selection or filter."
        )


def _require_measurement(observations: Observations) -> None:
    """Refuse a field that has nothing but limits, unless numbers are put in their place."""
    is_limit = observations.is_beyond_limit(CENSOR, SKIP)
    if is_limit.any() and np.isnan(observations.values[~is_limit]).all():
        raise InputError(
            f"{observations.subject}: all {is_limit.sum():,} values lie beyond a detection limit, "
            "so nothing tells how they vary. Map a field that has measured values."
        )


def _account_for_gaps(
    run: Run,
    observations: Observations,
    is_empty: np.ndarray,
    is_dropped: np.ndarray | bool = False,
) -> None:
    """Count the rows without a value and those without a position, and refuse if none is left.

    A row that `is_dropped` has been counted already.
    """
    is_unused = is_empty | is_dropped
    _require_rows(observations, is_unused)
    is_unplaced = ~is_unused & np.isnan(observations.layer.points[:, 0])
    gaps = {"an empty, NULL or NA value": is_empty, "no position": is_unplaced}
    for reason, is_skipped in gaps.items():
        observations.tally.skip(reason, is_skipped.sum())
        if is_skipped.any():
            run.warn(f"{observations.subject}: skipped {is_skipped.sum():,} row(s) with {reason}.")


def _blank_measured_codes(run: Run, observations: Observations) -> None:
    """Empty the codes for no data. A limit is none, be it ">9999"."""
    is_measured = ~observations.is_beyond_limit(SUBSTITUTE, CENSOR)
    measured = observations.values[is_measured]
    blank_codes(run, observations.subject, measured)
    observations.values[is_measured] = measured


def _without_false_readings(run: Run, observations: Observations) -> Observations:
    """Empty the measured readings that their neighbours contradict, and keep them aside."""
    rows = observations.rows
    measured = rows[~observations.is_beyond_limit(SUBSTITUTE, CENSOR)[rows]]
    if not len(measured):
        return observations
    subject = observations.subject
    rejected = blank_false_readings(run, subject, observations.layer, observations.field, measured)
    observations.tally.skip("a false reading", len(rejected.rows))
    return dataclasses.replace(observations, rejected=rejected)


def _screen_rows(run: Run, observations: Observations, is_empty: np.ndarray) -> None:
    """Empty the false positions, and count the rows that are lost to those and to codes."""
    tally = observations.tally
    eastings = observations.layer.points[:, 0]
    tally.skip("a code for no data", tally.used - np.sum(~is_empty & ~np.isnan(eastings)))
    screen_positions(run, observations.layer, ~is_empty)
    tally.skip("a false position", tally.used - np.sum(~is_empty & ~np.isnan(eastings)))
    _require_rows(observations, is_empty)
