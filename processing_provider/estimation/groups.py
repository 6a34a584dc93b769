"""Several models as one estimator, which has a band for each: fields, dates, or both."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.audit.extent import check_input
from ...geostat_qgis.date_order import moments_of
from ...geostat_qgis.kriging.parts import close_validations
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.composition import Composition
from ...geostat_qgis.values.distribution import (
    DeferredDistribution,
    Statistics,
    Summary,
    stack_summaries,
    unknown_summary,
)
from ...geostat_qgis.values.timeline import Timeline
from ..layers.reading.fields.time_fields import read_date_order
from ..layers.writing.contours import Contoured
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import shown
from ..styles import Look, Ramp, Style
from .domain import Domain
from .request import Request
from .stage import Estimated
from .values import MapError, Outcome, ValueEstimator, residual_dots

_NOT_VALIDATED = CrossValidation(np.empty(0, np.intp), np.empty((0, 2)), *np.empty((4, 0)))


@dataclass(frozen=True)
class Group:
    """The samples of one band: one field, in some of the layer's rows or in all."""

    domain: Domain
    """The run's domain, with this field as its observations."""
    request: Request
    keys: Mapping[str, str]
    """What tells it from the others: its "field", its "group", both, or if it is alone nothing."""
    rows: np.ndarray | None = None

    @property
    def selection(self) -> np.ndarray | slice:
        """The index of its rows. One that has all takes the arrays as they are, without a copy."""
        return slice(None) if self.rows is None else self.rows

    @property
    def field(self) -> str:
        """The name of its field."""
        return self.domain.observations.field

    @property
    def name(self) -> str:
        """What its rows have in GROUP_FIELD, or empty."""
        return self.keys.get("group", "")

    @property
    def subject(self) -> str:
        """The words with which messages about its samples name the layer, the field and it."""
        of_field = self.domain.observations.subject
        return f"{of_field}, group '{self.name}'" if self.name else of_field

    @property
    def title(self) -> str:
        """The words that open the doubts about its model, which are none if it is alone."""
        words = ", ".join(f"{kind} '{name}'" for kind, name in self.keys.items())
        return words[:1].upper() + words[1:]

    def labelled(self, label: str) -> str:
        """Return the label of a fact, with what tells this group's from the others'."""
        return ", ".join([label, *self.keys.values()])


class GroupErrors(NamedTuple):
    """The validation of each band's map, and the typical error of the first field's maps."""

    validations: Sequence[Any]
    rmse: float


class EmptyEstimator(ValueEstimator):
    """What fills the band of a group that has no model."""

    def __init__(self, group: Group) -> None:
        super().__init__(group.domain, group.request, np.empty((0, 2)), np.empty(0), _NOT_VALIDATED)

    def distribution(
        self, places: np.ndarray, spread: bool, progress: Progress
    ) -> DeferredDistribution:
        """Return no estimate at any place."""
        return DeferredDistribution(partial(unknown_summary, shape=len(places)))

    def validate_map(self, estimated: Estimated, progress: Progress) -> MapError:
        """Return no error."""
        return MapError(math.nan)


class GroupedEstimator(ValueEstimator):
    """The estimators of several groups. What it has as one estimator is of its first field."""

    def __init__(
        self,
        groups: Sequence[Group],
        estimators: Sequence[ValueEstimator | None],
        composition: Composition | None = None,
    ) -> None:
        """Each field has as many groups, and at least one of the first field has an estimator."""
        self.groups = groups
        self.composition = composition
        self.members = [
            fitted or EmptyEstimator(group) for group, fitted in zip(groups, estimators)
        ]
        self.fitted = {band: fitted for band, fitted in enumerate(estimators) if fitted}
        """The members that have a model, by their bands."""
        field_count = len({group.field for group in groups})
        self.bands_of_fields: list[list[int]] = (
            np.arange(len(groups)).reshape(field_count, -1).tolist()
        )
        self.shown_bands = [
            next((band for band in bands if band in self.fitted), bands[0])
            for bands in self.bands_of_fields
        ]
        """For each field, the band that its layers and its part of the report show."""
        self.times = _times_of([groups[band] for band in self.bands_of_fields[0]])

        for group, member in zip(groups, self.members):
            member.suffix = f", {group.name}" if group.name else ""
            member.rows = group.rows
        if composition:
            self._close_validations(composition)

        self.first = self.members[self.shown_bands[0]]
        of_first_field = self._members_of(self.bands_of_fields[0])
        super().__init__(
            self.first.domain,
            self.first.request,
            sampled=np.vstack([member.sampled for member in of_first_field]),
            values=np.concatenate([member.values for member in of_first_field]),
            validation=self.first.validation,
        )
        self.rough_points = np.vstack([member.rough_points for member in self.members])

    def by_band(self) -> list[tuple[Mapping[str, str], ValueEstimator]]:
        """Return each member after its field's name, its group's, or both."""
        return [(group.keys, member) for group, member in zip(self.groups, self.members)]

    def distribution(
        self, places: np.ndarray, spread: bool, progress: Progress
    ) -> DeferredDistribution:
        """Return the distribution (bands, places)."""
        count = len(self.members)
        return DeferredDistribution(lambda asked: self._stacked(places, [asked] * count, progress))

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the statistics (bands, places), each band's at its own threshold."""
        statistics = [member.request.statistics(wanted) for member in self.members]
        return self._stacked(places, statistics, progress)

    def typical_error(self, name: str) -> np.ndarray:
        """Return for each band that of its field."""
        errors = [
            _pooled([member.typical_error(name) for member in self._members_of(bands)])
            for bands in self.bands_of_fields
        ]
        return np.repeat(errors, len(self.bands_of_fields[0]))

    def maps(self) -> dict[str, MapOutput]:
        """Return each kind of raster that any member has, with the bands of all."""
        of_members = [member.maps() for member in self.members]
        names = dict.fromkeys([*self.first.maps(), *(name for maps in of_members for name in maps)])
        joined = {name: self._joined([maps.get(name) for maps in of_members]) for name in names}
        contoured = [Contoured(keys, member.request.threshold) for keys, member in self.by_band()]
        return joined | {"estimate": replace(joined["estimate"], contoured=contoured)}

    def reported(self) -> list[str]:
        """Return what any member's report shows."""
        return [name for member in self.fitted.values() for name in member.reported()]

    def wanted_at_targets(self) -> list[str]:
        """Return what each member wants."""
        return self.first.wanted_at_targets()

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Give each target a row for each band, which begins with what tells it from the others."""
        target_count = len(self.domain.target_points)
        keys = {
            kind: np.array([[group.keys[kind] for group in self.groups]], object)
            for kind in self.groups[0].keys
        }
        repeated = {kind: np.repeat(names, target_count, axis=0) for kind, names in keys.items()}
        return {**repeated, **self.first.fields(summary)}

    def validation_table(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the members' tables end to end, with each row's field or group."""
        tables = []
        for band, member in self.fitted.items():
            columns, points = member.validation_table()
            keys = self.groups[band].keys
            names = {kind: np.full(len(points), name, object) for kind, name in keys.items()}
            tables.append({**member.validation_keys(), **names, **columns})

        # A field without detection limits has no censored sample.
        joined = {
            name: np.concatenate([table.get(name, 0 * table["point"]) for table in tables])
            for name in max(tables, key=len)
        }
        return joined, np.vstack([member.validation.points for member in self.fitted.values()])

    def validation_look(self) -> Look:
        """Colour several fields by their z-scores, since their residuals have no common unit."""
        if len(self.bands_of_fields) == 1:
            return super().validation_look()
        return Look("Cross-validation", residual_dots("zscore", 1.0))

    def audit_input(self) -> None:
        """Ask of each field how much of it was used."""
        if len(self.bands_of_fields) == 1:
            super().audit_input()
            return
        for band in filter(self.fitted.__contains__, self.shown_bands):
            observations = self.groups[band].domain.observations
            self.run.record(check_input(observations.tally), f"Field '{observations.field}'")

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Hold the places against each group's own samples."""
        for member in self.fitted.values():
            both = ", ".join(filter(None, [subject, member.subject]))
            member.audit_places(estimated, limits, both)

    def audit(self, estimated: Estimated, map_validation: GroupErrors) -> None:
        """Audit each group by its own estimates."""
        points = estimated.points
        summary = estimated.summary
        if estimated and estimated.preview and len(self.shown_bands) < len(self.members):
            # A preview holds only one map of each field, so all are made anew at some places.
            points = points[estimated.validated]
            summary = self.summarize(points, [*summary, "stddev"], self.run.check_cancel)

        for band, member in self.fitted.items():
            of_group = estimated
            if estimated:
                own = {name: self._band_of(array, band) for name, array in summary.items()}
                of_group = replace(Estimated.of(points, own), preview=estimated.preview)
            member.audit(of_group, map_validation.validations[band])

    def validate_map(self, estimated: Estimated, progress: Progress) -> GroupErrors:
        """Validate each group's map."""
        validations = [
            member.validate_map(estimated, step(progress, band, len(self.members)))
            for band, member in enumerate(self.members)
        ]
        errors = {
            self.groups[bands[0]].field: _pooled([validations[band].rmse for band in bands])
            for bands in self.bands_of_fields
        }
        if estimated and len(errors) > 1:
            typical = ", ".join(f"{shown(error)} for '{field}'" for field, error in errors.items())
            self.run.inform(f"The maps' typical errors are {typical}. The results are the first's.")
        return GroupErrors(validations, errors[self.groups[0].field])

    @property
    def cv_rmse(self) -> float:
        """The first field's typical error in cross-validation, in which each group counts alike."""
        return _pooled([member.cv_rmse for member in self._members_of(self.bands_of_fields[0])])

    def outcome_of(self, band: int, outcome: Outcome) -> Outcome:
        """Return what the stage found of one member. Only a shown band has a preview."""
        validation = outcome.map_validation.validations[band]
        map_rmse = math.nan if math.isnan(outcome.map_rmse) else validation.rmse
        preview = None
        if outcome.preview and band in self.shown_bands:
            preview = self._preview_of(band, outcome.preview)
        return Outcome(preview, validation, map_rmse, self.members[band].cv_rmse)

    def _members_of(self, bands: Sequence[int]) -> list[ValueEstimator]:
        return [self.members[band] for band in bands]

    def _band_of(self, statistic: np.ndarray, band: int) -> np.ndarray:
        """Return one band of an array that runs through all bands, once or for each level."""
        return statistic.reshape(-1, len(self.members), statistic.shape[-1])[:, band]

    def _stacked(
        self, places: np.ndarray, statistics: Sequence[Statistics], progress: Progress
    ) -> Summary:
        """Return these statistics of each member, with NaN for what only others have."""
        summaries = []
        for band, (member, asked) in enumerate(zip(self.members, statistics)):
            if self.composition:
                asked = replace(asked, stddev=True)
            share = step(progress, band, len(self.members))
            distribution = member.distribution(places, asked.need_spread, share)
            summaries.append(distribution.summary(asked, self.run.check_cancel))

        shapes = {name: array.shape for summary in summaries for name, array in summary.items()}
        unknown = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        stacked = stack_summaries([unknown | summary for summary in summaries])
        return self._closed(stacked, self.composition) if self.composition else stacked

    def _closed(self, summary: Summary, composition: Composition) -> Summary:
        """Return the summary with estimates that add up over the fields."""
        shape = summary["estimate"].shape
        by_field = np.array(self.bands_of_fields)
        estimates, stddevs = composition.close(
            summary["estimate"][by_field], summary["stddev"][by_field]
        )
        closed = {**summary, "estimate": estimates.reshape(shape), "stddev": stddevs.reshape(shape)}
        is_empty = np.isnan(closed["estimate"])
        return {name: np.where(is_empty, np.nan, array) for name, array in closed.items()}

    def _close_validations(self, composition: Composition) -> None:
        for bands in zip(*self.bands_of_fields):
            parts = self._members_of(bands)
            closed = close_validations([part.validation for part in parts], composition)
            for part, validation in zip(parts, closed):
                part.validation = validation

    def _joined(self, outputs: Sequence[MapOutput | None]) -> MapOutput:
        """Return one raster with the members' bands, which for quantiles run level by level."""
        count = len(outputs)
        with_model = [output for band in self.fitted if (output := outputs[band])]
        usual = next(filter(None, [*with_model, *outputs]))
        levels = range(len(usual.bands.descriptions))
        descriptions = [
            output.bands.descriptions[level] if output else group.labelled("Empty")
            for level in levels
            for group, output in zip(self.groups, outputs)
        ]
        precision = np.result_type(*(output.bands.precision for output in [usual, *with_model]))
        bands = replace(usual.bands, descriptions=descriptions, precision=precision.type)
        if self.times:
            quantities = [
                descriptions[level * count + band].removesuffix(self.members[band].suffix)
                for level in levels
                for band in self.shown_bands
            ]
            bands = replace(bands, times=self.times, quantities=quantities)

        parts = []
        for of_field in self.bands_of_fields:
            own_bands = [level * count + band for level in levels for band in of_field]
            styles = [output.style for band in of_field if (output := outputs[band])]
            # A field's layer shows the first of its groups that has something to show.
            for band in of_field:
                if band in self.fitted and (output := outputs[band]):
                    in_file = [output.shown[0] * count + band]
                    style = _common_style(styles)
                    parts.append(replace(output, style=style, shown=in_file, own_bands=own_bands))
                    break
        shown_bands = [level * count + band for level in usual.shown for band in self.shown_bands]
        return replace(usual, bands=bands, shown=shown_bands, parts=parts)

    def _preview_of(self, band: int, preview: Preview) -> Preview:
        """Return the preview that a member would have by itself."""
        own = {output.name: output for output in self.members[band].maps().values()}
        of_field = slice(self.shown_bands.index(band), None, len(self.shown_bands))
        pairs = [pair for pair in zip(preview.outputs, preview.maps) if pair[0].name in own]
        outputs = [_in_colours_of(output, band, own[output.name]) for output, _ in pairs]
        return replace(preview, outputs=outputs, maps=[cells[of_field] for _, cells in pairs])


def _times_of(groups: Sequence[Group]) -> Timeline | None:
    """Return the times of one field's groups, if their names are distinct dates."""
    order = read_date_order(groups[0].domain.run.arguments)
    moments = moments_of([group.name for group in groups], order)
    times = None if moments is None else Timeline(moments, are_dates=True)
    return times if times and times.ascends else None


def _common_style(styles: Sequence[Style]) -> Style:
    """Return the style of a field's bands. It marks a threshold only if all have the same."""
    first = styles[0]
    if isinstance(first, Ramp) and any(style != first for style in styles):
        return first.about(None)
    return first


def _in_colours_of(stack: MapOutput, band: int, own: MapOutput) -> MapOutput:
    """Return a member's output with the classes that its band has in the stack."""
    for part in stack.parts:
        if band in part.own_bands and isinstance(part.style, Ramp) and isinstance(own.style, Ramp):
            return replace(own, style=part.style.about(own.style.threshold))
    return own


def _pooled(errors: Sequence[float | np.ndarray]) -> float:
    """Return the root of the mean square of those errors that are known."""
    squares = np.array(errors) ** 2
    return float(np.sqrt(np.nanmean(squares))) if np.isfinite(squares).any() else math.nan
